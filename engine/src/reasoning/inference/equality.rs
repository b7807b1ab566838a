//! `owl:sameAs`, in time that follows the triples it adds.
//!
//! Its rules would derive each pair of a clique of n terms n times. Instead, the graph is kept closed under equality:
//! with a triple, it has all *variants* in which terms are replaced by others of their cliques. So one variant tells
//! whether all are there, and the standard rules need only see the one that is made of representatives.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use ternion_hypertrie::{Edges, Key, Node};

use super::triples::Triples;
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::id::INTEGERS;
use crate::execution::dataset::nothing;
use crate::reasoning::Triple;
use crate::storage::dictionary::{Dictionary, TermKind};

/// A clique of this size has 100 million `owl:sameAs` triples.
const LARGEST: usize = 10_000;

/// Terms that are the same. The first is their representative, and an IRI if any of them is.
type Clique = Arc<[Key]>;

pub(super) struct Cliques<'a> {
    same_as: Option<Key>,
    /// The pairs of `owl:sameAs` in a graph that is closed.
    pairs: Node<'a>,
    subjects: Edges<'a>,
    /// The cliques that have been read from those, or have grown since.
    known: HashMap<Key, Clique>,
}

fn is_iri(key: Key, dictionary: &Dictionary) -> bool {
    key < INTEGERS && dictionary.view(key).kind == TermKind::Iri
}

/// Each triple with one term from each list, if its predicate can be one.
fn product([subjects, predicates, objects]: [&[Key]; 3], dictionary: &Dictionary, out: &mut Triples) {
    for &predicate in predicates.iter().filter(|&&predicate| is_iri(predicate, dictionary)) {
        out.extend(
            subjects
                .iter()
                .flat_map(|&subject| objects.iter().map(move |&object| [subject, predicate, object])),
        );
    }
}

/// The triples of `graph` that have `key` in some place. One may come twice.
pub(super) fn mentions(graph: Node<'_>, key: Key) -> impl Iterator<Item = Triple> {
    (0..3).flat_map(move |position| {
        graph
            .child(position, key)
            .tuples()
            .map(move |[a, b]| [[key, a, b], [a, key, b], [a, b, key]][position])
    })
}

impl<'a> Cliques<'a> {
    pub fn new(same_as: Option<Key>, graph: Node<'a>) -> Self {
        let pairs = same_as.map_or(nothing(), |same_as| graph.child(1, same_as));
        Self { same_as, pairs, subjects: pairs.edges(0), known: HashMap::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty() && self.known.is_empty()
    }

    /// Whether a triple makes two terms the same. A literal is the same as nothing, and so is `owl:sameAs` itself.
    pub fn is_link(&self, [subject, predicate, object]: Triple, dictionary: &Dictionary) -> bool {
        Some(predicate) == self.same_as
            && subject != predicate
            && object != predicate
            && object < INTEGERS
            && dictionary.is_resource(object)
    }

    /// `None` for a term that is the same as no other.
    #[inline]
    pub fn of(&mut self, key: Key, dictionary: &Dictionary) -> Option<&Clique> {
        if !self.known.contains_key(&key) {
            let (same_as, others) = (self.same_as?, self.pairs.space().node(self.subjects.get(key)?));
            let members =
                others.edges(0).keys().filter(|&other| self.is_link([key, same_as, other], dictionary));
            let members = Some(Vec::from_iter(members)).filter(|members| members.len() > 1)?;
            self.register(members, dictionary);
        }
        self.known.get(&key)
    }

    fn register(&mut self, mut members: Vec<Key>, dictionary: &Dictionary) -> Clique {
        let first = members.iter().position(|&member| is_iri(member, dictionary)).unwrap_or(0);
        members.swap(0, first);
        let clique = Clique::from(members);
        self.known.extend(clique.iter().map(|&member| (member, Arc::clone(&clique))));
        clique
    }

    pub fn representative(&mut self, key: Key, dictionary: &Dictionary) -> Key {
        self.of(key, dictionary).map_or(key, |clique| clique[0])
    }

    fn members(&mut self, key: Key, dictionary: &Dictionary) -> Clique {
        self.of(key, dictionary).cloned().unwrap_or_else(|| [key].into())
    }

    /// Takes out the triples that have variants, and gives the one of representatives for each.
    fn take_shared(&mut self, triples: &mut Triples, dictionary: &Dictionary) -> HashSet<Triple> {
        let mut shared = HashSet::new();
        if !self.is_empty() {
            triples.retain(|triple| {
                let found = triple.map(|key| self.of(key, dictionary).map(|clique| clique[0]));
                shared.extend(
                    (found != [None; 3]).then(|| [0, 1, 2].map(|at| found[at].unwrap_or(triple[at]))),
                );
                found == [None; 3]
            });
        }
        shared
    }

    /// Adds all variants.
    pub fn vary(&mut self, triples: &mut Triples, dictionary: &Dictionary, budget: &Budget) -> Result<()> {
        for triple in self.take_shared(triples, dictionary) {
            let cliques = triple.map(|key| self.members(key, dictionary));
            budget.check()?;
            budget.foresee(|| {
                cliques.iter().map(|clique| clique.len()).product::<usize>() * size_of::<Triple>()
            })?;
            product(cliques.each_ref().map(|clique| &**clique), dictionary, triples);
        }
        Ok(())
    }

    /// Merges the cliques that `triples` link, and adds what keeps the graph closed when they are added to it.
    ///
    /// `has` tests the graph, and `mentioning` gives its triples that have one of some terms.
    pub fn close(
        &mut self,
        triples: &mut Triples,
        (dictionary, budget): (&Dictionary, &Budget),
        has: &dyn Fn(Triple) -> bool,
        mentioning: &dyn Fn(&HashSet<Key>) -> Vec<Triple>,
    ) -> Result<()> {
        let parts = self.merge(triples, dictionary)?;
        if !parts.is_empty() {
            triples.extend(mentioning(&parts.values().flatten().map(|part| part[0]).collect()));
        }
        let (memory, mut made) = (budget.reservation(), 0);
        for triple in self.take_shared(triples, dictionary) {
            let whole = triple.map(|key| [self.members(key, dictionary)]);
            let [subjects, predicates, objects] =
                [0, 1, 2].map(|at| parts.get(&triple[at]).map_or(&whole[at][..], |parts| parts));
            for (subject, predicate) in subjects.iter().flat_map(|s| predicates.iter().map(move |p| (s, p))) {
                budget.check()?;
                memory.grow(std::mem::take(&mut made) * size_of::<Triple>())?;
                // The graph has all variants within the old cliques, or none.
                for object in objects.iter().filter(|object| !has([subject[0], predicate[0], object[0]])) {
                    made += subject.len() * predicate.len() * object.len();
                    product([subject, predicate, object], dictionary, triples);
                }
            }
        }
        Ok(())
    }

    /// Gives the former cliques of each new one, by its representative.
    fn merge(&mut self, triples: &Triples, dictionary: &Dictionary) -> Result<HashMap<Key, Vec<Clique>>> {
        let group = (self.same_as.unwrap_or(super::triples::NONE), super::triples::NONE);
        let mut neighbours = HashMap::<Key, Vec<Key>>::new();
        for &pair in triples.groups.get(&group).into_iter().flatten() {
            let link = super::triples::triple(group, pair);
            if self.is_link(link, dictionary) {
                let [a, b] = [link[0], link[2]].map(|key| self.representative(key, dictionary));
                for (from, to) in [(a, b), (b, a)].into_iter().filter(|_| a != b) {
                    neighbours.entry(from).or_default().push(to);
                }
            }
        }
        let mut merged = HashMap::new();
        for start in Vec::from_iter(neighbours.keys().copied()) {
            let (mut open, mut parts) = (vec![start], Vec::new());
            while let Some(key) = open.pop() {
                if let Some(next) = neighbours.remove(&key) {
                    parts.push(self.members(key, dictionary));
                    open.extend(next);
                }
            }
            let members: Vec<Key> = parts.iter().flat_map(|part| part.iter().copied()).collect();
            if members.len() > LARGEST {
                return Err(Error::Limit(format!(
                    "{} is the same as {} other terms, which is over the limit of {LARGEST} for owl:sameAs",
                    dictionary.term(start),
                    members.len() - 1
                )));
            } else if !members.is_empty() {
                merged.insert(self.register(members, dictionary)[0], parts);
            }
        }
        Ok(merged)
    }
}
