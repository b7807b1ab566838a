//! Counting the solutions that an inner operator has for each row, or only finding whether it has any.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use parking_lot::Mutex;

use super::lateral::inner_batch;
use super::{Context, Flow, Halt, Mode, Out, RowSet, caught};
use crate::base::bitset::VarSet;
use crate::base::budget::Reservation;
use crate::execution::batch::{Batch, ORIGIN, Row, TOO_MANY};

/// The count for each row of `batch`, of which `inner` gets the `passed` columns. Under set semantics the
/// counts are 0 or 1, and work on a row stops at its first solution.
pub(crate) fn tally(
    batch: &Batch,
    passed: &VarSet,
    mode: Mode,
    inner: &dyn Fn(Batch, Out) -> Flow,
) -> Flow<Vec<u64>> {
    if batch.len() > 1 && !batch.columns().any(|(var, _)| passed.contains(var)) {
        return Ok(count(Batch::new(1), mode, inner)?.repeat(batch.len()));
    }
    count(inner_batch(batch, passed, None), mode, inner)
}

fn count(input: Batch, mode: Mode, inner: &dyn Fn(Batch, Out) -> Flow) -> Flow<Vec<u64>> {
    if mode == Mode::Bag {
        let counts = Mutex::new(vec![0_u64; input.len()]);
        let add = |found: Batch| {
            let mut counts = counts.lock();
            let mut add = |origin: u64, weight: u64| {
                counts[origin as usize] = counts[origin as usize].saturating_add(weight).min(TOO_MANY);
            };
            match (found.column(ORIGIN), found.weights()) {
                (None, _) => add(0, found.total()),
                (Some(origins), None) => origins.iter().for_each(|origin| add(origin.0, 1)),
                (Some(origins), Some(weights)) => origins.iter().zip(weights).for_each(|(o, w)| add(o.0, *w)),
            }
            Ok(())
        };
        inner(input, Out::new(&add))?;
        return Ok(counts.into_inner());
    }
    let settled: Vec<AtomicBool> = (0..input.len()).map(|_| AtomicBool::new(false)).collect();
    // All rows before this one are settled.
    let first_open = AtomicUsize::new(0);
    let settle = |found: Batch| {
        found.filled(ORIGIN).iter().for_each(|origin| settled[origin.0 as usize].store(true, Relaxed));
        let from = first_open.load(Relaxed);
        let open = settled[from..].iter().position(|row| !row.load(Relaxed)).ok_or(Halt::Enough)?;
        first_open.store(from + open, Relaxed);
        Ok(())
    };
    let out = if input.len() == 1 {
        Out::new(&settle).taking(Some(1))
    } else {
        Out { settled: Some(&settled), ..Out::new(&settle) }
    };
    caught(inner(input, out))?;
    Ok(settled.into_iter().map(|row| row.into_inner().into()).collect())
}

/// Counts that are kept by the columns they depend on, their separator. With these, a count over an acyclic
/// pattern looks at each edge a constant number of times.
pub(crate) struct Counts<'a>(Mutex<Known<'a>>);

struct Known<'a> {
    separators: RowSet,
    /// By separator: the count, or above [`TOO_MANY`], the ticket of the call that last set out to find it.
    counts: Vec<u64>,
    last_ticket: u64,
    memory: Reservation<'a>,
    /// It is only a cache, so it stops growing where anything else would fail the query.
    full: bool,
}

impl<'a> Counts<'a> {
    /// Past this, counts are found again rather than kept.
    const MOST: usize = 1 << 25;

    pub fn new(context: &Context<'a>, passed: &VarSet) -> Self {
        let (separators, memory) = (RowSet::new(passed.len()), context.budget.reservation());
        Self(Mutex::new(Known { separators, counts: Vec::new(), last_ticket: TOO_MANY, memory, full: false }))
    }

    /// Like [`tally`], and always with the same `passed`, `mode` and `inner`.
    pub fn tally(
        &self,
        batch: &Batch,
        passed: &VarSet,
        mode: Mode,
        inner: &dyn Fn(Batch, Out) -> Flow,
    ) -> Flow<Vec<u64>> {
        let columns: Vec<_> = passed.iter().map(|var| batch.filled(var)).collect();
        let mut known = self.0.lock();
        if known.full {
            drop(known);
            return tally(batch, passed, mode, inner);
        }
        let Known { separators, counts, last_ticket, memory, full } = &mut *known;
        let numbers = separators.insert(&columns, batch.len())?;
        counts.resize(separators.len(), u64::MAX);
        *full = counts.len() > Self::MOST
            || memory.resize(separators.bytes() + counts.capacity() * size_of::<u64>()).is_err();
        *last_ticket += 1;
        let mut missing = Vec::new();
        for (row, &number) in numbers.iter().enumerate() {
            let count = &mut counts[number as usize];
            if *count > TOO_MANY && *count != *last_ticket {
                *count = *last_ticket;
                missing.push(row as Row);
            }
        }
        if !missing.is_empty() {
            drop(known);
            let found = count(inner_batch(batch, passed, Some(&missing)), mode, inner)?;
            known = self.0.lock();
            missing
                .iter()
                .zip(found)
                .for_each(|(&row, count)| known.counts[numbers[row as usize] as usize] = count);
        }
        Ok(numbers.iter().map(|&number| known.counts[number as usize]).collect())
    }
}
