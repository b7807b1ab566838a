//! What a user of inference sees: what is asserted and what is not, limits, contradictions and proofs.

use oxrdf::{NamedNode, Triple};
use ternion::{DataFormat, Error, Inference, Profile, QueryOptions, Store};

use crate::{count, count_with, entailed, inferring, load, rules, store_of, update};

fn owl() -> Inference {
    Inference::new().profile(Profile::OwlRl)
}

const PETS: &str =
    ":Dog rdfs:subClassOf :Pet . :Pet rdfs:subClassOf :Animal . :rex a :Dog . :g { :tom a :Dog }";

#[test]
fn inferred_triples_stay_apart_from_asserted_ones() {
    let store = inferring(store_of(PETS), &owl());
    let (asserted, union) = (QueryOptions::new().infer(false), QueryOptions::new().union_default_graph(true));
    assert_eq!((count(&store, "?x a :Animal"), count_with(&store, "?x a :Animal", &asserted)), (1, 0));
    assert_eq!(
        [union.clone(), union.infer(false)].map(|options| count_with(
            &store,
            "?x a ?c VALUES ?x { :rex :tom }",
            &options
        )),
        [4, 2]
    );
    assert_eq!(count(&store, "GRAPH ?g { ?s ?p ?o }"), 1);
    let lines = |snapshot: ternion::Snapshot| {
        let mut text = Vec::new();
        snapshot.dump(DataFormat::NQuads, &mut text).unwrap();
        (String::from_utf8(text).unwrap().lines().count() as u64, snapshot.len())
    };
    let all = 4 + store.info().unwrap().inferred_triples;
    assert_eq!([lines(store.snapshot()), lines(store.snapshot().with_inferred())], [(4, 4), (all, all)]);

    let before = entailed(&store);
    update(&store, "DELETE DATA { :rex a :Animal } ; DELETE WHERE { ?x a :Pet }").unwrap();
    assert_eq!(entailed(&store), before);
    // A later operation sees what follows from an earlier one, and a triple that was asserted too outlives its premise.
    update(&store, "INSERT DATA { :fido a :Dog } ; INSERT { ?x a :Pet } WHERE { ?x a :Animal } ; DELETE WHERE { ?x a :Dog }").unwrap();
    assert_eq!((count(&store, "?x a :Animal"), count(&store, "?x a :Dog")), (2, 0));
    update(&store, "CLEAR DEFAULT").unwrap();
    assert_eq!(entailed(&store), entailed(&inferring(Store::new(), &owl())));
}

#[test]
fn a_store_remembers_its_rules_through_the_log_layers_merges_and_backups() {
    let (directory, copy) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let inference =
        rules("CONSTRUCT { ?x :tag [ :of ?x ] } WHERE { ?x a :Animal }").unwrap().profile(Profile::Rdfs);
    let reopened = |store: Store| {
        let before = entailed(&store);
        drop(store);
        let store = Store::open(&directory).unwrap();
        store.check().unwrap();
        assert_eq!((entailed(&store), store.snapshot().inference().unwrap()), (before, inference.clone()));
        store
    };
    let store = inferring(Store::open(&directory).unwrap(), &inference);
    load(&store, PETS).unwrap();
    let store = reopened(store);
    update(&store, "INSERT DATA { :fido a :Dog } ; DELETE DATA { :rex a :Dog }").unwrap();
    let store = reopened(store);
    assert_eq!((count(&store, ":fido :tag [ :of :fido ]"), count(&store, "?x :tag ?tag")), (1, 1));
    // So long a log is saved as a layer on closing.
    update(&store, &format!("INSERT DATA {{ :odie a :Dog ; :note '{}' }}", "x".repeat(2 << 20))).unwrap();
    let store = reopened(store);
    assert_eq!(store.info().unwrap().log_bytes, 0);
    store.compact().unwrap();
    update(&store, "DELETE DATA { :fido a :Dog }").unwrap();
    let store = reopened(store);
    assert_eq!(count(&store, "?x :tag ?tag"), 1);
    store.backup(&copy).unwrap();
    assert_eq!(entailed(&Store::open(&copy).unwrap()), entailed(&store));

    let reader = inferring(Store::open_read_only(&directory).unwrap(), &owl());
    assert_eq!((count(&reader, "?x :tag ?tag"), count(&reader, ":odie a :Animal")), (0, 1));
    let store = inferring(reopened(store), &Inference::new());
    assert_eq!((count(&store, "?x a :Animal"), store.info().unwrap().inferred_triples), (0, 0));
    assert!(!std::fs::read_to_string(directory.path().join("manifest")).unwrap().contains("inference"));
}

#[test]
fn rules_that_never_stop_are_refused_and_change_nothing() {
    for endless in [
        "CONSTRUCT { ?x :n ?m } WHERE { ?x :n ?n BIND(?n + 1 AS ?m) }",
        "CONSTRUCT { ?x :parent [ :n 0 ] } WHERE { ?x :n 0 }",
        "CONSTRUCT { ?x :n ?m } WHERE { ?x :n ?n BIND(CONCAT(STR(?n), STR(?n)) AS ?m) }",
    ] {
        let (store, inference) = (store_of(":a :n 0 ."), rules(endless).unwrap());
        assert!(
            matches!(store.set_inference(&inference, &QueryOptions::new()), Err(Error::Limit(_))),
            "{endless}"
        );
        assert!(store.snapshot().inference().unwrap().is_empty());
    }
    let store = inferring(
        store_of(":a :m 0 ."),
        &rules("CONSTRUCT { ?x :n ?m } WHERE { ?x :n ?n BIND(?n + 1 AS ?m) }").unwrap(),
    );
    let refusal = update(&store, "INSERT DATA { :a :n 0 }").unwrap_err().to_string();
    assert!(refusal.starts_with("the rule at line 1 does not stop making terms"), "{refusal}");
    assert_eq!(count(&store, "?s ?p ?o"), 1);
    let bounded =
        rules("CONSTRUCT { ?x :n ?m } WHERE { ?x :n ?n FILTER(?n < 500) BIND(?n + 1 AS ?m) }").unwrap();
    assert_eq!(count(&inferring(store_of(":a :n 0 ."), &bounded), "?s ?p ?o"), 501);
}

#[test]
fn unsound_rules_are_refused_with_the_reason() {
    for (text, words) in [
        ("CONSTRUCT { ?x a :A } WHERE { ?x :p ?y FILTER NOT EXISTS { ?x a :A } }", "not stratified"),
        (
            "\n# first\nCONSTRUCT { ?x :a 1 } { ?x :p 1 MINUS { ?x :b 1 } } ;\nCONSTRUCT { ?x :b ?n } { ?x :a ?n }",
            "first depends",
        ),
        (
            "ASK {}\nCONSTRUCT { ?x :p ?r } { ?x :q ?y BIND(RAND() AS ?r) }",
            "line 2, column 1: a rule cannot use NOW, RAND",
        ),
        ("CONSTRUCT { ?x :p ?y } { GRAPH :g { ?x :q ?y } }", "cannot use GRAPH"),
        ("CONSTRUCT { ?x :p ?y } { ?x :q ?y . ?y <bif:contains> 'a' }", "cannot use a text search"),
        ("CONSTRUCT { ?x :p ?y } { ?x :q ?y } LIMIT 1", "cannot use LIMIT"),
        ("SELECT * {}", "expected a rule"),
        ("ASK {}\n\nCONSTRUCT { ?x :p } {}", "line 3"),
    ] {
        let message = rules(text).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let orphans =
        rules("CONSTRUCT { ?x a :Orphan } WHERE { ?x a :Child FILTER NOT EXISTS { ?x a :Ward } }").unwrap();
    let store = inferring(
        store_of(":Orphan rdfs:subClassOf :Sad . :oliver a :Child ."),
        &orphans.profile(Profile::Rdfs),
    );
    assert_eq!(count(&store, "?x a :Sad"), 1);
    let refusal = update(&store, "INSERT DATA { :Sad rdfs:subClassOf :Ward }").unwrap_err().to_string();
    assert!(refusal.contains("not stratified under this ontology"), "{refusal}");
    update(&store, "INSERT DATA { :oliver a :Ward }").unwrap();
    assert_eq!(count(&store, "?x a :Sad"), 0);
}

#[test]
fn rules_make_and_match_triple_terms() {
    let text = "CONSTRUCT { :log :has <<( ?x :p ?y )>> } WHERE { ?x :p ?y }
        CONSTRUCT { ?y :seen true } WHERE { :log :has <<( ?x :p ?y )>> }";
    let store = inferring(store_of(":a :p :b ."), &rules(text).unwrap());
    update(&store, "INSERT DATA { :c :p :d, :e } ; DELETE DATA { :c :p :e }").unwrap();
    for _ in 0..2 {
        assert_eq!((count(&store, "?y :seen true"), count(&store, ":log :has <<( :c :p ?y )>>")), (2, 1));
        store.check().and_then(|()| store.compact()).unwrap();
    }
}

#[test]
fn a_clique_grows_and_splits() {
    let chain: String =
        (1..200).map(|at| format!(":n{at} owl:sameAs :n{} ; :mail :m{at} . ", at - 1)).collect();
    let store = inferring(store_of(&format!(":mail a owl:InverseFunctionalProperty . {chain}")), &owl());
    assert_eq!((count(&store, "?a owl:sameAs ?b"), count(&store, "?a :mail ?b")), (200 * 200, 200 * 199));
    update(&store, "INSERT DATA { :new :mail :m7 }").unwrap();
    assert_eq!(count(&store, "?a owl:sameAs ?b"), 201 * 201);
    let ends = Triple::new(
        NamedNode::new_unchecked("x:n0"),
        NamedNode::new_unchecked("http://www.w3.org/2002/07/owl#sameAs"),
        NamedNode::new_unchecked("x:n199"),
    );
    let proof = store.snapshot().why(&ends, &QueryOptions::new()).unwrap().unwrap();
    assert_eq!(proof.steps.iter().filter(|step| step.rule.is_none()).count(), 199);
    update(&store, "DELETE DATA { :n100 owl:sameAs :n99 }").unwrap();
    assert_eq!(count(&store, "?a owl:sameAs ?b"), 101 * 101 + 100 * 100);
}

#[test]
fn contradictions_come_with_their_triples() {
    let inference = rules("\n# adults\nASK { ?x :age ?n FILTER(?n < 0) }").unwrap().profile(Profile::OwlRl);
    for (schema, data, rule, size) in [
        (":A owl:disjointWith :B . :C rdfs:subClassOf :B .", ":x a :A, :C", "cax-dw", 3),
        (":p a owl:FunctionalProperty . :a owl:differentFrom :b .", ":x :p :a, :b", "eq-irp", 1),
        (":p a owl:FunctionalProperty .", ":x :p 1, 2", "dt-diff", 3),
        ("[] a owl:AllDisjointClasses ; owl:members (:A :B :C) .", ":x a :A, :C", "cax-adc", 6),
        ("[] a owl:AllDifferent ; owl:members (:a :b) .", ":a owl:sameAs :b", "eq-diff2", 5),
        (":p a owl:AsymmetricProperty .", ":a :p :b . :b :p :a", "prp-asyp", 3),
        (":p rdfs:range xsd:byte .", ":x :p 12, 300", "dt-not-type", 2),
        ("", ":x :age -1", "adults", 1),
    ] {
        let (store, options) = (inferring(store_of(schema), &inference), QueryOptions::new());
        assert_eq!(store.snapshot().inconsistencies(10, &options).unwrap(), []);
        let (sender, warnings) = std::sync::mpsc::channel();
        let insert =
            ternion::Update::parse(&format!("{} INSERT DATA {{ {data} }}", crate::PREFIXES)).unwrap();
        store.run_update(&insert.warnings_to(sender), &options).unwrap();
        assert!(
            warnings.try_iter().any(|warning| warning.starts_with(&format!("inconsistent by {rule}:"))),
            "{rule}"
        );
        let found = store.snapshot().inconsistencies(100, &options).unwrap();
        assert!(found.iter().any(|found| found.rule == rule && found.triples.len() == size), "{found:#?}");
    }
}

#[test]
fn a_proof_names_its_rules_and_lines() {
    let store = inferring(
        store_of("<y:p> owl:inverseOf <y:q> . <y:q> rdfs:domain <y:C> . <y:a> <y:p> <y:b> ."),
        &owl(),
    );
    let iri = |name: &str| NamedNode::new_unchecked(format!("y:{name}"));
    let why = |subject| {
        store
            .snapshot()
            .why(&Triple::new(iri(subject), oxrdf::vocab::rdf::TYPE, iri("C")), &QueryOptions::new())
            .unwrap()
    };
    let expected = "\
1  <y:q> rdfs:domain <y:C> .  # asserted
2  <y:p> owl:inverseOf <y:q> .  # asserted
3  <y:a> <y:p> <y:b> .  # asserted
4  <y:b> <y:q> <y:a> .  # by prp-inv1 from 2, 3
5  <y:b> rdf:type <y:C> .  # by prp-dom from 1, 4
";
    assert_eq!(why("b").unwrap().to_string(), expected);
    assert!(why("a").is_none());
}
