//! Building an image, into any output and within a memory limit, or in memory.

use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::RwLock;

use super::bulk;
use super::encode::Encoder;
use super::segment::{AnySegment, Page, Segment, WORDS};
use super::tall::{LongSet, Tall};
use crate::Key;
use crate::layout::{NodeId, split};
use crate::space::PREFACE;
use crate::spill::{Scratch, Sorted, Sorter};

/// More words than one tuple can add to an image, with wide references and indexes.
const WORDS_PER_TUPLE: usize = 96;
/// Nodes with fewer tuples are written by one thread.
const PARALLEL: usize = if cfg!(test) { 200 } else { 1 << 13 };

/// Writes any number of hypertries as one image, front to back, for [`Space::from_image`](crate::Space).
///
/// Equal nodes are stored once as long as they are near each other: within 128 MiB, or less under a low memory limit.
pub struct ImageWriter<W: ?Sized> {
    pub(super) scratch: Scratch,
    /// A node with more tuples than this is never in memory as a whole.
    pub(super) tall: usize,
    segment: RwLock<Segment<W>>,
}

/// A writer with any output.
pub(crate) type Writer<'w> = ImageWriter<dyn Write + Send + Sync + 'w>;

impl<W: Write + Send + Sync> ImageWriter<W> {
    /// A writer for about so many tuples in all.
    ///
    /// # Errors
    /// If the system refuses the memory.
    pub fn new(out: W, scratch: &Scratch, tuples: u64) -> io::Result<Self> {
        let tuples = tuples.min(WORDS.end as u64) as usize;
        let words = (2 * WORDS_PER_TUPLE * tuples).min(scratch.limit() / 8 / 4).clamp(WORDS.start, WORDS.end);
        let mut segment = Segment::new(out, words, tuples, scratch.limit() / 64 / 16)?;
        AnySegment::append(&mut segment, &PREFACE)?;
        Ok(Self { scratch: scratch.clone(), tall: words / 96, segment: RwLock::new(segment) })
    }

    /// Writes the node of these tuples, and returns it with their number, repeats aside. A large node of depth 3 is
    /// written in parallel, and tells `progress` of the tuples that it has passed: it passes each twice. Several
    /// threads may add at once.
    ///
    /// # Errors
    /// Those of the output and of the temporary file. The writer is of no use after one.
    pub fn add<const D: usize>(
        &self,
        tuples: Sorter<D>,
        progress: &(dyn Fn(usize) + Sync),
    ) -> io::Result<(NodeId, u64)> {
        Writer::node(self, D, tuples.sorted()?, progress)
    }

    /// Ends the image, and gives the output back.
    ///
    /// # Errors
    /// Those of the output.
    pub fn finish(self) -> io::Result<W> {
        let mut segment = self.segment.into_inner();
        let mut catalogue = std::mem::take(segment.catalogue.get_mut());
        catalogue.sort_unstable();
        let any: &mut AnySegment = &mut segment;
        let place = [split(any.address()), split(catalogue.len() as u64)];
        catalogue.iter().try_for_each(|entry| any.append(entry.map(split).as_flattened()))?;
        any.append(place.as_flattened())?;
        any.write_out()?;
        Ok(segment.out)
    }
}

impl<'w> Writer<'w> {
    fn node(
        &self,
        depth: usize,
        mut sorted: Sorted,
        progress: &(dyn Fn(usize) + Sync),
    ) -> io::Result<(NodeId, u64)> {
        let (mut last, len) = (sorted.fill()?, sorted.window.len());
        if last && len < PARALLEL.min(self.tall / 2) {
            progress(2 * len);
            return Ok((
                self.encode(WORDS_PER_TUPLE * len, |encoder| encoder.node(depth, &sorted.window))?,
                len as u64,
            ));
        }
        if depth == 3 {
            return bulk::build(self, sorted, progress);
        }
        let (mut set, mut matrix, mut len) = (LongSet::new(self), Tall::new(self), 0);
        loop {
            for tuples in sorted.window.chunks(self.tall) {
                match depth {
                    1 => set.extend(&tuples.iter().map(|tuple| tuple[0]).collect::<Vec<_>>())?,
                    _ => matrix.extend(tuples.iter().map(|&[a, b, _]| [a, b]))?,
                }
                len += tuples.len() as u64;
            }
            if last {
                return Ok((if depth == 1 { set.finish()? } else { matrix.finish(None)? }, len));
            }
            sorted.window.clear();
            last = sorted.fill()?;
        }
    }

    /// Runs a task that writes nodes of at most so many words. It must not wait for other tasks.
    pub(super) fn encode<T>(
        &self,
        words: usize,
        mut work: impl FnOnce(&mut Encoder<Page>) -> T,
    ) -> io::Result<T> {
        loop {
            match self.segment.read().try_encode(words, work) {
                Ok(result) => return Ok(result),
                Err(refused) => work = refused,
            }
            self.segment.write().make_room(words)?;
        }
    }

    #[cfg(test)]
    pub(crate) fn skip(&self, words: u64) {
        self.alone(|segment| segment.skip(words));
    }

    /// Runs a task that has the end of the image to itself.
    pub(super) fn alone<T>(&self, work: impl FnOnce(&mut AnySegment<'w>) -> T) -> T {
        work(&mut self.segment.write())
    }
}

impl<W: ?Sized> fmt::Debug for ImageWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ImageWriter").field("scratch", &self.scratch).finish_non_exhaustive()
    }
}

/// The nodes of some hypertries as one relocatable run of bytes, for [`Space::from_image`](crate::Space).
pub struct Image(pub(crate) Vec<u32>);

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Image").field("words", &self.0.len()).finish()
    }
}

/// An output that takes whole, aligned words, as a segment has them.
#[derive(Default)]
pub(crate) struct Growing(pub Vec<u32>);

impl Write for Growing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.extend_from_slice(bytemuck::cast_slice(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An [`ImageWriter`] that keeps everything in memory.
#[derive(Debug)]
pub struct ImageBuilder {
    writer: ImageWriter<Growing>,
    tuples_left: AtomicUsize,
}

impl ImageBuilder {
    /// A builder for at most `tuples` tuples in all.
    ///
    /// # Errors
    /// If the system refuses the memory.
    pub fn new(tuples: usize) -> io::Result<Self> {
        let writer = ImageWriter::new(Growing::default(), &Scratch::unlimited(), tuples as u64)?;
        Ok(Self { writer, tuples_left: tuples.into() })
    }

    /// Writes the node of these tuples, which may be in any order and may repeat. A large node of depth 3 is
    /// written in parallel, and several threads may add at once.
    ///
    /// # Panics
    /// If the tuples added so far are more than [`new`](Self::new) was told.
    pub fn add<const D: usize>(&self, tuples: Vec<[Key; D]>) -> NodeId {
        let fits = self.tuples_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(tuples.len()));
        assert!(fits.is_ok(), "more tuples than the builder was made for");
        self.writer.add(Sorter::holding(&self.writer.scratch, tuples), &|_| {}).expect("no file is written").0
    }

    /// The image that holds all nodes added.
    pub fn finish(self) -> Image {
        Image(self.writer.finish().expect("no file is written").0)
    }

    #[cfg(test)]
    pub(crate) fn force_collisions(&self) {
        self.writer.segment.write().collide = true;
    }
}
