//! SPARQL queries through the library: conformance, random queries, long input and a real workload.

mod long_input;
mod random;
mod w3c;
mod wdbench;
mod wordnet;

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
