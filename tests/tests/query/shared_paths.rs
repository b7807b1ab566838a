//! Searches that threads share, by wide levels and by skewed sources, against a plain search.

use std::collections::BTreeSet;

use ternion::QueryOptions;

use crate::{rows_with, store_of};

/// What one or more edges lead to.
fn reached(edges: &[(u8, u8)], source: u8) -> BTreeSet<u8> {
    let (mut found, mut open) = (BTreeSet::new(), vec![source]);
    while let Some(node) = open.pop() {
        open.extend(edges.iter().filter(|edge| edge.0 == node && found.insert(edge.1)).map(|edge| edge.1));
    }
    found
}

#[test]
fn shared_searches_find_what_a_plain_one_does() {
    for seed in ternion_tests::seeds(24) {
        let mut random = fastrand::Rng::with_seed(seed);
        // A third of the edges leave three hubs.
        let edge = |at: u8| (random.u8(..if at.is_multiple_of(3) { 3 } else { 90 }), random.u8(..90));
        let edges = Vec::from_iter((0..100 + seed as u8 % 4 * 40).map(edge));
        let linked = edges
            .iter()
            .map(|(from, to)| format!(":n{from} :p :n{to} . :n{from} :is {from} . :n{to} :is {to} ."));
        let store = store_of(&linked.collect::<String>());
        let mut pairs = Vec::from_iter(
            (0..90).flat_map(|from| reached(&edges, from).into_iter().map(move |to| format!("{from}\t{to}"))),
        );
        pairs.sort();
        let from_hub = Vec::from_iter(pairs.iter().filter_map(|pair| pair.strip_prefix("0\t")));
        for (threads, batch_size) in [(2, 1), (3, 2), (1, 24), (2, 24), (2, 160)] {
            let options = QueryOptions::new().threads(threads).batch_size(batch_size);
            let found = |query: &str| rows_with(&store, query, &options).unwrap();
            assert_eq!(found("SELECT ?a ?b { ?x :p+ ?y . ?x :is ?a . ?y :is ?b }"), pairs, "seed {seed}");
            assert_eq!(found("SELECT ?b { :n0 :p+ ?y . ?y :is ?b }"), from_hub, "seed {seed}");
            for path in [":p+", "(!:is)+"] {
                let counted = found(&format!("SELECT (COUNT(*) AS ?n) {{ :n0 {path} ?y }}"));
                assert_eq!(counted, [from_hub.len().to_string()], "seed {seed}");
            }
        }
    }
}
