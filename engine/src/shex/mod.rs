//! shex

pub(crate) mod exports {}
