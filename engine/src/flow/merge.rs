//! Putting batches together on their way: small ones into full ones, and equal rows into one.

use parking_lot::Mutex;

use super::{Context, Flow, Meter, Mode, Out, RowSet};
use crate::algebra::Var;
use crate::batch::{Batch, ORIGIN, TOO_MANY, WEIGHT};
use crate::bitset::VarSet;
use crate::budget::Reservation;

/// Gathers small batches, so that a chain of operators that each split their input does not crumble it.
pub(crate) struct Coalescer<'s> {
    pending: Mutex<Batch>,
    enough: usize,
    out: Out<'s>,
}

impl<'s> Coalescer<'s> {
    pub fn new(context: &Context, out: Out<'s>) -> Self {
        Self { pending: Mutex::default(), enough: if out.eager { 1 } else { context.batch_size / 4 }, out }
    }

    pub fn send(&self, mut batch: Batch) -> Flow {
        if batch.is_empty() {
            return Ok(());
        }
        if batch.len() < self.enough {
            let mut pending = self.pending.lock();
            pending.append(batch);
            if pending.len() < 2 * self.enough {
                return Ok(());
            }
            batch = std::mem::take(&mut pending);
        }
        self.out.send(batch)
    }

    pub fn finish(self) -> Flow {
        self.out.send(self.pending.into_inner())
    }
}

/// How much merging has gained at one place of a plan.
#[derive(Default)]
pub(crate) struct MergeRecord {
    rows: Meter,
    saved: Meter,
}

impl MergeRecord {
    fn pays(&self) -> bool {
        self.rows.get() < 1 << 14 || self.saved.get() * 64 >= self.rows.get()
    }
}

struct Merged<'a> {
    rows: RowSet,
    weights: Vec<u64>,
    /// Rows are sent on when this many have come in.
    allowance: usize,
    received: usize,
    has_origins: bool,
    memory: Reservation<'a>,
}

/// The most rows that wait to be merged.
const MOST: usize = 1 << 18;

/// Runs `produce` and sends on its rows, reduced to the columns of `vars`, with equal ones merged. This is
/// what sums out a variable between two that are needed, and keeps a chain of unions polynomial.
pub(crate) fn merging(
    context: &Context,
    record: &MergeRecord,
    vars: &VarSet,
    mode: Mode,
    out: Out,
    produce: impl FnOnce(Out) -> Flow,
) -> Flow {
    if !record.pays() {
        return produce(out);
    }
    let allowance = if out.eager { context.batch_size } else { usize::MAX };
    let memory = context.budget.reservation();
    let state = Merged {
        rows: RowSet::new(0),
        weights: Vec::new(),
        allowance,
        received: 0,
        has_origins: false,
        memory,
    };
    let state = Mutex::new(state);
    let receive = |batch: Batch| {
        if !record.pays() {
            return out.send(batch);
        }
        let mut state = state.lock();
        let saved = state.add(&batch, vars, mode)?;
        record.rows.add(batch.len());
        record.saved.add(saved);
        if state.received < state.allowance && state.rows.len() < MOST {
            return Ok(());
        }
        state.allowance = state.allowance.saturating_mul(2);
        let merged = state.drain(vars, mode);
        drop(state);
        out.send(merged)
    };
    produce(out.through(&receive))?;
    let merged = state.lock().drain(vars, mode);
    out.send(merged)
}

impl Merged<'_> {
    fn key(&self, vars: &VarSet) -> Vec<Var> {
        vars.iter().chain(self.has_origins.then_some(ORIGIN)).collect()
    }

    /// Returns how many rows merged into earlier ones.
    fn add(&mut self, batch: &Batch, vars: &VarSet, mode: Mode) -> Flow<usize> {
        if self.received == 0 {
            self.has_origins = batch.column(ORIGIN).is_some();
            self.rows = RowSet::new(self.key(vars).len());
        }
        let columns: Vec<_> = self.key(vars).into_iter().map(|var| batch.filled(var)).collect();
        let before = self.rows.len();
        let numbers = self.rows.insert(&columns, batch.len())?;
        if mode == Mode::Bag {
            self.weights.resize(self.rows.len(), 0);
            for (number, weight) in numbers.into_iter().zip(batch.filled(WEIGHT).iter()) {
                let sum = &mut self.weights[number as usize];
                *sum = sum.saturating_add(weight.0).min(TOO_MANY);
            }
        }
        self.received += batch.len();
        self.memory.resize(self.rows.bytes() + self.weights.capacity() * size_of::<u64>())?;
        Ok(before + batch.len() - self.rows.len())
    }

    fn drain(&mut self, vars: &VarSet, mode: Mode) -> Batch {
        let (rows, weights) =
            (std::mem::replace(&mut self.rows, RowSet::new(0)), std::mem::take(&mut self.weights));
        let mut batch = Batch::new(rows.len());
        self.key(vars).into_iter().zip(rows.into_columns()).for_each(|(var, ids)| batch.set(var, ids));
        if mode == Mode::Bag && weights.iter().any(|&weight| weight > 1) {
            batch.scale(weights);
        }
        self.received = 0;
        batch
    }
}
