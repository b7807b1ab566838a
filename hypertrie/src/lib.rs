//! Sparse Boolean tensors.

/// One coordinate of a tuple.
pub type Key = u32;
