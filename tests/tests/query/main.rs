//! SPARQL queries through the library: conformance, random queries, long input and real workloads.

mod answers;
mod budget;
mod dialect;
mod graphql;
mod layers;
mod long_input;
mod places;
mod procedure;
mod random;
mod search;
mod service;
mod shared_paths;
mod shex;
mod shortcuts;
mod spill;
mod values;
mod w3c;
mod wdbench;
mod work;
mod workloads;

use ternion::{DataFormat, LoadOptions, Query, QueryOptions, ResultFormat, Store};

/// A store that holds a TriG document, in which `:` is `<x:>`.
fn store_of(trig: &str) -> Store {
    let store = Store::new();
    let text = format!("PREFIX : <x:> {trig}");
    store.load_reader(text.as_bytes(), &LoadOptions::new().format(DataFormat::TriG)).unwrap();
    store
}

fn written(
    store: &Store,
    query: &Query,
    options: &QueryOptions,
    format: ResultFormat,
) -> ternion::Result<String> {
    let mut out = Vec::new();
    store.snapshot().write_results(query, options, format, &mut out)?;
    Ok(String::from_utf8(out).expect("results are UTF-8"))
}

/// The sorted rows of a query as TSV. `:` is `<x:>`.
fn rows_with(store: &Store, query: &str, options: &QueryOptions) -> ternion::Result<Vec<String>> {
    let query = Query::parse(&format!("PREFIX : <x:> {query}"))?;
    let mut rows: Vec<_> =
        written(store, &query, options, ResultFormat::Tsv)?.lines().skip(1).map(String::from).collect();
    rows.sort();
    Ok(rows)
}

fn rows(store: &Store, query: &str) -> Vec<String> {
    rows_with(store, query, &QueryOptions::new()).unwrap_or_else(|error| panic!("{error}: {query}"))
}
