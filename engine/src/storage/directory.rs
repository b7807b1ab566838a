//! The files of a store. A generation is a table of terms, an image of triples and a log; the manifest names one.

use std::io;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::base::Part;
use super::build::build;
use super::disk::Disk;
use super::log::{self, End, Log};
use super::manifest::{MANIFEST, Manifest};
use super::record::replay;
use super::snapshot::{Snapshot, State};
use crate::base::error::{Error, Result};
use crate::storage::dictionary::Bytes;
use crate::storage::staged::Staged;

pub(super) const LOCK: &str = "lock";
const NEXT_MANIFEST: &str = "manifest.next";
/// How often a reader starts over because the writer may have moved on under it.
const ATTEMPTS: usize = 10;

fn file_name(role: &str, generation: u64) -> String {
    format!("{role}-{generation}")
}

/// The generation that a file belongs to, if it is one of ours.
fn generation_of(name: &str) -> Option<u64> {
    let (role, generation) = name.split_once('-')?;
    ["terms", "triples", "log"].contains(&role).then(|| generation.parse().ok())?
}

fn write_error(disk: &dyn Disk, name: &str, error: io::Error) -> Error {
    Error::io(format!("cannot write {}", disk.path().join(name).display()), error)
}

/// One generation as it was found on disk.
pub(super) struct Stored {
    manifest: Manifest,
    base: Snapshot,
    records: Vec<u8>,
    end: End,
}

impl Stored {
    /// Reads the current generation. Another process may be writing meanwhile.
    pub fn read(disk: &dyn Disk) -> Result<Self> {
        let mut last_error = String::new();
        for _ in 1..ATTEMPTS {
            match Self::read_once(disk) {
                // A race with the writer does not strike twice in the same place.
                Err(error @ Error::Corrupt { .. }) if error.to_string() != last_error => {
                    last_error = error.to_string()
                }
                result => return result,
            }
        }
        Self::read_once(disk)
    }

    fn read_once(disk: &dyn Disk) -> Result<Self> {
        let manifest = read_manifest(disk)?;
        let path = |role| disk.path().join(file_name(role, manifest.generation));
        let corrupt = |role, reason: String| Error::Corrupt { path: path(role), reason };
        let unreadable = |role, error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => corrupt(role, "the file is missing".into()),
            _ => Error::io(format!("cannot read {}", path(role).display()), error),
        };
        let part = |role, [len, checksum]: [u64; 2]| {
            let bytes =
                disk.map(&file_name(role, manifest.generation)).map_err(|error| unreadable(role, error))?;
            let part = Part { bytes, file: Some((path(role), checksum)) };
            if part.len() != len {
                return Err(corrupt(role, format!("it has {} bytes and should have {len}", part.len())));
            }
            Ok(part)
        };
        let (terms, triples) = (part("terms", manifest.terms)?, part("triples", manifest.triples)?);
        let log =
            disk.read(&file_name("log", manifest.generation)).map_err(|error| unreadable("log", error))?;
        let (records, end) = log::read(&log, manifest.salt)
            .map_err(|offset| corrupt("log", format!("the commit at byte {offset} is damaged")))?;
        let base = Snapshot::new(State::open(terms, triples, manifest.roots, manifest.quads)?);
        Ok(Self { manifest, base, records, end })
    }

    /// The state after all logged commits.
    pub fn replay(&self) -> Result<Snapshot> {
        replay(&self.base, &self.records)
    }

    /// Verifies this generation and writes it to an empty directory.
    pub fn copy(&self, target: Arc<dyn Disk>) -> Result<()> {
        let base = &self.base.state().base;
        base.verify()?;
        for (role, part) in [("terms", &base.terms), ("triples", &base.triples)] {
            write_file(&*target, &file_name(role, self.manifest.generation), part.as_ref())?;
        }
        Directory::begin(target, self.manifest.clone(), &self.records).map(drop)
    }
}

pub(super) fn read_manifest(disk: &dyn Disk) -> Result<Manifest> {
    let reason = match disk.read(MANIFEST) {
        Ok(bytes) => return Manifest::decode(&bytes, disk.path()),
        Err(error) => match (error.kind(), disk.list()) {
            (io::ErrorKind::NotFound, Err(_)) => "there is no such directory".into(),
            (io::ErrorKind::NotFound, Ok(names)) if names.is_empty() => "the directory is empty".into(),
            (io::ErrorKind::NotFound, Ok(_)) => "it is not a Ternion store: it has no manifest".into(),
            (io::ErrorKind::NotADirectory, _) => "it is a file, and a store is a directory".into(),
            _ => error.to_string(),
        },
    };
    Err(Error::Open { path: disk.path().into(), reason })
}

/// Whether the directory holds nothing, or only what an interrupted creation leaves.
pub(super) fn is_vacant(disk: &dyn Disk) -> bool {
    let harmless = |name: &String| match name.as_str() {
        LOCK | NEXT_MANIFEST | "lost+found" | "terms-0" | "triples-0" => true,
        "log-0" => disk.read(name).is_ok_and(|log| log.is_empty()),
        _ => false,
    };
    disk.list().is_ok_and(|names| names.iter().all(harmless))
}

/// Writes a part of a generation to its file, and maps that in its place.
pub(super) fn keep(disk: &dyn Disk, generation: u64, role: &str, bytes: Bytes) -> Result<Part> {
    let name = file_name(role, generation);
    let contents = (*bytes).as_ref();
    let checksum = std::thread::scope(|scope| {
        // Writing a large part leaves the other cores idle.
        let summing = (contents.len() > 1 << 20).then(|| scope.spawn(|| xxh3_64(contents)));
        write_file(disk, &name, contents)?;
        Ok::<_, Error>(summing.and_then(|summing| summing.join().ok()).unwrap_or_else(|| xxh3_64(contents)))
    })?;
    let file = Some((disk.path().join(&name), checksum));
    Ok(Part { bytes: disk.map(&name).map_err(|error| write_error(disk, &name, error))?, file })
}

fn write_file(disk: &dyn Disk, name: &str, bytes: &[u8]) -> Result<()> {
    let write = || {
        let mut file = disk.open(name, true)?;
        file.write_at(0, bytes)?;
        file.sync()
    };
    write().map_err(|error| write_error(disk, name, error))
}

fn write_manifest(disk: &dyn Disk, manifest: &Manifest) -> Result<()> {
    write_file(disk, NEXT_MANIFEST, manifest.encode().as_bytes())?;
    // The first sync keeps the manifest from outliving the entries of the files that it names.
    let publish = disk.sync().and_then(|()| disk.rename(NEXT_MANIFEST, MANIFEST)).and_then(|()| disk.sync());
    publish.map_err(|error| write_error(disk, MANIFEST, error))
}

fn write_log(disk: &dyn Disk, manifest: &Manifest, records: &[u8]) -> Result<Log> {
    let name = file_name("log", manifest.generation);
    let write = || {
        let mut log = Log::new(disk.open(&name, true)?, manifest.salt, End::default());
        if !records.is_empty() {
            log.append(records)?;
            log.seal()?;
        }
        log.trim().map(|()| log)
    };
    write().map_err(|error| write_error(disk, &name, error))
}

/// The writer's hold on a store's files.
pub(super) struct Directory {
    disk: Arc<dyn Disk>,
    manifest: Manifest,
    log: Log,
    last_generation: u64,
    /// After a failure, the disk may have more in the log than `log` knows of, or another manifest.
    /// Nothing is acknowledged until it is back in line.
    log_in_doubt: bool,
    manifest_in_doubt: bool,
}

impl Directory {
    /// Writes a store that holds `contents` to a vacant directory.
    pub fn create(disk: Arc<dyn Disk>, contents: Option<&State>) -> Result<(Self, Snapshot)> {
        let state = build(contents, &[], Staged::default(), &|role, bytes| keep(&*disk, 0, role, bytes))?;
        Ok((Self::begin(disk, Manifest::new(0, &state), &[])?, Snapshot::new(state)))
    }

    fn begin(disk: Arc<dyn Disk>, manifest: Manifest, records: &[u8]) -> Result<Self> {
        let log = write_log(&*disk, &manifest, records)?;
        write_manifest(&*disk, &manifest)?;
        let last_generation = manifest.generation;
        Ok(Self { disk, manifest, log, last_generation, log_in_doubt: false, manifest_in_doubt: false })
    }

    pub fn open(disk: Arc<dyn Disk>) -> Result<(Self, Snapshot)> {
        let stored = Stored::read(&*disk)?;
        let snapshot = stored.replay()?;
        let Stored { manifest, end, .. } = stored;
        let name = file_name("log", manifest.generation);
        let file = disk.open(&name, false).map_err(|error| write_error(&*disk, &name, error))?;
        let (log, last_generation) = (Log::new(file, manifest.salt, end), manifest.generation);
        // The last writer may have died before a sync, and what was just read must not be forgotten later.
        let manifest_in_doubt = disk.sync().is_err();
        let mut directory =
            Self { disk, manifest, log, last_generation, log_in_doubt: true, manifest_in_doubt };
        directory.tidy();
        Ok((directory, snapshot))
    }

    /// Makes records durable.
    pub fn append(&mut self, records: &[u8]) -> Result<()> {
        self.settle()?;
        self.log.append(records).map_err(|error| {
            self.log_in_doubt = true;
            // If this fails too, the next write tries again.
            let _ = self.settle();
            write_error(&*self.disk, &file_name("log", self.manifest.generation), error)
        })
    }

    /// A number under which to write the parts of a new base.
    pub fn next_generation(&mut self) -> u64 {
        self.last_generation += 1;
        self.last_generation
    }

    /// Makes current the generation of this base and these records. On an error, the old one stays current.
    pub fn switch(&mut self, generation: u64, base: &State, records: &[u8]) -> Result<()> {
        let manifest = Manifest::new(generation, base);
        let log = write_log(&*self.disk, &manifest, records)?;
        self.manifest_in_doubt = true;
        write_manifest(&*self.disk, &manifest)?;
        (self.manifest, self.log, self.log_in_doubt, self.manifest_in_doubt) = (manifest, log, false, false);
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        if self.manifest_in_doubt {
            write_manifest(&*self.disk, &self.manifest)?;
            self.manifest_in_doubt = false;
        }
        if self.log_in_doubt {
            let name = file_name("log", self.manifest.generation);
            self.log.trim().map_err(|error| write_error(&*self.disk, &name, error))?;
            self.log_in_doubt = false;
        }
        Ok(())
    }

    /// The files of other generations, once it is certain that no manifest names them. No build may be running.
    pub fn strays(&mut self) -> Vec<String> {
        let stray =
            |name: &String| generation_of(name).is_some_and(|other| other != self.manifest.generation);
        let strays = self.disk.list().unwrap_or_default().into_iter().filter(stray).collect();
        let _ = self.settle();
        if self.manifest_in_doubt { Vec::new() } else { strays }
    }

    fn tidy(&mut self) {
        let strays = self.strays();
        remove(&*self.disk, &strays);
    }
}

/// A file that cannot be removed now is tried again after the next checkpoint.
pub(super) fn remove(disk: &dyn Disk, names: &[String]) {
    for name in names {
        if let Err(error) = disk.remove(name) {
            tracing::warn!("cannot remove {}: {error}", disk.path().join(name).display());
        }
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        // Every acknowledged commit is durable already.
        if self.settle().is_ok() {
            let _ = self.log.seal();
        }
    }
}
