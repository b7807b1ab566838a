//! A direct index over a long list of sparse keys, which makes a probe cost two cache lines.
//!
//! Its words are the least key, the length of the rest, a shift, and for each bucket of `1 << shift` possible keys the
//! number of keys before it.

use std::ops::Range;

use crate::Key;
use crate::memory::prefetch;

#[derive(Clone, Copy)]
pub(crate) struct Directory<'a> {
    least: Key,
    shift: u32,
    starts: &'a [u32],
}

impl<'a> Directory<'a> {
    #[inline]
    pub fn read(words: &'a [u32]) -> Self {
        let body = &words[2..][..words[1] as usize];
        Self { least: words[0], shift: body[0] % 32, starts: &body[1..] }
    }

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
