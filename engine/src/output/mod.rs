//! output

pub(crate) mod exports {}
