//! WITH RECURSIVE against the naive fixed point and against property paths.

use ternion::model::{GraphName, NamedNode};
use ternion::{Query, QueryOptions, QueryResults, Store};

use crate::work::explain;
use crate::{rows, store_of};

fn random_store(seed: u64) -> Store {
    let mut random = fastrand::Rng::with_seed(seed);
    let triple =
        |_| format!(":n{} :{} :n{} .", random.u8(..9), ["p", "p", "q"][random.usize(..3)], random.u8(..9));
    store_of(&(0..seed % 16).map(triple).collect::<String>())
}

/// Algorithm 1: evaluates the whole query again and again on a stored graph.
fn naive(store: &Store, construct: &str, rounds: usize) -> Vec<String> {
    let graph = GraphName::from(NamedNode::new("x:t").unwrap());
    for _ in 0..rounds {
        let QueryResults::Graph(triples) = store.query(&format!("PREFIX : <x:> {construct}")).unwrap() else {
            panic!()
        };
        let (before, mut transaction) = (store.snapshot().len(), store.transaction().unwrap());
        for triple in triples {
            transaction.insert(&triple.unwrap().in_graph(graph.clone())).unwrap();
        }
        transaction.commit().unwrap();
        if store.snapshot().len() == before {
            break;
        }
    }
    rows(store, "SELECT * { GRAPH :t { ?s ?p ?o } }")
}

#[test]
fn equals_the_naive_fixed_point() {
    let steps = [
        "GRAPH :t { ?a :r ?m } ?m :p ?b",
        "GRAPH :t { ?a :r ?m . ?m :r ?b }",
        "?x :q ?a . GRAPH :t { ?x :r ?y } ?y :q ?b",
        "GRAPH :t { { ?b :r ?a } UNION { ?a :r ?a . ?b ?any ?b } } MINUS { ?a :q ?b }",
        "GRAPH :t { ?a :r ?m } OPTIONAL { ?m :q ?b } FILTER NOT EXISTS { ?b :p ?b }",
        "GRAPH :t { ?a :r+ ?b }",
        "?a :q ?b FILTER EXISTS { GRAPH :t { ?b :r ?z } }",
        "GRAPH ?g { ?a :r ?m } ?m :q ?b",
        "{ SELECT DISTINCT ?a ?m { GRAPH :t { ?a :r ?m } } } ?b :p ?m",
        "GRAPH :t { :n1 :r ?a . :n1 :r :n2 } ?a :q ?b",
    ];
    for (seed, step) in ternion_tests::seeds(150).zip(steps.iter().cycle()) {
        let construct = format!("CONSTRUCT {{ ?a :r ?b }} {{ {{ ?a :p ?b }} UNION {{ {step} }} }}");
        for (limit, rounds) in [("", usize::MAX), ("MAXRECURSION 1", 1), ("MAXRECURSION 3", 3)] {
            let store = random_store(seed);
            let found = rows(
                &store,
                &format!(
                    "WITH RECURSIVE :t AS {{ {construct} }} {limit} SELECT * {{ GRAPH :t {{ ?s ?p ?o }} }}"
                ),
            );
            assert_eq!(found, naive(&store, &construct, rounds), "seed {seed}: {step} {limit}");
        }
    }
}

#[test]
fn chains_equal_the_property_path_however_the_graph_is_named() {
    let text = "WITH RECURSIVE http://example.org/one#1 AS { CONSTRUCT { ?a :r ?b } { ?a :p/:q ?b } }
        WITH RECURSIVE <x:two> AS{ CONSTRUCT { ?a :r ?b }
          FROM NAMED :two FROM <Quad.defaultGraphIRI>
          WHERE { { GRAPH <http://example.org/one#1> { ?a :r ?b } } UNION { ?a :p/:q ?m GRAPH :two { ?m :r ?b } } } }
        SELECT ?a ?b FROM NAMED :two FROM <urn:x-arq:DefaultGraph> { GRAPH :two { ?a :r ?b . ?a :r ?b } }";
    let merged = "WITH RECURSIVE urn:t AS { CONSTRUCT { ?a :p ?b } FROM <urn:t> FROM <urn:x-arq:DefaultGraph> { ?a :p/:p? ?b } }
        SELECT ?a ?b FROM <urn:t> { ?a :p ?b }";
    for store in ternion_tests::seeds(40).map(random_store) {
        assert_eq!(rows(&store, text), rows(&store, "SELECT ?a ?b { ?a (:p/:q)+ ?b }"));
        assert_eq!(rows(&store, merged), rows(&store, "SELECT ?a ?b { ?a :p+ ?b }"));
    }
}

#[test]
fn work_follows_the_new_triples() {
    for step in ["GRAPH :t { :n0 :r ?m } ?m :p ?b", "GRAPH :t { :n0 :r ?m . :n0 :r ?m } ?m :p ?b"] {
        let work = |len: u32| {
            let store = store_of(&(0..len).map(|i| format!(":n{i} :p :n{} .", i + 1)).collect::<String>());
            let query = format!(
                "WITH RECURSIVE :t AS {{ CONSTRUCT {{ :n0 :r ?b }} {{ {{ :n0 :p ?b }} UNION {{ {step} }} }} }}
                 SELECT * {{ GRAPH :t {{ ?s ?p ?o }} }}"
            );
            let run = explain(&store, &query, &QueryOptions::new());
            assert_eq!(run.rows(), u64::from(len));
            run.work()
        };
        assert!(work(1000) < 15 * work(100));
    }
}

#[test]
fn what_may_not_converge_is_refused_unless_bounded() {
    let store = store_of(":s :p 'b' . :x a :person ; :age 30 .");
    let counting = "CONSTRUCT { ?x :number ?b } { { ?x a :person ; :age ?a BIND(?a AS ?b) }
                    UNION { GRAPH :t { ?x :number ?n BIND(?n + 1 AS ?b) } } }";
    for (construct, reason) in [
        ("CONSTRUCT { ?x ?y 'a' } { { ?x ?y ?z } MINUS { GRAPH :t { { ?x ?y 'a' } } } }", "MINUS negates"),
        (counting, "BIND"),
        ("CONSTRUCT { ?x :p [] } { ?x :p ?z }", "blank node"),
        ("CONSTRUCT { ?x :p ?z } { ?x :p ?z FILTER NOT EXISTS { GRAPH ?g { ?x :p ?z } } }", "NOT EXISTS"),
        (
            "CONSTRUCT { ?x :p ?z } { ?x :p ?z OPTIONAL { GRAPH :t { ?x :p ?w } } FILTER(!BOUND(?w)) }",
            "OPTIONAL",
        ),
        ("CONSTRUCT { :a :n ?n } FROM :t { SELECT (COUNT(*) AS ?n) { ?s ?p ?o } }", "aggregate"),
    ] {
        let query = |limit| format!("PREFIX : <x:> WITH RECURSIVE :t AS {{ {construct} }} {limit} ASK {{}}");
        let message = Query::parse(&query("")).unwrap_err().to_string();
        assert!(message.contains(reason) && message.contains("MAXRECURSION"), "{message}");
        assert!(matches!(store.query(&query("MAXRECURSION 4")), Ok(QueryResults::Boolean(true))));
    }
    let bounded = format!(
        "WITH RECURSIVE :t AS {{ {counting} }} MAXRECURSION 3 SELECT ?n {{ GRAPH :t {{ ?x ?p ?n }} }}"
    );
    assert_eq!(rows(&store, &bounded), ["30", "31", "32"]);
}
