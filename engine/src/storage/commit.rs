//! One writer at a time, and one sync for many commits.
//!
//! A writer starts from the *head*, which includes commits that are not yet durable, and gives up its turn before it
//! waits for the disk. Whoever finds the disk idle writes all waiting records as one frame, and then *publishes*
//! their snapshot to readers. If that fails, every commit after the published one fails, and the head goes back.
//!
//! Locks are taken in the order `rebuild`, `turn`, `queue`. `directory` and `published` are innermost.

use std::io;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};

use super::directory::Directory;
use super::disk::Disk;
use super::snapshot::Snapshot;
use super::workspace::BuildOptions;
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};

/// How long a frame waits for writers that are already at work, so that they can share its sync.
const GATHERING: Duration = Duration::from_micros(300);

/// What all handles to a store and its background thread share.
pub(super) struct Shared {
    /// Held for no longer than it takes to copy a pointer.
    published: RwLock<Snapshot>,
    /// Held by the one checkpoint or bulk load that is building a base.
    pub rebuild: Mutex<()>,
    turn: Mutex<()>,
    /// How many hold the turn or wait for it.
    writers: AtomicUsize,
    queue: Mutex<Queue>,
    /// `None` in memory.
    pub disk: Option<Arc<dyn Disk>>,
    /// `None` in memory, and for a store that is only read.
    pub directory: Option<Mutex<Directory>>,
    pub options: RwLock<BuildOptions>,
}

/// How the write of one frame ended. An error cannot be cloned, so each commit makes its own from the parts.
type Outcome = Result<(), (String, io::ErrorKind, String)>;

/// The commits of one frame. They wait apart from those of the next, so that nobody is woken in vain.
#[derive(Default)]
struct Group {
    outcome: OnceLock<Outcome>,
    changed: Condvar,
    /// When it stops waiting for other writers.
    departure: OnceLock<Instant>,
}

impl Group {
    fn end(&self, outcome: Outcome) {
        self.outcome.get_or_init(|| outcome);
        self.changed.notify_all();
    }

    fn result(&self) -> Result<()> {
        match self.outcome.get() {
            Some(Err((action, kind, cause))) => Err(Error::io(action, io::Error::new(*kind, cause.as_str()))),
            _ => Ok(()),
        }
    }
}

struct Queue {
    head: Snapshot,
    /// The records that lead to the head and are in no frame yet, and the group of their commits.
    records: Vec<u8>,
    group: Arc<Group>,
    flushing: bool,
    /// The last group that failed and sent the head back.
    setback: Arc<Group>,
    /// The records published since a running checkpoint last took them.
    captured: Option<Vec<u8>>,
    last_commit: Instant,
}

/// The right to make the next snapshot.
pub(super) struct Turn<'a> {
    shared: &'a Shared,
    guard: (Counted<'a>, MutexGuard<'a, ()>),
    pub head: Snapshot,
    setback: Arc<Group>,
}

/// One of the `writers`.
struct Counted<'a>(&'a AtomicUsize);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

/// Locks `mutex`, unless the budget runs out first.
pub(super) fn lock_within<'a>(mutex: &'a Mutex<()>, budget: &Budget) -> Result<MutexGuard<'a, ()>> {
    loop {
        if let Some(guard) = mutex.try_lock_for(Duration::from_millis(20)) {
            return Ok(guard);
        }
        budget.check()?;
    }
}

impl Shared {
    pub fn new(snapshot: Snapshot, disk: Option<Arc<dyn Disk>>, directory: Option<Directory>) -> Self {
        let queue = Queue {
            head: snapshot.clone(),
            records: Vec::new(),
            group: Arc::default(),
            flushing: false,
            setback: Arc::default(),
            captured: None,
            last_commit: Instant::now(),
        };
        Self {
            published: RwLock::new(snapshot),
            rebuild: Mutex::new(()),
            turn: Mutex::new(()),
            writers: AtomicUsize::new(0),
            queue: Mutex::new(queue),
            disk,
            directory: directory.map(Mutex::new),
            options: RwLock::default(),
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        self.published.read().clone()
    }

    pub fn idle_for(&self) -> Duration {
        self.queue.lock().last_commit.elapsed()
    }

    pub fn take_turn(&self, budget: &Budget) -> Result<Turn<'_>> {
        self.writers.fetch_add(1, Relaxed);
        let guard = (Counted(&self.writers), lock_within(&self.turn, budget)?);
        let queue = self.queue.lock();
        Ok(Turn { shared: self, guard, head: queue.head.clone(), setback: Arc::clone(&queue.setback) })
    }

    /// A turn whose head is published: no commit is in flight until it ends.
    pub fn take_quiet_turn(&self) -> Result<Turn<'_>> {
        let mut turn = self.take_turn(&Budget::default())?;
        let mut queue = self.queue.lock();
        // Commits that fail here are told so themselves.
        let _ = self.await_flush(&mut queue);
        turn.head = queue.head.clone();
        Ok(turn)
    }

    /// The published snapshot. From now on the records that follow it are kept for [`captured`](Self::captured).
    pub fn start_capture(&self) -> Snapshot {
        let mut queue = self.queue.lock();
        queue.captured = Some(Vec::new());
        self.snapshot()
    }

    pub fn captured(&self) -> Vec<u8> {
        self.queue.lock().captured.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn stop_capture(&self) {
        self.queue.lock().captured = None;
    }

    /// Returns once the present head is published, or has failed to be.
    fn await_flush(&self, queue: &mut MutexGuard<'_, Queue>) -> Result<()> {
        let group = Arc::clone(&queue.group);
        let departure = || *group.departure.get_or_init(|| Instant::now() + GATHERING);
        while group.outcome.get().is_none() {
            if queue.flushing {
                group.changed.wait(queue);
            } else if self.directory.is_some()
                && self.writers.load(Relaxed) > 0
                && Instant::now() < departure()
            {
                group.changed.wait_until(queue, departure());
            } else {
                self.flush(queue);
            }
        }
        group.result()
    }

    fn flush(&self, queue: &mut MutexGuard<'_, Queue>) {
        let (records, group) = (std::mem::take(&mut queue.records), std::mem::take(&mut queue.group));
        let head = queue.head.clone();
        let mut result = Ok(());
        if let Some(directory) = self.directory.as_ref().filter(|_| !records.is_empty()) {
            queue.flushing = true;
            result = MutexGuard::unlocked(queue, || directory.lock().append(&records));
            queue.flushing = false;
        }
        let result = result.map_err(|error| match error {
            Error::Io { action, source } => (action, source.kind(), source.to_string()),
            other => ("cannot commit".into(), io::ErrorKind::Other, other.to_string()),
        });
        if result.is_ok() {
            queue.captured.iter_mut().for_each(|captured| captured.extend_from_slice(&records));
            self.publish(head);
            // One of those that came meanwhile writes the next frame.
            queue.group.changed.notify_one();
        } else {
            queue.head = self.snapshot();
            queue.records.clear();
            queue.setback = std::mem::take(&mut queue.group);
            queue.setback.end(result.clone());
        }
        group.end(result);
    }

    fn publish(&self, snapshot: Snapshot) {
        let old = std::mem::replace(&mut *self.published.write(), snapshot);
        // Dropping may unmap files, and readers are not to wait for that.
        drop(old);
    }
}

impl Turn<'_> {
    /// Makes `snapshot` the head, and returns once `record`, which leads to it, is durable and it is published.
    pub fn commit(self, snapshot: Snapshot, record: &[u8]) -> Result<()> {
        let mut queue = self.shared.queue.lock();
        if !Arc::ptr_eq(&queue.setback, &self.setback) {
            return queue.setback.result();
        }
        if !record.is_empty() {
            queue.head = snapshot;
            queue.records.extend_from_slice(record);
            queue.last_commit = Instant::now();
        }
        drop(self.guard);
        self.shared.await_flush(&mut queue)
    }

    /// Ends a quiet turn by publishing a snapshot that is durable already.
    pub fn replace(self, snapshot: Snapshot) {
        let mut queue = self.shared.queue.lock();
        queue.head = snapshot.clone();
        self.shared.publish(snapshot);
    }
}
