//! Text search: its forms, its errors, and the index against a scan and against a plain model.

use std::collections::BTreeSet;
use std::path::Path;

use ternion::{BuildOptions, Error, GraphQlRequest, LoadOptions, Query, QueryOptions, Store};

use crate::work::explain;
use crate::{rows, rows_with, store_of};

const DATA: &str = r#"PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
    :a a :Pet ; rdfs:label "Black cat"@en, "Chat noir"@fr ; rdfs:comment "A cat that is black, and a cat that is quick" .
    :b a :Pet ; rdfs:label "cat"@en-gb ; :name "Éléphant" .
    :c a :Pet ; rdfs:label "Catalogue of e-mail" ; :name "東京タワー", 5 ; :wish "noir" .
    :g { :d rdfs:label "hidden cat" }"#;

#[test]
fn each_form_finds_the_same_with_and_without_an_index() {
    let store = store_of(DATA);
    for _ in 0..2 {
        for (pattern, expected) in [
            ("?s text:query 'cat'", "a a b"),
            ("?s text:query (rdfs:label 'CAT')", "a b"),
            ("?s text:query (rdfs:label :name 'cat* OR elephant')", "a b b c"),
            ("?s text:query (rdfs:label 'cat' 1)", "b"),
            ("?s text:query ('cat' 0)", ""),
            ("?s text:query (rdfs:label 'cat~' 'lang:fr')", "a"),
            ("?s text:query 'cat'@en", "a b"),
            ("?s text:query ('cat' 'lang:none')", "a"),
            ("?s text:query '\"cat black\"'", ""),
            ("?s text:query '\"black ca*\"'", "a"),
            ("?s text:query 'cat -black'", "b"),
            ("?s text:query '(noir OR mail) NOT chat'", "c c"),
            ("?s text:query 'E-Mail'", "c"),
            ("?s text:query '京タ'", "c"),
            ("?s text:query '京東'", ""),
            ("?s text:query '5'", ""),
            ("(?s ?score ?l) text:query 'cat' FILTER(?score > 0 && LANG(?l) = 'en')", "a"),
            (":a text:query ('cat' 1) BIND(:a AS ?s)", "a"),
            ("GRAPH ?g { ?s text:query 'cat' }", "d"),
            ("?s rdfs:label ?l . ?l bif:contains \"'black' and not quick\"", "a"),
            (":c :wish ?w . ?s text:query (rdfs:label ?w)", "a"),
            ("VALUES ?w { 'noir' 'cat' } ?s text:query (rdfs:label ?w 1)", "a b"),
            ("?s a :Pet FILTER NOT EXISTS { ?s text:query 'cat' }", "c"),
        ] {
            let found = rows(&store, &format!("SELECT ?s {{ {pattern} }}")).join(" ");
            assert_eq!(found.replace("<x:", "").replace('>', ""), expected, "{pattern}");
        }
        store.index_text().unwrap();
    }
    // Four of the nine strings have the word, and together they have 29 words.
    let score = rows(&store, "SELECT (STR(?score) AS ?text) { (:b ?score) text:query 'cat' }");
    let score: f64 = score[0].trim_matches('"').parse().unwrap();
    let bm25 = (1.0_f64 + 5.5 / 4.5).ln() * 2.2 / (1.0 + 1.2 * (0.25 + 0.75 * 9.0 / 29.0));
    assert!((score - bm25).abs() < 1e-4, "{score} {bm25}");
}

#[test]
fn a_malformed_search_names_its_fault() {
    let (store, deep) = (store_of(DATA), format!("?s text:query '{}a'", "(".repeat(40)));
    for (pattern, cause) in [
        ("?s text:query 'cat AND'", "character 8: a word is missing"),
        ("?s text:query ''", "a word is missing"),
        ("?s text:query '(cat'", "not closed"),
        ("?s text:query 'cat)'", "never opened"),
        ("?s text:query '\"cat'", "quote is not closed"),
        ("?s text:query 'a OR NOT cat'", "character 6: NOT needs"),
        ("?s text:query '*at'", "can only end a word"),
        ("?s text:query 'a cat^2'", "character 3: a weight"),
        ("?s text:query 'cat NEAR dog'", "NEAR is not supported"),
        ("?s text:query 'cat~3'", "can only end a word"),
        ("?s text:query (rdfs:label 5)", "needs a string"),
        ("?s text:query (?p 'cat')", "takes IRIs as properties"),
        ("?s text:query ('cat' 'highlight:')", "not \"highlight:\""),
        ("?s text:query ?w", "bind it before"),
        ("(?s ?s) text:query 'cat'", "variables of their own"),
        ("'cat' bif:contains 'cat'", "needs a variable"),
        (&deep, "limit of 32"),
    ] {
        let error =
            rows_with(&store, &format!("SELECT * {{ {pattern} }}"), &QueryOptions::new()).unwrap_err();
        assert!(error.to_string().contains(cause), "{pattern}: {error}");
    }
}

type Model = Box<dyn Fn(&[&str]) -> bool>;

fn word(random: &mut fastrand::Rng) -> String {
    (0..random.usize(1..4)).map(|_| ['a', 'a', 'b', 'c'][random.usize(..4)]).collect()
}

/// Whether one edit or none turns a word into another.
fn is_near(a: &[u8], b: &[u8]) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[same..], &b[same..]);
    let is_swap = a.len() > 1 && b.len() > 1 && [a[0], a[1]] == [b[1], b[0]] && a[2..] == b[2..];
    a.get(1..) == b.get(1..) || a.get(1..) == Some(b) || Some(a) == b.get(1..) || is_swap
}

fn search(random: &mut fastrand::Rng, depth: u8) -> (String, Model) {
    let (first, second) = (word(random), word(random));
    match random.u8(..if depth == 0 { 5 } else { 8 }) {
        0 | 1 => (first.to_uppercase(), Box::new(move |text| text.contains(&&*first))),
        2 => (format!("{first}*"), Box::new(move |text| text.iter().any(|word| word.starts_with(&first)))),
        3 => (
            format!("{first}~"),
            Box::new(move |text| text.iter().any(|word| is_near(word.as_bytes(), first.as_bytes()))),
        ),
        4 => (
            format!("\"{first} {second}\""),
            Box::new(move |text| text.windows(2).any(|pair| pair == [&first, &second])),
        ),
        kind => {
            let ((a, has_a), (b, has_b)) = (search(random, depth - 1), search(random, depth - 1));
            let text = format!("({a} {} {b})", ["AND", "OR", "NOT"][usize::from(kind - 5)]);
            (
                text,
                Box::new(move |text| {
                    [has_a(text) && has_b(text), has_a(text) || has_b(text), has_a(text) && !has_b(text)]
                        [usize::from(kind - 5)]
                }),
            )
        }
    }
}

#[test]
fn the_index_a_scan_and_a_model_agree_through_writes() {
    for seed in ternion_tests::seeds(4) {
        let (mut random, folders) =
            (fastrand::Rng::with_seed(seed), [(); 2].map(|()| tempfile::tempdir().unwrap()));
        let [indexed, plain] = folders.each_ref().map(|folder| Store::open(folder.path()).unwrap());
        // A small limit makes several segments.
        indexed.set_build_options(BuildOptions::new().memory_limit(if seed % 2 == 0 {
            40_000
        } else {
            1 << 30
        }));
        let mut texts = BTreeSet::new();
        for count in [1500, 200, 5, 0] {
            let text = |_| (0..random.usize(1..8)).map(|_| word(&mut random)).collect::<Vec<_>>().join(" ");
            let (new, gone) =
                ((0..count).map(text).collect::<Vec<_>>(), texts.pop_first().unwrap_or_default());
            let triples: String = new.iter().map(|text| format!("<x:s> <x:p> \"{text}\" .\n")).collect();
            texts.extend(new);
            for store in [&indexed, &plain] {
                store.update(&format!("DELETE DATA {{ <x:s> <x:p> '{gone}' }}")).unwrap();
                store.load_reader(triples.as_bytes(), &LoadOptions::new()).unwrap();
                if count == 1500 || count == 0 {
                    store.compact().unwrap();
                }
            }
            if count == 1500 {
                indexed.index_text().unwrap();
            }
            assert!(
                indexed.info().unwrap().text_index_bytes > 1000
                    && plain.info().unwrap().text_index_bytes == 0
            );
            for _ in 0..12 {
                let (words, model) = search(&mut random, 2);
                let matching = texts.iter().filter(|text| model(&text.split(' ').collect::<Vec<_>>()));
                let mut expected: Vec<_> = matching.map(|text| format!("\"{text}\"")).collect();
                expected.sort();
                assert_eq!(
                    rows(&indexed, &format!("SELECT ?l {{ ?l bif:contains '{words}' }}")),
                    expected,
                    "{words}"
                );
                let all = format!("SELECT ?l ?score {{ (?s ?score ?l) text:query '{words}' }}");
                let tested = format!(
                    "SELECT ?l ?score {{ :s :p ?l FILTER(RAND() < 2) (?s ?score ?l) text:query '{words}' }}"
                );
                assert_eq!(
                    [rows(&indexed, &all), rows(&indexed, &tested)],
                    [(); 2].map(|()| rows(&plain, &all)),
                    "{words}"
                );
                let best = format!("SELECT ?score {{ (?s ?score) text:query ('{words}' 7) }}");
                let sorted = format!(
                    "SELECT ?score {{ (?s ?score) text:query '{words}' }} ORDER BY DESC(?score) LIMIT 7"
                );
                assert_eq!(rows(&indexed, &best), rows(&plain, &sorted), "{words}");
            }
        }
    }
}

fn animals(store: &Store) {
    let line =
        |i| format!("<x:s{i}> <x:name> \"common animal n{i}\" .\n<x:s{i}> <x:group> <x:g{}> .\n", i / 3);
    store.load_reader((0..20_000).map(line).collect::<String>().as_bytes(), &LoadOptions::new()).unwrap();
}

fn is_indexed(store: &Store) -> bool {
    let run = explain(store, "SELECT * { ?s :name ?n . ?n bif:contains 'n77' }", &QueryOptions::new());
    assert_eq!(run.rows(), 1);
    run.work() < 2000
}

#[test]
fn a_rare_word_drives_the_join_and_a_common_one_is_tested() {
    let store = Store::new();
    animals(&store);
    store.index_text_when_needed();
    assert!(!is_indexed(&store));
    let is_built = (0..600).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        store.info().unwrap().text_index_bytes > 0
    });
    assert!(is_built && is_indexed(&store));
    for (pattern, rows) in
        [("?s :group :g5 ; text:query (:name 'common')", 3), ("?s text:query (:name 'anim*' 10)", 10)]
    {
        let run = explain(&store, &format!("SELECT * {{ {pattern} }}"), &QueryOptions::new());
        assert!(run.rows() == rows && run.work() < 2000, "{run}");
    }
}

#[test]
fn the_index_survives_reopening_and_backup_and_its_damage_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, copy) = (folder.path().join("store"), folder.path().join("copy"));
    let indexes = |path: &Path| {
        let files = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
        files
            .filter(|file| file.file_name().unwrap().to_string_lossy().starts_with("text-"))
            .collect::<Vec<_>>()
    };
    let store = Store::open(&path).unwrap();
    animals(&store);
    store.index_text().and_then(|()| store.compact()).and_then(|()| store.backup(&copy)).unwrap();
    drop(store);
    assert!(
        [&path, &copy]
            .iter()
            .all(|path| indexes(path).len() == 1 && is_indexed(&Store::open_read_only(path).unwrap()))
    );
    let (file, mut bytes) = (&indexes(&path)[0], std::fs::read(&indexes(&path)[0]).unwrap());
    bytes[100] ^= 1;
    for (damaged, is_noticed) in [(&bytes[..], true), (&bytes[..bytes.len() / 2], false)] {
        std::fs::write(file, damaged).unwrap();
        let store = Store::open(&path).unwrap();
        assert_eq!(
            (is_indexed(&store), matches!(store.check(), Err(Error::Corrupt { .. }))),
            (false, is_noticed)
        );
        store.index_text().and_then(|()| store.check()).unwrap();
        assert!(is_indexed(&store));
    }
    let query = Query::parse("ASK { ?s text:query 'zebra' }").unwrap();
    let (store, count) = (Store::open(&path).unwrap(), |snapshot: ternion::Snapshot| {
        snapshot.count(&query, &QueryOptions::new()).unwrap()
    });
    let before = store.snapshot();
    store.update("INSERT DATA { <x:z> <x:name> 'Zebra' }").unwrap();
    assert_eq!([before, store.snapshot()].map(count), [0, 1]);
}

#[test]
fn graphql_lists_the_best_matches_first() {
    let snapshot = store_of(DATA).snapshot();
    let schema = snapshot.graphql_schema(&QueryOptions::new()).unwrap();
    let request = |words: &str| {
        schema.prepare(&GraphQlRequest::new(format!(
            "{{ allPet(where: {{label: {{search: \"{words}\"}}}}) {{ id }} }}"
        )))
    };
    let mut response = Vec::new();
    snapshot.write_graphql(&request("cat*").unwrap(), &QueryOptions::new(), &mut response).unwrap();
    assert_eq!(
        String::from_utf8(response).unwrap(),
        r#"{"data":{"allPet":[{"id":"x:b"},{"id":"x:a"},{"id":"x:c"}]}}"#
    );
    assert!(request("cat OR").unwrap_err().to_json().contains("a word is missing"));
}
