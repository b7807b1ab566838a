//! A hash table from a few words to a row's number. Unlike `hashbrown`'s, a look-up reads one cache line, which can be
//! asked for ahead.

use ternion_hypertrie::prefetch;

use crate::execution::batch::Row;

/// A table of fewer slots grows faster, since its memory is not worth moving its keys twice.
const SMALL: usize = 1 << 13;

/// It probes linearly from the place that a hash's high bits give, so growing writes the new table front to back.
#[derive(Default)]
pub(super) struct Slots<const N: usize> {
    /// A key, and its number plus one, or zero in a free slot. There are none, or a power of two.
    slots: Vec<([u32; N], Row)>,
    len: usize,
    shift: u32,
}

impl<const N: usize> Slots<N> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (hash >> self.shift) as usize
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        self.slots.get(self.home(hash)).into_iter().for_each(prefetch);
    }

    /// The number under `key` that `is_same` accepts, or else the free slot where it belongs.
    #[inline]
    fn probe(&self, hash: u64, key: [u32; N], is_same: impl Fn(Row) -> bool) -> Result<Row, usize> {
        let mut at = self.home(hash);
        loop {
            match self.slots.get(at) {
                None | Some((_, 0)) => return Err(at),
                Some(&(other, number)) if other == key && is_same(number - 1) => return Ok(number - 1),
                _ => at = (at + 1) & (self.slots.len() - 1),
            }
        }
    }

    #[inline]
    pub fn find(&self, hash: u64, key: [u32; N], is_same: impl Fn(Row) -> bool) -> Option<Row> {
        self.probe(hash, key, is_same).ok()
    }

    /// Like [`find`](Self::find), but files `next` if there is none. `hash_of` must give the hash of any key.
    #[inline]
    pub fn find_or_insert(
        &mut self,
        (hash, key): (u64, [u32; N]),
        next: Row,
        is_same: impl Fn(Row) -> bool,
        hash_of: impl Fn([u32; N]) -> u64,
    ) -> Row {
        if 8 * self.len >= 5 * self.slots.len() {
            let factor = if self.slots.len() < SMALL { 4 } else { 2 };
            self.rebuild((factor * self.slots.len()).max(32), hash_of, |_, _| true);
        }
        self.probe(hash, key, is_same).unwrap_or_else(|at| {
            self.slots[at] = (key, next + 1);
            self.len += 1;
            next
        })
    }

    pub fn retain(&mut self, hash_of: impl Fn([u32; N]) -> u64, keep: impl FnMut([u32; N], Row) -> bool) {
        self.rebuild(self.slots.len().max(32), &hash_of, keep);
        self.rebuild((2 * self.len).next_power_of_two().max(32), hash_of, |_, _| true);
    }

    #[cold]
    fn rebuild(
        &mut self,
        size: usize,
        hash_of: impl Fn([u32; N]) -> u64,
        mut keep: impl FnMut([u32; N], Row) -> bool,
    ) {
        let mut old = std::mem::replace(&mut self.slots, vec![([0; N], 0); size]);
        // Whether a slot is free is too random for a branch.
        let mut used = 0;
        for at in 0..old.len() {
            let slot = old[at];
            old[used] = slot;
            used += usize::from(slot.1 > 0);
        }
        old.truncate(used);
        (self.len, self.shift) = (0, u64::BITS - size.ilog2());
        for (key, number) in old.into_iter().filter(|&(key, number)| keep(key, number - 1)) {
            let mut at = self.home(hash_of(key));
            while self.slots[at].1 > 0 {
                at = (at + 1) & (size - 1);
            }
            self.slots[at] = (key, number);
            self.len += 1;
        }
    }
}
