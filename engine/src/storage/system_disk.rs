//! A directory of the operating system.
//!
//! On Linux, a new file has no name until the directory is synced, so a killed build leaves nothing behind, and what has
//! been read of a temporary file is given back at once.

use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use ternion_hypertrie::spill::ScratchFile;

use super::dictionary::Bytes;
use super::directory::is_ours;
use super::disk::{Disk, DiskFile, Temporary};

pub(super) struct SystemDisk {
    path: PathBuf,
    /// The store whose files new ones are no more open than.
    model: PathBuf,
    nameless: Mutex<HashMap<String, File>>,
}

impl SystemDisk {
    pub fn new(path: &Path) -> Self {
        Self::like(path, path)
    }

    /// A directory for a copy of the store in `model`.
    pub fn like(path: &Path, model: &Path) -> Self {
        Self { path: path.into(), model: model.into(), nameless: Mutex::default() }
    }

    /// Opens a file that is to be locked, and creates it if need be.
    pub fn lock_file(&self, name: &str) -> io::Result<File> {
        // Windows cannot lock a file that is opened only for appending.
        let (mut options, path) = (File::options(), self.path.join(name));
        match options.read(true).write(true).clone().create_new(true).open(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => options.open(&path),
            created => created.inspect(|file| restrict(file, &self.models())),
        }
    }

    fn models(&self) -> Vec<Metadata> {
        let entries = fs::read_dir(&self.model).into_iter().flatten().flatten();
        entries
            .filter(|entry| is_ours(&entry.file_name().to_string_lossy()))
            .filter_map(|entry| fs::metadata(entry.path()).ok())
            .collect()
    }
}

/// Lets others do no more with a file or directory than with all of the models, and gives it the owner of those if
/// the process may. A file system that has no modes refuses, which does no harm.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(super) fn restrict(file: &File, models: &[Metadata]) {
    #[cfg(unix)]
    if let Some(first) = models.first() {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        let own = if first.is_dir() { 0o700 } else { 0o600 };
        let _ = fchown(file, Some(first.uid()), Some(first.gid()))
            .or_else(|_| fchown(file, None, Some(first.gid())));
        let _ = file.set_permissions(fs::Permissions::from_mode(
            models.iter().fold(0o777, |mode, model| mode & model.mode()) | own,
        ));
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, FallocateFlags, Mode, OFlags};

    use super::{File, Path, io};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// `None` where the file system cannot, or the file could not be named later.
    pub fn nameless(directory: &Path) -> Option<File> {
        let file =
            rustix::fs::open(directory, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666));
        file.ok().map(File::from).filter(|file| Path::new(&handle(file)).exists())
    }

    pub fn name(file: &File, path: &Path) -> io::Result<()> {
        rustix::fs::linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?;
        file.sync_all()
    }

    /// Where this fails, the space comes back when the file is closed.
    pub fn discard(file: &File, offset: u64, len: u64) {
        let _ =
            rustix::fs::fallocate(file, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, offset, len);
    }
}

#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<Bytes> {
    // SAFETY: a store writes such a file once, before it maps it, and later only unlinks it. That no other
    // program changes it is a documented assumption. Reading it instead would make opening linear.
    let map = unsafe { memmap2::Mmap::map(file)? };
    // Only a hint: joins jump all over the file, and miss the TLB far less with huge pages. But each is read
    // whole, which is a waste if it will not stay in memory.
    #[cfg(target_os = "linux")]
    if map.len() < 1 << 20 || (map.len() as u64) < crate::base::machine::physical_memory() / 4 {
        let _ = map.advise(memmap2::Advice::HugePage);
    }
    Ok(Arc::new(map))
}

impl Disk for SystemDisk {
    fn path(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        let named =
            fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        named.chain(self.nameless.lock().keys().cloned().map(Ok)).collect()
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(name))
    }

    fn map(&self, name: &str) -> io::Result<Bytes> {
        self.nameless.lock().get(name).map_or_else(|| map(&File::open(self.path.join(name))?), map)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        // Truncating in place could pull the bytes from under a reader that has the old file mapped.
        self.remove(name)
            .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
        let models = self.models();
        #[cfg(target_os = "linux")]
        if let Some(file) = linux::nameless(&self.path) {
            restrict(&file, &models);
            self.nameless.lock().insert(name.into(), file.try_clone()?);
            return Ok(Box::new(file));
        }
        let file = File::create_new(self.path.join(name))?;
        restrict(&file, &models);
        Ok(Box::new(file))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(File::options().write(true).open(self.path.join(name))?))
    }

    fn temporary(&self) -> io::Result<Box<dyn Temporary>> {
        let file = tempfile::tempfile_in(&self.path).map_err(|error| in_temporary(&self.path, &error))?;
        Ok(Box::new(SystemTemporary { file: Mutex::new(file), directory: self.path.clone() }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let nameless = self.nameless.lock().remove(name);
        nameless.map_or_else(|| fs::remove_file(self.path.join(name)), |_| Ok(()))
    }

    fn sync(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        for (name, file) in std::mem::take(&mut *self.nameless.lock()) {
            linux::name(&file, &self.path.join(name))?;
        }
        sync_directory(&self.path)
    }
}

impl DiskFile for File {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::write_all_at(self, bytes, offset);
        #[cfg(not(unix))]
        self.seek(SeekFrom::Start(offset)).and_then(|_| io::Write::write_all(self, bytes))
    }

    fn set_len(&mut self, len: u64) -> io::Result<()> {
        File::set_len(self, len)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }
}

struct SystemTemporary {
    file: Mutex<File>,
    directory: PathBuf,
}

fn in_temporary(directory: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("a temporary file in {}: {error}", directory.display()))
}

impl ScratchFile for SystemTemporary {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        DiskFile::write_at(&mut *self.file.lock(), offset, bytes)
            .map_err(|error| in_temporary(&self.directory, &error))
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut file = self.file.lock();
        let read = file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(bytes));
        read.map_err(|error| in_temporary(&self.directory, &error))
    }

    #[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
    fn discard(&self, offset: u64, len: u64) {
        #[cfg(target_os = "linux")]
        linux::discard(&self.file.lock(), offset, len);
    }
}

impl Temporary for SystemTemporary {
    fn into_map(self: Box<Self>) -> io::Result<Bytes> {
        map(&self.file.lock()).map_err(|error| in_temporary(&self.directory, &error))
    }
}

fn sync_directory(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

/// Makes durable the entry of `path` in the directory that holds it.
pub(super) fn sync_parent(path: &Path) -> io::Result<()> {
    std::path::absolute(path)?.parent().map_or(Ok(()), sync_directory)
}

/// Creates a directory and those above it, durably.
pub(super) fn create_directory(path: &Path) -> io::Result<()> {
    let missing: Vec<&Path> =
        path.ancestors().take_while(|path| *path != Path::new("") && !path.exists()).collect();
    fs::create_dir_all(path)?;
    missing.into_iter().try_for_each(sync_parent)
}
