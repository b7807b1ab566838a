//! update

pub(crate) mod exports {}
