//! Building an image: threads write nodes into one canvas, each of them once.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::{fmt, io};

use memmap2::MmapMut;
use parking_lot::Mutex;

use super::encode::{Encoder, Sink};
use super::unique::Unique;
use super::{bulk, pad};
use crate::Key;
use crate::layout::{self, FULL_HEAD, List, NodeId, split};
use crate::memory::Canvas;
use crate::space::PREFACE;

/// More words than one tuple can add to an image, with wide references, indexes and unused ends of pages.
const WORDS_PER_TUPLE: usize = 96;
/// Nodes with fewer triples are written by one thread.
const PARALLEL: usize = if cfg!(test) { 200 } else { 1 << 13 };

/// The nodes of some hypertries as one relocatable run of bytes, for [`Space::from_image`](crate::Space).
#[derive(Debug)]
pub struct Image {
    map: MmapMut,
    bytes: usize,
}

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        &self.map[..self.bytes]
    }
}

/// Writes any number of hypertries into one [`Image`], in which equal nodes are stored once.
pub struct ImageBuilder {
    canvas: Canvas<AtomicU32>,
    /// The first word that no page has claimed.
    end: AtomicUsize,
    tuples_left: AtomicUsize,
    page_words: usize,
    /// What is left of the pages that no thread is writing to.
    pages: Mutex<Vec<Range<usize>>>,
    pub(super) unique: Unique,
    catalogue: Mutex<Vec<(u64, u64)>>,
    #[cfg(test)]
    pub(crate) collide: bool,
}

impl ImageBuilder {
    /// A builder for at most `tuples` tuples in all. It reserves addresses for the worst case, and takes
    /// memory only for what is written.
    ///
    /// # Errors
    /// If the system refuses the reservation.
    pub fn new(tuples: usize) -> io::Result<Self> {
        let page_words = (tuples / 16).clamp(16, 1 << 14);
        let words = tuples.saturating_mul(WORDS_PER_TUPLE).saturating_add(1024 * page_words);
        Ok(Self {
            canvas: Canvas::new(words)?,
            end: AtomicUsize::new(PREFACE.len()),
            tuples_left: AtomicUsize::new(tuples),
            page_words,
            pages: Mutex::default(),
            // Graphs have about half as many nodes as triples.
            unique: Unique::new(tuples - tuples / 8)?,
            catalogue: Mutex::default(),
            #[cfg(test)]
            collide: false,
        })
    }

    /// Writes the node of these tuples, which may be in any order and may repeat. A large node of depth 3 is
    /// written in parallel, and several threads may add at once.
    ///
    /// # Panics
    /// If the tuples added so far are more than [`new`](Self::new) was told.
    pub fn add<const D: usize>(&self, tuples: Vec<[Key; D]>) -> NodeId {
        let fits = self.tuples_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(tuples.len()));
        assert!(fits.is_ok(), "more tuples than the builder was made for");
        let mut tuples: Vec<_> = tuples.into_iter().map(|tuple| pad(&tuple)).collect();
        if D == 3 && tuples.len() >= PARALLEL && tuples.iter().any(|tuple| *tuple != tuples[0]) {
            return bulk::build(self, tuples);
        }
        tuples.sort_unstable();
        tuples.dedup();
        self.encode(|encoder| encoder.node(D, &tuples))
    }

    /// The image that holds all nodes added.
    pub fn finish(self) -> Image {
        let mut catalogue = std::mem::take(&mut *self.catalogue.lock());
        catalogue.sort_unstable();
        let words: Vec<u32> =
            catalogue.iter().flat_map(|&(hash, id)| [split(hash), split(id)]).flatten().collect();
        let address = self.end.fetch_add(words.len(), Relaxed);
        self.store(address, &words);
        self.store(0, &PREFACE);
        self.store(3, [split(address as u64), split(catalogue.len() as u64)].as_flattened());
        Image { bytes: 4 * (address + words.len()), map: self.canvas.finish() }
    }

    pub(super) fn encode<T>(&self, work: impl FnOnce(&mut Encoder<Page>) -> T) -> T {
        let free = self.pages.lock().pop().unwrap_or_default();
        let mut encoder = Encoder::new(Page { builder: self, free });
        let result = work(&mut encoder);
        self.pages.lock().push(encoder.sink.free);
        result
    }

    #[inline]
    fn store(&self, address: usize, words: &[u32]) {
        let cells = &self.canvas.cells()[address..][..words.len()];
        cells.iter().zip(words).for_each(|(cell, &word)| cell.store(word, Relaxed));
    }
}

impl fmt::Debug for ImageBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ImageBuilder").field("words", &self.end).finish_non_exhaustive()
    }
}

/// One thread's place to write.
pub(super) struct Page<'a> {
    builder: &'a ImageBuilder,
    free: Range<usize>,
}

impl Page<'_> {
    fn allocate(&mut self, words: usize) -> usize {
        let ImageBuilder { end, page_words, .. } = self.builder;
        if words > self.free.len() {
            if words > page_words / 32 {
                return end.fetch_add(words, Relaxed);
            }
            let start = end.fetch_add(*page_words, Relaxed);
            self.free = start..start + page_words;
        }
        self.free.start += words;
        self.free.start - words
    }
}

impl Sink for Page<'_> {
    fn intern(&mut self, hash: u64, words: &[u32]) -> NodeId {
        let builder = self.builder;
        #[cfg(not(test))]
        let filed = hash;
        #[cfg(test)]
        let filed = if builder.collide { 0 } else { hash };
        // Children are unique, so equal nodes have equal words.
        let is_equal = |address: u64| {
            builder.canvas.cells()[address as usize..]
                .iter()
                .zip(words)
                .all(|(stored, &word)| stored.load(Relaxed) == word)
        };
        let mut written = 0;
        let address = builder.unique.find_or(filed, is_equal, || {
            written = self.allocate(words.len());
            builder.store(written, words);
            written as u64
        });
        if address == written as u64 && words[0] & layout::FORM == layout::FULL {
            builder.catalogue.lock().push((hash, NodeId::at(address).to_bits()));
        }
        NodeId::at(address)
    }

    fn list(&self, set: NodeId) -> List {
        let cells = &self.builder.canvas.cells()[set.address() as usize + FULL_HEAD..];
        List::read(&std::array::from_fn::<_, 4, _>(|index| cells[index].load(Relaxed)), set.address())
    }
}
