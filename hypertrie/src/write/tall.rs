//! Nodes of depth 1 and 2 whose sorted tuples come in pieces, and may be too many for memory.

use std::io;

use super::encode::packed;
use super::image::Writer;
use super::long::{self, LongList};
use crate::spill::Buckets;
use crate::{Key, NodeId, hash};

/// One set after another.
pub(super) struct LongSet<'a, 'w> {
    writer: &'a Writer<'w>,
    keys: Vec<Key>,
    /// The earlier keys and their hash, once they are too many for `keys`.
    long: Option<(LongList, u64)>,
}

impl<'a, 'w> LongSet<'a, 'w> {
    pub fn new(writer: &'a Writer<'w>) -> Self {
        Self { writer, keys: Vec::new(), long: None }
    }

    #[inline]
    pub fn extend(&mut self, keys: &[Key]) -> io::Result<()> {
        self.keys.extend_from_slice(keys);
        if self.keys.len() > self.writer.tall { self.pass_on() } else { Ok(()) }
    }

    fn pass_on(&mut self) -> io::Result<()> {
        let (list, sum) = self.long.get_or_insert_with(|| (LongList::new(&self.writer.scratch), 0));
        *sum = sum.wrapping_add(hash::sum(self.keys.chunks(1)));
        list.extend_keys(&self.keys)?;
        self.keys.clear();
        Ok(())
    }

    /// Writes the keys so far, of which there are some.
    #[inline]
    pub fn finish(&mut self) -> io::Result<NodeId> {
        if let (None, &[key]) = (&self.long, &self.keys[..]) {
            self.keys.clear();
            return Ok(NodeId::holding(key));
        }
        self.write()
    }

    fn write(&mut self) -> io::Result<NodeId> {
        if self.long.is_some() {
            self.pass_on()?;
        }
        match self.long.take() {
            Some((list, sum)) => {
                let len = list.len() as u64;
                long::node(self.writer, vec![list], len, sum)
            }
            None => self.writer.encode(3 * self.keys.len() + 16, |encoder| encoder.set(self.keys.drain(..))),
        }
    }
}

/// The edges of one position, each to the set of keys that came under its own.
struct Rows<'a, 'w> {
    list: LongList,
    key: Option<Key>,
    set: LongSet<'a, 'w>,
}

impl<'a, 'w> Rows<'a, 'w> {
    fn new(writer: &'a Writer<'w>) -> Self {
        Self { list: LongList::new(&writer.scratch), key: None, set: LongSet::new(writer) }
    }

    #[inline]
    fn extend(&mut self, key: Key, members: &[Key]) -> io::Result<()> {
        if let Some(last) = self.key.replace(key).filter(|&last| last != key) {
            self.list.push(last, self.set.finish()?)?;
        }
        self.set.extend(members)
    }

    fn finish(mut self) -> io::Result<LongList> {
        if let Some(last) = self.key {
            self.list.push(last, self.set.finish()?)?;
        }
        Ok(self.list)
    }
}

/// Is told of each edge of one position.
pub(super) type Witness<'a> = (usize, &'a mut dyn FnMut(Key, NodeId) -> io::Result<()>);

/// A node of depth 2.
pub(super) struct Tall<'a, 'w> {
    writer: &'a Writer<'w>,
    rows: Rows<'a, 'w>,
    /// The first keys, by the second.
    columns: Buckets<Key>,
    len: u64,
    hash: u64,
}

impl<'a, 'w> Tall<'a, 'w> {
    pub fn new(writer: &'a Writer<'w>) -> Self {
        Self { writer, rows: Rows::new(writer), columns: Buckets::new(&writer.scratch), len: 0, hash: 0 }
    }

    /// Takes in as many pairs as fit in memory.
    pub fn extend(&mut self, pairs: impl Iterator<Item = [Key; 2]>) -> io::Result<()> {
        let (mut flipped, mut keys) = (Vec::with_capacity(pairs.size_hint().0), Vec::new());
        for [a, b] in pairs {
            self.rows.extend(a, &[b])?;
            self.hash = self.hash.wrapping_add(hash::tuple(&[a, b]));
            flipped.push([b, a]);
        }
        self.len += flipped.len() as u64;
        flipped.sort_unstable_by_key(packed);
        flipped.chunk_by(|a, b| a[0] == b[0]).try_for_each(|column| {
            keys.clear();
            keys.extend(column.iter().map(|pair| pair[1]));
            self.columns.add(column[0][0].into(), &keys)
        })
    }

    pub fn finish(self, witness: Option<Witness>) -> io::Result<NodeId> {
        let (rows, mut columns) = (self.rows.finish()?, Rows::new(self.writer));
        self.columns.drain(|key, members| columns.extend(key as Key, members))?;
        let mut lists = vec![rows, columns.finish()?];
        if let Some((position, tell)) = witness {
            let mut told = std::mem::replace(&mut lists[position], LongList::new(&self.writer.scratch));
            while let Some((key, child)) = told.pop()? {
                tell(key, child)?;
                lists[position].push(key, child)?;
            }
        }
        long::node(self.writer, lists, self.len, self.hash)
    }
}
