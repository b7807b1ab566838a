//! Loading, updating and keeping data, through the library.

mod archives;
mod bounded;
mod damage;
mod files;
mod fixture;
mod json_ld;
mod rdf_xml;
mod round_trip;
mod updates;
mod w3c;

use std::path::Path;

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Dataset, Quad};
use ternion::{LoadOptions, Store};

/// Statements as sorted lines, with blank nodes named by their place in the graph.
fn canonical(quads: impl IntoIterator<Item = Quad>) -> Vec<String> {
    let mut dataset: Dataset = quads.into_iter().collect();
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    let mut lines: Vec<String> = dataset.iter().map(|quad| quad.to_string()).collect();
    lines.sort();
    lines
}

fn contents(store: &Store) -> Vec<String> {
    canonical(store.snapshot().quads().map(Result::unwrap))
}

fn loaded(bytes: impl AsRef<[u8]>, options: &LoadOptions) -> ternion::Result<Store> {
    let store = Store::new();
    store.load_reader(bytes.as_ref(), options).map(|_| store)
}

fn copy_directory(from: &Path, to: &Path) {
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        std::fs::write(to.join(entry.file_name()), std::fs::read(entry.path()).unwrap()).unwrap();
    }
}
