//! How nodes are laid out in 32-bit words. Addresses count words from the start of a space.
//!
//! The first word of a node names its form, which, shaped nodes aside, follows from its depth and size alone:
//!
//! | form | holds | words after the first |
//! |---|---|---|
//! | in place | one key | none: the key is in the [`NodeId`] |
//! | set | up to [`SMALL`] keys | the keys |
//! | product | up to [`SMALL`] pairs with one key at some position | that key, the set of the others |
//! | coded | up to [`SMALL`] other pairs | the keys of each position, a byte per edge, the children that are sets |
//! | shaped | a product or coded node that shares its head, its codes and the keys of one position with a nearby *model* | the rest of its words |
//! | triple | one triple | its keys |
//! | full | anything larger | size (2), hash (2), a [`List`] per position |

use crate::Key;

/// The most tuples in a node of depth 1 or 2 that is not full.
pub(crate) const SMALL: usize = 127;

pub(crate) const FORM: u32 = 7;
pub(crate) const EMPTY: u32 = 0;
pub(crate) const UNIT: u32 = 1;
pub(crate) const SET: u32 = 2;
pub(crate) const PRODUCT: u32 = 3;
pub(crate) const CODED: u32 = 4;
pub(crate) const TRIPLE: u32 = 5;
pub(crate) const FULL: u32 = 6;
pub(crate) const SHAPED: u32 = 7;

/// In a product: the single key is at position 1. In a shaped node: the model has the keys of position 1.
pub(crate) const FLIPPED: u32 = 1 << 3;
/// In a product or coded node: references to children take two words.
pub(crate) const WIDE: u32 = 1 << 4;
/// An edge's byte below this is an index into the other position's keys, and from it on into the sets.
pub(crate) const FIRST_SET_CODE: u8 = 128;
/// The words of a full node before its lists.
pub(crate) const FULL_HEAD: usize = 5;

/// A node's first word. `counts` are the keys at positions 0 and 1 of a coded node; a full node has its
/// depth as `size`.
pub(crate) fn head(form_and_flags: u32, size: usize, counts: [usize; 2]) -> u32 {
    form_and_flags | (size as u32) << 8 | (counts[0] as u32) << 16 | (counts[1] as u32) << 24
}

/// The first word of a shaped node, whose model is `distance` words on and lends the keys of position `lent`.
pub(crate) fn shaped_head(lent: usize, distance: i32) -> u32 {
    SHAPED | (FLIPPED * lent as u32) | (distance as u32) << 4
}

/// The inverse of [`shaped_head`].
#[inline]
pub(crate) fn head_model(head: u32) -> (usize, i64) {
    (usize::from(head & FLIPPED != 0), (head as i32 >> 4).into())
}

#[inline]
pub(crate) fn head_size(head: u32) -> usize {
    (head >> 8 & 0xff) as usize
}

#[inline]
pub(crate) fn head_counts(head: u32) -> [usize; 2] {
    [(head >> 16 & 0xff) as usize, (head >> 24) as usize]
}

#[inline]
pub(crate) fn join(words: &[u32]) -> u64 {
    u64::from(words[0]) | u64::from(words[1]) << 32
}

#[inline]
pub(crate) fn split(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

/// Names a node within its [`Space`](crate::Space), and stays valid when the space's image is saved and mapped.
///
/// Bit 0 tells a key held in place from an address. The top two bits are set only on the slices of a
/// single triple, which have no words of their own: they give the position that was fixed, plus one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NodeId(u64);

impl NodeId {
    /// The empty set, of any depth.
    pub const EMPTY: Self = Self::at(0);
    /// The set of the empty tuple: what is left when all positions of a present tuple are fixed.
    pub const UNIT: Self = Self::at(1);

    /// The id as a number, for storing it.
    #[inline]
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    /// The inverse of [`to_bits`](Self::to_bits).
    #[inline]
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The one key of a depth-1 node that lives in its parent's edge.
    #[inline]
    pub fn in_place(self) -> Option<Key> {
        (self.0 & 1 == 1).then_some((self.0 >> 1) as Key)
    }

    #[inline]
    pub(crate) const fn at(address: u64) -> Self {
        Self(address << 1)
    }

    #[inline]
    pub(crate) fn holding(key: Key) -> Self {
        Self(u64::from(key) << 1 | 1)
    }

    #[inline]
    pub(crate) fn address(self) -> u64 {
        self.0 << 2 >> 3
    }

    pub(crate) fn with_fixed(self, position: usize) -> Self {
        Self(self.0 | (position as u64 + 1) << 62)
    }

    pub(crate) fn fixed(self) -> Option<usize> {
        ((self.0 >> 62) as usize).checked_sub(1)
    }

    pub(crate) fn is_wide(self) -> bool {
        self.0 > u64::from(u32::MAX)
    }

    /// Reads the reference at `index` of an array of them.
    #[inline]
    pub(crate) fn read(words: &[u32], index: usize, wide: bool) -> Self {
        Self(if wide { join(&words[2 * index..]) } else { words[index].into() })
    }

    pub(crate) fn write(self, words: &mut Vec<u32>, wide: bool) {
        words.extend_from_slice(&split(self.0)[..1 + usize::from(wide)]);
    }
}

/// Where the edges of one position of a full node are: in a flat list, in two, or in a patch over another list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct List {
    pub flags: u32,
    pub len: u32,
    pub address: u64,
}

impl List {
    /// Four words for the list, then the key whose in-place node is the child of edges that store none.
    pub const WORDS: usize = 5;

    /// The words per child: 0, 1 or 2, or else `PALETTE`.
    pub const WIDTH: u32 = 3;
    pub const PALETTE: u32 = 3;
    pub const BITMAP: u32 = 1 << 2;
    pub const DIRECTORY: u32 = 1 << 3;
    pub const PATCH: u32 = 1 << 4;
    /// The address counts from the node, which makes the words of equal nodes equal.
    pub const RELATIVE: u32 = 1 << 5;
    /// The bitmap alone has the keys. Only images of format 1 repeat them.
    pub const KEYLESS: u32 = 1 << 6;
    pub const JOINED: u32 = 1 << 7;

    #[inline]
    pub fn read(words: &[u32], node: u64) -> Self {
        let origin = if words[0] & Self::RELATIVE == 0 { 0 } else { node };
        Self { flags: words[0] & !Self::RELATIVE, len: words[1], address: origin + join(&words[2..]) }
    }

    pub fn words(self) -> [u32; 4] {
        let [low, high] = split(self.address);
        [self.flags, self.len, low, high]
    }

    #[inline]
    pub fn is_patch(self) -> bool {
        self.flags & Self::PATCH != 0
    }
}

/// The child of those edges of a full node that store none.
#[inline]
pub(crate) fn implied_child(depth: usize, key: Key) -> NodeId {
    if depth == 1 { NodeId::UNIT } else { NodeId::holding(key) }
}
