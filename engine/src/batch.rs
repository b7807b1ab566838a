//! Solutions in columns of ids: the unit that every operator takes and passes on.

use crate::algebra::Var;
use crate::id::Id;

/// A position in a batch.
pub(crate) type Row = u32;

/// Some solutions. A variable is unbound where its column is missing or holds [`Id::UNBOUND`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    len: usize,
    columns: Vec<(Var, Vec<Id>)>,
}

impl Batch {
    /// `len` solutions that bind nothing.
    pub fn new(len: usize) -> Self {
        Self { len, columns: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn column(&self, var: Var) -> Option<&[Id]> {
        self.columns.iter().find(|(name, _)| *name == var).map(|(_, ids)| &ids[..])
    }

    /// Adds or replaces a column.
    pub fn set(&mut self, var: Var, ids: Vec<Id>) {
        debug_assert_eq!(ids.len(), self.len);
        match self.columns.iter_mut().find(|(name, _)| *name == var) {
            Some((_, column)) => *column = ids,
            None => self.columns.push((var, ids)),
        }
    }
}
