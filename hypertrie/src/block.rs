//! Reading edges in stretches that need no buffer of the caller's. [`Edges::keys_from`] is quicker on long lists.

use std::fmt;

use crate::edges::{Edges, Shape};
use crate::flat::Children;
use crate::{Key, NodeId};

const DECODED: usize = 32;

/// Consecutive edges whose keys are one slice.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    keys: Keys<'a>,
    children: Children<'a>,
    /// The index of the first edge in `children`.
    start: usize,
}

#[derive(Clone, Copy)]
enum Keys<'a> {
    Borrowed(&'a [Key]),
    Decoded([Key; DECODED], usize),
}

impl<'a> Edges<'a> {
    /// Some edges from `rank` on: at least one, unless `rank` is past the end.
    pub fn block(&self, rank: usize) -> Block<'a> {
        let (most, children, start) = match self.0 {
            Shape::Flat(flat) => {
                let keys = Keys::Borrowed(flat.keys.get(rank..).unwrap_or_default());
                return Block { keys, children: flat.children, start: rank.min(flat.keys.len()) };
            }
            Shape::Dense { len, children, .. } => (DECODED, children, rank.min(len)),
            _ => (1, Children::Same(self.key(rank).and_then(|key| self.get(key)).unwrap_or_default()), 0),
        };
        let (mut keys, mut buffer) = ([0; DECODED], Vec::new());
        let decoded = self.keys_from(rank, most, &mut buffer);
        keys[..decoded.len()].copy_from_slice(decoded);
        Block { keys: Keys::Decoded(keys, decoded.len()), children, start }
    }

    /// All edges, block by block.
    pub fn blocks(self) -> impl Iterator<Item = Block<'a>> {
        let mut rank = 0;
        std::iter::from_fn(move || {
            let block = (rank < self.len()).then(|| self.block(rank))?;
            rank += block.keys().len();
            Some(block)
        })
    }
}

impl Block<'_> {
    /// The keys, strictly ascending.
    #[inline]
    pub fn keys(&self) -> &[Key] {
        match &self.keys {
            Keys::Borrowed(keys) => keys,
            Keys::Decoded(keys, len) => &keys[..*len],
        }
    }

    /// The child of `keys()[index]`.
    #[inline]
    pub fn child(&self, index: usize) -> NodeId {
        self.children.get(self.start + index)
    }

    /// Calls `each` with the first `count` children.
    #[inline]
    pub fn children(&self, count: usize, each: impl FnMut(NodeId)) {
        self.children.each(self.start, count, each);
    }
}

impl fmt::Debug for Block<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.keys()).finish()
    }
}
