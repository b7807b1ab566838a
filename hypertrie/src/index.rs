//! Direct indexes over long lists of keys, which make a probe cost one or two cache lines.
//!
//! Both kinds start with the least key and their length in words. A bitmap then has, per 32 possible keys,
//! their bits and the number of keys before them. A directory has a shift, and for each bucket of
//! `1 << shift` possible keys the number of keys before it.

use std::ops::Range;

use crate::Key;
use crate::layout::{List, SMALL};
use crate::memory::prefetch;

#[derive(Clone, Copy)]
pub(crate) enum Index<'a> {
    None,
    Bitmap(Bitmap<'a>),
    Directory(Directory<'a>),
}

#[derive(Clone, Copy)]
pub(crate) struct Bitmap<'a> {
    least: Key,
    cells: &'a [[u32; 2]],
}

#[derive(Clone, Copy)]
pub(crate) struct Directory<'a> {
    least: Key,
    shift: u32,
    starts: &'a [u32],
}

impl<'a> Index<'a> {
    #[inline]
    pub fn read(flags: u32, words: &'a [u32]) -> Self {
        if flags & (List::BITMAP | List::DIRECTORY) == 0 {
            return Self::None;
        }
        let (least, body) = (words[0], &words[2..][..words[1] as usize]);
        if flags & List::BITMAP != 0 {
            Self::Bitmap(Bitmap { least, cells: body.as_chunks().0 })
        } else {
            Self::Directory(Directory { least, shift: body[0] % 32, starts: &body[1..] })
        }
    }

    /// Appends the index that suits `keys`, and returns its flag.
    pub fn write(keys: &[Key], words: &mut Vec<u32>) -> u32 {
        if keys.len() <= SMALL {
            return 0;
        }
        let least = keys[0];
        let span = (keys[keys.len() - 1] - least) as usize;
        let cells = span / 32 + 1;
        if 2 * cells <= keys.len() + keys.len() / 4 {
            words.extend([least, 2 * cells as u32]);
            let start = words.len();
            words.resize(start + 2 * cells, 0);
            let cells = words[start..].as_chunks_mut::<2>().0;
            for key in keys {
                cells[(key - least) as usize / 32][0] |= 1 << ((key - least) % 32);
            }
            let mut rank = 0;
            for [bits, before] in cells {
                *before = rank;
                rank += bits.count_ones();
            }
            return List::BITMAP;
        }
        let shift = (span / (keys.len() / 4)).max(1).ilog2() + 1;
        let buckets = (span >> shift) + 1;
        words.extend([least, buckets as u32 + 2, shift]);
        let start = words.len();
        for (rank, key) in keys.iter().enumerate() {
            words.resize(start + ((key - least) >> shift) as usize + 1, rank as u32);
        }
        words.push(keys.len() as u32);
        List::DIRECTORY
    }
}

impl Bitmap<'_> {
    /// The rank of `key`, if it is in the list.
    #[inline(always)]
    pub fn find(self, key: Key) -> Option<usize> {
        let (found, rank) = self.probe(key);
        found.then_some(rank)
    }

    #[inline]
    pub fn prefetch(self, key: Key) {
        self.cells.get(key.wrapping_sub(self.least) as usize / 32).into_iter().for_each(prefetch);
    }

    /// Whether `key` is in the list, and if so its rank. It takes no branch on that, so that probes overlap.
    #[inline(always)]
    pub fn probe(self, key: Key) -> (bool, usize) {
        let offset = key.wrapping_sub(self.least);
        let [bits, before] = *self.cells.get(offset as usize / 32).unwrap_or(&[0, 0]);
        let up_to_key = bits << (31 - offset % 32);
        (up_to_key >> 31 == 1, before as usize + (up_to_key << 1).count_ones() as usize)
    }

    #[inline]
    pub fn contains(self, key: Key) -> bool {
        let offset = key.wrapping_sub(self.least);
        self.cells.get(offset as usize / 32).is_some_and(|[bits, _]| bits >> (offset % 32) & 1 == 1)
    }
}

impl Directory<'_> {
    #[inline]
    pub fn prefetch(self, key: Key) {
        self.starts.get((key.wrapping_sub(self.least) >> self.shift) as usize).into_iter().for_each(prefetch);
    }

    /// About how many keys of the list lie between the first and the last of the ascending `keys`.
    pub fn ranks_between(self, keys: &[Key]) -> usize {
        let rank = |key: Option<&Key>| {
            let bucket = (key?.saturating_sub(self.least) >> self.shift) as usize;
            self.starts.get(bucket).or(self.starts.last())
        };
        rank(keys.last())
            .zip(rank(keys.first()))
            .map_or(0, |(last, first)| last.saturating_sub(*first) as usize)
    }

    /// The ranks among which `key` must be.
    #[inline]
    pub fn bucket(self, key: Key) -> Range<usize> {
        let bucket = (key.wrapping_sub(self.least) >> self.shift) as usize;
        match self.starts.get(bucket..bucket + 2) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }
}
