//! What a bulk build leaves: a table of terms and an image of nodes, and whether they can be trusted.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use ternion_hypertrie::Space;
use xxhash_rust::xxh3::Xxh3;

use crate::base::error::{Error, Result};
use crate::storage::dictionary::Bytes;

/// One of the two parts of a base.
#[derive(Clone)]
pub(super) struct Part {
    pub bytes: Bytes,
    /// The file that is mapped, and the checksum that it should have. `None` in memory.
    pub file: Option<(PathBuf, u64)>,
}

impl Part {
    pub fn len(&self) -> u64 {
        self.as_ref().len() as u64
    }

    pub fn corrupt(&self, reason: impl Into<String>) -> Error {
        let path = self.file.as_ref().map_or_else(|| "the store in memory".into(), |(path, _)| path.clone());
        Error::Corrupt { path, reason: reason.into() }
    }
}

impl AsRef<[u8]> for Part {
    fn as_ref(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }
}

/// Shared by all snapshots between two checkpoints.
pub(super) struct Base {
    pub terms: Part,
    pub triples: Part,
    pub space: Space,
    /// How many quads the image holds.
    pub quads: u64,
    /// Set once a query has asked for the union of all graphs. From then on writers keep it up.
    pub union_wanted: AtomicBool,
    /// Where queries may keep temporary files.
    pub directory: OnceLock<Box<std::path::Path>>,
    /// The part that failed its checksum.
    damaged: OnceLock<Part>,
    /// Whether the checksums have been compared at least once.
    verified: AtomicBool,
}

impl Base {
    pub fn new(terms: Part, triples: Part, quads: u64, union_wanted: bool) -> Result<Self> {
        let space =
            Space::from_image(triples.clone()).map_err(|damage| triples.corrupt(damage.to_string()))?;
        Ok(Self {
            terms,
            triples,
            space,
            quads,
            union_wanted: union_wanted.into(),
            directory: OnceLock::new(),
            damaged: OnceLock::new(),
            verified: false.into(),
        })
    }

    pub fn bytes(&self) -> u64 {
        self.terms.len() + self.triples.len()
    }

    /// Fails if damage has been found.
    #[inline]
    pub fn health(&self) -> Result<()> {
        match self.damaged.get() {
            None => Ok(()),
            Some(part) => Err(part.corrupt("its checksum is wrong; restore the store from a backup")),
        }
    }

    /// Reads both files in full against their checksums.
    pub fn verify(&self) -> Result<()> {
        self.verify_until(&AtomicBool::new(false))
    }

    /// Like [`verify`](Self::verify), unless that has been done.
    pub fn verify_once(&self) -> Result<()> {
        if self.verified.load(Acquire) { self.health() } else { self.verify() }
    }

    /// Like [`verify`](Self::verify), but gives up, finding nothing, once `stop` is set.
    pub fn verify_until(&self, stop: &AtomicBool) -> Result<()> {
        for part in [&self.terms, &self.triples] {
            let Some((_, checksum)) = part.file else { continue };
            let mut hasher = Xxh3::new();
            for piece in part.as_ref().chunks(256 << 10) {
                if stop.load(Relaxed) {
                    return Ok(());
                }
                hasher.update(piece);
            }
            if hasher.digest() != checksum {
                self.damaged.get_or_init(|| part.clone());
            }
        }
        self.verified.store(true, Release);
        self.health()
    }
}
