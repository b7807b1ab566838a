//! The order of ORDER BY (section 15.1), made total: literals that `<` cannot compare go by their kind.

use std::cmp::Ordering;

use super::value::Value;
use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::base::value::number::ONE;
use crate::base::value::{Digits, Moment};
use crate::execution::query_terms::Terms;
use crate::storage::dictionary::{TermKind, TermView};

/// A decoded term that orders as ORDER BY does. Literals of equal value are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SortKey<'a> {
    Unbound,
    Blank(&'a str),
    Iri(Pieces<'a>),
    /// The nearest double; then, for numbers that share it, the value in units of 10^-18 and what those miss.
    Number(u64, i128, Excess<'a>),
    Boolean(bool),
    /// A date, time, month of a year or year with no zone counts as one in UTC.
    Instant(i128),
    Time(i128),
    /// A day of the year, a month or a day of the month.
    Recurring(u8, i128),
    Duration(i128),
    /// The text, then the language.
    Text(&'a str, &'a str),
    /// The datatype, then the lexical form.
    Other(&'a str, &'a str),
}

/// The numeral of a number that units of 10^-18 cannot hold, and otherwise nothing, which orders as zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Excess<'a>(&'a str);

impl Ord for Excess<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.0.is_empty() && other.0.is_empty() {
            return Ordering::Equal;
        }
        Digits::parse(self.0).unwrap_or_default().cmp(&Digits::parse(other.0).unwrap_or_default())
    }
}

/// Two strings that order as their concatenation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pieces<'a>(&'a str, &'a str);

impl Ord for Pieces<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if std::ptr::eq(self.0, other.0) {
            return self.1.cmp(other.1);
        }
        let common = self.0.len().min(other.0.len());
        let [(a, a_rest), (b, b_rest)] = [self, other].map(|pieces| {
            let (start, rest) = pieces.0.as_bytes().split_at(common);
            (start, rest.iter().chain(pieces.1.as_bytes()))
        });
        a.cmp(b).then_with(|| a_rest.cmp(b_rest))
    }
}

/// Derives the other comparisons from [`Ord`].
macro_rules! ordered {
    ($($name:ident),*) => {$(
        impl PartialOrd for $name<'_> {
            #[inline]
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $name<'_> {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $name<'_> {}
    )*};
}

ordered!(Excess, Pieces);

impl<'a> SortKey<'a> {
    #[inline]
    pub fn of(terms: &'a Terms, id: Id) -> Self {
        match terms.text(id) {
            Some(TermView { kind: TermKind::Iri, head, tail, .. }) => Self::Iri(Pieces(head, tail)),
            Some(TermView { kind: TermKind::Blank, tail, .. }) => Self::Blank(tail),
            Some(TermView { kind: TermKind::Simple | TermKind::Tagged, tail, tag, .. }) => {
                Self::Text(tail, tag)
            }
            _ => Self::of_value(Value::of(terms, id)),
        }
    }

    fn of_value(value: Option<Value<'a>>) -> Self {
        match value {
            None | Some(Value::Term(_)) => Self::Unbound,
            Some(Value::Number(number)) => Self::number(number.to_f64(), number.exact(), ""),
            Some(Value::Long(long)) => {
                let digits = long.digits();
                let fits = digits.units().is_some() && digits.fraction.len() <= 18;
                let units = digits.units().unwrap_or(if digits.negative { i128::MIN } else { i128::MAX });
                Self::number(long.to_f64(), Some(units), if fits { "" } else { long.text })
            }
            Some(Value::Boolean(value)) => Self::Boolean(value),
            Some(Value::Moment(moment)) => match moment {
                Moment::Time(_) => Self::Time(moment.instant()),
                Moment::MonthDay(_) => Self::Recurring(0, moment.instant()),
                Moment::Month(_) => Self::Recurring(1, moment.instant()),
                Moment::Day(_) => Self::Recurring(2, moment.instant()),
                _ => Self::Instant(moment.instant()),
            },
            Some(Value::Duration(value)) => Self::Duration(value.mean_length()),
            Some(Value::Text(text, language)) => Self::Text(text, language),
            Some(Value::Typed(text, datatype)) => Self::Other(datatype, text),
        }
    }

    #[inline]
    fn number(nearest: f64, units: Option<i128>, excess: &'a str) -> Self {
        // Adding zero turns -0 into 0.
        let value = nearest + 0.0;
        let bits = match value.to_bits() {
            _ if value.is_nan() => u64::MAX,
            bits if value < 0.0 => !bits,
            bits => bits | 1 << 63,
        };
        let floating = || (value as i128).saturating_mul(ONE).saturating_add((value.fract() * 1e18) as i128);
        Self::Number(bits, units.unwrap_or_else(floating), Excess(excess))
    }
}

#[inline]
pub(crate) fn compare(terms: &Terms, a: Id, b: Id) -> Ordering {
    if a == b {
        Ordering::Equal
    } else if let (Some(a), Some(b)) = (a.integer(), b.integer()) {
        a.cmp(&b)
    } else if let Some(order) = a.double().zip(b.double()).and_then(|(a, b)| a.partial_cmp(&b)) {
        order
    } else {
        SortKey::of(terms, a).cmp(&SortKey::of(terms, b))
    }
}

/// For each id, the number of distinct values before it in the order.
pub(crate) fn sort_ranks(terms: &Terms, ids: &[Id], budget: &Budget) -> Result<Vec<u32>> {
    let memory = budget.reservation();
    memory.grow(ids.len() * size_of::<(Id, u32)>())?;
    let mut rows: Vec<(Id, u32)> = ids.iter().copied().zip(0..).collect();
    rows.sort_unstable_by_key(|row| row.0);
    let runs: Vec<_> = rows.chunk_by(|a, b| a.0 == b.0).collect();
    memory.grow(size_of_val(&runs[..]) + runs.len() * size_of::<(SortKey, &[(Id, u32)])>())?;
    budget.check()?;
    let mut keys = Vec::with_capacity(runs.len());
    keys.extend(terms.warming(&runs, |run| run[0].0).map(|&run| (SortKey::of(terms, run[0].0), run)));
    sort_in_steps(&mut keys, budget)?;
    let mut ranks = vec![0; ids.len()];
    for (equal, rank) in keys.chunk_by(|a, b| a.0 == b.0).zip(0..) {
        equal.iter().flat_map(|(_, run)| *run).for_each(|&(_, row)| ranks[row as usize] = rank);
    }
    Ok(ranks)
}

/// Splits a long sort at medians, so that the budget is checked between the pieces.
fn sort_in_steps<T>(keys: &mut [(SortKey, T)], budget: &Budget) -> Result<()> {
    budget.check()?;
    if keys.len() <= 1 << 18 {
        keys.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        return Ok(());
    }
    let (lower, _, upper) = keys.select_nth_unstable_by(keys.len() / 2, |a, b| a.0.cmp(&b.0));
    sort_in_steps(lower, budget)?;
    sort_in_steps(upper, budget)
}
