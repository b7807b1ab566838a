//! The W3C suites for the RDF syntaxes and for SPARQL Update.

use std::fs;
use std::io::{Read, repeat};

use oxrdf::NamedNode;
use ternion::{DataFormat, Error, LoadOptions, QueryOptions, Store, Update};
use ternion_tests::{Case, Resource, read_rdf, run_suite};

use crate::{canonical, contents};

/// The size of the pieces that the loader's threads get.
const PIECE: usize = 512 << 10;

fn same(found: Vec<String>, expected: Vec<String>) -> Result<(), String> {
    if found == expected { Ok(()) } else { Err(format!("found {found:#?}, expected {expected:#?}")) }
}

fn run_syntax_case(case: &Case, format: DataFormat) -> Result<(), String> {
    let path = case.entry.get("action").unwrap().path();
    let document = fs::read(&path).unwrap();
    let relative = path.strip_prefix(case.manifest.path().parent().unwrap()).unwrap();
    let base =
        case.manifest.get("assumedTestBase").map(|base| format!("{}{}", base.text(), relative.display()));
    let options = base.into_iter().fold(LoadOptions::new(), LoadOptions::base);
    let is_negative = case.kind.contains("Negative");

    // After a long comment, the document lies across the end of the first piece, and so is cut and shared out.
    let padding = repeat(b'#').take((PIECE - document.len() / 2 - 1) as u64).chain(&b"\n"[..]);
    let mut ways: Vec<(Box<dyn Read + Send>, _)> =
        vec![(Box::new(&document[..]), options.clone().format(format))];
    if format != DataFormat::RdfXml {
        ways.push((Box::new(padding.chain(&document[..])), options.clone().format(format)));
    }
    if !is_negative {
        ways.push((Box::new(&document[..]), options));
    }
    for (input, options) in ways {
        let store = Store::new();
        match (store.load_reader(input, &options), case.entry.get("result")) {
            (Err(Error::Syntax(_)), _) if is_negative => {}
            (Err(error), _) => return Err(error.to_string()),
            (Ok(_), _) if is_negative => return Err("accepted".into()),
            (Ok(_), Some(result)) => same(contents(&store), canonical(read_rdf(&result.path())))?,
            (Ok(_), None) => {}
        }
    }
    Ok(())
}

#[test]
fn n_triples() {
    run_suite("rdf/rdf-n-triples/manifest.ttl", &[], |case| run_syntax_case(case, DataFormat::NTriples));
}

#[test]
fn n_quads() {
    run_suite("rdf/rdf-n-quads/manifest.ttl", &[], |case| run_syntax_case(case, DataFormat::NQuads));
}

#[test]
fn turtle() {
    run_suite("rdf/rdf-turtle/manifest.ttl", &[], |case| run_syntax_case(case, DataFormat::Turtle));
}

#[test]
fn trig() {
    run_suite("rdf/rdf-trig/manifest.ttl", &[], |case| run_syntax_case(case, DataFormat::TriG));
}

#[test]
fn rdf_xml() {
    run_suite("rdf/rdf-xml/manifest.ttl", &[], |case| run_syntax_case(case, DataFormat::RdfXml));
}

fn described_store(description: &Resource) -> Store {
    let store = Store::new();
    for data in description.all("data") {
        store.load_file(data.path(), &LoadOptions::new()).unwrap();
    }
    for data in description.all("graphData") {
        let name = NamedNode::new(data.get("label").unwrap().text()).unwrap();
        store.load_file(data.get("graph").unwrap().path(), &LoadOptions::new().graph(name)).unwrap();
    }
    store
}

#[test]
fn update() {
    run_suite("sparql11/manifest-sparql11-update.ttl", &[], |case| {
        let action = case.entry.get("action").unwrap();
        let request = action.get("request").unwrap_or(action.clone());
        let update = Update::parse_with_base(&fs::read_to_string(request.path()).unwrap(), request.text());
        if case.kind.contains("Negative") {
            return if update.is_err() { Ok(()) } else { Err("accepted".into()) };
        }
        let update = update.map_err(|error| error.to_string())?;
        let Some(result) = case.entry.get("result") else { return Ok(()) };
        let store = described_store(&action);
        store.run_update(&update, &QueryOptions::new()).map_err(|error| error.to_string())?;
        same(contents(&store), contents(&described_store(&result)))
    });
}
