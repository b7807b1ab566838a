//! When and how a store is rebuilt into a new base, which empties the log and frees what changes left behind.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use ternion_hypertrie::Key;

use super::build::{build, in_memory};
use super::commit::{Shared, lock_within};
use super::directory;
use super::record::replay;
use super::snapshot::{Snapshot, State};
use super::staged::Staged;
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};

/// A checkpoint is due when changes hold this much memory, or half the base's size if that is more. Since the
/// threshold grows with the base, the cost of checkpoints per commit does not.
const MEMORY: u64 = 256 << 20;
/// It is also due when the log has this size, or a 64th of the base's.
const LOG: u64 = 16 << 20;
/// At this many times either threshold, writers wait for the checkpoint.
const STALL: u64 = 3;
/// After this long without a commit, a change of a hundredth of the store is worth a checkpoint.
const IDLE: Duration = Duration::from_secs(1);
/// Even a few changes slow the widest nodes down. They are worth a checkpoint after an idle second for each so many
/// bytes of the base, which is several times as long as the checkpoint takes.
const BYTES_PER_IDLE_SECOND: u64 = 20 << 20;
const RETRY: Duration = Duration::from_secs(5);
/// Writers are stopped once the records that remain to be replayed are this small, or after so many rounds.
const CAUGHT_UP: usize = 16 << 10;
const ROUNDS: usize = 8;

/// How many times over a checkpoint is due.
pub(super) fn pressure(state: &State) -> u64 {
    let base = state.base.bytes();
    (state.appended_bytes() / MEMORY.max(base / 2)).max(state.logged / LOG.max(base / 64))
}

fn is_worthwhile(state: &State) -> bool {
    state.churn >= (state.base.quads / 100).max(1000)
        || state.logged >= (state.base.bytes() / 100).max(256 << 10)
}

fn is_affordable(state: &State, idle: Duration) -> bool {
    state.churn >= (state.base.quads / 100_000).max(100)
        && idle.as_secs() > state.base.bytes() / BYTES_PER_IDLE_SECOND
}

impl Shared {
    /// Rebuilds the store if `wanted` holds for it. Commits go on meanwhile, and are replayed on the new base.
    pub fn checkpoint(&self, budget: &Budget, wanted: impl FnOnce(&State) -> bool) -> Result<()> {
        let _rebuild = lock_within(&self.rebuild, budget)?;
        if !wanted(self.snapshot().state()) {
            return Ok(());
        }
        let (start, began) = (self.start_capture(), Instant::now());
        let result = self.rebuild_behind(&start);
        self.stop_capture();
        self.remove_strays();
        result.inspect(|()| tracing::debug!("checkpoint of {} quads in {:.2?}", start.len(), began.elapsed()))
    }

    fn rebuild_behind(&self, start: &Snapshot) -> Result<()> {
        let (generation, base) = self.build_base(start, &[], Staged::default())?;
        let (mut next, mut records) = (Snapshot::new(base.clone()), Vec::new());
        let mut catch_up = || {
            let captured = self.captured();
            next = replay(&next, &captured)?;
            records.extend_from_slice(&captured);
            Ok::<_, Error>(captured.len())
        };
        for _ in 0..ROUNDS {
            if catch_up()? <= CAUGHT_UP {
                break;
            }
        }
        let turn = self.take_quiet_turn()?;
        catch_up()?;
        self.switch(generation, &base, &records)?;
        turn.replace(next);
        Ok(())
    }

    /// Commits a load by building a base that includes it. Other writers wait.
    pub fn load_in_bulk(&self, staged: Staged) -> Result<()> {
        let _rebuild = self.rebuild.lock();
        let turn = self.take_quiet_turn()?;
        let old = turn.head.clone();
        let find = |name: &oxrdf::GraphName| old.dictionary().find_graph(name.as_ref());
        let emptied: Vec<Key> = old.guard(|| Ok(staged.replaced.iter().filter_map(find).collect()))?;
        let result = self.build_base(&old, &emptied, staged).and_then(|(generation, base)| {
            self.switch(generation, &base, &[])?;
            turn.replace(Snapshot::new(base));
            Ok(())
        });
        self.remove_strays();
        result
    }

    fn build_base(&self, old: &Snapshot, emptied: &[Key], staged: Staged) -> Result<(u64, State)> {
        // Damage must not be copied into files with good checksums.
        old.state().base.verify()?;
        let generation = self.directory.as_ref().map_or(0, |directory| directory.lock().next_generation());
        let keep = |role: &str, bytes| match &self.disk {
            Some(disk) => directory::keep(&**disk, generation, role, bytes),
            None => in_memory(role, bytes),
        };
        Ok((generation, build(Some(old.state()), emptied, staged, &keep)?))
    }

    fn switch(&self, generation: u64, base: &State, records: &[u8]) -> Result<()> {
        self.directory.as_ref().map_or(Ok(()), |directory| directory.lock().switch(generation, base, records))
    }

    /// Removing a large file is slow, so commits do not wait for it.
    fn remove_strays(&self) {
        if let (Some(disk), Some(held)) = (&self.disk, &self.directory) {
            let strays = held.lock().strays();
            directory::remove(&**disk, &strays);
        }
    }

    /// Holds a writer back while changes are far past the point at which a checkpoint was due.
    pub fn throttle(&self, budget: &Budget) -> Result<()> {
        let stalled = |state: &State| pressure(state) >= STALL;
        if stalled(self.snapshot().state()) { self.checkpoint(budget, stalled) } else { Ok(()) }
    }
}

/// A thread that is asked to stop, and awaited, when this is dropped.
pub(super) struct Background {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Background {
    pub fn start(name: &str, work: impl FnOnce(&AtomicBool) + Send + 'static) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&stop);
        let thread = thread::Builder::new().name(name.into()).spawn(move || work(&flag));
        Self {
            stop,
            thread: thread
                .inspect_err(|error| tracing::error!("cannot start the {name} thread: {error}"))
                .ok(),
        }
    }

    /// Checkpoints whenever that is due, and a last time on stopping.
    pub fn checkpoints(shared: Arc<Shared>) -> Self {
        Self::start("checkpoint", move |stop| {
            let mut not_before = Instant::now();
            loop {
                let stopping = stop.load(Relaxed);
                let idle = shared.idle_for();
                let quiet = stopping || idle >= IDLE;
                let due = |state: &State| {
                    pressure(state) > 0
                        || quiet && is_worthwhile(state)
                        || !stopping && is_affordable(state, idle)
                };
                let attempt = AssertUnwindSafe(|| shared.checkpoint(&Budget::default(), due));
                if Instant::now() >= not_before {
                    let failure = catch_unwind(attempt).map_or(Some("it panicked".into()), |result| {
                        result.err().map(|error| error.to_string())
                    });
                    if let Some(cause) = failure {
                        tracing::error!(
                            "a checkpoint failed and will be tried again; no commit is lost: {cause}"
                        );
                        not_before = Instant::now() + RETRY;
                    }
                }
                if stopping {
                    return;
                }
                thread::park_timeout(IDLE / 4);
            }
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}
