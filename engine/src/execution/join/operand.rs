//! The contract through which anything takes part in the join.
//!
//! Slices of the hypertrie are intersected variable by variable, in code of their own. Every other operand
//! (a path, a table, a union, a filter) joins a batch with itself in one move: it tests the variables that
//! the batch binds and enumerates the rest. It also estimates what that would cost.

use std::ops::Range;

use smallvec::SmallVec;
use ternion_hypertrie::{Edges, Node};

use crate::base::bitset::VarSet;
use crate::execution::batch::{Batch, Row};
use crate::execution::dataflow::{Flow, Mode, Out, collect};
use crate::execution::explanation::{Report, Trace};
use crate::language::algebra::{Place, Var};

/// A triple pattern: what is left of a graph once its terms are fixed.
pub(crate) struct Slice<'a> {
    pub node: Node<'a>,
    /// The variable at each position of `node`. One that repeats asks for a diagonal.
    pub vars: SmallVec<[Var; 3]>,
    pub pattern: &'a [Place; 3],
}

impl<'a> Slice<'a> {
    /// The keys that a variable can have in it.
    pub fn keys_of(&self, var: Var) -> Option<Edges<'a>> {
        self.vars.iter().position(|&other| other == var).map(|position| self.node.edges(position))
    }
}

/// What the join wants of an operand.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    /// Of the operand's variables, exactly these are bound, in every row.
    pub bound: &'r VarSet,
    /// The columns that are read afterwards.
    pub keep: &'r VarSet,
    pub mode: Mode,
}

pub(crate) trait Operand: Send + Sync {
    /// Sends the join of `batch` with this operand.
    fn run(&self, batch: Batch, request: Request, out: Out) -> Flow;

    /// What [`run`](Self::run) would cost and yield. It may give up once the rows would exceed `enough`.
    fn estimate(&self, input: Estimate, request: Request, _enough: f64) -> Flow<Estimate> {
        input.by_running(4.0, |sample, out| self.run(sample, request, out))
    }

    /// For a path with exactly one end known, the number of first steps that the rows of `sample` can take.
    fn shallow_estimate(&self, _sample: &Batch, _bound: &VarSet) -> Option<f64> {
        None
    }

    /// For a condition that can [`narrow`](Self::narrow) the keys of a variable, the fewest for which that pays.
    fn narrows(&self, _var: Var) -> Option<usize> {
        None
    }

    /// Of the ascending ranks `within` a list, ranges outside which no key can pass in one row of a batch.
    fn narrow(
        &self,
        _: Var,
        _: &Edges,
        within: Vec<Range<usize>>,
        _: (&Batch, usize),
    ) -> Flow<Vec<Range<usize>>> {
        Ok(within)
    }

    /// The kind of operand, and how it reads.
    fn describe(&self, report: &Report) -> (&'static str, String);

    /// The steps that were taken inside.
    fn trace(&self, _report: &mut Report) -> Vec<Trace> {
        Vec::new()
    }
}

pub(crate) struct Item<'a> {
    pub reads: VarSet,
    /// The variables that it may bind.
    pub provides: VarSet,
    pub(super) kind: Kind<'a>,
}

pub(super) enum Kind<'a> {
    Slice(Slice<'a>),
    /// Can enumerate all its variables.
    Source(Box<dyn Operand + 'a>),
    /// Needs the variables that it does not provide, and gives at most one row for each row.
    Condition(Box<dyn Operand + 'a>),
}

impl<'a> Item<'a> {
    pub fn of_slice(slice: Slice<'a>) -> Self {
        let reads: VarSet = slice.vars.iter().copied().collect();
        Self { provides: reads.clone(), reads, kind: Kind::Slice(slice) }
    }

    pub fn source(operand: impl Operand + 'a, reads: VarSet, provides: VarSet) -> Self {
        Self { reads, provides, kind: Kind::Source(Box::new(operand)) }
    }

    /// Conditions that are ready at the same time run in the order of their items.
    pub fn condition(operand: impl Operand + 'a, mut reads: VarSet, target: Option<Var>) -> Self {
        reads.extend(target);
        Self { reads, provides: target.into_iter().collect(), kind: Kind::Condition(Box::new(operand)) }
    }

    pub fn slice(&self) -> Option<&Slice<'a>> {
        match &self.kind {
            Kind::Slice(slice) => Some(slice),
            _ => None,
        }
    }

    pub(super) fn operand(&self) -> &dyn Operand {
        match &self.kind {
            Kind::Source(operand) | Kind::Condition(operand) => &**operand,
            Kind::Slice(_) => unreachable!("slices are intersected, never applied"),
        }
    }

    pub(super) fn is_condition(&self) -> bool {
        matches!(self.kind, Kind::Condition(_))
    }
}

/// A guess at some rows, and at the work of making them.
#[derive(Clone)]
pub(crate) struct Estimate {
    /// Evenly drawn from the rows. It can be empty while `rows` is not zero.
    pub sample: Batch,
    pub rows: f64,
    /// In steps of a few nanoseconds.
    pub cost: f64,
    /// The rows that a sample should have.
    pub size: usize,
}

impl Estimate {
    /// More than an operand usually takes to make a row. It turns bounds on rows and on cost into each other.
    pub const COST_PER_ROW: f64 = 16.0;

    pub fn of(batch: &Batch, size: usize) -> Self {
        Self { sample: thinned(batch, size), rows: batch.len() as f64, cost: 0.0, size }
    }

    /// How many rows each row of the sample stands for.
    pub fn scale(&self) -> f64 {
        self.rows / self.sample.len().max(1) as f64
    }

    /// The same rows, with other columns.
    pub fn showing(&self, sample: Batch) -> Self {
        Self { sample, rows: self.rows, cost: self.cost, size: self.size }
    }

    /// The estimate after a step that turns the sample into `rows` rows at `cost`, of which `sample` are some.
    pub fn then(&self, sample: Batch, rows: f64, cost: f64) -> Self {
        let scale = self.scale();
        // A sample that dies out shows only that few rows survive.
        let rows = if rows == 0.0 && scale > 1.0 { 0.5 } else { rows };
        let sample = if sample.len() > self.size { thinned(&sample, self.size) } else { sample };
        Self { sample, rows: rows * scale, cost: self.cost + cost * scale, size: self.size }
    }

    /// Runs a step that does not multiply rows on the sample.
    pub fn by_running(self, cost_per_row: f64, step: impl FnOnce(Batch, Out) -> Flow) -> Flow<Self> {
        let after = collect(|out| step(self.sample.clone(), out))?;
        let rows = after.len() as f64;
        Ok(self.then(after, rows, cost_per_row * self.sample.len() as f64))
    }

    /// Accounts for a step that is too costly to try: it keeps this share of the rows, whichever they are.
    pub fn guessing(self, share: f64, cost_per_row: f64) -> Self {
        Self { rows: self.rows * share, cost: self.cost + self.rows * cost_per_row, ..self }
    }

    /// Accounts for calls over the network, which a sample must not make.
    pub fn remote(self) -> Self {
        Self { sample: Batch::default(), ..self }.guessing(1.0, 1e6)
    }

    /// Draws evenly from lists of these lengths, and gives each draw as a list's index and a rank in it.
    pub fn spread_over(
        lengths: impl Iterator<Item = usize> + Clone,
        count: usize,
    ) -> impl Iterator<Item = (usize, usize)> {
        let total = lengths.clone().map(|len| len as u64).sum();
        let (mut lengths, mut list, mut stretch) = (lengths.enumerate(), 0, 0..0);
        Self::spread(total, count).map(move |position| {
            while !stretch.contains(&position)
                && let Some((next, len)) = lengths.next()
            {
                (list, stretch) = (next, stretch.end..stretch.end + len as u64);
            }
            (list, (position - stretch.start) as usize)
        })
    }

    /// `count` ascending positions below `total`, one from each of that many equal stretches.
    pub fn spread(total: u64, count: usize) -> impl Iterator<Item = u64> {
        let count = (count as u64).min(total);
        let (stride, rest) = (total / count.max(1), total % count.max(1));
        (0..count).map(move |index| {
            let start = |index: u64| stride * index + rest * index / count;
            // The jitter keeps a period in the data from matching the stride.
            let jitter = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24;
            start(index) + jitter % (start(index + 1) - start(index))
        })
    }
}

fn thinned(batch: &Batch, size: usize) -> Batch {
    if batch.len() <= size {
        return batch.clone();
    }
    let rows: Vec<Row> = Estimate::spread(batch.len() as u64, size).map(|row| row as Row).collect();
    batch.take_if(&rows, |_| true)
}
