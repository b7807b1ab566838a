//! Turns text, as editors save it, into UTF-8. Nothing is guessed, and no character is replaced.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::compression::{Input, peek, refusal};
use super::position::Position;
use crate::base::error::{Error, Result, SyntaxError};

pub(super) const NOT_UTF8: &str = "this byte is not valid in the text's encoding, which is UTF-8 unless it says \
    otherwise; if it was saved in a legacy code page, name that with --encoding (such as windows-1252)";

/// Decodes a query, schema or other small file: UTF-8 or UTF-16, with or without a byte-order mark.
///
/// If its lines end in CRLF or CR, they come back ending in LF.
///
/// ```
/// assert_eq!(ternion::decode_text(b"\xff\xfeA\0S\0K\0\r\0\n\0")?, "ASK\n");
/// # Ok::<_, ternion::Error>(())
/// ```
pub fn decode_text(bytes: impl AsRef<[u8]>) -> Result<String> {
    decode_all(bytes.as_ref(), None)
}

/// Like [`decode_text`], for a file in the encoding with this label, such as `windows-1252`.
pub fn decode_text_as(bytes: impl AsRef<[u8]>, label: &str) -> Result<String> {
    decode_all(bytes.as_ref(), Some(label))
}

fn decode_all(bytes: &[u8], label: Option<&str>) -> Result<String> {
    let mut decoded = Vec::new();
    decode(Box::new(bytes), label)
        .and_then(|mut input| input.read_to_end(&mut decoded))
        .map_err(|error| error.downcast().unwrap_or_else(|error| Error::io("cannot decode text", error)))?;
    let text = as_utf8(&decoded)?;
    Ok(LineEnds::of(&decoded).to_line_feeds(text).into_owned())
}

pub(super) fn as_utf8(bytes: &[u8]) -> Result<&str, SyntaxError> {
    str::from_utf8(bytes).map_err(|error| Position::after(&bytes[..error.valid_up_to()]).fault(NOT_UTF8))
}

/// How the lines of a file end. The same break inside a long string is a line end too; any other CR there is data.
#[derive(Clone, Copy)]
pub(super) enum LineEnds {
    Lf,
    CrLf,
    Cr,
}

impl LineEnds {
    /// Those of the text that starts with `head`.
    pub fn of(head: &[u8]) -> Self {
        match memchr::memchr(b'\n', head) {
            Some(at) if head[..at].ends_with(b"\r") => Self::CrLf,
            None if head.contains(&b'\r') => Self::Cr,
            _ => Self::Lf,
        }
    }

    pub fn to_line_feeds(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::CrLf if text.contains('\r') => text.replace("\r\n", "\n").into(),
            Self::Cr if text.contains('\r') => text.replace("\r\n", "\n").replace('\r', "\n").into(),
            _ => text.into(),
        }
    }
}

/// Decodes by the byte-order mark, else `label`, else the zeros of UTF-16, else the XML declaration, else as UTF-8.
pub(super) fn decode<'a>(input: Input<'a>, label: Option<&str>) -> io::Result<Input<'a>> {
    let (head, mut input) = peek(input, 512)?;
    let encoding = match (&head[..], Encoding::for_bom(&head), label) {
        (
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=255, 0, 0, 0, ..] | [0, 0, 0, 1..=255, ..],
            ..,
        ) => {
            return Err(refusal("the text is in UTF-32: convert it to UTF-8"));
        }
        (_, Some((encoding, mark)), _) => {
            input.read_exact(&mut [0; 3][..mark])?;
            encoding
        }
        (_, _, Some(label)) => for_label(label.as_bytes())?,
        ([1..=255, 0, ..], ..) => UTF_16LE,
        ([0, 1..=255, ..], ..) => UTF_16BE,
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        _ => declared_encoding(&head).map_or(Ok(UTF_8), for_label)?.output_encoding(),
    };
    if encoding != UTF_8 {
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        input = Box::new(Transcoder { input: BufReader::new(input), decoder, ready: Cursor::default() });
    }
    Ok(input)
}

fn for_label(label: &[u8]) -> io::Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label).ok_or_else(|| {
        refusal(format!("unknown encoding \"{}\": try utf-8, utf-16 or windows-1252", label.escape_ascii()))
    })
}

/// The value of the `encoding` attribute of an XML declaration.
fn declared_encoding(head: &[u8]) -> Option<&[u8]> {
    let declaration = &head[..memchr::memmem::find(head, b"?>")?];
    declaration.trim_ascii_start().starts_with(b"<?xml").then_some(())?;
    let start = memchr::memmem::find(declaration, b"encoding")?;
    let mut quotes = memchr::memchr2_iter(b'"', b'\'', &declaration[start..]).map(|at| start + at);
    let (open, close) = (quotes.next()?, quotes.next()?);
    Some(&declaration[open + 1..close])
}

/// Passes a malformed sequence on as a byte that UTF-8 forbids, so that the parser reports its line and column.
struct Transcoder<'a> {
    input: BufReader<Input<'a>>,
    /// `None` after the end of the input.
    decoder: Option<encoding_rs::Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl Read for Transcoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(buffer)?;
            let Some(decoder) = self.decoder.as_mut().filter(|_| count == 0 && !buffer.is_empty()) else {
                return Ok(count);
            };
            let source = self.input.fill_buf()?;
            let last = source.is_empty();
            self.ready.set_position(0);
            let text = self.ready.get_mut();
            text.resize(source.len() * 3 + 16, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(source, text, last);
            text.truncate(written);
            self.input.consume(read);
            if matches!(result, DecoderResult::Malformed(..)) {
                text.push(0xff);
            }
            if last {
                self.decoder = None;
            }
        }
    }
}
