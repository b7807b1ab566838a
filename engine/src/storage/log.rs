//! The write-ahead log: numbered, checksummed frames of records. `docs/storage.md` gives the layout.
//!
//! A frame is written only once the one before it is durable. So a crash can tear only the last, and a bad frame
//! that has a later one behind it is damage. So is one within the length that the manifest vouches for.

use std::io;

use bytemuck::{Pod, Zeroable, bytes_of};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::disk::DiskFile;

const MAGIC: [u8; 4] = *b"\xf5LOG";
/// The bounds of a step by which the file is filled with zeros ahead of the frames. A sync that changes neither
/// the file's size nor its blocks need not wait for the file system's journal.
const PADDING: (u64, u64) = (16 << 10, 1 << 20);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 4],
    /// Of the fields below. It is seeded with a secret of this log, so stored text cannot pass for a frame.
    checksum: u32,
    number: u64,
    len: u64,
    records_checksum: u64,
}

impl Header {
    fn expected_checksum(&self, salt: u64) -> u32 {
        xxh3_64_with_seed(&bytes_of(self)[8..], salt) as u32
    }

    fn read(bytes: &[u8], salt: u64) -> Option<Self> {
        let header: Self = bytemuck::pod_read_unaligned(bytes.get(..size_of::<Self>())?);
        (header.magic == MAGIC && header.checksum == header.expected_checksum(salt)).then_some(header)
    }
}

/// Where the next frame goes.
#[derive(Clone, Copy, Default)]
pub(super) struct End {
    pub offset: u64,
    number: u64,
}

/// The records of the whole frames at the start of `file`, joined. It stops once there are `enough` bytes of them.
pub(super) fn read(file: &[u8], salt: u64, enough: usize) -> (Vec<u8>, End) {
    let (mut records, mut end, mut rest) = (Vec::new(), End::default(), file);
    while records.len() < enough
        && let Some(header) = Header::read(rest, salt).filter(|header| header.number == end.number)
        && let Some(frame) = rest[size_of::<Header>()..].get(..header.len as usize)
        && xxh3_64_with_seed(frame, salt) == header.records_checksum
    {
        records.extend_from_slice(frame);
        rest = &rest[size_of::<Header>() + frame.len()..];
        end = End { offset: (file.len() - rest.len()) as u64, number: end.number + 1 };
    }
    (records, end)
}

/// The length of the torn write that follows the whole frames, or `None` if a later frame shows that to be damage.
pub(super) fn torn(file: &[u8], salt: u64, end: End) -> Option<usize> {
    let rest = &file[end.offset as usize..];
    let mut later = memchr::memmem::find_iter(rest, &MAGIC).filter_map(|at| Header::read(&rest[at..], salt));
    let len = rest.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    (!later.any(|header| header.number > end.number)).then_some(len)
}

pub(super) fn frame(number: u64, records: &[u8], salt: u64) -> Vec<u8> {
    let (len, records_checksum) = (records.len() as u64, xxh3_64_with_seed(records, salt));
    let mut header = Header { magic: MAGIC, checksum: 0, number, len, records_checksum };
    header.checksum = header.expected_checksum(salt);
    [bytes_of(&header), records].concat()
}

pub(super) struct Log {
    file: Box<dyn DiskFile>,
    salt: u64,
    end: End,
    /// How far the file has been written.
    padded: u64,
}

impl Log {
    /// Takes over a file whose frames reach to `end`. Call [`trim`](Self::trim) if there may be more bytes.
    pub fn new(file: Box<dyn DiskFile>, salt: u64, end: End) -> Self {
        Self { file, salt, end, padded: end.offset }
    }

    /// Makes one frame durable. After an error, [`trim`](Self::trim) must succeed before the next.
    pub fn append(&mut self, records: &[u8]) -> io::Result<()> {
        let frame = frame(self.end.number, records, self.salt);
        let offset = self.end.offset + frame.len() as u64;
        self.file.write_at(self.end.offset, &frame)?;
        if offset > self.padded {
            let step = offset.clamp(PADDING.0, PADDING.1);
            // The frame may fit on a disk that has no room for the padding.
            // Small writes leave small pages in the cache, and a sync goes through the whole of a page.
            let zeros = [0; PADDING.0 as usize];
            let _ = (0..step).step_by(zeros.len()).try_for_each(|at| {
                self.file.write_at(offset + at, &zeros[..PADDING.0.min(step - at) as usize])
            });
            self.padded = offset + step;
        }
        self.file.sync()?;
        self.end = End { offset, number: self.end.number + 1 };
        Ok(())
    }

    /// Durably removes all that follows the last good frame.
    pub fn trim(&mut self) -> io::Result<()> {
        self.padded = self.end.offset;
        self.file.set_len(self.end.offset)?;
        self.file.sync()
    }

    /// The length of its durable frames.
    pub fn len(&self) -> u64 {
        self.end.offset
    }
}
