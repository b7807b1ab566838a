//! Reading a node: its size, its edges, its slices and diagonals.

use std::fmt;

use crate::edges::Edges;
use crate::flat::{Children, Flat};
use crate::layout::{self, List, NodeId, head_counts, head_model, head_size, join};
use crate::{Key, Space, Tuple, hash};

/// A set of tuples of one length, its depth. Methods that take a position panic if it is not below the
/// depth, except on the empty node.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    space: &'a Space,
    id: NodeId,
}

impl<'a> Node<'a> {
    #[inline]
    pub(crate) fn new(space: &'a Space, id: NodeId) -> Self {
        Self { space, id }
    }

    /// The node's name in its space.
    #[inline]
    pub fn id(self) -> NodeId {
        self.id
    }

    /// The space that holds the node.
    #[inline]
    pub fn space(self) -> &'a Space {
        self.space
    }

    /// The exact number of tuples, in constant time.
    #[inline]
    pub fn len(self) -> u64 {
        let Some(words) = self.words() else { return 1 };
        match words[0] & layout::FORM {
            layout::FULL => join(&words[1..]),
            layout::SHAPED => head_size(self.model(words[0]).1[0]) as u64,
            _ => head_size(words[0]) as u64 + u64::from(words[0] == layout::UNIT),
        }
    }

    /// Whether there is no tuple.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.id == NodeId::EMPTY
    }

    /// The length of the tuples; 0 for the empty node.
    pub fn depth(self) -> usize {
        let Some(words) = self.words() else { return 1 };
        match words[0] & layout::FORM {
            layout::SET => 1,
            layout::PRODUCT | layout::CODED | layout::SHAPED => 2,
            layout::TRIPLE => 3 - usize::from(self.id.fixed().is_some()),
            layout::FULL => head_size(words[0]),
            _ => 0,
        }
    }

    /// A hash of the tuples that does not depend on how they came to be here.
    pub fn hash(self) -> u64 {
        match self.words() {
            Some(words) if self.is_full() => join(&words[3..]),
            _ => self.computed_hash(),
        }
    }

    /// The distinct keys at `position`, each with the slice that it leads to.
    #[inline]
    pub fn edges(self, position: usize) -> Edges<'a> {
        if let Some(key) = self.id.in_place() {
            assert_eq!(position, 0, "no such position");
            return Edges::one(key, NodeId::UNIT);
        }
        let words = self.space.words(self.id.address());
        let head = words[0];
        match head & layout::FORM {
            layout::SET if position == 0 => {
                Edges::flat(Flat::small(&words[1..=head_size(head)], Children::Same(NodeId::UNIT)))
            }
            layout::CODED => {
                let counts = head_counts(head);
                let (keys, rest) = words[1..].split_at(counts[0] + counts[1]);
                let (codes, sets) = rest.split_at(keys.len().div_ceil(4));
                coded_edges(head, keys.split_at(counts[0]).into(), codes, sets, position)
            }
            _ => self.other_edges(words, position),
        }
    }

    /// The keys of [`edges`](Self::edges), found more quickly, unless the node is large or of depth 3. A key that
    /// is held in place is put in `spare`.
    #[inline(always)]
    pub fn few_keys<'k>(self, position: usize, spare: &'k mut Key) -> Option<&'k [Key]>
    where
        'a: 'k,
    {
        let mut set = self.id;
        if set.in_place().is_none() {
            let words = self.space.words(set.address());
            let head = words[0];
            match head & layout::FORM {
                layout::SET => return Some(&words[1..=head_size(head)]),
                layout::CODED => {
                    let counts = head_counts(head);
                    return Some(&words[1 + position * counts[0]..][..counts[position]]);
                }
                layout::PRODUCT if position == usize::from(head & layout::FLIPPED != 0) => {
                    return Some(&words[1..2]);
                }
                layout::PRODUCT => set = NodeId::read(&words[2..], 0, head & layout::WIDE != 0),
                layout::SHAPED => {
                    let (lent, model) = self.model(head);
                    let counts = head_counts(model[0]);
                    match (model[0] & layout::FORM == layout::CODED, position == lent) {
                        (true, true) => return Some(&model[1 + lent * counts[0]..][..counts[lent]]),
                        (true, false) => return Some(&words[1..=counts[position]]),
                        (false, true) => return Some(&model[1..2]),
                        (false, false) => set = NodeId::read(&words[1..], 0, model[0] & layout::WIDE != 0),
                    }
                }
                _ => return None,
            }
            if set.in_place().is_none() {
                let words = self.space.words(set.address());
                return Some(&words[1..=head_size(words[0])]);
            }
        }
        *spare = set.in_place()?;
        Some(std::slice::from_ref(spare))
    }

    fn other_edges(self, words: &'a [u32], position: usize) -> Edges<'a> {
        let head = words[0];
        match head & layout::FORM {
            layout::EMPTY => Edges::flat(Flat::small(&[], Children::Same(NodeId::EMPTY))),
            layout::PRODUCT if position < 2 => self.product_edges(head, words[1], &words[2..], position),
            layout::SHAPED if position < 2 => {
                let (lent, model) = self.model(head);
                if model[0] & layout::FORM == layout::PRODUCT {
                    return self.product_edges(model[0], model[1], &words[1..], position);
                }
                let counts = head_counts(model[0]);
                let (keys, codes) = model[1..].split_at(counts[0] + counts[1]);
                let (own, sets) = words[1..].split_at(counts[1 - lent]);
                let keys = if lent == 0 { [&keys[..counts[0]], own] } else { [own, &keys[counts[0]..]] };
                coded_edges(model[0], keys, codes, sets, position)
            }
            layout::TRIPLE => {
                let triple = &words[1..4];
                let Some(fixed) = self.id.fixed() else {
                    return Edges::one(triple[position], self.id.with_fixed(position));
                };
                let pair = [triple[usize::from(fixed == 0)], triple[2 - usize::from(fixed == 2)]];
                Edges::one(pair[position], NodeId::holding(pair[1 - position]))
            }
            layout::FULL if position < head_size(head) => {
                let (list, key) = self.list(position);
                Edges::list(self.space, list, layout::implied_child(head_size(head), key))
            }
            _ => panic!("no such position"),
        }
    }

    #[inline]
    fn product_edges(self, head: u32, single: Key, set: &[u32], position: usize) -> Edges<'a> {
        let set = NodeId::read(set, 0, head & layout::WIDE != 0);
        if position == usize::from(head & layout::FLIPPED != 0) {
            return Edges::one(single, set);
        }
        let child = NodeId::holding(single);
        match set.in_place() {
            Some(key) => Edges::one(key, child),
            None => {
                let keys = &self.space.words(set.address())[1..=head_size(head)];
                Edges::flat(Flat::small(keys, Children::Same(child)))
            }
        }
    }

    /// For a shaped node, the position that its model lends, and the model's words.
    #[inline]
    fn model(self, head: u32) -> (usize, &'a [u32]) {
        let (lent, distance) = head_model(head);
        (lent, self.space.words(self.id.address().wrapping_add_signed(distance)))
    }

    /// The slice with `key` at `position`, which is one less deep.
    #[inline]
    pub fn child(self, position: usize, key: Key) -> Self {
        Self::new(self.space, self.edges(position).get(key).unwrap_or(NodeId::EMPTY))
    }

    /// The slice with the given keys at their positions. Those that are `None` remain, in order.
    pub fn slice(self, keys: &[Option<Key>]) -> Self {
        // The lists of position 1's children have the best indexes, and leave the least to be read from disk.
        if let &[first, Some(middle), last] = keys {
            return self.child(1, middle).slice(&[first, last]);
        }
        let fixed = keys.iter().enumerate().rev().filter_map(|(position, key)| Some((position, (*key)?)));
        fixed.fold(self, |node, (position, key)| node.child(position, key))
    }

    /// Whether the tuple is in the set.
    pub fn contains(self, tuple: &[Key]) -> bool {
        tuple.iter().fold(self, |node, &key| node.child(0, key)).id == NodeId::UNIT
    }

    /// Each key that some tuple has at all of `positions`, in order, with the slice that fixes it there.
    pub fn diagonal(self, positions: &[usize]) -> impl Iterator<Item = (Key, Self)> + use<'a> {
        let mut chosen = [false; 3];
        positions.iter().for_each(|&position| chosen[position] = true);
        let narrowest = positions.iter().map(|&position| self.edges(position)).min_by_key(Edges::len);
        let candidates = narrowest.into_iter().flat_map(|edges| edges.keys());
        candidates
            .map(move |key| (key, self.slice(&chosen.map(|fixed| fixed.then_some(key)))))
            .filter(|(_, slice)| !slice.is_empty())
    }

    /// The tuples in ascending order.
    ///
    /// # Panics
    /// If the node is neither empty nor of depth `D`.
    pub fn tuples<const D: usize>(self) -> impl Iterator<Item = [Key; D]> + use<'a, D> {
        assert!(self.is_empty() || self.depth() == D, "the node is not of depth {D}");
        self.padded_tuples().map(|tuple| std::array::from_fn(|position| tuple[position]))
    }

    /// Starts loading the node into the cache.
    #[inline]
    pub fn prefetch(self) {
        // Whether a node is in place is too random for a branch.
        let address = std::hint::select_unpredictable(self.id.in_place().is_some(), 0, self.id.address());
        self.space.prefetch(address);
    }

    pub(crate) fn padded_tuples(self) -> impl Iterator<Item = Tuple> + use<'a> {
        let space = self.space;
        let below = move |id: NodeId| match id {
            NodeId::UNIT => Edges::one(0, id).iter(),
            _ => Self::new(space, id).edges(0).iter(),
        };
        below(self.id).flat_map(move |(a, id)| {
            below(id).flat_map(move |(b, id)| below(id).map(move |(c, _)| [a, b, c]))
        })
    }

    pub(crate) fn computed_hash(self) -> u64 {
        let depth = self.depth();
        self.padded_tuples().map(|tuple| hash::tuple(&tuple[..depth])).fold(0, u64::wrapping_add)
    }

    pub(crate) fn is_full(self) -> bool {
        self.words().is_some_and(|words| words[0] & layout::FORM == layout::FULL)
    }

    /// A full node's list at `position`, and the key of its implied child.
    pub(crate) fn list(self, position: usize) -> (List, Key) {
        let words = &self.space.words(self.id.address())[layout::FULL_HEAD + position * List::WORDS..];
        (List::read(words, self.id.address()), words[List::WORDS - 1])
    }

    /// `None` for a node in place.
    #[inline]
    fn words(self) -> Option<&'a [u32]> {
        self.id.in_place().is_none().then(|| self.space.words(self.id.address()))
    }
}

#[inline]
fn coded_edges<'a>(
    head: u32,
    keys: [&'a [Key]; 2],
    codes: &'a [u32],
    sets: &'a [u32],
    position: usize,
) -> Edges<'a> {
    let codes = &bytemuck::cast_slice(codes)[position * keys[0].len()..];
    let children =
        Children::Coded { codes, others: keys[1 - position], sets, wide: head & layout::WIDE != 0 };
    Edges::flat(Flat::small(keys[position], children))
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("depth", &self.depth()).field("len", &self.len()).finish()
    }
}
