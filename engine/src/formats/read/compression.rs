//! Recognises compressed input by its first bytes, and bounds what it expands to.

use std::io::{self, Cursor, Read};
use std::iter::repeat;
use std::ops::DerefMut;

use liblzma::stream::Stream;

use super::archive::{Archive, BLOCK};
use super::options::LoadOptions;
use crate::base::budget::Watched;
use crate::base::error::Error;

pub(super) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Enough for a compressed file that was compressed again in transit.
const LAYERS: usize = 3;
/// The widest window that `zstd --long` writes.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS > 32 { 31 } else { 30 };
/// The windows that input under a size limit may have: enough for `xz -9` and `zstd -21`, and inside such a layer
/// for the default levels.
const BOUNDED_WINDOW_LOGS: [u32; 2] = [26, 23];
/// What the xz decoder needs beside its window.
const XZ_STATE: u64 = 1 << 20;

/// The first `count` bytes, or fewer at the end, and an input that still starts with them.
pub(super) fn peek(mut input: Input<'_>, count: usize) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    input.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

/// Removes gzip, bzip2, zstd and xz compression, reading every member of a stream, and tells if an archive is left.
pub(super) fn decompress<'a>(
    mut input: Input<'a>,
    options: &LoadOptions,
) -> io::Result<(Option<Archive>, Input<'a>)> {
    let limit = options.size_limit;
    // The header of zstd or xz data says how much memory its decoder takes. The other two need under 4 MiB.
    let mut windows = BOUNDED_WINDOW_LOGS.into_iter().chain(repeat(BOUNDED_WINDOW_LOGS[1]));
    let mut window_log = || limit.and(windows.next());
    for _ in 0..=LAYERS {
        let head;
        // Each layer is watched, because one may work for long and give the next nothing.
        input = Box::new(Watched { input, budget: options.budget.clone() });
        (head, input) = peek(Box::new(Counted { input, limit, total: Box::new(0) }), BLOCK)?;
        input = match &head[..] {
            [0x1f, 0x8b, ..] => Decoder::boxed("gzip", flate2::read::MultiGzDecoder::new(input)),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => {
                Decoder::boxed("bzip2", bzip2::read::MultiBzDecoder::new(input))
            }
            // Parallel compressors start with a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(input)?;
                decoder.window_log_max(window_log().unwrap_or(ZSTD_WINDOW_LOG))?;
                Decoder::boxed("zstd", decoder)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                let memory = window_log().map_or(u64::MAX, |log| (1 << log) + XZ_STATE);
                let stream = Stream::new_stream_decoder(memory, liblzma::stream::CONCATENATED)?;
                Decoder::boxed("xz", liblzma::read::XzDecoder::new_stream(input, stream))
            }
            _ => return Ok((Archive::of(&head), input)),
        };
    }
    Err(refusal(format!("it is compressed more than {LAYERS} times over")))
}

/// A fault of the content, as opposed to one of the device or connection that it came from.
pub(super) fn refusal(reason: impl Into<String>) -> io::Error {
    io::Error::other(Error::Invalid(reason.into()))
}

/// Names the compression in a decoder's errors.
pub(super) struct Decoder<R>(&'static str, R);

impl<'a, R: Read + Send + 'a> Decoder<R> {
    pub fn boxed(name: &'static str, decoder: R) -> Input<'a> {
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
            // Neither library has a kind of error for this.
            if error.to_string().contains("memory") {
                let advice = "needs too much memory to decompress: compress it at a lower level";
                return io::Error::other(Error::Limit(format!("the {} data {advice}", self.0)));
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
