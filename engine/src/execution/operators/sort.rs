//! ORDER BY. Under a limit only the best rows are kept, and others are turned away by one comparison.

use std::cmp::Ordering;

use parking_lot::{Mutex, RwLock};
use rayon::slice::ParallelSliceMut;

use super::Scope;
use super::compute::{Computation, scratch};
use super::external_sort::{ExternalSort, Layout};
use crate::base::budget::Reservation;
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row, WEIGHT, filler};
use crate::execution::dataflow::{Context, Flow, Out, RowSet};
use crate::execution::explanation::{Report, Trace};
use crate::execution::expression::{Contest, Direction, SortKey, compare, quick_order, sort_ranks};
use crate::language::algebra::{Select, Var};
use crate::storage::dictionary::Sorting;

/// Gives the first sort key of the last wanted row so far, if there are that many.
pub(super) type Border<'b> = &'b dyn Fn() -> Flow<Option<Id>>;

pub(super) struct Sort<'a> {
    context: &'a Context<'a>,
    select: &'a Select,
    keys: Vec<Computation<'a>>,
    /// How many of the first rows are wanted.
    pub wanted: usize,
}

/// The rows so far, in memory until they no longer fit.
struct Kept<'a> {
    rows: Batch,
    memory: Reservation<'a>,
    /// How many there were when they were last narrowed.
    narrowed: usize,
    on_disk: Option<Box<ExternalSort<'a>>>,
}

impl<'a> Sort<'a> {
    pub fn new(scope: &Scope<'a>, select: &'a Select) -> Result<Self> {
        let keys =
            select.order.iter().map(|key| Computation::new(scope, &key.expression)).collect::<Result<_>>()?;
        let wanted = select.limit.and_then(|limit| usize::try_from(limit.checked_add(select.offset)?).ok());
        Ok(Self { context: scope.context(), select, keys, wanted: wanted.unwrap_or(usize::MAX) })
    }

    /// Sends the projected rows of `input` in order, from one thread. If they had to be sorted on disk, they go to
    /// `spilled` instead, which is left to apply DISTINCT. If the input gives up, nothing is sent and the result is false.
    pub fn run(&self, input: &dyn Fn(Out, Border) -> Flow<bool>, out: Out, spilled: Out) -> Flow<bool> {
        let memory = self.context.budget.reservation();
        let kept = Mutex::new(Kept { rows: Batch::default(), memory, narrowed: self.wanted, on_disk: None });
        // The first keys of the last row that is wanted so far.
        let threshold = RwLock::new(Vec::new());
        let add = |batch: Batch| {
            let mut batch = self.keyed(batch)?;
            let keys = threshold.read().clone();
            if !keys.is_empty() {
                batch = batch.take_if(&self.contenders(&batch, &keys), |_| true);
            }
            if batch.is_empty() {
                return Ok(());
            }
            let kept = &mut *kept.lock();
            if let Some(sort) = &mut kept.on_disk {
                let columns: Vec<_> = self.columns().map(|var| batch.filled(var)).collect();
                return Ok(
                    (0..batch.len()).try_for_each(|row| sort.push(columns.iter().map(|ids| ids[row])))?
                );
            }
            kept.rows.append(batch);
            let (len, bytes) = (kept.rows.len(), kept.rows.bytes());
            if len >= Row::MAX as usize {
                return Err(Error::Limit("ORDER BY cannot sort more than 4 billion rows".into()).into());
            } else if self.context.is_cramped(&mut kept.memory, bytes + len * 32)? {
                self.spill(kept)?;
            } else if len >= kept.narrowed.saturating_mul(2).saturating_add(self.context.batch_size / 8) {
                match self.narrow(&mut kept.rows, 32 * self.context.batch_size) {
                    Err(error) if self.context.can_avoid(&error) => self.spill(kept)?,
                    keys => *threshold.write() = keys?,
                }
                kept.narrowed = kept.rows.len().max(self.wanted);
            }
            Ok(())
        };
        let border = || {
            let Kept { rows, .. } = &mut *kept.lock();
            match (rows.len() >= self.wanted).then(|| self.narrow(rows, usize::MAX)).transpose() {
                Err(error) if self.context.can_avoid(&error) => Ok(None),
                keys => Ok(keys?.and_then(|keys| keys.first().copied())),
            }
        };
        if !input(Out::new(&add), &border)? {
            return Ok(false);
        }
        let mut kept = kept.into_inner();
        if kept.on_disk.is_none() {
            let is_worth_narrowing = kept.rows.len() / 2 > self.wanted && !self.select.distinct;
            let narrowed = if is_worth_narrowing { self.narrow(&mut kept.rows, 0).map(drop) } else { Ok(()) };
            match narrowed.and_then(|()| self.best(&kept.rows)) {
                Err(error) if self.context.can_avoid(&error) => self.spill(&mut kept)?,
                best => best?.chunks(self.context.batch_size).try_for_each(|rows| {
                    self.context.work(rows.len())?;
                    out.send(kept.rows.take_if(rows, |var| self.is_output(var)))
                })?,
            }
        }
        let Some(sort) = kept.on_disk else { return Ok(true) };
        sort.finish_in_batches(self.keys.len(), &mut |columns, len| {
            let mut batch = Batch::of(self.columns().skip(self.keys.len()), columns, len);
            if batch.total() == len as u64 {
                batch.remove(WEIGHT);
            }
            spilled.send(batch)
        })?;
        Ok(true)
    }

    /// The columns of a row on disk.
    fn columns(&self) -> impl Iterator<Item = Var> {
        (0..self.keys.len()).map(scratch).chain(self.select.projection.iter().copied()).chain([WEIGHT])
    }

    fn spill(&self, kept: &mut Kept<'a>) -> Result<()> {
        let (mut rows, memory) = (std::mem::take(&mut kept.rows), self.context.budget.reservation());
        let columns: Vec<_> = self.columns().map(|var| (rows.remove(var), filler(var))).collect();
        let descending = self.select.order.iter().map(|key| key.descending).collect();
        let layout = Layout { width: columns.len(), descending, unique: None };
        let held = ((columns, std::mem::replace(&mut kept.memory, memory)), rows.len());
        let sort = ExternalSort::relieving(self.context, layout, held, |(columns, _), row, column| {
            columns[column].0.as_ref().map_or(columns[column].1, |ids| ids[row])
        });
        kept.on_disk = Some(Box::new(sort?));
        Ok(())
    }

    fn is_output(&self, var: Var) -> bool {
        var == WEIGHT || self.select.projection.contains(&var)
    }

    /// The projected columns, and one for each key.
    fn keyed(&self, batch: Batch) -> Flow<Batch> {
        let mut keyed = Batch::new(batch.len());
        for (index, key) in self.keys.iter().enumerate() {
            keyed.set(scratch(index), key.evaluate(&batch)?);
        }
        batch
            .into_columns()
            .into_iter()
            .filter(|(var, _)| self.is_output(*var))
            .for_each(|(var, ids)| keyed.set(var, ids));
        Ok(keyed)
    }

    /// Drops rows that cannot be among the wanted, and returns the first keys of the last one that can. A later
    /// key, which is often text, is looked at only while more than `ties` rows are level on those before it.
    fn narrow(&self, kept: &mut Batch, ties: usize) -> Result<Vec<Id>> {
        let mut threshold = Vec::new();
        let (mut level, mut rank): (Vec<Row>, _) =
            ((0..kept.len() as Row).collect(), self.wanted.saturating_sub(1));
        for (index, key) in self.select.order.iter().enumerate().filter(|_| !self.select.distinct) {
            self.context.budget.check()?;
            let ids = kept.filled(scratch(index));
            let (terms, of) = (self.context.terms, |&row: &Row| ids[row as usize]);
            let ends = level
                .iter()
                .map(of)
                .min()
                .and_then(Id::key)
                .zip(level.iter().map(of).max().and_then(Id::key));
            let are_in_order =
                ends.is_some_and(|(least, most)| terms.dictionary().sorting(least, most) == Sorting::ByText);
            let integers = (are_in_order || level.iter().all(|row| of(row).integer().is_some())).then(|| {
                level.iter().map(|row| (of(row).integer().unwrap_or(of(row).0 as i64), *row)).collect()
            });
            (level, rank) = match integers {
                Some(integers) => level_with(integers, rank, key.descending),
                None => {
                    let memory = self.context.budget.reservation();
                    memory.grow(level.len() * size_of::<(SortKey, Row)>())?;
                    let direction = Direction { descending: key.descending, unbound_last: false };
                    let mut contest = Contest::new(terms, direction, rank + 1);
                    for rows in level.chunks(1024) {
                        contest.enter(&rows.iter().map(|row| (of(row), *row)).collect::<Vec<_>>());
                    }
                    let (best, border) = contest.finish();
                    let tied: Vec<Row> =
                        best.iter().filter(|row| Some(row.0) == border).map(|row| row.1).collect();
                    let before = best.len() - tied.len();
                    (tied, rank - before)
                }
            };
            let last = of(&level[0]);
            threshold.push(last);
            if level.len() <= ties.max(1) {
                *kept = kept.take_if(&self.contenders(kept, &threshold), |_| true);
                return Ok(threshold);
            }
        }
        if !threshold.is_empty() {
            *kept = kept.take_if(&self.contenders(kept, &threshold), |_| true);
        }
        *kept = kept.take_if(&self.best(kept)?, |_| true);
        let last = (0..self.keys.len()).map(|key| kept.filled(scratch(key))[kept.len() - 1]);
        Ok(if kept.len() == self.wanted { last.collect() } else { Vec::new() })
    }

    /// The rows that do not come after the threshold.
    fn contenders(&self, batch: &Batch, threshold: &[Id]) -> Vec<Row> {
        let (mut before, mut level): (Vec<Row>, Vec<Row>) = (Vec::new(), (0..batch.len() as Row).collect());
        for (index, (key, &limit)) in self.select.order.iter().zip(threshold).enumerate() {
            let (ids, earlier) = (
                batch.filled(scratch(index)),
                if key.descending { Ordering::Greater } else { Ordering::Less },
            );
            let (terms, of) = (self.context.terms, |&row: &Row| ids[row as usize]);
            let (border, mut last) = (SortKey::of(terms, limit), (limit, Ordering::Equal));
            let mut still_level = Vec::new();
            let mut place = |row: Row, order: Ordering| match order {
                Ordering::Equal => still_level.push(row),
                order if order == earlier => before.push(row),
                _ => {}
            };
            let stretch = limit.key().map(|key| terms.dictionary().stretch(key));
            let in_order =
                stretch.filter(|stretch| stretch.sorting == Sorting::ByText).map(|stretch| stretch.keys);
            if in_order.is_some_and(|keys| {
                level.iter().all(|row| of(row).key().is_some_and(|key| keys.contains(&key)))
            }) {
                level.iter().for_each(|row| place(*row, of(row).cmp(&limit)));
            } else if let Some(border) = limit.integer() {
                let order =
                    |id: Id| id.integer().map_or_else(|| compare(terms, id, limit), |own| own.cmp(&border));
                level.iter().for_each(|row| place(*row, order(of(row))));
            } else {
                terms.warming(&level, of).for_each(|row| {
                    if of(row) != last.0 {
                        let decoded = || SortKey::of(terms, of(row)).cmp(&border);
                        last = (of(row), quick_order(terms, of(row), limit).unwrap_or_else(decoded));
                    }
                    place(*row, last.1);
                });
            }
            level = still_level;
        }
        before.extend(level);
        before
    }

    /// The wanted rows in order. Ties go by id, so that pages of one snapshot neither overlap nor leave gaps.
    fn best(&self, batch: &Batch) -> Result<Vec<Row>> {
        let mut ranks = Vec::new();
        for (index, key) in self.select.order.iter().enumerate() {
            let mut key_ranks =
                sort_ranks(self.context.terms, &batch.filled(scratch(index)), self.context.budget)?;
            key_ranks.iter_mut().filter(|_| key.descending).for_each(|rank| *rank = !*rank);
            ranks.push(key_ranks);
        }
        let columns: Vec<_> = self.select.projection.iter().map(|&var| batch.filled(var)).collect();
        let rank = |key: usize, row: usize| u64::from(ranks.get(key).map_or(0, |ranks| ranks[row]));
        let mut rows: Vec<(u64, Row)> =
            (0..batch.len()).map(|row| (rank(0, row) << 32 | rank(1, row), row as Row)).collect();
        let rest = |row: Row| {
            let ranks = ranks.iter().skip(2).map(move |ranks| u64::from(ranks[row as usize]));
            ranks.chain(columns.iter().map(move |ids| ids[row as usize].0))
        };
        let order = |a: &(u64, Row), b: &(u64, Row)| a.0.cmp(&b.0).then_with(|| rest(a.1).cmp(rest(b.1)));
        if rows.len() < 1 << 16 {
            rows.sort_unstable_by(order)
        } else {
            rows.par_sort_unstable_by(order)
        }
        let mut rows: Vec<Row> = rows.into_iter().map(|(_, row)| row).collect();
        if self.select.distinct {
            let mut set = RowSet::new(columns.len());
            let numbers = set.insert_in_pieces(self.context.budget, &columns, batch.len())?;
            let mut seen = vec![false; set.len()];
            rows.retain(|&row| !std::mem::replace(&mut seen[numbers[row as usize] as usize], true));
        }
        rows.truncate(self.wanted);
        Ok(rows)
    }

    pub fn trace(&self, report: &mut Report) -> Vec<Trace> {
        self.keys.iter().flat_map(|key| key.trace(report)).collect()
    }
}

/// The rows whose integers are level with that of the one of this rank, and its rank among them.
fn level_with(mut rows: Vec<(i64, Row)>, rank: usize, descending: bool) -> (Vec<Row>, usize) {
    let place = if descending { rows.len() - 1 - rank } else { rank };
    let (lower, &mut (border, _), upper) = rows.select_nth_unstable_by_key(place, |row| row.0);
    let ties_before = if descending { upper } else { lower }.iter().filter(|row| row.0 == border).count();
    (rows.into_iter().filter(|row| row.0 == border).map(|row| row.1).collect(), ties_before)
}
