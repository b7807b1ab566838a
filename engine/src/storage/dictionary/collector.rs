//! Gathers the distinct terms of a bulk build, and lays them out as a table.

use ternion_hypertrie::{Key, prefetch};

use super::batch::{GroupId, Groups, Pending, TermBatch};
use super::entry::{Entry, home, next_slot};
use super::table::{BLOCK, Block, GroupRecord, Header, key_mask};
use super::view::TermKind;
use super::{Words, check_count};
use crate::base::error::Result;

/// How many probes are started together, so that their cache misses overlap.
const PROBES: usize = 64;

/// Distinct terms under provisional keys, given in order of first appearance.
#[derive(Default)]
pub(crate) struct Collector {
    groups: Groups,
    terms: Vec<Collected>,
    text: String,
    /// Open addressing. A slot holds a hash above a key plus one, or zero.
    slots: Vec<u64>,
}

struct Collected {
    start: usize,
    /// The length above one bit for "plain".
    size: u32,
    group: GroupId,
}

/// The final order of a collector's terms: by group, and within one by first appearance.
pub(crate) struct Numbering {
    /// The final key for each provisional one.
    pub keys: Vec<Key>,
    /// The groups that have terms, in order, each with its first key and the bytes of its terms.
    groups: Vec<(GroupId, Key, usize)>,
}

impl Collector {
    pub fn len(&self) -> usize {
        self.terms.len()
    }

    pub fn entry(&self, key: Key) -> Entry<'_> {
        let term = &self.terms[key as usize];
        let kind = self.groups.list[term.group as usize].kind;
        Entry { kind, shared: self.groups.text(term.group), own: self.own(term) }
    }

    fn own(&self, term: &Collected) -> &str {
        &self.text[term.start..term.start + (term.size >> 1) as usize]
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
                keys.push(self.intern(groups[term.group as usize], own, term.hash, term.plain));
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
    fn intern(&mut self, group: GroupId, own: &str, hash: u32, plain: bool) -> Key {
        let mut at = home(hash, self.slots.len());
        while let slot @ 1.. = self.slots[at] {
            if (slot >> 32) as u32 == hash {
                let key = slot as Key - 1;
                let term = &self.terms[key as usize];
                if term.group == group && self.own(term) == own {
                    return key;
                }
            }
            at = next_slot(at, self.slots.len());
        }
        let key = self.terms.len() as Key;
        self.slots[at] = u64::from(hash) << 32 | u64::from(key + 1);
        self.terms.push(Collected {
            start: self.text.len(),
            size: (own.len() as u32) << 1 | u32::from(plain),
            group,
        });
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
            place(&mut slots, (slot >> 32) as u32, slot);
        }
        self.slots = slots;
    }

    pub fn numbering(&self) -> Numbering {
        let mut sizes = vec![(0, 0); self.groups.list.len()];
        for term in &self.terms {
            let (count, bytes) = &mut sizes[term.group as usize];
            *count += 1;
            *bytes += (term.size >> 1) as usize;
        }
        let mut order: Vec<GroupId> =
            (0..).zip(&sizes).filter(|(_, size)| size.0 > 0).map(|(id, _)| id).collect();
        // Datatypes are sorted, so that a table finds one by bisection.
        order.sort_by_key(|&id| match self.groups.list[id as usize].kind {
            TermKind::Typed => (TermKind::Typed, self.groups.text(id)),
            kind => (kind, ""),
        });
        let mut next = vec![0; sizes.len()];
        let mut groups = Vec::with_capacity(order.len());
        let mut first = 0;
        for id in order {
            let (count, bytes) = sizes[id as usize];
            next[id as usize] = first;
            groups.push((id, first, bytes));
            first += count;
        }
        let take = |term: &Collected| {
            let next = &mut next[term.group as usize];
            std::mem::replace(next, *next + 1)
        };
        Numbering { keys: self.terms.iter().map(take).collect(), groups }
    }

    /// The bytes of the table that holds these terms under their final keys.
    pub fn into_table(self, numbering: &Numbering) -> Words {
        let shared_bytes: usize = numbering.groups.iter().map(|&(id, ..)| self.groups.text(id).len()).sum();
        let typed = numbering
            .groups
            .partition_point(|&(id, ..)| self.groups.list[id as usize].kind < TermKind::Typed);
        let header = Header {
            terms: self.terms.len() as u32,
            groups: numbering.groups.len() as u32,
            slots: (self.terms.len() + self.terms.len() / 4 + 1) as u32,
            first_typed: numbering.groups.get(typed).map_or(self.terms.len() as Key, |&(_, first, _)| first),
            text: (shared_bytes + self.text.len()) as u64,
        };
        let mut words = vec![0; header.file_len().expect("the table fits in memory") / 8];
        let (blocks, records, ends, slots, text) = header.lay_out(bytemuck::cast_slice_mut(&mut words));

        let mask = key_mask(header.terms);
        for &slot in self.slots.iter().filter(|&&slot| slot != 0) {
            let hash = (slot >> 32) as u32;
            place(
                slots,
                hash,
                hash << mask.count_ones() | (numbering.keys[slot as usize % (1 << 32) - 1] + 1),
            );
        }

        let mut cursors = vec![0; self.groups.list.len()];
        let (mut shared_at, mut own_at) = (0, shared_bytes);
        for (&(id, first, bytes), record) in numbering.groups.iter().zip(records) {
            let shared = self.groups.text(id).as_bytes();
            let kind = self.groups.list[id as usize].kind as u32;
            *record = GroupRecord { start: shared_at as u64, len: shared.len() as u32, kind };
            text[shared_at..][..shared.len()].copy_from_slice(shared);
            blocks[first as usize / BLOCK].starts |= 1 << (first as usize % BLOCK);
            cursors[id as usize] = own_at;
            shared_at += shared.len();
            own_at += bytes;
        }
        for (term, &key) in self.terms.iter().zip(&numbering.keys) {
            let (own, at) = (self.own(term).as_bytes(), &mut cursors[term.group as usize]);
            text[*at..][..own.len()].copy_from_slice(own);
            *at += own.len();
            ends[key as usize] = term.size;
        }
        accumulate(blocks, ends, shared_bytes as u64);
        Words(words)
    }
}

/// Turns the terms' sizes into ends within their blocks, and gives each block its text and groups.
fn accumulate(blocks: &mut [Block], sizes: &mut [u32], mut text: u64) {
    let mut groups = 0;
    for (block, sizes) in blocks.iter_mut().zip(sizes.chunks_mut(BLOCK)) {
        (block.text, block.groups_before) = (text, groups);
        let mut end = 0;
        for size in sizes {
            end += *size >> 1;
            *size = end << 1 | *size & 1;
        }
        text += u64::from(end);
        groups += block.starts.count_ones();
    }
}

/// Puts `value` in the first free slot for `hash`.
#[inline]
fn place<T: Default + PartialEq>(slots: &mut [T], hash: u32, value: T) {
    let mut at = home(hash, slots.len());
    while slots[at] != T::default() {
        at = next_slot(at, slots.len());
    }
    slots[at] = value;
}
