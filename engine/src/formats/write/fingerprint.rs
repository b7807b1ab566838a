//! A hash of what a graph holds. It is a sum over the text of the statements, so their order and keys do not matter.

use oxrdf::GraphNameRef;
use ternion_hypertrie::{Key, Node};
use xxhash_rust::xxh3::xxh3_128;

use super::write_term;
use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::query_terms::Terms;
use crate::storage::{DEFAULT_GRAPH, Snapshot};

/// That of one graph, unless there is none of this name.
pub(crate) fn of_graph(snapshot: &Snapshot, name: GraphNameRef<'_>, budget: &Budget) -> Result<Option<u128>> {
    let graph = snapshot.dictionary().find_graph(name).and_then(|key| snapshot.graph(key));
    graph.map(|graph| of_triples(&Terms::new(snapshot.dictionary(), budget), graph)).transpose()
}

pub(crate) fn of_dataset(snapshot: &Snapshot, budget: &Budget) -> Result<u128> {
    let (terms, mut sum) = (Terms::new(snapshot.dictionary(), budget), 0_u128);
    for [name] in [[DEFAULT_GRAPH]].into_iter().chain(snapshot.graph_names().tuples()) {
        let triples = snapshot.graph(name).map_or(Ok(0), |graph| of_triples(&terms, graph))?;
        let name = if name == DEFAULT_GRAPH { 0 } else { of_term(&terms, name, &mut Vec::new()) };
        sum = sum.wrapping_add(of_hashes(&[name, triples]));
    }
    Ok(sum)
}

fn of_triples(terms: &Terms, graph: Node<'_>) -> Result<u128> {
    let (mut keys, mut hashes, mut text, mut sum) = ([None; 3], [0; 3], Vec::new(), 0_u128);
    for (index, triple) in graph.tuples::<3>().enumerate() {
        for (position, key) in triple.into_iter().enumerate() {
            if keys[position].replace(key) != Some(key) {
                hashes[position] = of_term(terms, key, &mut text);
            }
        }
        sum = sum.wrapping_add(of_hashes(&hashes));
        if index % 1024 == 0 {
            terms.budget().check()?;
        }
    }
    // The sum of no triples would be 0.
    Ok(of_hashes(&[sum]))
}

fn of_term(terms: &Terms, key: Key, text: &mut Vec<u8>) -> u128 {
    text.clear();
    write_term(terms.view(Id::from(key), &mut String::new()), text);
    xxh3_128(text)
}

fn of_hashes<const N: usize>(hashes: &[u128; N]) -> u128 {
    xxh3_128(hashes.map(u128::to_le_bytes).as_flattened())
}
