//! ORDER BY, DISTINCT and GROUP BY give the same answers on disk as in memory.

use ternion::{Error, Query, QueryOptions, ResultFormat, Store};

const LIMIT: usize = 96 << 10;

/// Synthetic data with terms of many kinds, equal values in several spellings, and gaps.
fn data(random: &mut fastrand::Rng) -> String {
    let mut text = String::new();
    for subject in 0..2500 {
        for predicate in ["p", "p", "q", "r"] {
            let number = random.u32(..if predicate == "q" { 40 } else { 900 });
            let objects = [
                format!("{number}"),
                format!("{number}.0"),
                format!("'s{number}'@en"),
                format!(":n{number}"),
            ];
            let object = &objects[random.usize(..if predicate == "q" { 1 } else { 4 })];
            text.extend((random.u8(..8) > 0).then(|| format!(":n{subject} :{predicate} {object} .\n")));
        }
    }
    text
}

/// A query, and whether the order of its rows is defined.
fn query(random: &mut fastrand::Rng) -> (String, bool) {
    let mut pick = |choices: &[&'static str]| *random.choice(choices).unwrap();
    let pattern = pick(&["?s :p ?a; :q ?b OPTIONAL { ?s :r ?c }", "?s :q ?b; ?any ?a OPTIONAL { ?a :p ?c }"]);
    let (distinct, window) =
        (pick(&["", "DISTINCT"]), pick(&["", "", "LIMIT 3000", "OFFSET 1500 LIMIT 700"]));
    let columns = pick(&["?s ?a", "?a ?b ?c", "?c ?s ?b"]);
    let order = pick(&["?a", "DESC(?c) ?b", "(?b * 2) DESC(?s) ?a"]);
    let aggregates = pick(&[
        "(COUNT(*) AS ?n) (SUM(?b) AS ?x)",
        "(COUNT(DISTINCT ?a) AS ?n) (MAX(?s) AS ?x) (COUNT(?c) AS ?y)",
        "(COUNT(DISTINCT *) AS ?n) (SUM(DISTINCT ?b + 1) AS ?x)",
        "(COUNT(DISTINCT ?s) AS ?n) (AVG(?b * 1e0) AS ?x) (STRLEN(GROUP_CONCAT(IF(?b = 3, 'x', ''); separator = '')) AS ?y)",
    ]);
    let keys = pick(&["?s ?a", "?a ?c", "?b"]);
    match random.u8(..7) {
        0 | 1 => (format!("SELECT {distinct} {columns} {{ {pattern} }} ORDER BY {order} {window}"), true),
        2 => (format!("SELECT DISTINCT {columns} {{ {pattern} }} {window}"), !window.is_empty()),
        3 => (format!("SELECT {keys} {aggregates} {{ {pattern} }} GROUP BY {keys}"), false),
        4 => {
            (format!("SELECT {keys} {aggregates} {{ {pattern} }} GROUP BY {keys} ORDER BY DESC(?n) ?x"), true)
        }
        5 => (format!("SELECT {aggregates} {{ {pattern} }}"), true),
        _ => (format!("CONSTRUCT {{ ?s :x ?a, ?c . ?a :y ?b }} {{ {pattern} }}"), false),
    }
}

#[test]
fn spilled_answers_equal_those_from_memory() {
    let (mut random, directory) = (fastrand::Rng::with_seed(7), tempfile::tempdir().unwrap());
    let (store, mut spilled) = (crate::store_of(&data(&mut random)), 0);
    for _ in 0..80 {
        let (text, is_ordered) = query(&mut random);
        let query = Query::parse(&format!("PREFIX : <x:> {text}")).unwrap();
        let format = if text.starts_with("SELECT") { ResultFormat::Tsv } else { ResultFormat::NTriples };
        let threads = if text.contains("LIMIT") { 1 } else { random.usize(1..3) };
        let free = QueryOptions::new().batch_size(random.usize(20..100)).threads(threads);
        let rows = |options: &QueryOptions| {
            let text = crate::written(&store, &query, options, format)?;
            let mut rows: Vec<_> = text.lines().map(str::to_owned).collect();
            if !is_ordered {
                rows.sort();
            }
            Ok::<_, Error>(rows)
        };
        let tight = free.clone().memory_limit(LIMIT);
        spilled += usize::from(rows(&tight).is_err());
        let on_disk =
            rows(&tight.temp_dir(directory.path())).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert!(on_disk == rows(&free).unwrap(), "{text}");
    }
    assert!(spilled > 40, "only {spilled} queries needed the disk");
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_store_lends_its_directory_within_a_bound_unless_it_is_read_only() {
    let directory = tempfile::tempdir().unwrap();
    let store = Store::open(&directory).unwrap();
    store
        .update(&format!("PREFIX : <x:> INSERT DATA {{ {} }}", data(&mut fastrand::Rng::with_seed(1))))
        .unwrap();
    let query = Query::parse("SELECT * { ?s ?p ?o } ORDER BY ?o").unwrap();
    let options = QueryOptions::new().memory_limit(LIMIT);
    let rows = |store: &Store, options: &QueryOptions| {
        crate::written(store, &query, options, ResultFormat::Tsv).map(|text| text.lines().count() as u64 - 1)
    };
    let bounded = options.clone().temp_limit(1 << 20);
    for _ in 0..5 {
        assert_eq!(rows(&store, &bounded).unwrap(), store.snapshot().len());
    }
    let error = rows(&store, &options.clone().temp_limit(100_000)).unwrap_err();
    assert!(error.to_string().contains("100000 bytes of temporary files"), "{error}");
    assert!(matches!(rows(&Store::open_read_only(&directory).unwrap(), &options), Err(Error::Memory { .. })));
    let missing = options.temp_dir(directory.path().join("missing"));
    assert!(rows(&store, &missing).unwrap_err().to_string().contains("temporary file in"));
}
