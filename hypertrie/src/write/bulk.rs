//! Building a large node of depth 3 in parallel, from two sorts.
//!
//! A sweep over the triples in order of position 0 writes that position's children, and one in order of position 2 does
//! the same. Between them they meet every edge of position 1's children, in order. Each sweep sees a window of the
//! triples at a time, and a window of the first is a run of the second's sort.

use std::io;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::encode::Side;
use super::image::Writer;
use super::long::{self, Halves, LongList};
use super::tall::Tall;
use crate::layout::{NodeId, join, split};
use crate::spill::{Buckets, Sorted, Sorter};
use crate::{Key, Tuple, hash};

/// The triples of one task.
const SHARE: usize = if cfg!(test) { 64 } else { 1 << 15 };
/// More words than a sweep writes for one triple.
const WORDS_PER_TRIPLE: usize = 16;
/// How many nodes ahead the place of one in the table is asked into the cache.
const AHEAD: usize = 8;

/// A key and its child.
type Edge = [u32; 3];

fn edge(key: Key, child: u64) -> Edge {
    let [low, high] = split(child);
    [key, low, high]
}

/// What is gathered for each key of position 1: the edges of its child's two positions, and tallies of the child's
/// pairs, each a count and a hash in the form of an edge.
const TALLIES: usize = 2;

fn label(key: Key, part: usize) -> u64 {
    u64::from(key) << 2 | part as u64
}

/// What one task of a sweep found.
#[derive(Default)]
struct Swept {
    outer: Side,
    /// For each key of position 1, edges of its child. The first sweep also has their count and hash.
    middle: HashMap<Key, (Vec<Edge>, u32, u64)>,
    hash: u64,
}

impl Swept {
    /// Counts triples that share their first two keys.
    #[inline]
    fn tally((_, len, sum): &mut (Vec<Edge>, u32, u64), total: &mut u64, triples: &[Tuple]) {
        for triple in triples {
            *sum = sum.wrapping_add(hash::tuple(&[triple[0], triple[2]]));
            *total = total.wrapping_add(hash::tuple(triple));
        }
        *len += triples.len() as u32;
    }
}

struct Sweep<'a, 'w> {
    writer: &'a Writer<'w>,
    progress: &'a (dyn Fn(usize) + Sync),
    /// 0 or 1. In the second sweep, each triple has its last key moved to the front. So this is also where position 1
    /// is in the pairs that follow the first key.
    turn: usize,
    outer: Halves,
    middle: Buckets<Edge>,
    /// A child that has too many pairs for a task, and may go on in the next window.
    tall: Option<(Key, Tall<'a, 'w>)>,
    len: u64,
    hash: u64,
}

/// `sorted` has at least two triples. Returns the node and their number.
pub(super) fn build(
    writer: &Writer,
    sorted: Sorted,
    progress: &(dyn Fn(usize) + Sync),
) -> io::Result<(NodeId, u64)> {
    let list = || LongList::new(&writer.scratch);
    let middle = Buckets::new(&writer.scratch);
    let mut sweep =
        Sweep { writer, progress, turn: 0, outer: list().into(), middle, tall: None, len: 0, hash: 0 };
    let mut turned = Sorter::<3>::new(&writer.scratch, 0);
    sweep.run(sorted, |window, last| {
        window.iter_mut().for_each(|triple| *triple = [triple[2], triple[0], triple[1]]);
        turned.add_run(window, last)
    })?;
    let first = std::mem::replace(&mut sweep.outer, list().into());
    sweep.turn = 1;
    sweep.run(turned.merged()?, |_, _| Ok(()))?;

    let Sweep { outer: last, middle, len, hash, .. } = sweep;
    let (mut children, mut lists, mut tally) = (list(), [list(), list()], (0, 0_u64));
    let mut finish = |key: Key, lists: &mut [LongList; 2], (len, hash)| {
        children
            .push(key, long::node(writer, Vec::from(std::mem::replace(lists, [list(), list()])), len, hash)?)
    };
    let mut current = None;
    middle.drain(|label, edges| {
        let (key, part) = ((label >> 2) as Key, label as usize % 4);
        if let Some(done) = current.replace(key).filter(|&done| done != key) {
            finish(done, &mut lists, std::mem::take(&mut tally))?;
        }
        if part == TALLIES {
            edges.iter().for_each(|edge| {
                tally = (tally.0 + u64::from(edge[0]), tally.1.wrapping_add(join(&edge[1..])))
            });
            return Ok(());
        }
        edges.iter().try_for_each(|edge| lists[part].push(edge[0], NodeId::from_bits(join(&edge[1..]))))
    })?;
    current.map_or(Ok(()), |key| finish(key, &mut lists, tally))?;
    Ok((long::node(writer, vec![first, children.into(), last], len, hash)?, len))
}

impl Sweep<'_, '_> {
    /// Gives each window to `done` afterwards, and tells it which is the last.
    fn run(
        &mut self,
        mut sorted: Sorted,
        mut done: impl FnMut(&mut Vec<Tuple>, bool) -> io::Result<()>,
    ) -> io::Result<()> {
        loop {
            let (last, window) = (sorted.fill()?, &mut sorted.window);
            // The last key's triples wait for the rest of them, unless they are too many for a task anyway.
            let start = window.partition_point(|triple| Some(triple[0]) < window.last().map(|last| last[0]));
            let waits = !last && window.len() - start <= self.writer.tall;
            let waiting = window.split_off(if waits { start } else { window.len() });
            self.window(window)?;
            if last {
                self.finish_tall()?;
                return done(window, true);
            }
            done(window, false)?;
            window.clear();
            window.extend(waiting);
        }
    }

    fn window(&mut self, mut triples: &[Tuple]) -> io::Result<()> {
        let (tall, share) = (self.writer.tall, SHARE.min(self.writer.tall / 2));
        // The results of a round wait in memory until it ends.
        let round = (self.writer.scratch.limit() / 16 / 32).min(16 * SHARE * rayon::current_num_threads());
        let end_of = |triples: &[Tuple], key: Key| triples.partition_point(|triple| triple[0] <= key);
        while let Some(&[key, ..]) = triples.first() {
            if self.tall.as_ref().is_some_and(|tall| tall.0 != key) {
                self.finish_tall()?;
            }
            if self.tall.is_some() || end_of(triples, key) > tall {
                let group;
                (group, triples) = triples.split_at(end_of(triples, key));
                group.chunks(tall).try_for_each(|piece| self.extend_tall(piece))?;
                continue;
            }
            let (mut shares, mut taken) = (Vec::new(), 0);
            while taken < round.max(1) && !triples.is_empty() {
                let key = triples[share.min(triples.len()) - 1][0];
                let (start, end) = (triples.partition_point(|triple| triple[0] < key), end_of(triples, key));
                let task;
                (task, triples) = triples.split_at(if end - start > tall { start } else { end });
                if task.is_empty() {
                    break;
                }
                taken += task.len();
                shares.push(task);
            }
            let (writer, turn) = (self.writer, self.turn);
            let found: Vec<_> =
                shares.par_iter().with_max_len(1).map(|share| task(writer, turn, share)).collect();
            found.into_iter().zip(shares).try_for_each(|(swept, share)| self.gather(swept?, share.len()))?;
        }
        Ok(())
    }

    fn gather(&mut self, swept: Swept, triples: usize) -> io::Result<()> {
        for (&key, &child) in swept.outer.keys.iter().zip(&swept.outer.children) {
            self.outer.push(key, child, &self.writer.scratch)?;
        }
        for (key, (edges, len, hash)) in swept.middle {
            self.middle.add(label(key, self.turn), &edges)?;
            if len > 0 {
                self.middle.add(label(key, TALLIES), &[edge(len, hash)])?;
                self.len += u64::from(len);
            }
        }
        self.hash = self.hash.wrapping_add(swept.hash);
        (self.progress)(triples);
        Ok(())
    }

    fn extend_tall(&mut self, triples: &[Tuple]) -> io::Result<()> {
        let (_, tall) = self.tall.get_or_insert_with(|| (triples[0][0], Tall::new(self.writer)));
        tall.extend(triples.iter().map(|&[_, a, b]| [a, b]))?;
        let mut swept = Swept::default();
        if self.turn == 0 {
            for row in triples.chunk_by(|a, b| a[1] == b[1]) {
                Swept::tally(swept.middle.entry(row[0][1]).or_default(), &mut swept.hash, row);
            }
        }
        self.gather(swept, triples.len())
    }

    fn finish_tall(&mut self) -> io::Result<()> {
        let Some((key, tall)) = self.tall.take() else { return Ok(()) };
        let turn = self.turn;
        let tell =
            &mut |middle, child: NodeId| self.middle.add(label(middle, turn), &[edge(key, child.to_bits())]);
        let child = tall.finish(Some((turn, tell)))?;
        self.outer.push(key, child, &self.writer.scratch)
    }
}

/// Writes the children of the first keys of these triples.
fn task(writer: &Writer, turn: usize, share: &[Tuple]) -> io::Result<Swept> {
    let (mut swept, mut pairs) = (Swept::default(), Vec::new());
    let groups = || share.chunk_by(|a, b| a[0] == b[0]);
    let hashes: Vec<u64> = groups().map(|group| hash::sum(group.iter().map(|triple| &triple[1..]))).collect();
    writer.encode(WORDS_PER_TRIPLE * share.len(), |encoder| {
        encoder.middle = Some(turn);
        for (index, mut group) in groups().enumerate() {
            hashes.get(index + AHEAD).into_iter().for_each(|&later| encoder.sink.prefetch(later));
            let key = group[0][0];
            pairs.clear();
            pairs.extend(group.iter().map(|&[_, a, b]| [a, b]));
            swept.outer.push(key, encoder.hashed_pairs(&pairs, hashes[index]));
            let side = &encoder.sides[turn];
            for (&middle, &child) in side.keys.iter().zip(&side.children) {
                let gathered = swept.middle.entry(middle).or_default();
                gathered.0.push(edge(key, child.to_bits()));
                if turn == 0 {
                    let row;
                    (row, group) =
                        group.split_at(group.iter().take_while(|triple| triple[1] == middle).count());
                    Swept::tally(gathered, &mut swept.hash, row);
                }
            }
        }
    })?;
    Ok(swept)
}
