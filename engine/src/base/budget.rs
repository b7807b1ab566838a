//! The deadline, memory limit and cancellation that every long loop answers to.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use crate::base::error::{Error, Result};

/// Stops running work from another thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A flag that is not yet set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes all work that was given this flag end with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// A memory limit that several queries share. Clones share one account.
#[derive(Clone, Debug)]
pub struct MemoryPool(Arc<Account>);

#[derive(Debug)]
struct Account {
    limit: usize,
    used: AtomicUsize,
}

impl MemoryPool {
    /// A pool of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Account { limit, used: AtomicUsize::new(0) }))
    }

    /// The bytes that running queries hold now.
    pub fn used(&self) -> usize {
        self.0.used.load(Relaxed)
    }

    fn take(&self, bytes: usize) -> Result<()> {
        let Account { limit, used } = &*self.0;
        used.fetch_update(Relaxed, Relaxed, |used| used.checked_add(bytes).filter(|sum| sum <= limit))
            .map(drop)
            .map_err(|_| Error::Memory { limit: *limit, progress: None })
    }

    fn give(&self, bytes: usize) {
        self.0.used.fetch_sub(bytes, Relaxed);
    }
}

/// What one request may spend. The default is unlimited.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    deadline: Option<(Instant, Duration)>,
    cancellations: Vec<Cancellation>,
    pools: Vec<MemoryPool>,
}

impl Budget {
    /// Starts the clock.
    pub fn new(timeout: Option<Duration>, cancellations: Vec<Cancellation>, pools: Vec<MemoryPool>) -> Self {
        let deadline = timeout.and_then(|limit| Some((Instant::now().checked_add(limit)?, limit)));
        Self { deadline, cancellations, pools }
    }

    /// Reads the clock, so call it about once per batch of work rather than per row.
    pub fn check(&self) -> Result<()> {
        if self.cancellations.iter().any(Cancellation::is_cancelled) {
            return Err(Error::Cancelled);
        }
        match self.deadline {
            Some((end, limit)) if Instant::now() >= end => Err(Error::Timeout { limit, progress: None }),
            _ => Ok(()),
        }
    }

    /// The time left, if there is a deadline.
    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|(end, _)| end.saturating_duration_since(Instant::now()))
    }

    /// An empty claim on this budget's memory.
    pub fn reservation(&self) -> Reservation<'_> {
        Reservation { pools: &self.pools, bytes: AtomicUsize::new(0) }
    }
}

/// The memory that one structure holds, given back when this is dropped.
#[derive(Debug)]
pub(crate) struct Reservation<'a> {
    pools: &'a [MemoryPool],
    bytes: AtomicUsize,
}

impl Reservation<'_> {
    /// Declares that the structure now holds `bytes`.
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        let held = self.bytes.get_mut();
        if bytes > *held {
            let more = bytes - *held;
            return self.grow(more);
        }
        self.pools.iter().for_each(|pool| pool.give(*held - bytes));
        *held = bytes;
        Ok(())
    }

    /// Declares that the structure holds `bytes` more.
    pub fn grow(&self, bytes: usize) -> Result<()> {
        for (taken, pool) in self.pools.iter().enumerate() {
            pool.take(bytes).inspect_err(|_| self.pools[..taken].iter().for_each(|pool| pool.give(bytes)))?;
        }
        self.bytes.fetch_add(bytes, Relaxed);
        Ok(())
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let bytes = *self.bytes.get_mut();
        self.pools.iter().for_each(|pool| pool.give(bytes));
    }
}
