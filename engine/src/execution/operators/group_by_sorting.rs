//! GROUP BY for groups that do not fit in memory: the rows are sorted on disk, and aggregated a few groups at a time.
//!
//! A record is the keys, a tag, and a payload. Tag 0 has the row's number, its weight, and a value for each plain
//! aggregate, so those see the rows in their order. Each aggregate under DISTINCT has a tag of its own with just its
//! values, so that the sort drops the repeats.

use std::borrow::Cow;
use std::iter::repeat;

use super::external_sort::{ExternalSort, Layout};
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row, TOO_MANY};
use crate::execution::dataflow::{Context, Flow};
use crate::execution::expression::Accumulators;
use crate::language::algebra::Group;

/// The columns that an aggregate reads from a batch, and the weights that it gives the rows.
pub(super) type Read<'b> = (Vec<Cow<'b, [Id]>>, Option<&'b [u64]>);

pub(super) fn check_weights(weights: Option<&[u64]>) -> Result<()> {
    if weights.is_some_and(|weights| weights.contains(&TOO_MANY)) {
        return Err(Error::Limit("an aggregate ranges over 2^63 solutions or more".into()));
    }
    Ok(())
}

pub(super) struct SortedGroups<'a> {
    context: &'a Context<'a>,
    group: &'a Group,
    /// The aggregates that take every row, and the others.
    plain: Vec<usize>,
    distinct: Vec<usize>,
    /// By aggregate, whether it has been given weights.
    is_weighted: Vec<bool>,
    width: usize,
    sort: ExternalSort<'a>,
    numbered: u64,
}

/// One aggregate of the groups that are about to be sent, and the members that it has not been given yet.
struct Running {
    accumulators: Accumulators,
    groups: Vec<Row>,
    values: Vec<Id>,
    weights: Vec<u64>,
}

impl<'a> SortedGroups<'a> {
    /// For each aggregate that must drop repeats, `widths` has the number of its columns.
    pub fn new(context: &'a Context<'a>, group: &'a Group, widths: Vec<Option<usize>>) -> Result<Self> {
        let (plain, distinct): (Vec<_>, Vec<_>) =
            (0..widths.len()).partition(|&index| widths[index].is_none());
        let payload = widths
            .iter()
            .flatten()
            .fold(if plain.is_empty() { 1 } else { 2 + plain.len() }, |a, &b| a.max(b));
        let width = group.keys.len() + 1 + payload;
        let sort = ExternalSort::new(context, Layout { width, unique: Some(width), ..Layout::default() })?;
        Ok(Self {
            context,
            group,
            plain,
            distinct,
            is_weighted: vec![false; widths.len()],
            width,
            sort,
            numbered: 0,
        })
    }

    pub fn add(&mut self, batch: &Batch, read: &[Read]) -> Result<()> {
        let keys: Vec<_> = self.group.keys.iter().map(|&key| batch.filled(key)).collect();
        let weights = self.plain.iter().find_map(|&index| read[index].1);
        check_weights(weights)?;
        self.is_weighted.iter_mut().zip(read).for_each(|(is, (_, weights))| *is |= weights.is_some());
        for row in 0..batch.len() {
            let mut push = |tag: usize, payload: &mut dyn Iterator<Item = Id>| {
                let start = keys.iter().map(|ids| ids[row]).chain([Id(tag as u64)]);
                self.sort.push(start.chain(payload).chain(repeat(Id(0))).take(self.width))
            };
            if !self.plain.is_empty() {
                self.numbered += 1;
                let values = self.plain.iter().map(|&index| read[index].0[0][row]);
                push(
                    0,
                    &mut [self.numbered, weights.map_or(1, |weights| weights[row])]
                        .map(Id)
                        .into_iter()
                        .chain(values),
                )?;
            } else if self.distinct.is_empty() {
                push(0, &mut std::iter::empty())?;
            }
            for &index in &self.distinct {
                push(1 + index, &mut read[index].0.iter().map(|ids| ids[row]))?;
            }
        }
        Ok(())
    }

    pub fn finish(self, each: &mut dyn FnMut(Batch) -> Flow) -> Flow {
        let Self { context, group, plain, sort, is_weighted, .. } = self;
        let (mut open, width) = (Open::new(context, group), group.keys.len());
        sort.finish(&mut |record| {
            let (keys, tag, payload) = (&record[..width], record[width].0 as usize, &record[width + 1..]);
            if open.len == 0 || open.keys.iter().zip(keys).any(|(ids, key)| ids.last() != Some(key)) {
                if open.len == context.batch_size {
                    each(std::mem::replace(&mut open, Open::new(context, group)).close()?)?;
                }
                open.keys.iter_mut().zip(keys).for_each(|(ids, &key)| ids.push(key));
                open.len += 1;
            }
            match tag.checked_sub(1) {
                // `COUNT(DISTINCT *)` counts a row whatever it binds.
                Some(index) if group.aggregates[index].1.argument.is_none() => open.add(index, Id(0), 1)?,
                Some(index) => open.add(index, payload[0], 1)?,
                None => {
                    for (&index, &value) in plain.iter().zip(payload.iter().skip(2)) {
                        open.add(index, value, if is_weighted[index] { payload[1].0 } else { 1 })?;
                    }
                }
            }
            Ok(())
        })?;
        // Without keys there is one group, even of no solutions.
        open.len = open.len.max(usize::from(width == 0));
        each(open.close()?)
    }
}

/// The groups of the next batch. Only the last can get more members.
struct Open<'a> {
    context: &'a Context<'a>,
    group: &'a Group,
    len: usize,
    keys: Vec<Vec<Id>>,
    aggregates: Vec<Running>,
}

impl<'a> Open<'a> {
    fn new(context: &'a Context<'a>, group: &'a Group) -> Self {
        let aggregates = group.aggregates.iter().map(|(_, aggregate)| {
            let (groups, values, weights) = Default::default();
            Running { accumulators: Accumulators::new(&aggregate.function), groups, values, weights }
        });
        Self {
            context,
            group,
            len: 0,
            keys: vec![Vec::new(); group.keys.len()],
            aggregates: aggregates.collect(),
        }
    }

    fn add(&mut self, index: usize, value: Id, weight: u64) -> Result<()> {
        let running = &mut self.aggregates[index];
        running.groups.push(self.len as Row - 1);
        running.values.push(value);
        running.weights.push(weight);
        if running.groups.len() == self.context.batch_size {
            running.catch_up(self.context, self.len)
        } else {
            Ok(())
        }
    }

    fn close(self) -> Result<Batch> {
        let mut batch = Batch::of(self.group.keys.iter().copied(), self.keys, self.len);
        for ((var, _), mut running) in self.group.aggregates.iter().zip(self.aggregates) {
            running.catch_up(self.context, self.len)?;
            batch.set(*var, running.accumulators.finish(self.context.terms, self.len)?);
        }
        Ok(batch)
    }
}

impl Running {
    fn catch_up(&mut self, context: &Context, len: usize) -> Result<()> {
        let (groups, values) = (std::mem::take(&mut self.groups), std::mem::take(&mut self.values));
        self.accumulators.add(
            context.terms,
            len,
            &groups,
            &values,
            Some(&std::mem::take(&mut self.weights)),
        )?;
        context.budget.reservation().grow(self.accumulators.bytes())
    }
}
