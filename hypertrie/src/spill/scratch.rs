//! The memory account and the temporary file that the structures of one build share.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::{fmt, io};

/// Pieces start at multiples of this, so that a file system can free each of them whole.
const BLOCK: u64 = 4096;

/// A file that goes away when it is dropped.
pub trait ScratchFile: Send + Sync {
    /// Writes all of `bytes`, perhaps past the end.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Fills all of `bytes`.
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    /// Says that these bytes will not be read again.
    fn discard(&self, offset: u64, len: u64);
}

type Opener = Box<dyn Fn() -> io::Result<Box<dyn ScratchFile>> + Send + Sync>;

/// How much memory a build may use, and where the rest goes. Clones share both.
#[derive(Clone)]
pub struct Scratch(Arc<Shared>);

struct Shared {
    limit: usize,
    held: AtomicUsize,
    open: Opener,
    file: OnceLock<Box<dyn ScratchFile>>,
    end: AtomicU64,
}

impl Scratch {
    /// `open` is called when something first does not fit in `limit` bytes.
    pub fn new(
        limit: usize,
        open: impl Fn() -> io::Result<Box<dyn ScratchFile>> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            limit,
            held: 0.into(),
            open: Box::new(open),
            file: OnceLock::new(),
            end: 0.into(),
        }))
    }

    /// Keeps everything in memory.
    pub fn unlimited() -> Self {
        Self::new(usize::MAX, || Err(io::ErrorKind::OutOfMemory.into()))
    }

    /// The bytes of memory.
    pub fn limit(&self) -> usize {
        self.0.limit
    }

    /// The bytes that each of so many queues may buffer.
    pub fn buffer_bytes(&self, queues: usize) -> usize {
        (self.limit() / 16 / queues.max(1)).clamp(BLOCK as usize, 256 << 10) / BLOCK as usize * BLOCK as usize
    }

    /// Claims memory for data that could as well be in the file.
    pub(super) fn hold(&self, bytes: usize) -> bool {
        let fits = |held: usize| Some(held + bytes).filter(|&sum| sum <= self.limit() / 5);
        self.0.held.fetch_update(Relaxed, Relaxed, fits).is_ok()
    }

    pub(super) fn release(&self, bytes: usize) {
        self.0.held.fetch_sub(bytes, Relaxed);
    }

    fn file(&self) -> io::Result<&dyn ScratchFile> {
        if let Some(file) = self.0.file.get() {
            return Ok(&**file);
        }
        let file = (self.0.open)()?;
        Ok(&**self.0.file.get_or_init(|| file))
    }

    /// Returns the offset.
    pub(super) fn store(&self, bytes: &[u8]) -> io::Result<u64> {
        let offset = self.0.end.fetch_add((bytes.len() as u64).next_multiple_of(BLOCK), Relaxed);
        self.file()?.write_at(offset, bytes).map(|()| offset)
    }

    pub(super) fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file()?.read_at(offset, bytes)
    }

    pub(super) fn discard(&self, offset: u64, len: usize) {
        self.0
            .file
            .get()
            .into_iter()
            .for_each(|file| file.discard(offset, (len as u64).next_multiple_of(BLOCK)));
    }
}

impl fmt::Debug for Scratch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scratch").field("limit", &self.0.limit).field("spilled", &self.0.end).finish()
    }
}
