//! Variables as numbers.

/// A variable, as an index into its query's list of names. A name has one index in all scopes of a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var(pub u32);
