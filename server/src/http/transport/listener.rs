//! Accepts connections, gives each a thread, watches them all, and drains them at the end.
//!
//! The thread that accepts a connection serves it, after making sure that another is left to accept.

use std::io::{self, IoSlice};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use hyper::header::CONNECTION;
use parking_lot::Mutex;

use super::exchange::Exchange;
use super::peer::Peer;
use super::wire::Wire;

/// How often the connections are looked over.
pub const TICK: Duration = Duration::from_millis(20);
/// Threads beyond this many end when their connection does.
const SPARE_THREADS: usize = 16;
const STACK: usize = 8 << 20;
const REFUSAL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\n\
    content-type: text/plain; charset=utf-8\r\ncontent-length: 37\r\n\r\nthe server takes no more connections\n";

/// What answers the requests.
pub trait Service: Send + Sync + 'static {
    /// Must not panic.
    fn answer(&self, exchange: &mut Exchange<'_>);
}

pub struct Listener {
    socket: TcpListener,
    /// Weak, so that threads that wait to accept do not keep the store open.
    service: Weak<dyn Service>,
    max_connections: usize,
    client_timeout: Duration,
    peers: Mutex<Vec<Arc<Peer>>>,
    accepting: AtomicUsize,
    /// Whether a request has ended since [`was_busy`](Self::was_busy) last looked.
    answered: AtomicBool,
    draining: AtomicBool,
}

impl Listener {
    pub fn start(
        socket: TcpListener,
        service: Weak<dyn Service>,
        max_connections: usize,
        client_timeout: Duration,
    ) -> io::Result<Arc<Self>> {
        #[cfg(unix)]
        {
            use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
            // Both are improvements on the defaults, not conditions.
            let maximum = getrlimit(Resource::Nofile).maximum;
            let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
            let _ = rustix::net::listen(&socket, 1024);
        }
        let (peers, accepting, answered, draining) = Default::default();
        let listener = Arc::new(Self {
            socket,
            service,
            max_connections,
            client_timeout,
            peers,
            accepting,
            answered,
            draining,
        });
        listener.add_thread().map(|()| listener)
    }

    fn add_thread(self: &Arc<Self>) -> io::Result<()> {
        let listener = Arc::clone(self);
        self.accepting.fetch_add(1, SeqCst);
        let thread =
            thread::Builder::new().name("http".into()).stack_size(STACK).spawn(move || listener.accept());
        thread.map(drop).inspect_err(|_| _ = self.accepting.fetch_sub(1, SeqCst))
    }

    fn accept(self: Arc<Self>) {
        loop {
            let (socket, address) = match self.socket.accept() {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    thread::sleep(TICK * 5);
                    continue;
                }
            };
            let is_relieved = self.accepting.fetch_sub(1, SeqCst) > 1 || self.add_thread().is_ok();
            self.serve(socket, address, is_relieved);
            if self
                .accepting
                .fetch_update(SeqCst, SeqCst, |count| (count < SPARE_THREADS).then_some(count + 1))
                .is_err()
            {
                return;
            }
        }
    }

    fn serve(&self, socket: TcpStream, address: SocketAddr, has_thread: bool) {
        let peer = Arc::new(Peer::new(socket, address, self.client_timeout));
        let mut broken = false;
        if has_thread && self.register(&peer) {
            let mut wire = Wire::new(Arc::clone(&peer));
            while let Some(request) = wire.next_request()
                && let Some(service) = self.service.upgrade()
            {
                peer.begin_request();
                let mut exchange = Exchange::new(&mut wire, &peer, request);
                if self.draining.load(SeqCst) {
                    exchange.set_header(CONNECTION, "close");
                }
                service.answer(&mut exchange);
                broken = exchange.broken;
                peer.end_request();
                self.answered.store(true, Relaxed);
            }
            self.peers.lock().retain(|other| !Arc::ptr_eq(other, &peer));
        } else {
            let _ = peer.write(&[IoSlice::new(REFUSAL)]);
        }
        if broken { peer.reset() } else { peer.linger() }
    }

    /// At the limit, the connection that has been idle longest makes room.
    fn register(&self, peer: &Arc<Peer>) -> bool {
        let mut peers = self.peers.lock();
        if self.draining.load(SeqCst) {
            return false;
        }
        if peers.len() >= self.max_connections {
            let idle =
                peers.iter().enumerate().filter_map(|(index, other)| Some((other.idle_since()?, index)));
            let Some((_, oldest)) = idle.min() else { return false };
            peers.swap_remove(oldest).disconnect();
        }
        peers.push(Arc::clone(peer));
        true
    }

    /// Enforces the limit on slow clients, and returns the open connections. Call it every [`TICK`].
    pub fn patrol(&self) -> Vec<Arc<Peer>> {
        let peers = self.peers.lock().clone();
        let (now, draining) = (Instant::now(), self.draining.load(SeqCst));
        for peer in &peers {
            peer.enforce_patience(now);
            if draining {
                peer.dismiss();
            }
        }
        peers
    }

    /// Whether a request was in progress at any time since the last call.
    pub fn was_busy(&self) -> bool {
        self.answered.swap(false, Relaxed) || self.peers.lock().iter().any(|peer| peer.idle_since().is_none())
    }

    /// From now on, takes no new connection and closes each one when it is idle.
    pub fn drain(&self) {
        self.draining.store(true, SeqCst);
    }

    /// Breaks every connection.
    pub fn disconnect(&self) {
        self.peers.lock().iter().for_each(|peer| peer.disconnect());
    }
}
