//! The table that keeps the nodes of an image unique while threads write them.
//!
//! A hash picks one cache line, which can be fetched ahead and is filled without a lock. Slots are never
//! emptied, so a node is in its line unless that was full when it came, and then it is in the overflow.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use hashbrown::HashTable;
use parking_lot::Mutex;

use crate::memory::{Canvas, prefetch};

/// An entry is an address below part of a hash. This many bits address a terabyte.
const ADDRESS_BITS: u32 = 38;
const LINE: usize = 8;

pub(super) struct Unique {
    slots: Canvas<AtomicU64>,
    overflow: Vec<Mutex<HashTable<u64>>>,
}

fn address(entry: u64) -> u64 {
    entry & ((1 << ADDRESS_BITS) - 1)
}

fn spread(entry: &u64) -> u64 {
    (entry >> ADDRESS_BITS).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Unique {
    /// A table that is fast for up to about this many nodes.
    pub fn new(nodes: usize) -> io::Result<Self> {
        let overflow = (0..(nodes >> 12).clamp(1, 4096)).map(|_| Mutex::default()).collect();
        Ok(Self { slots: Canvas::new((nodes / LINE + 1) * LINE)?, overflow })
    }

    #[inline]
    fn line(&self, hash: u64) -> &[AtomicU64] {
        let lines = self.slots.cells().as_chunks::<LINE>().0;
        &lines[((u128::from(address(hash)) * lines.len() as u128) >> ADDRESS_BITS) as usize]
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.line(hash)[0]);
    }

    /// The address of a node with this hash that `is_equal` accepts, or else of the one that `write` writes.
    /// If another thread enters an equal node meanwhile, what was written stays unused.
    #[inline]
    pub fn find_or(&self, hash: u64, is_equal: impl Fn(u64) -> bool, write: impl FnOnce() -> u64) -> u64 {
        let matches = |entry: &u64| (entry ^ hash) >> ADDRESS_BITS == 0 && is_equal(address(*entry));
        let own = std::cell::LazyCell::new(|| {
            let written = write();
            assert_eq!(address(written), written, "an image holds at most a terabyte");
            (hash - address(hash)) | written
        });
        for slot in self.line(hash) {
            // Acquire and release order the words of a node before any comparison with them.
            let entry = match slot.load(Acquire) {
                0 => match slot.compare_exchange(0, *own, Release, Acquire) {
                    Ok(_) => return address(*own),
                    Err(entry) => entry,
                },
                entry => entry,
            };
            if matches(&entry) {
                return address(entry);
            }
        }
        let mut shard = self.overflow[hash as usize % self.overflow.len()].lock();
        address(*shard.entry(spread(&hash), matches, spread).or_insert_with(|| *own).get())
    }
}
