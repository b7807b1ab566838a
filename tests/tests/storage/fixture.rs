//! Stores that earlier releases wrote. Each must open for ever: a new format adds one, and changes none.

use std::collections::BTreeSet;
use std::path::Path;

use ternion::Store;
use ternion_tests::read_rdf;

use crate::{canonical, contents, copy_directory};

#[test]
fn format_1_opens_with_its_log() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    let expected = canonical(read_rdf(&fixtures.join("format-1.nq")));
    let copy = tempfile::tempdir().unwrap();
    copy_directory(&fixtures.join("format-1"), copy.path());
    let files = || {
        let entries = copy.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        entries
            .filter(|path| !path.ends_with("lock"))
            .map(|path| (std::fs::read(&path).unwrap(), path))
            .collect::<BTreeSet<_>>()
    };
    let before = files();
    for store in [Store::open_read_only(&copy), Store::open(&copy)].map(Result::unwrap) {
        assert_eq!((contents(&store), store.info().unwrap().format), (expected.clone(), 1));
    }
    assert!(files() == before, "reading changes nothing");

    let store = Store::open(&copy).unwrap();
    store.check().unwrap();
    let info = store.info().unwrap();
    assert!(info.log_bytes > 0 && info.named_graphs == 20, "{info:?}");
    assert_eq!(contents(&store), expected);

    // Writing on top of the old image needs its hashes to be today's.
    store.update("DELETE { ?s ?p ?o } INSERT { GRAPH <urn:all> { ?s ?p ?o } } WHERE { ?s ?p ?o }").unwrap();
    store.update("MOVE <urn:all> TO DEFAULT").and_then(|()| store.check()).unwrap();
    drop(store);
    let store = Store::open_read_only(&copy).unwrap();
    store.check().unwrap();
    assert_eq!((contents(&store), store.info().unwrap().format), (expected, 2), "a write upgrades it");
}
