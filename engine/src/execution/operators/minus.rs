//! MINUS: dropping the rows that agree with a solution of another pattern on some shared variable.

use super::plan::Closed;
use super::subplan::Subplan;
use super::table_operand::TableOperand;
use super::{Scope, Source, Table};
use crate::base::bitset::VarSet;
use crate::base::error::Result;
use crate::execution::batch::{Batch, select};
use crate::execution::dataflow::{Flow, Memo, Mode, Out, tally};
use crate::execution::explanation::{Report, Trace};
use crate::execution::join::Operand;
use crate::language::algebra::{Pattern, Variables};

pub(crate) struct Minus<'a> {
    subtrahend: Subplan<'a>,
    pattern: &'a Pattern,
    variables: Variables,
    /// All its solutions, for rows that share only variables which it may leave unbound.
    table: Memo<(), TableOperand<'a>>,
    /// The variables that EXISTS gives it. If there are any, its solutions differ from row to row.
    substituted: VarSet,
    correlated: Memo<(), Closed<'a>>,
}

impl<'a> Minus<'a> {
    pub fn new(scope: &Scope<'a>, pattern: &'a Pattern) -> Self {
        let subtrahend = Subplan::new(scope, pattern, None);
        let (substituted, (table, correlated)) =
            (&(&scope.pinned & &subtrahend.reads) - &scope.parameters, Default::default());
        Self { subtrahend, pattern, variables: pattern.variables(), table, substituted, correlated }
    }

    fn closed(&self) -> Result<Closed<'a>> {
        let scope = self.subtrahend.scope.seeing(&self.substituted);
        Closed::new(&scope, self.pattern, self.variables.possible.clone(), Mode::Set)
    }

    /// [`TableOperand::overlaps`], with a table for each run of rows that substitute the same values.
    fn overlaps_for_each(&self, batch: &Batch, bound: &VarSet, shared: &VarSet) -> Flow<Vec<u64>> {
        let (context, source) =
            (self.subtrahend.scope.context(), self.correlated.get_or_make(&(), || self.closed())?);
        let vars: Vec<_> = self.variables.possible.iter().collect();
        let columns: Vec<_> = vars.iter().copied().zip(0..).collect();
        let given: Vec<_> = self.substituted.iter().map(|var| batch.filled(var)).collect();
        let (rows, mut found) = (Vec::from_iter(0..batch.len()), Vec::new());
        for run in rows.chunk_by(|&a, &b| given.iter().all(|ids| ids[a] == ids[b])) {
            context.work(64)?;
            let outer = batch.slice_if(run[0]..run[0] + 1, |var| self.substituted.contains(var));
            let table = Table::collect(context.budget, &columns, false, |out| source.run_for(&outer, out))?;
            let rows = batch.slice(run[0]..run[0] + run.len());
            found.extend(TableOperand::owned(context, &vars, table).overlaps(&rows, bound, shared)?);
        }
        Ok(found)
    }

    pub fn run(&self, batch: Batch, keep: &VarSet, out: Out) -> Flow {
        let scope = &self.subtrahend.scope;
        for (bound, part) in batch.partition(&self.variables.possible) {
            let shared = &bound - &scope.pinned;
            let matches = if shared.is_empty() {
                vec![0; part.len()]
            } else if shared.intersects(&self.variables.certain) {
                let solve =
                    |input: Batch, out: Out| self.subtrahend.solve(input, &VarSet::new(), Mode::Set, out);
                tally(&part, &(&bound | &(&scope.pinned & &self.subtrahend.reads)), Mode::Set, &solve)?
            } else if !self.substituted.is_empty() {
                self.overlaps_for_each(&part, &bound, &shared)?
            } else {
                let table = self.table.get_or_make(&(), || {
                    if let Pattern::Stored(number, vars) = self.pattern.unwrapped() {
                        return Ok(TableOperand::borrowed(
                            scope.context(),
                            vars,
                            &scope.setting.tables[*number],
                        ));
                    }
                    let source = self.closed();
                    let vars = self.variables.possible.iter().collect();
                    source.map(|source| TableOperand::lazy(scope.context(), vars, Box::new(source), false))
                })?;
                table.overlaps(&part, &bound, &shared)?
            };
            out.send(part.filtered(&select(&matches, |&count| count == 0), keep))?;
        }
        Ok(())
    }

    pub fn trace(&self, report: &mut Report) -> Vec<Trace> {
        self.table.get(&()).map_or(&self.subtrahend as &dyn Operand, |table| table).trace(report)
    }
}
