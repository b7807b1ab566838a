//! Recursive queries and procedures.

mod algorithms;
mod recursion;

use std::time::Duration;

use ternion::{Error, Query, QueryOptions};

use crate::{rows, rows_with, store_of};

#[test]
fn loops_end_by_count_fixed_point_or_question() {
    let store = store_of("");
    let counting = |until: &str| {
        let text = format!(
            "LET v = (SELECT (0 AS ?n) {{}});
             DO ( DO ( LET v = (SELECT (IF(?m < 12, ?m + 1, ?m) AS ?n) {{ SELECT (?n AS ?m) {{ QVALUES(v) }} }}); )
                  UNTIL (TIMES 2); ) UNTIL ({until});
             RETURN(v);"
        );
        rows(&store, &text)
    };
    assert_eq!(counting("TIMES 3"), ["6"]);
    assert_eq!(counting("FIXPOINT(v)"), ["12"]);
    assert_eq!(counting("ASK { QVALUES(v) FILTER(?n > 6) }"), ["8"]);
    assert_eq!(counting("!ASK { QVALUES(v) FILTER(?n < 3) }"), ["4"]);
}

#[test]
fn tables_keep_unbound_values_duplicates_order_and_later_columns() {
    let store = store_of(":a :p 1, 2 . :b :p 3 ; :q 4 . :c :p 5 .");
    let text = "PREFIX : <x:> LET v = (SELECT ?s ?q { ?s :p ?o OPTIONAL { ?s :q ?q } } ORDER BY DESC(?o)); RETURN(v);";
    let table = crate::written(
        &store,
        &Query::parse(text).unwrap(),
        &QueryOptions::new(),
        ternion::ResultFormat::Csv,
    );
    assert_eq!(table.unwrap(), "s,q\r\nx:c,\r\nx:b,4\r\nx:a,\r\nx:a,\r\n");
    let widening = "LET v = (SELECT (1 AS ?a) {}); LET v = (SELECT ?a (2 AS ?b) { QVALUES(v) });
        DO ( LET w = (SELECT * { QVALUES(v) }); LET v = (SELECT (3 AS ?c) {}); ) UNTIL (TIMES n);
        RETURN(w);";
    assert_eq!(rows(&store, &widening.replace("TIMES n", "TIMES 1")), ["1\t2\t"]);
    assert_eq!(rows(&store, &widening.replace("TIMES n", "TIMES 2")), ["\t\t3"]);
}

#[test]
fn graphs_are_assigned_in_loops_and_leave_the_store_alone() {
    let store = store_of(":a :p :b . :b :p :c . :c :p :d . :g { :stored :p :x }");
    let text = "LET GRAPH :g = (CONSTRUCT { :a :reaches :a } {});
        DO ( LET GRAPH :g = (CONSTRUCT { :a :reaches ?y } { GRAPH :g { :a :reaches ?x } ?x :p? ?y }); )
        UNTIL (FIXPOINT(GRAPH :g));
        RETURN (SELECT ?o { GRAPH ?any { ?s ?p ?o } });";
    assert_eq!(rows(&store, text), ["<x:a>", "<x:b>", "<x:c>", "<x:d>"]);
    assert_eq!(rows(&store, "SELECT ?s { GRAPH :g { ?s ?p ?o } }"), ["<x:stored>"]);
}

#[test]
fn computed_numbers_do_not_pile_up() {
    // Decimals are computed terms. All 400,000 would need several times the limit.
    let store = store_of(&(0..1000).map(|i| format!(":n{i} :p {i}.001 .")).collect::<String>());
    for text in [
        "LET v = (SELECT ?x { ?s :p ?x });
         DO ( LET v = (SELECT (?y AS ?x) { SELECT (?x + 0.001 AS ?y) { QVALUES(v) } }); ) UNTIL (TIMES 400);
         RETURN (SELECT (MAX(?x) AS ?m) { QVALUES(v) });",
        "LET GRAPH :v = (CONSTRUCT WHERE { ?s :p ?x });
         DO ( LET GRAPH :v = (CONSTRUCT { ?s :p ?y } { GRAPH :v { ?s :p ?x } BIND(?x + 0.001 AS ?y) }); ) UNTIL (TIMES 400);
         RETURN (SELECT (MAX(?x) AS ?m) { GRAPH :v { ?s :p ?x } });",
    ] {
        assert_eq!(rows_with(&store, text, &QueryOptions::new().memory_limit(8 << 20)).unwrap(), ["999.401"]);
    }
}

#[test]
fn an_endless_loop_is_stopped_and_says_how_far_it_came() {
    let text = "LET v = (SELECT * {});\nDO ( LET v = (SELECT * {}); ) UNTIL (!ASK {});\nRETURN(v);";
    let error =
        rows_with(&store_of(""), text, &QueryOptions::new().timeout(Duration::from_millis(200))).unwrap_err();
    let message = error.to_string();
    assert!(
        matches!(error, Error::Timeout { .. }) && message.contains("iteration") && message.contains("line 2"),
        "{message}"
    );
}

#[test]
fn faults_are_reported_at_their_place() {
    for (text, line, column, cause) in [
        (
            "LET a = (SELECT * {});\nLET b = (SELECT * { QVALUES(c) });\nRETURN(b);",
            2,
            29,
            "has not been assigned",
        ),
        ("LET a = (SELECT * {});\nRETURN(b);", 2, 8, "has not been assigned"),
        ("LET a = (SELECT * {});\n", 2, 1, "RETURN"),
        ("LET a = (SELECT * {});\nRETURN(a); RETURN(a);", 2, 12, "end of the text"),
        ("LET a = (SELECT * {\n ?s ?p });\nRETURN(a);", 2, 8, "did not expect"),
        ("LET a = (ASK {}); RETURN(a);", 1, 10, "SELECT"),
        ("DO ( LET a = (SELECT * {}); ) UNTIL (TIMES 0); RETURN(a);", 1, 44, "at least 1"),
        ("DO ( LET a = (SELECT * {}); ) UNTIL (FIXPOINT(b)); RETURN(a);", 1, 47, "has not been assigned"),
        ("LET a = (SELECT * {}; RETURN(a);", 1, 9, "never closed"),
        ("WITH RECURSIVE t:x AS { CONSTRUCT {} {} } ASK {}", 1, 16, "prefix"),
    ] {
        let Err(Error::Syntax(error)) = Query::parse(text) else { panic!("{text}") };
        assert!(
            (error.line, error.column) == (line, column) && error.message.contains(cause),
            "{text}: {error}"
        );
    }
    assert!(Query::parse(&"DO (".repeat(20_000)).unwrap_err().to_string().contains("limit of 32"));
}

#[test]
fn keywords_are_left_alone_in_strings_iris_and_comments() {
    let text = "# WITH RECURSIVE (
        LET v = (SELECT * { BIND('); RETURN(v); QVALUES(x)' AS ?a) # ) UNTIL
                            BIND(<x:QVALUES(y))> AS ?b) }); RETURN(v);";
    assert_eq!(rows(&store_of(""), text), ["\"); RETURN(v); QVALUES(x)\"\t<x:QVALUES(y))>"]);
}
