//! Directories that are not what they should be.

use std::fs;
use std::path::{Path, PathBuf};

use ternion::{DataFormat, Error, LoadOptions, Store};

use crate::{contents, copy_directory};

/// A store with a base and a log of two commits. The file of its log is returned.
fn build(directory: &Path, triples: usize) -> PathBuf {
    let store = Store::open(directory).unwrap();
    let text: String = (0..triples).map(|n| format!("<urn:s{n}> <urn:p{}> \"é{n}\" .\n", n % 3)).collect();
    store.load_reader(text.as_bytes(), &LoadOptions::new()).unwrap();
    store.update("INSERT DATA { <urn:a> <urn:b> 1 }").unwrap();
    store.update("INSERT DATA { <urn:a> <urn:b> 2 }").unwrap();
    directory.join("log-1")
}

#[test]
fn what_is_no_store_is_refused_and_left_alone() {
    let home = tempfile::tempdir().unwrap();
    let refusal = |result: ternion::Result<Store>| match result {
        Err(Error::Open { reason, .. }) => reason,
        other => panic!("{other:?}"),
    };
    assert!(refusal(Store::open_read_only(home.path().join("missing"))).contains("no such directory"));
    assert!(refusal(Store::open_existing(&home)).contains("empty"));
    fs::write(home.path().join("notes.txt"), "mine").unwrap();
    assert!(refusal(Store::open(&home)).contains("not a Ternion store"));
    assert!(refusal(Store::open(home.path().join("notes.txt"))).contains("it is a file"));
    assert_eq!(home.path().read_dir().unwrap().count(), 1);

    let store = home.path().join("store");
    build(&store, 5);
    let manifest = fs::read_to_string(store.join("manifest")).unwrap();
    fs::write(store.join("manifest"), manifest.replace("format 2", "format 3")).unwrap();
    assert!(refusal(Store::open(&store)).contains("newer Ternion"));
    fs::remove_file(store.join("manifest")).unwrap();
    assert!(refusal(Store::open(&store)).contains("no manifest"));
    assert!(store.join("triples-1").exists());
}

#[test]
fn a_second_writer_is_refused_and_a_reader_is_not() {
    let home = tempfile::tempdir().unwrap();
    let first = Store::open(&home).unwrap();
    first.update("INSERT DATA { <urn:a> <urn:b> 1 }").unwrap();
    assert!(matches!(Store::open(&home), Err(Error::Locked(_))));
    let reader = Store::open_read_only(&home).unwrap();
    assert_eq!(reader.snapshot().len(), 1);
    assert!(matches!(reader.update("CLEAR ALL"), Err(Error::Forbidden(_))));
    drop(first);
    assert_eq!(Store::open(&home).unwrap().snapshot().len(), 1);
}

#[test]
fn a_torn_end_of_the_log_is_dropped() {
    let home = tempfile::tempdir().unwrap();
    let log = build(home.path(), 5);
    Store::open(&home).unwrap().compact().unwrap();
    let (log, store) = (log.with_file_name("log-2"), Store::open(&home).unwrap());
    store.update("INSERT DATA { <urn:a> <urn:b> 5 }").unwrap();
    store.update("INSERT DATA { <urn:a> <urn:b> 6 }").unwrap();
    // As after a crash, the manifest does not know of these commits.
    let manifest = fs::read(home.path().join("manifest")).unwrap();
    drop(store);
    fs::write(home.path().join("manifest"), manifest).unwrap();
    let whole = fs::read(&log).unwrap();
    let mut sizes = Vec::new();
    for length in 0..=whole.len() {
        fs::write(&log, [&whole[..length], &[0xaa; 7][..]].concat()).unwrap();
        sizes.push(Store::open_read_only(&home).unwrap().snapshot().len());
    }
    sizes.dedup();
    assert_eq!(sizes, [7, 8, 9]);

    fs::write(&log, &whole[..whole.len() - 4]).unwrap();
    Store::open(&home).unwrap().update("INSERT DATA { <urn:a> <urn:b> 3, 4 }").unwrap();
    assert_eq!(Store::open(&home).unwrap().snapshot().len(), 10);
}

#[test]
fn a_log_that_was_closed_cleanly_cannot_lose_its_end() {
    let home = tempfile::tempdir().unwrap();
    let log = build(home.path(), 5);
    let whole = fs::read(&log).unwrap();
    for length in 0..whole.len() - 1 {
        for zeros in [0, whole.len() - length] {
            fs::write(&log, [&whole[..length], &vec![0; zeros]].concat()).unwrap();
            for result in [Store::open_read_only(&home), Store::open(&home)] {
                assert!(
                    matches!(&result, Err(Error::Corrupt { path, .. }) if *path == log),
                    "{length}: {result:?}"
                );
            }
        }
    }
}

#[test]
fn a_changed_byte_anywhere_else_is_reported() {
    let home = tempfile::tempdir().unwrap();
    build(home.path(), 5);
    for name in ["manifest", "terms-1", "triples-1", "log-1"] {
        let path = home.path().join(name);
        let whole = fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[at] ^= 0x10;
            fs::write(&path, bytes).unwrap();
            let result = Store::open_read_only(&home);
            assert!(
                matches!(&result, Err(Error::Corrupt { path: named, .. }) if *named == path),
                "{name} {at}: {result:?}"
            );
        }
        fs::write(&path, &whole[..whole.len() / 2]).unwrap();
        assert!(matches!(Store::open(&home), Err(Error::Corrupt { .. })), "{name}");
        fs::remove_file(&path).unwrap();
        assert!(matches!(Store::open(&home), Err(Error::Corrupt { .. } | Error::Open { .. })), "{name}");
        fs::write(&path, whole).unwrap();
    }
    Store::open(&home).unwrap().check().unwrap();
}

#[test]
fn a_large_store_stops_answering_once_it_is_found_damaged() {
    let home = tempfile::tempdir().unwrap();
    build(home.path(), 150_000);
    Store::open(&home).unwrap().compact().unwrap();
    for name in ["terms-2", "triples-2"] {
        let copy = tempfile::tempdir().unwrap();
        copy_directory(home.path(), copy.path());
        let mut bytes = fs::read(copy.path().join(name)).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle..][..100_000].fill(0xee);
        fs::write(copy.path().join(name), bytes).unwrap();

        let store = Store::open(&copy).expect("opening does not read the bulk of the files");
        let is_corrupt = |result: ternion::Result<()>| matches!(result, Err(Error::Corrupt { path, .. }) if path.ends_with(name));
        // Whether or not the background has got there yet, this must not panic.
        assert!(store.snapshot().quads().all(|quad| quad.is_ok() || is_corrupt(quad.map(drop))));
        while store.health().is_ok() {
            std::thread::yield_now();
        }
        assert!(is_corrupt(store.query("ASK {}").map(drop)) && is_corrupt(store.update("CLEAR ALL")));
        assert!(is_corrupt(store.check()) && is_corrupt(store.compact()));
        assert!(is_corrupt(store.snapshot().dump(DataFormat::NQuads, std::io::sink())));
        assert!(is_corrupt(store.backup(home.path().join("backup"))));
        assert!(home.path().read_dir().unwrap().all(|entry| entry.unwrap().path().is_file()));
    }
}

#[test]
fn a_backup_is_a_store_and_overwrites_nothing() {
    let home = tempfile::tempdir().unwrap();
    build(&home.path().join("store"), 5);
    let in_memory = crate::loaded("<urn:g> { [] <urn:p> 1 }", &LoadOptions::new()).unwrap();
    for (store, name) in [(Store::open(home.path().join("store")).unwrap(), "a/b"), (in_memory, "c")] {
        let target = home.path().join(name);
        store.backup(&target).unwrap();
        assert!(matches!(store.backup(&target), Err(Error::Invalid(_))));
        let copy = Store::open(&target).unwrap();
        assert_eq!(contents(&copy), contents(&store));
        copy.update("CLEAR ALL").and_then(|()| copy.check()).unwrap();
    }
}

#[test]
fn a_backup_fills_an_empty_directory_in_place() {
    let (home, target) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    build(home.path(), 5);
    fs::create_dir(target.path().join("lost+found")).unwrap();
    let store = Store::open(&home).unwrap();
    store.backup(target.path().join(".")).unwrap();
    assert_eq!(contents(&Store::open(&target).unwrap()), contents(&store));
    assert!(matches!(store.backup(&target), Err(Error::Invalid(_))));
}

#[cfg(unix)]
#[test]
fn new_files_are_no_more_open_than_the_old() {
    use std::os::unix::fs::PermissionsExt;
    let entries = |directory: &Path| directory.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
    let home = tempfile::tempdir().unwrap();
    let (original, copy) = (home.path().join("store"), home.path().join("copy"));
    build(&original, 5);
    entries(&original).for_each(|file| fs::set_permissions(file, PermissionsExt::from_mode(0o640)).unwrap());
    fs::set_permissions(&original, PermissionsExt::from_mode(0o710)).unwrap();
    let store = Store::open(&original).unwrap();
    store.compact().and_then(|()| store.backup(&copy)).unwrap();
    drop(Store::open(&copy).unwrap());
    for directory in [original, copy] {
        assert_eq!(
            (mode(&directory), entries(&directory).map(|file| mode(&file)).collect()),
            (0o710, vec![0o640; 5])
        );
    }
}
