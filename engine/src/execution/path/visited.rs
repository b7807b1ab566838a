//! Sets of visited nodes. Their bitmaps are reused across searches and queries, and are cleared through the
//! list of members, so a search costs nothing in proportion to the store.

use hashbrown::HashSet;
use parking_lot::Mutex;
use ternion_hypertrie::Key;

use crate::base::id::INTEGERS;

/// Bitmaps that are all zero.
static SPARE: Mutex<Vec<Vec<u64>>> = Mutex::new(Vec::new());
const MOST_SPARE: usize = 16;

/// A set of keys that remembers the order in which they came.
pub(super) struct Visited {
    members: Vec<Key>,
    bits: Vec<u64>,
    /// Integers and local terms, whose keys are far beyond the dictionary's.
    others: HashSet<Key>,
}

impl Visited {
    pub fn new() -> Self {
        Self { members: Vec::new(), bits: SPARE.lock().pop().unwrap_or_default(), others: HashSet::new() }
    }

    #[inline]
    pub fn members(&self) -> &[Key] {
        &self.members
    }

    /// The memory that the members need, whatever larger bitmap was at hand.
    pub fn bytes(&self) -> usize {
        self.members.capacity() * size_of::<Key>()
            + self.bits.len().min(self.members.len()) * size_of::<u64>()
    }

    #[inline]
    pub fn contains(&self, key: Key) -> bool {
        match self.bits.get(key as usize / 64) {
            Some(word) => word >> (key % 64) & 1 == 1,
            None => key >= INTEGERS && self.others.contains(&key),
        }
    }

    #[inline]
    pub fn insert(&mut self, key: Key) {
        let Some(word) = self.bits.get_mut(key as usize / 64) else { return self.insert_beyond(key) };
        if *word >> (key % 64) & 1 == 0 {
            *word |= 1 << (key % 64);
            self.members.push(key);
        }
    }

    #[cold]
    fn insert_beyond(&mut self, key: Key) {
        if key < INTEGERS {
            // Fresh zeroed memory is mapped lazily, whereas `resize` would touch all of it.
            self.bits = vec![0; (key as usize / 64 + 1).next_power_of_two().min(INTEGERS as usize / 64)];
            for &member in self.members.iter().filter(|&&member| member < INTEGERS) {
                self.bits[member as usize / 64] |= 1 << (member % 64);
            }
            self.insert(key);
        } else if self.others.insert(key) {
            self.members.push(key);
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        for member in self.members.drain(..) {
            if let Some(word) = self.bits.get_mut(member as usize / 64) {
                *word = 0;
            }
        }
        if !self.others.is_empty() {
            self.others = HashSet::new();
        }
    }

    /// Puts the members in ascending order.
    pub fn sort(&mut self) {
        if self.members.len() * 16 < self.bits.len() {
            return self.members.sort_unstable();
        }
        self.members.clear();
        for (index, mut word) in self.bits.iter().copied().enumerate() {
            while word != 0 {
                self.members.push(index as Key * 64 + word.trailing_zeros());
                word &= word - 1;
            }
        }
        let start = self.members.len();
        self.members.extend(&self.others);
        self.members[start..].sort_unstable();
    }
}

impl Drop for Visited {
    fn drop(&mut self) {
        self.clear();
        let mut spare = SPARE.lock();
        if !self.bits.is_empty() && spare.len() < MOST_SPARE {
            spare.push(std::mem::take(&mut self.bits));
        }
    }
}
