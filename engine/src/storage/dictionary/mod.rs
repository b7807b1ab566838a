//! Terms and their keys.
//!
//! A dictionary is an immutable `table`, written by a bulk build and read in place, followed by the terms that
//! commits have `added` since. Small canonical integers are never stored: their key holds their value.

mod added;
mod batch;
mod collector;
mod entry;
mod table;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use oxrdf::{Literal, Term, TermRef};
use ternion_hypertrie::Key;

use self::added::Added;
pub(crate) use self::batch::{GroupId, TermBatch, translate};
pub(crate) use self::collector::Collector;
pub(crate) use self::entry::{Entry, TERM_LIMIT};
use self::table::Table;
pub(crate) use self::table::{Located, Locator};
pub(crate) use self::view::{TermKind, TermView, is_plain};
use crate::base::error::{Error, Result};
use crate::base::id::{INTEGERS, key_integer};

/// Immutable bytes that start at a multiple of 8: a mapped file, or its twin in memory.
pub(crate) type Bytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// Words in memory, as [`Bytes`].
pub(crate) struct Words(pub Vec<u64>);

impl AsRef<[u8]> for Words {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// The terms of one snapshot. A clone is cheap, and does not see later insertions.
#[derive(Clone)]
pub(crate) struct Dictionary {
    table: Arc<Table>,
    added: Added,
}

impl Default for Dictionary {
    fn default() -> Self {
        let collector = Collector::default();
        let numbering = collector.numbering();
        Self::open(Arc::new(collector.into_table(&numbering))).expect("a table that was just built is whole")
    }
}

impl Dictionary {
    /// Reads a table in place, in constant time.
    pub fn open(bytes: Bytes) -> Result<Self, &'static str> {
        Ok(Self { table: Arc::new(Table::open(bytes)?), added: Added::default() })
    }

    /// The number of stored terms. Their keys are `0..len`.
    pub fn len(&self) -> usize {
        self.table.len() as usize + self.added.len() as usize
    }

    /// A stored term. Panics if there is none with this key, or if its part of the file is damaged.
    #[inline(always)]
    pub fn view(&self, key: Key) -> TermView<'_> {
        match key.checked_sub(self.table.len()) {
            None => self.table.view(key),
            Some(index) => self.added.view(index),
        }
    }

    /// Whether a stored term is an IRI or a blank node.
    #[inline]
    pub fn is_resource(&self, key: Key) -> bool {
        if key < self.table.len() {
            self.table.is_resource(key)
        } else {
            self.view(key).kind <= TermKind::Blank
        }
    }

    /// It finds the terms that need no escaping and that no commit has added.
    #[inline]
    pub fn locator(&self) -> Locator<'_> {
        self.table.locator()
    }

    /// Brings terms into the cache that are about to be viewed. Keys of no stored term are ignored.
    #[inline]
    pub fn warm(&self, keys: impl Iterator<Item = Key> + Clone) {
        self.table.warm(keys);
    }

    /// Like [`view`](Self::view), for any key that a graph can hold. An integer is written to `digits`.
    #[inline]
    pub fn view_any<'a>(&'a self, key: Key, digits: &'a mut itoa::Buffer) -> TermView<'a> {
        match key_integer(key) {
            Some(value) => Entry::integer(digits.format(value)).view(true),
            None => self.view(key),
        }
    }

    /// The term of any key that a graph can hold.
    pub fn term(&self, key: Key) -> Term {
        key_integer(key).map_or_else(|| self.view(key).to_term(), |value| Literal::from(value).into())
    }

    pub fn find(&self, term: TermRef<'_>) -> Option<Key> {
        self.find_entry(term.into())
    }

    pub fn find_entry(&self, entry: Entry<'_>) -> Option<Key> {
        entry.integer_key().or_else(|| {
            let hash = entry.hash();
            self.table.find(entry, hash).or_else(|| Some(self.table.len() + self.added.find(entry, hash)?))
        })
    }

    /// The ascending keys of the stored literals with this lexical form, whatever their language or datatype.
    pub fn find_text(&self, text: &str) -> Vec<Key> {
        let groups = self.table.literal_groups().chain(self.added.literal_groups());
        let found = groups.filter_map(|group| self.find_entry(Entry { own: text, ..group }));
        let mut keys: Vec<Key> = found.filter(|&key| key < INTEGERS).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// False only if no stored literal has this datatype.
    pub fn has_datatype(&self, datatype: &str) -> bool {
        self.added.may_have_datatype(datatype) || self.table.has_datatype(datatype)
    }

    /// A word in which expressions keep the parsed value of a stored typed literal. It starts as zero.
    #[inline]
    pub fn memo(&self, key: Key) -> Option<&AtomicU64> {
        match key.checked_sub(self.table.len()) {
            None => self.table.memo(key),
            Some(index) => self.added.memo(index),
        }
    }

    /// The key of `term`, which is added if it is new. Only one clone may insert at a time.
    #[cfg(test)]
    pub fn insert(&mut self, term: TermRef<'_>) -> Result<Key> {
        self.insert_entry(term.into())
    }

    /// The key of `entry`, which is added if it is new. Only one clone may insert at a time.
    pub fn insert_entry(&mut self, entry: Entry<'_>) -> Result<Key> {
        self.added.catch_up();
        if let Some(key) = self.find_entry(entry) {
            return Ok(key);
        }
        entry.check_size().map_err(Error::Limit)?;
        check_count(self.len() + 1)?;
        Ok(self.table.len() + self.added.push(entry))
    }

    /// The memory that added terms hold, those of abandoned transactions too.
    pub fn added_bytes(&self) -> usize {
        self.added.bytes()
    }

    /// Verifies that each term of the table is readable and is found under its own key.
    pub fn check(&self) -> Result<(), String> {
        self.table.check()
    }
}

fn check_count(terms: usize) -> Result<()> {
    if terms > INTEGERS as usize {
        return Err(Error::Limit(format!("a store holds at most {INTEGERS} distinct terms")));
    }
    Ok(())
}
