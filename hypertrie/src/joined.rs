//! A list in two halves, of which the first is dense and would not be with the far keys of the second.
//!
//! The words are the first key of the second half, and then both lists, which are flat.

use crate::edges::Edges;
use crate::layout::{List, NodeId};
use crate::{Key, Space};

#[derive(Clone, Copy)]
pub(crate) struct Joined<'a> {
    space: &'a Space,
    implied: NodeId,
    pivot: Key,
    halves: [List; 2],
    pub len: usize,
}

impl<'a> Joined<'a> {
    pub const WORDS: usize = 9;

    pub fn read(space: &'a Space, list: List, implied: NodeId) -> Self {
        let words = space.words(list.address);
        let halves = [1, 5].map(|at| List::read(&words[at..], list.address));
        assert!(
            halves.iter().all(|half| half.flags & (List::PATCH | List::JOINED) == 0),
            "a half is not flat"
        );
        Self { space, implied, pivot: words[0], halves, len: list.len as usize }
    }

    fn half(&self, is_second: bool) -> Edges<'a> {
        Edges::list(self.space, self.halves[usize::from(is_second)], self.implied)
    }

    /// The ranks before a half.
    fn before(&self, is_second: bool) -> usize {
        if is_second { self.halves[0].len as usize } else { 0 }
    }

    #[inline(never)]
    pub fn get(&self, key: Key) -> Option<NodeId> {
        self.half(key >= self.pivot).get(key)
    }

    pub fn get_all(&self, keys: &[Key]) -> Vec<NodeId> {
        let far: Vec<Key> = keys.iter().copied().filter(|&key| key >= self.pivot).collect();
        let mut children = self.half(false).get_all(keys);
        let places = children.iter_mut().zip(keys).filter(|(_, key)| **key >= self.pivot);
        places.zip(self.half(true).get_all(&far)).for_each(|((place, _), child)| *place = child);
        children
    }

    pub fn rank(&self, key: Key) -> usize {
        self.before(key >= self.pivot) + self.half(key >= self.pivot).seek(0, key)
    }

    pub fn ranks(&self, keys: &[Key]) -> Vec<usize> {
        let (near, far) = keys.split_at(keys.partition_point(|&key| key < self.pivot));
        let mut ranks = self.half(false).ranks(near);
        ranks.extend(self.half(true).ranks(far).into_iter().map(|rank| self.before(true) + rank));
        ranks
    }

    pub fn key(&self, rank: usize) -> Option<Key> {
        let is_second = rank >= self.before(true);
        self.half(is_second).key(rank - self.before(is_second))
    }

    /// Each half, with the rank and the number of its edges that are among `count` from `rank` on.
    fn cut(&self, rank: usize, count: usize) -> [(Edges<'a>, usize, usize); 2] {
        let early = count.min(self.before(true).saturating_sub(rank));
        [
            (self.half(false), rank, early),
            (self.half(true), rank.saturating_sub(self.before(true)), count - early),
        ]
    }

    /// Fills an empty buffer.
    pub fn decode(&self, rank: usize, count: usize, out: &mut Vec<Key>) {
        for (half, rank, count) in self.cut(rank, count) {
            out.extend_from_slice(half.keys_from(rank, count, &mut Vec::new()));
        }
    }

    pub fn children(&self, rank: usize, count: usize, each: &mut dyn FnMut(NodeId)) {
        self.cut(rank, count)
            .iter()
            .for_each(|(half, rank, count)| half.children_from(*rank, *count, &mut *each));
    }

    pub fn intersect(&self, keys: &[Key], out: &mut Vec<Key>) {
        let (near, far) = keys.split_at(keys.partition_point(|&key| key < self.pivot));
        self.half(false).intersect(near, out);
        self.half(true).intersect(far, out);
    }
}
