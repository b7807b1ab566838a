//! The body of a successful response: whole if it is short, streamed if it is long, compressed if that was asked for.

use std::io::{self, Write};

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::StatusCode;
use hyper::header::{self, HeaderValue};

use super::exchange::Exchange;
use crate::http::admission::proceed;
use crate::http::negotiate::quality;

/// Nothing is sent before there is this much, so that an early failure still gets its own status.
const CHUNK: usize = 64 << 10;
/// Shorter bodies fit a packet as they are.
const COMPRESSED_FROM: usize = 1400;

/// Call [`finish`](Self::finish) to complete the response. If it is dropped before anything is sent, the exchange
/// is as it was.
pub struct Output<'a, 'b> {
    exchange: &'a mut Exchange<'b>,
    content_type: &'static str,
    pending: Vec<u8>,
    encoder: Option<Encoder>,
}

enum Encoder {
    Gzip(Box<GzEncoder<Vec<u8>>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
}

impl Encoder {
    /// Compresses `bytes`, and returns the output that is ready.
    fn encode(&mut self, bytes: &[u8], last: bool) -> io::Result<Vec<u8>> {
        let output = match self {
            Self::Gzip(encoder) => {
                encoder.write_all(bytes).and_then(|()| if last { encoder.try_finish() } else { Ok(()) })?;
                encoder.get_mut()
            }
            Self::Zstd(encoder) => {
                encoder.write_all(bytes).and_then(|()| if last { encoder.do_finish() } else { Ok(()) })?;
                encoder.get_mut()
            }
        };
        Ok(std::mem::take(output))
    }
}

impl<'b> Exchange<'b> {
    pub fn output(&mut self, content_type: &'static str) -> Output<'_, 'b> {
        Output { exchange: self, content_type, pending: Vec::new(), encoder: None }
    }

    /// The compression that a body gets, unless it is short.
    pub fn coding(&self) -> Option<&'static str> {
        let accepted = self.header(header::ACCEPT_ENCODING)?;
        let [zstd, gzip] = ["zstd", "gzip"].map(|name| quality(accepted, name));
        // `*` admits both, but only a client that names zstd is likely to know it.
        if zstd >= gzip.max(1) && accepted.contains("zstd") {
            Some("zstd")
        } else {
            (gzip > 0).then_some("gzip")
        }
    }

    /// Says which headers of the request have chosen the representation.
    pub fn vary(&mut self) {
        self.add_header(header::VARY, HeaderValue::from_static("Accept, Accept-Encoding, Origin"));
    }
}

impl Output<'_, '_> {
    pub fn finish(mut self) {
        // The result is complete, so a failure here only means that the client has gone.
        let _ = self.send(true);
    }

    fn send(&mut self, last: bool) -> io::Result<()> {
        if !last {
            proceed(self.exchange.peer)?;
        }
        if self.exchange.status.is_none() {
            self.describe()?;
        }
        let mut chunk = std::mem::take(&mut self.pending);
        if let Some(encoder) = &mut self.encoder {
            chunk = encoder.encode(&chunk, last)?;
        }
        self.exchange.send(StatusCode::OK, Bytes::from(chunk), last)
    }

    /// Sets the headers, and chooses the encoder.
    fn describe(&mut self) -> io::Result<()> {
        let coding = if self.pending.len() >= COMPRESSED_FROM { self.exchange.coding() } else { None };
        self.encoder = match coding {
            Some("zstd") => Some(Encoder::Zstd(zstd::Encoder::new(Vec::new(), 1)?)),
            Some(_) => Some(Encoder::Gzip(Box::new(GzEncoder::new(Vec::new(), Compression::fast())))),
            None => None,
        };
        coding.into_iter().for_each(|name| self.exchange.set_header(header::CONTENT_ENCODING, name));
        if self.content_type.contains("xml") {
            // A browser would run an element that stored data has put in the XHTML namespace.
            self.exchange.set_header(header::CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'");
        }
        self.exchange.set_header(header::CONTENT_TYPE, self.content_type);
        self.exchange.vary();
        Ok(())
    }
}

impl Write for Output<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() >= CHUNK
            && self.pending.is_empty()
            && self.encoder.is_none()
            && self.exchange.is_chunked()
        {
            proceed(self.exchange.peer)?;
            return self.exchange.send_borrowed(bytes).map(|()| bytes.len());
        }
        self.pending.extend_from_slice(bytes);
        if self.pending.len() >= CHUNK {
            self.send(false)?;
        }
        Ok(bytes.len())
    }

    /// Writers flush when they end, and a short body is to leave in one piece with its length.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
