//! Sparse Boolean tensors of order 1 to 3, stored as a hashed hypertrie (Bigerl et al., ISWC 2020 and 2022).
//!
//! A [`Node`] of depth d is a set of d-tuples. It has [`Edges`] for each of its positions, so any positions
//! can be fixed in any order, and every slice knows its size and its distinct keys. Nodes are immutable,
//! identified by an order-independent hash of their tuples, and shared within a [`Space`].
//!
//! [`Hypertrie`] is one tensor with its own space. A store with many tensors builds an [`Image`], or streams
//! one of any size to a file with an [`ImageWriter`], and maps that as a [`Space`].
//!
//! ```
//! use ternion_hypertrie::Hypertrie;
//!
//! let mut tensor = Hypertrie::from_tuples(vec![[1, 7, 2], [1, 7, 3], [2, 7, 2]])?;
//! let before = tensor.clone();
//! tensor.insert([3, 7, 3]);
//!
//! let pairs = tensor.root().slice(&[None, Some(7), None]);
//! assert_eq!(pairs.len(), 4);
//! assert_eq!(pairs.diagonal(&[0, 1]).map(|(key, _)| key).collect::<Vec<_>>(), [2, 3]);
//! assert_eq!(before.root().len(), 3);
//! # Ok::<(), std::io::Error>(())
//! ```

mod bitmap;
mod block;
mod check;
mod directory;
mod edges;
mod flat;
mod hash;
mod hypertrie;
mod joined;
mod kernel;
mod layout;
mod memory;
mod node;
mod palette;
mod patch;
mod probe;
mod space;
pub mod spill;
#[cfg(test)]
mod tests;
mod write;

pub use block::Block;
pub use check::Damage;
pub use edges::Edges;
pub use hypertrie::Hypertrie;
pub use kernel::{intersect, seek};
pub use layout::NodeId;
pub use memory::prefetch;
pub use node::Node;
pub use space::Space;
pub use write::{Image, ImageBuilder, ImageWriter};

/// One coordinate of a tuple.
pub type Key = u32;

/// A tuple of any depth, padded with zeros.
type Tuple = [Key; 3];
