//! load

pub(crate) mod exports {}
