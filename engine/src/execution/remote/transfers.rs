//! Calls block, so other threads make them, and pass on the replies in pieces. The thread of the request stays free to
//! answer to its budget, and holds all the memory.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;

use parking_lot::Mutex;
use url::Url;

use super::client::{Limits, PATIENCE, Piece};
use super::{Head, RemoteAccess, Request};
use crate::base::budget::{Budget, Cancellation};
use crate::base::error::{Error, Result};
use crate::base::heap;

/// Calls that are under way. Dropping it abandons them.
pub(super) struct Transfers {
    pieces: Receiver<(usize, Result<Piece>)>,
    abandoned: Cancellation,
}

impl Drop for Transfers {
    fn drop(&mut self) {
        self.abandoned.cancel();
    }
}

impl Transfers {
    pub fn start(
        access: &RemoteAccess,
        requests: Vec<Request>,
        limits: Limits,
        budget: &Budget,
    ) -> Result<Self> {
        // The requests are freed on the other threads.
        heap::count(-(requests.iter().map(Request::bytes).sum::<usize>() as isize));
        let (threads, (sender, pieces)) = (requests.len().min(access.parallel_calls), sync_channel(1));
        let queue = Arc::new(Mutex::new(requests.into_iter().enumerate()));
        let this = Self { pieces, abandoned: Cancellation::new() };
        for _ in 0..threads {
            let (queue, access, sender) = (Arc::clone(&queue), access.clone(), sender.clone());
            let budget = budget.time_only().cancelled_by(this.abandoned.clone());
            let work = move || {
                let next = || queue.lock().next();
                while let Some((index, request)) = next() {
                    let deliver = |piece| sender.send((index, Ok(piece))).map_err(|_| Error::Cancelled);
                    if let Err(error) = access.call(&request, limits, &budget, deliver)
                        && sender.send((index, Err(error))).is_err()
                    {
                        return;
                    }
                }
            };
            let thread = thread::Builder::new().name("ternion-call".into()).spawn(work);
            thread.map_err(|error| Error::io("starting a call", error))?;
        }
        Ok(this)
    }

    /// The next piece of any reply, or the failure that ends it, with the index of its request.
    pub fn next(&self, budget: &Budget) -> Result<(usize, Result<Piece>)> {
        loop {
            let received = self.pieces.recv_timeout(PATIENCE);
            if let Ok((_, Ok(piece))) = &received {
                heap::count(piece.bytes.capacity() as isize);
            }
            budget.check()?;
            match received {
                Ok(piece) => return Ok(piece),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Remote("a call ended without a reply".into()));
                }
            }
        }
    }
}

/// A document of any size. Its errors hold an [`Error`].
struct Download {
    transfers: Transfers,
    budget: Budget,
    piece: Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.piece.read(buffer)?;
            if count > 0 || self.ended || buffer.is_empty() {
                return Ok(count);
            }
            let piece =
                self.transfers.next(&self.budget).and_then(|(_, piece)| piece).map_err(io::Error::other)?;
            (self.piece, self.ended) = (Cursor::new(piece.bytes), piece.is_last);
        }
    }
}

impl RemoteAccess {
    /// Starts to read a document of any size.
    pub(crate) fn fetch(
        &self,
        url: &str,
        accept: &str,
        budget: &Budget,
    ) -> Result<(Head, Box<dyn Read + Send>)> {
        let url = Url::parse(url).map_err(|error| Error::Remote(format!("<{url}> is no URL: {error}")))?;
        let request = Request { url, accept: accept.into(), query: None, form: None };
        let transfers = Transfers::start(
            self,
            vec![request],
            Limits { time: budget.remaining(), bytes: u64::MAX },
            budget,
        )?;
        let Piece { head, bytes, is_last } = transfers.next(budget)?.1?;
        let download =
            Download { transfers, budget: budget.clone(), piece: Cursor::new(bytes), ended: is_last };
        Ok((Arc::unwrap_or_clone(head), Box::new(download)))
    }
}
