//! The newest part of an image. Threads write nodes into it side by side, each node once, and it goes to the output
//! when it is full.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use parking_lot::Mutex;

use super::encode::{Encoder, Sink};
use super::unique::{PLACE_BITS, Unique};
use crate::flat::Extent;
use crate::hash;
use crate::layout::{self, FULL_HEAD, List, NodeId, head_counts, shaped_head};
use crate::memory::Canvas;

/// The bounds of a segment's words.
pub(super) const WORDS: Range<usize> = 1 << 14..(1 << PLACE_BITS) - 1;

pub(super) struct Segment<W: ?Sized> {
    canvas: Canvas<AtomicU32>,
    /// The address of the canvas's first word.
    start: u64,
    /// The first word that no page has claimed.
    end: AtomicUsize,
    /// At least as far as the running tasks will take `end`.
    promised: AtomicUsize,
    page_words: usize,
    /// What is left of the pages that no thread is writing to.
    pages: Mutex<Vec<Range<usize>>>,
    unique: Unique,
    /// The hashes and ids of full nodes, as many as its capacity allows.
    pub catalogue: Mutex<Vec<[u64; 2]>>,
    catalogue_limit: usize,
    #[cfg(test)]
    pub collide: bool,
    pub out: W,
}

/// A segment with any output.
pub(super) type AnySegment<'w> = Segment<dyn Write + Send + Sync + 'w>;

impl<W> Segment<W> {
    pub fn new(out: W, words: usize, tuples: usize, catalogue_limit: usize) -> io::Result<Self> {
        Ok(Self {
            canvas: Canvas::new(words)?,
            start: 0,
            end: 0.into(),
            promised: 0.into(),
            page_words: (tuples.min(words / 16) / 16).clamp(16, 1 << 14),
            pages: Mutex::default(),
            // Graphs have about half as many nodes as triples, and a node has five words or so.
            unique: Unique::new((tuples - tuples / 3).min(words / 6))?,
            catalogue: Mutex::default(),
            catalogue_limit,
            #[cfg(test)]
            collide: false,
            out,
        })
    }
}

impl AnySegment<'_> {
    /// The most that a task takes if its nodes have so many words, with the unused ends of pages.
    fn claim(&self, words: usize) -> usize {
        words + words / 16 + self.page_words
    }

    /// Runs a task whose nodes have at most so many words, or gives it back if they might not fit.
    pub fn try_encode<T, F: FnOnce(&mut Encoder<Page>) -> T>(&self, words: usize, work: F) -> Result<T, F> {
        let claim = self.claim(words);
        let fits = |promised: usize| Some(promised + claim).filter(|&end| end <= self.canvas.cells().len());
        if self.promised.fetch_update(Relaxed, Relaxed, fits).is_err() {
            return Err(work);
        }
        let free = self.pages.lock().pop().unwrap_or_default();
        let mut encoder = Encoder::new(Page { segment: self, free, taken: 0 });
        let result = work(&mut encoder);
        self.pages.lock().push(encoder.sink.free);
        self.promised
            .fetch_sub(claim.checked_sub(encoder.sink.taken).expect("the task kept its promise"), Relaxed);
        Ok(result)
    }

    pub fn make_room(&mut self, words: usize) -> io::Result<()> {
        assert!(self.claim(words) <= self.canvas.cells().len(), "tasks are cut to fit a segment");
        if *self.end.get_mut() + self.claim(words) > self.canvas.cells().len() {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// The address of what is appended next.
    pub fn address(&mut self) -> u64 {
        self.start + *self.end.get_mut() as u64
    }

    /// Goes on as if so many words had been written.
    #[cfg(test)]
    pub fn skip(&mut self, words: u64) {
        self.flush().unwrap();
        self.start += words;
    }

    /// Appends any number of words. Those of consecutive calls are contiguous.
    pub fn append(&mut self, words: &[u32]) -> io::Result<()> {
        let mut bytes: &[u8] = bytemuck::cast_slice(words);
        while !bytes.is_empty() {
            self.make_room_for_one()?;
            let room = &mut self.canvas.bytes()[4 * *self.end.get_mut()..];
            let first;
            (first, bytes) = bytes.split_at(bytes.len().min(room.len()));
            room[..first.len()].copy_from_slice(first);
            *self.end.get_mut() += first.len() / 4;
            *self.promised.get_mut() += first.len() / 4;
        }
        Ok(())
    }

    fn make_room_for_one(&mut self) -> io::Result<()> {
        if *self.end.get_mut() == self.canvas.cells().len() { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_out()?;
        self.unique.clear();
        Ok(())
    }

    pub fn write_out(&mut self) -> io::Result<()> {
        let end = std::mem::take(self.end.get_mut());
        *self.promised.get_mut() = 0;
        self.pages.get_mut().clear();
        self.start += end as u64;
        self.out.write_all(&self.canvas.bytes()[..4 * end])
    }

    pub fn list(&self, hash: u64, id: NodeId) {
        let mut catalogue = self.catalogue.lock();
        if catalogue.len() < self.catalogue_limit {
            catalogue.push([hash, id.to_bits()]);
        }
    }

    #[inline]
    fn holds(&self, place: usize, words: &[u32]) -> bool {
        let cells = self.canvas.cells().get(place..place + words.len());
        cells.is_some_and(|cells| cells.iter().zip(words).all(|(cell, &word)| cell.load(Relaxed) == word))
    }

    #[inline]
    fn store(&self, place: usize, words: &[u32]) {
        let cells = &self.canvas.cells()[place..][..words.len()];
        cells.iter().zip(words).for_each(|(cell, &word)| cell.store(word, Relaxed));
    }

    #[inline]
    fn filed(&self, hash: u64) -> u64 {
        #[cfg(test)]
        if self.collide {
            return 0;
        }
        hash
    }
}

/// One thread's place to write.
pub(super) struct Page<'a> {
    segment: &'a AnySegment<'a>,
    free: Range<usize>,
    /// The words of the segment that this task has claimed.
    taken: usize,
}

impl Page<'_> {
    #[inline]
    fn allocate(&mut self, words: usize) -> usize {
        if words > self.free.len() {
            let page_words = self.segment.page_words;
            let claimed = if words > page_words / 32 { words } else { page_words };
            self.taken += claimed;
            let start = self.segment.end.fetch_add(claimed, Relaxed);
            if claimed == words {
                return start;
            }
            self.free = start..start + claimed;
        }
        self.free.start += words;
        self.free.start - words
    }

    #[inline]
    fn write(&mut self, words: &[u32]) -> usize {
        let place = self.allocate(words.len());
        self.segment.store(place, words);
        place
    }

    #[inline]
    fn id(&self, place: usize) -> NodeId {
        NodeId::at(self.segment.start + place as u64)
    }

    /// Asks for what interning a node with this hash will read.
    #[inline]
    pub fn prefetch(&self, hash: u64) {
        self.segment.unique.prefetch(hash);
    }
}

impl Sink for Page<'_> {
    fn intern(&mut self, hash: u64, words: &[u32]) -> NodeId {
        let segment = self.segment;
        let place = segment.unique.find_or(
            segment.filed(hash),
            |place| segment.holds(place, words),
            || {
                let place = self.write(words);
                if words[0] & layout::FORM == layout::FULL {
                    segment.list(hash, self.id(place));
                }
                place
            },
        );
        self.id(place)
    }

    /// The first node of a shape is written whole, and is the model of the later ones.
    fn intern_shaped(&mut self, hash: u64, words: &[u32], position: usize) -> NodeId {
        let (segment, counts) = (self.segment, head_counts(words[0]));
        let (lent, own, codes) = if words[0] & layout::FORM == layout::PRODUCT {
            (1..2, 0..0, 2..2)
        } else {
            let (first, end) = (1 + counts[0], 1 + counts[0] + counts[1]);
            let (lent, own) = if position == 0 { (1..first, first..end) } else { (first..end, 1..first) };
            (lent, own, end..end + (end - 1).div_ceil(4))
        };
        let (own, sets) = (&words[own], &words[codes.end..]);
        let shape = [0..1, lent, codes];
        let mix = |sum: u64, &word: &u32| {
            (sum.rotate_left(23) ^ u64::from(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let sum = shape.iter().fold(position as u64, |sum, part| words[part.clone()].iter().fold(sum, mix));
        let is_model =
            |place| shape.iter().all(|part| segment.holds(place + part.start, &words[part.clone()]));
        let model = segment.unique.find_or(segment.filed(hash::mix(sum)), is_model, || self.write(words));
        if segment.holds(model, words) {
            return self.id(model);
        }
        let head = |place: usize| [shaped_head(position, model as i32 - place as i32)];
        let is_equal = |place| {
            segment.holds(place, &head(place))
                && segment.holds(place + 1, own)
                && segment.holds(place + 1 + own.len(), sets)
        };
        let place = segment.unique.find_or(segment.filed(hash), is_equal, || {
            let place = self.allocate(1 + own.len() + sets.len());
            segment.store(place, &head(place));
            segment.store(place + 1, own);
            segment.store(place + 1 + own.len(), sets);
            place
        });
        self.id(place)
    }

    fn list(&self, set: NodeId, keys: Extent) -> List {
        list_of_set(set, keys)
    }
}

/// Where an image has the keys of a full set. The set's words may have left memory.
pub(super) fn list_of_set(set: NodeId, keys: Extent) -> List {
    List {
        flags: keys.flags(),
        len: keys.len as u32,
        address: set.address() + (FULL_HEAD + List::WORDS) as u64,
    }
}
