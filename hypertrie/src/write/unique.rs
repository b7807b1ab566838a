//! The table that finds equal nodes while threads write a segment.
//!
//! A hash picks one cache line, which can be fetched ahead and is filled without a lock. A full line forgets one of its
//! nodes, so at worst a node is stored twice.

use std::io;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::memory::{Canvas, prefetch};

/// An entry is a place in the segment, plus one, below part of a hash.
pub(super) const PLACE_BITS: u32 = 25;
const PLACE: u32 = (1 << PLACE_BITS) - 1;
const LINE: usize = 16;

pub(super) struct Unique(Canvas<AtomicU32>);

impl Unique {
    /// A table that seldom forgets before it has this many nodes.
    pub fn new(nodes: usize) -> io::Result<Self> {
        Canvas::new((nodes / (LINE / 2) + 1) * LINE).map(Self)
    }

    #[inline]
    fn line(&self, hash: u64) -> &[AtomicU32; LINE] {
        let lines = self.0.cells().as_chunks().0;
        &lines[((u128::from(hash) * lines.len() as u128) >> 64) as usize]
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.line(hash)[0]);
    }

    /// The place of a node with this hash that `is_equal` accepts, or else of the one that `write` writes.
    #[inline]
    pub fn find_or(
        &self,
        hash: u64,
        is_equal: impl Fn(usize) -> bool,
        write: impl FnOnce() -> usize,
    ) -> usize {
        let (line, tag) = (self.line(hash), hash as u32 & !PLACE);
        let mut free = hash as usize % LINE;
        for (index, slot) in line.iter().enumerate() {
            // Acquire and release order the words of a node before any comparison with them.
            let entry = slot.load(Acquire);
            if entry == 0 {
                free = index;
                break;
            }
            if entry & !PLACE == tag && is_equal((entry & PLACE) as usize - 1) {
                return (entry & PLACE) as usize - 1;
            }
        }
        let place = write();
        line[free].store(tag | (place as u32 + 1), Release);
        place
    }

    pub fn clear(&mut self) {
        self.0.bytes().fill(0);
    }
}
