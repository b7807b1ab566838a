//! One request and its response, as a handler sees them.

use std::io::{self, IoSlice, Read};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use hyper::body::Incoming;
use hyper::header::{self, AsHeaderName, HeaderMap, HeaderName, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, Response, StatusCode, Version};

use super::peer::Peer;
use super::wire::Wire;
use crate::http::admission::proceed;
use crate::http::problem::Problem;

pub struct Exchange<'a> {
    wire: &'a mut Wire,
    pub peer: &'a Arc<Peer>,
    pub request: Parts,
    body: Incoming,
    /// What has been received of the body and not yet read.
    unread: Bytes,
    /// Headers for the response, whatever it turns out to be.
    headers: HeaderMap,
    /// Set once the head of the response has left.
    pub status: Option<StatusCode>,
    /// The bytes of the response's body so far.
    pub sent: u64,
    /// The connection is to be reset rather than closed.
    pub(super) broken: bool,
}

impl<'a> Exchange<'a> {
    pub(super) fn new(wire: &'a mut Wire, peer: &'a Arc<Peer>, request: Request<Incoming>) -> Self {
        let (request, body) = request.into_parts();
        let headers = HeaderMap::with_capacity(6);
        Self {
            wire,
            peer,
            request,
            body,
            unread: Bytes::new(),
            headers,
            status: None,
            sent: 0,
            broken: false,
        }
    }

    /// A header of the request. One that is not ASCII is taken to be empty.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.request.headers.get(name).map(|value| value.to_str().unwrap_or_default())
    }

    /// The length of the request's body, if it was declared.
    pub fn declared_length(&self) -> Option<u64> {
        self.header(header::CONTENT_LENGTH)?.parse().ok()
    }

    pub fn set_header(&mut self, name: HeaderName, value: &'static str) {
        self.headers.insert(name, HeaderValue::from_static(value));
    }

    pub fn add_header(&mut self, name: HeaderName, value: HeaderValue) {
        self.headers.append(name, value);
    }

    pub fn remove_header(&mut self, name: HeaderName) {
        self.headers.remove(name);
    }

    /// Sends a whole response. If the client has gone, there is nobody to tell.
    pub fn respond(&mut self, status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) {
        let body = body.into();
        if !body.is_empty() {
            self.set_header(header::CONTENT_TYPE, content_type);
        }
        let _ = self.send(status, body, true);
    }

    /// Sends a chunk of the body, after the head if that has not left yet.
    pub(super) fn send(&mut self, status: StatusCode, chunk: Bytes, last: bool) -> io::Result<()> {
        self.sent += chunk.len() as u64;
        if self.status.is_some() {
            return self.wire.send(chunk, last);
        }
        self.status = Some(status);
        self.set_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
        let mut head = Response::new(());
        (*head.status_mut(), *head.headers_mut()) = (status, std::mem::take(&mut self.headers));
        self.wire.respond(head, chunk, last)
    }

    /// Whether a body has begun in chunks, and `hyper` has nothing more to do for it than to end it.
    pub(super) fn is_chunked(&self) -> bool {
        self.status.is_some()
            && self.request.version == Version::HTTP_11
            && self.request.method != Method::HEAD
    }

    /// Sends a further chunk past `hyper`, which would need a copy of it.
    pub(super) fn send_borrowed(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.sent += chunk.len() as u64;
        let size = format!("{:X}\r\n", chunk.len());
        let sent = self.peer.write_all(&mut [size.as_bytes(), chunk, b"\r\n"].map(IoSlice::new));
        sent.inspect_err(|_| self.wire.abort())
    }

    /// Breaks off a response that has begun, so that no client takes it to be whole.
    pub fn abort(&mut self, reason: &str) {
        // A response to HEAD was whole when its head left.
        if self.request.method != Method::HEAD {
            let _ = self.wire.send(format!("\n\nERROR: {reason}\n").into(), false);
            self.wire.abort();
            self.broken = self.request.version < Version::HTTP_11;
        }
    }
}

/// Reads the request's body. Its errors hold a [`Problem`].
impl Read for Exchange<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self.wire.receive(&mut self.body) {
                Ok(Some(bytes)) => self.unread = proceed(self.peer).map(|()| bytes)?,
                Ok(None) => return Ok(0),
                Err(_) if self.peer.has_timed_out() => {
                    return Err(Problem::new(
                        StatusCode::REQUEST_TIMEOUT,
                        "the request's body came too slowly",
                    )
                    .into());
                }
                Err(_) => return Err(Problem::bad("the request's body is cut short or badly framed").into()),
            }
        }
        let count = buffer.len().min(self.unread.len());
        self.unread.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
