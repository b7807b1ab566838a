//! A stable partition by a label, for items that arrive in stretches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::{fmt, io};

use bytemuck::Pod;
use hashbrown::HashMap;

use super::{Scratch, Spool};

/// A stretch with fewer items is joined to the next.
const SHORT: usize = 1 << 10;
/// The memory of a label, apart from its items.
const OVERHEAD: usize = 256;

/// Gives items back by ascending label, and those of one label in the order in which they came.
pub struct Buckets<T: Pod> {
    scratch: Scratch,
    open: HashMap<u64, Vec<Vec<T>>>,
    bytes: usize,
    /// The part of `bytes` that the scratch's account covers.
    claimed: usize,
    runs: Vec<Run<T>>,
}

struct Run<T: Pod> {
    /// A label, and the number of its items.
    labels: Spool<[u64; 2]>,
    items: Spool<T>,
}

impl<T: Pod> Buckets<T> {
    /// With no items.
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), open: HashMap::new(), bytes: 0, claimed: 0, runs: Vec::new() }
    }

    /// Adds items under a label.
    pub fn add(&mut self, label: u64, items: &[T]) -> io::Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        let stretches = self.open.entry(label).or_insert_with(|| {
            self.bytes += OVERHEAD;
            Vec::new()
        });
        match stretches.last_mut().filter(|last| last.len() + items.len() <= SHORT) {
            Some(last) => {
                let before = last.capacity();
                last.extend_from_slice(items);
                self.bytes += (last.capacity() - before) * size_of::<T>();
            }
            None => {
                stretches.push(items.to_vec());
                self.bytes += size_of_val(items);
            }
        }
        // Others may hold all that can be claimed, and tiny runs would make the merge too wide.
        let wanted = self.bytes.saturating_sub(self.scratch.limit() / 16 + self.claimed);
        if wanted == 0 || self.scratch.hold(wanted) {
            self.claimed += wanted;
            return Ok(());
        }
        self.spill()
    }

    fn take_open(&mut self) -> Vec<(u64, Vec<Vec<T>>)> {
        let mut open: Vec<_> = std::mem::take(&mut self.open).into_iter().collect();
        open.sort_unstable_by_key(|(label, _)| *label);
        open
    }

    fn release(&mut self, bytes: usize) {
        let bytes = bytes.min(self.claimed);
        self.scratch.release(bytes);
        self.claimed -= bytes;
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut run =
            Run { labels: Spool::on_disk(&self.scratch), items: Spool::on_disk(&self.scratch).among(1) };
        for (label, stretches) in self.take_open() {
            run.labels.push([label, stretches.iter().map(|items| items.len() as u64).sum()])?;
            stretches.into_iter().try_for_each(|items| run.items.extend(&items))?;
        }
        run.labels.rest()?;
        run.items.rest()?;
        self.runs.push(run);
        self.release(usize::MAX);
        self.bytes = 0;
        Ok(())
    }

    /// Takes all items, in stretches that are not empty.
    pub fn drain<E: From<io::Error>>(
        mut self,
        mut each: impl FnMut(u64, &[T]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.runs.is_empty() {
            for (label, stretches) in self.take_open() {
                for items in stretches {
                    self.release(size_of_val(&items[..]));
                    each(label, &items)?;
                }
            }
            return Ok(());
        }
        self.spill()?;
        let queues = 2 * self.runs.len();
        let narrow =
            |Run { labels, items }: Run<T>| Run { labels: labels.among(queues), items: items.among(queues) };
        let mut runs: Vec<_> = self.runs.drain(..).map(narrow).collect();
        let next = |index: usize, run: &mut Run<T>| {
            io::Result::Ok(run.labels.pop()?.map(|[label, count]| Reverse((label, index, count))))
        };
        let mut heads = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(next(index, run)?);
        }
        while let Some(Reverse((label, index, mut count))) = heads.pop() {
            while count > 0 {
                let items = runs[index].items.peek()?;
                let taken = items.len().min(count as usize);
                each(label, &items[..taken])?;
                runs[index].items.skip(taken);
                count -= taken as u64;
            }
            heads.extend(next(index, &mut runs[index])?);
        }
        Ok(())
    }
}

impl<T: Pod> Drop for Buckets<T> {
    fn drop(&mut self) {
        self.release(usize::MAX);
    }
}

impl<T: Pod> fmt::Debug for Buckets<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Buckets").field("runs", &self.runs.len()).finish_non_exhaustive()
    }
}
