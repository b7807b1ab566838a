//! Numbering distinct rows: the table under DISTINCT, GROUP BY, hash indexes and cached sub-results.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use ternion_hypertrie::prefetch;

use super::slots::Slots;
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::id::{INTEGERS, Id};
use crate::execution::batch::Row;

const PIECE: usize = 1 << 13;
/// Tables of more bytes than this are asked into the cache, so many rows ahead.
const CACHED: usize = if cfg!(test) { 1 << 10 } else { 1 << 17 };
const AHEAD: usize = 16;

/// Gives each distinct row of ids the next number from 0, and keeps the rows in that order.
pub(crate) struct RowSet {
    columns: Vec<Vec<Id>>,
    len: usize,
    /// For rows of one id: by id, the number plus one. It replaces hashing once enough ids are in.
    direct: Vec<u32>,
    /// Rows that fit 64 bits, so that a hit needs no second look.
    packed: Slots<2>,
    /// The others, by their hash.
    wide: Slots<1>,
    hasher: RandomState,
}

#[inline]
fn pack(columns: &[Cow<[Id]>], row: usize) -> Option<[u32; 2]> {
    match columns {
        [] => Some([0, 0]),
        [only] => Some(bytemuck::cast(only[row])),
        [first, second] => Some([first[row].key()?, second[row].key()?]),
        _ => None,
    }
}

/// Spreads the 32 bits kept of a wide row's hash over the 64 that the table reads.
fn spread([hash]: [u32; 1]) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The last step mixes the high bits well, which linear probing needs.
#[inline]
fn hash_packed(hasher: &RandomState, key: [u32; 2]) -> u64 {
    hasher.hash_one(bytemuck::cast::<_, u64>(key)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl RowSet {
    pub const ABSENT: Row = Row::MAX;

    pub fn new(width: usize) -> Self {
        let (packed, wide, hasher) = Default::default();
        Self { columns: vec![Vec::new(); width], len: 0, direct: Vec::new(), packed, wide, hasher }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        let ids: usize = self.columns.iter().map(Vec::capacity).sum();
        ids * size_of::<Id>() + self.direct.len() * 4 + self.packed.bytes() + self.wide.bytes()
    }

    pub fn into_columns(self) -> Vec<Vec<Id>> {
        self.columns
    }

    /// The number of each of `rows` rows. A row is new where its number exceeds all before it.
    pub fn insert(&mut self, columns: &[Cow<[Id]>], rows: usize) -> Result<Vec<Row>> {
        if self.len + rows >= Self::ABSENT as usize {
            return Err(Error::Limit("an operator cannot hold more than 4 billion distinct rows".into()));
        }
        if let [ids] = columns {
            if self.packed.len() >= 512 {
                self.widen_direct(ids, 32 * self.len);
            }
            if self.is_direct(&ids[..rows]) {
                return Ok(self.insert_directly(&ids[..rows]));
            }
        }
        let is_large = self.is_large();
        let number = |row: usize| {
            if is_large && row + AHEAD < rows {
                self.prefetch(columns, row + AHEAD);
            }
            let Self { columns: stored, len, direct, packed, wide, hasher } = self;
            let next = *len as Row;
            let number =
                if let Some(slot) = columns.first().and_then(|ids| direct.get_mut(ids[row].0 as usize)) {
                    if *slot == 0 {
                        *slot = next + 1;
                    }
                    *slot - 1
                } else if let Some(key) = pack(columns, row) {
                    let hash = |key| hash_packed(hasher, key);
                    packed.find_or_insert((hash(key), key), next, |_| true, hash)
                } else {
                    let key = hash_wide(hasher, columns, row);
                    let is_same = |number| holds(stored, number, columns, row);
                    wide.find_or_insert((spread(key), key), next, is_same, spread)
                };
            if number == next {
                stored.iter_mut().zip(columns).for_each(|(stored, ids)| stored.push(ids[row]));
                *len += 1;
            }
            number
        };
        Ok((0..rows).map(number).collect())
    }

    fn is_direct(&self, ids: &[Id]) -> bool {
        !self.direct.is_empty() && ids.iter().fold(0, |most, id| id.0.max(most)) < self.direct.len() as u64
    }

    fn insert_directly(&mut self, ids: &[Id]) -> Vec<Row> {
        let (direct, stored) = (&mut self.direct[..], &mut self.columns[0]);
        // Every id is stored, and stays if it is new: that is too random for a branch.
        stored.resize(self.len + ids.len(), Id::UNBOUND);
        let number = |(row, id): (usize, &Id)| {
            ids.get(row + 2 * AHEAD).inspect(|later| prefetch(&direct[later.0 as usize]));
            let slot = &mut direct[id.0 as usize];
            stored[self.len] = *id;
            self.len += usize::from(*slot == 0);
            *slot = std::hint::select_unpredictable(*slot == 0, self.len as Row, *slot);
            *slot - 1
        };
        let numbers = ids.iter().enumerate().map(number).collect();
        self.columns[0].truncate(self.len);
        numbers
    }

    fn is_large(&self) -> bool {
        4 * self.direct.len() + self.packed.bytes() + self.wide.bytes() > CACHED
    }

    #[inline(always)]
    fn prefetch(&self, columns: &[Cow<[Id]>], row: usize) {
        if let Some(slot) = columns.first().and_then(|ids| self.direct.get(ids[row].0 as usize)) {
            prefetch(slot);
        } else if let Some(key) = pack(columns, row) {
            self.packed.prefetch(hash_packed(&self.hasher, key));
        } else {
            self.wide.prefetch(spread(hash_wide(&self.hasher, columns, row)));
        }
    }

    /// Like [`insert`](Self::insert) for any number of rows, answering to the budget as it goes.
    pub fn insert_in_pieces(
        &mut self,
        budget: &Budget,
        columns: &[impl AsRef<[Id]>],
        rows: usize,
    ) -> Result<Vec<Row>> {
        let (mut numbers, mut memory) = (Vec::with_capacity(rows), budget.reservation());
        let before = self.bytes();
        if let ([ids], PIECE..) = (columns, rows) {
            self.widen_direct(&ids.as_ref()[..rows], (8 * rows).min(budget.room() / 64));
        }
        for start in (0..rows).step_by(PIECE) {
            let piece = start..rows.min(start + PIECE);
            let columns: Vec<_> = columns.iter().map(|ids| ids.as_ref()[piece.clone()].into()).collect();
            numbers.extend(self.insert(&columns, piece.len())?);
            budget.check()?;
            memory.resize(self.bytes().saturating_sub(before))?;
        }
        Ok(numbers)
    }

    /// Inserts the rows and returns those that are new.
    pub fn insert_new(&mut self, columns: &[Cow<[Id]>], rows: usize) -> Result<Vec<Row>> {
        let mut next = self.len as Row;
        let mut numbers = self.insert(columns, rows)?;
        let mut new = 0;
        for row in 0..rows {
            let is_new = numbers[row] == next;
            numbers[new] = row as Row;
            new += usize::from(is_new);
            next += Row::from(is_new);
        }
        numbers.truncate(new);
        Ok(numbers)
    }

    /// The number of each row, or [`ABSENT`](Self::ABSENT).
    pub fn find(&self, columns: &[Cow<[Id]>], rows: usize) -> Vec<Row> {
        if let [ids] = columns
            && self.is_direct(&ids[..rows])
        {
            return ids[..rows].iter().map(|id| self.direct[id.0 as usize].wrapping_sub(1)).collect();
        }
        let is_large = self.is_large();
        let number = |row: usize| {
            if is_large && row + AHEAD < rows {
                self.prefetch(columns, row + AHEAD);
            }
            if let Some(slot) = columns.first().and_then(|ids| self.direct.get(ids[row].0 as usize)) {
                return slot.wrapping_sub(1);
            }
            let found = if let Some(key) = pack(columns, row) {
                self.packed.find(hash_packed(&self.hasher, key), key, |_| true)
            } else {
                let key = hash_wide(&self.hasher, columns, row);
                self.wide.find(spread(key), key, |number| holds(&self.columns, number, columns, row))
            };
            found.unwrap_or(Self::ABSENT)
        };
        (0..rows).map(number).collect()
    }

    /// Extends the direct table over these ids, unless one is above `most`.
    fn widen_direct(&mut self, ids: &[Id], most: usize) {
        let greatest =
            ids.iter().map(|id| id.0).filter(|&id| id < u64::from(INTEGERS)).max().unwrap_or(0) as usize;
        if greatest < self.direct.len() || greatest > most {
            return;
        }
        let direct = &mut self.direct;
        direct.resize((greatest + greatest / 2 + 1).max(2 * direct.len()), 0);
        let hash = |key| hash_packed(&self.hasher, key);
        self.packed.retain(hash, |key, number| {
            let slot = direct.get_mut(bytemuck::cast::<_, u64>(key) as usize);
            slot.map(|slot| *slot = number + 1).is_none()
        });
    }
}

#[inline]
fn hash_wide(hasher: &RandomState, columns: &[Cow<[Id]>], row: usize) -> [u32; 1] {
    let mut hasher = hasher.build_hasher();
    columns.iter().for_each(|ids| hasher.write_u64(ids[row].0));
    [hasher.finish() as u32]
}

#[inline]
fn holds(stored: &[Vec<Id>], number: Row, columns: &[Cow<[Id]>], row: usize) -> bool {
    stored.iter().zip(columns).all(|(stored, ids)| stored[number as usize] == ids[row])
}

/// For each number, the rows that have it.
pub(crate) struct Groups {
    starts: Vec<Row>,
    rows: Vec<Row>,
}

impl Groups {
    pub fn new(numbers: &[Row], count: usize) -> Self {
        let mut starts = vec![0; count + 2];
        numbers.iter().for_each(|&number| starts[number as usize + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut rows = vec![0; numbers.len()];
        for (row, &number) in numbers.iter().enumerate() {
            let next = &mut starts[number as usize + 1];
            rows[*next as usize] = row as Row;
            *next += 1;
        }
        Self { starts, rows }
    }

    #[inline]
    pub fn rows(&self, number: Row) -> &[Row] {
        &self.rows[self.starts[number as usize] as usize..self.starts[number as usize + 1] as usize]
    }

    pub fn bytes(&self) -> usize {
        (self.starts.len() + self.rows.len()) * size_of::<Row>()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn numbers_rows_as_a_plain_map_does() {
        let mut random = fastrand::Rng::with_seed(3);
        for (width, span) in [(0, 1), (1, 50), (1, 9000), (1, 1 << 20), (2, 70), (3, 20)] {
            let (mut set, mut model) = (RowSet::new(width), HashMap::new());
            for round in 1..=30 {
                // Every other round has only ids that the direct table can take.
                let mut id = || {
                    let is_far = round % 2 == 0 && random.u8(..9) == 0;
                    Id(random.u64(..span * round / 30 + 1) << (32 * u32::from(is_far)))
                };
                let columns: Vec<Cow<[Id]>> = (0..width).map(|_| (0..300).map(|_| id()).collect()).collect();
                let rows = || (0..300).map(|row| columns.iter().map(|ids| ids[row]).collect::<Vec<_>>());
                let known: Vec<Row> = rows().map(|row| *model.get(&row).unwrap_or(&RowSet::ABSENT)).collect();
                assert_eq!(set.find(&columns, 300), known);
                let mut number = |row| {
                    let next = model.len() as Row;
                    *model.entry(row).or_insert(next)
                };
                assert_eq!(set.insert(&columns, 300).unwrap(), rows().map(&mut number).collect::<Vec<_>>());
            }
            assert_eq!(set.direct.is_empty(), span != 9000);
        }
    }
}
