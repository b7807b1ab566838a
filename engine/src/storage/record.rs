//! The changes of one commit, as bytes. `docs/storage.md` gives the layout.
//!
//! A record spells its terms out, so it means the same under any numbering: it can be replayed on a base that was
//! built after it was written. Records end themselves, and may be joined.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry as Slot;
use ternion_hypertrie::Key;

use super::DEFAULT_GRAPH;
use super::draft::Draft;
use super::snapshot::{Snapshot, State};
use crate::base::error::{Error, Result};
use crate::storage::dictionary::{Dictionary, Entry, TermKind};

/// The numbers are part of the file format.
#[derive(Clone, Copy)]
pub(super) enum Operation {
    End = 0,
    Insert = 1,
    Remove = 2,
    Create = 3,
    Clear = 4,
    Drop = 5,
}

/// A reference to a term is one of these, or [`FIRST_SEEN`] plus the term's place among those spelt so far.
const NEW_TERM: usize = 0;
const THE_DEFAULT_GRAPH: usize = 1;
const FIRST_SEEN: usize = 2;

#[derive(Default)]
pub(super) struct Record {
    bytes: Vec<u8>,
    seen: HashMap<Key, usize>,
    is_ignored: bool,
}

impl Record {
    /// One that stays empty.
    pub fn ignored() -> Self {
        Self { is_ignored: true, ..Self::default() }
    }

    /// Appends an operation on `keys`: whole triples of `graph`, or without one, names of graphs.
    pub fn write(&mut self, dictionary: &Dictionary, operation: Operation, graph: Option<Key>, keys: &[Key]) {
        if keys.is_empty() || self.is_ignored {
            return;
        }
        self.number(operation as usize);
        self.number(keys.len() + usize::from(graph.is_some()));
        for &key in graph.iter().chain(keys) {
            self.term(dictionary, key);
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        if !self.bytes.is_empty() {
            self.number(Operation::End as usize);
        }
        self.bytes
    }

    fn term(&mut self, dictionary: &Dictionary, key: Key) {
        if key == DEFAULT_GRAPH {
            return self.number(THE_DEFAULT_GRAPH);
        }
        let next = FIRST_SEEN + self.seen.len();
        match self.seen.entry(key) {
            Slot::Occupied(slot) => {
                let reference = *slot.get();
                self.number(reference);
            }
            Slot::Vacant(slot) => {
                slot.insert(next);
                let mut digits = itoa::Buffer::new();
                let Entry { kind, shared, own } = Entry::stored(dictionary.view_any(key, &mut digits));
                self.number(NEW_TERM);
                self.number(kind as usize);
                for text in [shared, own] {
                    self.number(text.len());
                    self.bytes.extend_from_slice(text.as_bytes());
                }
            }
        }
    }

    /// LEB128.
    fn number(&mut self, mut value: usize) {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes.push(value as u8);
    }
}

/// The snapshot that `records` lead to from `start`.
pub(super) fn replay(start: &Snapshot, records: &[u8]) -> Result<Snapshot> {
    if records.is_empty() {
        return Ok(start.clone());
    }
    start.guard(|| {
        let mut reader = Reader { rest: records, seen: Vec::new(), draft: Draft::unrecorded(start)? };
        while !reader.rest.is_empty() {
            reader.operation().ok_or_else(|| Error::Invalid("a record of the log is malformed".into()))??;
        }
        let logged = start.state().logged + records.len() as u64;
        Ok(Snapshot::new(State { logged, ..reader.draft.snapshot().state().clone() }))
    })
}

/// Its methods return `None` for bytes that are no record.
struct Reader<'a> {
    rest: &'a [u8],
    seen: Vec<Key>,
    draft: Draft,
}

impl<'a> Reader<'a> {
    fn operation(&mut self) -> Option<Result<()>> {
        use Operation::{Clear, Create, Drop, End, Insert, Remove};
        let operation = *[End, Insert, Remove, Create, Clear, Drop].get(self.number()?)?;
        let mut keys = Vec::new();
        for _ in 0..if matches!(operation, End) { 0 } else { self.number()? } {
            match self.term()? {
                Ok(key) => keys.push(key),
                Err(error) => return Some(Err(error)),
            }
        }
        let triples = || keys.split_first().map(|(&graph, keys)| (graph, keys.as_chunks().0));
        match operation {
            End => self.seen.clear(),
            Insert => triples()
                .map(|(graph, all)| all.iter().for_each(|&triple| self.draft.insert(graph, triple)))?,
            Remove => triples()
                .map(|(graph, all)| all.iter().for_each(|&triple| self.draft.remove(graph, triple)))?,
            Create => keys.iter().for_each(|&graph| self.draft.create(graph)),
            Clear | Drop => self.draft.clear(&keys, matches!(operation, Drop)),
        }
        Some(Ok(()))
    }

    fn term(&mut self) -> Option<Result<Key>> {
        match self.number()? {
            NEW_TERM => {
                let kind = TermKind::from_code(self.number()?.try_into().ok()?)?;
                let entry = Entry { kind, shared: self.text()?, own: self.text()? };
                Some(self.draft.key(entry).inspect(|&key| self.seen.push(key)))
            }
            THE_DEFAULT_GRAPH => Some(Ok(DEFAULT_GRAPH)),
            reference => self.seen.get(reference - FIRST_SEEN).copied().map(Ok),
        }
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.number()?;
        str::from_utf8(self.rest.split_off(..length)?).ok()
    }

    fn number(&mut self) -> Option<usize> {
        let mut value = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = *self.rest.split_off_first()?;
            value |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }
}
