//! A real server that is killed, or whose disk fills up.

use std::collections::HashSet;
use std::io::{BufReader, Write};
use std::process::Command;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use rustix::process::Signal;

use crate::harness::{PROGRAM, Reply, Server, eventually, ternion};

/// A commit of two triples in two graphs.
fn insertion(name: &str, padding: usize) -> String {
    let value = "x".repeat(padding);
    format!(
        "INSERT DATA {{ <urn:{name}> <urn:p> '{value}' }} ; INSERT DATA {{ GRAPH <urn:g> {{ <urn:{name}> <urn:p> 1 }} }}"
    )
}

/// The names of the commits that are there, each of which must be whole.
fn committed(server: &Server) -> HashSet<String> {
    let names =
        |query| server.rows(query).iter().map(|iri| iri["urn:".len()..].to_owned()).collect::<HashSet<_>>();
    let first_halves = names("SELECT ?s { ?s ?p ?o }");
    assert_eq!(first_halves, names("SELECT ?s { GRAPH <urn:g> { ?s ?p ?o } }"));
    first_halves
}

#[test]
fn a_server_killed_under_load_keeps_every_acknowledged_commit() {
    let home = tempfile::tempdir().unwrap();
    let store = home.path().to_str().unwrap();
    let mut acknowledged = HashSet::new();
    for round in 0..4 {
        let (server, count) = (Server::start(&["--store", store, "--log", "warn"]), AtomicUsize::new(0));
        assert!(committed(&server).is_superset(&acknowledged));
        let write = |client: usize| {
            let mut connection = BufReader::new(server.connect());
            let names = (0..100_000).map(|number| format!("{round}-{client}-{number}"));
            let is_acknowledged = |name: &String| {
                // Large enough for the log to call for checkpoints along the way.
                let headers = ["Content-Type: application/sparql-update"];
                let sent = connection.get_mut().write_all(&server.request(
                    "POST /update",
                    &headers,
                    insertion(name, 30_000),
                ));
                count.fetch_add(1, Relaxed);
                sent.is_ok() && Reply::read(&mut connection, false).map(|reply| reply.expect(204)).is_some()
            };
            names.take_while(is_acknowledged).collect::<Vec<_>>()
        };
        thread::scope(|scope| {
            let clients = [0, 1, 2, 3].map(|client| scope.spawn(move || write(client)));
            eventually(|| count.load(Relaxed) > 250 + 100 * round);
            server.signal(Signal::KILL);
            acknowledged.extend(clients.into_iter().flat_map(|client| client.join().unwrap()));
        });
    }
    assert!(
        acknowledged.len() > 1500 && ternion(&["check", "--store", store]).output().unwrap().status.success()
    );
    assert!(committed(&Server::start(&["--store", store])).is_superset(&acknowledged));
}

/// A limit on the size of files stands in for the disk, as it can be set and lifted without privileges.
#[test]
#[cfg(target_os = "linux")]
fn on_a_full_disk_reads_go_on_and_writes_resume_when_there_is_room() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let home = tempfile::tempdir().unwrap();
    let store = home.path().to_str().unwrap();
    let server = Server::spawn(Command::new("sh").args([
        "-c",
        "trap '' XFSZ; exec \"$@\"",
        "sh",
        PROGRAM,
        "serve",
        "--store",
        store,
    ]));
    let set_room =
        |current| prlimit(Some(server.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    set_room(Some(50_000));
    let mut acknowledged: HashSet<String> = (0..100)
        .map(|n| n.to_string())
        .take_while(|name| server.update(&insertion(name, 4000)).status == 204)
        .collect();
    assert!((5..15).contains(&acknowledged.len()));
    server.update(&insertion("refused", 4000)).says(507, "cannot write");
    let upload: String = (0..5000).map(|n| format!("<urn:s{n}> <urn:p> {n} .\n")).collect();
    server.send("POST /store?default", &[], upload).expect(507);
    assert_eq!(committed(&server), acknowledged);

    set_room(None);
    server.update(&insertion("later", 4000)).expect(204);
    acknowledged.insert("later".into());
    drop(server);
    assert_eq!(committed(&Server::start(&["--store", store])), acknowledged);
}
