//! Recognises compressed input by its first bytes, and bounds what it expands to.

use std::io::{self, Cursor, Read};
use std::ops::DerefMut;

use crate::base::error::Error;

pub(super) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Enough for a compressed file that was compressed again in transit.
const LAYERS: usize = 3;
/// The widest window that `zstd --long` writes.
const ZSTD_WINDOW_LOG: u32 = 31;

/// The first `count` bytes, or fewer at the end, and an input that still starts with them.
pub(super) fn peek(mut input: Input<'_>, count: usize) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    input.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

/// Removes gzip, bzip2, zstd and xz compression, reading every member of an archive.
pub(super) fn decompress(mut input: Input<'_>, limit: Option<u64>) -> io::Result<Input<'_>> {
    for _ in 0..=LAYERS {
        let head;
        (head, input) = peek(Box::new(Counted { input, limit, total: Box::new(0) }), 512)?;
        input = match &head[..] {
            [0x1f, 0x8b, ..] => Decoder::boxed("gzip", flate2::read::MultiGzDecoder::new(input)),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => {
                Decoder::boxed("bzip2", bzip2::read::MultiBzDecoder::new(input))
            }
            // Parallel compressors start with a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(input)?;
                // A window is allocated whole, so input that is not trusted keeps the default of 128 MiB.
                if limit.is_none() && usize::BITS > 32 {
                    decoder.window_log_max(ZSTD_WINDOW_LOG)?;
                }
                Decoder::boxed("zstd", decoder)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                Decoder::boxed("xz", liblzma::read::XzDecoder::new_multi_decoder(input))
            }
            [b'P', b'K', 3, 4, ..] => {
                return Err(refusal("this is a zip archive: unpack it and load its files"));
            }
            _ if matches!(head.get(257..263), Some(b"ustar\0"))
                || head.get(257..265) == Some(b"ustar  \0") =>
            {
                return Err(refusal("this is a tar archive: unpack it and load its files"));
            }
            _ => return Ok(input),
        };
    }
    Err(refusal(format!("it is compressed more than {LAYERS} times over")))
}

/// A fault of the content, as opposed to one of the device or connection that it came from.
pub(super) fn refusal(reason: impl Into<String>) -> io::Error {
    io::Error::other(Error::Invalid(reason.into()))
}

/// Names the compression in a decoder's errors.
struct Decoder<R>(&'static str, R);

impl<'a, R: Read + Send + 'a> Decoder<R> {
    fn boxed(name: &'static str, decoder: R) -> Input<'a> {
        Box::new(Self(name, decoder))
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{InvalidData, InvalidInput, Other, UnexpectedEof};
        self.1.read(buffer).map_err(|error| {
            let passed_on = error.get_ref().is_some_and(|inner| inner.is::<Error>());
            if passed_on || !matches!(error.kind(), InvalidData | InvalidInput | Other | UnexpectedEof) {
                return error;
            }
            refusal(format!("the {} data is damaged or cut short: {error}", self.0))
        })
    }
}

/// Adds up the bytes that pass, and fails beyond the limit.
pub(super) struct Counted<'a, T> {
    pub input: Input<'a>,
    pub limit: Option<u64>,
    pub total: T,
}

impl<T: DerefMut<Target = u64>> Read for Counted<'_, T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        *self.total += count as u64;
        match self.limit {
            Some(limit) if *self.total > limit => Err(io::Error::other(Error::Limit(format!(
                "the document is over the limit of {limit} bytes"
            )))),
            _ => Ok(count),
        }
    }
}
