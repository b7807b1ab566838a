//! GROUP BY and aggregates. Variables that no key or aggregate reads are summed out by the join, and reach
//! the aggregates as weights, so a count does not enumerate what it counts.
//!
//! Groups are kept in hash tables. If those outgrow the memory limit, the input runs again and is grouped by sorting.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::compute::Computation;
use super::group_by_sorting::{Read, SortedGroups, check_weights};
use super::plan::Closed;
use super::{Scope, Source};
use crate::base::bitset::VarSet;
use crate::base::budget::Reservation;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row};
use crate::execution::dataflow::{
    Context, Flow, Halt, Meter, Mode, Out, Receiver, RowSet, caught, spell_out,
};
use crate::execution::explanation::{Report, Trace};
use crate::execution::expression::Accumulators;
use crate::language::algebra::{Aggregate, AggregateFunction, Expression, Group, Var};
use crate::language::algebra::{has_distinct_rows, has_distinct_solutions};

/// What an aggregate reads from a row.
enum Argument<'a> {
    /// Only that there is one.
    Row,
    Vars(Vec<Var>),
    /// For DISTINCT, a variable that no two rows of a group agree on. Each counts once, whatever its weight.
    Distinct(Var),
    Value(Box<Computation<'a>>),
}

pub(crate) struct GroupPlan<'a> {
    context: &'a Context<'a>,
    group: &'a Group,
    input: Closed<'a>,
    arguments: Vec<Argument<'a>>,
    deterministic: bool,
    groups: Meter,
}

/// The groups that one thread has seen.
struct Partial<'a> {
    keys: RowSet,
    states: Vec<State>,
    memory: Reservation<'a>,
}

enum State {
    Running(Accumulators),
    /// A group's number with each of its distinct arguments. They are aggregated at the end.
    Distinct(RowSet),
}

impl<'a> GroupPlan<'a> {
    pub fn new(scope: &Scope<'a>, group: &'a Group) -> Result<Self> {
        use AggregateFunction::{Count, Max, Min, Sample};
        let variables = group.pattern.variables();
        let keys: VarSet = group.keys.iter().copied().collect();
        let mut needed = keys.clone();
        let (mut arguments, mut mode, mut deterministic) = (Vec::new(), Mode::Set, true);
        for (_, Aggregate { function, distinct, argument }) in &group.aggregates {
            let argument = match argument {
                None if *distinct => {
                    Argument::Vars(variables.possible.iter().filter(|&var| scope.is_named(var)).collect())
                }
                None => Argument::Row,
                Some(Expression::Var(var))
                    if *function == Count
                        && variables.certain.contains(*var)
                        && (!distinct || has_distinct_solutions(&group.pattern, &keys.with(*var))) =>
                {
                    Argument::Row
                }
                Some(Expression::Var(var)) => Argument::Vars(vec![*var]),
                Some(expression) => {
                    needed |= &(&expression.mentioned() | &scope.pinned);
                    deterministic &= expression.is_deterministic();
                    Argument::Value(Box::new(Computation::new(scope, expression)?))
                }
            };
            if let Argument::Vars(vars) = &argument {
                needed.extend(vars.iter().copied());
            }
            let counts_rows = matches!(argument, Argument::Row);
            if !deterministic || counts_rows || !distinct && !matches!(function, Min | Max | Sample) {
                mode = Mode::Bag;
            }
            arguments.push(argument);
        }
        for ((_, aggregate), argument) in group.aggregates.iter().zip(&mut arguments) {
            if let (true, Some(Expression::Var(var)), Argument::Vars(_)) =
                (aggregate.distinct, &aggregate.argument, &argument)
                && deterministic
                && needed.is_subset(&keys.with(*var))
                && has_distinct_rows(&group.pattern, &needed)
            {
                *argument = Argument::Distinct(*var);
            }
        }
        let input = Closed::new(scope, &group.pattern, needed, mode)?;
        Ok(Self {
            context: scope.context(),
            group,
            input,
            arguments,
            deterministic,
            groups: Meter::default(),
        })
    }

    fn partial(&self) -> Partial<'a> {
        let state = |((_, aggregate), argument): (&(Var, Aggregate), &Argument)| match argument {
            Argument::Vars(vars) if aggregate.distinct => State::Distinct(RowSet::new(1 + vars.len())),
            Argument::Value(_) if aggregate.distinct => State::Distinct(RowSet::new(2)),
            _ => State::Running(Accumulators::new(&aggregate.function)),
        };
        let states = self.group.aggregates.iter().zip(&self.arguments).map(state).collect();
        Partial {
            keys: RowSet::new(self.group.keys.len()),
            states,
            memory: self.context.budget.reservation(),
        }
    }

    /// For each aggregate, the columns that it reads and their weights.
    fn read<'b>(&self, batch: &'b Batch) -> Flow<Vec<Read<'b>>> {
        let read = |argument: &Argument| {
            let columns = match argument {
                Argument::Row => vec![vec![Id(0); batch.len()].into()],
                Argument::Vars(vars) => vars.iter().map(|&var| batch.filled(var)).collect(),
                Argument::Distinct(var) => vec![batch.filled(*var)],
                Argument::Value(value) => vec![value.evaluate(batch)?.into()],
            };
            Ok((columns, batch.weights().filter(|_| !matches!(argument, Argument::Distinct(_)))))
        };
        self.arguments.iter().map(read).collect()
    }

    /// True if the groups had better be made on disk.
    fn add(&self, partial: &mut Partial, batch: &Batch, read: Vec<Read>) -> Result<bool> {
        let keys: Vec<_> = self.group.keys.iter().map(|&key| batch.filled(key)).collect();
        let mut groups = partial.keys.insert(&keys, if keys.is_empty() { 1 } else { batch.len() })?;
        groups.resize(batch.len(), 0);
        for (state, (mut columns, weights)) in partial.states.iter_mut().zip(read) {
            match state {
                State::Running(running) => {
                    check_weights(weights)?;
                    running.add(self.context.terms, partial.keys.len(), &groups, &columns[0], weights)?;
                }
                State::Distinct(seen) => {
                    columns.insert(0, groups.iter().map(|&group| Id::from(group)).collect());
                    seen.insert(&columns, batch.len())?;
                }
            }
        }
        let bytes = partial.bytes();
        self.context.is_cramped(&mut partial.memory, bytes)
    }

    fn run_input(&self, outer: &Batch, add: &Receiver) -> Flow {
        let spelled = |batch| spell_out(self.context, batch, Out::new(add));
        self.input.run_for(outer, Out::new(if self.deterministic { add } else { &spelled }))
    }

    /// The groups and their memory, or `None` if they do not fit.
    fn by_hashing(&self, outer: &Batch) -> Flow<Option<(Batch, Reservation<'a>)>> {
        let (idle, cramped) = (Mutex::new(Vec::new()), AtomicBool::new(false));
        let flow = self.run_input(outer, &|batch| {
            let (read, taken) = (self.read(&batch)?, idle.lock().pop());
            let mut partial = taken.unwrap_or_else(|| self.partial());
            match self.add(&mut partial, &batch, read) {
                Ok(false) => idle.lock().push(partial),
                Err(error) if !self.context.can_avoid(&error) => return Err(error.into()),
                _ => cramped.store(true, Relaxed),
            }
            // The input is stopped as by a LIMIT, after which it can run again.
            if cramped.load(Relaxed) { Err(Halt::Enough) } else { Ok(()) }
        });
        caught(flow)?;
        if cramped.into_inner() {
            return Ok(None);
        }
        let mut partials = idle.into_inner();
        partials.sort_by_key(|partial| partial.keys.len());
        let mut all = partials.pop().unwrap_or_else(|| self.partial());
        let groups = partials.into_iter().try_for_each(|other| self.merge(&mut all, other)).and_then(|()| {
            let mut memory = std::mem::replace(&mut all.memory, self.context.budget.reservation());
            let groups = self.finish(all)?;
            memory.resize(groups.bytes()).map(|()| (groups, memory))
        });
        match groups {
            Err(error) if self.context.can_avoid(&error) => Ok(None),
            groups => Ok(Some(groups?)),
        }
    }

    fn by_sorting(&self, outer: &Batch, out: Out) -> Flow {
        let widths = self.partial().states.into_iter().map(|state| match state {
            State::Running(_) => None,
            State::Distinct(seen) => Some(seen.into_columns().len() - 1),
        });
        let groups = Mutex::new(SortedGroups::new(self.context, self.group, widths.collect())?);
        self.run_input(outer, &|batch| {
            let read = self.read(&batch)?;
            Ok(groups.lock().add(&batch, &read)?)
        })?;
        groups.into_inner().finish(&mut |batch| {
            self.groups.add(batch.len());
            out.send(batch)
        })
    }

    fn merge(&self, into: &mut Partial, other: Partial) -> Result<()> {
        let (len, keys) = (other.keys.len(), other.keys.into_columns());
        let mapping = into.keys.insert_in_pieces(self.context.budget, &keys, len)?;
        for (state, other) in into.states.iter_mut().zip(other.states) {
            match (state, other) {
                (State::Running(running), State::Running(other)) => {
                    running.merge(self.context.terms, other, into.keys.len(), &mapping)?;
                }
                (State::Distinct(seen), State::Distinct(other)) => {
                    let (len, mut columns) = (other.len(), other.into_columns());
                    columns[0].iter_mut().for_each(|group| *group = mapping[group.0 as usize].into());
                    seen.insert_in_pieces(self.context.budget, &columns, len)?;
                }
                _ => unreachable!("all partial results have the same aggregates"),
            }
        }
        into.memory.resize(into.bytes())
    }

    fn finish(&self, partial: Partial) -> Result<Batch> {
        let terms = self.context.terms;
        // Without keys there is one group, even of no solutions.
        let len = if self.group.keys.is_empty() { 1 } else { partial.keys.len() };
        let mut batch = Batch::new(len);
        self.group.keys.iter().zip(partial.keys.into_columns()).for_each(|(&key, ids)| batch.set(key, ids));
        for ((var, aggregate), state) in self.group.aggregates.iter().zip(partial.states) {
            let running = match state {
                State::Running(running) => running,
                State::Distinct(seen) => {
                    let (columns, mut running) =
                        (seen.into_columns(), Accumulators::new(&aggregate.function));
                    let groups: Vec<Row> = columns[0].iter().map(|group| group.0 as Row).collect();
                    running.add(
                        terms,
                        len,
                        &groups,
                        &columns[usize::from(aggregate.argument.is_some())],
                        None,
                    )?;
                    running
                }
            };
            batch.set(*var, running.finish(terms, len)?);
        }
        Ok(batch)
    }
}

impl Partial<'_> {
    fn bytes(&self) -> usize {
        let bytes = |state: &State| match state {
            State::Running(running) => running.bytes(),
            State::Distinct(seen) => seen.bytes(),
        };
        self.keys.bytes() + self.states.iter().map(bytes).sum::<usize>()
    }
}

impl Source for GroupPlan<'_> {
    fn run_for(&self, outer: &Batch, out: Out) -> Flow {
        let Some((groups, _memory)) = self.by_hashing(outer)? else { return self.by_sorting(outer, out) };
        self.groups.add(groups.len());
        self.context.drive_ranges(groups.len(), self.context.batch_size, |rows| out.send(groups.slice(rows)))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        let mut steps = self.input.trace(report);
        let keys = report.vars(&self.group.keys.iter().copied().collect());
        steps.push(Trace::new("group", format!("by {keys}"), self.groups.get()));
        steps
    }
}
