//! The candidate shapes of each subject, and the ranks of predicates and triple patterns (sections 6.2 and 6.3).
//!
//! Ranks are products over many shapes, so they are kept as natural logarithms.

use std::cmp::Reverse;

use hashbrown::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term};

use super::ShexSchema;
use super::shapes::{Arc, ShapeId, Shapes};
use crate::language::algebra::Place;

type Patterns<'p> = [&'p [Place; 3]];

pub(crate) struct Ranking {
    /// The indices of the patterns. Each is the most selective of those whose subject is bound, or else of those that
    /// share the variable that was bound last, or else of all that are left. Equal ones keep their order.
    pub order: Vec<usize>,
    /// ln δT of each pattern.
    pub ranks: Vec<f64>,
}

fn iri(place: &Place) -> Option<&NamedNode> {
    if let Place::Term(Term::NamedNode(iri)) = place { Some(iri) } else { None }
}

impl Shapes {
    fn users_of(&self, predicate: &NamedNode) -> &[ShapeId] {
        self.users.get(predicate).map_or(&[], |users| users)
    }

    fn arcs<'s>(
        &'s self,
        shapes: &'s [ShapeId],
        predicate: &'s Place,
    ) -> impl Iterator<Item = (ShapeId, &'s Arc)> {
        let arcs = shapes.iter().flat_map(|&id| self.shapes[id].arcs.iter().map(move |arc| (id, arc)));
        arcs.filter(move |(_, arc)| Some(&arc.predicate) == iri(predicate))
    }

    /// Schemas often leave `rdf:type` out, so only a listed class that differs rules a shape out.
    fn allows(&self, id: ShapeId, [_, predicate, object]: &[Place; 3]) -> bool {
        let classes = &self.shapes[id].classes;
        match iri(predicate) {
            Some(predicate) if *predicate == rdf::TYPE => {
                classes.is_empty() || iri(object).is_none_or(|class| classes.contains(class))
            }
            Some(predicate) => self.users_of(predicate).binary_search(&id).is_ok(),
            None => true,
        }
    }

    /// C(s): the shapes that allow all patterns of a subject. If it is also an object, and the shapes that its
    /// predicate leads to are among them, only those.
    fn candidates<'p>(&self, patterns: &Patterns<'p>) -> HashMap<&'p Place, Vec<ShapeId>> {
        let mut candidates = HashMap::<_, Vec<_>>::new();
        for &pattern in patterns {
            let all = || (0..self.shapes.len()).filter(|&id| !self.shapes[id].arcs.is_empty()).collect();
            candidates.entry(&pattern[0]).or_insert_with(all).retain(|&id| self.allows(id, pattern));
        }
        // Each round can only narrow, and a chain of patterns needs one round for each link.
        for _ in 0..patterns.len().min(16) {
            let mut narrowed = false;
            for [subject, predicate, object] in patterns {
                let targets: Option<Vec<_>> =
                    self.arcs(&candidates[subject], predicate).map(|(_, arc)| arc.target).collect();
                if let Some((targets, shapes)) = targets.zip(candidates.get_mut(object))
                    && (1..shapes.len()).contains(&shapes.iter().filter(|id| targets.contains(id)).count())
                {
                    shapes.retain(|id| targets.contains(id));
                    narrowed = true;
                }
            }
            if !narrowed {
                break;
            }
        }
        candidates
    }

    /// ln of the mean of δS(s) × δP(p, s) over the candidates s, or over the users of p if there are none.
    fn pattern_rank(&self, predicate: &Place, candidates: &[ShapeId]) -> f64 {
        let rank = |id: ShapeId| f64::from(self.shapes[id].rank);
        let users = iri(predicate)
            .filter(|&iri| *iri != rdf::TYPE || self.users.contains_key(iri))
            .map(|iri| self.users_of(iri));
        let (denominator, shapes): (f64, _) = match users {
            Some(users) => (
                users.iter().map(|&id| rank(id).ln()).sum(),
                if candidates.is_empty() { users } else { candidates },
            ),
            // A variable, or an `rdf:type` that goes without saying, is used by every shape.
            None => ((0..self.shapes.len()).map(|id| rank(id).ln()).sum(), candidates),
        };
        let uses = |id| users.is_none_or(|users| users.binary_search(id).is_ok());
        let sum: f64 = shapes.iter().map(|id| rank(*id) * if uses(id) { rank(*id) } else { 1.0 }).sum();
        (sum / shapes.len() as f64).max(1.0).ln() - denominator
    }
}

impl ShexSchema {
    pub(crate) fn rank(&self, patterns: &Patterns) -> Ranking {
        let candidates = self.0.shapes.candidates(patterns);
        let ranks: Vec<_> = patterns
            .iter()
            .map(|[subject, predicate, _]| self.0.shapes.pattern_rank(predicate, &candidates[subject]))
            .collect();
        let (mut left, mut order) = (Vec::from_iter(0..patterns.len()), Vec::new());
        left.sort_by(|&a, &b| ranks[b].total_cmp(&ranks[a]));
        // As in SPARQLGX, joined patterns stay together. Otherwise two selective ones would be a cross product, and two
        // that lead to one object would be a product for each of its values.
        let mut bound_at = HashMap::new();
        while !left.is_empty() {
            let since = |place: &Place| bound_at.get(&place.var()?).copied();
            let distance = |&place: &usize| match patterns[left[place]].each_ref().map(since) {
                [Some(_), ..] => Reverse(Some(usize::MAX)),
                [None, predicate, object] => Reverse(predicate.max(object)),
            };
            let next = left.remove((0..left.len()).min_by_key(distance).unwrap_or(0));
            for var in patterns[next].iter().rev().filter_map(Place::var) {
                let count = bound_at.len();
                bound_at.entry(var).or_insert(count);
            }
            order.push(next);
        }
        Ranking { order, ranks }
    }

    /// The lines of an explanation: candidate shapes, ranks, warnings and advice. `name` spells a place.
    pub(crate) fn notes(&self, patterns: &Patterns, name: &dyn Fn(&Place) -> String) -> Vec<String> {
        let (shapes, candidates) = (&self.0.shapes.shapes, self.0.shapes.candidates(patterns));
        let mut notes = Vec::new();
        for [subject, ..] in patterns {
            let listed: Vec<_> = candidates[subject]
                .iter()
                .map(|&id| format!("{} (rank {})", shapes[id].name, shapes[id].rank))
                .collect();
            let own = patterns.iter().filter(|pattern| pattern[0] == *subject).map(|pattern| &pattern[1]);
            let mut unknown = own.filter(|place| {
                iri(place).is_some_and(|iri| *iri != rdf::TYPE && !self.0.shapes.users.contains_key(iri))
            });
            notes.push(match (&listed[..], unknown.next()) {
                ([], Some(predicate)) => format!(
                    "warning: no shape can match {}, since none has {}",
                    name(subject),
                    name(predicate)
                ),
                ([], None) => format!(
                    "warning: no shape can match {}, since none allows all of its patterns",
                    name(subject)
                ),
                _ => format!("shapes of {}: {}", name(subject), listed.join(", ")),
            });
        }
        let Ranking { order, ranks } = self.rank(patterns);
        for at in order {
            let rank = if ranks[at] > -6.0 {
                format!("{:.3}", ranks[at].exp())
            } else {
                format!("10^{:.1}", ranks[at] / 10f64.ln())
            };
            notes.push(format!("rank {rank}: {}", patterns[at].each_ref().map(name).join(" ")));
        }
        for [subject, predicate, _] in patterns {
            for (id, arc) in self.0.shapes.arcs(&candidates[subject], predicate) {
                notes.extend(
                    arc.target.into_iter().flat_map(|target| self.advice(id, arc, target, &name(predicate))),
                );
            }
        }
        let mut seen = hashbrown::HashSet::new();
        notes.retain(|note| seen.insert(note.clone()));
        notes
    }

    /// What a schema alone shows of the rules of well-formedness (section 4).
    fn advice(&self, id: ShapeId, arc: &Arc, target: ShapeId, predicate: &str) -> Vec<String> {
        let shapes = &self.0.shapes.shapes;
        let (from, to, mut advice) = (&shapes[id].name, &shapes[target].name, Vec::new());
        if arc.cardinality.unbounded && id != target {
            advice.push(format!(
                "advice: {from} has any number of {predicate} {to}, yet the ranks take {to} to be the rarer; \
                 if it is not, state the relation on {to} (cardinality rule)"
            ));
        }
        if shapes
            .iter()
            .flat_map(|shape| &shape.arcs)
            .any(|other| other.target == Some(target) && other.predicate != arc.predicate)
        {
            advice.push(format!(
                "advice: several predicates lead to {to}; if they reach separate nodes, give each a shape (shape distinction rule)"
            ));
        }
        advice
    }
}
