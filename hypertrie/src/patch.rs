//! Edge lists that have been written to: sorted edits over another list, which stays as it is and keeps its index.
//!
//! The words are the number of edits, the patch's height, a shift, the width of the children, and the list below. Then
//! come the edits' keys, their places, their children, and a filter. The filter is a bitmap over buckets of
//! `1 << shift` possible keys, with which most keys pass a patch by one test.

use crate::edges::Edges;
use crate::flat::Children;
use crate::layout::{List, NodeId};
use crate::{Key, Space, kernel};

/// The new child of a key. The empty node removes the edge.
pub(crate) type Edit = (Key, NodeId);

/// The most patches over one another. It bounds the descent through a damaged image.
pub(crate) const HEIGHT: u32 = 64;
const HEAD: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Patch<'a> {
    space: &'a Space,
    implied: NodeId,
    words: &'a [u32],
    /// The edges of the patched list.
    pub len: usize,
    keys: &'a [Key],
    /// For each 32 buckets, which of them have an edit, and the number of edits before them.
    filter: &'a [[u32; 2]],
    shift: u32,
}

impl<'a> Patch<'a> {
    #[inline]
    pub fn read(space: &'a Space, list: List, implied: NodeId) -> Self {
        let words = space.words(list.address);
        let (count, shift, width) = (words[0] as usize, words[2] % 32, words[3] as usize);
        let keys = &words[HEAD..][..count];
        let cells = (keys[count - 1].wrapping_sub(keys[0]) >> shift) as usize / 32 + 1;
        let filter = &words[HEAD + (3 + width) * count..].as_chunks().0[..cells];
        Self { space, implied, words, len: list.len as usize, keys, filter, shift }
    }

    /// Appends a patch with those of the ascending edits that change `under`, and returns the list that results.
    pub fn write(space: &Space, under: List, implied: NodeId, edits: &[Edit]) -> List {
        let edges = Edges::list(space, under, implied);
        let (mut keys, mut places, mut children) = (Vec::new(), Vec::new(), Vec::new());
        let edited: Vec<Key> = edits.iter().map(|edit| edit.0).collect();
        let mut grown = 0;
        for ((&(key, child), old), below) in
            edits.iter().zip(edges.get_all(&edited)).zip(edges.ranks(&edited))
        {
            if old != child {
                keys.push(key);
                children.push(child);
                places.extend([
                    (below as u32).wrapping_add_signed(grown),
                    below as u32 + u32::from(old != NodeId::EMPTY),
                ]);
                grown += i32::from(child != NodeId::EMPTY) - i32::from(old != NodeId::EMPTY);
            }
        }
        let (Some(&least), Some(&most)) = (keys.first(), keys.last()) else { return under };
        let height = if under.is_patch() { Patch::read(space, under, implied).height() + 1 } else { 1 };
        let shift = ((most - least) as usize / (32 * keys.len())).checked_ilog2().map_or(0, |bits| bits + 1);
        let mut words = [&[keys.len() as u32, height, shift, 0], &under.words(), &keys[..], &places].concat();
        words[3] = Children::write(&children, implied, &mut words);
        let start = words.len();
        for (index, key) in keys.iter().enumerate() {
            let bucket = ((key - least) >> shift) as usize;
            while words.len() <= start + bucket / 32 * 2 {
                words.extend([0, index as u32]);
            }
            words[start + bucket / 32 * 2] |= 1 << (bucket % 32);
        }
        List { flags: List::PATCH, len: under.len.wrapping_add_signed(grown), address: space.append(&words) }
    }

    pub fn height(&self) -> u32 {
        self.words[1]
    }

    pub fn count(&self) -> usize {
        self.keys.len()
    }

    pub fn under_list(&self) -> List {
        List::read(&self.words[4..], 0)
    }

    #[inline]
    fn under(&self) -> Edges<'a> {
        let list = self.under_list();
        let height = if list.is_patch() { self.space.words(list.address)[1] } else { 0 };
        assert!(height < self.height() && self.height() <= HEIGHT, "a patch refers to itself");
        Edges::list(self.space, list, self.implied)
    }

    /// For each edit, the number of keys before it here, and the number of keys up to and with it in the list below.
    fn places(&self) -> &'a [[u32; 2]] {
        &self.words[HEAD + self.count()..].as_chunks().0[..self.count()]
    }

    #[inline]
    fn child(&self, edit: usize) -> NodeId {
        Children::read(&self.words[HEAD + 3 * self.count()..], self.count(), self.words[3], self.implied)
            .0
            .get(edit)
    }

    pub fn edits(self) -> impl Iterator<Item = Edit> + use<'a> {
        (0..self.count()).map(move |edit| (self.keys[edit], self.child(edit)))
    }

    /// What an edit makes the child of `key`, if there is one for it.
    #[inline(always)]
    fn edited(&self, key: Key) -> Option<NodeId> {
        let bucket = (key.wrapping_sub(self.keys[0]) >> self.shift) as usize;
        let &[bits, before] = self.filter.get(bucket / 32)?;
        if bits >> (bucket % 32) & 1 == 0 {
            return None;
        }
        let edit = before as usize + kernel::seek(&self.keys[before as usize..], key);
        (self.keys.get(edit) == Some(&key)).then(|| self.child(edit))
    }

    #[inline(never)]
    pub fn get(&self, key: Key) -> Option<NodeId> {
        self.edited(key)
            .map_or_else(|| self.under().get(key), |child| (child != NodeId::EMPTY).then_some(child))
    }

    /// The child of each key, or the empty node.
    pub fn get_all(&self, keys: &[Key]) -> Vec<NodeId> {
        let mut children = self.under().get_all(keys);
        for (child, &key) in children.iter_mut().zip(keys) {
            if let Some(edited) = self.edited(key) {
                *child = edited;
            }
        }
        children
    }

    /// The ranks, here and below, of the first edge that follows so many edits.
    fn after(&self, edits: usize) -> (usize, usize) {
        let Some(last) = edits.checked_sub(1) else { return (0, 0) };
        let [rank, below] = self.places()[last];
        (rank as usize + usize::from(self.child(last) != NodeId::EMPTY), below as usize)
    }

    /// The number of keys below `key`.
    pub fn rank(&self, key: Key) -> usize {
        let (here, below) = self.after(self.keys.partition_point(|&other| other < key));
        here + self.under().seek(below, key) - below
    }

    /// The [`rank`](Self::rank) of each of the ascending keys.
    pub fn ranks(&self, keys: &[Key]) -> Vec<usize> {
        let (mut ranks, mut edits) = (self.under().ranks(keys), 0);
        for (rank, &key) in ranks.iter_mut().zip(keys) {
            edits += kernel::seek(&self.keys[edits..], key);
            let (here, below) = self.after(edits);
            *rank = here + *rank - below;
        }
        ranks
    }

    /// Tells where the edges from `rank` to `end` come from, in order.
    fn walk(&self, mut rank: usize, end: usize, mut each: impl FnMut(Source)) {
        let places = self.places();
        let mut edit = places.partition_point(|place| (place[0] as usize) < rank);
        let (here, below) = self.after(edit);
        let mut below = below + rank - here;
        while rank < end {
            let next = places.get(edit).map_or(end, |place| end.min(place[0] as usize));
            if next > rank {
                each(Source::Under(below, next - rank));
            }
            if next == end {
                return;
            }
            let child = self.child(edit);
            if child != NodeId::EMPTY {
                each(Source::Edit(self.keys[edit], child));
            }
            (rank, below) = (next + usize::from(child != NodeId::EMPTY), places[edit][1] as usize);
            edit += 1;
        }
    }

    /// Appends `count` keys from `rank` on.
    pub fn decode(&self, rank: usize, count: usize, out: &mut Vec<Key>) {
        // The keys below are read ahead, since finding a place in them costs as much as reading many.
        let (under, mut buffer, end) = (self.under(), Vec::new(), out.len() + count);
        let (mut start, mut ahead): (usize, &[Key]) = (0, under.as_slice().unwrap_or_default());
        let mut sources = Vec::new();
        self.walk(rank, rank + count, |source| sources.push(source));
        for source in sources {
            match source {
                Source::Edit(key, _) => out.push(key),
                Source::Under(below, len) => {
                    if below + len > start + ahead.len() {
                        let wanted = end - out.len();
                        (start, ahead) = (below, under.keys_from(below, wanted + wanted / 8, &mut buffer));
                    }
                    out.extend_from_slice(&ahead[below - start..][..len]);
                }
            }
        }
    }

    pub fn children(&self, rank: usize, count: usize, each: &mut dyn FnMut(NodeId)) {
        let under = self.under();
        self.walk(rank, rank + count, |source| match source {
            Source::Edit(_, child) => each(child),
            Source::Under(below, len) => under.children_from(below, len, &mut *each),
        });
    }

    pub fn key(&self, rank: usize) -> Option<Key> {
        let mut key = None;
        self.walk(rank, rank + 1, |source| {
            key = match source {
                Source::Edit(key, _) => Some(key),
                Source::Under(below, _) => self.under().key(below),
            }
        });
        key
    }

    /// Appends those of the sorted `keys` that are in the list.
    pub fn intersect(&self, keys: &[Key], out: &mut Vec<Key>) {
        let (start, mut edited) = (out.len(), Vec::new());
        self.under().intersect(keys, out);
        kernel::intersect(keys, self.keys, &mut edited);
        if edited.is_empty() {
            return;
        }
        let below = out.split_off(start);
        let mut rest = &below[..];
        for key in edited {
            let before;
            (before, rest) = rest.split_at(kernel::seek(rest, key));
            out.extend_from_slice(before);
            rest = rest.strip_prefix(&[key]).unwrap_or(rest);
            out.extend(self.edited(key).filter(|&child| child != NodeId::EMPTY).map(|_| key));
        }
        out.extend_from_slice(rest);
    }
}

enum Source {
    Edit(Key, NodeId),
    /// A rank in the list below, and a number of edges.
    Under(usize, usize),
}
