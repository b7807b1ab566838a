//! The statements of a load, waiting to enter a store.

use oxrdf::GraphName;
use ternion_hypertrie::Key;

use super::DEFAULT_GRAPH;
use super::dictionary::{Collector, translate};

/// Statements in the provisional keys of their own collector.
#[derive(Default)]
pub(crate) struct Staged {
    pub terms: Collector,
    pub parts: Vec<Quads>,
    /// Named graphs that must exist afterwards even if they are empty.
    pub graphs: Vec<Key>,
    /// The graphs whose present triples are to go.
    pub replaced: Vec<GraphName>,
}

impl Staged {
    /// The number of statements, duplicates included.
    pub fn len(&self) -> usize {
        self.parts.iter().map(Quads::len).sum()
    }
}

/// Triples, in runs that each belong to one graph.
#[derive(Default)]
pub(crate) struct Quads {
    triples: Vec<[Key; 3]>,
    /// A graph, and the length of its run.
    runs: Vec<(Key, u32)>,
}

impl Quads {
    pub fn len(&self) -> usize {
        self.triples.len()
    }

    #[inline]
    pub fn push(&mut self, graph: Key, triple: [Key; 3]) {
        self.triples.push(triple);
        match self.runs.last_mut() {
            Some((last, len)) if *last == graph => *len += 1,
            _ => self.runs.push((graph, 1)),
        }
    }

    pub fn runs(&self) -> impl Iterator<Item = (Key, &[[Key; 3]])> {
        let mut rest = &self.triples[..];
        self.runs.iter().filter_map(move |&(graph, len)| Some((graph, rest.split_off(..len as usize)?)))
    }

    /// Renumbers the terms, and moves the default graph's triples to `target`.
    pub fn translate(&mut self, keys: &[Key], target: Key) {
        self.triples.as_flattened_mut().iter_mut().for_each(|key| *key = translate(keys, *key));
        self.triples.shrink_to_fit();
        for (graph, _) in &mut self.runs {
            *graph = if *graph == DEFAULT_GRAPH { target } else { keys[*graph as usize] };
        }
    }
}
