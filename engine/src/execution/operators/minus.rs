//! MINUS: dropping the rows that agree with a solution of another pattern on some shared variable.

use super::Scope;
use super::plan::Closed;
use super::subplan::Subplan;
use super::table_operand::TableOperand;
use crate::base::bitset::VarSet;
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
}

impl<'a> Minus<'a> {
    pub fn new(scope: &Scope<'a>, pattern: &'a Pattern) -> Self {
        let subtrahend = Subplan::new(scope, pattern, None);
        Self { subtrahend, pattern, variables: pattern.variables(), table: Memo::default() }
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
            } else {
                let table = self.table.get_or_make(&(), || {
                    if let Pattern::Stored(number, vars) = self.pattern.unwrapped() {
                        return Ok(TableOperand::borrowed(
                            scope.context(),
                            vars,
                            &scope.setting.tables[*number],
                        ));
                    }
                    let source = Closed::new(scope, self.pattern, self.variables.possible.clone(), Mode::Set);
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
