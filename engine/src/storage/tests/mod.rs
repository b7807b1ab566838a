//! The store against a plain set of quads, on a disk that fails and forgets.

mod faults;
mod model;
mod simulated;

use oxrdf::Term;

use super::DEFAULT_GRAPH;
use super::dictionary::{Dictionary, merge};
use super::staged::Staged;

impl Staged {
    /// The statements in the order in which they were read, each with its graph last.
    pub(crate) fn into_quads(self) -> Vec<[Option<Term>; 4]> {
        let (scratch, mut dictionary, mut quads) =
            (self.workspace.scratch(), Dictionary::default(), Vec::new());
        let (mut runs, statements) = self.into_runs(&scratch).unwrap();
        merge(&mut runs, &mut |entry| Ok(dictionary.insert_entry(entry).unwrap()), &|_| {}).unwrap();
        let term = |key| (key != DEFAULT_GRAPH).then(|| dictionary.term(key));
        for (run, statements) in runs.into_iter().zip(statements) {
            let mut add = |graph, triples: &[[_; 3]]| {
                quads.extend(triples.iter().map(|&[s, p, o]| [s, p, o, graph].map(term)));
                Ok(())
            };
            statements.drain(&run.into_keys().unwrap(), &mut add).unwrap();
        }
        quads
    }
}
