//! Estimating the whole cost of a move, by taking a sample through the rest of the join.
//!
//! Sizes alone cannot tell that few candidates now become millions two variables later. A sample can, and it
//! sees correlations too. After the move in question, the sample follows the moves with the best scores.

use std::cell::Cell;

use super::order::{Appraisal, least};
use super::state::{Action, Candidate, Move, MoveKind, Part, State, Successors};
use super::{Einsum, Estimate};
use crate::batch::{Batch, ORIGIN, Row};
use crate::flow::{Flow, Lateral, Mode};

/// The cost of one step of a trial, apart from the rows of its sample.
const TRIAL_STEP: f64 = 500.0;
/// Trials may cost this share of the best plan found so far.
const PLANNING_SHARE: f64 = 0.2;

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
    /// What [`run`](Self::run) would cost and yield.
    pub fn estimate(&self, input: Estimate) -> Flow<Estimate> {
        if self.is_empty() {
            return Ok(Estimate { sample: Batch::default(), rows: 0.0, ..input });
        }
        self.follow(
            Onward::Open(&self.entry),
            input,
            &Trial { ceiling: f64::INFINITY, spent: &Cell::new(0.0) },
        )
    }

    /// The candidate whose trial is cheapest. Costly joins get more trials, and larger samples.
    pub(super) fn look_ahead(
        &self,
        state: &State<'a>,
        candidates: &[Candidate<'a>],
        appraisals: &[Appraisal],
        batch: &Batch,
    ) -> Flow<usize> {
        let mut ranked: Vec<usize> = (0..candidates.len()).collect();
        ranked.sort_by(|&a, &b| appraisals[a].score().total_cmp(&appraisals[b].score()));
        // Later batches reuse the decision, so it is worth what they cost too.
        let reuse = if batch.len() * 2 >= self.context.batch_size { 4.0 } else { 1.0 };
        let (spent, mut best, mut size) = (Cell::new(0.0), (ranked[0], f64::INFINITY), 24);
        loop {
            let (input, mut costs) = (Estimate::of(batch, size), Vec::new());
            let mut ceiling = f64::INFINITY;
            for &index in &ranked {
                if spent.get() > PLANNING_SHARE * reuse * ceiling {
                    break;
                }
                if appraisals[index].cardinality * 0.3 < ceiling {
                    let trial = Trial { ceiling: 2.0 * ceiling, spent: &spent };
                    let (after, onward) = self.estimate_move(
                        self.made(&state.goal, &candidates[index]),
                        input.clone(),
                        ceiling,
                    )?;
                    let cost = self.follow(onward, after, &trial)?.cost;
                    costs.push((index, cost));
                    if cost < ceiling {
                        (best, ceiling) = ((index, cost), cost);
                    }
                }
            }
            costs.retain(|(_, cost)| *cost < 4.0 * best.1);
            costs.sort_by(|a, b| a.1.total_cmp(&b.1));
            size *= 8;
            if costs.len() < 2 || size > 2000 || 6.0 * spent.get() > PLANNING_SHARE * reuse * best.1 {
                return Ok(best.0);
            }
            ranked = costs.into_iter().map(|(index, _)| index).collect();
        }
    }

    /// The estimate after one move. It may be cut short where the cost is sure to pass `ceiling`.
    pub(super) fn estimate_move<'s>(
        &self,
        made: &'s Move<'a>,
        input: Estimate,
        ceiling: f64,
    ) -> Flow<(Estimate, Onward<'s, 'a>)> {
        Ok(match &made.kind {
            MoveKind::Bind(step, next) => (step.estimate(&input, &next.live), Onward::State(next)),
            MoveKind::Apply(apply) => (
                self.items[apply.item].operand().estimate(input, apply.request(), ceiling / 8.0)?,
                Onward::Open(&apply.next),
            ),
            MoveKind::Part(part) => {
                let (lateral, sample) = Lateral::each(&input.sample, &part.passed);
                let trial = Trial { ceiling, spent: &Cell::new(0.0) };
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
            trial.spent.set(trial.spent.get() + TRIAL_STEP + 10.0 * estimate.size as f64);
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
                    let mut index = 0;
                    if candidates.len() > 1 {
                        trial.spent.set(trial.spent.get() + 50.0 * candidates.len() as f64);
                        index = least(&self.appraise_all(state, candidates, &estimate)?, Appraisal::score);
                    }
                    self.estimate_move(self.made(&state.goal, &candidates[index]), estimate, trial.ceiling)?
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
    pub fn joined(mut self, lateral: &Lateral, keep: &crate::bitset::VarSet) -> Self {
        let origins: Vec<Row> = self.sample.filled(ORIGIN).iter().map(|origin| origin.0 as Row).collect();
        self.sample.remove(ORIGIN);
        self.sample = lateral.zip(&origins, std::mem::take(&mut self.sample), keep);
        self.cost += self.rows;
        self
    }
}
