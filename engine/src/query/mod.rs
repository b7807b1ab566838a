//! query

pub(crate) mod exports {}
