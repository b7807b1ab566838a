//! Which checkpoint is due when, and how a load enters a store. `docs/storage.md` has the rules as a table.
//!
//! Every threshold that makes the store write grows with its size, so the bytes written for a change do not.

use std::time::Duration;

use super::FORMAT;
use super::layer::BYTES_PER_CHANGE;
use super::snapshot::State;
use super::staged::Staged;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Checkpoint {
    /// Makes the logged commits again as one, which frees what later ones replaced. It writes nothing.
    Refresh,
    /// Saves them as a layer, and empties the log.
    Layer,
    /// Builds a new image of everything.
    Merge,
}

/// After this long without a commit, a store is quiet.
pub(super) const IDLE: Duration = Duration::from_secs(1);
/// At this many times the memory or the log that is allowed, writers wait for a checkpoint.
const STALL: u64 = 3;
/// A merge is due when this share of the triples has changed, and a layer when that share has.
const MERGE_SHARE: u64 = 16;
const LAYER_SHARE: u64 = 512;
/// Fewer changes are not worth a file.
const LEAST_LAYER: u64 = 4096;
const MOST_PARTS: usize = 128;

/// What the store is doing.
#[derive(Clone, Copy)]
pub(super) enum Pace {
    Busy,
    Idle(Duration),
    Closing,
}

#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub on_disk: bool,
    /// What a build may use.
    pub memory: u64,
}

impl Policy {
    /// The memory that changes may hold.
    pub fn change_bytes(self, state: &State) -> u64 {
        if self.on_disk {
            (self.memory / 8).clamp(4 << 20, 256 << 20)
        } else {
            (state.base.saved.bytes() / 2).max(256 << 20)
        }
    }

    /// How many times over changes hold too much memory, and the log is too long.
    fn pressure(self, state: &State) -> (u64, u64) {
        let log = (state.base.saved.bytes() / 64).max(16 << 20).min((self.memory / 16).max(1 << 20));
        // A query alone can append nodes, which the next would only append again.
        let appended = if state.logged > 0 { state.appended_bytes() } else { 0 };
        (appended / self.change_bytes(state), if self.on_disk { state.logged / log } else { 0 })
    }

    pub fn is_overdue(self, state: &State) -> bool {
        self.pressure(state) != (0, 0)
    }

    pub fn stalls(self, state: &State) -> bool {
        let (memory, log) = self.pressure(state);
        memory.max(log) >= STALL
    }

    /// Whether layers cannot take so many more changes.
    fn needs_merge(self, state: &State, more: u64, least: u64) -> bool {
        let saved = &state.base.saved;
        state.totals.churn + more >= (saved.totals.quads / MERGE_SHARE).max(least)
            || saved.bytes() - saved.image_bytes() >= (saved.image_bytes() / 2).max(1 << 20)
            || saved.parts().count() >= MOST_PARTS
            || saved.format < FORMAT && state.logged + more > 0
    }

    pub fn due(self, state: &State, pace: Pace) -> Option<Checkpoint> {
        let (saved, (memory, log)) = (&state.base.saved, self.pressure(state));
        let is_quiet = !matches!(pace, Pace::Busy);
        if !self.on_disk && matches!(pace, Pace::Closing) {
            return None;
        }
        if self.needs_merge(state, 0, if is_quiet { 1000 } else { 100_000 }) || !self.on_disk && memory > 0 {
            return Some(Checkpoint::Merge);
        }
        let is_worth_a_layer = state.totals.churn - saved.totals.churn
            >= (saved.totals.quads / LAYER_SHARE).max(LEAST_LAYER)
            || state.logged >= (saved.bytes() / 256).max(1 << 20);
        // Making commits again takes about a second for each 20 MB of them.
        let is_affordable = |idle: Duration| state.commits >= 100 && idle.as_secs() > state.logged >> 22;
        match pace {
            _ if !self.on_disk => None,
            _ if log > 0 || is_quiet && is_worth_a_layer => Some(Checkpoint::Layer),
            Pace::Idle(idle) if is_affordable(idle) => Some(Checkpoint::Refresh),
            Pace::Busy | Pace::Idle(_) if memory > 0 => Some(Checkpoint::Refresh),
            _ => None,
        }
    }

    /// The checkpoint that takes in a load which also removes so many triples. `None` if it goes through the log.
    pub fn for_load(self, state: &State, staged: &Staged, removed: u64) -> Option<Checkpoint> {
        let (quads, len) = (state.totals.quads, staged.len());
        if !self.on_disk {
            return (len * 2 * MERGE_SHARE > quads).then_some(Checkpoint::Merge);
        }
        let memory = (staged.bytes() as u64).saturating_add(len * BYTES_PER_CHANGE as u64);
        let is_small = len < (quads / LAYER_SHARE).max(LEAST_LAYER) && memory <= 2 * self.change_bytes(state);
        if is_small && len * MERGE_SHARE <= quads {
            return None;
        }
        let slices = len * BYTES_PER_CHANGE as u64 / self.memory.max(1);
        Some(if self.needs_merge(state, len + removed, 0) || slices > MOST_PARTS as u64 {
            Checkpoint::Merge
        } else {
            Checkpoint::Layer
        })
    }
}
