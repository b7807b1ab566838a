//! store

pub(crate) mod exports {}
