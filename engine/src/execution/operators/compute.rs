//! FILTER and BIND, and the EXISTS tests inside their expressions.

use std::borrow::Cow;

use super::Scope;
use super::subplan::Subplan;
use crate::base::bitset::VarSet;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row, select};
use crate::execution::dataflow::{Context, Counts, Flow, Mode, Out, spell_out, tally};
use crate::execution::explanation::{Report, Trace};
use crate::execution::expression::Program;
use crate::execution::join::{Estimate, Operand, Request};
use crate::language::algebra::{Expression, Pattern, Var};

/// The column of the `index`-th value that an operator computes for its own use. No set of variables has it.
pub(super) fn scratch(index: usize) -> Var {
    Var(u32::MAX - 2 - index as u32)
}

struct Exists<'a> {
    pattern: Subplan<'a>,
    known: Option<Counts<'a>>,
}

impl<'a> Exists<'a> {
    fn new(scope: &Scope<'a>, pattern: &'a Pattern) -> Self {
        let subplan = Subplan::substituting(scope, pattern);
        let kept = !subplan.is_cheap() && pattern.is_deterministic();
        Self { known: kept.then(|| Counts::new(scope.context(), &subplan.reads)), pattern: subplan }
    }

    /// For each row, 1 if the pattern has a solution and 0 if not.
    fn test(&self, batch: &Batch) -> Flow<Vec<u64>> {
        let solve = |input: Batch, out: Out| self.pattern.solve(input, &VarSet::new(), Mode::Set, out);
        match &self.known {
            Some(known) => known.tally(batch, &self.pattern.reads, Mode::Set, &solve),
            None => tally(batch, &self.pattern.reads, Mode::Set, &solve),
        }
    }
}

/// An expression, ready to be evaluated on batches.
pub(super) struct Computation<'a> {
    context: &'a Context<'a>,
    expression: &'a Expression,
    program: Program<'a>,
    tests: Vec<Exists<'a>>,
    deterministic: bool,
}

impl<'a> Computation<'a> {
    pub fn new(scope: &Scope<'a>, expression: &'a Expression) -> Result<Self> {
        let mut tests = Vec::new();
        let program = Program::compile(expression, scope.setting.environment, &mut |pattern| {
            tests.push(Exists::new(scope, pattern));
            scratch(1 << 20 | (tests.len() - 1))
        })?;
        Ok(Self {
            context: scope.context(),
            expression,
            program,
            tests,
            deterministic: expression.is_deterministic(),
        })
    }

    /// The batch with a column for each EXISTS.
    fn tested<'b>(&self, batch: &'b Batch) -> Flow<Cow<'b, Batch>> {
        let mut tested = Cow::Borrowed(batch);
        for (index, test) in self.tests.iter().enumerate() {
            let values = test.test(batch)?.into_iter().map(|found| self.context.terms.boolean(found > 0));
            tested.to_mut().set(scratch(1 << 20 | index), values.collect());
        }
        self.context.work(batch.len())?;
        Ok(tested)
    }

    pub fn evaluate(&self, batch: &Batch) -> Flow<Vec<Id>> {
        Ok(self.program.evaluate(&*self.tested(batch)?)?)
    }

    fn filter(&self, batch: &Batch) -> Flow<Vec<Row>> {
        let wanted = match self.expression {
            Expression::Exists(_) => 1,
            Expression::Not(inner) if matches!(**inner, Expression::Exists(_)) => 0,
            _ => return Ok(self.program.filter(&*self.tested(batch)?)?),
        };
        Ok(select(&self.tests[0].test(batch)?, |&found| found == wanted))
    }

    /// Calls `each` on the batch in pieces of the usual size, with one row per solution if that matters.
    pub fn in_pieces(&self, batch: Batch, each: &(dyn Fn(Batch) -> Flow + Sync)) -> Flow {
        let piece = |piece| {
            if self.deterministic { each(piece) } else { spell_out(self.context, piece, Out::new(each)) }
        };
        if batch.len() <= 2 * self.context.batch_size {
            return piece(batch);
        }
        self.context.drive_ranges(batch.len(), self.context.batch_size, |rows| piece(batch.slice(rows)))
    }

    /// Whether a sample can be run through it at little cost and to no effect.
    fn is_harmless(&self) -> bool {
        self.deterministic && self.tests.iter().all(|test| test.pattern.is_cheap())
    }

    fn cost_per_row(&self) -> f64 {
        let mut operands = 0.0;
        self.expression.visit_vars(&mut |_| operands += 1.0);
        if self.is_harmless() { 4.0 * operands + 6.0 * self.tests.len() as f64 } else { 40.0 }
    }

    pub fn trace(&self, report: &mut Report) -> Vec<Trace> {
        self.tests.iter().flat_map(|test| report.nested(|report| test.pattern.trace(report))).collect()
    }

    fn label(&self, report: &Report) -> String {
        let exists = if self.tests.is_empty() { "" } else { " with EXISTS" };
        format!("on {}{exists}", report.vars(&self.expression.mentioned()))
    }
}

pub(crate) struct Filter<'a>(Computation<'a>);

impl<'a> Filter<'a> {
    pub fn new(scope: &Scope<'a>, expression: &'a Expression) -> Result<Self> {
        Computation::new(scope, expression).map(Self)
    }
}

impl Operand for Filter<'_> {
    fn run(&self, batch: Batch, request: Request, out: Out) -> Flow {
        self.0.in_pieces(batch, &|piece| {
            let rows = self.0.filter(&piece)?;
            out.send(piece.filtered(&rows, request.keep))
        })
    }

    fn estimate(&self, input: Estimate, request: Request, _enough: f64) -> Flow<Estimate> {
        if !self.0.is_harmless() {
            return Ok(input.guessing(0.5, self.0.cost_per_row()));
        }
        input.by_running(self.0.cost_per_row(), |sample, out| self.run(sample, request, out))
    }

    fn describe(&self, report: &Report) -> (&'static str, String) {
        ("filter", self.0.label(report))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        self.0.trace(report)
    }
}

/// Binds a variable to a computed value. Where the variable has one already, the two must agree.
pub(crate) struct Bind<'a> {
    target: Var,
    value: Computation<'a>,
}

impl<'a> Bind<'a> {
    pub fn new(scope: &Scope<'a>, target: Var, expression: &'a Expression) -> Result<Self> {
        Ok(Self { target, value: Computation::new(scope, expression)? })
    }
}

impl Operand for Bind<'_> {
    fn run(&self, batch: Batch, request: Request, out: Out) -> Flow {
        self.value.in_pieces(batch, &|mut piece| {
            let mut values = self.value.evaluate(&piece)?;
            let Some(earlier) = piece.column(self.target) else {
                piece.set(self.target, values);
                return out.send(piece.keeping(request.keep));
            };
            let mut rows = Vec::new();
            for (row, (value, earlier)) in values.iter_mut().zip(earlier).enumerate() {
                *value = if value.is_bound() { *value } else { *earlier };
                rows.extend((value == earlier || !earlier.is_bound()).then_some(row as Row));
            }
            piece.set(self.target, values);
            out.send(piece.filtered(&rows, request.keep))
        })
    }

    fn estimate(&self, input: Estimate, request: Request, _enough: f64) -> Flow<Estimate> {
        if !self.value.is_harmless() {
            return Ok(input.guessing(1.0, self.value.cost_per_row()));
        }
        input.by_running(self.value.cost_per_row(), |sample, out| self.run(sample, request, out))
    }

    fn describe(&self, report: &Report) -> (&'static str, String) {
        ("compute", format!("{} {}", report.var(self.target), self.value.label(report)))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        self.value.trace(report)
    }
}
