//! Lists the files of zip and tar archives.

use std::fmt::Display;
use std::io::{self, Read};

use rawzip::{CompressionMethod, ZipArchive};
use tar::{EntryType, Header, PaxExtensions};

use super::compression::{Decoder, Input, refusal};
use super::messages::{printable, read_error};
use super::spool::Spool;
use crate::base::error::{Error, Result};

/// A tar archive's unit, and how much [`Archive::of`] wants to see.
pub(super) const BLOCK: usize = 512;
/// The most bytes in a tar record that describes the next file.
const RECORD_LIMIT: u64 = 1 << 20;

/// Takes a file's path and content. It need not read to the end.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(&str, Input<'_>) -> Result<()>;

#[derive(Clone, Copy)]
pub(super) enum Archive {
    Zip,
    Tar,
}

impl Archive {
    /// The kind of archive that starts with `head`, if any.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => head.get(..BLOCK).filter(|block| is_header(block)).map(|_| Self::Tar),
        }
    }

    pub fn visit(self, input: Input<'_>, each: Visitor<'_>) -> Result<()> {
        match self {
            Self::Zip => zip(input, each),
            Self::Tar => tar(input, each),
        }
    }
}

fn damaged(kind: &str, cause: impl Display) -> Error {
    Error::Invalid(format!("the {kind} archive is damaged or cut short: {cause}"))
}

/// Only the directory at its end says for sure what a zip archive holds, so it is spooled first.
fn zip(input: Input<'_>, each: Visitor<'_>) -> Result<()> {
    let damaged = |cause: rawzip::Error| damaged("zip", cause);
    let mut spool = Spool::new();
    let mut unclaimed = spool.append(input)?.end;
    let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let archive = ZipArchive::from_seekable(spool.into_file(), &mut buffer).map_err(damaged)?;
    let mut records = archive.entries(&mut buffer);
    while let Some(record) = records.next_entry().map_err(damaged)? {
        if record.is_dir() || record.mode().is_symlink() {
            continue;
        }
        let path = String::from_utf8_lossy(record.file_path().as_ref()).replace('\\', "/");
        let unreadable =
            |cause: &str| Error::Invalid(format!("{} is {cause}: unpack it first", printable(&path)));
        if record.flags().is_encrypted() {
            return Err(unreadable("encrypted"));
        }
        // Files that share their bytes could make a small archive take any time.
        unclaimed = unclaimed
            .checked_sub(record.compressed_size_hint())
            .ok_or_else(|| self::damaged("zip", "its files overlap"))?;
        let entry = archive.get_entry(record.wayfinder()).map_err(damaged)?;
        let content: Input<'_> = match record.compression_method() {
            CompressionMethod::STORE => Box::new(entry.reader()),
            CompressionMethod::DEFLATE => Box::new(flate2::read::DeflateDecoder::new(entry.reader())),
            CompressionMethod::BZIP2 => Box::new(bzip2::read::BzDecoder::new(entry.reader())),
            other => {
                return Err(unreadable(&format!(
                    "compressed with {}",
                    other.name().unwrap_or("an unknown method")
                )));
            }
        };
        each(&path, Decoder::boxed("zip", entry.verifying_reader(content)))?;
    }
    Ok(())
}

/// The checksum counts its own field as spaces.
fn is_header(block: &[u8]) -> bool {
    let sum = |bytes: &[u8]| bytes.iter().copied().map(u32::from).sum::<u32>();
    let expected = sum(block) - sum(&block[148..156]) + sum(&[b' '; 8]);
    block.contains(&0) && Header::from_byte_slice(block).cksum().is_ok_and(|stated| stated == expected)
}

/// The `tar` crate's own entries cannot be handed to the threads that parse them, so it only decodes the headers.
fn tar(mut input: Input<'_>, each: Visitor<'_>) -> Result<()> {
    let (mut block, mut ended) = (Vec::new(), false);
    // What the records before a file say of it.
    let (mut long_path, mut long_size) = (None::<Vec<u8>>, None::<u64>);
    loop {
        block.clear();
        input.by_ref().take(BLOCK as u64).read_to_end(&mut block).map_err(read_error)?;
        if block.is_empty() {
            return if ended { Ok(()) } else { Err(damaged("tar", "it has no end mark")) };
        }
        // Another archive may follow the zeros at the end of this one.
        ended = block.iter().all(|&byte| byte == 0);
        if ended {
            continue;
        } else if block.len() < BLOCK || !is_header(&block) {
            return Err(damaged("tar", "a header is not valid"));
        }
        let header = Header::from_byte_slice(&block);
        let size = long_size
            .take()
            .map_or_else(|| header.entry_size(), Ok)
            .map_err(|cause| damaged("tar", cause))?;
        let mut content = Exact(input.by_ref().take(size));
        let mut record = || {
            let mut record = Vec::new();
            content.by_ref().take(RECORD_LIMIT).read_to_end(&mut record).map(|_| record).map_err(read_error)
        };
        match header.entry_type() {
            EntryType::GNULongName => long_path = record()?.split(|&byte| byte == 0).next().map(Vec::from),
            EntryType::XHeader => {
                for extension in PaxExtensions::new(&record()?).flatten() {
                    match extension.key_bytes() {
                        b"path" => long_path = Some(extension.value_bytes().into()),
                        b"size" => long_size = extension.value().ok().and_then(|size| size.parse().ok()),
                        _ => {}
                    }
                }
            }
            EntryType::GNULongLink => {}
            EntryType::GNUSparse => {
                return Err(Error::Invalid("the tar archive has sparse files: unpack it first".into()));
            }
            EntryType::Regular | EntryType::Continuous => {
                let path = long_path.take().unwrap_or_else(|| header.path_bytes().into());
                each(&String::from_utf8_lossy(&path), Box::new(&mut content))?;
            }
            _ => long_path = None,
        }
        let rest = content.0.limit().saturating_add(size.wrapping_neg() % BLOCK as u64);
        io::copy(&mut Exact(input.by_ref().take(rest)), &mut io::sink()).map_err(read_error)?;
    }
}

/// Fails if the input ends before the limit.
struct Exact<R>(io::Take<R>);

impl<R: Read> Read for Exact<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if self.0.limit() > 0 && !buffer.is_empty() => {
                Err(refusal(damaged("tar", "it ends inside a file").to_string()))
            }
            count => Ok(count),
        }
    }
}
