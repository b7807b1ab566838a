//! The candidates for a variable: the keys of each row's smallest slice, or of any with very few, less those that its
//! other slices lack.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;
use ternion_hypertrie::{Edges, Key, Node, NodeId};

use super::Einsum;
use super::intersect::{AHEAD, Step, node_at};
use super::narrow::Ranks;
use crate::base::bitset::VarSet;
use crate::base::id::Id;
use crate::execution::batch::{Batch, ORIGIN, Row};
use crate::execution::dataflow::{Flow, Out};

/// Up to this many keys are looked up one by one in a row's other slices.
const FEW: usize = 8;
/// The candidates of a row's first turn, when one solution settles it.
const FIRST_TURN: usize = 4;

#[derive(Default)]
pub(super) struct Proposal {
    pub rows: Vec<Row>,
    pub keys: Vec<Id>,
    /// The first participant's children, if they came with the keys.
    pub children: Option<Vec<Id>>,
    /// How many of the first participants are known to have each key.
    pub tested: usize,
}

impl Proposal {
    #[inline]
    pub fn push(&mut self, row: usize, keys: &[Key]) {
        if let &[key] = keys {
            self.keys.push(key.into());
            return self.rows.push(row as Row);
        }
        self.keys.extend(keys.iter().map(|&key| Id::from(key)));
        self.rows.resize(self.keys.len(), row as Row);
    }
}

/// A row that has candidates left.
struct Turn {
    row: usize,
    /// Where those start.
    rank: usize,
    /// What conditions leave of its smallest participant, unless that is all.
    ranks: Option<Ranks>,
}

/// Enumerates the candidates of a batch, a bounded number at a time.
pub(super) struct Proposer<'p, 'a> {
    step: &'p Step<'a>,
    einsum: &'p Einsum<'a>,
    batch: &'p Batch,
    /// The slices of each row, for the participants that vary.
    nodes: SmallVec<[&'p [Id]; 2]>,
    /// The edges of every participant, for the row at hand.
    lists: Vec<Edges<'a>>,
    settled: Option<(&'p [AtomicBool], &'p [Id])>,
    wants_children: bool,
    rows: std::ops::Range<usize>,
    unfinished: VecDeque<Turn>,
    /// The share of its candidates that the last unfinished row has had.
    partial: f32,
    capacity: usize,
    scratch: [Vec<Key>; 3],
}

impl<'p, 'a> Proposer<'p, 'a> {
    pub fn new(
        step: &'p Step<'a>,
        einsum: &'p Einsum<'a>,
        batch: &'p Batch,
        live: &VarSet,
        out: Out<'p>,
    ) -> Self {
        let varying = &step.participants[..step.varying];
        Self {
            step,
            einsum,
            batch,
            nodes: varying.iter().filter_map(|participant| batch.column(participant.column)).collect(),
            lists: step.participants.iter().map(|participant| participant.edges_in(batch, 0)).collect(),
            settled: out.settled.zip(batch.column(ORIGIN)),
            wants_children: step.width() == 1 && live.contains(step.participants[0].column),
            rows: 0..batch.len(),
            unfinished: VecDeque::new(),
            partial: 0.0,
            capacity: out.demand.map_or(usize::MAX, |_| batch.len().max(32)).min(einsum.context.batch_size),
            scratch: Default::default(),
        }
    }

    /// The next candidates, and the share of all that has been proposed with them.
    pub fn next(&mut self) -> Flow<Option<(Proposal, f32)>> {
        if self.rows.is_empty() && self.unfinished.is_empty() {
            return Ok(None);
        }
        let room = self.capacity.min(2 * self.rows.len());
        let mut proposal = Proposal {
            rows: Vec::with_capacity(room),
            keys: Vec::with_capacity(room),
            children: self.wants_children.then(|| Vec::with_capacity(room)),
            tested: if self.step.varying == 0 { self.step.width() } else { self.step.varying },
        };
        // When one solution settles a row, every row gets a short turn before any gets a longer one.
        let mut turns = if self.rows.is_empty() { self.unfinished.len() } else { 0 };
        let mut work = 0;
        while proposal.keys.len() < self.capacity && work < 8 * self.capacity {
            let resumes = self.settled.is_none() || turns > 0;
            turns = turns.saturating_sub(1);
            let resumed = if resumes { self.unfinished.pop_front() } else { None };
            if resumed.is_none() && self.step.varying > 0 {
                work += match self.step.varying {
                    1 => self.short_rows(&mut proposal, Self::take_whole),
                    2 => self.short_rows(&mut proposal, Self::test_pair),
                    _ => self.short_rows(&mut proposal, Self::test_few),
                };
                if proposal.keys.len() >= self.capacity {
                    break;
                }
            }
            let first = || self.rows.next().map(|row| Turn { row, rank: 0, ranks: None });
            let Some(turn) = resumed.or_else(first) else { break };
            if !self.is_settled(turn.row) {
                work += self.any_row(turn, &mut proposal)?;
            }
        }
        self.einsum.context.work(work)?;
        self.capacity = self.einsum.context.batch_size.min(2 * self.capacity);
        let done = self.rows.start as f32 - self.unfinished.len() as f32 * (1.0 - self.partial);
        // Rows that are settled early leave the rest of their candidates undone.
        Ok(Some((proposal, if self.settled.is_some() { 1.0 } else { done / self.rows.end as f32 })))
    }

    #[inline]
    fn is_settled(&self, row: usize) -> bool {
        self.settled.is_some_and(|(settled, origins)| settled[origins[row].0 as usize].load(Relaxed))
    }

    /// The common case, in which `propose` deals with a whole row. It gets the most keys that it may take, and tells
    /// whether it could. [`any_row`](Self::any_row) is its twin. Returns the work.
    #[inline]
    fn short_rows(
        &mut self,
        proposal: &mut Proposal,
        propose: impl Fn(&Self, usize, usize, &mut Proposal) -> bool,
    ) -> usize {
        let longest =
            self.step.least_fixed.min(self.capacity).min(self.settled.map_or(usize::MAX, |_| FIRST_TURN));
        let longest = longest.min(self.step.narrowing.shortest);
        let (space, first, before) =
            (self.step.participants[0].root.space(), self.rows.start, proposal.keys.len());
        let (mut row, mut fetched) = (first, if first == 0 { 0 } else { first + AHEAD });
        let in_place = |node: &Id| NodeId::from_bits(node.0).in_place();
        let takes_runs = self.step.varying == 1 && self.settled.is_none();
        while proposal.keys.len() < self.capacity && row < self.rows.end {
            // Most slices of depth 1 are one key, which is in their id.
            if takes_runs && in_place(&self.nodes[0][row]).is_some() {
                let run = self.nodes[0][row..].iter().take(self.capacity - proposal.keys.len());
                let end = row + run.take_while(|node| in_place(node).is_some()).count();
                proposal
                    .keys
                    .extend(self.nodes[0][row..end].iter().map(|node| Id::from(in_place(node).unwrap_or(0))));
                proposal.rows.extend(row as Row..end as Row);
                (row, fetched) = (end, fetched.max(end));
                continue;
            }
            while fetched < self.rows.end.min(row + AHEAD + 1) {
                self.nodes.iter().for_each(|nodes| node_at(space, nodes[fetched]).prefetch());
                fetched += 1;
            }
            if !self.is_settled(row) && !propose(self, row, longest, proposal) {
                break;
            }
            row += 1;
        }
        self.rows.start = row;
        (proposal.keys.len() - before).max(row - first)
    }

    /// With one varying participant, all its keys are candidates if it is the smallest.
    #[inline(always)]
    fn take_whole(&self, row: usize, longest: usize, proposal: &mut Proposal) -> bool {
        let participant = &self.step.participants[0];
        let node = node_at(participant.root.space(), self.nodes[0][row]);
        if proposal.children.is_none()
            && let Some(keys) =
                node.few_keys(participant.position, &mut 0).filter(|keys| keys.len() <= longest)
        {
            proposal.push(row, keys);
            return true;
        }
        let edges = node.edges(participant.position);
        let Some(keys) = edges.as_slice().filter(|keys| keys.len() <= longest) else { return false };
        proposal.push(row, keys);
        if let Some(children) = &mut proposal.children {
            edges.children_from(0, keys.len(), |child| children.push(Id(child.to_bits())));
        }
        true
    }

    /// With two, most often both have a key or a few.
    #[inline(always)]
    fn test_pair(&self, row: usize, longest: usize, proposal: &mut Proposal) -> bool {
        let ([first, second], [first_spare, second_spare]) =
            ([0, 1].map(|at| &self.step.participants[at]), &mut [0; 2]);
        let space = first.root.space();
        let lists = (
            node_at(space, self.nodes[0][row]).few_keys(first.position, first_spare),
            node_at(second.root.space(), self.nodes[1][row]).few_keys(second.position, second_spare),
        );
        let (Some(first), Some(second)) = lists else { return self.test_few(row, longest, proposal) };
        let (shorter, longer) = if first.len() <= second.len() { (first, second) } else { (second, first) };
        let is_short = shorter.len() <= longest.min(FEW);
        for key in shorter.iter().filter(|key| is_short && longer.binary_search(key).is_ok()) {
            proposal.push(row, &[*key]);
        }
        is_short
    }

    /// With several, the keys of one that has few are looked up in the others.
    #[inline]
    fn test_few(&self, row: usize, longest: usize, proposal: &mut Proposal) -> bool {
        let slices = || {
            let slices = self.step.participants.iter().zip(&self.nodes);
            slices.map(|(participant, nodes)| {
                (node_at(participant.root.space(), nodes[row]), participant.position)
            })
        };
        for (driver, (node, position)) in slices().enumerate() {
            let spare = &mut 0;
            let Some(keys) = node.few_keys(position, spare).filter(|keys| keys.len() <= longest.min(FEW))
            else {
                continue;
            };
            for &key in keys {
                let has_key = |(node, position): (Node, usize)| match node.few_keys(position, &mut 0) {
                    Some(keys) => keys.binary_search(&key).is_ok(),
                    None => !node.child(position, key).is_empty(),
                };
                if slices().enumerate().all(|(other, slice)| other == driver || has_key(slice)) {
                    proposal.push(row, &[key]);
                }
            }
            return true;
        }
        false
    }

    /// Intersects the next keys of the row's smallest participant with the others. Returns the work.
    fn any_row(&mut self, Turn { row, mut rank, mut ranks }: Turn, proposal: &mut Proposal) -> Flow<usize> {
        for ((list, participant), nodes) in
            self.lists.iter_mut().zip(&self.step.participants).zip(&self.nodes)
        {
            if let Some(&later) = nodes.get(row + AHEAD) {
                node_at(participant.root.space(), later).prefetch();
            }
            *list = participant.edges_of(nodes[row]);
        }
        let lists = &self.lists[..self.lists.len().min(self.step.varying + 1)];
        let smallest = (0..lists.len()).min_by_key(|&index| lists[index].len()).unwrap_or_default();
        let (driver, [decoded, common, spare]) = (&lists[smallest], &mut self.scratch);
        if rank == 0 {
            ranks =
                self.step.narrowing.ranks(&self.einsum.items, self.step.var, driver, (self.batch, row))?;
        }
        let (mut all, mut quota) = (0..driver.len(), self.capacity);
        if let Some(ranks) = &ranks {
            let Some(range) = ranks.get(ranks.partition_point(|range| range.end <= rank)) else {
                return Ok(1);
            };
            (all, rank) = (ranks[0].start..ranks[ranks.len() - 1].end, rank.max(range.start));
            quota = quota.min(range.end - rank);
        }
        let quota = quota.min(self.settled.map_or(usize::MAX, |_| FIRST_TURN + 3 * (rank - all.start)));
        let mut keys = driver.keys_from(rank, quota, decoded);
        let taken = keys.len();
        let mut next = rank + taken;
        if let Some(children) = &mut proposal.children {
            driver.children_from(rank, taken, |child| children.push(Id(child.to_bits())));
        }
        let tested = if taken > 16 { &self.lists[..] } else { &self.lists[..proposal.tested] };
        for (_, other) in tested.iter().enumerate().filter(|(index, _)| *index != smallest) {
            spare.clear();
            other.intersect(keys, spare);
            std::mem::swap(common, spare);
            keys = common;
            if keys.is_empty() {
                if let Some(following) = driver.key(next) {
                    // Leapfrog: nothing matches before the other side's next key.
                    next = other
                        .key(other.seek(0, following))
                        .map_or(driver.len(), |key| driver.seek(next, key));
                }
                break;
            }
        }
        proposal.push(row, keys);
        if next < all.end {
            self.unfinished.push_back(Turn { row, rank: next, ranks });
            self.partial = (next - all.start) as f32 / all.len() as f32;
        }
        Ok(taken)
    }
}
