//! Estimating the whole cost of a move, by taking a sample through the rest of the join.
//!
//! Sizes alone cannot tell that few candidates now become millions two variables later. A sample can, and it
//! sees correlations too. After the move in question, the sample follows the moves with the best scores.

use std::cell::Cell;

use super::order::{Appraisal, GLANCE, least};
use super::state::{Action, Candidate, Move, MoveKind, Part, State, Successors};
use super::{Einsum, Estimate};
use crate::execution::batch::{Batch, ORIGIN, Row};
use crate::execution::dataflow::{Flow, Lateral, Mode};

/// The cost of one step of a trial, apart from the rows of its sample.
const TRIAL_STEP: f64 = 600.0;
/// Trials may cost this share of the best plan found so far.
const PLANNING_SHARE: f64 = 0.25;

/// Where a move leads.
pub(super) enum Onward<'s, 'a> {
    State(&'s State<'a>),
    Open(&'s Successors<'a>),
}

/// The limits of one trial.
struct Trial<'t> {
    /// It is lost once it costs this much.
    ceiling: f64,
    /// What the trials themselves have cost.
    spent: &'t Cell<f64>,
}

impl<'a> Einsum<'a> {
    /// What [`run`](Self::run) would cost and yield. It gives up at the cost of `enough` rows.
    pub fn estimate(&self, input: Estimate, enough: f64) -> Flow<Estimate> {
        if self.is_empty() {
            return Ok(Estimate { sample: Batch::default(), rows: 0.0, ..input });
        }
        let trial = Trial { ceiling: input.cost + enough * Estimate::COST_PER_ROW, spent: &Cell::new(0.0) };
        self.follow(Onward::Open(&self.entry), input, &trial)
    }

    /// The candidate whose trial is cheapest. Costly joins get more trials, and larger samples.
    pub(super) fn look_ahead(
        &self,
        state: &State<'a>,
        candidates: &[Candidate<'a>],
        appraisals: &[Appraisal],
        batch: &Batch,
        demand: Option<u64>,
    ) -> Flow<usize> {
        let mut ranked: Vec<usize> =
            (0..candidates.len()).filter(|&index| appraisals[index].cardinality.is_finite()).collect();
        ranked.sort_by(|&a, &b| appraisals[a].score().total_cmp(&appraisals[b].score()));
        // Later batches reuse the decision, so it is worth what they cost too.
        let reuse = if batch.len() * 2 >= self.context.batch_size { 4.0 } else { 1.0 };
        let (spent, mut size) = (Cell::new(0.0), 24);
        while ranked.len() > 1 {
            let (input, mut costs) = (Estimate::of(batch, size), Vec::new());
            let (mut least, mut allowance) = (f64::INFINITY, f64::INFINITY);
            for &index in &ranked {
                if spent.get() > allowance {
                    break;
                }
                if appraisals[index].cardinality * 0.3 < least {
                    let enough =
                        (allowance / Estimate::COST_PER_ROW).min(4.0 * appraisals[index].cardinality);
                    let (after, onward) = self.estimate_move(
                        self.made(&state.goal, &candidates[index]),
                        input.clone(),
                        enough,
                    )?;
                    let end = self.follow(onward, after, &Trial { ceiling: 2.0 * least, spent: &spent })?;
                    costs.push((index, end.cost));
                    if end.cost < least {
                        // A receiver that stops early saves the rest of the cost.
                        let share = demand.map_or(f64::INFINITY, |rows| (rows as f64 + 32.0) / end.rows);
                        (least, allowance) = (end.cost, PLANNING_SHARE * end.cost * share.min(reuse));
                    }
                }
            }
            costs.retain(|(_, cost)| *cost <= 4.0 * least);
            costs.sort_by(|a, b| a.1.total_cmp(&b.1));
            size *= 8;
            let again = size < 2000 && 24.0 * spent.get() < allowance;
            ranked.truncate(usize::from(costs.is_empty()));
            ranked.extend(costs.into_iter().map(|(index, _)| index).take(if again { usize::MAX } else { 1 }));
        }
        Ok(ranked.first().copied().unwrap_or_default())
    }

    /// The estimate after one move. An operand may stop estimating once it has more than `enough` rows.
    pub(super) fn estimate_move<'s>(
        &self,
        made: &'s Move<'a>,
        input: Estimate,
        enough: f64,
    ) -> Flow<(Estimate, Onward<'s, 'a>)> {
        Ok(match &made.kind {
            MoveKind::Bind(step, next) => {
                (step.estimate(&self.items, &input, &next.live)?, Onward::State(next))
            }
            MoveKind::Apply(apply) => (
                self.items[apply.item].operand().estimate(input, apply.request(), enough)?,
                Onward::Open(&apply.next),
            ),
            MoveKind::Part(part) => {
                let (lateral, sample) = Lateral::each(&input.sample, &part.passed);
                let trial = Trial { ceiling: f64::INFINITY, spent: &Cell::new(0.0) };
                let found = self.follow(Onward::State(&part.inner), input.showing(sample), &trial)?;
                (found.joined(&lateral, &part.next.live), Onward::State(&part.next))
            }
        })
    }

    fn follow(&self, mut onward: Onward<'_, 'a>, mut estimate: Estimate, trial: &Trial) -> Flow<Estimate> {
        loop {
            let state = match onward {
                Onward::State(state) => state,
                Onward::Open(successors) => {
                    let parts = std::mem::take(&mut estimate.sample).partition(&successors.open);
                    let (bound, sample) =
                        parts.into_iter().max_by_key(|(_, part)| part.len()).unwrap_or_default();
                    estimate.sample = sample;
                    self.successor(successors, &bound)
                }
            };
            if estimate.sample.is_empty() || estimate.cost > trial.ceiling {
                estimate.sample = Batch::default();
                return Ok(estimate.guessing(1.0, 6.0 * state.goal.items.len() as f64));
            }
            self.context.work(estimate.size)?;
            trial.spent.set(trial.spent.get() + TRIAL_STEP + 20.0 * estimate.size as f64);
            (estimate, onward) = match self.action(state) {
                Action::Emit => return Ok(estimate),
                Action::Descend(step, next) => {
                    let found = step.descend(&estimate.sample, &next.live);
                    let (rows, cost) =
                        (found.len() as f64, (2 * step.width() * estimate.sample.len()) as f64);
                    (estimate.then(found, rows, cost), Onward::State(next))
                }
                Action::Apply(apply) => {
                    let operand = self.items[apply.item].operand();
                    (operand.estimate(estimate, apply.request(), f64::INFINITY)?, Onward::Open(&apply.next))
                }
                Action::Scale(items, next) => {
                    (estimate.guessing(1.0, items.len() as f64), Onward::State(next))
                }
                Action::Sum(part, _) => {
                    (self.estimate_sum(part, estimate, trial)?, Onward::State(&part.next))
                }
                Action::Choose(candidates, _) => {
                    let (mut index, mut enough) =
                        (0, (trial.ceiling - estimate.cost) / Estimate::COST_PER_ROW);
                    if candidates.len() > 1 {
                        trial.spent.set(trial.spent.get() + 100.0 * candidates.len() as f64);
                        let glance =
                            Estimate { rows: estimate.rows, ..Estimate::of(&estimate.sample, GLANCE) };
                        let appraisals = self.appraise_all(state, candidates, &glance, enough)?;
                        index = least(&appraisals, Appraisal::score);
                        enough = enough.min(4.0 * appraisals[index].cardinality);
                    }
                    self.estimate_move(self.made(&state.goal, &candidates[index]), estimate, enough)?
                }
            };
        }
    }

    fn estimate_sum(&self, part: &Part<'a>, input: Estimate, trial: &Trial) -> Flow<Estimate> {
        let (_, sample) = Lateral::each(&input.sample, &part.passed);
        let inner = Estimate { cost: 0.0, ..input.showing(sample) };
        let exists = part.inner.goal.mode == Mode::Set;
        let trial = Trial { ceiling: if exists { f64::INFINITY } else { trial.ceiling }, spent: trial.spent };
        let found = stacker::maybe_grow(256 << 10, 4 << 20, || {
            self.follow(Onward::State(&part.inner), inner, &trial)
        })?;
        let per_row = found.rows / input.rows;
        // A row that needs only one solution stops after a few.
        let cost = found.cost / input.rows * if exists { (4.0 / per_row).min(1.0) } else { 1.0 };
        Ok(input.guessing(per_row.min(1.0), cost + 4.0))
    }
}

impl Estimate {
    /// This estimate of an inner operator's solutions, with the outer rows put back beside its sample.
    pub fn joined(mut self, lateral: &Lateral, keep: &crate::base::bitset::VarSet) -> Self {
        let origins: Vec<Row> = self.sample.filled(ORIGIN).iter().map(|origin| origin.0 as Row).collect();
        self.sample.remove(ORIGIN);
        self.sample = lateral.zip(&origins, std::mem::take(&mut self.sample), keep);
        self.cost += self.rows;
        self
    }
}
