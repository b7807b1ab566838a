//! OPTIONAL, as the multi-way left join (Karalis et al., 2023, Algorithm 1).
//!
//! The optional operands are a strong component that depends on the rows so far. They are joined with those
//! rows variable by variable, in the same recursion as the mandatory ones. For a row where one of them is
//! empty, it and all that depend on it are pruned, and the row goes on as it is.
//!
//! In a pattern that is not well designed, a row can bring values from outside the group. They select among
//! the matches, but a row whose left side has any match at all must not go on without one.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::Scope;
use super::subplan::Subplan;
use crate::base::bitset::VarSet;
use crate::execution::batch::{Batch, ORIGIN, Row, select};
use crate::execution::dataflow::{Coalescer, Counts, Flow, Lateral, Meter, Mode, Out, tally};
use crate::execution::explanation::{Report, Trace};
use crate::execution::join::Operand;
use crate::language::algebra::{Expression, Pattern};

pub(crate) struct LeftJoin<'a> {
    dependent: Subplan<'a>,
    /// The variables that it may bind and that are read later.
    needed: VarSet,
    /// If rows bring values from outside: the variables other than those, and what is known of their matches.
    own: Option<(VarSet, Counts<'a>)>,
    pruned: Meter,
}

impl<'a> LeftJoin<'a> {
    pub fn new(
        scope: &Scope<'a>,
        pattern: &'a Pattern,
        condition: Option<&'a Expression>,
        needed: VarSet,
        foreign: &VarSet,
    ) -> Self {
        let dependent = Subplan::new(scope, pattern, condition);
        let own = (!foreign.is_empty()).then(|| &dependent.reads - foreign);
        let own = own.map(|own| (own.clone(), Counts::new(scope.context(), &own)));
        Self { dependent, needed, own, pruned: Meter::default() }
    }

    /// Of the rows that found no match, those that go on as they are.
    fn survivors(&self, batch: &Batch, unmatched: Vec<Row>) -> Flow<Vec<Row>> {
        let Some((own, known)) = &self.own else { return Ok(unmatched) };
        let solve = |input: Batch, out: Out| self.dependent.solve(input, &VarSet::new(), Mode::Set, out);
        let matches = known.tally(&batch.take(&unmatched, own), own, Mode::Set, &solve)?;
        Ok(unmatched.into_iter().zip(matches).filter(|(_, count)| *count == 0).map(|(row, _)| row).collect())
    }

    pub fn run(&self, mut batch: Batch, keep: &VarSet, mode: Mode, out: Out) -> Flow {
        let Self { dependent, needed, .. } = self;
        let solve = |input: Batch, out: Out| dependent.solve(input, needed, mode, out);
        if needed.is_empty() {
            let mut counts = tally(&batch, &dependent.reads, mode, &solve)?;
            self.survivors(&batch, select(&counts, |&count| count == 0))?
                .into_iter()
                .for_each(|row| counts[row as usize] = 1);
            let rows = select(&counts, |&count| count > 0);
            batch.scale(counts);
            return out.send(batch.filtered(&rows, keep));
        }
        let context = dependent.scope.context();
        let (lateral, input) = match dependent.is_cheap_for(&batch) {
            true => Lateral::each(&batch, &dependent.reads),
            false => Lateral::distinct(&batch, &dependent.reads)?,
        };
        let matched: Vec<AtomicBool> = (0..input.len()).map(|_| AtomicBool::new(false)).collect();
        let coalescer = Coalescer::new(context, out);
        let gather = |rows| coalescer.send(rows);
        let extend = |found: Batch| {
            found.filled(ORIGIN).iter().for_each(|origin| matched[origin.0 as usize].store(true, Relaxed));
            lateral.join(context, found, keep, out.through(&gather))
        };
        solve(input, out.inside(&extend))?;
        let unmatched =
            self.survivors(&batch, lateral.outer_rows(select(&matched, |matched| !matched.load(Relaxed))))?;
        self.pruned.add(unmatched.len());
        coalescer.send(batch.take(&unmatched, keep))?;
        coalescer.finish()
    }

    pub fn trace(&self, report: &mut Report) -> Vec<Trace> {
        let mut steps = self.dependent.trace(report);
        steps.push(Trace::new(
            "prune",
            "the dependent operands, for rows without a match",
            self.pruned.get(),
        ));
        steps
    }
}
