//! Parsing, patterns, computed strings and output all answer to a query's limits.

use std::time::Duration;

use ternion::model::Literal;
use ternion::{Error, MemoryPool, Query, QueryOptions, ResultFormat, Store, Update};

fn run(query: &str, options: &QueryOptions) -> ternion::Result<String> {
    let store = crate::store_of(":a :p 1, 2, 3, 'x'; :q :b .");
    let query = Query::parse_within(&format!("PREFIX : <x:> {query}"), None, options)?;
    crate::written(&store, &query, options, ResultFormat::Tsv)
}

fn numbers(var: &str, count: usize) -> String {
    format!("VALUES ?{var} {{ {} }}", (0..count).map(|number| format!("{number} ")).collect::<String>())
}

fn small() -> QueryOptions {
    QueryOptions::new().memory_limit(4 << 20)
}

#[test]
fn parsing_counts() {
    let values = format!("ASK {{ {} }}", numbers("n", 100_000));
    assert!(matches!(Query::parse_within(&values, None, &small()), Err(Error::Memory { .. })));
    let late = QueryOptions::new().timeout(Duration::ZERO).started();
    assert!(matches!(Query::parse_within(&values, None, &late), Err(Error::Timeout { .. })));
    let repeated = format!("INSERT DATA {{ <x:{}> <x:p> 0{} }}", "s".repeat(100_000), ", 1".repeat(1000));
    assert!(matches!(Update::parse_within(&repeated, None, &small()), Err(Error::Memory { .. })));
}

#[test]
fn a_long_block_is_read_in_pieces() {
    let triples: String = (0..3000).map(|number| format!("_:s <x:p> {number} . ")).collect();
    let store = Store::new();
    store.update(&format!("INSERT DATA {{ {triples} GRAPH <x:g> {{ {triples} }} . _:s <x:q> 1 }}")).unwrap();
    let query = "SELECT ?s { ?s <x:q> 1; <x:p> ?o GRAPH <x:g> { ?s <x:p> ?o } }";
    let count = store.snapshot().count(&Query::parse(query).unwrap(), &QueryOptions::new()).unwrap();
    assert_eq!((count, store.snapshot().len()), (3000, 6001));
    assert!(store.update(&format!("INSERT DATA {{ {triples} GRAPH <x:g> {{ {triples} }} . . }}")).is_err());
}

#[test]
fn concatenations_and_patterns_count() {
    let options = small().bind("long", Literal::from("x".repeat(100_000)));
    for distinct in ["", "DISTINCT"] {
        let query = format!(
            "SELECT (GROUP_CONCAT({distinct} ?long) AS ?all) {{ {} }} GROUP BY ?n",
            numbers("n", 999)
        );
        assert!(matches!(run(&query, &options), Err(Error::Memory { .. })), "{distinct}");
    }
    let patterns: String =
        (0..150).map(|number| format!("FILTER(REGEX(?o, '\\\\p{{L}}{{20}}{number}'))")).collect();
    assert!(matches!(run(&format!("ASK {{ ?s ?p ?o {patterns} }}"), &small()), Err(Error::Memory { .. })));
}

#[test]
fn wide_ranges_in_any_case_are_limited() {
    let ask = |count| format!("ASK {{ FILTER(REGEX('aB', '{}', 'i')) }}", "[ -\u{10ffff}]".repeat(count));
    assert_eq!(run(&ask(2), &QueryOptions::new()).unwrap(), "true\n");
    assert!(matches!(run(&ask(3000), &QueryOptions::new()), Err(Error::Limit(_))));
}

#[test]
fn one_slow_match_ends_at_the_deadline() {
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..4 << 20).map(|_| random.char('a'..='b')).collect();
    let options = QueryOptions::new().bind("text", Literal::from(text)).timeout(Duration::from_millis(200));
    for call in ["REGEX(?text, 'a[ab]{20000}c')", "REPLACE(?text, '(a)[ab]{20000}c', '$1')"] {
        assert!(matches!(run(&format!("ASK {{ FILTER({call}) }}"), &options), Err(Error::Timeout { .. })));
    }
}

#[test]
fn strings_that_have_left_are_freed() {
    let pool = MemoryPool::new(4 << 20);
    let options =
        QueryOptions::new().memory_pool(pool.clone()).bind("long", Literal::from("x".repeat(10_000)));
    let (rows, value) = (numbers("n", 2000), "CONCAT(?long, STR(?n))");
    for query in [
        format!("SELECT ({value} AS ?s) {{ {rows} }}"),
        format!(
            "SELECT ?t {{ {rows} BIND({value} AS ?s) BIND(IRI(CONCAT('x:', ?s)) AS ?t) FILTER(?s != 'x'@en) }}"
        ),
    ] {
        assert_eq!(run(&query, &options).unwrap().lines().count(), 2001);
    }
    assert_eq!(pool.used(), 0);
}

/// Under ORDER BY, every assignment stays in the plan.
#[test]
fn postponed_assignments_give_the_same_rows() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let mut group = "?s ?p ?o OPTIONAL { ?o ?p ?v0 }".to_owned();
        for target in 1..5 {
            let mut var = || random.choice(["?s", "?o", "?v0", "?v1", "?v2", "?v3"]).unwrap();
            let (a, b) = (var(), var());
            let values = [
                format!("CONCAT(STR({a}), 'x')"),
                format!("COALESCE({a} / 2, {b})"),
                format!("{a} = {b}"),
                format!("!BOUND({a})"),
                format!("STR({a}) IN ('1x', 'xx', '2')"),
                format!("NOT EXISTS {{ {a} :q ?any }}"),
                a.to_owned(),
            ];
            let value = random.choice(values).unwrap();
            group = match random.u8(..4) {
                0 => format!("{{ {group} FILTER({value}) }}"),
                _ => format!("{group} BIND({value} AS ?v{target})"),
            };
        }
        let [streamed, ordered] = ["", "ORDER BY ?s"].map(|order| {
            let text =
                run(&format!("SELECT ?o ?v2 ?v4 {{ {group} }} {order}"), &QueryOptions::new()).unwrap();
            let mut rows: Vec<_> = text.lines().map(str::to_owned).collect();
            rows.sort();
            rows
        });
        assert_eq!(streamed, ordered, "{group}");
    }
}

#[test]
fn a_long_row_leaves_in_pieces() {
    struct Pieces(Vec<u8>, usize);
    impl std::io::Write for Pieces {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.1 = self.1.max(bytes.len());
            self.0.write(bytes)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let columns: String = (0..20).map(|column| format!("(IF(?n = 40, ?long, 'y') AS ?c{column})")).collect();
    let query = Query::parse(&format!("SELECT {columns} {{ {} }} ORDER BY ?n", numbers("n", 64))).unwrap();
    for format in [ResultFormat::Json, ResultFormat::Xml, ResultFormat::Csv, ResultFormat::Table] {
        let [short, long] = [150, 300_000].map(|len| {
            let (text, mut out) = ("z".repeat(len), Pieces(Vec::new(), 0));
            let options = QueryOptions::new().bind("long", Literal::from(&*text));
            Store::new().snapshot().write_results(&query, &options, format, &mut out).unwrap();
            assert!(out.1 < 2 << 20, "{format:?}");
            String::from_utf8(out.0).unwrap().replace(&text, "z").replace([' ', '-'], "")
        });
        assert_eq!(short, long);
    }
}
