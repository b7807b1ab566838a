//! How bytes become triples (`read`), and how solutions and triples become bytes (`write`).
//!
//! It uses `execution`, `language`, `storage` and `base`.

pub(crate) mod read;
pub(crate) mod write;
