//! The words of consecutive strings. `docs/storage.md` has the layout.

use std::io::{self, Write};
use std::ops::Range;

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_read_unaligned};
use ternion_hypertrie::Key;

/// The postings in a block.
const BLOCK: usize = if cfg!(test) { 4 } else { 128 };

/// The end of a segment, after its postings, the length of each string and the vocabulary.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Footer {
    pub first: Key,
    pub strings: u32,
    /// The sum of the lengths.
    pub words: u64,
    pub postings: u64,
    pub vocabulary: u64,
}

pub(crate) struct Segment<'a> {
    pub keys: Range<Key>,
    pub words: u64,
    /// Leads from each word to the offset of its postings.
    pub vocabulary: fst::Map<&'a [u8]>,
    postings: &'a [u8],
    lengths: &'a [u8],
}

/// What lets a search pass over a block.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Header {
    /// Its last string, and where its postings end.
    last: u32,
    end: u32,
    bounds: Bounds,
}

/// The counts that have a bound of their own. The last stands for all higher ones too.
const COUNTS: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Bounds {
    /// The least length of the strings that have the word once, twice, and so on, or 255 without any.
    shortest: [u8; COUNTS],
    /// The most that one has it.
    most: u8,
}

impl Bounds {
    /// Pairs of a count and a length. A string scores no higher than the pair at [`Self::place`] of its count.
    #[inline]
    pub fn pairs(self) -> [(u8, u8); COUNTS] {
        std::array::from_fn(|at| {
            (if at + 1 < COUNTS { self.most.min(at as u8 + 1) } else { self.most }, self.shortest[at])
        })
    }

    #[inline]
    pub fn place(count: u8) -> usize {
        usize::from(count).clamp(1, COUNTS) - 1
    }
}

/// The strings that have one word.
#[derive(Clone, Copy)]
pub(crate) struct Postings<'a> {
    pub count: usize,
    /// The least length of the strings.
    pub shortest: u8,
    keys: (Key, Key),
    /// None if there is only one block.
    headers: &'a [Header],
    bytes: &'a [u8],
}

pub(crate) struct Block<'a> {
    /// No string of it is outside these.
    pub keys: Range<Key>,
    pub bounds: Bounds,
    count: usize,
    bytes: &'a [u8],
}

fn put_number(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline]
fn take_number(bytes: &mut &[u8]) -> u64 {
    let (mut number, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
        shift += 7;
    }
    number
}

/// Appends a string that has a word so many times, and that comes `skipped` after the one before it.
pub(super) fn put_posting(skipped: u32, count: u8, bytes: &mut Vec<u8>) {
    put_number(u64::from(skipped) << 1 | u64::from(count > 1), bytes);
    bytes.extend((count > 1).then_some(count));
}

#[inline]
fn take_posting(bytes: &mut &[u8]) -> (u32, u8) {
    let number = take_number(bytes);
    (
        (number >> 1) as u32,
        if number & 1 == 0 { 1 } else { bytes.split_off_first().map_or(1, |count| *count) },
    )
}

/// Writes the postings of one word with their headers, and returns the bytes that this took.
pub(super) fn write_postings(postings: &[u8], lengths: &[u8], out: &mut impl Write) -> io::Result<usize> {
    let (mut rest, mut headers, mut count, mut next) = (postings, Vec::new(), 0, 0);
    while !rest.is_empty() {
        let mut bounds = Bounds { shortest: [u8::MAX; COUNTS], most: 1 };
        for _ in 0..BLOCK {
            if !rest.is_empty() {
                let (skipped, times) = take_posting(&mut rest);
                let least = &mut bounds.shortest[Bounds::place(times)];
                (*least, next, count) =
                    (lengths[(next + skipped) as usize].min(*least), next + skipped + 1, count + 1);
                bounds.most = bounds.most.max(times);
            }
        }
        headers.push(Header { last: next - 1, end: (postings.len() - rest.len()) as u32, bounds });
    }
    let mut head = Vec::new();
    put_number(count, &mut head);
    head.extend(headers.iter().flat_map(|header| header.bounds.shortest).min());
    headers.iter().filter(|_| headers.len() > 1).for_each(|header| head.extend(bytes_of(header)));
    out.write_all(&head).and_then(|()| out.write_all(postings)).map(|()| head.len() + postings.len())
}

impl<'a> Segment<'a> {
    /// Takes one off the end of `bytes`, for a table whose keys start at `base`.
    pub(super) fn split_last(bytes: &mut &'a [u8], base: Key) -> Option<Self> {
        let mut take = |len: usize| bytes.split_off(bytes.len().checked_sub(len)?..);
        let Footer { first, strings, words, postings, vocabulary } =
            pod_read_unaligned(take(size_of::<Footer>())?);
        let vocabulary = fst::Map::new(take(vocabulary as usize)?).ok()?;
        let (lengths, postings) = (take(strings as usize)?, take(postings as usize)?);
        Some(Self { keys: base + first..base + first + strings, words, vocabulary, postings, lengths })
    }

    /// The words in one of its strings, up to 255.
    #[inline]
    pub fn length(&self, key: Key) -> u8 {
        self.lengths[(key - self.keys.start) as usize]
    }

    #[inline]
    pub fn postings(&self, offset: u64) -> Postings<'a> {
        let mut bytes = &self.postings[offset as usize..];
        let count = take_number(&mut bytes) as usize;
        let blocks = if count > BLOCK { count.div_ceil(BLOCK) } else { 0 };
        let (headers, rest) = bytes[1..].split_at(blocks * size_of::<Header>());
        Postings {
            count,
            shortest: bytes[0],
            keys: (self.keys.start, self.keys.end),
            headers: cast_slice(headers),
            bytes: rest,
        }
    }
}

impl<'a> Postings<'a> {
    #[inline]
    pub fn blocks(self) -> impl Iterator<Item = Block<'a>> {
        let ((first, end), mut before) = (self.keys, (0, 0));
        let only = Block {
            keys: first..end,
            bounds: Bounds { shortest: [self.shortest; COUNTS], most: u8::MAX },
            count: self.count,
            bytes: self.bytes,
        };
        let block = move |(index, &Header { last, end, bounds }): (usize, &Header)| {
            let (start, offset) = std::mem::replace(&mut before, (last + 1, end as usize));
            let count = BLOCK.min(self.count - index * BLOCK);
            Block { keys: first + start..first + last + 1, bounds, count, bytes: &self.bytes[offset..] }
        };
        self.headers.iter().enumerate().map(block).chain(self.headers.is_empty().then_some(only))
    }
}

impl Block<'_> {
    /// Each string, and how often it has the word, up to 255.
    #[inline]
    pub fn strings(&self) -> impl ExactSizeIterator<Item = (Key, u8)> {
        let (mut bytes, mut next) = (self.bytes, self.keys.start);
        (0..self.count).map(move |_| {
            let (skipped, count) = take_posting(&mut bytes);
            next += skipped + 1;
            (next - 1, count)
        })
    }
}
