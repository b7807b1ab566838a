//! The Wikidata Graph Pattern Benchmark (Hogan, Riveros, Rojas and Soto, ISWC 2019, section 6.3), for any graph.
//!
//! A random walk finds an occurrence of a shape, and the query keeps only its predicates. So it has an answer.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use anyhow::Result;
use fastrand::Rng;
use ternion::Store;
use ternion::model::Term;

/// Each edge as its subject and object. Every edge but the first touches an earlier one.
pub(crate) const SHAPES: [(&str, &[[usize; 2]]); 17] = [
    ("T2", &[[0, 1], [0, 2]]),
    ("T3", &[[0, 1], [0, 2], [0, 3]]),
    ("T4", &[[0, 1], [0, 2], [0, 3], [0, 4]]),
    ("TI2", &[[1, 0], [2, 0]]),
    ("TI3", &[[1, 0], [2, 0], [3, 0]]),
    ("TI4", &[[1, 0], [2, 0], [3, 0], [4, 0]]),
    ("J3", &[[1, 0], [2, 0], [0, 3]]),
    ("J4", &[[1, 0], [2, 0], [0, 3], [0, 4]]),
    ("P2", &[[0, 1], [1, 2]]),
    ("P3", &[[0, 1], [1, 2], [2, 3]]),
    ("P4", &[[0, 1], [1, 2], [2, 3], [3, 4]]),
    ("Tr1", &[[0, 1], [1, 2], [0, 2]]),
    ("Tr2", &[[0, 1], [1, 2], [2, 0]]),
    ("S1", &[[0, 1], [1, 2], [2, 3], [3, 0]]),
    ("S2", &[[0, 1], [1, 2], [2, 3], [0, 3]]),
    ("S3", &[[0, 1], [1, 2], [3, 2], [0, 3]]),
    ("S4", &[[0, 1], [2, 1], [2, 3], [0, 3]]),
];

/// How many walks are tried for each instance that is wanted.
pub(crate) const WALKS: usize = 20_000;

/// The default graph of a store, for random walks.
pub(crate) struct Sampler {
    terms: Vec<Term>,
    /// The triples as `[node, neighbour, predicate]`, sorted: forwards, and backwards.
    edges: [Vec<[u32; 3]>; 2],
    /// The forward edges of each predicate.
    by_predicate: Vec<Vec<[u32; 3]>>,
}

/// Where a shape occurs.
pub(crate) struct Occurrence<'s> {
    pub nodes: Vec<&'s Term>,
    pub predicates: Vec<&'s Term>,
}

impl Sampler {
    pub fn new(store: &Store) -> Result<Self> {
        let (mut terms, mut numbers, mut forwards) = (Vec::new(), HashMap::<Term, u32>::new(), Vec::new());
        for quad in store.snapshot().quads() {
            let quad = quad?;
            if quad.graph_name.is_default_graph() {
                forwards.push([quad.subject.into(), quad.object, quad.predicate.into()].map(|term| {
                    *numbers.entry(term).or_insert_with_key(|term| {
                        terms.push(term.clone());
                        terms.len() as u32 - 1
                    })
                }));
            }
        }
        forwards.sort_unstable_by_key(|&[subject, object, predicate]| [predicate, subject, object]);
        let by_predicate = forwards.chunk_by(|a, b| a[2] == b[2]).map(<[_]>::to_vec).collect();
        let backwards =
            forwards.iter().map(|&[subject, object, predicate]| [object, subject, predicate]).collect();
        let mut edges = [forwards, backwards];
        edges.iter_mut().for_each(|edges| edges.sort_unstable());
        Ok(Self { terms, edges, by_predicate })
    }

    fn starting(&self, backwards: bool, prefix: &[u32]) -> &[[u32; 3]] {
        let edges = &self.edges[usize::from(backwards)];
        let rest = &edges[edges.partition_point(|edge| &edge[..prefix.len()] < prefix)..];
        &rest[..rest.partition_point(|edge| edge.starts_with(prefix))]
    }

    /// Tries one walk for an occurrence of `shape` on distinct nodes.
    pub fn walk(&self, shape: &[[usize; 2]], random: &mut Rng) -> Option<Occurrence<'_>> {
        // Drawing the predicate first keeps the few large ones from filling a workload.
        let first = *random.choice(&self.by_predicate).and_then(|edges| random.choice(edges))?;
        let (mut nodes, mut predicates) = ([None; 5], vec![first[2]]);
        (nodes[shape[0][0]], nodes[shape[0][1]]) = (Some(first[0]), Some(first[1]));
        for &[subject, object] in &shape[1..] {
            let edge = match (nodes[subject], nodes[object]) {
                (Some(subject), Some(object)) => random.choice(self.starting(false, &[subject, object]))?,
                (from, to) => {
                    let edge = random.choice(self.starting(from.is_none(), &[from.or(to)?]))?;
                    let next = Some(edge[1]).filter(|next| !nodes.contains(&Some(*next)))?;
                    nodes[if from.is_none() { subject } else { object }] = Some(next);
                    edge
                }
            };
            predicates.push(edge[2]);
        }
        let term = |number: u32| &self.terms[number as usize];
        Some(Occurrence {
            nodes: nodes.into_iter().flatten().map(term).collect(),
            predicates: predicates.into_iter().map(term).collect(),
        })
    }
}

/// A workload of up to `instances` different queries for each shape, on the default graph.
pub fn draw(store: &Store, instances: usize, limit: u64, seed: u64) -> Result<String> {
    let (sampler, mut random, mut workload) = (Sampler::new(store)?, Rng::with_seed(seed), String::new());
    let limit = if limit == 0 { String::new() } else { format!(" LIMIT {limit}") };
    for (name, shape) in SHAPES {
        let mut seen = HashSet::new();
        let walks = (0..WALKS * instances).filter_map(|_| Some(sampler.walk(shape, &mut random)?.predicates));
        for (found, number) in walks.filter(|found| seen.insert(found.clone())).take(instances).zip(1..) {
            let pattern: String =
                shape.iter().zip(found).map(|([s, o], p)| format!("?x{s} {p} ?x{o} . ")).collect();
            writeln!(workload, "#: {name}/{number}\nSELECT * WHERE {{ {pattern}}}{limit}")?;
        }
        if seen.len() < instances {
            eprintln!("found only {} of {instances} instances of {name}", seen.len());
        }
    }
    Ok(workload)
}

#[cfg(test)]
mod tests {
    use ternion::{LoadOptions, Query, QueryOptions};

    use super::*;

    #[test]
    fn each_shape_and_each_mixed_class_is_drawn_and_has_answers() {
        let mut random = Rng::with_seed(1);
        let mut triple =
            |_| format!("<x:{}> <x:p{}> <x:{}> .\n", random.u8(..60), random.u8(..40), random.u8(..60));
        let store = Store::new();
        store
            .load_reader((0..300).map(&mut triple).collect::<String>().as_bytes(), &LoadOptions::new())
            .unwrap();
        let workload = draw(&store, 3, 0, 1).unwrap() + &crate::mixed::draw(&store, 12, 1).unwrap();
        let workload = workload + &crate::mixed::lookups(&store, 5, 1).unwrap();
        assert_eq!(workload.matches("#: ").count(), 17 * 3 + 4 * 12 + 5);
        for query in workload.lines().filter(|line| !line.starts_with('#')) {
            assert_ne!(
                store.snapshot().count(&Query::parse(query).unwrap(), &QueryOptions::new()).unwrap(),
                0,
                "{query}"
            );
        }
    }
}
