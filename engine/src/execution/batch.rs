//! Solutions in columns of ids: the unit that every operator takes and passes on.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::HashMap;

use crate::base::bitset::VarSet;
use crate::base::id::Id;
use crate::language::algebra::Var;

/// A position in a batch.
pub(crate) type Row = u32;

/// The column that says how many solutions a row stands for, once variables are summed out. Missing means 1.
pub(crate) const WEIGHT: Var = Var(u32::MAX);
/// The column that says which row of an enclosing operator's batch a row extends. Missing means the first.
pub(crate) const ORIGIN: Var = Var(u32::MAX - 1);
/// Weights stop growing here, and a count that gets here is an error.
pub(crate) const TOO_MANY: u64 = 1 << 63;

/// Some solutions. A variable is unbound where its column is missing or holds [`Id::UNBOUND`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    len: usize,
    columns: Vec<(Var, Vec<Id>)>,
}

/// Whether a column survives when only `keep` is wanted.
fn is_kept(var: Var, keep: &VarSet) -> bool {
    var >= ORIGIN || keep.contains(var)
}

/// What a missing column stands for.
pub(crate) fn filler(var: Var) -> Id {
    match var {
        WEIGHT => Id(1),
        ORIGIN => Id(0),
        _ => Id::UNBOUND,
    }
}

#[inline]
pub(crate) fn gather(ids: &[Id], rows: &[Row]) -> Vec<Id> {
    rows.iter().map(|&row| ids[row as usize]).collect()
}

/// The rows for which `test` holds, found without a branch per row.
#[inline]
pub(crate) fn select<T>(values: &[T], test: impl Fn(&T) -> bool) -> Vec<Row> {
    let (mut rows, mut len) = (vec![0; values.len()], 0);
    for (row, value) in values.iter().enumerate() {
        rows[len] = row as Row;
        len += usize::from(test(value));
    }
    rows.truncate(len);
    rows
}

impl Batch {
    /// `len` solutions that bind nothing.
    pub fn new(len: usize) -> Self {
        Self { len, columns: Vec::new() }
    }

    /// `len` solutions, with a column for each of `vars`.
    pub fn of(vars: impl IntoIterator<Item = Var>, columns: Vec<Vec<Id>>, len: usize) -> Self {
        let mut batch = Self::new(len);
        vars.into_iter().zip(columns).for_each(|(var, ids)| batch.set(var, ids));
        batch
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|(_, ids)| ids.capacity() * size_of::<Id>()).sum()
    }

    pub fn column(&self, var: Var) -> Option<&[Id]> {
        self.columns.iter().find(|(name, _)| *name == var).map(|(_, ids)| &ids[..])
    }

    /// The column, spelled out if it is missing.
    pub fn filled(&self, var: Var) -> Cow<'_, [Id]> {
        self.column(var).map_or_else(|| vec![filler(var); self.len].into(), Cow::Borrowed)
    }

    pub fn columns(&self) -> impl Iterator<Item = (Var, &[Id])> {
        self.columns.iter().map(|(var, ids)| (*var, &ids[..]))
    }

    pub fn into_columns(self) -> Vec<(Var, Vec<Id>)> {
        self.columns
    }

    /// Adds or replaces a column.
    pub fn set(&mut self, var: Var, ids: Vec<Id>) {
        debug_assert_eq!(ids.len(), self.len);
        match self.columns.iter_mut().find(|(name, _)| *name == var) {
            Some((_, column)) => *column = ids,
            None => self.columns.push((var, ids)),
        }
    }

    pub fn remove(&mut self, var: Var) -> Option<Vec<Id>> {
        let index = self.columns.iter().position(|(name, _)| *name == var)?;
        Some(self.columns.swap_remove(index).1)
    }

    pub fn weights(&self) -> Option<&[u64]> {
        self.column(WEIGHT).map(bytemuck::cast_slice)
    }

    /// The number of solutions, up to [`TOO_MANY`].
    pub fn total(&self) -> u64 {
        let sum = |weights: &[u64]| weights.iter().fold(0_u64, |sum, &weight| sum.saturating_add(weight));
        self.weights().map_or(self.len as u64, sum).min(TOO_MANY)
    }

    /// Multiplies each row's weight.
    pub fn scale(&mut self, mut factors: Vec<u64>) {
        if let Some(weights) = self.weights() {
            factors.iter_mut().zip(weights).for_each(|(a, b)| *a = a.saturating_mul(*b).min(TOO_MANY));
        }
        self.set(WEIGHT, bytemuck::cast_vec(factors));
    }

    /// Drops the columns of other variables.
    #[must_use]
    pub fn keeping(mut self, keep: &VarSet) -> Self {
        self.columns.retain(|(var, _)| is_kept(*var, keep));
        self
    }

    /// Whether no column would be left by [`keeping`](Self::keeping).
    pub fn keeps_nothing(&self, keep: &VarSet) -> bool {
        !self.columns.iter().any(|(var, _)| is_kept(*var, keep))
    }

    /// The given rows, which may repeat, with the columns that `keep` leaves.
    pub fn take(&self, rows: &[Row], keep: &VarSet) -> Self {
        self.take_if(rows, |var| is_kept(var, keep))
    }

    pub fn take_if(&self, rows: &[Row], wanted: impl Fn(Var) -> bool) -> Self {
        let mut columns = Vec::with_capacity(self.columns.len() + 3);
        columns.extend(
            self.columns().filter(|(var, _)| wanted(*var)).map(|(var, ids)| (var, gather(ids, rows))),
        );
        Self { len: rows.len(), columns }
    }

    /// Like [`take`](Self::take) for strictly ascending rows, and free if they are all.
    #[must_use]
    pub fn filtered(self, rows: &[Row], keep: &VarSet) -> Self {
        if rows.len() == self.len { self.keeping(keep) } else { self.take(rows, keep) }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        self.slice_if(rows, |_| true)
    }

    pub fn slice_if(&self, rows: Range<usize>, wanted: impl Fn(Var) -> bool) -> Self {
        let columns = self.columns().filter(|(var, _)| wanted(*var));
        Self {
            len: rows.len(),
            columns: columns.map(|(var, ids)| (var, ids[rows.clone()].to_vec())).collect(),
        }
    }

    pub fn append(&mut self, other: Self) {
        if self.len == 0 {
            *self = other;
            return;
        }
        let len = self.len + other.len;
        for (var, ids) in other.columns {
            match self.columns.iter_mut().find(|(name, _)| *name == var) {
                Some((_, column)) => column.extend_from_slice(&ids),
                None => self.columns.push((var, [vec![filler(var); self.len], ids].concat())),
            }
        }
        self.columns.iter_mut().for_each(|(var, ids)| ids.resize(len, filler(*var)));
        self.len = len;
    }

    /// Splits the rows by which of `vars` they bind. Each part lacks the columns of the others.
    pub fn partition(mut self, vars: &VarSet) -> Vec<(VarSet, Self)> {
        let (mut always, mut sometimes) = (VarSet::new(), Vec::new());
        self.columns.retain(|(var, ids)| {
            if !vars.contains(*var) {
                return true;
            }
            let bound = ids.iter().filter(|id| id.is_bound()).count();
            if bound == ids.len() {
                always.insert(*var);
            } else if bound > 0 {
                sometimes.push(*var);
            }
            bound > 0
        });
        if sometimes.is_empty() {
            return vec![(always, self)];
        }
        let columns: Vec<_> = sometimes.iter().map(|&var| (var, self.filled(var))).collect();
        let (mut parts, mut places) = (Vec::<(VarSet, Vec<Row>)>::new(), HashMap::new());
        for row in 0..self.len {
            let mut bound = always.clone();
            bound.extend(columns.iter().filter(|(_, ids)| ids[row].is_bound()).map(|(var, _)| *var));
            let place = *places.entry(bound).or_insert_with_key(|bound| {
                parts.push((bound.clone(), Vec::new()));
                parts.len() - 1
            });
            parts[place].1.push(row as Row);
        }
        let part = |(bound, rows): (VarSet, Vec<Row>)| {
            let batch = self.take_if(&rows, |var| bound.contains(var) || !vars.contains(var));
            (bound, batch)
        };
        parts.into_iter().map(part).collect()
    }
}
