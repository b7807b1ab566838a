//! Putting batches together on their way: small ones into full ones, and equal rows into one.

use hashbrown::HashSet;
use parking_lot::Mutex;

use super::{Context, Flow, Mode, Out, RowSet};
use crate::base::bitset::VarSet;
use crate::base::budget::Reservation;
use crate::base::id::Id;
use crate::execution::batch::{Batch, ORIGIN, TOO_MANY, WEIGHT};
use crate::language::algebra::Var;

/// Gathers small batches, so that a chain of operators that each split their input does not crumble it.
pub(crate) struct Coalescer<'s> {
    pending: Mutex<Batch>,
    enough: usize,
    out: Out<'s>,
}

impl<'s> Coalescer<'s> {
    pub fn new(context: &Context, out: Out<'s>) -> Self {
        let enough =
            out.demand.map_or(usize::MAX, |rows| if rows == u64::MAX { 1 } else { rows as usize / 16 });
        Self { pending: Mutex::default(), enough: enough.min(context.batch_size / 4), out }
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

/// Whether merging pays at one place of a plan, as far as a sample of the rows that pass there tells.
#[derive(Default)]
pub(crate) struct MergeRecord(Mutex<Sample>);

#[derive(Default)]
struct Sample {
    rows: usize,
    /// The hashes that end in five zero bits. Equal rows are both in the sample or both out.
    hashes: HashSet<u64>,
    drawn: usize,
}

impl MergeRecord {
    /// Takes in a batch, and tells whether to merge it.
    fn pays(&self, batch: &Batch, vars: &VarSet) -> bool {
        let mut hashes = vec![0_u64; batch.len()];
        for (var, ids) in batch.columns().filter(|(var, _)| *var == ORIGIN || vars.contains(*var)) {
            let factor = 0x9e37_79b9_7f4a_7c15_u64.wrapping_add(u64::from(var.0) << 33);
            let mix = |id: &Id| id.0.wrapping_add(1).wrapping_mul(factor).rotate_left(5 + var.0 % 3);
            hashes.iter_mut().zip(ids).for_each(|(hash, id)| *hash = hash.wrapping_add(mix(id)));
        }
        let sample = &mut *self.0.lock();
        sample.rows += batch.len();
        for hash in hashes.into_iter().filter(|hash| hash % 32 == 0) {
            if sample.hashes.len() < MOST / 16 {
                sample.hashes.insert(hash);
                sample.drawn += 1;
            }
        }
        sample.rows < 512 || 4 * sample.hashes.len() < 3 * sample.drawn || sample.drawn < 8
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
    let allowance = if out.demand.is_some() { context.batch_size } else { usize::MAX };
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
        if !record.pays(&batch, vars) {
            return out.send(batch);
        }
        let mut state = state.lock();
        state.add(&batch, vars, mode)?;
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

    fn add(&mut self, batch: &Batch, vars: &VarSet, mode: Mode) -> Flow {
        if self.received == 0 {
            self.has_origins = batch.column(ORIGIN).is_some();
            self.rows = RowSet::new(self.key(vars).len());
        }
        let columns: Vec<_> = self.key(vars).into_iter().map(|var| batch.filled(var)).collect();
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
        Ok(())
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
