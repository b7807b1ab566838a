//! The query algebra that syntax trees are lowered to.
//!
//! Chains that are flat in the text are flat here, so the depth of a tree is bounded by the nesting limit.

mod expression;
mod pattern;

pub(crate) use expression::*;
pub(crate) use pattern::*;
