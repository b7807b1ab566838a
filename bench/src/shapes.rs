//! The Wikidata Graph Pattern Benchmark (Hogan, Riveros, Rojas and Soto, ISWC 2019, section 6.3), for any graph.
//!
//! A random walk finds an occurrence of a shape, and the query keeps only its predicates. So it has an answer.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;

use anyhow::Result;
use fastrand::Rng;
use ternion::Store;
use ternion::model::Term;

/// Each edge as its subject and object. Every edge but the first touches an earlier one.
const SHAPES: [(&str, &[[usize; 2]]); 17] = [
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
const WALKS: usize = 20_000;

/// The triples as `[node, neighbour, predicate]`, sorted: forwards, and backwards.
struct Adjacency([Vec<[u32; 3]>; 2]);

impl Adjacency {
    fn starting(&self, backwards: bool, prefix: &[u32]) -> &[[u32; 3]] {
        let edges = &self.0[usize::from(backwards)];
        let rest = &edges[edges.partition_point(|edge| &edge[..prefix.len()] < prefix)..];
        &rest[..rest.partition_point(|edge| edge.starts_with(prefix))]
    }

    /// The predicates of an occurrence of `shape` on distinct nodes that starts with the edge `first`.
    fn walk(&self, shape: &[[usize; 2]], first: [u32; 3], random: &mut Rng) -> Option<Vec<u32>> {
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
        Some(predicates)
    }
}

/// A workload of up to `instances` different queries for each shape, on the default graph.
pub fn draw(store: &Store, instances: usize, limit: u64, seed: u64) -> Result<String> {
    let mut numbers = HashMap::<Term, u32>::new();
    let (mut predicates, mut forwards) = (Vec::<(String, Vec<[u32; 3]>)>::new(), Vec::new());
    let mut predicate_numbers = HashMap::new();
    for quad in store.snapshot().quads() {
        let quad = quad?;
        if quad.graph_name.is_default_graph() {
            let [subject, object] = [quad.subject.into(), quad.object].map(|term| {
                let next = numbers.len() as u32;
                *numbers.entry(term).or_insert(next)
            });
            let predicate = *predicate_numbers.entry(quad.predicate).or_insert_with_key(|iri| {
                predicates.push((iri.to_string(), Vec::new()));
                predicates.len() - 1
            });
            predicates[predicate].1.push([subject, object, predicate as u32]);
            forwards.push([subject, object, predicate as u32]);
        }
    }
    let backwards =
        forwards.iter().map(|&[subject, object, predicate]| [object, subject, predicate]).collect();
    let mut adjacency = Adjacency([forwards, backwards]);
    adjacency.0.iter_mut().for_each(|edges| edges.sort_unstable());

    let (mut random, mut workload) = (Rng::with_seed(seed), String::new());
    let limit = if limit == 0 { String::new() } else { format!(" LIMIT {limit}") };
    for (name, shape) in SHAPES {
        let mut seen = BTreeSet::new();
        // Drawing the predicate first keeps the few large ones from filling the workload.
        let walks = (0..WALKS * instances).filter_map(|_| {
            let first = *random.choice(&predicates).and_then(|(_, edges)| random.choice(edges))?;
            adjacency.walk(shape, first, &mut random)
        });
        for (found, number) in walks.filter(|found| seen.insert(found.clone())).take(instances).zip(1..) {
            let triple =
                |([s, o], &p): (&[usize; 2], &u32)| format!("?x{s} {} ?x{o} . ", predicates[p as usize].0);
            let pattern: String = shape.iter().zip(&found).map(triple).collect();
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
    fn each_shape_is_drawn_and_has_answers() {
        let mut random = Rng::with_seed(1);
        let mut triple =
            |_| format!("<x:{}> <x:p{}> <x:{}> .\n", random.u8(..60), random.u8(..40), random.u8(..60));
        let store = Store::new();
        store
            .load_reader((0..300).map(&mut triple).collect::<String>().as_bytes(), &LoadOptions::new())
            .unwrap();
        let workload = draw(&store, 3, 0, 1).unwrap();
        assert_eq!(workload.matches("#: ").count(), 17 * 3);
        for query in workload.lines().filter(|line| !line.starts_with('#')) {
            assert_ne!(
                store.snapshot().count(&Query::parse(query).unwrap(), &QueryOptions::new()).unwrap(),
                0,
                "{query}"
            );
        }
    }
}
