//! A fixed number of slots, and a bounded queue for them.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use super::problem::Problem;
use super::transport::TICK;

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
    pub fn new(what: &'static str, slots: usize, max_queued: usize) -> Arc<Self> {
        Arc::new(Self { what, slots, max_queued, line: Mutex::default(), moved: Condvar::new() })
    }

    /// How many hold a slot, and how many wait for one.
    pub fn load(&self) -> (usize, usize) {
        let line = self.line.lock();
        (line.running, line.waiting.len())
    }

    pub fn try_enter(self: &Arc<Self>) -> Option<Permit> {
        let mut line = self.line.lock();
        (line.running < self.slots && line.waiting.is_empty()).then(|| {
            line.running += 1;
            Permit(Arc::clone(self))
        })
    }

    /// Waits for a slot, in order of arrival, for as long as `go_on` allows.
    /// Work that has had a slot before is never turned away.
    pub fn enter(
        self: &Arc<Self>,
        is_back: bool,
        go_on: impl Fn() -> Result<(), Problem>,
    ) -> Result<Permit, Problem> {
        if let Some(permit) = self.try_enter() {
            return Ok(permit);
        }
        let mut line = self.line.lock();
        if line.waiting.len() >= self.max_queued && !is_back {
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
