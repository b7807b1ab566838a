//! The immutable part of a dictionary, read in place from its file. `docs/storage.md` gives the layout.
//!
//! The file is not trusted. Each block of terms is proven to be UTF-8 when it is first read, so opening costs
//! nothing and later reads skip the proof.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut, try_cast_slice};
use ternion_hypertrie::{Key, prefetch};

use super::Bytes;
use super::entry::{Entry, home, next_slot};
use super::view::{TermKind, TermView};
use crate::base::id::INTEGERS;

#[cfg(target_endian = "big")]
compile_error!("the files of a store are little-endian and are read in place");

/// The terms in a block. With the limit on one term, their text stays below 2 GiB.
pub(super) const BLOCK: usize = 32;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub terms: u32,
    pub groups: u32,
    pub slots: u32,
    /// Typed literals have the last keys.
    pub first_typed: Key,
    pub text: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Block {
    /// Where the text of the first term starts.
    pub text: u64,
    /// How many groups start before this block.
    pub groups_before: u32,
    /// Has a bit for each term that starts a group.
    pub starts: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GroupRecord {
    pub start: u64,
    pub len: u32,
    /// A [`TermKind`]. Other values are reserved for triple terms and base directions.
    pub kind: u32,
}

type SectionsMut<'a> = (&'a mut [Block], &'a mut [GroupRecord], &'a mut [u32], &'a mut [u32], &'a mut [u8]);

impl Header {
    /// The bytes of the header, blocks, groups, ends and slots. The text follows them.
    fn sizes(&self) -> [usize; 5] {
        let (terms, groups, slots) = (self.terms as usize, self.groups as usize, self.slots as usize);
        let blocks = terms.div_ceil(BLOCK) * size_of::<Block>();
        [size_of::<Self>(), blocks, groups * size_of::<GroupRecord>(), terms * 4, slots * 4]
    }

    pub fn file_len(&self) -> Option<usize> {
        usize::try_from(self.text).ok()?.checked_add(self.sizes().iter().sum())?.checked_next_multiple_of(8)
    }

    /// Writes the header to a zeroed file, and returns the sections after it.
    pub fn lay_out<'a>(&self, mut file: &'a mut [u8]) -> SectionsMut<'a> {
        let [header, blocks, groups, ends, slots] =
            self.sizes().map(|size| file.split_off_mut(..size).expect("the file has its full length"));
        header.copy_from_slice(bytemuck::bytes_of(self));
        (cast_slice_mut(blocks), cast_slice_mut(groups), cast_slice_mut(ends), cast_slice_mut(slots), file)
    }
}

/// The low bits of a slot, which hold a key plus one. The rest hold the low bits of the term's hash.
pub(super) fn key_mask(terms: u32) -> u32 {
    (terms + 1).next_power_of_two() - 1
}

#[derive(Clone, Copy)]
struct Sections<'a> {
    blocks: &'a [Block],
    groups: &'a [GroupRecord],
    /// For each term, where its text ends within its block's, above one bit for "plain".
    ends: &'a [u32],
    slots: &'a [u32],
    text: &'a [u8],
}

/// Where the own text of a term is in [`Locator::text`], and the number of its group.
#[derive(Clone, Copy)]
pub(crate) struct Located {
    pub start: usize,
    pub len: u32,
    pub group: u32,
}

/// A term's kind, its shared and own text, and whether it is plain.
type Raw<'a> = (TermKind, &'a [u8], &'a [u8], bool);

impl<'a> Sections<'a> {
    /// Also tells whether the term is plain.
    #[inline(always)]
    fn locate(&self, key: usize) -> Option<(Located, bool)> {
        let (block, place) = (self.blocks.get(key / BLOCK)?, key % BLOCK);
        let end = *self.ends.get(key)?;
        let start = if place == 0 { 0 } else { self.ends[key - 1] >> 1 };
        let started = (block.starts << (BLOCK - 1 - place)).count_ones();
        let located = Located {
            start: (block.text as usize).wrapping_add(start as usize),
            len: (end >> 1).wrapping_sub(start),
            group: block.groups_before.wrapping_add(started).wrapping_sub(1),
        };
        Some((located, end & 1 == 1))
    }

    #[inline(always)]
    fn raw(&self, key: usize) -> Option<Raw<'a>> {
        let (Located { start, len, group }, plain) = self.locate(key)?;
        let (own, group) = (self.text.get(start..)?.get(..len as usize)?, self.groups.get(group as usize)?);
        Some((TermKind::from_code(group.kind as u8)?, self.shared(group)?, own, plain))
    }

    #[inline(always)]
    fn shared(&self, group: &GroupRecord) -> Option<&'a [u8]> {
        self.text.get(group.start as usize..)?.get(..group.len as usize)
    }
}

self_cell::self_cell!(
    struct File {
        owner: Bytes,
        #[covariant]
        dependent: Sections,
    }
);

pub(super) struct Table {
    file: File,
    header: Header,
    /// For each block, whether all its text is known to be UTF-8.
    proven: Box<[AtomicBool]>,
    memos: OnceLock<Box<[AtomicU64]>>,
    first_literal: OnceLock<Key>,
}

impl Table {
    #[allow(unsafe_code)]
    pub fn open(bytes: Bytes) -> Result<Self, &'static str> {
        let all: &[u8] = (*bytes).as_ref();
        try_cast_slice::<u8, u64>(all).map_err(|_| "it is not a whole number of words")?;
        let header: Header = *bytemuck::from_bytes(all.get(..size_of::<Header>()).ok_or("it has no header")?);
        let Header { terms, slots, first_typed, .. } = header;
        if header.file_len() != Some(all.len()) || terms > INTEGERS || slots <= terms || first_typed > terms {
            return Err("its header does not match its length");
        }
        let file = File::new(bytes, |bytes| {
            let mut text: &[u8] = (**bytes).as_ref();
            let [_, blocks, groups, ends, slots] =
                header.sizes().map(|size| text.split_off(..size).expect("the length was checked"));
            let (blocks, groups) = (cast_slice(blocks), cast_slice(groups));
            Sections { blocks, groups, ends: cast_slice(ends), slots: cast_slice(slots), text }
        });
        // SAFETY: zero is a valid `AtomicBool`. Filling the slice instead would make opening linear.
        let proven = unsafe { Box::new_zeroed_slice((terms as usize).div_ceil(BLOCK)).assume_init() };
        Ok(Self { file, header, proven, memos: OnceLock::new(), first_literal: OnceLock::new() })
    }

    #[inline]
    pub fn len(&self) -> Key {
        self.header.terms
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn view(&self, key: Key) -> TermView<'_> {
        let key = key as usize;
        self.require_proof(key);
        let (kind, shared, own, plain) = self.file.borrow_dependent().raw(key).expect("the block was proven");
        // SAFETY: `prove` found both pieces of every term of this block to be UTF-8, and the file never changes.
        // Validating on each read would cost more than the rest of writing a result.
        let (shared, own) = unsafe { (str::from_utf8_unchecked(shared), str::from_utf8_unchecked(own)) };
        Entry { kind, shared, own }.view(plain)
    }

    #[inline(always)]
    fn require_proof(&self, key: usize) {
        if !self.proven[key / BLOCK].load(Relaxed) {
            assert!(self.prove(key / BLOCK), "the dictionary is damaged near term {key}");
        }
    }

    #[inline]
    pub fn locator(&self) -> Locator<'_> {
        Locator { table: self, sections: *self.file.borrow_dependent() }
    }

    /// Whether a term is an IRI or a blank node. Those have the first keys, so no term needs to be read.
    #[inline]
    pub fn is_resource(&self, key: Key) -> bool {
        key < *self.first_literal.get_or_init(|| {
            let (mut low, mut high) = (0, self.len());
            while low < high {
                let middle = low + (high - low) / 2;
                (low, high) = if self.view(middle).kind <= TermKind::Blank {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
            low
        })
    }

    /// Asks the place of each term's text into the cache, and then the text.
    #[inline]
    pub fn warm(&self, keys: impl Iterator<Item = Key> + Clone) {
        let locator = self.locator();
        keys.clone().for_each(|key| locator.prefetch_place(key));
        keys.filter_map(|key| locator.sections.locate(key as usize))
            .for_each(|(at, _)| locator.prefetch_text(at));
    }

    #[cold]
    fn prove(&self, block: usize) -> bool {
        let sections = self.file.borrow_dependent();
        let is_text = |bytes: &[u8]| bytes.is_ascii() || str::from_utf8(bytes).is_ok();
        let keys = block * BLOCK..sections.ends.len().min((block + 1) * BLOCK);
        let is_whole =
            |key| sections.raw(key).is_some_and(|(_, shared, own, _)| is_text(shared) && is_text(own));
        // In most blocks all terms are of one group and in ASCII, which is quicker to see.
        let (Block { text, starts, .. }, ends) = (sections.blocks[block], &sections.ends[keys.clone()]);
        let own = sections.text.get(text as usize..).and_then(|own| own.get(..(ends.last()? >> 1) as usize));
        let is_usual =
            starts <= 1 && ends.is_sorted_by_key(|end| end >> 1) && own.is_some_and(<[u8]>::is_ascii);
        let sound = keys.take(if is_usual { 1 } else { BLOCK }).all(is_whole);
        self.proven[block].store(sound, Relaxed);
        sound
    }

    pub fn find(&self, entry: Entry<'_>, hash: u32) -> Option<Key> {
        let sections = self.file.borrow_dependent();
        let mask = key_mask(self.len());
        let mut at = home(hash, sections.slots.len());
        // A damaged index may have no free slot to end the probe.
        for _ in sections.slots {
            let slot = sections.slots[at];
            let key = (slot & mask).checked_sub(1)?;
            if slot & !mask == hash << mask.count_ones() {
                let (kind, shared, own, _) = sections.raw(key as usize).expect("the dictionary is damaged");
                if kind == entry.kind && own == entry.own.as_bytes() && shared == entry.shared.as_bytes() {
                    return Some(key);
                }
            }
            at = next_slot(at, sections.slots.len());
        }
        None
    }

    /// An empty literal of each language and datatype.
    pub fn literal_groups(&self) -> impl Iterator<Item = Entry<'_>> {
        let sections = self.file.borrow_dependent();
        let first = sections.groups.partition_point(|group| group.kind < TermKind::Simple as u32);
        sections.groups[first..].iter().filter_map(|group| {
            let shared = str::from_utf8(sections.shared(group)?).ok()?;
            Some(Entry { kind: TermKind::from_code(group.kind as u8)?, shared, own: "" })
        })
    }

    pub fn has_datatype(&self, datatype: &str) -> bool {
        let sections = self.file.borrow_dependent();
        let wanted = (TermKind::Typed as u32, Some(datatype.as_bytes()));
        sections.groups.binary_search_by(|group| (group.kind, sections.shared(group)).cmp(&wanted)).is_ok()
    }

    #[inline]
    #[allow(unsafe_code)]
    pub fn memo(&self, key: Key) -> Option<&AtomicU64> {
        let Header { terms, first_typed, .. } = self.header;
        let index = key.checked_sub(first_typed)?;
        // SAFETY: zero is a valid `AtomicU64`. Filling the slice instead would touch pages that are never used.
        let zeroed = || unsafe { Box::new_zeroed_slice((terms - first_typed) as usize).assume_init() };
        self.memos.get_or_init(zeroed).get(index as usize)
    }

    pub fn check(&self) -> Result<(), String> {
        if let Some(block) = (0..self.proven.len()).find(|&block| !self.prove(block)) {
            return Err(format!("the block of term {} is unreadable", block * BLOCK));
        }
        for key in 0..self.len() {
            let view = self.view(key);
            let entry = Entry::stored(view);
            let typed = (view.kind == TermKind::Typed) == (key >= self.header.first_typed);
            if !typed || view.plain != entry.is_plain() || self.find(entry, entry.hash()) != Some(key) {
                return Err(format!("term {key} does not match the index"));
            }
        }
        Ok(())
    }
}

/// Finds the texts of many terms in steps, so that their cache misses overlap.
pub(crate) struct Locator<'a> {
    table: &'a Table,
    sections: Sections<'a>,
}

impl<'a> Locator<'a> {
    #[inline(always)]
    pub fn prefetch_place(&self, key: Key) {
        self.sections.blocks.get(key as usize / BLOCK).into_iter().for_each(prefetch);
        self.sections.ends.get(key as usize).into_iter().for_each(prefetch);
    }

    /// `None` unless the term is in the table and plain.
    #[inline(always)]
    pub fn locate(&self, key: Key) -> Option<Located> {
        let (located, plain) = self.sections.locate(key as usize)?;
        self.table.require_proof(key as usize);
        plain.then_some(located)
    }

    #[inline(always)]
    pub fn prefetch_text(&self, Located { start, len, .. }: Located) {
        for at in [start, start.wrapping_add(len.clamp(32, 64) as usize - 1)] {
            self.sections.text.get(at).into_iter().for_each(prefetch);
        }
    }

    pub fn text(&self) -> &'a [u8] {
        self.sections.text
    }
}
