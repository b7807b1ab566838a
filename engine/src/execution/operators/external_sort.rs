//! Sorts more rows of ids than fit in memory, by sorted runs in a temporary file and a merge of those.
//!
//! ORDER BY, DISTINCT and GROUP BY all fall back on it. It takes a part of whatever memory is free, so several can work
//! in one query.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::budget::Reservation;
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::batch::Row;
use crate::execution::dataflow::{Context, Flow};
use crate::execution::expression::{compare, sort_ranks};
use crate::execution::temp_file::TempFile;

/// Sorting a run cannot be interrupted.
const LONGEST_RUN: usize = 1 << 20;
const MOST_MERGED: usize = 128;
/// The ids that are read or written at once, if there is room.
const BLOCK: usize = 8 << 10;
/// What ranking takes for each row.
const RANKING_BYTES: usize = 160;

#[derive(Clone, Default)]
pub(super) struct Layout {
    pub width: usize,
    /// The first columns order as ORDER BY does, each perhaps descending. The others order by their ids.
    pub descending: Vec<bool>,
    /// Of the rows that agree in so many first columns, only the first is kept.
    pub unique: Option<usize>,
}

impl Layout {
    fn repeats(&self, earlier: &[Id], row: &[Id]) -> bool {
        self.unique.is_some_and(|width| earlier.get(..width) == Some(&row[..width]))
    }
}

pub(super) struct ExternalSort<'a> {
    context: &'a Context<'a>,
    layout: Layout,
    /// The rows of the next run, one after the other.
    rows: Vec<Id>,
    memory: Reservation<'a>,
    file: TempFile<'a>,
    runs: Vec<Range<usize>>,
}

/// The part of a run that is still to be merged.
struct Cursor {
    block: Vec<Id>,
    at: usize,
    rest: Range<usize>,
}

fn new_file<'a>(context: &'a Context<'a>) -> Result<TempFile<'a>> {
    context.temp.as_ref().ok_or_else(|| Error::Limit("the query may use no temporary files".into()))?.file()
}

impl<'a> ExternalSort<'a> {
    pub fn new(context: &'a Context<'a>, layout: Layout) -> Result<Self> {
        let (memory, file) = (context.budget.reservation(), new_file(context)?);
        Ok(Self { context, layout, rows: Vec::new(), memory, file, runs: Vec::new() })
    }

    /// Starts with the `len` rows that fill memory now. They go to disk as they are, so that there is room to sort them.
    pub fn relieving<T>(
        context: &'a Context<'a>,
        layout: Layout,
        (held, len): (T, usize),
        cell: impl Fn(&T, usize, usize) -> Id,
    ) -> Result<Self> {
        let (mut file, width, mut block) = (new_file(context)?, layout.width, Vec::new());
        for row in 0..len {
            block.extend((0..width).map(|column| cell(&held, row, column)));
            if block.len() >= BLOCK || row + 1 == len {
                file.append(&block)?;
                block.clear();
            }
        }
        drop(held);
        let (mut this, size) = (Self::new(context, layout)?, BLOCK.next_multiple_of(width));
        for start in (0..file.len()).step_by(size) {
            block.resize(size.min(file.len() - start), Id::UNBOUND);
            file.read(start, &mut block)?;
            block.chunks_exact(width).try_for_each(|row| this.push(row.iter().copied()))?;
        }
        Ok(this)
    }

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = Id>) -> Result<()> {
        if self.rows.len() + self.layout.width > self.rows.capacity() {
            self.write_run()?;
            self.make_room()?;
        }
        self.rows.extend(row);
        Ok(())
    }

    fn make_room(&mut self) -> Result<()> {
        let Layout { width, descending, .. } = &self.layout;
        let ranking = if descending.is_empty() { 0 } else { RANKING_BYTES + 4 * descending.len() };
        let row_bytes = width * size_of::<Id>() + size_of::<(u64, Row)>() + ranking;
        // The first runs are short, so that a few rows do not take all the memory.
        let most = (4096 << self.runs.len().min(8)).min(LONGEST_RUN);
        let len = (self.context.budget.room() / 3 / row_bytes).clamp(2, most);
        self.memory.resize(len * row_bytes)?;
        self.rows = Vec::with_capacity(len * width);
        Ok(())
    }

    /// Sorts and writes the waiting rows, and gives their memory back.
    fn write_run(&mut self) -> Result<()> {
        let (Context { terms, budget, .. }, Layout { width, descending, .. }) = (self.context, &self.layout);
        let (ids, start) = (std::mem::take(&mut self.rows), self.file.len());
        if ids.is_empty() {
            return Ok(());
        }
        // Ranking reserves its own.
        self.memory.resize(size_of_val(&ids[..]))?;
        budget.check()?;
        let mut ranks = Vec::new();
        for (column, &descending) in descending.iter().enumerate() {
            let keys: Vec<Id> = ids.chunks_exact(*width).map(|row| row[column]).collect();
            ranks.push(sort_ranks(terms, &keys, budget)?);
            ranks[column].iter_mut().filter(|_| descending).for_each(|rank| *rank = !*rank);
        }
        let row = |row: Row| &ids[row as usize * width..][..*width];
        let key = |at: Row, column: usize| {
            ranks.get(column).map_or(row(at)[column].0, |ranks| ranks[at as usize].into())
        };
        let mut order: Vec<(u64, Row)> = (0..(ids.len() / width) as Row).map(|at| (key(at, 0), at)).collect();
        let rest = |at: Row| (1..*width).map(move |column| key(at, column));
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| rest(a.1).cmp(rest(b.1))));
        order.dedup_by(|later, earlier| self.layout.repeats(row(earlier.1), row(later.1)));
        for block in order.chunks(BLOCK.div_ceil(*width)) {
            self.file.append(&block.iter().flat_map(|&(_, at)| row(at)).copied().collect::<Vec<_>>())?;
        }
        self.runs.push(start..self.file.len());
        drop((order, ranks, ids));
        self.memory.resize(0)
    }

    /// Passes the rows to `each`, in order.
    pub fn finish(mut self, each: &mut dyn FnMut(&[Id]) -> Flow) -> Flow {
        self.write_run()?;
        let (width, room) = (self.layout.width, self.context.budget.room() / 4 / size_of::<Id>());
        let ways = (room / width.max(128)).clamp(2, MOST_MERGED);
        let size = (room / ways).clamp(1, BLOCK).next_multiple_of(width);
        self.memory.resize(ways.min(self.runs.len()) * size * size_of::<Id>())?;
        while self.runs.len() > ways {
            let (mut file, mut runs, mut block) = (new_file(self.context)?, Vec::new(), Vec::new());
            for group in self.runs.chunks(ways) {
                let start = file.len();
                self.merge(group, size, &mut |row| {
                    block.extend_from_slice(row);
                    if block.len() >= BLOCK {
                        file.append(&std::mem::take(&mut block))?;
                    }
                    Ok(())
                })?;
                file.append(&std::mem::take(&mut block))?;
                runs.push(start..file.len());
            }
            (self.file, self.runs) = (file, runs);
        }
        self.merge(&self.runs, size, each)
    }

    fn merge(&self, runs: &[Range<usize>], size: usize, each: &mut dyn FnMut(&[Id]) -> Flow) -> Flow {
        let width = self.layout.width;
        let refill = |cursor: &mut Cursor| {
            cursor.block.resize(size.min(cursor.rest.len()), Id::UNBOUND);
            self.file.read(cursor.rest.start, &mut cursor.block)?;
            (cursor.at, cursor.rest.start) = (0, cursor.rest.start + cursor.block.len());
            self.context.work(cursor.block.len() / width)
        };
        let mut cursors: Vec<_> =
            runs.iter().map(|run| Cursor { block: Vec::new(), at: 0, rest: run.clone() }).collect();
        cursors.iter_mut().try_for_each(refill)?;
        let order = |a: &Cursor, b: &Cursor| self.order(&a.block[a.at..][..width], &b.block[b.at..][..width]);
        // They are kept in descending order, which takes fewer comparisons than a heap.
        let mut queue: Vec<usize> = (0..cursors.len()).collect();
        queue.sort_by(|&a, &b| order(&cursors[b], &cursors[a]));
        let mut last = Vec::new();
        while let Some(least) = queue.pop() {
            let cursor = &mut cursors[least];
            let row = &cursor.block[cursor.at..][..width];
            if !self.layout.repeats(&last, row) {
                each(row)?;
                row.clone_into(&mut last);
            }
            cursor.at += width;
            if cursor.at == cursor.block.len() {
                refill(cursor)?;
            }
            if !cursor.block.is_empty() {
                queue.insert(
                    queue.partition_point(|&other| order(&cursors[other], &cursors[least]).is_ge()),
                    least,
                );
            }
        }
        Ok(())
    }

    fn order(&self, a: &[Id], b: &[Id]) -> Ordering {
        for (column, &descending) in self.layout.descending.iter().enumerate() {
            match compare(self.context.terms, a[column], b[column]) {
                Ordering::Equal => {}
                order => return if descending { order.reverse() } else { order },
            }
        }
        let keys = self.layout.descending.len();
        a[keys..].cmp(&b[keys..])
    }

    /// Passes on the rows in order, as batches of their columns from `first` on.
    pub fn finish_in_batches(self, first: usize, each: &mut dyn FnMut(Vec<Vec<Id>>, usize) -> Flow) -> Flow {
        let (size, width) = (self.context.batch_size, self.layout.width - first);
        let (mut columns, mut len) = (vec![Vec::new(); width], 0);
        self.finish(&mut |row| {
            columns.iter_mut().zip(&row[first..]).for_each(|(ids, &id)| ids.push(id));
            len += 1;
            if len < size {
                return Ok(());
            }
            each(std::mem::replace(&mut columns, vec![Vec::new(); width]), std::mem::take(&mut len))
        })?;
        if len > 0 { each(columns, len) } else { Ok(()) }
    }
}
