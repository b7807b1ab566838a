//! One immutable file of a store, or its twin in memory: writing it, and knowing whether it can be trusted.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use xxhash_rust::xxh3::Xxh3;

use super::dictionary::Bytes;
use super::disk::{Disk, DiskFile};
use crate::base::error::Error;

/// The role of the file that indexes the words of a table.
pub(super) const TEXT: &str = "text";

/// Files are written in whole huge pages. The system then caches them in those, and can map them so at once.
const HUGE_PAGE: usize = 2 << 20;

/// What a manifest says of a part.
#[derive(Clone, Copy)]
pub(super) struct Listing {
    pub generation: u64,
    pub len: u64,
    pub checksum: u64,
}

#[derive(Clone)]
pub(super) struct Part {
    pub bytes: Bytes,
    /// The file that is mapped. `None` in memory.
    pub file: Option<(PathBuf, Listing)>,
    /// Whether the checksum has been compared at least once.
    verified: Arc<AtomicBool>,
}

pub(super) fn file_name(role: &str, generation: u64) -> String {
    format!("{role}-{generation}")
}

impl Part {
    pub fn map(disk: &dyn Disk, role: &str, listing: Listing) -> io::Result<Self> {
        let name = file_name(role, listing.generation);
        Ok(Self {
            bytes: disk.map(&name)?,
            file: Some((disk.path().join(name), listing)),
            verified: Arc::default(),
        })
    }

    pub fn len(&self) -> u64 {
        self.as_ref().len() as u64
    }

    pub fn corrupt(&self, reason: impl Into<String>) -> Error {
        let path = self.file.as_ref().map_or_else(|| "the store in memory".into(), |(path, _)| path.clone());
        Error::Corrupt { path, reason: reason.into() }
    }

    pub fn is_verified(&self) -> bool {
        self.verified.load(Acquire)
    }

    /// Reads the file against its checksum. It gives up, finding nothing, once `go_on` says so.
    pub fn is_damaged(&self, go_on: &mut dyn FnMut() -> bool) -> bool {
        let Some((_, listing)) = self.file else { return false };
        let mut hasher = Xxh3::new();
        for piece in self.as_ref().chunks(HUGE_PAGE) {
            if !go_on() {
                return false;
            }
            hasher.update(piece);
        }
        let is_sound = hasher.digest() == listing.checksum;
        self.verified.store(is_sound, Release);
        !is_sound
    }
}

impl AsRef<[u8]> for Part {
    fn as_ref(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }
}

/// Bytes in memory, aligned as a mapping would be.
#[derive(Default)]
struct Aligned {
    words: Vec<u64>,
    len: usize,
}

impl Aligned {
    fn extend(&mut self, bytes: &[u8]) {
        self.words.resize((self.len + bytes.len()).div_ceil(8), 0);
        bytemuck::cast_slice_mut(&mut self.words)[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }
}

impl AsRef<[u8]> for Aligned {
    fn as_ref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.len]
    }
}

#[cfg(test)]
pub(super) fn aligned(bytes: &[u8]) -> Bytes {
    let mut aligned = Aligned::default();
    aligned.extend(bytes);
    Arc::new(aligned)
}

/// Where new parts go: into files of some generation, or nowhere but memory.
pub(super) type Target<'a> = Option<(&'a dyn Disk, u64)>;

/// Writes a part front to back.
pub(super) struct PartWriter<'a> {
    role: &'a str,
    file: Option<(&'a dyn Disk, Box<dyn DiskFile>)>,
    listing: Listing,
    hasher: Box<Xxh3>,
    /// What is not in the file yet, or else all of it.
    buffer: Aligned,
}

impl<'a> PartWriter<'a> {
    pub fn new(target: Target<'a>, role: &'a str) -> io::Result<Self> {
        let listing = Listing { generation: target.map_or(0, |target| target.1), len: 0, checksum: 0 };
        let create = |(disk, generation): (&'a dyn Disk, u64)| {
            let file = disk.create(&file_name(role, generation));
            file.map(|file| (disk, file)).map_err(|error| placed(disk, role, generation, &error))
        };
        Ok(Self {
            role,
            file: target.map(create).transpose()?,
            listing,
            hasher: Box::default(),
            buffer: Aligned::default(),
        })
    }

    /// Writes the buffer and then `bytes` to the file.
    fn pass_on(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some((disk, file)) = &mut self.file else { return Ok(()) };
        // Hashing leaves a piece in the cache for the copy that writing makes.
        for piece in self.buffer.as_ref().chunks(HUGE_PAGE).chain(bytes.chunks(HUGE_PAGE)) {
            self.hasher.update(piece);
            file.write_at(self.listing.len, piece)
                .map_err(|error| placed(*disk, self.role, self.listing.generation, &error))?;
            self.listing.len += piece.len() as u64;
        }
        self.buffer.len = 0;
        Ok(())
    }

    /// Makes the part durable, and maps it.
    pub fn finish(mut self) -> io::Result<Part> {
        self.pass_on(&[])?;
        let Some((disk, mut file)) = self.file else {
            self.buffer.words.shrink_to_fit();
            return Ok(Part { bytes: Arc::new(self.buffer), file: None, verified: Arc::default() });
        };
        let listing = Listing { checksum: self.hasher.digest(), ..self.listing };
        let part = file.sync().and_then(|()| Part::map(disk, self.role, listing));
        part.map_err(|error| placed(disk, self.role, listing.generation, &error))
    }
}

fn placed(disk: &dyn Disk, role: &str, generation: u64, error: &io::Error) -> io::Error {
    io::Error::new(
        error.kind(),
        format!("{}: {error}", disk.path().join(file_name(role, generation)).display()),
    )
}

impl Write for PartWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut rest = bytes;
        if self.file.is_some() && self.buffer.len + rest.len() >= HUGE_PAGE {
            let (first, more) = rest.split_at((HUGE_PAGE - self.buffer.len) % HUGE_PAGE);
            let whole;
            (whole, rest) = more.split_at(more.len() - more.len() % HUGE_PAGE);
            self.buffer.extend(first);
            self.pass_on(whole)?;
        }
        self.buffer.extend(rest);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
