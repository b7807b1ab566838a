//! Testing many candidates against one end of a path, by searching from both sides.
//!
//! It is not known beforehand whether searching back from each candidate costs less than expanding the anchor
//! once. So all backward work buys as much forward work, and whichever finishes first decides: the total stays
//! within a small factor of the better choice.

use std::sync::OnceLock;

use parking_lot::Mutex;
use ternion_hypertrie::Key;

use super::search::Search;
use super::step::{Step, WARMED};
use super::visited::Visited;
use crate::execution::batch::Row;
use crate::execution::dataflow::{Context, Flow, Meter};
use crate::execution::explanation::Trace;

pub(super) struct Anchored<'a> {
    anchor: Key,
    forward: Search<'a>,
    backward: Search<'a>,
    /// Nodes that the anchor is known not to reach.
    unreached: Visited,
    /// Forward work that backward work has paid for.
    credit: usize,
    /// The credit at which it is spent. It grows, as the forward search is faster in larger pieces.
    instalment: usize,
}

impl<'a> Anchored<'a> {
    pub fn new(context: &'a Context<'a>, side: usize) -> Self {
        let (forward, backward) = (Search::new(context, side), Search::new(context, 1 - side));
        Self { anchor: 0, forward, backward, unreached: Visited::new(), credit: 0, instalment: 0 }
    }

    pub fn restart(&mut self, anchor: Key, reflexive: bool) {
        self.forward.restart([(anchor, reflexive)]);
        self.unreached.clear();
        (self.anchor, self.credit, self.instalment) = (anchor, 0, 32);
    }

    pub fn reaches(&mut self, step: &Step, candidate: Key) -> Flow<bool> {
        let (mut quantum, mut compared) = (8, None);
        loop {
            if self.forward.has_found(candidate) {
                return Ok(true);
            }
            if self.forward.is_complete(step) || self.unreached.contains(candidate) {
                return Ok(false);
            }
            if compared.is_none() {
                self.backward.restart([(candidate, false)]);
            }
            let work =
                self.backward.explore(step, quantum, usize::MAX, step.many.then_some(&self.unreached))?;
            let new = &self.backward.found()[compared.replace(self.backward.found().len()).unwrap_or(0)..];
            let met = new.iter().any(|&key| key == self.anchor || step.many && self.forward.has_found(key));
            if met {
                self.forward.adopt(candidate);
            } else if self.backward.is_complete(step) {
                // What leads only to unreached nodes is unreached too. The anchor was compared above.
                let behind = if step.many { self.backward.found() } else { &[] };
                behind.iter().chain([&candidate]).for_each(|&key| self.unreached.insert(key));
            }
            self.credit += 2 * if self.backward.obstacle() > 0 { quantum } else { work };
            if self.credit >= self.instalment.max(self.forward.obstacle() as usize + 1) {
                self.instalment = (2 * self.instalment).min(4096);
                self.credit =
                    self.credit.saturating_sub(self.forward.explore(step, self.credit, usize::MAX, None)?);
            }
            quantum = quantum.saturating_mul(2).min(1 << 40);
        }
    }
}

/// The search from a path's constant end. Once it is complete it is materialised, and read without a lock.
#[derive(Default)]
pub(super) struct Shared<'a> {
    partial: Mutex<Option<Anchored<'a>>>,
    complete: OnceLock<Visited>,
    /// The candidates that were tested before it was complete.
    tested_early: Meter,
}

impl<'a> Shared<'a> {
    /// Calls `work` on the partial search, unless there is a complete one.
    fn with_partial<T>(
        &self,
        start: impl FnOnce() -> Anchored<'a>,
        work: impl FnOnce(&mut Anchored<'a>) -> Flow<T>,
    ) -> Flow<Option<T>> {
        if self.complete.get().is_some() {
            return Ok(None);
        }
        let mut partial = self.partial.lock();
        if self.complete.get().is_some() {
            Ok(None)
        } else {
            work(partial.get_or_insert_with(start)).map(Some)
        }
    }

    /// Finishes the search.
    fn materialise(&self, step: &Step, start: impl FnOnce() -> Anchored<'a>) -> Flow<&Visited> {
        self.with_partial(start, |Anchored { forward, .. }| {
            while !forward.is_complete(step) {
                forward.advance(step, usize::MAX)?;
            }
            // A stream that is under way goes on in the order of the partial search, so that one stays.
            let complete = forward.sorted()?;
            self.complete.get_or_init(|| complete);
            Ok(())
        })?;
        Ok(self.complete.wait())
    }

    /// The indexes of the candidates that the constant reaches.
    pub fn test(
        &self,
        step: &Step,
        start: impl Fn() -> Anchored<'a>,
        candidates: impl Iterator<Item = Option<Key>> + Clone,
    ) -> Flow<Vec<Row>> {
        let candidates = (0..).zip(candidates).filter_map(|(row, key)| Some((row, key?)));
        let early = self.with_partial(&start, |anchored| {
            if anchored.forward.is_complete(step)
                && anchored.forward.found().len() < 4 * self.tested_early.get() as usize
            {
                return Ok(None);
            }
            let mut rows = Vec::new();
            let keys: Vec<Key> = candidates.clone().map(|(_, key)| key).collect();
            for (index, (row, key)) in candidates.clone().enumerate() {
                if index % WARMED == 0 && !anchored.forward.is_complete(step) {
                    step.warm(anchored.backward.side(), &keys[index..keys.len().min(index + WARMED)]);
                }
                rows.extend(anchored.reaches(step, key)?.then_some(row));
            }
            self.tested_early.add(candidates.size_hint().1.unwrap_or_default());
            Ok(Some(rows))
        })?;
        if let Some(rows) = early.flatten() {
            return Ok(rows);
        }
        let complete = self.materialise(step, start)?;
        Ok(candidates.filter(|(_, key)| complete.contains(*key)).map(|(row, _)| row).collect())
    }

    /// Passes all that the constant reaches to `each`, in pieces. An eager caller gets them as they are found.
    pub fn enumerate(
        &self,
        context: &Context,
        step: &Step,
        start: impl Fn() -> Anchored<'a>,
        eager: bool,
        each: &(dyn Fn(&[Key]) -> Flow + Sync),
    ) -> Flow {
        if !eager || self.complete.get().is_some() {
            let found = self.materialise(step, start)?.members();
            return context.drive_ranges(found.len(), context.batch_size, |range| each(&found[range]));
        }
        let mut sent = 0;
        loop {
            let mut partial = self.partial.lock();
            let forward = &mut partial.get_or_insert_with(&start).forward;
            while sent == forward.found().len() && !forward.is_complete(step) {
                forward.advance(step, sent.max(32))?;
            }
            let piece: Vec<Key> = forward.found()[sent..].iter().copied().take(context.batch_size).collect();
            drop(partial);
            if piece.is_empty() {
                return Ok(());
            }
            sent += piece.len();
            each(&piece)?;
        }
    }

    /// Shows the search to `look`, once it has found `enough` nodes, reached `depth`, or come to a larger hub.
    pub fn inspect(
        &self,
        step: &Step,
        start: impl FnOnce() -> Anchored<'a>,
        enough: usize,
        depth: usize,
        look: impl FnOnce(&Search),
    ) -> Flow {
        let mut partial = self.partial.lock();
        let forward = &mut partial.get_or_insert_with(start).forward;
        while forward.found().len() < enough && forward.depth() < depth && !forward.is_complete(step) {
            forward.explore(step, enough + 1, depth, None)?;
            if forward.obstacle() > enough as u64 {
                break;
            }
        }
        look(forward);
        Ok(())
    }

    pub fn trace(&self, step: &Step) -> Option<Trace> {
        let partial = self.partial.lock();
        let forward = &partial.as_ref()?.forward;
        let label = match (forward.is_complete(step), self.tested_early.get()) {
            (true, _) => "from the constant, expanded once".into(),
            (false, 0) => "from the constant, in part".into(),
            (false, tested) => {
                format!("from the constant, in part; {tested} candidates were checked backwards")
            }
        };
        Some(Trace::new("search", label, forward.found().len() as u64))
    }
}
