//! Estimating a path by searching a little of it.

use super::search::Search;
use super::{Closure, id_of, key_of};
use crate::base::bitset::VarSet;
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row};
use crate::execution::dataflow::Flow;
use crate::execution::join::{Estimate, Order, Request};

/// The depth of the paper's default estimation.
const DEPTH: usize = 5;
/// The most edges that an estimate follows from a constant. That work is not lost: the search goes on later.
const FROM_CONSTANT: f64 = 262_144.0;
/// A search that was cut short is taken to have found this share.
const FOUND_SHARE: f64 = 0.125;
/// The cost of following one edge.
const EDGE: f64 = 3.0;

impl Closure<'_> {
    /// The default order goes as deep as its allowance reaches; the paper's strategies stop at their depth.
    fn depth(&self) -> usize {
        if self.order == Order::Default { usize::MAX } else { DEPTH }
    }

    fn extent(&self, search: &Search) -> f64 {
        let found = search.found().len() as f64;
        if search.is_complete(&self.step) || search.depth() >= self.depth() {
            return found;
        }
        (found / FOUND_SHARE).max(2.0 * search.obstacle() as f64).max(1.0)
    }

    pub(super) fn estimate_test(&self, input: Estimate, request: Request) -> Flow<Estimate> {
        if self.anchor().is_some() && self.order == Order::Default {
            return input.by_running(8.0, |sample, out| self.test(sample, request.keep, out));
        }
        // A search from both ends costs about as much as the smaller of the two expansions.
        let mut cost = 0.0;
        let mut search = [Search::new(self.context, 0), Search::new(self.context, 1)];
        let ends = [self.values(&input.sample, 0), self.values(&input.sample, 1)];
        let rows = input.sample.len().min(8);
        for row in 0..rows {
            let mut least = f64::INFINITY;
            for (search, ids) in search.iter_mut().zip(&ends) {
                search.restart([(key_of(ids[row]), false)]);
                search.explore(&self.step, 64, self.depth(), None)?;
                least = least.min(self.extent(search));
            }
            cost += (12.0 + 2.0 * EDGE * least) / rows as f64;
        }
        drop(ends);
        if cost > 1000.0 {
            return Ok(input.guessing(0.5, cost));
        }
        input.by_running(cost, |sample, out| self.test(sample, request.keep, out))
    }

    pub(super) fn estimate_expansion(
        &self,
        input: &Estimate,
        side: usize,
        request: Request,
        enough: f64,
    ) -> Flow<Estimate> {
        let (sample, enough) = (&input.sample, enough / input.rows.max(1.0));
        let (mut rows, mut ids, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        let mut draw = |search: &Search, row: usize, source: Id, count: usize| {
            let found = search.found();
            let drawn = Estimate::spread(found.len() as u64, count);
            ids.extend(drawn.map(|index| id_of(found[index as usize], source)));
            let extent = self.extent(search);
            weights.resize(ids.len(), extent / (ids.len() - rows.len()).max(1) as f64);
            rows.resize(ids.len(), row as Row);
            extent
        };
        let (mut total, mut cost) = (0.0, 0.0);
        if let Some((side, anchor)) = self.anchor() {
            let allowance = (enough + 1.0).clamp(32.0, FROM_CONSTANT) as usize;
            self.shared.inspect(
                &self.step,
                || self.anchored(side, anchor),
                allowance,
                self.depth(),
                |search| {
                    let count = input.size.div_ceil(sample.len().max(1)) * 4;
                    total = (0..sample.len()).map(|row| draw(search, row, anchor, count)).sum();
                    cost = EDGE * (self.extent(search) - search.found().len() as f64) / input.scale();
                },
            )?;
        } else {
            // However many rows there are, the searches together stay in proportion to the sample.
            let allowance = enough.clamp(8.0, (32 * input.size / sample.len().max(1)).max(8) as f64) as usize;
            let mut search = Search::new(self.context, side);
            for (row, &source) in self.values(sample, side).iter().enumerate() {
                search.restart([(key_of(source), self.is_reflexive(source))]);
                search.explore(&self.step, allowance, self.depth(), None)?;
                total += draw(&search, row, source, 4 * input.size.div_ceil(sample.len()));
            }
            cost = 8.0 * sample.len() as f64 + EDGE * total;
        }
        let Some(target) = self.var(1 - side).filter(|&var| request.keep.contains(var)) else {
            rows.dedup();
            return Ok(input.then(sample.take(&rows, request.keep), rows.len() as f64, cost));
        };
        let drawn = resample(&weights, input.size);
        let mut found =
            sample.take(&drawn.iter().map(|&index| rows[index]).collect::<Vec<_>>(), request.keep);
        found.set(target, drawn.iter().map(|&index| ids[index]).collect());
        Ok(input.then(found, total, cost + total))
    }

    /// The bound variables once the free side has its starts.
    pub(super) fn started(&self, request: Request) -> VarSet {
        self.var(self.free_side(request.keep)).into_iter().chain(request.bound.iter()).collect()
    }

    pub(super) fn estimate_starts(&self, input: &Estimate, request: Request) -> Estimate {
        let side = self.free_side(request.keep);
        let lists = self.step.starts(&self.graph, side);
        let total: usize = lists.iter().map(|edges| edges.len()).sum();
        let (Some(var), Some(longest), 1..) =
            (self.var(side), lists.iter().max_by_key(|edges| edges.len()), input.sample.len())
        else {
            return input.then(Batch::default(), 0.0, 0.0);
        };
        let drawn = Estimate::spread(longest.len() as u64, input.size);
        let ids: Vec<Id> = drawn.filter_map(|rank| longest.key(rank as usize)).map(Id::from).collect();
        let rows: Vec<Row> = (0..ids.len()).map(|index| (index % input.sample.len()) as Row).collect();
        let mut started = input.sample.take(&rows, request.keep);
        started.set(var, ids);
        let rows = (total * input.sample.len()) as f64;
        input.then(started, rows, rows)
    }
}

/// Up to `count` indexes, each drawn in proportion to its weight.
fn resample(weights: &[f64], count: usize) -> Vec<usize> {
    let stride = weights.iter().sum::<f64>() / count.min(weights.len()) as f64;
    let (mut drawn, mut reached) = (Vec::new(), stride / 2.0);
    for (index, weight) in weights.iter().enumerate() {
        reached += weight;
        while reached >= stride && drawn.len() < count {
            drawn.push(index);
            reached -= stride;
        }
    }
    drawn
}
