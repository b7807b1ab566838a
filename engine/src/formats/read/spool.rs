//! Keeps input that must be read twice or out of order: in memory while it is small, then in a temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::messages::read_error;
use crate::base::error::{Error, Result};

const IN_MEMORY: usize = 4 << 20;

pub(super) struct Spool(Mutex<SpooledTempFile>);

impl Spool {
    pub fn new() -> Self {
        Self(Mutex::new(SpooledTempFile::new(IN_MEMORY)))
    }

    /// Adds all of `input`, and says where it lies.
    pub fn append(&mut self, mut input: impl Read) -> Result<Range<u64>> {
        let unwritable = |error: io::Error| {
            let cause =
                format!("no temporary copy can be made in {}: {error}", std::env::temp_dir().display());
            read_error(io::Error::new(error.kind(), cause))
        };
        let (file, mut block) = (self.0.get_mut(), Vec::new());
        let start = file.seek(SeekFrom::End(0)).map_err(unwritable)?;
        while input.by_ref().take(256 << 10).read_to_end(&mut block).map_err(read_error)? > 0 {
            file.write_all(&block).map_err(unwritable)?;
            block.clear();
        }
        Ok(start..file.stream_position().map_err(unwritable)?)
    }

    pub fn reader(&self, range: Range<u64>) -> impl Read + Send {
        Stretch { spool: self, range }
    }

    /// Appends the bytes in `range` to `bytes`.
    pub fn copy(&self, range: Range<u64>, bytes: &mut Vec<u8>) -> Result<()> {
        let read = self.reader(range).read_to_end(bytes);
        read.map(drop).map_err(|error| Error::io("cannot read a temporary file", error))
    }

    pub fn into_file(self) -> impl Read + Seek + Send {
        self.0.into_inner()
    }
}

struct Stretch<'a> {
    spool: &'a Spool,
    range: Range<u64>,
}

impl Read for Stretch<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.spool.0.lock();
        file.seek(SeekFrom::Start(self.range.start))?;
        let count = Read::take(&mut *file, self.range.end - self.range.start).read(buffer)?;
        self.range.start += count as u64;
        Ok(count)
    }
}
