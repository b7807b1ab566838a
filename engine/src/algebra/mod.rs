//! The query algebra that syntax trees are lowered to.
//!
//! Chains that are flat in the text are flat here, so the depth of a tree is bounded by the nesting limit.

mod edit;
mod expression;
mod paths;
mod pattern;
mod update;
mod variables;
mod walk;

pub(crate) use expression::*;
pub(crate) use pattern::*;
pub(crate) use update::*;
pub(crate) use variables::{Variables, sensitive};
pub(crate) use walk::Part;
