//! The bytes of an XML document: valid UTF-8, with line ends as LF, and with the place that has been reached.

use std::io::{self, BufRead, Read};

use crate::base::error::{Error, Result};
use crate::formats::read::compression::Input;
use crate::formats::read::encoding::{LineEnds, as_utf8};
use crate::formats::read::messages::read_error;
use crate::formats::read::pieces::STATEMENT_LIMIT;
use crate::formats::read::position::Position;

const BLOCK: u64 = 64 << 10;

pub(super) struct Source<'a> {
    input: Input<'a>,
    /// Read, and not yet known to end at a character or a whole line end.
    raw: Vec<u8>,
    ready: Vec<u8>,
    taken: usize,
    position: Position,
    /// Where the present markup or text starts, and how much of it was taken.
    token: (Position, usize),
}

impl<'a> Source<'a> {
    pub fn new(input: Input<'a>) -> Self {
        let (raw, ready, taken, position, token) = Default::default();
        Self { input, raw, ready, taken, position, token }
    }

    /// Starts a token, and tells its place.
    pub fn mark(&mut self) -> Position {
        let mut start = self.position;
        // The end of a text is found by taking the `<` after it.
        start.column -= u64::from(self.ready[..self.taken].ends_with(b"<"));
        self.token = (start, 0);
        start
    }

    /// Takes `text` if it comes next.
    pub fn eat(&mut self, text: &str) -> Result<bool> {
        while self.ready.len() - self.taken < text.len() && self.refill()? {}
        let found = self.ready[self.taken..].starts_with(text.as_bytes());
        self.consume(if found { text.len() } else { 0 });
        Ok(found)
    }

    /// Takes a byte, unless the document has ended.
    pub fn byte(&mut self) -> Result<Option<u8>> {
        let byte = self.fill_buf().map_err(read_error)?.first().copied();
        self.consume(usize::from(byte.is_some()));
        Ok(byte)
    }

    /// False at the end of the input.
    fn refill(&mut self) -> Result<bool> {
        if self.token.1 > STATEMENT_LIMIT {
            return Err(self.token.0.fault("the text here is far over the limit on one term").into());
        }
        let more = self.input.by_ref().take(BLOCK).read_to_end(&mut self.raw).map_err(read_error)? > 0;
        // The last character may be incomplete, or the first half of a CRLF.
        let last = self.raw.iter().rposition(|byte| byte & 0xc0 != 0x80).filter(|_| more);
        let end = last.map_or(self.raw.len(), |at| at - usize::from(self.raw[..=at].ends_with(b"\r\n")));
        self.ready.drain(..std::mem::take(&mut self.taken));
        let text = as_utf8(&self.raw[..end])
            .map_err(|fault| self.position.advanced(Position::after(&self.ready)).locate(fault))?;
        self.ready.extend_from_slice(LineEnds::Cr.to_line_feeds(text).as_bytes());
        self.raw.drain(..end);
        Ok(more)
    }
}

impl BufRead for Source<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.ready.len() && self.refill().map_err(io::Error::other::<Error>)? {}
        Ok(&self.ready[self.taken..])
    }

    fn consume(&mut self, count: usize) {
        self.position = self.position.advanced(Position::after(&self.ready[self.taken..][..count]));
        self.taken += count;
        self.token.1 += count;
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
