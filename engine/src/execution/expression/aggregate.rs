//! The set functions (section 18.5.1), for all groups at once.
//!
//! SUM and AVG take numbers or durations. An unbound or ill-typed member leaves SUM, AVG and GROUP_CONCAT unbound.
//! The others pass over unbound ones.

use std::cmp::Ordering;

use super::order::compare;
use super::statistics::{self, Members, Moments};
use super::value::Value;
use crate::base::budget::Reservation;
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::base::value::{Computed, Total};
use crate::execution::query_terms::Terms;
use crate::language::algebra::{AggregateFunction, Custom, Spread};
use crate::storage::dictionary::{TERM_LIMIT, TermKind};

pub(crate) struct Accumulators(State);

enum State {
    Count(Vec<u64>),
    /// `counts` is kept for an average only.
    Sum {
        sums: Vec<Total>,
        counts: Option<Vec<u64>>,
    },
    /// Keeps the member that compares to all others as `wanted` says, or else the first.
    Pick {
        picks: Vec<Id>,
        wanted: Option<Ordering>,
    },
    /// Each member is followed by the separator.
    Concat {
        texts: Vec<Option<String>>,
        separator: String,
        bytes: usize,
    },
    Spread(Vec<Moments>, Spread),
    /// For the median, unless there is a program's aggregate. `len` counts the members of all groups.
    Gather {
        groups: Vec<Members>,
        len: usize,
        custom: Option<Custom>,
    },
}

fn too_many() -> Error {
    Error::Limit("a count does not fit in 64 bits".into())
}

#[inline]
fn offer(terms: &Terms, pick: &mut Id, id: Id, wanted: Option<Ordering>) {
    // Of terms with one value the least id wins, so that the order of the rows makes no difference.
    let order =
        || id.integer().zip(pick.integer()).map_or_else(|| compare(terms, id, *pick), |(a, b)| a.cmp(&b));
    let is_better = |wanted| match order() {
        Ordering::Equal => id < *pick,
        order => order == wanted,
    };
    if id.is_bound() && (!pick.is_bound() || wanted.is_some_and(is_better)) {
        *pick = id;
    }
}

/// Asks the cells of a batch's groups into the cache, so that their misses overlap.
#[inline]
fn warm<T>(cells: &[T], groups: &[u32]) {
    if size_of_val(cells) > 1 << 18 && groups.len() <= 1 << 12 {
        groups.iter().filter_map(|&group| cells.get(group as usize)).for_each(ternion_hypertrie::prefetch);
    }
}

/// Appends `pieces` to `text`, `times` over, and returns by how much it grew.
fn append(text: &mut String, pieces: &[&str], times: u64, memory: &Reservation) -> Result<usize> {
    let more = (pieces.iter().map(|piece| piece.len() as u64).sum::<u64>()).saturating_mul(times);
    if more.saturating_add(text.len() as u64) > TERM_LIMIT as u64 {
        return Err(Error::Limit(format!(
            "GROUP_CONCAT makes a string over the limit of {} MiB",
            TERM_LIMIT >> 20
        )));
    }
    // The caller reserves all texts after each batch, which is too late for long members.
    if more >= 4096 {
        memory.grow(more as usize)?;
    }
    if more > 0 {
        (0..times).for_each(|_| text.extend(pieces.iter().copied()));
    }
    Ok(more as usize)
}

impl Accumulators {
    pub fn new(function: &AggregateFunction) -> Self {
        let pick = |wanted| State::Pick { picks: Vec::new(), wanted };
        let gather = |custom| State::Gather { groups: Vec::new(), len: 0, custom };
        Self(match function {
            AggregateFunction::Median => gather(None),
            AggregateFunction::Custom(custom) => gather(Some(custom.clone())),
            AggregateFunction::Spread(spread) => State::Spread(Vec::new(), *spread),
            AggregateFunction::Count => State::Count(Vec::new()),
            AggregateFunction::Sum => State::Sum { sums: Vec::new(), counts: None },
            AggregateFunction::Avg => State::Sum { sums: Vec::new(), counts: Some(Vec::new()) },
            AggregateFunction::Min => pick(Some(Ordering::Less)),
            AggregateFunction::Max => pick(Some(Ordering::Greater)),
            AggregateFunction::Sample => pick(None),
            AggregateFunction::GroupConcat { separator } => {
                State::Concat { texts: Vec::new(), separator: separator.clone(), bytes: 0 }
            }
        })
    }

    fn grow(&mut self, groups: usize) {
        match &mut self.0 {
            State::Count(counts) => counts.resize(groups, 0),
            State::Sum { sums, counts } => {
                sums.resize(groups, Total::Empty);
                counts.iter_mut().for_each(|counts| counts.resize(groups, 0));
            }
            State::Pick { picks, .. } => picks.resize(groups, Id::UNBOUND),
            State::Concat { texts, .. } => texts.resize(groups, Some(String::new())),
            State::Spread(moments, _) => moments.resize(groups, Moments::default()),
            State::Gather { groups: lists, .. } => lists.resize(groups, Vec::new()),
        }
    }

    /// Adds each of `values` to the group at the same index, as many times as its weight says.
    pub fn add(
        &mut self,
        terms: &Terms,
        group_count: usize,
        groups: &[u32],
        values: &[Id],
        weights: Option<&[u64]>,
    ) -> Result<()> {
        self.grow(group_count);
        let rows = groups.iter().zip(values).enumerate();
        let rows =
            rows.map(|(row, (&group, &id))| (group as usize, id, weights.map_or(1, |weights| weights[row])));
        match &mut self.0 {
            State::Count(counts) => {
                warm(counts, groups);
                for (group, _, weight) in rows.filter(|row| row.1.is_bound()) {
                    counts[group] = counts[group].checked_add(weight).ok_or_else(too_many)?;
                }
            }
            State::Sum { sums, counts } => {
                warm(sums, groups);
                for (group, id, weight) in rows {
                    match weight {
                        1 => sums[group].add(Value::of(terms, id))?,
                        _ => sums[group]
                            .add_times(Value::of(terms, id), weight.try_into().map_err(|_| too_many())?)?,
                    }
                    counts.iter_mut().for_each(|counts| counts[group] = counts[group].saturating_add(weight));
                }
            }
            State::Pick { picks, wanted } => {
                warm(picks, groups);
                rows.for_each(|(group, id, _)| offer(terms, &mut picks[group], id, *wanted))
            }
            State::Spread(moments, _) => rows.for_each(|(group, id, weight)| {
                moments[group].merge(Moments::of(Value::of(terms, id), weight))
            }),
            State::Gather { groups, len, .. } => {
                rows.for_each(|(group, id, weight)| groups[group].push((id, weight)));
                *len += values.len();
            }
            State::Concat { texts, separator, bytes } => {
                let (mut digits, memory) = (String::new(), terms.budget().reservation());
                for (group, id, weight) in rows {
                    terms.budget().check_memory()?;
                    let view = id.is_bound().then(|| terms.view(id, &mut digits));
                    match (
                        &mut texts[group],
                        view.filter(|view| view.kind == TermKind::Iri || view.kind.is_literal()),
                    ) {
                        (Some(text), Some(view)) => {
                            *bytes += append(text, &[view.head, view.tail, separator], weight, &memory)?
                        }
                        (text, _) => *text = None,
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds each group of `other`, which has the same function, to the group that `mapping` gives for it.
    pub fn merge(&mut self, terms: &Terms, other: Self, group_count: usize, mapping: &[u32]) -> Result<()> {
        self.grow(group_count);
        let targets = || mapping.iter().map(|&group| group as usize);
        let add_counts = |counts: &mut [u64], more: Vec<u64>| {
            targets().zip(more).try_for_each(|(group, more)| {
                counts[group].checked_add(more).map(|sum| counts[group] = sum).ok_or_else(too_many)
            })
        };
        match (&mut self.0, other.0) {
            (State::Count(counts), State::Count(more)) => add_counts(counts, more)?,
            (State::Sum { sums, counts }, State::Sum { sums: more, counts: more_counts }) => {
                targets().zip(more).try_for_each(|(group, more)| sums[group].merge(&more))?;
                counts
                    .as_mut()
                    .zip(more_counts)
                    .map(|(counts, more)| add_counts(counts, more))
                    .transpose()?;
            }
            (State::Pick { picks, wanted }, State::Pick { picks: more, .. }) => {
                targets().zip(more).for_each(|(group, id)| offer(terms, &mut picks[group], id, *wanted));
            }
            (State::Concat { texts, bytes, .. }, State::Concat { texts: more, .. }) => {
                let memory = terms.budget().reservation();
                for (group, more) in targets().zip(more) {
                    match (&mut texts[group], more) {
                        (Some(text), Some(more)) => *bytes += append(text, &[&more], 1, &memory)?,
                        (text, _) => *text = None,
                    }
                }
            }
            (State::Spread(moments, _), State::Spread(more, _)) => {
                targets().zip(more).for_each(|(group, more)| moments[group].merge(more));
            }
            (State::Gather { groups, len, .. }, State::Gather { groups: more, len: more_len, .. }) => {
                targets().zip(more).for_each(|(group, more)| groups[group].extend(more));
                *len += more_len;
            }
            _ => unreachable!("accumulators of different functions were merged"),
        }
        Ok(())
    }

    pub fn finish(mut self, terms: &Terms, group_count: usize) -> Result<Vec<Id>> {
        self.grow(group_count);
        let id = |value: Option<Value>| value.map_or(Ok(Id::UNBOUND), |value| value.id(terms));
        match self.0 {
            State::Count(counts) => {
                let large = |count: u64| terms.id(oxrdf::Literal::from(count).as_ref().into());
                let id =
                    |count| i64::try_from(count).map_or_else(|_| large(count), |count| terms.integer(count));
                counts.into_iter().map(id).collect()
            }
            State::Sum { sums, counts: None } => sums.iter().map(|sum| id(sum.value())).collect(),
            State::Sum { sums, counts: Some(counts) } => sums
                .iter()
                .zip(counts)
                .map(|(sum, count)| id(sum.mean(count)?.as_ref().map(Computed::value)))
                .collect(),
            State::Pick { picks, .. } => Ok(picks),
            State::Spread(moments, spread) => {
                let id = |moments: Moments| {
                    moments.spread(spread).map_or(Ok(Id::UNBOUND), |value| terms.double(value))
                };
                moments.into_iter().map(id).collect()
            }
            State::Gather { groups, custom: None, .. } => {
                groups.iter().map(|members| statistics::median(terms, members)).collect()
            }
            State::Gather { groups, custom: Some(custom), .. } => {
                groups.iter().map(|members| statistics::custom(terms, members, &custom)).collect()
            }
            State::Concat { texts, separator, .. } => {
                let trim =
                    |text: &str| id(Some(Value::Text(text.strip_suffix(&separator).unwrap_or(text), "")));
                texts.into_iter().map(|text| text.as_deref().map_or(Ok(Id::UNBOUND), trim)).collect()
            }
        }
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            State::Count(counts) => size_of_val(&counts[..]),
            State::Sum { sums, counts } => size_of_val(&sums[..]) + counts.as_deref().map_or(0, size_of_val),
            State::Pick { picks, .. } => size_of_val(&picks[..]),
            State::Concat { texts, bytes, .. } => size_of_val(&texts[..]) + bytes,
            State::Spread(moments, _) => size_of_val(&moments[..]),
            // Lists grow by doubling, from room for four.
            State::Gather { groups, len, .. } => {
                size_of_val(&groups[..]) + (2 * len + 2 * groups.len()) * size_of::<(Id, u64)>()
            }
        }
    }
}
