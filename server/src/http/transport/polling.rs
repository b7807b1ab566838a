//! Staying awake for a lone client that asks one thing after another.
//!
//! Waking a sleeping core takes about as long as answering a small query. So while a single connection has all
//! the traffic and its input follows quickly, its thread polls for a moment before it sleeps.

use std::io::{self, Read};
use std::net::TcpStream;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

const MOMENT: Duration = Duration::from_micros(200);

/// The address of the reader that last had input.
static LAST: AtomicUsize = AtomicUsize::new(0);

/// After a poll in vain, up to this many reads go without. The client may be waiting for this very core.
const LONGEST_PAUSE: u32 = 1024;

#[derive(Default)]
pub(super) struct Reader(Mutex<Record>);

#[derive(Default)]
struct Record {
    /// The reads that are still to go without polling, and how many the next failure adds.
    pause: u32,
    penalty: u32,
}

impl Reader {
    pub fn read(&self, mut socket: &TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
        let (this, record) = (std::ptr::from_ref(self).addr(), &mut *self.0.lock());
        let mut polled = None;
        if record.pause > 0 {
            record.pause -= 1;
        } else if LAST.load(Relaxed) == this {
            let began = Instant::now();
            while polled.is_none() && LAST.load(Relaxed) == this && began.elapsed() < MOMENT {
                polled = poll(socket, buffer);
            }
            (record.pause, record.penalty) = match polled {
                Some(_) => (0, record.penalty / 2),
                None => (record.penalty, (2 * record.penalty + 1).min(LONGEST_PAUSE)),
            };
        }
        let result = polled.unwrap_or_else(|| socket.read(buffer));
        LAST.store(this, Relaxed);
        result
    }
}

/// `None` if there is no input yet.
#[cfg(unix)]
fn poll(socket: &TcpStream, buffer: &mut [u8]) -> Option<io::Result<usize>> {
    match rustix::net::recv(socket, buffer, rustix::net::RecvFlags::DONTWAIT) {
        Err(rustix::io::Errno::AGAIN) => None,
        result => Some(result.map(|(count, _)| count).map_err(io::Error::from)),
    }
}

#[cfg(not(unix))]
fn poll(mut socket: &TcpStream, buffer: &mut [u8]) -> Option<io::Result<usize>> {
    Some(socket.read(buffer))
}
