//! Sharing a loop between threads, once it has shown that it is long.
//!
//! Any loop of a plan can do so, and takes a core only while one is idle. A helper that runs out of work gives
//! its core back, and a loop further in then takes it, which evens out skew. The threads are scoped rather
//! than pooled: one may block on a slow client or on a table being built without holding up another query.

use std::num::NonZero;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize};
use std::thread;
use std::time::Instant;

use parking_lot::Mutex;

use super::{Context, Flow, Halt};

/// The threads that are running queries in this process.
static RUNNING: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, NonZero::get))
}

/// Counts a thread as running for as long as it lives.
pub(crate) struct Running(());

impl Running {
    pub fn start() -> Self {
        RUNNING.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Relaxed);
    }
}

/// The right to run one more thread.
pub(crate) struct Permit<'a> {
    spare: &'a AtomicIsize,
    _running: Running,
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.spare.fetch_add(1, Relaxed);
    }
}

impl Context<'_> {
    /// Consumes each task that `produce` gives, in order on this thread at first, and in any order on several
    /// once the loop has lasted a few times longer than starting and joining a thread does.
    pub fn drive<T: Send>(
        &self,
        mut produce: impl FnMut() -> Flow<Option<T>> + Send,
        consume: impl Fn(T) -> Flow + Sync,
    ) -> Flow {
        self.drive_gauged(|| Ok(produce()?.map(|task| (task, 1.0))), consume)
    }

    /// Like [`drive`](Self::drive), where each task comes with the share of the work that is done after it. A loop
    /// that is going to be long is then shared early.
    pub fn drive_gauged<T: Send>(
        &self,
        mut produce: impl FnMut() -> Flow<Option<(T, f32)>> + Send,
        consume: impl Fn(T) -> Flow + Sync,
    ) -> Flow {
        let Some((first, mut done)) = produce()? else { return Ok(()) };
        let began = self.has_idle_core().then(Instant::now);
        consume(first)?;
        let Some(mut next) = produce()? else { return Ok(()) };
        let began = began.unwrap_or_else(Instant::now);
        let patience = 1e-6 * self.batch_size as f32;
        loop {
            if self.has_idle_core()
                && let spent = began.elapsed().as_secs_f32()
                && (spent >= patience
                    || spent >= patience / 8.0 && spent * (1.0 - done) >= 1.5 * patience * done)
            {
                let mut first = Some(next);
                let mut produce =
                    || Ok(first.take().map_or_else(&mut produce, |next| Ok(Some(next)))?.map(|next| next.0));
                return self.share(&mut produce, &consume);
            }
            done = next.1;
            consume(next.0)?;
            match produce()? {
                Some(later) => next = later,
                None => return Ok(()),
            }
        }
    }

    /// [`drive`](Self::drive) over consecutive ranges of `0..len`.
    pub fn drive_ranges(
        &self,
        len: usize,
        size: usize,
        consume: impl Fn(Range<usize>) -> Flow + Sync,
    ) -> Flow {
        let mut ranges = (0..len).step_by(size).map(|start| start..len.min(start + size));
        self.drive_gauged(
            || Ok(ranges.next().map(|range| (range.clone(), range.end as f32 / len as f32))),
            |range| {
                self.work(range.len())?;
                consume(range)
            },
        )
    }

    pub fn has_idle_core(&self) -> bool {
        self.spare_threads.load(Relaxed) > 0 && (self.insists || RUNNING.load(Relaxed) < cores())
    }

    /// `None` unless a core is idle.
    pub fn permit(&self) -> Option<Permit<'_>> {
        let spare = &self.spare_threads;
        let granted =
            self.has_idle_core() && spare.fetch_update(Relaxed, Relaxed, |n| (n > 0).then(|| n - 1)).is_ok();
        granted.then(|| Permit { spare, _running: Running::start() })
    }

    fn share<T: Send>(
        &self,
        produce: &mut (dyn FnMut() -> Flow<Option<T>> + Send),
        consume: &(dyn Fn(T) -> Flow + Sync),
    ) -> Flow {
        let (produce, over) = (Mutex::new(produce), AtomicBool::new(false));
        let step = || {
            let task = if over.load(Relaxed) { Ok(None) } else { produce.lock()() };
            let more = task.and_then(|task| task.map_or(Ok(false), |task| consume(task).map(|()| true)));
            if !matches!(more, Ok(true)) {
                over.store(true, Relaxed);
            }
            more
        };
        thread::scope(|scope| {
            let mut helpers = Vec::new();
            let mut outcome = (|| loop {
                while let Some(permit) = self.permit().filter(|_| !over.load(Relaxed)) {
                    let help = || {
                        let _permit = permit;
                        let outcome = (|| {
                            while step()? {}
                            Ok(())
                        })();
                        // However it ends, the memory that it freed must be booked.
                        outcome.and(self.budget.check_memory().map_err(Halt::from))
                    };
                    // Without the thread, this one does the work.
                    let Ok(helper) = thread::Builder::new().spawn_scoped(scope, help) else { break };
                    helpers.push(helper);
                }
                if !step()? {
                    return Ok(());
                }
            })();
            // This thread only waits from here on, so a helper's inner loops may have its core.
            self.spare_threads.fetch_add(1, Relaxed);
            RUNNING.fetch_sub(1, Relaxed);
            let ends: Vec<_> = helpers.into_iter().map(thread::ScopedJoinHandle::join).collect();
            RUNNING.fetch_add(1, Relaxed);
            self.spare_threads.fetch_sub(1, Relaxed);
            for end in ends {
                let end: Flow = end.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                if end.is_err() && !matches!(outcome, Err(Halt::Failed(_))) {
                    outcome = end;
                }
            }
            outcome
        })
    }
}
