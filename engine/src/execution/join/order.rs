//! Choosing the next move: the variable order.

use parking_lot::Mutex;

use super::state::{Action, Candidate, Choice, Decision, MoveKind, State};
use super::{Einsum, Estimate, Order, narrow};
use crate::execution::batch::Batch;
use crate::execution::dataflow::Flow;

/// What a look at the sizes tells about a move.
#[derive(Clone, Copy)]
pub(super) struct Appraisal {
    /// The candidates that the move would go through, for all rows.
    pub cardinality: f64,
    /// The logarithm of the reduction factor.
    reduction: f64,
    /// The operands that take part.
    width: usize,
    /// For a path with one end known, its number of first steps.
    shallow: Option<f64>,
}

impl Appraisal {
    fn of(cardinality: f64) -> Self {
        Self { cardinality, reduction: 0.0, width: 1, shallow: None }
    }

    /// The default order's first guess, of which lower is better. Each further operand prunes candidates.
    pub fn score(&self) -> f64 {
        self.cardinality * (self.reduction / 16.0).exp() / self.width as f64
    }
}

/// The rows of a batch whose sizes are read.
pub(super) const GLANCE: usize = 16;
/// Operands that all give more than this for each row are not told apart by estimating further.
const FURTHEST: f64 = 30_000.0;

impl<'a> Einsum<'a> {
    pub(super) fn choose<'s>(
        &self,
        state: &State<'a>,
        candidates: &'s [Candidate<'a>],
        decision: &Mutex<Option<Decision>>,
        batch: &Batch,
        demand: Option<u64>,
    ) -> Flow<&'s Candidate<'a>> {
        let chosen = match self.order {
            _ if candidates.len() == 1 => 0,
            Order::Default => self.weigh(state, candidates, decision, batch, demand)?,
            _ => self.by_rule(state, candidates, &Estimate::of(batch, GLANCE))?,
        };
        if self.context.explaining {
            let made = self.made(&state.goal, &candidates[chosen]);
            let (expected, _) = self.estimate_move(made, Estimate::of(batch, 64), f64::INFINITY)?;
            candidates[chosen].chosen.add(1);
            candidates[chosen].expected.add(expected.rows.round() as usize);
        }
        Ok(&candidates[chosen])
    }

    fn weigh(
        &self,
        state: &State<'a>,
        candidates: &[Candidate<'a>],
        decision: &Mutex<Option<Decision>>,
        batch: &Batch,
        demand: Option<u64>,
    ) -> Flow<usize> {
        let (glance, seen) = (Estimate::of(batch, GLANCE), state.rows.get());
        let earlier = *decision.lock();
        if let Some(earlier) = earlier.filter(|earlier| seen <= 16 * earlier.rows) {
            let enough = 4.0 * earlier.fanout.max(1.0) * glance.rows;
            if self.appraise(state, &candidates[earlier.index], &glance, enough)?.cardinality <= enough {
                return Ok(earlier.index);
            }
        }
        let appraisals = self.appraise_all(state, candidates, &glance, f64::INFINITY)?;
        let mut index = least(&appraisals, Appraisal::score);
        // A move that hardly adds rows to few cannot be much of a mistake.
        let harmless = if seen < 256 { 4.0 + glance.rows } else { 0.0 };
        if appraisals[index].cardinality > harmless && state.goal.items.len() > 1 {
            index = self.look_ahead(state, candidates, &appraisals, batch, demand)?;
        }
        *decision.lock() =
            Some(Decision { index, fanout: appraisals[index].cardinality / glance.rows, rows: seen });
        Ok(index)
    }

    fn by_rule(&self, state: &State<'a>, candidates: &[Candidate<'a>], glance: &Estimate) -> Flow<usize> {
        let place = |candidate: &Candidate| match &candidate.choice {
            Choice::Bind(step) => self.priority.iter().position(|var| *var == step.var),
            _ => None,
        };
        if let Some((_, index)) =
            candidates.iter().zip(0..).filter_map(|(c, index)| Some((place(c)?, index))).min()
        {
            return Ok(index);
        }
        let appraisals = self.appraise_all(state, candidates, glance, f64::INFINITY)?;
        let by_reduction = |appraisal: &Appraisal| appraisal.reduction + 1e-9 * appraisal.cardinality.ln_1p();
        Ok(match self.order {
            Order::ReductionFactor => least(&appraisals, by_reduction),
            Order::PathsFirst | Order::PathsFirstMaterialised
                if appraisals.iter().any(|a| a.shallow.is_some()) =>
            {
                least(&appraisals, |appraisal| appraisal.shallow.unwrap_or(f64::INFINITY))
            }
            Order::JoinsFirst | Order::PathsFirst | Order::PathsFirstMaterialised => {
                least(&appraisals, |appraisal| {
                    appraisal.shallow.map_or(by_reduction(appraisal), |first| 1.0 + first)
                })
            }
            _ => least(&appraisals, |appraisal| appraisal.cardinality),
        })
    }

    /// Appraises the variables, whose sizes are exact, and then the operands. Those are estimated in rounds
    /// that go further each time, until one is known to be the smallest or none can beat the best or `enough`.
    pub(super) fn appraise_all(
        &self,
        state: &State<'a>,
        candidates: &[Candidate<'a>],
        glance: &Estimate,
        enough: f64,
    ) -> Flow<Vec<Appraisal>> {
        let mut appraisals = vec![Appraisal::of(f64::INFINITY); candidates.len()];
        let (mut best, mut operands) = (enough, Vec::new());
        for (index, candidate) in candidates.iter().enumerate() {
            if matches!(candidate.choice, Choice::Bind(_)) {
                appraisals[index] = self.appraise(state, candidate, glance, best)?;
                best = best.min(appraisals[index].cardinality);
            } else {
                operands.push(index);
            }
        }
        let is_connected = |index: usize| match &candidates[index].choice {
            Choice::Bind(step) => step.is_connected(),
            Choice::Apply(item) => self.items[*item].reads.intersects(&state.goal.bound),
            Choice::Part(_) => true,
        };
        operands.sort_by_key(|&index| !is_connected(index));
        // The end of the rounds must not depend on the rows, which an estimate can put at zero.
        let mut fanout = 64.0;
        while !operands.is_empty() {
            let reach = if operands.len() > 1 { fanout * glance.rows } else { f64::INFINITY };
            for &index in &operands {
                // An operand that the rows do not constrain gives at least as many rows again.
                if is_connected(index)
                    || state.goal.bound.is_empty()
                    || best > 2.0 * glance.rows
                    || self.order != Order::Default
                {
                    appraisals[index] = self.appraise(state, &candidates[index], glance, best.min(reach))?;
                    let cardinality = appraisals[index].cardinality;
                    best = if cardinality <= reach { best.min(cardinality) } else { best };
                }
            }
            if best <= reach || fanout > FURTHEST {
                break;
            }
            fanout *= 8.0;
        }
        for (candidate, appraisal) in
            candidates.iter().zip(&appraisals).filter(|(_, a)| a.cardinality.is_finite())
        {
            candidate.first_estimate.get_or_init(|| appraisal.cardinality);
        }
        // Summing out is linear only along the pattern's edges, so a jump must promise much more than a step.
        let sums = candidates
            .iter()
            .any(|c| matches!(&c.choice, Choice::Bind(step) if state.goal.sums_out(step.var)));
        if sums && glance.rows > 1.0 && self.order == Order::Default {
            let connected = (0..candidates.len()).filter(|&index| is_connected(index));
            let step = connected.map(|index| appraisals[index].cardinality).fold(f64::INFINITY, f64::min);
            for (_, jump) in appraisals.iter_mut().enumerate().filter(|(index, _)| !is_connected(*index)) {
                if 16.0 * jump.cardinality > step {
                    jump.cardinality = f64::INFINITY;
                }
            }
        }
        if self.order == Order::ReductionFactor {
            self.add_reductions(state, candidates, &mut appraisals);
        }
        Ok(appraisals)
    }

    /// An operand that is smaller than the slices of one of its variables guides that variable's intersection,
    /// and so reduces each of them further.
    fn add_reductions(&self, state: &State<'a>, candidates: &[Candidate<'a>], appraisals: &mut [Appraisal]) {
        for (index, candidate) in candidates.iter().enumerate() {
            let Choice::Apply(item) = candidate.choice else { continue };
            let unbound = &self.items[item].provides - &state.goal.bound;
            for (other, variable) in candidates.iter().enumerate() {
                if unbound.len() == 1
                    && matches!(&variable.choice, Choice::Bind(step) if unbound.contains(step.var))
                {
                    let slices = appraisals[other];
                    let ratio = (appraisals[index].cardinality.max(0.5) / slices.cardinality.max(0.5)).ln();
                    if ratio < 0.0 {
                        appraisals[index].reduction = slices.reduction + slices.width as f64 * ratio;
                    } else {
                        appraisals[other].reduction -= ratio;
                    }
                }
            }
        }
    }

    fn appraise(
        &self,
        state: &State<'a>,
        candidate: &Candidate<'a>,
        glance: &Estimate,
        best: f64,
    ) -> Flow<Appraisal> {
        if let Choice::Bind(step) = &candidate.choice {
            let rows = glance.sample.len().min(GLANCE);
            let (mut least_sum, mut sums) = (0, smallvec::SmallVec::<[usize; 4]>::from_elem(0, step.width()));
            let mut narrowed = None;
            for row in (0..rows).map(|index| index * glance.sample.len() / rows) {
                let sizes = step.sizes(&glance.sample, row).zip(&mut sums);
                let least = sizes.fold(usize::MAX, |least, (size, sum)| {
                    *sum += size;
                    least.min(size)
                });
                if least > step.narrowing.shortest && (step.is_connected() || narrowed.is_none()) {
                    narrowed =
                        step.candidates(&self.items, &glance.sample, row)?.1.as_deref().map(narrow::count);
                }
                least_sum += narrowed.filter(|_| least > step.narrowing.shortest).unwrap_or(least);
            }
            let reduction = sums.iter().map(|&sum| (least_sum as f64 / sum as f64).ln()).sum();
            return Ok(Appraisal {
                reduction,
                width: step.width(),
                ..Appraisal::of(least_sum as f64 * glance.rows / rows as f64)
            });
        }
        match &self.made(&state.goal, candidate).kind {
            MoveKind::Apply(apply) => {
                let operand = self.items[apply.item].operand();
                let shallow = operand
                    .shallow_estimate(&glance.sample, &apply.bound)
                    .map(|first| first * glance.scale());
                let deep = !matches!(
                    self.order,
                    Order::JoinsFirst | Order::PathsFirst | Order::PathsFirstMaterialised
                );
                let cardinality = match shallow {
                    Some(first) if first > best || !deep => first,
                    _ => {
                        let after = operand.estimate(
                            Estimate { cost: 0.0, ..glance.clone() },
                            apply.request(),
                            best,
                        )?;
                        after.rows.max(after.cost / Estimate::COST_PER_ROW)
                    }
                };
                Ok(Appraisal { shallow, ..Appraisal::of(cardinality) })
            }
            MoveKind::Part(part) => match self.action(&part.inner) {
                Action::Choose(inner, _) => {
                    let appraisals = self.appraise_all(&part.inner, inner, glance, best)?;
                    Ok(appraisals[least(&appraisals, Appraisal::score)])
                }
                _ => Ok(Appraisal::of(glance.rows)),
            },
            MoveKind::Bind(..) => unreachable!("variables are appraised above"),
        }
    }
}

/// The index of the first appraisal with the least key.
pub(super) fn least(appraisals: &[Appraisal], key: impl Fn(&Appraisal) -> f64) -> usize {
    (0..appraisals.len())
        .min_by(|&a, &b| key(&appraisals[a]).total_cmp(&key(&appraisals[b])))
        .unwrap_or_default()
}
