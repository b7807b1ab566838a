//! The edges at one position of a node: sorted keys, each with its child.

use std::fmt;
use std::ops::Range;

use crate::flat::{Children, Flat};
use crate::index::Index;
use crate::layout::{List, NodeId};
use crate::rope::Rope;
use crate::{Key, Space, kernel, probe};

/// A list of up to this many keys is soon in the cache, so that prefetching would only cost.
const CACHED: usize = if cfg!(test) { 200 } else { 1 << 14 };

/// The distinct keys at one position of a node, ascending. An edge's *rank* is its index in that order.
#[derive(Clone, Copy)]
pub struct Edges<'a>(Shape<'a>);

#[derive(Clone, Copy)]
enum Shape<'a> {
    One(Key, NodeId),
    Flat(Flat<'a>),
    Rope(Rope<'a>),
}

impl<'a> Edges<'a> {
    #[inline]
    pub(crate) fn one(key: Key, child: NodeId) -> Self {
        Self(Shape::One(key, child))
    }

    #[inline]
    pub(crate) fn flat(flat: Flat<'a>) -> Self {
        Self(Shape::Flat(flat))
    }

    #[inline]
    pub(crate) fn list(space: &'a Space, list: List, implied: NodeId) -> Self {
        if list.is_rope() {
            Self(Shape::Rope(Rope { space, list, implied }))
        } else {
            Self::flat(Flat::read(space, list, implied))
        }
    }

    /// The exact number of keys, in constant time.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Shape::One(..) => 1,
            Shape::Flat(flat) => flat.keys.len(),
            Shape::Rope(rope) => rope.list.len as usize,
        }
    }

    /// Whether there is no key.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The child of `key`.
    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<NodeId> {
        match &self.0 {
            Shape::One(only, child) => (*only == key).then_some(*child),
            Shape::Flat(flat) => flat.get(key),
            Shape::Rope(rope) => rope.get(key),
        }
    }

    /// Calls `found` with the child of each of `keys`, or [`NodeId::EMPTY`], in order. Faster than
    /// [`get`](Self::get) in a loop, as it looks at the list's form only once.
    #[inline]
    pub fn get_each(&self, keys: impl Iterator<Item = Key> + Clone, mut found: impl FnMut(NodeId)) {
        match self.0 {
            Shape::Flat(Flat { index: Index::Bitmap(bitmap), children: Children::Narrow(words), .. }) => {
                if words.len() > CACHED {
                    return probe::by_bitmap(bitmap, words, keys, found);
                }
                let child = |rank| NodeId::read(words, rank, false);
                keys.for_each(|key| found(bitmap.find(key).map_or(NodeId::EMPTY, child)));
            }
            Shape::Flat(flat @ Flat { index: Index::Directory(directory), .. })
                if flat.keys.len() > CACHED =>
            {
                probe::by_directory(directory, &flat, keys, found);
            }
            Shape::Flat(Flat { index: Index::Bitmap(bitmap), children: Children::Same(child), .. }) => {
                keys.for_each(|key| found(if bitmap.contains(key) { child } else { NodeId::EMPTY }));
            }
            Shape::Rope(rope) => rope.get_each(keys, |child| found(child.unwrap_or(NodeId::EMPTY))),
            _ => keys.for_each(|key| found(self.get(key).unwrap_or(NodeId::EMPTY))),
        }
    }

    /// The rank of the first key that is at least `key` and at rank `from` or later; [`len`](Self::len) if
    /// there is none. This is Leapfrog's `seek`: near ranks are found soonest.
    pub fn seek(&self, from: usize, key: Key) -> usize {
        let from = from.min(self.len());
        match &self.0 {
            Shape::One(only, _) => from.max(usize::from(*only < key)),
            Shape::Flat(flat) => from + kernel::seek(&flat.keys[from..], key),
            Shape::Rope(rope) => from.max(rope.rank(key)),
        }
    }

    /// The edges that lie together in memory from `rank` on: at least one, unless `rank` is past the end.
    #[inline]
    pub fn block(&self, rank: usize) -> Block<'a> {
        match &self.0 {
            _ if rank >= self.len() => Block::of(&Flat::small(&[], Children::Same(NodeId::EMPTY)), 0..0),
            Shape::One(key, child) => {
                Block { keys: Keys::One(*key), children: Children::Same(*child), start: 0 }
            }
            Shape::Flat(flat) => Block::of(flat, rank..flat.keys.len()),
            Shape::Rope(rope) => {
                let (flat, ranks) = rope.stretch(rank);
                Block::of(&flat, ranks)
            }
        }
    }

    /// All edges, block by block.
    #[inline]
    pub fn blocks(self) -> impl Iterator<Item = Block<'a>> {
        let mut rank = 0;
        std::iter::from_fn(move || {
            let block = (rank < self.len()).then(|| self.block(rank))?;
            rank += block.keys().len();
            Some(block)
        })
    }

    /// Each key with its child.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = (Key, NodeId)> + use<'a> {
        self.blocks()
            .flat_map(|block| (0..block.keys().len()).map(move |i| (block.keys()[i], block.child(i))))
    }

    /// The keys.
    #[inline]
    pub fn keys(self) -> impl Iterator<Item = Key> + use<'a> {
        self.blocks().flat_map(|block| (0..block.keys().len()).map(move |i| block.keys()[i]))
    }

    /// Appends to `out` those of the strictly ascending `keys` that have an edge here. Takes time in
    /// proportion to the shorter side, up to a logarithm.
    #[inline]
    pub fn intersect(&self, mut keys: &[Key], out: &mut Vec<Key>) {
        match &self.0 {
            Shape::One(key, _) => out.extend(kernel::find(keys, *key).map(|_| *key)),
            Shape::Flat(flat) => flat.intersect(keys, out),
            Shape::Rope(rope) => {
                while let Some(&next) = keys.first() {
                    let block = self.block(rope.rank(next));
                    let Some(&last) = block.keys().last() else { break };
                    let (covered, rest) = keys.split_at(keys.partition_point(|&key| key <= last).max(1));
                    kernel::intersect(covered, block.keys(), out);
                    keys = rest;
                }
            }
        }
    }
}

impl fmt::Debug for Edges<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Edges").field("len", &self.len()).finish()
    }
}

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
    One(Key),
    Many(&'a [Key]),
}

impl<'a> Block<'a> {
    #[inline]
    fn of(flat: &Flat<'a>, ranks: Range<usize>) -> Self {
        Self { start: ranks.start, keys: Keys::Many(&flat.keys[ranks]), children: flat.children }
    }

    /// The keys, strictly ascending.
    #[inline]
    pub fn keys(&self) -> &[Key] {
        match &self.keys {
            Keys::One(key) => std::slice::from_ref(key),
            Keys::Many(keys) => keys,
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
        match self.children {
            Children::Narrow(words) => {
                words[self.start..][..count]
                    .iter()
                    .map(|&word| NodeId::from_bits(word.into()))
                    .for_each(each);
            }
            _ => (0..count).map(|index| self.child(index)).for_each(each),
        }
    }
}

impl fmt::Debug for Block<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.keys()).finish()
    }
}
