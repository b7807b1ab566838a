//! Loads and checkpoints under a memory limit, and changes that leave the image alone.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use ternion::{BuildOptions, DataFormat, Error, LoadOptions, Store};

/// Synthetic N-Quads with repeats, a subject and a class that are in very many, and twenty named graphs.
fn statements(seed: u64, count: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let line = |_| {
        let (node, other) = (random.u32(..9000), random.u32(..9000));
        let graph = if random.u8(..4) == 0 { format!("<urn:g{}>", random.u8(..20)) } else { String::new() };
        match random.u8(..5) {
            0 => format!("<http://e.org/{node}> <urn:type> <urn:Class> {graph}.\n"),
            1 => format!("<urn:hub> <urn:p{}> <http://e.org/{node}/{}> {graph}.\n", other % 3, other % 2),
            2 => format!("<http://e.org/{node}> <urn:name> \"name {seed} {other}\"@en {graph}.\n"),
            3 => format!(
                "<http://e.org/{node}> <urn:size> \"{other}.5\"^^<http://www.w3.org/2001/XMLSchema#decimal> {graph}.\n"
            ),
            _ => format!("<http://e.org/{node}> <urn:p{}> <http://e.org/{other}> {graph}.\n", other % 50),
        }
    };
    (0..count).map(line).collect()
}

fn lines(store: &Store) -> Vec<String> {
    let mut text = Vec::new();
    store.snapshot().dump(DataFormat::NQuads, &mut text).unwrap();
    let mut lines: Vec<_> = String::from_utf8(text).unwrap().lines().map(String::from).collect();
    lines.sort();
    lines
}

fn sizes(directory: &Path) -> BTreeMap<String, u64> {
    let entries = directory.read_dir().unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name().into_string().unwrap(), entry.metadata().unwrap().len())).collect()
}

#[test]
fn a_store_that_spills_holds_what_one_in_memory_does() {
    let home = tempfile::tempdir().unwrap();
    let (store, twin, reports) =
        (Store::open(&home).unwrap(), Store::new(), Arc::new(Mutex::new(Vec::new())));
    let told = Arc::clone(&reports);
    let report = move |phase: &str, done: f64| told.lock().unwrap().push((phase.to_owned(), done));
    store.set_build_options(BuildOptions::new().memory_limit(1 << 20).progress(report));
    // A first load, one that becomes layers, and one that is merged with those.
    for (seed, count) in [(1, 80_000), (2, 3000), (3, 20_000)] {
        for store in [&store, &twin] {
            store.load_reader(statements(seed, count).as_bytes(), &LoadOptions::new()).unwrap();
        }
        store.check().unwrap();
        assert!(lines(&store) == lines(&twin));
        assert_eq!(sizes(home.path()).len() > 5, seed == 2, "{:?}", sizes(home.path()));
    }
    let reports = reports.lock().unwrap();
    assert!(reports.iter().any(|(phase, done)| phase == "building the index" && (0.5..1.0).contains(done)));
}

#[test]
fn only_what_does_not_fit_needs_the_temporary_directory() {
    let home = tempfile::tempdir().unwrap();
    let (store, text) = (Store::open(&home).unwrap(), statements(1, 50_000));
    let options = LoadOptions::new().name("data.nq").temp_dir(home.path().join("missing"));
    let error = store.load_reader(text.as_bytes(), &options.clone().memory_limit(1 << 20)).unwrap_err();
    let message = error.to_string();
    assert!(
        matches!(error, Error::Io { .. })
            && message.starts_with("cannot spill")
            && message.contains("missing"),
        "{message}"
    );
    assert!(store.snapshot().is_empty() && sizes(home.path()).len() == 5);
    store.load_reader(text.as_bytes(), &options.memory_limit(100 << 20)).unwrap();
}

#[test]
fn changes_are_saved_beside_the_image_until_they_are_many() {
    let home = tempfile::tempdir().unwrap();
    let load = |seed, count| {
        let store = Store::open(&home).unwrap();
        store.load_reader(statements(seed, count).as_bytes(), &LoadOptions::new()).unwrap();
        lines(&store)
    };
    load(1, 200_000);
    load(2, 3000);
    assert_eq!(sizes(home.path()).len(), 5, "few go to the log");
    let expected = load(3, 3000);
    let files = sizes(home.path());
    assert!(
        files.contains_key("triples-1")
            && files.keys().filter(|name| name.starts_with("triples")).count() == 2,
        "{files:?}"
    );
    let (store, copy) = (Store::open(&home).unwrap(), tempfile::tempdir().unwrap());
    store.check().and_then(|()| store.backup(&copy)).unwrap();
    assert!(store.info().unwrap().log_bytes == 0 && lines(&Store::open(&copy).unwrap()) == expected);
    drop(store);
    load(4, 10_000);
    assert!(sizes(home.path()).len() == 5 && !sizes(home.path()).contains_key("triples-1"));
}
