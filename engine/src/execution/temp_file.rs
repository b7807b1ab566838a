//! The temporary files of a query. They have no name, so they are gone however the process ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::base::budget::{Budget, MemoryPool};
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::options::QueryOptions;

const DEFAULT_LIMIT: u64 = 16 << 30;

/// A directory, and how much may be written to it.
pub(crate) struct TempSpace<'a> {
    directory: &'a Path,
    quota: MemoryPool,
    memory_limit: usize,
}

impl<'a> TempSpace<'a> {
    /// `None` if the query has no need or no right to write files. `home` is the directory of the store.
    pub fn new(options: &'a QueryOptions, home: Option<&'a Path>, budget: &Budget) -> Option<Self> {
        let (directory, memory_limit) = (options.temp_dir.as_deref().or(home)?, budget.memory_limit());
        let default = || MemoryPool::new(DEFAULT_LIMIT.try_into().unwrap_or(usize::MAX));
        let quota = options.temp_quota.clone().unwrap_or_else(default);
        (quota.limit() > 0 && memory_limit < usize::MAX).then_some(Self { directory, quota, memory_limit })
    }

    pub fn file(&'a self) -> Result<TempFile<'a>> {
        let file = tempfile::tempfile_in(self.directory).map_err(|error| self.failed(error))?;
        Ok(TempFile { space: self, file, len: 0 })
    }

    fn failed(&self, error: io::Error) -> Error {
        Error::io(format!("cannot use a temporary file in {}", self.directory.display()), error)
    }
}

/// A sequence of ids.
pub(crate) struct TempFile<'a> {
    space: &'a TempSpace<'a>,
    file: File,
    len: usize,
}

impl TempFile<'_> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn append(&mut self, ids: &[Id]) -> Result<()> {
        let TempSpace { quota, memory_limit, .. } = self.space;
        quota.take(size_of_val(ids)).map_err(|_| Error::Memory {
            limit: *memory_limit,
            progress: Some(format!("and more than the limit of {} bytes of temporary files", quota.limit())),
        })?;
        self.len += ids.len();
        let written =
            self.at(self.len - ids.len()).and_then(|mut file| file.write_all(bytemuck::cast_slice(ids)));
        written.map_err(|error| self.space.failed(error))
    }

    pub fn read(&self, start: usize, ids: &mut [Id]) -> Result<()> {
        let read = self.at(start).and_then(|mut file| file.read_exact(bytemuck::cast_slice_mut(ids)));
        read.map_err(|error| self.space.failed(error))
    }

    fn at(&self, index: usize) -> io::Result<&File> {
        (&self.file).seek(SeekFrom::Start((index * size_of::<Id>()) as u64)).map(|_| &self.file)
    }
}

impl Drop for TempFile<'_> {
    fn drop(&mut self) {
        self.space.quota.give(self.len * size_of::<Id>());
    }
}
