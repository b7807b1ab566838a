//! Counting the solutions of triple patterns that meet in one variable, be they joined, optional or subtracted.
//!
//! The count is a sum, over the keys that the lists have in common, of products of sizes. Where each key has one tuple,
//! no size is read.

use parking_lot::Mutex;
use ternion_hypertrie::{Edges, Key, Node};

use super::group_by_sorting::check_weights;
use super::{Scope, Source};
use crate::base::bitset::VarSet;
use crate::base::error::Result;
use crate::execution::batch::{Batch, TOO_MANY};
use crate::execution::dataflow::{Context, Flow, Out};
use crate::execution::explanation::{Report, Trace};
use crate::language::algebra::{AggregateFunction, Expression, Group, Pattern, Place, Step, Var};

/// In the order in which they are applied.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Joined,
    Present,
    Absent,
    Optional,
}

struct Ray<'a> {
    role: Role,
    pattern: &'a [Place; 3],
    node: Node<'a>,
    edges: Edges<'a>,
    /// Whether some key multiplies its solutions.
    weighs: bool,
}

pub(crate) struct Star<'a> {
    context: &'a Context<'a>,
    names: Vec<Var>,
    /// The first has the fewest keys of those that must match.
    rays: Vec<Ray<'a>>,
}

fn role(step: &Step) -> Option<(Role, &[Place; 3])> {
    let (role, pattern) = match step {
        Step::Join(pattern) => (Role::Joined, pattern),
        Step::Optional(pattern, None) => (Role::Optional, pattern),
        Step::Minus(pattern) => (Role::Absent, pattern),
        Step::Filter(Expression::Exists(pattern)) => (Role::Present, &**pattern),
        Step::Filter(Expression::Not(inner)) if let Expression::Exists(pattern) = &**inner => {
            (Role::Absent, &**pattern)
        }
        _ => return None,
    };
    if let Pattern::Triple(places) = pattern.unwrapped() { Some((role, places)) } else { None }
}

impl<'a> Star<'a> {
    pub fn new(scope: &Scope<'a>, group: &'a Group) -> Result<Option<Self>> {
        let Some((scope, pattern @ Pattern::Sequence(steps))) = scope.entering(&group.pattern)? else {
            return Ok(None);
        };
        let roles = steps.iter().map(role).collect::<Option<Vec<_>>>();
        let Some(roles) = roles.filter(|roles| matches!(roles[..], [(Role::Joined, _), _, ..])) else {
            return Ok(None);
        };
        let (mut seen, mut shared) = (VarSet::new(), VarSet::new());
        for var in roles.iter().flat_map(|(_, places)| places.iter().filter_map(Place::var)) {
            if seen.contains(var) { &mut shared } else { &mut seen }.insert(var);
        }
        let certain = pattern.variables().certain;
        let counts_rows = group.aggregates.iter().all(|(_, aggregate)| {
            let is_always =
                |argument: &Expression| matches!(argument, Expression::Var(var) if certain.contains(*var));
            aggregate.function == AggregateFunction::Count
                && !aggregate.distinct
                && aggregate.argument.iter().all(is_always)
        });
        let applies =
            counts_rows && group.keys.is_empty() && shared.len() == 1 && !seen.intersects(&scope.pinned);
        let Some(centre) = shared.iter().next().filter(|_| applies) else { return Ok(None) };
        let mut rays = Vec::new();
        for &(role, pattern) in &roles {
            let slice = scope.slice(pattern)?;
            let is_once = slice.vars.iter().filter(|&&var| var == centre).count() == 1;
            let Some(edges) = slice.keys_of(centre).filter(|_| is_once) else { return Ok(None) };
            let weighs =
                matches!(role, Role::Joined | Role::Optional) && slice.node.len() > edges.len() as u64;
            rays.push(Ray { role, pattern, node: slice.node, edges, weighs });
        }
        rays.sort_by_key(|ray| (ray.role.max(Role::Present), ray.edges.len()));
        Ok(Some(Self {
            context: scope.context(),
            names: group.aggregates.iter().map(|(name, _)| *name).collect(),
            rays,
        }))
    }

    /// The solutions for some ranks of the first list.
    fn count(&self, ranks: std::ops::Range<usize>) -> u64 {
        let (first, others) = (&self.rays[0].edges, &self.rays[1..]);
        let tests = &others[..others.partition_point(|ray| ray.role < Role::Optional)];
        match tests {
            _ if self.rays.iter().any(|ray| ray.weighs) => {}
            [] => return ranks.len() as u64,
            [only] if only.role == Role::Absent => {
                return (ranks.len() - first.count_common(ranks, &only.edges)) as u64;
            }
            [only] => return first.count_common(ranks, &only.edges) as u64,
            _ => {}
        }
        let (mut keys, mut spare) = (Vec::<Key>::new(), Vec::new());
        let second = tests.first().filter(|ray| ray.role < Role::Absent);
        match second {
            Some(second) => first.common(ranks, &second.edges, &mut keys),
            None => keys.extend_from_slice(first.keys_from(ranks.start, ranks.len(), &mut spare)),
        }
        for ray in &tests[usize::from(second.is_some())..] {
            spare.clear();
            ray.edges.intersect(&keys, &mut spare);
            if ray.role == Role::Absent {
                let mut common = spare.iter().peekable();
                keys.retain(|key| common.next_if_eq(&key).is_none());
            } else {
                std::mem::swap(&mut keys, &mut spare);
            }
        }
        let mut weights = vec![1_u64; keys.len()];
        for ray in self.rays.iter().filter(|ray| ray.weighs) {
            let mut children = Vec::with_capacity(keys.len());
            ray.edges.get_each(keys.iter().copied(), |child| children.push(ray.node.space().node(child)));
            for (at, (weight, child)) in weights.iter_mut().zip(&children).enumerate() {
                children.get(at + 24).inspect(|later| later.prefetch());
                *weight = weight.saturating_mul(child.len().max(1));
            }
        }
        weights.into_iter().fold(0, u64::saturating_add)
    }
}

impl Source for Star<'_> {
    fn run_for(&self, _: &Batch, out: Out) -> Flow {
        let total = Mutex::new(0_u64);
        self.context.drive_ranges(self.rays[0].edges.len(), 8 * self.context.batch_size, |ranks| {
            let (count, mut total) = (self.count(ranks), total.lock());
            *total = total.saturating_add(count).min(TOO_MANY);
            Ok(())
        })?;
        let total = total.into_inner();
        check_weights(Some(&[total]))?;
        let count = self.context.terms.integer(total as i64)?;
        out.send(Batch::of(self.names.iter().copied(), vec![vec![count]; self.names.len()], 1))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        let vars: Vec<VarSet> =
            self.rays.iter().map(|ray| ray.pattern.iter().filter_map(Place::var).collect()).collect();
        let labels: Vec<_> = self.rays.iter().map(|ray| report.places(ray.pattern)).collect();
        let operands = self.rays.iter().zip(&labels).zip(&vars);
        report.add_component(
            operands
                .map(|((ray, label), vars)| ("slice", label.clone(), vars, Some(ray.node.len())))
                .collect(),
        );
        vec![Trace::new("count common keys", labels.join(" . "), 1)]
    }
}
