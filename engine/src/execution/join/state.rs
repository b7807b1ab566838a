//! The states of the join, and the moves between them. They form a tree that grows as batches reach it.

use std::sync::OnceLock;

use parking_lot::Mutex;

use super::Item;
use super::intersect::Step;
use crate::base::bitset::{BitSet, VarSet};
use crate::execution::dataflow::{Counts, Memo, MergeRecord, Meter, Mode, Replay};
use crate::language::algebra::Var;

pub(super) type Items = BitSet<usize>;

/// What is left to do for a batch.
#[derive(Clone)]
pub(super) struct Goal {
    pub items: Items,
    pub bound: VarSet,
    /// Bound, but not yet fixed in the slices that hold them.
    pub fresh: VarSet,
    /// The columns that the receiver reads.
    pub needed: VarSet,
    /// Lonely variables that the caller binds later.
    pub held: VarSet,
    pub mode: Mode,
    /// The goal is one part, which the caller set apart to be solved as it is.
    pub whole: bool,
    /// Rows may agree on all bound variables.
    pub repeats: bool,
    /// Another part has multiplied the rows.
    pub multiplied: bool,
}

impl Goal {
    pub fn all(items: &[Item], needed: VarSet, mode: Mode) -> Self {
        let items =
            (0..items.len()).filter(|&item| items[item].slice().is_none_or(|slice| !slice.vars.is_empty()));
        let (bound, fresh, held) = Default::default();
        let (whole, repeats, multiplied) = (false, false, false);
        Self { items: items.collect(), bound, fresh, needed, held, mode, whole, repeats, multiplied }
    }

    /// Whether nothing will read `var` once it is bound and joined on.
    pub fn sums_out(&self, var: Var) -> bool {
        !self.needed.contains(var)
    }

    /// Whether the slices that hold `var` have it fixed.
    pub fn has_fixed(&self, var: Var) -> bool {
        self.bound.contains(var) && !self.fresh.contains(var)
    }

    pub fn without(&self, items: &Items) -> Self {
        Self { items: &self.items - items, whole: false, ..self.clone() }
    }
}

pub(super) struct State<'a> {
    pub goal: Goal,
    /// The columns that are read from here on.
    pub live: VarSet,
    /// The rows that have arrived.
    pub rows: Meter,
    pub action: OnceLock<Box<Action<'a>>>,
}

/// The states that follow a step which may leave some of its variables unbound.
pub(super) struct Successors<'a> {
    pub goal: Goal,
    /// The variables that may or may not be bound now.
    pub open: VarSet,
    pub states: Memo<VarSet, State<'a>>,
}

impl Successors<'_> {
    pub fn new(goal: Goal, open: VarSet) -> Self {
        Self { goal, open, states: Memo::default() }
    }
}

/// An operand's move.
pub(super) struct Apply<'a> {
    pub item: usize,
    pub bound: VarSet,
    pub keep: VarSet,
    pub next: Successors<'a>,
    pub rows: Meter,
}

/// Items that share no unbound variable with the rest, and so are solved apart.
pub(super) struct Part<'a> {
    /// The columns that the part reads: its separator.
    pub passed: VarSet,
    pub inner: State<'a>,
    pub replay: Replay,
    pub next: State<'a>,
}

#[expect(clippy::large_enum_variant, reason = "an action is boxed as a whole")]
pub(super) enum Action<'a> {
    Emit,
    Descend(Step<'a>, State<'a>),
    Apply(Apply<'a>),
    /// Multiplies each row by the sizes of these slices, whose variables are lonely and not needed.
    Scale(Vec<usize>, State<'a>),
    Sum(Part<'a>, Option<Counts<'a>>),
    Choose(Vec<Candidate<'a>>, Mutex<Option<Decision>>),
}

#[derive(Clone)]
pub(super) enum Choice<'a> {
    Bind(Step<'a>),
    Apply(usize),
    Part(Items),
}

/// A move that can be chosen. What follows it is worked out only if it is tried.
pub(super) struct Candidate<'a> {
    pub choice: Choice<'a>,
    pub made: OnceLock<Box<Move<'a>>>,
    /// For explanations: the batches that chose it, the rows expected of those, and its first cardinality.
    pub chosen: Meter,
    pub expected: Meter,
    pub first_estimate: OnceLock<f64>,
}

/// A choice that looked ahead, which holds for later batches that are like the one it was made for.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub index: usize,
    pub fanout: f64,
    /// The rows that the state had seen.
    pub rows: u64,
}

pub(super) struct Move<'a> {
    pub kind: MoveKind<'a>,
    /// Present if a variable is summed out by this move while needed ones remain to be bound.
    pub merge: Option<MergeRecord>,
}

pub(super) enum MoveKind<'a> {
    Bind(Step<'a>, State<'a>),
    Apply(Apply<'a>),
    Part(Part<'a>),
}
