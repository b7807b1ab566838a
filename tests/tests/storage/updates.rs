//! Atomicity, isolation, and space that comes back.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use oxrdf::{Literal, NamedNode};
use ternion::{Error, LoadOptions, QueryOptions, Snapshot, Store, Update};

use crate::{contents, loaded};

#[test]
fn an_update_that_fails_half_way_changes_nothing_and_says_where() {
    let store = loaded("<urn:a> <urn:p> 1 .", &LoadOptions::new()).unwrap();
    let before = contents(&store);
    let error =
        store.update("CLEAR ALL ; INSERT DATA { <urn:b> <urn:p> 2 } ; DROP GRAPH <urn:none>").unwrap_err();
    assert!(error.to_string().starts_with("operation 3 of 3: there is no graph <urn:none>"), "{error}");

    let mut transaction = store.transaction().unwrap();
    let failing = Update::parse("CLEAR ALL ; CREATE GRAPH <urn:g> ; CREATE GRAPH <urn:g>").unwrap();
    assert!(transaction.run_update(&failing, &QueryOptions::new()).is_err() && transaction.commit().is_err());

    let numbers = (0..100).map(|number| number.to_string()).collect::<Vec<_>>().join(" ");
    let values: String = "abcde".chars().map(|name| format!("VALUES ?{name} {{ {numbers} }}")).collect();
    let runaway =
        Update::parse(&format!("CLEAR ALL ; INSERT {{ [] <urn:p> ?a }} WHERE {{ {values} }}")).unwrap();
    let result = store.run_update(&runaway, &QueryOptions::new().memory_limit(1 << 20));
    assert!(matches!(result, Err(Error::Memory { .. })), "{result:?}");
    assert_eq!(contents(&store), before);
}

#[test]
fn waiting_for_the_writer_obeys_the_timeout() {
    let store = Store::new();
    let _held = store.transaction().unwrap();
    let (update, options) =
        (Update::parse("CLEAR ALL").unwrap(), QueryOptions::new().timeout(Duration::from_millis(1)));
    let result = thread::scope(|scope| scope.spawn(|| store.run_update(&update, &options)).join().unwrap());
    assert!(matches!(result, Err(Error::Timeout { .. })), "{result:?}");
}

#[test]
fn load_reads_a_local_file_only_if_that_is_allowed() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("data");
    std::fs::write(&path, zstd::encode_all(&b"<urn:s> <urn:p> 1, 2 ."[..], 1).unwrap()).unwrap();
    let update = Update::parse(&format!(
        "LOAD <{}> INTO GRAPH <urn:g> ; ADD <urn:g> TO DEFAULT",
        ternion::file_iri(&path).unwrap()
    ));
    let (store, update) = (Store::new(), update.unwrap());
    assert!(matches!(store.run_update(&update, &QueryOptions::new()), Err(Error::Forbidden(_))));
    store.run_update(&update.local_files(true), &QueryOptions::new()).unwrap();
    assert_eq!(store.snapshot().len(), 4);
}

fn balances(snapshot: &Snapshot) -> Vec<i64> {
    let balance = NamedNode::new_unchecked("urn:balance");
    let quads = snapshot.quads_matching(None, Some(balance.as_ref()), None, None);
    quads.map(|quad| Literal::try_from(quad.unwrap().object).unwrap().value().parse().unwrap()).collect()
}

#[test]
fn readers_and_backups_see_whole_commits_while_writers_and_checkpoints_run() {
    const TRANSFER: &str = "DELETE { <urn:a> <urn:balance> ?a . <urn:b> <urn:balance> ?b }
        INSERT { <urn:a> <urn:balance> ?less . <urn:b> <urn:balance> ?more }
        WHERE { <urn:a> <urn:balance> ?a . <urn:b> <urn:balance> ?b BIND(?a - 1 AS ?less) BIND(?b + 1 AS ?more) }";
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("store");
    let (store, done) = (Store::open(&path).unwrap(), AtomicBool::new(false));
    store.update("INSERT DATA { <urn:a> <urn:balance> 0 . <urn:b> <urn:balance> 0 }").unwrap();
    let is_whole = |snapshot: &Snapshot| matches!(balances(snapshot)[..], [a, b] if a + b == 0);
    let until_done =
        |work: &dyn Fn(usize)| (0..).take_while(|&round| round == 0 || !done.load(Relaxed)).for_each(work);
    thread::scope(|scope| {
        scope.spawn(|| until_done(&|_| assert!(is_whole(&store.snapshot()))));
        scope.spawn(|| until_done(&|_| store.compact().unwrap()));
        scope.spawn(|| {
            until_done(&|round| {
                let target = home.path().join(round.to_string());
                Store::open_read_only(&path).unwrap().backup(&target).unwrap();
                assert!(is_whole(&Store::open_read_only(target).unwrap().snapshot()));
            });
        });
        let writers = [(); 4].map(|()| scope.spawn(|| (0..100).try_for_each(|_| store.update(TRANSFER))));
        let results = writers.map(|writer| writer.join());
        done.store(true, Relaxed);
        assert!(results.iter().all(|result| matches!(result, Ok(Ok(())))), "{results:?}");
    });
    drop(store);
    assert_eq!(balances(&Store::open(&path).unwrap().snapshot()), [-400, 400]);
}

#[test]
fn space_comes_back_by_itself() {
    let home = tempfile::tempdir().unwrap();
    let size = || {
        home.path()
            .read_dir()
            .unwrap()
            .filter_map(|entry| Some(entry.ok()?.metadata().ok()?.len()))
            .sum::<u64>()
    };
    let store = Store::open(&home).unwrap();
    let text: String = (0..5000).map(|n| format!("<urn:s{n}> <urn:p> \"value {n}\" .\n")).collect();
    store.load_reader(text.as_bytes(), &LoadOptions::new()).unwrap();
    let (old, full) = (store.snapshot(), size());
    store.update("DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER(?s != <urn:s7>) }").unwrap();
    let has_shrunk = (0..1200).any(|_| {
        thread::sleep(Duration::from_millis(50));
        size() < full / 20 && store.info().unwrap().log_bytes == 0
    });
    assert!(has_shrunk);
    assert_eq!(
        (store.info().unwrap().terms, contents(&store)),
        (3, vec!["<urn:s7> <urn:p> \"value 7\"".into()])
    );
    assert_eq!(old.quads().map(Result::unwrap).count(), 5000);
}

#[test]
fn a_delete_that_the_union_of_graphs_outlives_is_warned_of() {
    for (text, is_union, warns, left) in [
        ("DELETE WHERE { ?s <urn:p> ?o }", true, true, 1),
        ("DELETE DATA { <urn:a> <urn:p> 2 }", true, true, 2),
        ("DELETE WHERE { ?s <urn:p> 1 }", true, false, 1),
        (
            "DELETE { ?s ?p ?o GRAPH ?g { ?s ?p ?o } } WHERE { ?s ?p ?o OPTIONAL { GRAPH ?g { ?s ?p ?o } } }",
            true,
            false,
            0,
        ),
        ("DELETE DATA { <urn:a> <urn:p> 2 }", false, false, 2),
    ] {
        let store = loaded("<urn:a> <urn:p> 1 . <urn:g> { <urn:a> <urn:p> 2 }", &LoadOptions::new()).unwrap();
        let (sender, warnings) = std::sync::mpsc::channel();
        let update = Update::parse(text).unwrap().warnings_to(sender);
        store.run_update(&update, &QueryOptions::new().union_default_graph(is_union)).unwrap();
        assert_eq!((warnings.try_recv().is_ok(), store.snapshot().len()), (warns, left), "{text}");
    }
}
