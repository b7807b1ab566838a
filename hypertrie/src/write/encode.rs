//! Writing a node from its sorted tuples, children first. Equal tuples give equal words.

use super::led_by;
use crate::flat::{self, Extent};
use crate::layout::{self, FULL_HEAD, List, NodeId, SMALL, head, split};
use crate::{Key, Tuple, hash};

/// Where nodes go.
pub(super) trait Sink {
    /// Stores a node unless an equal one is there.
    fn intern(&mut self, hash: u64, words: &[u32]) -> NodeId;

    /// Like [`intern`](Self::intern) for a product or coded node whose keys at `position` many nodes have.
    fn intern_shaped(&mut self, hash: u64, words: &[u32], _position: usize) -> NodeId {
        self.intern(hash, words)
    }

    /// The list of a full node of depth 1 that was interned before.
    fn list(&self, set: NodeId, keys: Extent) -> List;
}

/// The edges of one position of a node that is being written.
#[derive(Default)]
pub(super) struct Side {
    pub keys: Vec<Key>,
    pub children: Vec<NodeId>,
}

impl Side {
    #[inline]
    pub fn push(&mut self, key: Key, child: NodeId) {
        self.keys.push(key);
        self.children.push(child);
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.children.clear();
    }
}

pub(super) struct Encoder<S> {
    pub sink: S,
    /// The edges of the node that [`hashed_pairs`](Self::hashed_pairs) wrote last.
    pub sides: [Side; 2],
    /// In nodes of depth 2, the position that was the middle one of three. In RDF it has the predicates.
    pub middle: Option<usize>,
    words: Vec<u32>,
    keys: Vec<Key>,
    flipped: Vec<[Key; 2]>,
}

impl<S: Sink> Encoder<S> {
    pub fn new(sink: S) -> Self {
        Self {
            sink,
            sides: Default::default(),
            middle: None,
            words: Vec::new(),
            keys: Vec::new(),
            flipped: Vec::new(),
        }
    }

    /// `tuples` are strictly ascending, here and in the methods below.
    pub fn node(&mut self, depth: usize, tuples: &[Tuple]) -> NodeId {
        match depth {
            _ if tuples.is_empty() => NodeId::EMPTY,
            1 => self.set(tuples.iter().map(|tuple| tuple[0])),
            2 => self.pairs(&tuples.iter().map(|&[a, b, _]| [a, b]).collect::<Vec<_>>()),
            _ => self.triples(tuples),
        }
    }

    pub fn set(&mut self, keys: impl Iterator<Item = Key>) -> NodeId {
        self.keys.clear();
        self.keys.extend(keys);
        let len = self.keys.len();
        if len == 1 {
            return NodeId::holding(self.keys[0]);
        }
        let hash = hash::sum(self.keys.chunks(1));
        if len <= SMALL {
            self.words.clear();
            self.words.push(head(layout::SET, len, [0, 0]));
            self.words.extend_from_slice(&self.keys);
        } else {
            start_full(&mut self.words, 1, len as u64, hash);
            write_list(&mut self.words, 0, &self.keys, &[], NodeId::UNIT);
        }
        self.sink.intern(hash, &self.words)
    }

    fn pairs(&mut self, pairs: &[[Key; 2]]) -> NodeId {
        self.hashed_pairs(pairs, hash::sum(pairs.iter().map(|pair| &pair[..])))
    }

    pub fn hashed_pairs(&mut self, pairs: &[[Key; 2]], hash: u64) -> NodeId {
        if let &[[a, b]] = pairs {
            for (side, [key, other]) in self.sides.iter_mut().zip([[a, b], [b, a]]) {
                side.clear();
                side.push(key, NodeId::holding(other));
            }
            let single = self.middle.unwrap_or(0);
            product(&mut self.words, single, &self.sides[single], 1);
            return self.intern_small(hash, self.middle);
        }
        let (mut sides, mut flipped) = (std::mem::take(&mut self.sides), std::mem::take(&mut self.flipped));
        flipped.clear();
        flipped.extend(pairs.iter().map(|&[a, b]| [b, a]));
        flipped.sort_unstable_by_key(packed);
        for (side, pairs) in sides.iter_mut().zip([pairs, &flipped]) {
            side.clear();
            for group in pairs.chunk_by(|a, b| a[0] == b[0]) {
                let child = match group {
                    [only] => NodeId::holding(only[1]),
                    _ => self.set(group.iter().map(|pair| pair[1])),
                };
                side.push(group[0][0], child);
            }
        }
        let id = self.matrix(&sides, pairs.len() as u64, hash);
        (self.sides, self.flipped) = (sides, flipped);
        id
    }

    /// Writes a node of depth 2 whose children are written.
    pub fn matrix(&mut self, sides: &[Side; 2], len: u64, hash: u64) -> NodeId {
        let single = sides.iter().position(|side| side.keys.len() == 1);
        match single {
            Some(single) if len <= SMALL as u64 => product(&mut self.words, single, &sides[single], len),
            None if len <= SMALL as u64 => coded(&mut self.words, sides, len),
            None => return self.full(sides, len, hash),
            Some(single) => {
                // The keys of the other position are those of the only child, so its list serves both.
                let side = &sides[single];
                start_full(&mut self.words, 2, len, hash);
                write_list(&mut self.words, single, &side.keys, &side.children, NodeId::EMPTY);
                set_list(
                    &mut self.words,
                    1 - single,
                    self.sink.list(side.children[0], Extent::of(&sides[1 - single].keys)),
                    side.keys[0],
                );
                return self.sink.intern(hash, &self.words);
            }
        }
        self.intern_small(hash, self.middle.filter(|&middle| single.is_none_or(|single| single == middle)))
    }

    #[inline]
    fn intern_small(&mut self, hash: u64, common: Option<usize>) -> NodeId {
        match common {
            Some(position) => self.sink.intern_shaped(hash, &self.words, position),
            None => self.sink.intern(hash, &self.words),
        }
    }

    fn triples(&mut self, triples: &[Tuple]) -> NodeId {
        let hash = hash::sum(triples.iter().map(|triple| &triple[..]));
        if let &[[a, b, c]] = triples {
            return self.sink.intern(hash, &[head(layout::TRIPLE, 1, [0, 0]), a, b, c]);
        }
        let mut pairs = Vec::new();
        let sides = [0, 1, 2].map(|position| {
            let mut side = Side::default();
            self.middle = [Some(0), None, Some(1)][position];
            for group in led_by(position, triples).chunk_by(|a, b| a[0] == b[0]) {
                pairs.clear();
                pairs.extend(group.iter().map(|&[_, a, b]| [a, b]));
                side.push(group[0][0], self.pairs(&pairs));
            }
            side
        });
        self.middle = None;
        self.full(&sides, triples.len() as u64, hash)
    }

    /// Writes a full node, as deep as it has sides, whose children are written.
    pub fn full(&mut self, sides: &[Side], len: u64, hash: u64) -> NodeId {
        start_full(&mut self.words, sides.len(), len, hash);
        for (position, side) in sides.iter().enumerate() {
            write_list(&mut self.words, position, &side.keys, &side.children, NodeId::EMPTY);
        }
        self.sink.intern(hash, &self.words)
    }
}

/// Orders pairs as arrays are ordered, in one comparison.
#[inline]
pub(super) fn packed(&[a, b]: &[Key; 2]) -> u64 {
    u64::from(a) << 32 | u64::from(b)
}

fn product(words: &mut Vec<u32>, single: usize, side: &Side, len: u64) {
    let wide = side.children[0].is_wide();
    let flags = (layout::FLIPPED * single as u32) | (layout::WIDE * u32::from(wide));
    words.clear();
    words.extend([head(layout::PRODUCT | flags, len as usize, [0, 0]), side.keys[0]]);
    side.children[0].write(words, wide);
}

fn coded(words: &mut Vec<u32>, sides: &[Side; 2], len: u64) {
    let sets = || sides.iter().flat_map(|side| &side.children).filter(|child| child.in_place().is_none());
    let wide = sets().any(|set| set.is_wide());
    let counts = [sides[0].keys.len(), sides[1].keys.len()];
    words.clear();
    words.push(head(layout::CODED | (layout::WIDE * u32::from(wide)), len as usize, counts));
    words.extend_from_slice(&sides[0].keys);
    words.extend_from_slice(&sides[1].keys);
    let start = words.len();
    words.resize(start + (counts[0] + counts[1]).div_ceil(4), 0);
    let mut codes = bytemuck::cast_slice_mut::<u32, u8>(&mut words[start..]).iter_mut();
    // A set has two keys or more, so both positions together have at most `SMALL` of them.
    let mut next_set = layout::FIRST_SET_CODE;
    for (side, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
        for (child, code) in side.children.iter().zip(&mut codes) {
            *code = match child.in_place() {
                Some(key) => other.keys.partition_point(|&other| other < key) as u8,
                None => {
                    next_set += 1;
                    next_set - 1
                }
            };
        }
    }
    sets().for_each(|set| set.write(words, wide));
}

pub(super) fn start_full(words: &mut Vec<u32>, depth: usize, len: u64, hash: u64) {
    words.clear();
    words.push(head(layout::FULL, depth, [0, 0]));
    words.extend(split(len));
    words.extend(split(hash));
    words.resize(FULL_HEAD + depth * List::WORDS, 0);
}

pub(super) fn set_list(words: &mut [u32], position: usize, list: List, implied: Key) {
    let words = &mut words[FULL_HEAD + position * List::WORDS..];
    words[..List::WORDS - 1].copy_from_slice(&list.words());
    words[List::WORDS - 1] = implied;
}

fn write_list(words: &mut Vec<u32>, position: usize, keys: &[Key], children: &[NodeId], implied: NodeId) {
    let address = words.len() as u64;
    let flags = flat::write(keys, children, implied, words) | List::RELATIVE;
    set_list(words, position, List { flags, len: keys.len() as u32, address }, 0);
}
