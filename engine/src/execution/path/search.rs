//! A breadth-first search that can be paused, so that estimating, streaming and testing share its work.

use std::ops::RangeInclusive;

use parking_lot::Mutex;
use smallvec::SmallVec;
use ternion_hypertrie::{Key, Node};

use super::step::{ENDS, Hop, Step};
use super::visited::Visited;
use super::{NOWHERE, key_of};
use crate::base::bitset::VarSet;
use crate::base::budget::Reservation;
use crate::base::id::Id;
use crate::execution::batch::Batch;
use crate::execution::dataflow::{Context, Flow, Meter, Mode, Out};
use crate::execution::join::Request;

/// A node with more edges than this is not expanded on an allowance that cannot pay for them.
const HUB: u64 = 64;
/// The least and the most nodes of a level that are expanded together.
const BLOCK: RangeInclusive<usize> = 8..=128;
/// The most edges that one call sets out to follow, so that the budget is checked in between.
const QUANTUM: usize = 1 << 18;
/// Threads share a level of at least so many batches.
const WIDE: usize = 4;

type Slices<'h, 'a> = SmallVec<[(&'h Hop<'a>, Node<'a>); *BLOCK.end()]>;

/// The slices of `keys`, on their way into the cache.
#[inline]
fn slices<'h, 'a>(hops: &'h [Hop<'a>], keys: &[Key]) -> Slices<'h, 'a> {
    let mut slices = Slices::new();
    for hop in hops {
        hop.slices(keys, |slice| {
            slice.prefetch();
            slices.push((hop, slice));
        });
    }
    slices
}

fn edges(slices: &Slices) -> usize {
    slices.iter().map(|(_, slice)| slice.len() as usize).sum()
}

pub(super) struct Search<'a> {
    context: &'a Context<'a>,
    side: usize,
    /// The sources that are not found by the path of length zero, and have yet to be expanded.
    sources: SmallVec<[Key; 2]>,
    /// Also the queue: those from `head` on have yet to be expanded.
    found: Visited,
    head: usize,
    /// Where the nodes at distance `depth` end.
    level_end: usize,
    depth: usize,
    /// The edges of the hub at which the search has paused.
    obstacle: u64,
    /// Work that the context has not been told of.
    unreported: usize,
    memory: Reservation<'a>,
}

impl<'a> Search<'a> {
    pub fn new(context: &'a Context<'a>, side: usize) -> Self {
        let (sources, found, memory) = (SmallVec::new(), Visited::new(), context.budget.reservation());
        Self {
            context,
            side,
            sources,
            found,
            head: 0,
            level_end: 0,
            depth: 0,
            obstacle: 0,
            unreported: 0,
            memory,
        }
    }

    /// Starts from these nodes, each with whether it counts as found.
    #[inline]
    pub fn restart(&mut self, sources: impl IntoIterator<Item = (Key, bool)>) {
        self.found.clear();
        self.sources.clear();
        for (key, reflexive) in sources {
            if reflexive { self.found.insert(key) } else { self.sources.push(key) }
        }
        (self.head, self.level_end, self.depth, self.obstacle) = (0, self.found().len(), 0, 0);
    }

    #[inline]
    pub fn found(&self) -> &[Key] {
        self.found.members()
    }

    #[inline]
    pub fn has_found(&self, key: Key) -> bool {
        self.found.contains(key)
    }

    /// Adds a node that is known to be reachable.
    pub fn adopt(&mut self, key: Key) {
        self.found.insert(key);
    }

    /// The nodes of a complete search in ascending order, which makes later probes sequential.
    pub fn sorted(&self) -> Flow<Visited> {
        self.memory.grow(self.found.bytes())?;
        let mut sorted = Visited::new();
        self.found().iter().for_each(|&key| sorted.insert(key));
        sorted.sort();
        Ok(sorted)
    }

    /// The number of steps that have been taken from all nodes.
    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn side(&self) -> usize {
        self.side
    }

    pub fn obstacle(&self) -> u64 {
        self.obstacle
    }

    #[inline]
    pub fn is_complete(&self, step: &Step) -> bool {
        self.sources.is_empty() && self.head == self.found().len() || self.depth > 0 && !step.many
    }

    /// Follows about `allowance` edges, and at least those of one node.
    #[inline]
    pub fn advance(&mut self, step: &Step, allowance: usize) -> Flow {
        // The last node of a level is left for `expand`, which ends the level.
        let (nodes, wide) = ((self.level_end - self.head).saturating_sub(1), WIDE * self.context.batch_size);
        if nodes.min(allowance) >= wide
            && self.sources.is_empty()
            && step.joined().next().is_none()
            && self.context.has_idle_core()
        {
            return self.expand_shared(step, nodes.min(allowance));
        }
        self.expand(step, allowance, usize::MAX, None, true).map(drop)
    }

    /// Expands up to `nodes` of a wide level. Threads gather the ends that were unknown before, and this one enters them.
    fn expand_shared(&mut self, step: &Step, nodes: usize) -> Flow {
        let (context, found, hops) = (self.context, &self.found, &step.hops[self.side]);
        let (gathered, total, memory) =
            (Mutex::new(Vec::new()), Meter::default(), context.budget.reservation());
        let (mut pieces, mut begun) = (found.members()[self.head..][..nodes].chunks(context.batch_size), 0);
        // An end can be gathered many times, so this stops before they take much more memory than the search.
        let next = || {
            let piece = pieces.next().filter(|_| total.get() <= 2 * found.members().len() as u64);
            begun += piece.map_or(0, <[Key]>::len);
            Ok(piece.map(|piece| (piece, begun as f32 / nodes as f32)))
        };
        context.drive_gauged(next, |piece| {
            let mut ends = Vec::new();
            for keys in piece.chunks(*BLOCK.end()) {
                let (slices, before) = (slices(hops, keys), ends.capacity());
                for &(hop, slice) in &slices {
                    hop.follow(slice, &mut |key| ends.extend((!found.contains(key)).then_some(key)));
                }
                memory.grow((ends.capacity() - before) * size_of::<Key>())?;
                context.work(keys.len() + edges(&slices))?;
            }
            total.add(ends.len());
            gathered.lock().push(ends);
            Ok(())
        })?;
        gathered.into_inner().into_iter().flatten().for_each(|key| self.found.insert(key));
        self.head += begun;
        Ok(self.memory.resize(self.found.bytes())?)
    }

    /// Follows about `allowance` edges up to `depth`, not from nodes in `skipped`. Pauses before a hub.
    pub fn explore(
        &mut self,
        step: &Step,
        allowance: usize,
        depth: usize,
        skipped: Option<&Visited>,
    ) -> Flow<usize> {
        self.expand(step, allowance, depth, skipped, false)
    }

    fn expand(
        &mut self,
        step: &Step,
        allowance: usize,
        depth: usize,
        skipped: Option<&Visited>,
        forced: bool,
    ) -> Flow<usize> {
        let (mut work, join) = (0, step.joined().next());
        let pause = allowance.min(QUANTUM);
        let mut frontier = Vec::new();
        let mut singly_until = if join.is_none() && skipped.is_none() { 0 } else { usize::MAX };
        self.obstacle = 0;
        while work < pause && self.depth < depth && !self.is_complete(step) {
            if self.head >= singly_until
                && self.level_end - self.head > *BLOCK.start()
                && self.sources.is_empty()
            {
                let room = if forced { usize::MAX } else { allowance - work };
                // The last node of a level is left for the code below, which ends the level.
                let nodes = (self.level_end - self.head - 1).min((pause - work) / 4).min(*BLOCK.end());
                let edges = if nodes < *BLOCK.start() { 0 } else { self.expand_block(step, nodes, room) };
                work += edges;
                if edges > 0 {
                    continue;
                }
                singly_until = self.head + nodes.max(*BLOCK.start());
            }
            let key = self.sources.last().copied().unwrap_or_else(|| self.found()[self.head]);
            work += 1;
            if skipped.is_none_or(|skipped| !skipped.contains(key)) {
                for hop in &step.hops[self.side] {
                    let slice = hop.slice(key);
                    if slice.is_empty() {
                        continue;
                    }
                    let edges = slice.len();
                    if !forced && edges > HUB && edges > allowance.saturating_sub(work) as u64 {
                        self.obstacle = edges;
                        break;
                    }
                    work += edges as usize;
                    hop.follow(slice, &mut |key| self.found.insert(key));
                }
                if self.obstacle > 0 {
                    break;
                }
                if join.is_some() && key != NOWHERE {
                    frontier.push(Id::from(key));
                }
            }
            if self.sources.pop().is_none() {
                self.head += 1;
            }
            let level_is_done = self.sources.is_empty() && self.head == self.level_end;
            if level_is_done && !frontier.is_empty() {
                work += self.join(step, std::mem::take(&mut frontier))?;
            }
            if level_is_done {
                (self.depth, self.level_end) = (self.depth + 1, self.found().len());
            }
        }
        if !frontier.is_empty() {
            work += self.join(step, frontier)?;
        }
        self.unreported += work;
        if self.unreported >= 256 {
            self.context.work(std::mem::take(&mut self.unreported))?;
            self.memory.resize(self.found.bytes())?;
        }
        Ok(work)
    }

    /// Expands the next `nodes` together, so that their cache misses overlap, and returns the work. It does nothing
    /// if they have more than `allowance` edges.
    fn expand_block(&mut self, step: &Step, nodes: usize, allowance: usize) -> usize {
        let slices = slices(&step.hops[self.side], &self.found.members()[self.head..][..nodes]);
        let work = nodes + edges(&slices);
        if work > allowance {
            return 0;
        }
        for &(hop, slice) in &slices {
            hop.follow(slice, &mut |key| self.found.insert(key));
        }
        self.head += nodes;
        work
    }

    /// Takes the joined step from all of `frontier` in one multi-way join. Returns the work.
    fn join(&mut self, step: &Step, frontier: Vec<Id>) -> Flow<usize> {
        let (from, to) = (ENDS[self.side], ENDS[1 - self.side]);
        let request =
            Request { bound: &VarSet::new().with(from), keep: &VarSet::new().with(to), mode: Mode::Set };
        let mut batch = Batch::new(frontier.len());
        batch.set(from, frontier);
        let state = Mutex::new((&mut self.found, 32));
        let visit = |ends: Batch| {
            let (found, work) = &mut *state.lock();
            ends.filled(to).iter().for_each(|&id| found.insert(key_of(id)));
            *work += ends.len();
            Ok(())
        };
        step.joined().try_for_each(|join| join.run(std::mem::take(&mut batch), request, Out::new(&visit)))?;
        Ok(state.into_inner().1)
    }
}
