//! Decides when work may run, and stops it when its client leaves.
//!
//! Nobody knows a query's cost beforehand, so every query starts at once, on probation. One that outlasts that is
//! heavy, and needs one of a few slots. If none is free it is stopped, queued, and started again in its turn. So cheap
//! queries never wait in a queue, and compete for the processor with a bounded number of heavy ones.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use hyper::StatusCode;
use parking_lot::{Condvar, Mutex};
use ternion::{Cancellation, Error, MemoryPool, QueryOptions};

use super::problem::Problem;
use super::transport::{Exchange, Peer, TICK};

/// Counted in ticks, not time, so that a pause of the whole machine makes no query heavy.
const PROBATION_TICKS: u32 = 8;
/// For about this long, a query that was found heavy gets no new probation while all slots are taken.
const REMEMBERED_SECONDS: u64 = 10;
/// What a query may use outside the pool when others have emptied that.
const RESERVE: usize = 2 << 20;
/// Large bodies are held in memory, so few are received at once.
const LARGE_BODIES: usize = 4;

pub struct Limits {
    pub timeout: Option<Duration>,
    pub total_memory: usize,
    pub query_memory: usize,
    pub max_request: u64,
    pub max_upload: u64,
    pub max_heavy: usize,
    pub max_queued: usize,
    pub max_connections: usize,
    pub client_timeout: Duration,
}

/// A fixed number of slots, and a bounded queue for them.
pub struct Gate {
    what: &'static str,
    slots: usize,
    max_queued: usize,
    line: Mutex<Line>,
    moved: Condvar,
}

#[derive(Default)]
struct Line {
    running: usize,
    waiting: VecDeque<u64>,
    next_ticket: u64,
}

/// A slot, until it is dropped.
pub struct Permit(Arc<Gate>);

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.line.lock().running -= 1;
        self.0.moved.notify_all();
    }
}

impl Gate {
    fn new(what: &'static str, slots: usize, max_queued: usize) -> Arc<Self> {
        Arc::new(Self { what, slots, max_queued, line: Mutex::default(), moved: Condvar::new() })
    }

    /// How many hold a slot, and how many wait for one.
    pub fn load(&self) -> (usize, usize) {
        let line = self.line.lock();
        (line.running, line.waiting.len())
    }

    fn try_enter(self: &Arc<Self>) -> Option<Permit> {
        let mut line = self.line.lock();
        (line.running < self.slots && line.waiting.is_empty()).then(|| {
            line.running += 1;
            Permit(Arc::clone(self))
        })
    }

    /// Waits for a slot, in order of arrival, for as long as `go_on` allows.
    fn enter(self: &Arc<Self>, go_on: impl Fn() -> Result<(), Problem>) -> Result<Permit, Problem> {
        if let Some(permit) = self.try_enter() {
            return Ok(permit);
        }
        let mut line = self.line.lock();
        if line.waiting.len() >= self.max_queued {
            return Err(Problem::busy(format!(
                "too many {} are running and waiting: try again later",
                self.what
            )));
        }
        let ticket = line.next_ticket;
        line.next_ticket += 1;
        line.waiting.push_back(ticket);
        let mut result = Ok(());
        while result.is_ok() && (line.running >= self.slots || line.waiting.front() != Some(&ticket)) {
            self.moved.wait_for(&mut line, TICK);
            result = go_on();
        }
        line.waiting.retain(|&other| other != ticket);
        self.moved.notify_all();
        result.map(|()| {
            line.running += 1;
            Permit(Arc::clone(self))
        })
    }
}

/// What ends a piece of work early.
#[derive(Clone)]
struct Leash {
    cancellation: Cancellation,
    /// The deadline, and the timeout that it came from.
    deadline: Option<(Instant, Duration)>,
}

impl Leash {
    fn check(&self) -> Result<(), Problem> {
        match self.deadline {
            Some((end, limit)) if Instant::now() >= end => Err(Problem::new(
                StatusCode::GATEWAY_TIMEOUT,
                format!("timed out after {limit:?}, while queued"),
            )),
            _ if self.cancellation.is_cancelled() => Err(Error::Cancelled.into()),
            _ => Ok(()),
        }
    }

    fn restrain(&self, options: &QueryOptions, restarted: bool) -> QueryOptions {
        let options = options.clone().cancellation(self.cancellation.clone());
        match self.deadline {
            None => options,
            Some((end, _)) if restarted => options.timeout(end.saturating_duration_since(Instant::now())),
            Some((_, limit)) => options.timeout(limit),
        }
    }
}

/// The work in progress on one connection.
pub struct Job {
    leash: Leash,
    gate: Arc<Gate>,
    /// `None` on probation.
    permit: Option<Permit>,
    ticks: u32,
    /// Part of the result has left, so the work cannot start again.
    streaming: bool,
    /// It was cancelled in order to be queued.
    demoted: bool,
}

/// Ends the connection's job, on a panic too.
struct Employed(Arc<Peer>);

impl Drop for Employed {
    fn drop(&mut self) {
        let job = self.0.job.lock().take();
        drop(job);
    }
}

impl Employed {
    fn new(peer: &Arc<Peer>, gate: &Arc<Gate>, deadline: Option<(Instant, Duration)>) -> (Self, Leash) {
        let leash = Leash { cancellation: Cancellation::new(), deadline };
        let job = Job {
            leash: leash.clone(),
            gate: Arc::clone(gate),
            permit: None,
            ticks: 0,
            streaming: false,
            demoted: false,
        };
        *peer.job.lock() = Some(job);
        (Self(Arc::clone(peer)), leash)
    }
}

/// Gets the connection's job a slot, if it has none.
fn admit(peer: &Peer) -> Result<(), Problem> {
    let unadmitted = peer.job.lock().as_mut().filter(|job| job.permit.is_none()).map(|job| {
        // It is not running, so the watch must not demote it.
        job.streaming = true;
        (Arc::clone(&job.gate), job.leash.clone())
    });
    let Some((gate, leash)) = unadmitted else { return Ok(()) };
    let permit = gate.enter(|| leash.check())?;
    peer.job.lock().iter_mut().zip([permit]).for_each(|(job, permit)| job.permit = Some(permit));
    Ok(())
}

/// Called before each part of a long result leaves. A heavy query that is streaming waits here for its slot.
pub fn before_sending(peer: &Peer) -> io::Result<()> {
    let is_heavy = match peer.job.lock().as_mut() {
        Some(job) if job.demoted => return Err(io::ErrorKind::ConnectionAborted.into()),
        Some(job) => {
            job.streaming = true;
            job.ticks >= PROBATION_TICKS
        }
        None => false,
    };
    if is_heavy { admit(peer).map_err(Into::into) } else { Ok(()) }
}

pub struct Admission {
    pub limits: Limits,
    pub memory: MemoryPool,
    pub heavy: Arc<Gate>,
    pub writes: Arc<Gate>,
    large_bodies: Arc<Gate>,
    /// The fingerprints of queries that were found heavy.
    remembered: [AtomicU64; 256],
    hasher: RandomState,
    started: Instant,
}

impl Admission {
    pub fn new(limits: Limits) -> Self {
        Self {
            memory: MemoryPool::new(limits.total_memory),
            heavy: Gate::new("heavy queries", limits.max_heavy, limits.max_queued),
            // Writers wait for each other in the store, where they can share a sync.
            writes: Gate::new("updates", limits.max_queued.max(16), 0),
            large_bodies: Gate::new("large requests", LARGE_BODIES, limits.max_queued),
            remembered: [const { AtomicU64::new(0) }; _],
            hasher: RandomState::new(),
            started: Instant::now(),
            limits,
        }
    }

    /// The deadline of work that starts now. A client can only shorten it.
    fn deadline(&self, asked: Option<Duration>) -> Option<(Instant, Duration)> {
        let limit = asked.into_iter().chain(self.limits.timeout).min()?;
        Some((Instant::now().checked_add(limit)?, limit))
    }

    fn pooled(&self, options: QueryOptions) -> QueryOptions {
        options.memory_limit(self.limits.query_memory).memory_pool(self.memory.clone())
    }

    /// Runs a query, perhaps more than once, though never again after any of its result has been sent.
    pub fn read(
        &self,
        exchange: &mut Exchange<'_>,
        text: &str,
        options: &QueryOptions,
        timeout: Option<Duration>,
        work: impl Fn(&mut Exchange<'_>, &QueryOptions) -> ternion::Result<()>,
    ) -> Result<(), Problem> {
        let deadline = self.deadline(timeout);
        let memory = || {
            let fingerprint =
                self.hasher.hash_one((text, self.started.elapsed().as_secs() / REMEMBERED_SECONDS));
            (&self.remembered[fingerprint as usize % self.remembered.len()], fingerprint)
        };
        let is_remembered = |(slot, fingerprint): (&AtomicU64, u64)| slot.load(Relaxed) == fingerprint;
        let mut is_heavy = self.heavy.load().0 >= self.limits.max_heavy && is_remembered(memory());
        let mut on_reserve = false;
        loop {
            let (employed, leash) = Employed::new(exchange.peer, &self.heavy, deadline);
            if is_heavy {
                admit(exchange.peer)?;
            }
            let options = leash.restrain(options, is_heavy || on_reserve);
            let options = if on_reserve { options.memory_limit(RESERVE) } else { self.pooled(options) };
            let Err(error) = work(exchange, &options) else { return Ok(()) };
            let demoted = employed.0.job.lock().as_ref().is_some_and(|job| job.demoted);
            let crowded_out =
                |limit| on_reserve || limit == self.limits.total_memory && limit != self.limits.query_memory;
            match error {
                _ if exchange.status.is_some() => return Err(error.into()),
                _ if demoted => {
                    let (slot, fingerprint) = memory();
                    slot.store(fingerprint, Relaxed);
                    is_heavy = true;
                }
                Error::Memory { limit, .. } if crowded_out(limit) && !on_reserve => on_reserve = true,
                Error::Memory { limit, .. } if crowded_out(limit) => {
                    return Err(Problem::busy(
                        "other queries hold the memory that this one needs: try again later",
                    ));
                }
                error => return Err(error.into()),
            }
        }
    }

    /// Runs a download, which is a stream from its start and has no deadline.
    pub fn download(
        &self,
        exchange: &mut Exchange<'_>,
        work: impl FnOnce(&mut Exchange<'_>) -> ternion::Result<()>,
    ) -> Result<(), Problem> {
        let _employed = Employed::new(exchange.peer, &self.heavy, None);
        before_sending(exchange.peer)?;
        Ok(work(exchange)?)
    }

    /// Runs work that changes the store.
    pub fn write<T>(
        &self,
        peer: &Arc<Peer>,
        options: &QueryOptions,
        timeout: Option<Duration>,
        work: impl FnOnce(&QueryOptions) -> ternion::Result<T>,
    ) -> Result<T, Problem> {
        let (_employed, leash) = Employed::new(peer, &self.writes, self.deadline(timeout));
        admit(peer)?;
        Ok(work(&self.pooled(leash.restrain(options, false)))?)
    }

    /// Waits until a large body may be received.
    pub fn large_body(&self, peer: &Arc<Peer>) -> Result<Permit, Problem> {
        let (_employed, leash) = Employed::new(peer, &self.large_bodies, self.deadline(None));
        before_sending(peer)?;
        self.large_bodies.enter(|| leash.check())
    }

    /// Looks at a connection's job once per tick. If `stopping`, it is cancelled.
    pub fn watch(&self, peer: &Peer, stopping: bool) {
        let mut job = peer.job.lock();
        let Some(job) = job.as_mut() else { return };
        job.ticks += 1;
        if stopping || peer.has_left() {
            job.demoted = false;
            job.leash.cancellation.cancel();
        } else if job.leash.deadline.is_some_and(|(end, _)| Instant::now() >= end + TICK) {
            // The engine watches the deadline itself, except while it waits for the client to read.
            peer.interrupt_write();
        } else if job.ticks >= PROBATION_TICKS && job.permit.is_none() && !job.streaming && !job.demoted {
            job.permit = job.gate.try_enter();
            job.demoted = job.permit.is_none();
            if job.demoted {
                job.leash.cancellation.cancel();
            }
        }
    }
}
