//! An external merge sort of tuples, which drops repeats.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::{fmt, io};

use super::{Scratch, Spool, radix};
use crate::write::pad;
use crate::{Key, Tuple};

/// The tuples of one node on their way to an [`ImageWriter`](crate::ImageWriter), in any order.
pub struct Sorter<const D: usize> {
    scratch: Scratch,
    buffer: Vec<Tuple>,
    runs: Vec<Spool<Tuple>>,
}

/// The tuples that are sorted in memory at once.
fn capacity(scratch: &Scratch) -> usize {
    (scratch.limit() / 6 / size_of::<Tuple>()).max(1024)
}

impl<const D: usize> Sorter<D> {
    /// For about so many tuples.
    pub fn new(scratch: &Scratch, expected: u64) -> Self {
        let buffer = Vec::with_capacity(expected.min(capacity(scratch) as u64) as usize);
        Self { scratch: scratch.clone(), buffer, runs: Vec::new() }
    }

    /// For tuples that are in memory already.
    pub fn holding(scratch: &Scratch, tuples: Vec<[Key; D]>) -> Self {
        Self {
            scratch: scratch.clone(),
            buffer: tuples.into_iter().map(|tuple| pad(&tuple)).collect(),
            runs: Vec::new(),
        }
    }

    /// Adds tuples.
    pub fn extend(&mut self, mut tuples: impl ExactSizeIterator<Item = [Key; D]>) -> io::Result<()> {
        let capacity = capacity(&self.scratch);
        while tuples.len() > 0 {
            if self.buffer.len() >= capacity {
                radix::sort(&mut self.buffer);
                self.spill()?;
            }
            let count = tuples.len().min(capacity - self.buffer.len());
            if self.buffer.len() + count > self.buffer.capacity() {
                self.buffer.reserve_exact(count.max(self.buffer.len()).min(capacity - self.buffer.len()));
            }
            self.buffer.extend(tuples.by_ref().take(count).map(|tuple| pad(&tuple)));
        }
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut run = Spool::on_disk(&self.scratch);
        run.extend(&self.buffer)?;
        run.rest()?;
        self.runs.push(run);
        self.buffer.clear();
        Ok(())
    }

    /// Adds distinct tuples of which those with one first key are in order. The buffer is left empty, for reuse
    /// unless this is the `last` call.
    pub(crate) fn add_run(&mut self, tuples: &mut Vec<Tuple>, last: bool) -> io::Result<()> {
        radix::sort_by_first(tuples);
        std::mem::swap(&mut self.buffer, tuples);
        if !last {
            self.spill()?;
            std::mem::swap(&mut self.buffer, tuples);
        }
        Ok(())
    }

    pub(crate) fn sorted(mut self) -> io::Result<Sorted> {
        radix::sort(&mut self.buffer);
        self.merged()
    }

    /// For a sorter that was given only whole runs.
    pub(crate) fn merged(mut self) -> io::Result<Sorted> {
        if !self.runs.is_empty() {
            self.spill()?;
        }
        let count = self.runs.len();
        let mut runs: Vec<_> = self.runs.into_iter().map(|run| run.among(count)).collect();
        let mut heads = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(run.pop()?.map(|tuple| head(tuple, index)));
        }
        Ok(Sorted { window: self.buffer, capacity: capacity(&self.scratch), runs, heads })
    }
}

impl<const D: usize> fmt::Debug for Sorter<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sorter").field("runs", &self.runs.len()).finish_non_exhaustive()
    }
}

/// A tuple above the number of its run, so that one comparison orders two.
fn head([a, b, c]: Tuple, run: usize) -> Reverse<u128> {
    Reverse(u128::from(a) << 96 | u128::from(b) << 64 | u128::from(c) << 32 | run as u128)
}

/// Distinct tuples in order, as many at a time as fit in memory.
pub(crate) struct Sorted {
    /// The caller takes from it what it has dealt with.
    pub window: Vec<Tuple>,
    capacity: usize,
    runs: Vec<Spool<Tuple>>,
    heads: BinaryHeap<Reverse<u128>>,
}

impl Sorted {
    /// Fills the window, and tells whether its end is that of all tuples.
    pub fn fill(&mut self) -> io::Result<bool> {
        if !self.heads.is_empty() {
            self.window.reserve_exact(self.capacity.saturating_sub(self.window.len()));
        }
        while let Some(mut least) = self.heads.peek_mut() {
            let Reverse(bits) = *least;
            let (tuple, run) = ([96, 64, 32].map(|shift| (bits >> shift) as Key), bits as u32 as usize);
            if self.window.last() != Some(&tuple) {
                if self.window.len() >= self.capacity {
                    return Ok(false);
                }
                self.window.push(tuple);
            }
            match self.runs[run].pop()? {
                Some(next) => *least = head(next, run),
                None => _ = PeekMut::pop(least),
            }
        }
        Ok(true)
    }
}
