//! Long flat queries are answered, the deepest allowed ones too, on a thread with the default stack.

use ternion::{Query, QueryOptions, ResultFormat};

/// The rows of a query over a ring of three nodes, each with its number.
fn rows(query: &str) -> Vec<String> {
    let store = crate::store_of(":n0 :next :n1; :is 0. :n1 :next :n2; :is 1. :n2 :next :n0; :is 2.");
    let query = Query::parse(&format!("PREFIX : <x:> {query}")).unwrap();
    let text = crate::written(&store, &query, &QueryOptions::new(), ResultFormat::Tsv).unwrap();
    let mut rows: Vec<_> = text.lines().skip(1).map(str::to_owned).collect();
    rows.sort();
    rows
}

fn chain(count: usize, separator: &str, link: impl Fn(usize) -> String) -> String {
    (0..count).map(link).collect::<Vec<_>>().join(separator)
}

#[test]
fn five_thousand_union_branches() {
    let branches = chain(5000, " UNION ", |i| format!("{{ ?s :is {} }}", i % 4));
    assert_eq!(rows(&format!("SELECT (COUNT(?s) AS ?n) {{ {branches} }}")), ["3750"]);
    assert_eq!(rows(&format!("SELECT DISTINCT ?o {{ ?s :next ?o {branches} }}")).len(), 3);
}

#[test]
fn five_thousand_operands() {
    let alternatives = chain(5000, " || ", |i| format!("?n = {}", 5001 - i));
    assert_eq!(rows(&format!("SELECT ?s {{ ?s :is ?n FILTER({alternatives}) }}")), ["<x:n2>"]);
    let filters = chain(5000, " ", |i| format!("FILTER(?n != {})", i + 1));
    assert_eq!(rows(&format!("SELECT ?s {{ ?s :is ?n {filters} }}")), ["<x:n0>"]);
    assert_eq!(rows(&format!("SELECT ({} AS ?n) {{}}", chain(5000, "", |_| "-1".into()))), ["-5000"]);
}

#[test]
fn a_hundred_thousand_rows_of_values() {
    let values = chain(100_000, " ", |i| format!("(:n{i} {i})"));
    assert_eq!(rows(&format!("SELECT ?n {{ VALUES (?s ?n) {{ {values} }} ?s :is ?n }}")), ["0", "1", "2"]);
}

#[test]
fn thirty_nested_replacements() {
    let calls = chain(30, "", |i| format!(", '^{i}$', '{}')", i + 1));
    assert_eq!(rows(&format!("SELECT ({}'0'{calls} AS ?n) {{}}", "REPLACE(".repeat(30))), ["\"30\""]);
}

#[test]
fn two_hundred_triples() {
    let path = chain(200, " . ", |i| format!("?v{i} :next ?v{}", i + 1));
    assert_eq!(rows(&format!("SELECT ?v200 {{ ?v0 :is 0 . {path} }}")), ["<x:n2>"]);
    assert_eq!(rows(&format!("SELECT * {{ {path} }}")).len(), 3);
    assert_eq!(
        rows(&format!("SELECT * {{ {} }}", chain(200, " . ", |i| format!("?s :next ?o{i}")))).len(),
        3
    );
}

#[test]
fn long_chains_of_other_steps() {
    let optionals = chain(1000, " ", |i| format!("OPTIONAL {{ ?v{i} :next ?v{} }}", i + 1));
    assert_eq!(rows(&format!("SELECT ?v1000 {{ ?v0 :is 0 {optionals} }}")), ["<x:n1>"]);
    let assignments = chain(1000, " ", |i| format!("BIND(?v{i} + 1 AS ?v{})", i + 1));
    assert_eq!(rows(&format!("SELECT ?v1000 {{ :n0 :is ?v0 {assignments} }}")), ["1000"]);
    assert_eq!(
        rows(&format!("SELECT ?o {{ :n0 {} ?o }}", chain(5000, "|", |i| format!(":p{i}")) + "|:is")),
        ["0"]
    );
}

#[test]
fn thirty_alternatives_in_a_path() {
    let path = chain(30, "/", |_| "(:next|^:next)".into());
    assert_eq!(rows(&format!("SELECT DISTINCT ?o {{ :n0 {path} ?o }}")).len(), 3);
    assert_eq!(rows(&format!("SELECT (COUNT(*) AS ?n) {{ :n0 {path} ?o }}")), [(1u64 << 30).to_string()]);
}

#[test]
fn the_deepest_nesting_that_is_allowed() {
    for (open, close) in [
        ("?s :is ?n OPTIONAL {", "}"),
        ("?s :is ?n FILTER EXISTS {", "}"),
        ("{ ?s :is 7 } UNION {", "}"),
        ("{ SELECT DISTINCT ?s {", "} }"),
    ] {
        let depth = 126 / close.matches('}').count();
        let query = format!("SELECT ?s {{ {} ?s :is ?n {} }}", open.repeat(depth), close.repeat(depth));
        assert_eq!(rows(&query).len(), 3, "{open}");
    }
    assert_eq!(
        rows(&format!("SELECT ?o {{ :n0 {}:next{} ?o }}", "(".repeat(126), ")+".repeat(126))).len(),
        3
    );
    assert_eq!(rows(&format!("SELECT ({}1{} AS ?n) {{}}", "1+1*-(".repeat(126), ")".repeat(126))), ["1"]);
}
