//! Gathers the distinct terms of a load, or of as much of it as fits in memory.

use ternion_hypertrie::{Key, prefetch};

use super::batch::{GroupId, Groups, Pending, TermBatch};
use super::check_count;
use super::entry::{Entry, home, next_slot};
use crate::base::error::Result;

/// How many probes are started together, so that their cache misses overlap.
const PROBES: usize = 64;

/// Distinct terms under provisional keys, given in order of first appearance.
#[derive(Default)]
pub(crate) struct Collector {
    pub(super) groups: Groups,
    terms: Vec<Collected>,
    text: String,
    /// Open addressing. A slot holds a hash above a key plus one, or zero.
    slots: Vec<u64>,
}

struct Collected {
    start: usize,
    len: u32,
    group: GroupId,
}

impl Collector {
    pub fn len(&self) -> usize {
        self.terms.len()
    }

    #[inline]
    pub(super) fn entry(&self, key: Key) -> Entry<'_> {
        let term = &self.terms[key as usize];
        let kind = self.groups.list[term.group as usize].kind;
        Entry { kind, shared: self.groups.text(term.group), own: self.own(key) }
    }

    #[inline]
    pub(super) fn own(&self, key: Key) -> &str {
        let term = &self.terms[key as usize];
        &self.text[term.start..term.start + term.len as usize]
    }

    #[inline]
    pub(super) fn group(&self, key: Key) -> GroupId {
        self.terms[key as usize].group
    }

    /// The memory that it holds, and that sorting its terms will take.
    pub fn bytes(&self) -> usize {
        let terms = self.terms.capacity() * size_of::<Collected>() + self.text.capacity();
        terms + self.groups.bytes() + size_of_val(&self.slots[..]).max(16 * self.len())
    }

    /// Asks for these terms, and then for their texts.
    #[inline]
    pub(super) fn fetch(&self, keys: impl Iterator<Item = Key> + Clone) {
        let terms = keys.map(|key| &self.terms[key as usize]);
        terms.clone().for_each(prefetch);
        terms.filter_map(|term| self.text.as_bytes().get(term.start)).for_each(prefetch);
    }

    /// For reading the terms of `keys` one after another: asks for two that come later, in two steps.
    #[inline]
    pub(super) fn prefetch(&self, keys: &[Key]) {
        let term = |ahead: usize| keys.get(ahead).map(|&key| &self.terms[key as usize]);
        term(24).into_iter().for_each(prefetch);
        term(12).and_then(|term| self.text.as_bytes().get(term.start)).into_iter().for_each(prefetch);
    }

    /// Takes in a batch, and returns the provisional key for each of its local ones.
    pub fn absorb(&mut self, batch: &TermBatch) -> Result<Vec<Key>> {
        let most = self.terms.len() + batch.terms.len();
        check_count(most)?;
        self.reserve(most);
        let groups: Vec<GroupId> = (0..)
            .zip(&batch.groups.list)
            .map(|(id, group)| self.groups.intern(group.kind, batch.groups.text(id), group.hash))
            .collect();
        let mut keys = Vec::with_capacity(batch.terms.len());
        let mut rest = batch.text.as_str();
        for run in batch.terms.chunks(PROBES) {
            self.warm(run);
            for term in run {
                let own;
                (own, rest) = rest.split_at(term.len as usize);
                keys.push(self.intern(groups[term.group as usize], own, term.hash));
            }
        }
        Ok(keys)
    }

    /// Asks for the slots of these terms, then for the terms that they seem to hold, and then for the text of those.
    #[inline]
    fn warm(&self, run: &[Pending]) {
        let slot = |term: &Pending| &self.slots[home(term.hash, self.slots.len())];
        run.iter().map(slot).for_each(prefetch);
        let (mut known, mut count) = ([0; PROBES], 0);
        for term in run {
            known[count] = (*slot(term) as Key).wrapping_sub(1) as usize;
            count += usize::from((slot(term) >> 32) as u32 == term.hash);
        }
        let known = || known[..count].iter().filter_map(|&key| self.terms.get(key));
        known().for_each(prefetch);
        known().filter_map(|term| self.text.as_bytes().get(term.start)).for_each(prefetch);
    }

    #[inline]
    fn intern(&mut self, group: GroupId, own: &str, hash: u32) -> Key {
        let mut at = home(hash, self.slots.len());
        while let slot @ 1.. = self.slots[at] {
            if (slot >> 32) as u32 == hash {
                let key = slot as Key - 1;
                if self.group(key) == group && self.own(key) == own {
                    return key;
                }
            }
            at = next_slot(at, self.slots.len());
        }
        let key = self.terms.len() as Key;
        self.slots[at] = u64::from(hash) << 32 | u64::from(key + 1);
        self.terms.push(Collected { start: self.text.len(), len: own.len() as u32, group });
        self.text.push_str(own);
        key
    }

    /// Keeps the slots at most two thirds full with `terms` terms.
    fn reserve(&mut self, terms: usize) {
        if terms * 3 <= self.slots.len() * 2 {
            return;
        }
        let mut slots = vec![0; (terms * 3).min(u32::MAX as usize)];
        for &slot in self.slots.iter().filter(|&&slot| slot != 0) {
            let mut at = home((slot >> 32) as u32, slots.len());
            while slots[at] != 0 {
                at = next_slot(at, slots.len());
            }
            slots[at] = slot;
        }
        self.slots = slots;
    }

    /// Frees the index, once no more terms will come.
    pub(super) fn close(&mut self) {
        self.slots = Vec::new();
    }
}
