//! The library's front door.

use std::fmt;
use std::fs::{File, TryLockError};
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use oxrdf::QuadRef;

use super::build::{build, in_memory};
use super::checkpoint::{Background, pressure};
use super::commit::Shared;
use super::directory::{Directory, LOCK, Stored, is_vacant, read_manifest};
use super::disk::{Disk, SystemDisk, create_directory};
use super::snapshot::Snapshot;
use super::transaction::Transaction;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::load::{LoadOptions, LoadReport, Loader, Staged};

/// Files up to this size are verified before opening returns; larger ones in the background.
const VERIFIED_AT_ONCE: u64 = 4 << 20;
/// A load of less than this share of the store goes through the log instead of rebuilding it.
const BULK_SHARE: u64 = 32;

/// An RDF dataset, in memory or in a directory. Clones share it, and may be used from any thread.
///
/// There is one writer at a time. Each commit is atomic, and durable before it returns. Readers work on a
/// [`Snapshot`], and neither wait for writers nor hold them up.
///
/// ```
/// use ternion::{LoadOptions, Store};
///
/// # let directory = tempfile::tempdir()?;
/// let store = Store::open(&directory)?;
/// store.load_reader("<urn:ada> <urn:knows> <urn:bob> .".as_bytes(), &LoadOptions::new())?;
/// drop(store);
/// assert_eq!(Store::open_read_only(&directory)?.snapshot().len(), 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Store(Arc<Handle>);

/// The fields are dropped in order: the threads end and the log is sealed before the lock is released.
struct Handle {
    checkpoints: OnceLock<Background>,
    _verifier: Option<Background>,
    shared: Arc<Shared>,
    _lock: Option<File>,
}

impl Store {
    /// An empty store in memory.
    pub fn new() -> Self {
        let state =
            build(None, &[], Staged::default(), &in_memory).expect("there is memory for an empty store");
        Self::assemble(Shared::new(Snapshot::new(state), None, None), None, None)
    }

    /// Opens the store in a directory for reading and writing, and creates it if the directory is missing or empty.
    ///
    /// Fails with [`Error::Locked`] if it is open for writing already. The time taken depends on the log of recent
    /// commits, and not on the size of the store.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let unusable = |error: std::io::Error| Error::Open { path: path.into(), reason: error.to_string() };
        if !path.exists() {
            create_directory(path).map_err(unusable)?;
        }
        let disk = SystemDisk(path.into());
        // Not even a lock file is left in a directory that is not ours.
        if !is_vacant(&disk) {
            read_manifest(&disk)?;
        }
        let lock = File::options().create(true).append(true).open(path.join(LOCK)).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => Self::open_disk(Arc::new(disk), Some(lock)),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(path.into())),
            Err(TryLockError::Error(error)) => Err(unusable(error)),
        }
    }

    /// Like [`open`](Self::open), but fails if there is no store yet.
    pub fn open_existing(path: impl AsRef<Path>) -> Result<Self> {
        read_manifest(&SystemDisk(path.as_ref().into()))?;
        Self::open(path)
    }

    /// Opens a store as it is now, even while another process writes to it. Later commits are not seen.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        let disk = Arc::new(SystemDisk(path.as_ref().into()));
        let snapshot = Stored::read(&*disk)?.replay()?;
        let verifier = verify(&snapshot)?;
        Ok(Self::assemble(Shared::new(snapshot, Some(disk), None), verifier, None))
    }

    pub(super) fn open_disk(disk: Arc<dyn Disk>, lock: Option<File>) -> Result<Self> {
        let files = Arc::clone(&disk);
        let (directory, snapshot) =
            if is_vacant(&*disk) { Directory::create(files, None) } else { Directory::open(files) }?;
        let (verifier, overdue) = (verify(&snapshot)?, pressure(snapshot.state()) > 0);
        let store = Self::assemble(Shared::new(snapshot, Some(disk), Some(directory)), verifier, lock);
        if overdue {
            store.start_checkpoints();
        }
        Ok(store)
    }

    fn assemble(shared: Shared, verifier: Option<Background>, lock: Option<File>) -> Self {
        Self(Arc::new(Handle {
            checkpoints: OnceLock::new(),
            _verifier: verifier,
            shared: Arc::new(shared),
            _lock: lock,
        }))
    }

    pub(super) fn shared(&self) -> &Shared {
        &self.0.shared
    }

    /// The store as of its last commit.
    pub fn snapshot(&self) -> Snapshot {
        self.shared().snapshot()
    }

    /// Whether it was opened by [`open_read_only`](Self::open_read_only).
    pub fn is_read_only(&self) -> bool {
        self.shared().disk.is_some() && self.shared().directory.is_none()
    }

    /// Starts a transaction, once the one before it has ended.
    ///
    /// A thread that holds a transaction must not write to the store in another way: it would wait for itself.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        self.transaction_within(&Budget::default())
    }

    pub(crate) fn transaction_within(&self, budget: &Budget) -> Result<Transaction<'_>> {
        let shared = self.writable()?;
        self.start_checkpoints();
        shared.throttle(budget)?;
        Transaction::new(shared.take_turn(budget)?)
    }

    /// Commits one quad, and says whether it was new. For many, a [`transaction`](Self::transaction) is far faster.
    pub fn insert<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        self.commit_one(|transaction| transaction.insert(quad))
    }

    /// Commits the removal of one quad, and says whether it was there.
    pub fn remove<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        self.commit_one(|transaction| transaction.remove(quad))
    }

    fn commit_one(&self, change: impl FnOnce(&mut Transaction<'_>) -> Result<()>) -> Result<bool> {
        let mut transaction = self.transaction()?;
        let before = transaction.snapshot()?.len();
        change(&mut transaction)?;
        let changed = transaction.snapshot()?.len() != before;
        transaction.commit().map(|()| changed)
    }

    /// Adds all that a loader has read, in one commit.
    pub fn load(&self, loader: Loader) -> Result<()> {
        let shared = self.writable()?;
        if loader.staged.len() as u64 * BULK_SHARE > self.snapshot().len() {
            return shared.load_in_bulk(loader);
        }
        let mut transaction = self.transaction()?;
        transaction.load(loader)?;
        transaction.commit()
    }

    /// Adds one file in one commit; see [`Loader::read_file`].
    pub fn load_file(&self, path: impl AsRef<Path>, options: &LoadOptions) -> Result<LoadReport> {
        let mut loader = Loader::new();
        let report = loader.read_file(path, options)?;
        self.load(loader).map(|()| report)
    }

    /// Adds one document in one commit; see [`Loader::read`].
    pub fn load_reader(&self, input: impl Read + Send, options: &LoadOptions) -> Result<LoadReport> {
        let mut loader = Loader::new();
        let report = loader.read(input, options)?;
        self.load(loader).map(|()| report)
    }

    /// Rebuilds the store now, which empties the log and frees the space of removed triples and unused terms.
    ///
    /// This also happens by itself, in the background. Reads and writes go on meanwhile.
    pub fn compact(&self) -> Result<()> {
        self.writable()?.checkpoint(&Budget::default(), |_| true)
    }

    fn writable(&self) -> Result<&Shared> {
        if self.is_read_only() {
            return Err(Error::Forbidden("the store was opened read-only".into()));
        }
        Ok(self.shared())
    }

    fn start_checkpoints(&self) {
        self.0.checkpoints.get_or_init(|| Background::checkpoints(Arc::clone(&self.0.shared)));
    }
}

fn verify(snapshot: &Snapshot) -> Result<Option<Background>> {
    let base = Arc::clone(&snapshot.state().base);
    if base.bytes() <= VERIFIED_AT_ONCE {
        return base.verify().map(|()| None);
    }
    Ok(Some(Background::start("verify", move |stop| {
        if let Err(error) = base.verify_until(stop) {
            tracing::error!("{error}");
        }
    })))
}

impl Default for Store {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.shared().disk.as_ref().map(|disk| disk.path());
        f.debug_struct("Store").field("path", &path).field("len", &self.snapshot().len()).finish()
    }
}
