//! Solutions on their way out, with computed terms that are freed once they have left.
//!
//! A query's terms live as long as it does, since any operator may hold their ids. But no operator needs the
//! assignments that only the receiver reads. Those are taken out of the plan, and computed a piece at a time in terms of
//! their own.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Evaluation;
use crate::base::bitset::VarSet;
use crate::base::error::{Error, Result};
use crate::execution::batch::Batch;
use crate::execution::dataflow::Mode;
use crate::execution::expression::Program;
use crate::execution::query_terms::Terms;
use crate::language::algebra::{Expression, Function, Pattern, Query, Select, Step, Var};

/// The terms of one piece are to take about this much.
const PIECE_BYTES: usize = 1 << 20;
/// The most parts that a filter may have once assignments are written into it.
const MOST_PARTS: usize = 200;

type Each<'e> = &'e (dyn Fn(&Terms, &Batch) -> Result<()> + Sync);

impl Evaluation<'_> {
    /// Passes the solutions to `each`, one row for each, with the terms that their ids are of. It must keep no id.
    pub fn stream(&self, eager: bool, each: Each) -> Result<()> {
        let Some((query, late)) =
            postpone(self.query).filter(|(_, late)| late.iter().all(|(var, _)| !self.is_parameter(*var)))
        else {
            return self.rows(eager, &|batch| each(self.terms, batch));
        };
        let rest = Evaluation { query: &query, ..*self };
        rest.run(&rest.projected(), Mode::Bag, |plan, scope| {
            let constants = Terms::new(self.terms.dictionary(), self.terms.budget());
            let environment = scope.setting.environment.with(&constants);
            let compile = |(var, value): &(Var, Expression)| {
                Ok((
                    *var,
                    Program::compile(value, &environment, &mut |_| unreachable!("no EXISTS is postponed"))?,
                ))
            };
            let programs = late.iter().map(compile).collect::<Result<Vec<_>>>()?;
            let compute = |rows: Batch| {
                let (terms, mut piece) = (constants.fork()?, Batch::new(rows.len()));
                for (var, mut ids) in rows.into_columns() {
                    ids.iter_mut().try_for_each(|id| terms.adopt(self.terms, *id).map(|new| *id = new))?;
                    piece.set(var, ids);
                }
                for (var, program) in &programs {
                    piece.set(*var, program.evaluate_in(&terms, &piece)?);
                }
                Ok((terms, piece))
            };
            let size = AtomicUsize::new(16);
            super::each_piece(plan, scope.context(), eager, &|batch| {
                let mut start = 0;
                while start < batch.len() {
                    let rows = start..batch.len().min(start + size.load(Relaxed));
                    match compute(batch.slice(rows.clone())) {
                        Err(Error::Memory { .. }) if rows.len() > 1 => size.store(1, Relaxed),
                        computed => {
                            let (terms, piece) = computed?;
                            let fitting = PIECE_BYTES / (terms.bytes() / rows.len() + 1);
                            size.store(fitting.clamp(1, 8 * size.load(Relaxed)), Relaxed);
                            each(&terms, &piece)?;
                            start = rows.end;
                        }
                    }
                }
                Ok(())
            })
        })
    }

    fn is_parameter(&self, var: Var) -> bool {
        self.options.parameters.iter().any(|(name, _)| *name == self.query.variables[var.0 as usize])
    }
}

/// The query without the last assignments that make terms, and those assignments.
fn postpone(query: &Query) -> Option<(Query, Vec<(Var, Expression)>)> {
    let select = &query.select;
    if select.distinct
        || !select.order.is_empty()
        || select.limit == Some(1)
        || !ends_in_assignment(&select.pattern)
    {
        return None;
    }
    let mut steps = steps_of(select.pattern.clone());
    let first = steps
        .iter()
        .rposition(|step| !matches!(step, Step::Bind(..) | Step::Filter(_)))
        .map_or(0, |last| last + 1);
    let (mut late, mut targets, mut read) = (Vec::new(), VarSet::new(), VarSet::new());
    for step in steps.split_off(first) {
        let waits = |value: &Expression| !(&value.mentioned() & &targets).is_empty();
        match step {
            Step::Bind(var, value)
                if waits(&value) || read.contains(var) || makes_terms(&value) && !value.has_exists() =>
            {
                if value.has_exists() {
                    return None;
                }
                targets.insert(var);
                read |= &value.mentioned();
                late.push((var, value));
            }
            // A filter stays where the planner can use it, and computes for itself what it needs, which keeps nothing.
            Step::Filter(mut test) if waits(&test) => {
                write_into(&mut test, &late, &mut MOST_PARTS.clone())?;
                steps.push(Step::Filter(test));
            }
            step => steps.push(step),
        }
    }
    let needed = &(&read | &select.projection.iter().copied().collect()) - &targets;
    let Select { offset, limit, .. } = *select;
    let (pattern, projection) = (Pattern::Sequence(steps), needed.iter().collect());
    let select = Select { pattern, order: Vec::new(), projection, distinct: false, offset, limit };
    let (variables, base, dataset) = (query.variables.clone(), query.base.clone(), query.dataset.clone());
    Some((Query { variables, base, prefixes: Vec::new(), dataset, form: query.form.clone(), select }, late))
}

/// The steps of a group, after those of a group that it starts with.
fn steps_of(pattern: Pattern) -> Vec<Step> {
    let Pattern::Sequence(steps) = pattern else { return vec![Step::Join(pattern)] };
    let mut steps = steps.into_iter();
    let first = match steps.next() {
        Some(Step::Join(inner)) => steps_of(inner),
        other => other.into_iter().collect(),
    };
    first.into_iter().chain(steps).collect()
}

fn ends_in_assignment(pattern: &Pattern) -> bool {
    let Pattern::Sequence(steps) = pattern else { return false };
    for (index, step) in steps.iter().enumerate().rev() {
        match step {
            Step::Bind(_, value) if makes_terms(value) => return true,
            Step::Bind(..) | Step::Filter(_) => {}
            Step::Join(inner) if index == 0 => return ends_in_assignment(inner),
            _ => break,
        }
    }
    false
}

fn makes_terms(value: &Expression) -> bool {
    use Function::{Equal, Greater, GreaterOrEqual, In, Less, LessOrEqual, SameTerm, StrLen};
    matches!(value, Expression::Call(function, _) if !matches!(function, Equal | SameTerm | Less | LessOrEqual | Greater | GreaterOrEqual | In | StrLen))
}

/// Replaces the variables of `assignments` by their values. `None` if that would change the meaning, or take more
/// than `room` parts.
fn write_into(
    expression: &mut Expression,
    assignments: &[(Var, Expression)],
    room: &mut usize,
) -> Option<()> {
    *room = room.checked_sub(1)?;
    let place = |var: &Var| assignments.iter().position(|(target, _)| target == var);
    match expression {
        Expression::Var(var) if let Some(at) = place(var) => {
            *expression = Some(&assignments[at].1).filter(|value| value.is_deterministic())?.clone();
            write_into(expression, &assignments[..at], room)
        }
        Expression::Bound(var) if place(var).is_some() => None,
        Expression::Exists(_) => None,
        Expression::Not(part) => write_into(part, assignments, room),
        Expression::And(parts) | Expression::Or(parts) | Expression::Call(_, parts) => {
            parts.iter_mut().try_for_each(|part| write_into(part, assignments, room))
        }
        Expression::Var(_) | Expression::Bound(_) | Expression::Constant(_) => Some(()),
    }
}
