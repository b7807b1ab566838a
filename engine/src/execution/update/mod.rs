//! The operations of SPARQL 1.1 Update, each run on the draft of a transaction.

pub(crate) mod data;
pub(crate) mod graphs;
pub(crate) mod modify;
