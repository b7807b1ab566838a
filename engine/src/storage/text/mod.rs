//! The index of the words in the strings of one table of terms.
//!
//! A table never changes, so neither does its index, and a snapshot needs no more than the indexes of its tables. A
//! string that no triple uses any more simply fails to join. An index is a row of [`Segment`]s, each of which one
//! `build` could hold in memory; `upkeep` has its files.

mod build;
mod segment;
mod upkeep;

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable, pod_read_unaligned};
use parking_lot::{Mutex, RwLock};
use ternion_hypertrie::Key;
use xxhash_rust::xxh3::Xxh3;

pub(crate) use self::segment::{Bounds, Postings, Segment};
pub(super) use self::upkeep::{attach, files, verify};
use super::dictionary::Bytes;
use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::base::words::VERSION;

/// What a table has of its index.
#[derive(Default)]
pub(crate) struct Slot {
    pub index: RwLock<Option<Arc<TextIndex>>>,
    /// Set once a search has had to scan the table.
    pub is_wanted: AtomicBool,
}

/// The end of the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trailer {
    version: u64,
    /// The checksum of the table.
    table: u64,
    /// That of all before this field.
    checksum: u64,
}

pub(crate) struct TextIndex {
    bytes: Bytes,
    /// The hash of the first so many bytes. Searches take it further, each as far as its deadline lets it.
    hashed: Mutex<(Box<Xxh3>, usize)>,
    is_sound: OnceLock<bool>,
}

impl TextIndex {
    /// `None` if it is that of another table, or of other rules for words.
    fn open(bytes: Bytes, table: u64) -> Option<Self> {
        let index = Self { bytes, hashed: Mutex::default(), is_sound: OnceLock::new() };
        index
            .split()
            .is_some_and(|(_, trailer)| (trailer.version, trailer.table) == (VERSION, table))
            .then_some(index)
    }

    pub fn bytes(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }

    fn split(&self) -> Option<(&[u8], Trailer)> {
        let (segments, trailer) = self.bytes().split_last_chunk::<{ size_of::<Trailer>() }>()?;
        Some((segments, pod_read_unaligned(trailer)))
    }

    /// Whether its checksum is right. Nothing else may be read unless it is.
    pub fn is_sound(&self, budget: &Budget) -> Result<bool> {
        let summed = &self.bytes()[..self.bytes().len() - size_of::<u64>()];
        loop {
            if let Some(&is_sound) = self.is_sound.get() {
                return Ok(is_sound);
            }
            budget.check()?;
            let (hasher, done) = &mut *self.hashed.lock();
            let piece = &summed[*done..summed.len().min(*done + (4 << 20))];
            hasher.update(piece);
            *done += piece.len();
            let is_sound = || self.split().is_some_and(|(_, trailer)| trailer.checksum == hasher.digest());
            if *done == summed.len() && self.is_sound.set(is_sound()).is_ok() && !is_sound() {
                tracing::warn!("a text index is damaged, so searches scan until it is built again");
            }
        }
    }

    /// Last to first, for a table whose keys start at `first`.
    pub fn segments(&self, first: Key) -> impl Iterator<Item = Segment<'_>> {
        let mut rest = self.split().map_or(&[][..], |(segments, _)| segments);
        std::iter::from_fn(move || Segment::split_last(&mut rest, first))
    }
}

/// The strings of a table, or the terms that are in none.
pub(crate) struct Strings<'a> {
    pub keys: Range<Key>,
    /// The table's first key and its index.
    pub table: Option<(Key, &'a Slot)>,
}
