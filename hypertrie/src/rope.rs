//! Edge lists that have been written to: a B-tree whose leaves are stretches of flat lists.
//!
//! A write cuts a short window out of the stretch that it hits and leaves the rest where it is, so the
//! first insert into a flat list of millions of keys costs no more than any other.
//!
//! A tree node is its number of pieces, their first keys, and then [`Piece::WORDS`] words for each.

use std::ops::{Range, RangeInclusive};

use crate::flat::Flat;
use crate::layout::{List, NodeId};
use crate::{Key, Space};

/// A stretch of a flat list, or a whole subtree.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub first: Key,
    pub start: u32,
    pub len: u32,
    pub list: List,
}

impl Piece {
    const WORDS: usize = 6;

    pub fn ranks(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// One node of the tree.
#[derive(Clone, Copy)]
pub(crate) struct Branch<'a> {
    pub firsts: &'a [Key],
    entries: &'a [[u32; Piece::WORDS]],
}

impl<'a> Branch<'a> {
    pub fn read(space: &'a Space, list: List) -> Self {
        let words = space.words(list.address);
        let (firsts, rest) = words[1..].split_at(words[0] as usize);
        Self { firsts, entries: &rest.as_chunks().0[..firsts.len()] }
    }

    pub fn write(pieces: &[Piece], words: &mut Vec<u32>) {
        words.push(pieces.len() as u32);
        words.extend(pieces.iter().map(|piece| piece.first));
        for piece in pieces {
            words.extend([piece.len, piece.start]);
            words.extend(piece.list.words());
        }
    }

    pub fn piece(&self, index: usize) -> Piece {
        let entry = &self.entries[index];
        Piece { first: self.firsts[index], len: entry[0], start: entry[1], list: List::read(&entry[2..], 0) }
    }

    /// The piece that holds `key` if any does.
    fn covering(&self, key: Key) -> usize {
        self.firsts.partition_point(|&first| first <= key).saturating_sub(1)
    }
}

/// More levels than any tree has. It bounds the descent through a damaged image.
const HEIGHT: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Rope<'a> {
    pub space: &'a Space,
    pub list: List,
    pub implied: NodeId,
}

impl<'a> Rope<'a> {
    pub fn get(&self, key: Key) -> Option<NodeId> {
        let (flat, live) = self.around(key);
        if live.contains(&key) { flat.get(key) } else { None }
    }

    /// Like [`get`](Self::get) for each key. Keys that are near each other share a descent.
    pub fn get_each(&self, keys: impl Iterator<Item = Key>, mut found: impl FnMut(Option<NodeId>)) {
        let mut last = None::<(Flat, RangeInclusive<Key>)>;
        for key in keys {
            last.take_if(|(_, live)| !live.contains(&key));
            let (flat, live) = last.get_or_insert_with(|| self.around(key));
            found(if live.contains(&key) { flat.get(key) } else { None });
        }
    }

    /// The flat list that holds `key` if any does, and the keys of its stretch. The list may hold others, which
    /// have since been replaced or removed.
    fn around(&self, key: Key) -> (Flat<'a>, RangeInclusive<Key>) {
        let piece = self.descend(|branch| branch.covering(key));
        let flat = self.flat(&piece);
        (flat, piece.first..=flat.keys[piece.ranks().end - 1])
    }

    /// The number of keys below `key`.
    pub fn rank(&self, key: Key) -> usize {
        let mut before = 0;
        let piece = self.descend(|branch| {
            let index = branch.covering(key);
            before += branch.entries[..index].iter().map(|entry| entry[0] as usize).sum::<usize>();
            index
        });
        before + self.flat(&piece).keys[piece.ranks()].partition_point(|&other| other < key)
    }

    /// The flat list that holds the edge of this rank, and its ranks from there to the end of the stretch.
    pub fn stretch(&self, mut rank: usize) -> (Flat<'a>, Range<usize>) {
        let piece = self.descend(|branch| {
            let mut index = 0;
            while let Some(rest) = rank.checked_sub(branch.entries[index][0] as usize) {
                rank = rest;
                index += 1;
            }
            index
        });
        (self.flat(&piece), piece.ranks().start + rank..piece.ranks().end)
    }

    fn descend(&self, mut choose: impl FnMut(&Branch) -> usize) -> Piece {
        let mut list = self.list;
        for _ in 0..HEIGHT {
            let branch = Branch::read(self.space, list);
            let piece = branch.piece(choose(&branch));
            if !piece.list.is_rope() {
                return piece;
            }
            list = piece.list;
        }
        panic!("a rope refers to itself");
    }

    fn flat(&self, piece: &Piece) -> Flat<'a> {
        Flat::read(self.space, piece.list, self.implied)
    }
}
