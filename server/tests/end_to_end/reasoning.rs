//! Inference and validation, on the command line and over HTTP.

use crate::commands::run;
use crate::harness::{SAMPLE, Server, encode};

const ANCESTORS: &str = "PREFIX : <http://example.org/> SELECT ?old { :Simula :descendsFrom ?old }";
const NAMELESS: &str = "<http://example.org/X> a <http://example.org/Language> ; <http://example.org/designer> <http://example.org/JohnBackus> .";

fn example(ending: &str) -> String {
    SAMPLE.replace(".ttl", ending)
}

#[test]
fn a_store_keeps_its_inference_and_a_reader_can_choose_another() {
    let home = tempfile::tempdir().unwrap();
    let (ternion, ontology) =
        (|arguments: &[&str], code| run(home.path(), arguments, b"", code), example("-ontology.ttl"));
    let rows = |more: &[&str]| {
        ternion(&[&["query", "--format", "csv", ANCESTORS], more].concat(), 0).0.lines().count() - 1
    };
    assert_eq!(rows(&["--data", SAMPLE, "--data", &ontology, "--inference", "owl-rl"]), 2);
    ternion(&["load", "--store", "db", "--inference", "owl-rl", SAMPLE, &ontology], 0);
    let choices: [&[&str]; 4] =
        [&["--inference", "rdfs"], &["--infer", "false"], &["--inference", "none"], &[]];
    assert_eq!(choices.map(|more| rows(&[&["--store", "db"], more].concat())), [1, 0, 0, 2]);

    assert!(
        ternion(&["load", "--store", "db", "--rules", &example("-rules.rq")], 0).1.starts_with("Inferred")
    );
    assert!(ternion(&["info", "--store", "db"], 0).0.contains("owl-rl and 2 rules"));
    assert!(!ternion(&["dump", "--store", "db"], 0).0.contains("Pioneer"));
    assert!(ternion(&["dump", "--store", "db", "--inferred"], 0).0.contains("Pioneer"));
    let proof =
        ternion(&["why", "--store", "db", "<http://example.org/Lisp> a <http://example.org/Pioneer>"], 0).0;
    assert!(ternion(&["why", "--store", "db", "<x:a> a"], 1).1.contains("it ends too early"));
    assert!(ternion(&["why", "--data", "db"], 2).1.contains("--store db"));
    assert!(proof.ends_with("# by pioneers from 1\n"), "{proof}");
    assert!(
        ternion(&["why", "--store", "db", "<x:a>", "<x:b>", "1"], 1)
            .1
            .contains("neither asserted nor inferred")
    );
    assert!(
        ternion(&["graphql", "--store", "db", "{ __schema { types { name } } }"], 0).0.contains("Pioneer")
    );

    std::fs::write(
        home.path().join("endless.rq"),
        "CONSTRUCT { ?x <x:n> ?m } { ?x <x:n> ?n BIND(?n + 1 AS ?m) }",
    )
    .unwrap();
    std::fs::write(home.path().join("more.ttl"), "<x:a> <x:n> 0 .").unwrap();
    let before = ternion(&["dump", "--store", "db", "--inferred"], 0).0;
    assert!(
        ternion(&["load", "--store", "db", "--rules", "endless.rq", "more.ttl"], 1)
            .1
            .contains("does not stop")
    );
    assert_eq!(ternion(&["dump", "--store", "db", "--inferred"], 0).0, before);

    ternion(&["why", "--store", "db"], 0);
    let warning = ternion(
        &[
            "update",
            "--store",
            "db",
            "INSERT DATA { <http://example.org/Lisp> a <http://example.org/Person> }",
        ],
        0,
    )
    .1;
    assert!(warning.contains("inconsistent by cax-dw"), "{warning}");
    assert!(ternion(&["why", "--store", "db"], 1).0.contains("disjointWith"));
}

#[test]
fn validate_tells_what_is_wrong_and_exits_with_1() {
    let home = tempfile::tempdir().unwrap();
    let (shapes, schema) = (example("-shapes.ttl"), example(".shex"));
    let validate =
        |more: &[&str], code| run(home.path(), &[&["validate", "--data", SAMPLE], more].concat(), b"", code);
    std::fs::write(home.path().join("x.ttl"), NAMELESS).unwrap();
    std::fs::write(home.path().join("map"), "{FOCUS a :Language}@<Language>").unwrap();
    std::fs::write(home.path().join("main.shex"), "IMPORT <part> start = @<S>").unwrap();
    std::fs::write(home.path().join("part.shex"), "<S> { a . }").unwrap();
    assert_eq!(validate(&["--shapes", &shapes], 0).0, "The data conforms.\n");
    assert!(validate(&["--shapes", &shapes, "--data", "x.ttl"], 1).0.contains("must have at least 1 value"));
    for format in ["turtle", "trig", "ntriples", "nquads", "rdfxml", "jsonld"] {
        std::fs::write(
            home.path().join("report"),
            validate(&["--shapes", &shapes, "--data", "x.ttl", "--format", format], 1).0,
        )
        .unwrap();
        let ask = "PREFIX sh: <http://www.w3.org/ns/shacl#> ASK { [] sh:conforms false ; sh:result/sh:focusNode <http://example.org/X> }";
        assert_eq!(
            run(home.path(), &["query", "--data", "report", "--format", "csv", ask], b"", 0).0,
            "true\r\n"
        );
    }
    let misspelt = "PREFIX sh: <http://www.w3.org/ns/shacl#> <x:s> sh:targetNode <x:n> ; sh:mincount 3 .";
    std::fs::write(home.path().join("misspelt.ttl"), misspelt).unwrap();
    assert!(validate(&["--shapes", "misspelt.ttl"], 0).1.contains("sh:mincount is ignored"));
    assert_eq!(validate(&["--shapes", &shapes], 0).1, "");
    assert!(validate(&["--shapes", &schema], 2).1.contains("--shex"));
    validate(&["--shex", &schema, "--map", "map"], 0);
    validate(&["--shex", "main.shex", "--map", "<http://example.org/Lisp>@START"], 0);
    assert!(
        validate(&["--shex", &schema, "--map", "map", "--data", "x.ttl"], 1)
            .0
            .contains(":name must have at least 1")
    );
    assert!(
        validate(&["--shex", &schema, "--map", ":Lisp@<Person>", "--format", "json"], 1)
            .0
            .contains("nonconformant")
    );
    for wrong in [&["--shex", &*schema][..], &[], &["--shapes", &shapes, "--format", "csv"]] {
        validate(wrong, 2);
    }
}

#[test]
fn a_server_infers_validates_and_refuses() {
    let server = Server::start(&[
        SAMPLE,
        &example("-ontology.ttl"),
        "--inference",
        "owl-rl",
        "--shapes",
        &example("-shapes.ttl"),
    ]);
    assert_eq!(server.rows(ANCESTORS).len(), 2);
    assert_eq!(server.get(&format!("/count?infer=false&query={}", encode(ANCESTORS))).text(), "0");
    let has_inferred =
        |target: &str| server.get(target).expect(200).text().contains("type> <http://example.org/Designer>");
    assert_eq!(["/store", "/store?infer=true"].map(has_inferred), [false, true]);
    let why = |triple: &str| server.get(&format!("/why?triple={}", encode(triple)));
    why("<http://example.org/PeterNaur> a <http://example.org/Designer>").says(200, "by prp-rng");
    why("<x:a> <x:b> <x:c>").expect(404);
    why("<x:a> <x:b>").says(400, "not one triple");

    server.update(&format!("INSERT DATA {{ {NAMELESS} }}")).says(422, "sh:MinCountConstraintComponent");
    server
        .send("POST /store?default", &["Content-Type: text/turtle", "Accept: text/plain"], NAMELESS)
        .says(422, "Violation | ");
    server.get("/validate").says(200, "sh:conforms true");
    server
        .update(&format!("INSERT DATA {{ {NAMELESS} <http://example.org/X> <http://example.org/name> 'X' }}"))
        .expect(204);
    server
        .update("INSERT DATA { <http://example.org/X> a <http://example.org/Person> }")
        .says(200, "warning: inconsistent by cax-dw");
    server.get("/why").says(200, "cax-dw");

    let shapes = "PREFIX sh: <http://www.w3.org/ns/shacl#> [] sh:targetClass <http://example.org/Designer> ; sh:nodeKind sh:Literal .";
    server.send("POST /validate", &["Content-Type: text/turtle"], shapes).says(200, "sh:conforms false");
    server
        .send("POST /validate?infer=false", &["Content-Type: text/turtle"], shapes)
        .says(200, "sh:conforms true");
    let target = format!("POST /validate?map={}", encode("<http://example.org/X>@<x:S>"));
    server.send(&target, &["Content-Type: text/shex"], "<x:S> { <x:p> . }").says(200, "nonconformant");
    server.send(&target, &["Content-Type: text/shex"], "<x:S> {").says(400, "line 1");
    Server::start(&[]).get("/validate").says(400, "--shapes");
}
