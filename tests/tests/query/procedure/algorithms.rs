//! The example procedures against direct implementations.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use ternion::{LoadOptions, Store};
use ternion_bench::analytics::{ALGORITHMS, Graph};

use crate::rows;

type Values = BTreeMap<u32, f64>;

/// Lowers values along the links until none changes.
fn relaxed(mut values: Values, links: &[(u32, u32, f64)]) -> Values {
    let better = |values: &Values| {
        let offers = links.iter().filter_map(|(from, to, cost)| Some((*to, values.get(from)? + cost)));
        offers.into_iter().find(|(to, offer)| values.get(to).is_none_or(|value| offer < value))
    };
    while let Some((node, value)) = better(&values) {
        values.insert(node, value);
    }
    values
}

fn pagerank(nodes: u32, links: &[[u32; 3]]) -> Values {
    let size = f64::from(nodes);
    let degree = |node| links.iter().filter(|link| link[0] == node).count() as f64;
    let ranks = (0..10).fold(vec![1.0 / size; nodes as usize], |ranks, _| {
        let stranded: f64 =
            (0..nodes).filter(|&node| degree(node) == 0.0).map(|node| ranks[node as usize]).sum();
        let mut next = vec![(0.15 + 0.85 * stranded) / size; nodes as usize];
        links
            .iter()
            .for_each(|&[from, to, _]| next[to as usize] += 0.85 * ranks[from as usize] / degree(from));
        next
    });
    (0..).zip(ranks).collect()
}

fn direct(name: &str, Graph { nodes, links }: &Graph) -> Values {
    let costing = |cost: fn(u32) -> f64| {
        links.iter().map(|&[from, to, length]| (from, to, cost(length))).collect::<Vec<_>>()
    };
    let both_ways = || links.iter().flat_map(|&[from, to, _]| [(from, to, 0.0), (to, from, 0.0)]);
    let clustering = |node| {
        let near: BTreeSet<u32> = both_ways().filter(|link| link.0 == node).map(|link| link.1).collect();
        let closed = links.iter().filter(|link| near.contains(&link[0]) && near.contains(&link[1])).count();
        (node, if closed == 0 { 0.0 } else { closed as f64 / (near.len() * (near.len() - 1)) as f64 })
    };
    match name {
        "bfs" => relaxed([(0, 0.0)].into(), &costing(|_| 1.0)),
        "shortest-paths" => relaxed([(0, 0.0)].into(), &costing(f64::from)),
        "components" => {
            relaxed((0..*nodes).map(|node| (node, node.into())).collect(), &both_ways().collect::<Vec<_>>())
        }
        "pagerank" => pagerank(*nodes, links),
        _ => (0..*nodes).map(clustering).collect(),
    }
}

/// Checks rows of an IRI that ends in a number, and a number.
fn assert_close(rows: &[String], expected: &Values, what: &str) {
    assert_eq!(rows.len(), expected.len(), "{what}");
    for row in rows {
        let (node, value) = row.split_once(">\t").unwrap();
        let node: u32 = node.rsplit(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap();
        let value: f64 = value.trim_start_matches('"').split('"').next().unwrap().parse().unwrap();
        assert!((value - expected[&node]).abs() < 1e-9, "{what}: {row}, not {}", expected[&node]);
    }
}

#[test]
fn the_five_algorithms_agree_with_direct_implementations() {
    for seed in ternion_tests::seeds(12) {
        let graph = Graph::generate(5 + 9 * (seed % 12) as u32, 10 + 15 * (seed % 12), seed);
        let (store, mut triples) = (Store::new(), Vec::new());
        [false, true].into_iter().for_each(|roads| graph.write_triples(roads, &mut triples).unwrap());
        store.load_reader(&triples[..], &LoadOptions::new()).unwrap();
        for (name, procedure) in ALGORITHMS {
            assert_close(&rows(&store, procedure), &direct(name, &graph), &format!("{name}, seed {seed}"));
        }
    }
}

fn example(data: &str, query: &str) -> Vec<String> {
    let (folder, store) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/examples/analytics"), Store::new());
    store.load_file(folder.join(data), &LoadOptions::new()).unwrap();
    rows(&store, &std::fs::read_to_string(folder.join(query)).unwrap())
}

#[test]
fn the_examples_run_on_their_sample_data() {
    let stations =
        ["harbour", "market", "museum", "park"].map(|name| format!("<http://example.org/metro/{name}>"));
    assert_eq!(example("metro.ttl", "metro.rq"), stations);
    assert_eq!(example("metro.ttl", "metro-recursive.rq"), stations);

    let ranks = pagerank(4, &[[1, 0, 0], [2, 0, 0], [2, 1, 0], [3, 0, 0], [3, 2, 0]]);
    let indexes = [(1, ranks[&0] + ranks[&1]), (2, ranks[&1] + ranks[&2]), (3, ranks[&3])];
    assert_close(&example("papers.ttl", "p-index.rq"), &indexes.into(), "p-index");

    let distances = [("a", 0), ("b", 2), ("c", 3), ("d", 6)]
        .map(|(node, length)| format!("<http://example.org/graph/{node}>\t{length}"));
    assert_eq!(example("graph.ttl", "shortest-paths.rq"), distances);
}
