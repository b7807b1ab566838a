//! graphql

pub(crate) mod exports {}
