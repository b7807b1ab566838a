//! SERVICE to SPARQL endpoints: the W3C suite with its hosts moved to loopback, and batches of VALUES.

use std::collections::HashMap;
use std::fs::read_to_string;
use std::sync::{Arc, Mutex};

use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};
use ternion::{DataFormat, LoadOptions, Query, QueryOptions, RemoteAccess, ResultFormat, Store};
use ternion_bench::mock::{Mock, Reply};
use ternion_tests::{Case, Resource, run_suite};

use super::{access, run};
use crate::{rows, store_of, written};

type Stores = Arc<Mutex<HashMap<String, Store>>>;

/// Serves each store at its path, and lets it call the others.
fn endpoints(stores: &Stores) -> Mock {
    let stores = Arc::clone(stores);
    Mock::start(move |request| {
        let store = stores.lock().unwrap().get(request.target.split('?').next().unwrap()).cloned();
        let host = request.headers.iter().find_map(|line| line.strip_prefix("host: ")).unwrap();
        let options =
            QueryOptions::new().remote(RemoteAccess::none().allow(&format!("http://{host}")).unwrap());
        let query = Query::parse(&request.parameter("query").unwrap()).unwrap();
        store.map_or(Reply::status(404, None), |store| {
            Reply::ok(written(&store, &query, &options, ResultFormat::Json).unwrap())
        })
    })
    .unwrap()
}

fn solutions(xml: &str) -> Vec<Vec<String>> {
    let parsed = QueryResultsParser::from_format(QueryResultsFormat::Xml).for_slice(xml).unwrap();
    let SliceQueryResultsParserOutput::Solutions(solutions) = parsed else { panic!("no solutions") };
    let mut rows: Vec<Vec<_>> =
        solutions.map(|row| row.unwrap().iter().map(|cell| format!("{cell:?}")).collect()).collect();
    rows.iter_mut().for_each(|row| row.sort());
    rows.sort();
    rows
}

fn federate(case: &Case) -> Result<(), String> {
    let (stores, action) = (Stores::default(), case.entry.get("action").unwrap());
    if case.kind.starts_with("PositiveSyntax") {
        return Query::parse_with_base(&read_to_string(action.path()).unwrap(), action.text())
            .map(drop)
            .map_err(|error| error.to_string());
    }
    let mock = endpoints(&stores);
    let moved = |file: &Resource| {
        let hosts = ["example.org", "example1.org", "example2.org", "example3.org", "invalid.endpoint.org"];
        hosts.iter().fold(read_to_string(file.path()).unwrap(), |text, host| {
            text.replace(&format!("http://{host}/sparql"), &format!("{}/{host}/sparql", mock.origin()))
        })
    };
    let load = |holder: &Resource| {
        let (store, options) = (Store::new(), LoadOptions::new().format(DataFormat::Turtle));
        holder
            .all("data")
            .iter()
            .for_each(|file| _ = store.load_reader(moved(file).as_bytes(), &options).unwrap());
        store
    };
    for remote in action.all("serviceData") {
        stores
            .lock()
            .unwrap()
            .insert(remote.get("endpoint").unwrap().text().replace("http:/", ""), load(&remote));
    }
    let (query, options) = (
        Query::parse(&moved(&action.get("query").unwrap())).unwrap(),
        QueryOptions::new().remote(access(&mock)),
    );
    let ours =
        written(&load(&action), &query, &options, ResultFormat::Xml).map_err(|error| error.to_string())?;
    if solutions(&ours) == solutions(&moved(&case.entry.get("result").unwrap())) { Ok(()) } else { Err(ours) }
}

#[test]
fn the_w3c_suites() {
    run_suite("sparql11/service/manifest.ttl", &[], federate);
    run_suite("sparql11/syntax-fed/manifest.ttl", &[], federate);
}

#[test]
fn values_go_along_in_batches_where_that_is_sound() {
    let local: String = (0..600).map(|i| format!(":n{i} :p {} .", i % 2)).collect();
    let remote: String = (300..900).map(|i| format!(":n{i} :q \"{i}\\\" }}\" .")).collect();
    let stores = Stores::new(Mutex::new([("/sparql".into(), store_of(&remote))].into()));
    let (mock, store, both) = (endpoints(&stores), store_of(&local), store_of(&format!("{local} {remote}")));
    for (pattern, requests, sends_values) in [
        ("?s :p ?n SERVICE { ?s :q ?o }", 3, true),
        ("?s :p 1 OPTIONAL { SERVICE { ?s :q ?o } }", 2, true),
        ("VALUES ?o { '300\" }' } SERVICE { ?s :q ?o }", 1, true),
        ("?s :p 1 SERVICE { OPTIONAL { ?s :q ?o } }", 1, false),
        ("?s :p ?n SERVICE SILENT { ?s :q ?o }", 1, false),
        ("BIND(BNODE() AS ?s) SERVICE { ?s :q ?o }", 1, false),
    ] {
        let query = format!("SELECT ?s ?o {{ {pattern} }}");
        let federated = query
            .replace("SERVICE {", "SERVICE <MOCK/sparql> {")
            .replace("SILENT {", "SILENT <MOCK/sparql> {");
        assert_eq!(
            run(&store, &mock, &federated, access(&mock)).unwrap(),
            rows(&both, &query.replace("SERVICE", "").replace("SILENT", ""))
        );
        let sent: Vec<_> = mock
            .take_requests()
            .iter()
            .map(|request| request.parameter("query").unwrap().contains("VALUES"))
            .collect();
        assert_eq!(sent, vec![sends_values; requests], "{pattern}");
    }
}

#[test]
fn a_malformed_term_is_never_sent() {
    let (mock, store) = (Mock::start(|_| Reply::status(500, None)).unwrap(), Store::new());
    let data = r"<x:a\u003E\u0020\u007D\u0020#> <x:p> <x:o> .";
    store
        .load_reader(data.as_bytes(), &LoadOptions::new().format(DataFormat::NTriples).lenient(true))
        .unwrap();
    run(&store, &mock, "SELECT * { ?s :p ?o SERVICE <MOCK/> { ?s :q ?z } }", access(&mock)).unwrap_err();
    assert!(!mock.take_requests()[0].parameter("query").unwrap().contains("x:a"));
}

#[test]
fn a_failing_endpoint_is_named_unless_silent() {
    let mock = Mock::start(|request| {
        if request.target.starts_with("/down") { Reply::status(500, None) } else { Reply::ok("<html>") }
    })
    .unwrap();
    for path in ["down", "garbled"] {
        let query =
            |silent| format!("SELECT ?x {{ BIND(1 AS ?x) SERVICE {silent} <MOCK/{path}> {{ ?s ?p ?o }} }}");
        let message = run(&store_of(""), &mock, &query(""), access(&mock)).unwrap_err().to_string();
        assert!(message.contains(&format!("<{}/{path}>", mock.origin())), "{message}");
        assert_eq!(run(&store_of(""), &mock, &query("SILENT"), access(&mock)).unwrap(), ["1"]);
    }
}
