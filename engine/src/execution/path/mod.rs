//! Regular path queries as operands of the join (Karalis et al., 2024, Algorithms 2 and 3).
//!
//! What reaches this module is a closure (`*`, `+`, `?`) or a negated property set: the paths with set
//! semantics. The join treats one as a test once both ends are known, and otherwise as a move that enumerates
//! an end and so guides that variable's intersection.

mod anchored;
mod cycles;
mod estimate;
mod fan;
mod search;
mod step;
mod visited;

use std::borrow::Cow;

use parking_lot::Mutex;
use ternion_hypertrie::Key;

pub(crate) use self::step::{ENDS, Step};

use self::anchored::{Anchored, Shared};
use self::cycles::Cycles;
use self::fan::Fan;
use self::search::Search;
use crate::base::bitset::VarSet;
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row};
use crate::execution::dataflow::{Coalescer, Context, Flow, Groups, Meter, Mode, Out, RowSet};
use crate::execution::dataset::Graph;
use crate::execution::explanation::{Report, Trace};
use crate::execution::join::{Estimate, Operand, Order, Request};
use crate::execution::rules::Rule;
use crate::language::algebra::{Path, Place, Var};

#[derive(Clone, Copy)]
pub(crate) enum End {
    Var(Var),
    Term(Id),
}

pub(crate) struct Closure<'a> {
    context: &'a Context<'a>,
    graph: Graph<'a>,
    /// Subject and object. A search's *side* is the index of the end that it starts from.
    ends: [End; 2],
    step: Step<'a>,
    /// Whether an end is a term, if only by substitution. Otherwise a path of length zero links only the
    /// graph's nodes to themselves.
    has_term: bool,
    order: Order,
    /// The search from a constant end, which all rows and all estimates continue.
    shared: Shared<'a>,
    /// For a path from a variable to itself: the work of searches so far, and what replaces them.
    searched: Meter,
    cycles: Mutex<Cycles<'a>>,
    syntax: (&'a Place, &'a Path, &'a Place),
}

/// Stands for an id that no graph can hold.
const NOWHERE: Key = Key::MAX;

fn key_of(id: Id) -> Key {
    id.key().unwrap_or(NOWHERE)
}

/// The id of a key that a search from `source` found.
#[inline]
fn id_of(key: Key, source: Id) -> Id {
    if key == NOWHERE { source } else { key.into() }
}

impl<'a> Closure<'a> {
    pub fn new(
        context: &'a Context<'a>,
        graph: Graph<'a>,
        (ends, has_term): ([End; 2], bool),
        step: Step<'a>,
        order: Order,
        syntax: (&'a Place, &'a Path, &'a Place),
    ) -> Self {
        let ((shared, searched), cycles) = (Default::default(), Mutex::new(Cycles::new(context)));
        Self { context, graph, ends, step, has_term, order, shared, searched, cycles, syntax }
    }

    fn var(&self, side: usize) -> Option<Var> {
        match self.ends[side] {
            End::Var(var) => Some(var),
            End::Term(_) => None,
        }
    }

    fn known(&self, bound: &VarSet) -> [bool; 2] {
        [0, 1].map(|side| self.var(side).is_none_or(|var| bound.contains(var)))
    }

    fn values<'b>(&self, batch: &'b Batch, side: usize) -> Cow<'b, [Id]> {
        match self.ends[side] {
            End::Var(var) => batch.filled(var),
            End::Term(id) => vec![id; batch.len()].into(),
        }
    }

    /// Whether the path of length zero links `node` to itself.
    fn is_reflexive(&self, node: Id) -> bool {
        self.step.zero && (self.has_term || self.graph.has_node(key_of(node)))
    }

    /// The constant end and its side, unless the strategy searches anew for each row.
    fn anchor(&self) -> Option<(usize, Id)> {
        let constant = |side| if let End::Term(id) = self.ends[side] { Some((side, id)) } else { None };
        constant(0)
            .or_else(|| constant(1))
            .filter(|_| !matches!(self.order, Order::JoinsFirst | Order::PathsFirst))
    }

    fn anchored(&self, side: usize, anchor: Id) -> Anchored<'a> {
        let mut anchored = Anchored::new(self.context, side);
        anchored.restart(key_of(anchor), self.is_reflexive(anchor));
        anchored
    }

    /// A search that is about to start from each of `sources` in turn.
    fn warmed_search(&self, side: usize, sources: &[Id]) -> Search<'a> {
        self.step.warm(side, &sources.iter().map(|&id| key_of(id)).collect::<Vec<_>>());
        Search::new(self.context, side)
    }

    /// Whether it asks for the nodes that one or more steps lead back to.
    fn is_cycle(&self) -> bool {
        let is_closed = self.var(0).is_some() && self.var(0) == self.var(1);
        is_closed && self.step.many && !self.step.zero && self.context.rules.has(Rule::Paths)
    }

    /// Keeps the rows whose node is on a cycle. A search for each is soon over where cycles are short. Once searches have
    /// cost as much as following every edge would, the strong components answer.
    fn test_cycles(&self, batch: Batch, keep: &VarSet, out: Out) -> Flow {
        let (mut rows, mut anchored, size) = (Vec::new(), Anchored::new(self.context, 0), self.step.size());
        let mut cycles = None;
        for (&node, row) in self.values(&batch, 0).iter().zip(0..) {
            let is_on_cycle = if self.searched.get() < size {
                let before = self.context.steps();
                anchored.restart(key_of(node), false);
                let found = anchored.reaches(&self.step, key_of(node))?;
                self.searched.add(8 + (self.context.steps() - before) as usize);
                found
            } else {
                cycles.get_or_insert_with(|| self.cycles.lock()).contain(&self.step, key_of(node))?
            };
            rows.extend(is_on_cycle.then_some(row));
        }
        drop(cycles);
        out.send(batch.filtered(&rows, keep))
    }

    /// Keeps the rows whose ends are linked. Rows that share an end share the search from it.
    fn test(&self, batch: Batch, keep: &VarSet, out: Out) -> Flow {
        let ends = [self.values(&batch, 0), self.values(&batch, 1)];
        let candidate = |anchor: Id, id: Id| (id == anchor || id.key().is_some()).then(|| key_of(id));
        let mut rows = Vec::new();
        if let Some((side, anchor)) = self.anchor().filter(|_| self.order == Order::Default) {
            let candidates = ends[1 - side].iter().map(|&id| candidate(anchor, id));
            rows = self.shared.test(&self.step, || self.anchored(side, anchor), candidates)?;
        } else {
            let mut sets = [RowSet::new(1), RowSet::new(1)];
            let numbers =
                [sets[0].insert(&ends[..1], batch.len())?, sets[1].insert(&ends[1..], batch.len())?];
            let side = usize::from(sets[1].len() < sets[0].len());
            let (groups, mut anchored) =
                (Groups::new(&numbers[side], sets[side].len()), Anchored::new(self.context, side));
            for group in (0..sets[side].len()).map(|number| groups.rows(number as Row)) {
                let anchor = ends[side][group[0] as usize];
                anchored.restart(key_of(anchor), self.is_reflexive(anchor));
                for &row in group {
                    if let Some(key) = candidate(anchor, ends[1 - side][row as usize])
                        && anchored.reaches(&self.step, key)?
                    {
                        rows.push(row);
                    }
                }
            }
            rows.sort_unstable();
        }
        drop(ends);
        out.send(batch.filtered(&rows, keep))
    }

    /// Extends each row by all that its end at `side` reaches.
    fn expand(&self, batch: &Batch, side: usize, request: Request, out: Out) -> Flow {
        let Some(target) = self.var(1 - side).filter(|&var| request.keep.contains(var)) else {
            return self.count(batch, side, request, out);
        };
        let send = |rows: &[Row], ids: Vec<Id>| {
            let mut extended = batch.take(rows, request.keep);
            extended.set(target, ids);
            out.send(extended)
        };
        if let Some((side, anchor)) = self.anchor() {
            let cross = |keys: &[Key]| {
                let rows_at_once = (self.context.batch_size / keys.len().max(1)).max(1);
                self.context.drive_ranges(batch.len(), rows_at_once, |rows| {
                    let ids = rows.clone().flat_map(|_| keys.iter().map(|&key| id_of(key, anchor))).collect();
                    send(
                        &rows.flat_map(|row| std::iter::repeat_n(row as Row, keys.len())).collect::<Vec<_>>(),
                        ids,
                    )
                })
            };
            return self.shared.enumerate(
                self.context,
                &self.step,
                || self.anchored(side, anchor),
                out.demand.is_some(),
                &cross,
            );
        }
        let sources = self.values(batch, side);
        // If nothing tells the rows apart afterwards, one search serves them all.
        let together = request.mode == Mode::Set
            && batch.keeps_nothing(request.keep)
            && !sources.iter().any(|id| id.key().is_none());
        let (share, per_search) =
            if together { (batch.len(), batch.len()) } else { (self.context.batch_size.div_ceil(8), 1) };
        let fan = Fan { closure: self, side, per_search, send: &send };
        fan.run(&sources, 0, share)
    }

    /// Weighs each row by how many nodes its end at `side` reaches.
    fn count(&self, batch: &Batch, side: usize, request: Request, out: Out) -> Flow {
        let sources = self.values(batch, side);
        let (enough, quantum) = if request.mode == Mode::Set { (1, 1) } else { (usize::MAX, usize::MAX) };
        self.context.drive_ranges(batch.len(), self.context.batch_size.div_ceil(4), |range| {
            let mut search = self.warmed_search(side, &sources[range.clone()]);
            let (mut rows, mut counts) = (Vec::new(), Vec::new());
            for row in range {
                search.restart([(key_of(sources[row]), self.is_reflexive(sources[row]))]);
                while search.found().len() < enough && !search.is_complete(&self.step) {
                    search.advance(&self.step, quantum)?;
                }
                if !search.found().is_empty() {
                    rows.push(row as Row);
                    counts.push(search.found().len() as u64);
                }
            }
            let mut counted = batch.take(&rows, request.keep);
            if request.mode == Mode::Bag {
                counted.scale(counts);
            }
            out.send(counted)
        })
    }

    /// The side to start from when neither end is known.
    fn free_side(&self, keep: &VarSet) -> usize {
        let kept = |side| self.var(side).is_some_and(|var| keep.contains(var));
        usize::from(!kept(0) && kept(1))
    }

    /// With two unbound ends: binds one to each node that can start the path, and goes on from there.
    fn enumerate(&self, batch: &Batch, request: Request, out: Out) -> Flow {
        let side = self.free_side(request.keep);
        let Some(var) = self.var(side) else { return Ok(()) };
        let (bound, lists) = (request.bound.with(var), self.step.starts(&self.graph, side));
        let coalescer = Coalescer::new(self.context, out);
        let gather = |rows| coalescer.send(rows);
        for row in 0..batch.len() {
            let mut starts = lists.iter().enumerate().flat_map(|(index, edges)| {
                let earlier = &lists[..index];
                edges.keys().filter(move |&key| earlier.iter().all(|edges| edges.get(key).is_none()))
            });
            let next = || {
                let ids: Vec<Id> = starts.by_ref().take(self.context.batch_size).map(Id::from).collect();
                Ok((!ids.is_empty()).then_some(ids))
            };
            self.context.drive(next, |ids| {
                let mut started = batch.take(&vec![row as Row; ids.len()], request.keep);
                started.set(var, ids);
                self.run(started, Request { bound: &bound, ..request }, out.through(&gather))
            })?;
        }
        coalescer.finish()
    }
}

impl Operand for Closure<'_> {
    fn run(&self, batch: Batch, request: Request, out: Out) -> Flow {
        match self.known(request.bound) {
            [true, true] if self.is_cycle() => self.test_cycles(batch, request.keep, out),
            [true, true] => self.test(batch, request.keep, out),
            [false, false] => self.enumerate(&batch, request, out),
            [subject, _] => self.expand(&batch, usize::from(!subject), request, out),
        }
    }

    fn estimate(&self, input: Estimate, request: Request, enough: f64) -> Flow<Estimate> {
        match self.known(request.bound) {
            [true, true] => self.estimate_test(input, request),
            [false, false] => self.estimate(
                self.estimate_starts(&input, request),
                Request { bound: &self.started(request), ..request },
                enough,
            ),
            [subject, _] => self.estimate_expansion(&input, usize::from(!subject), request, enough),
        }
    }

    fn shallow_estimate(&self, sample: &Batch, bound: &VarSet) -> Option<f64> {
        let known = self.known(bound);
        let side = usize::from(!known[0]);
        let degrees =
            || self.values(sample, side).iter().map(|&id| self.step.degree(side, key_of(id)) as f64).sum();
        (known[0] != known[1]).then(degrees)
    }

    fn describe(&self, report: &Report) -> (&'static str, String) {
        let (subject, path, object) = self.syntax;
        ("path", format!("{} {} {}", report.place(subject), report.path(path), report.place(object)))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        let mut steps: Vec<_> = self.shared.trace(&self.step).into_iter().collect();
        steps.extend(self.step.joined().flat_map(|join| report.step(|report| join.trace(report))));
        steps
    }
}
