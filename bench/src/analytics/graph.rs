//! A synthetic directed graph with skewed in-degrees and local clusters, in the vocabulary of the examples.

use std::io::{Result, Write};

use fastrand::Rng;

/// Node 0 is the source. No link repeats or leads from a node to itself.
pub struct Graph {
    /// The number of nodes.
    pub nodes: u32,
    /// From, to, and the length of the road.
    pub links: Vec<[u32; 3]>,
}

impl Graph {
    /// About `links` links. Half lead to a node nearby, and half to any, with a bias towards low numbers.
    pub fn generate(nodes: u32, links: u64, seed: u64) -> Self {
        let (mut random, mut all) = (Rng::with_seed(seed), Vec::with_capacity(links as usize));
        let mean = links as f64 / f64::from(nodes);
        for from in 0..nodes {
            // Degrees are geometric, as in citation graphs, where many nodes cite nothing.
            let degree = ((1.0 - random.f64()).ln() / (mean / (1.0 + mean)).ln()) as usize
                + 3 * usize::from(from == 0);
            let start = all.len();
            for _ in 0..4 * degree {
                let near = (from + nodes - 40 % nodes + random.u32(..81)) % nodes;
                let to =
                    if random.bool() { near } else { (random.f64().powf(1.5) * f64::from(nodes)) as u32 };
                let links: &[[u32; 3]] = &all[start..];
                if links.len() < degree && to != from && links.iter().all(|link| link[1] != to) {
                    all.push([from, to, random.u32(1..=100)]);
                }
            }
        }
        Self { nodes, links: all }
    }

    /// Writes the nodes, and the links either as such or as roads, as N-Triples.
    pub fn write_triples(&self, roads: bool, out: &mut dyn Write) -> Result<()> {
        const OURS: &str = "http://example.org/graph/";
        const INTEGER: &str = "^^<http://www.w3.org/2001/XMLSchema#integer>";
        writeln!(out, "<{OURS}n0> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{OURS}Source> .")?;
        (0..self.nodes)
            .try_for_each(|node| writeln!(out, "<{OURS}n{node}> <{OURS}number> \"{node}\"{INTEGER} ."))?;
        self.links.iter().enumerate().try_for_each(|(road, [from, to, length])| match roads {
            false => writeln!(out, "<{OURS}n{from}> <{OURS}link> <{OURS}n{to}> ."),
            true => writeln!(
                out,
                "_:r{road} <{OURS}from> <{OURS}n{from}> .\n_:r{road} <{OURS}to> <{OURS}n{to}> .\n\
                 _:r{road} <{OURS}length> \"{length}\"{INTEGER} ."
            ),
        })
    }
}
