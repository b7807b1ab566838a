//! Gathers small writes into large ones.

use std::io::{self, Write};

use crate::base::error::Error;

/// The bytes that are gathered before any is written, so that an early failure leaves the output untouched.
pub(crate) const CHUNK: usize = 64 << 10;
/// Large results are passed on in pieces of this size, which halve the cost of a socket beside [`CHUNK`].
pub(crate) const LATER_CHUNK: usize = 256 << 10;
/// A row is passed on in pieces once it is this long.
pub(super) const LONG_ROW: usize = 1 << 20;

pub(crate) fn write_failed(error: io::Error) -> Error {
    Error::io("cannot write the result", error)
}

/// Unlike a `BufWriter`, this writes nothing when it is dropped.
pub(super) struct Sink<W> {
    out: W,
    pending: Vec<u8>,
}

impl<W: Write> Sink<W> {
    pub fn new(out: W) -> Self {
        Self { out, pending: Vec::new() }
    }
}

impl<W: Write> Write for Sink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_large = bytes.len() >= CHUNK;
        if !is_large {
            self.pending.extend_from_slice(bytes);
        }
        if is_large || self.pending.len() >= CHUNK {
            self.out.write_all(&self.pending)?;
            self.pending.clear();
        }
        if is_large {
            self.out.write_all(bytes)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&std::mem::take(&mut self.pending))?;
        self.out.flush()
    }
}
