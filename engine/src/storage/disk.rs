//! The few things that a store asks of a file system. Tests put a failing, forgetful one in its place.

use std::io;
use std::path::Path;

use ternion_hypertrie::spill::ScratchFile;

use super::dictionary::Bytes;

/// One directory. Its entries are durable after [`sync`](Self::sync), and the contents of a file after its own.
pub(super) trait Disk: Send + Sync {
    fn path(&self) -> &Path;
    fn list(&self) -> io::Result<Vec<String>>;
    fn read(&self, name: &str) -> io::Result<Vec<u8>>;
    /// The contents of a file that will never be written again.
    fn map(&self, name: &str) -> io::Result<Bytes>;
    /// A new, empty file, whatever had the name before. Other processes may not see it before the next
    /// [`sync`](Self::sync), and if this one dies before that, it may leave no trace.
    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>>;
    /// Opens a file for writing.
    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>>;
    /// A file that never has a name.
    fn temporary(&self) -> io::Result<Box<dyn Temporary>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

pub(super) trait DiskFile: Send + Sync {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn set_len(&mut self, len: u64) -> io::Result<()>;
    fn sync(&mut self) -> io::Result<()>;
}

pub(super) trait Temporary: ScratchFile {
    fn into_map(self: Box<Self>) -> io::Result<Bytes>;
}
