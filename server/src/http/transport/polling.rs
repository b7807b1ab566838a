//! Staying awake for a lone client that asks one thing after another.
//!
//! Waking a sleeping core takes about as long as answering a small query. So while a single connection has all
//! the traffic and its input follows quickly, its thread polls for a moment before it sleeps.

use std::io::{self, Read};
use std::net::TcpStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

const MOMENT: Duration = Duration::from_micros(200);

/// The address of the reader that last had input.
static LAST: AtomicUsize = AtomicUsize::new(0);

#[derive(Default)]
pub(super) struct Reader {
    is_worth_polling: AtomicBool,
}

impl Reader {
    pub fn read(&self, mut socket: &TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
        let (began, this) = (Instant::now(), std::ptr::from_ref(self).addr());
        let mut polled = None;
        while polled.is_none()
            && self.is_worth_polling.load(Relaxed)
            && LAST.load(Relaxed) == this
            && began.elapsed() < MOMENT
        {
            polled = poll(socket, buffer);
        }
        let result = polled.unwrap_or_else(|| socket.read(buffer));
        self.is_worth_polling.store(LAST.swap(this, Relaxed) == this && began.elapsed() < MOMENT, Relaxed);
        result
    }
}

/// `None` if there is no input yet, in which case any other thread may run first.
#[cfg(unix)]
fn poll(socket: &TcpStream, buffer: &mut [u8]) -> Option<io::Result<usize>> {
    match rustix::net::recv(socket, buffer, rustix::net::RecvFlags::DONTWAIT) {
        Err(rustix::io::Errno::AGAIN) => {
            std::thread::yield_now();
            None
        }
        result => Some(result.map(|(count, _)| count).map_err(io::Error::from)),
    }
}

#[cfg(not(unix))]
fn poll(mut socket: &TcpStream, buffer: &mut [u8]) -> Option<io::Result<usize>> {
    Some(socket.read(buffer))
}
