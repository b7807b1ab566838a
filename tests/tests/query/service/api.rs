//! The semantics of calls to JSON APIs, and how many each plan makes.

use serde_json::json;
use ternion::{ApiPlan, Query, QueryOptions};
use ternion_bench::mock::{Mock, Reply};

use super::{access, run, targets};
use crate::store_of;

#[test]
fn the_weather_examples_of_the_thesis() {
    let mock = Mock::start(|request| match &*request.target {
        "/request?q=London" => Reply::ok(json!({ "temperature": 22 })),
        "/request?q=London&type=extended" => {
            Reply::ok(json!({ "temperature": { "current": 22, "forecast": [18, 17, 18] } }))
        }
        _ => Reply::status(404, None),
    })
    .unwrap();
    let store = store_of(":london :label 'London' . :berlin :label 'Berlin' .");
    let ask = |service: &str| {
        run(&store, &mock, &format!("SELECT * {{ [] :label ?y SERVICE {service} }}"), access(&mock)).unwrap()
    };
    assert_eq!(ask(r#"<MOCK/request?q={?y}> { (["temperature"]) AS (?t) }"#), ["\"London\"\t22"]);
    assert_eq!(
        ask(r#"SILENT <MOCK/request?q={y}> { (["temperature"]) AS (?t) }"#),
        ["\"Berlin\"\t", "\"London\"\t22"]
    );
    let extended = |rest: &str| ask(&format!("<MOCK/request?q={{?y}}&type=extended> {{ {rest} }}"));
    let days = r#"(["temperature"/"current"], ["temperature"/"forecast"/0], ["temperature"]["forecast"][1]) AS (?c, ?a, ?b)"#;
    assert_eq!(extended(days), ["\"London\"\t22\t18\t17"]);
    for forecast in [r#"["temperature"/"forecast"]"#, "$.temperature.forecast[*]"] {
        let rows = extended(&format!("($.temperature.current, {forecast}) AS (?c, ?f)"));
        assert_eq!(rows, [17, 18, 18].map(|day| format!("\"London\"\t22\t{day}")));
    }
}

#[test]
fn only_basic_values_become_terms() {
    let document = json!({ "s": "x", "b": true, "d": 1.5, "n": null, "o": {}, "mixed": [1, {}], "none": [] });
    let (mock, store) = (Mock::start(move |_| Reply::ok(&document)).unwrap(), store_of(""));
    let ask =
        |pattern: &str| run(&store, &mock, &format!("SELECT * {{ {pattern} }}"), access(&mock)).unwrap();
    assert_eq!(
        ask("SERVICE <MOCK/> { ($.s, $.b, $.d) AS (?s, ?b, ?d) } FILTER(?s = 'x' && ?b && ?d = 1.5)").len(),
        1
    );
    assert_eq!(ask("VALUES ?s { 'x' 'y' } SERVICE <MOCK/> { ($.s) AS (?s) }"), ["\"x\""]);
    for key in ["n", "o", "mixed", "none", "missing"] {
        assert_eq!(ask(&format!("SERVICE <MOCK/> {{ ($.s, $.{key}) AS (?s, ?v) }}")), [""; 0]);
        assert_eq!(ask(&format!("SERVICE SILENT <MOCK/> {{ ($.s, $.{key}) AS (?s, ?v) }}")), ["\"x\"\t"]);
    }
}

/// Answers `/N` with some of N's neighbours, and fails for 3.
fn neighbours() -> Mock {
    let answer = |n: u8| {
        if n == 3 {
            Reply::status(500, None)
        } else {
            Reply::ok(json!({ "v": vec![(n + 1) % 6; usize::from(n % 3)], "n": n }))
        }
    };
    Mock::start(move |request| answer(request.target[1..].parse().unwrap())).unwrap()
}

#[test]
fn each_plan_makes_exactly_its_calls() {
    let (mock, store) = (
        neighbours(),
        store_of(":a :p 1 ; :q 5 . :b :p 1 ; :q 5 . :c :p 2 ; :q 0 . :d :p 4 . :e :p 5 ; :q 5 ; :r 1 ."),
    );
    let query = "SELECT ?s { ?s :p ?x SERVICE <MOCK/{x}> { ($.n) AS (?n) } MINUS { ?s :r 1 } ?s :q ?y FILTER(?y > 1) }";
    for (plan, expected) in [
        (ApiPlan::Vanilla, &["/1", "/1", "/2", "/4", "/5"][..]),
        (ApiPlan::CacheOnly, &["/1", "/2", "/4", "/5"]),
        (ApiPlan::Optimal, &["/1"]),
    ] {
        assert_eq!(run(&store, &mock, query, access(&mock).plan(plan)).unwrap(), ["<x:a>", "<x:b>"]);
        assert_eq!(targets(&mock), expected, "{plan:?}");
    }
    // The input may be bound later in the text, or outside the group.
    for pattern in [
        "SERVICE <MOCK/{x}> { ($.n) AS (?n) } :c :p ?x",
        ":c :p ?x OPTIONAL { SERVICE <MOCK/{x}> { ($.n) AS (?n) } }",
    ] {
        assert_eq!(run(&store, &mock, &format!("SELECT ?n {{ {pattern} }}"), access(&mock)).unwrap(), ["2"]);
        assert_eq!(targets(&mock), ["/2"]);
    }
    let query =
        format!("SELECT * {{ VALUES ?x {{ 1 1 3 }} SERVICE <{}/{{x}}> {{ ($.n) AS (?n) }} }}", mock.origin());
    let options = QueryOptions::new().remote(access(&mock));
    let explanation = store.snapshot().explain(&Query::parse(&query).unwrap(), &options).unwrap().to_string();
    assert!(explanation.contains("calls: 2 made, 1 cached, 1 failed; 1 solutions dropped"), "{explanation}");
    assert_eq!(targets(&mock), ["/1", "/3"]);
}

#[test]
fn the_plans_agree_on_random_queries() {
    let mock = neighbours();
    for seed in ternion_tests::seeds(150) {
        let mut random = fastrand::Rng::with_seed(seed);
        let triple = |_| format!(":n{} :p{} {} .", random.u8(..4), random.u8(..2), random.u8(..6));
        let store = store_of(&(0..14).map(triple).collect::<String>());
        let (mut pattern, mut known) = (String::from("?s :p0 ?v0 ."), 1);
        for _ in 0..random.u8(2..6) {
            let (old, other, subject) =
                (random.u8(..known), random.u8(..=known), ["?s", "?s", "?t"][random.usize(..3)]);
            pattern += &match random.u8(..8) {
                0..3 => format!("SERVICE <MOCK/{{v{old}}}> {{ ($.v) AS (?v{known}) }}"),
                3 => format!("{subject} :p1 ?v{other} . {subject} :p0 ?v{known} ."),
                4 => format!("FILTER(?v{old} != 2) {subject} :p1 ?v{known} ."),
                5 => format!("MINUS {{ {subject} :p1 ?v{old} }} {subject} :p1 ?v{known} ."),
                6 => format!("OPTIONAL {{ ?v{old} ^:p1 ?w{known} }} BIND(?v{old} AS ?v{known})"),
                _ => {
                    format!("SERVICE SILENT <MOCK/{{v{old}}}> {{ ($.v) AS (?w{known}) }} ?s :p1 ?v{known} .")
                }
            };
            known += 1;
        }
        let query = format!("SELECT {} {{ {pattern} }}", ["*", "?s", "DISTINCT ?v1"][random.usize(..3)]);
        let [vanilla, cached, optimal] =
            [ApiPlan::Vanilla, ApiPlan::CacheOnly, ApiPlan::Optimal].map(|plan| {
                (run(&store, &mock, &query, access(&mock).plan(plan)).unwrap(), targets(&mock).len())
            });
        assert!(vanilla.0 == cached.0 && cached.0 == optimal.0, "seed {seed}: {query}");
        assert!(vanilla.1 >= cached.1 && cached.1 >= optimal.1, "seed {seed}: {query}");
    }
}

#[test]
fn the_benchmark_shapes_agree_and_save_calls() {
    let table = ternion_bench::api::count_calls(1, 1, 1).unwrap();
    let [vanilla, _, optimal] =
        [0, 1, 2].map(|plan| table.iter().map(|(_, calls)| calls[plan]).sum::<usize>());
    assert!(table.len() == 9 && optimal < vanilla / 2);
}
