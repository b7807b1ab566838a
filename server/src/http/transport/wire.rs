//! Steps `hyper` over a blocking socket, and turns its futures into plain calls.
//!
//! Writes block. A read is allowed only once `hyper` can get no further without it, so the thread never waits for
//! input while it has a request to answer.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::rt::ReadBufCursor;
use hyper::server::conn::http1;
use hyper::{Request, Response};
use parking_lot::Mutex;

use super::peer::Peer;

/// The longest request line with its headers. `hyper` allows 64 KiB for the target.
const HEAD_LIMIT: usize = 128 << 10;

/// What passes between the caller and the futures that `hyper` holds.
#[derive(Default)]
struct Mailbox {
    woken: AtomicBool,
    may_read: AtomicBool,
    slots: Mutex<Slots>,
}

#[derive(Default)]
struct Slots {
    request: Option<Request<Incoming>>,
    response: Option<Response<Outgoing>>,
    chunk: Option<Bytes>,
    /// No chunk follows this one.
    last: bool,
    /// `hyper` has not yet let go of the response's body.
    sending: bool,
}

impl Wake for Mailbox {
    fn wake(self: Arc<Self>) {
        self.woken.store(true, Relaxed);
    }
}

pub(super) struct Wire {
    /// `None` once the connection has ended.
    connection: Option<http1::Connection<Socket, Handoff>>,
    mailbox: Arc<Mailbox>,
    waker: Waker,
}

impl Wire {
    pub fn new(peer: Arc<Peer>) -> Self {
        let mailbox = Arc::new(Mailbox::default());
        let socket = Socket { peer, mailbox: Arc::clone(&mailbox), buffer: Vec::new() };
        let mut builder = http1::Builder::new();
        builder.half_close(true).header_read_timeout(None).max_buf_size(HEAD_LIMIT);
        let connection = Some(builder.serve_connection(socket, Handoff(Arc::clone(&mailbox))));
        Self { connection, waker: Arc::clone(&mailbox).into(), mailbox }
    }

    pub fn next_request(&mut self) -> Option<Request<Incoming>> {
        self.step_until(true, |mailbox, _| mailbox.slots.lock().request.take()).ok()
    }

    /// The next piece of a request's body, or `None` at its end.
    pub fn receive(&mut self, body: &mut Incoming) -> io::Result<Option<Bytes>> {
        let frame = self.step_until(true, |_, context| match Pin::new(&mut *body).poll_frame(context) {
            Poll::Ready(frame) => Some(frame),
            Poll::Pending => None,
        })?;
        Ok(frame.transpose().map_err(io::Error::other)?.map(|frame| frame.into_data().unwrap_or_default()))
    }

    /// Sends a head with the first chunk of its body, which is the whole body if it is the `last`.
    pub fn respond(&mut self, head: Response<()>, chunk: Bytes, last: bool) -> io::Result<()> {
        let length = last.then_some(chunk.len() as u64);
        let response = head.map(|()| Outgoing { mailbox: Arc::clone(&self.mailbox), length });
        let mut slots = self.mailbox.slots.lock();
        (slots.response, slots.sending) = (Some(response), true);
        drop(slots);
        self.send(chunk, last)
    }

    /// Sends more of the body. Fails if no more is wanted, as after the head of a response to HEAD.
    pub fn send(&mut self, chunk: Bytes, last: bool) -> io::Result<()> {
        let mut slots = self.mailbox.slots.lock();
        (slots.chunk, slots.last) = (Some(chunk).filter(|chunk| !chunk.is_empty()), last);
        drop(slots);
        let open = self.step_until(false, |mailbox, _| {
            let slots = mailbox.slots.lock();
            (!slots.sending || !last && slots.chunk.is_none() && slots.response.is_none())
                .then_some(slots.sending)
        })?;
        if open || last { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
    }

    /// Ends the connection without ending the body that is being sent.
    pub fn abort(&mut self) {
        self.connection = None;
        // An unsent response refers to the mailbox that holds it.
        let unsent = self.mailbox.slots.lock().response.take();
        drop(unsent);
    }

    fn step_until<T>(
        &mut self,
        reading: bool,
        mut done: impl FnMut(&Mailbox, &mut Context<'_>) -> Option<T>,
    ) -> io::Result<T> {
        let (mailbox, mut context) = (&*self.mailbox, Context::from_waker(&self.waker));
        loop {
            mailbox.woken.store(false, Relaxed);
            let polled = self.connection.as_mut().map(|connection| Pin::new(connection).poll(&mut context));
            let read_was_spurned = mailbox.may_read.swap(false, Relaxed);
            if let Some(Poll::Ready(result)) = polled {
                self.connection = None;
                result.map_err(|error| io::Error::new(io::ErrorKind::BrokenPipe, error))?;
            }
            if let Some(value) = done(mailbox, &mut context) {
                return Ok(value);
            }
            let stuck = !mailbox.woken.load(Relaxed);
            if self.connection.is_none() || stuck && (read_was_spurned || !reading) {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            mailbox.may_read.store(stuck, Relaxed);
        }
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        self.abort();
    }
}

/// The service that `hyper` calls. It leaves the request in the mailbox, and waits there for the response.
struct Handoff(Arc<Mailbox>);

impl hyper::service::Service<Request<Incoming>> for Handoff {
    type Response = Response<Outgoing>;
    type Error = Infallible;
    type Future = Self;

    fn call(&self, request: Request<Incoming>) -> Self {
        self.0.slots.lock().request = Some(request);
        Self(Arc::clone(&self.0))
    }
}

impl Future for Handoff {
    type Output = Result<Response<Outgoing>, Infallible>;

    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.slots.lock().response.take().map_or(Poll::Pending, |response| Poll::Ready(Ok(response)))
    }
}

struct Outgoing {
    mailbox: Arc<Mailbox>,
    length: Option<u64>,
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let mut slots = self.mailbox.slots.lock();
        match slots.chunk.take() {
            None if !slots.last => Poll::Pending,
            chunk => Poll::Ready(chunk.map(|chunk| Ok(Frame::data(chunk)))),
        }
    }

    fn is_end_stream(&self) -> bool {
        let slots = self.mailbox.slots.lock();
        slots.last && slots.chunk.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        self.length.map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        self.mailbox.slots.lock().sending = false;
    }
}

struct Socket {
    peer: Arc<Peer>,
    mailbox: Arc<Mailbox>,
    buffer: Vec<u8>,
}

impl hyper::rt::Read for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        mut space: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { peer, mailbox, buffer } = &mut *self;
        if !mailbox.may_read.swap(false, Relaxed) {
            return Poll::Pending;
        }
        let room = space.remaining().min(HEAD_LIMIT);
        buffer.resize(buffer.len().max(room), 0);
        Poll::Ready(peer.read(&mut buffer[..room]).map(|count| space.put_slice(&buffer[..count])))
    }
}

impl hyper::rt::Write for Socket {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        all: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(self.peer.write(all))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
