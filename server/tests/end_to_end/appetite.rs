//! No request takes more than its share of memory, slots or threads, and the system's own limits end no server.

use std::io::{BufRead, Read};
use std::process::Command;
use std::time::Duration;

use crate::harness::{FLOOD, PROGRAM, Reply, SAMPLE, Server, encode, eventually, gzip};

fn under_ulimit(limit: &str, arguments: &[&str]) -> Server {
    let script = format!("ulimit {limit} && exec \"$0\" \"$@\"");
    Server::spawn(Command::new("sh").args(["-c", &script, PROGRAM, "serve"]).args(arguments))
}

#[test]
fn what_a_request_expands_to_counts_against_its_memory_limit() {
    let server = Server::start(&[SAMPLE, "--memory-limit", "32M"]);
    let ones = "1 ".repeat(1 << 20);
    let long_base = format!("BASE <urn:/{}/> ", "x".repeat(400_000));
    let long_vocabulary = format!(r#"{{"@context":{{"@vocab":"urn:{}"}},"#, "x".repeat(1 << 20));
    let long_prefix = format!("PREFIX : <urn:{}> <urn:s> <urn:p> 0", "x".repeat(1 << 20));
    for (line, media_type, body) in [
        ("POST /sparql", "application/sparql-query", format!("ASK {{ VALUES ?x {{ {ones} }} }}")),
        ("POST /sparql", "application/sparql-query", " ".repeat(30 << 20)),
        ("POST /update", "application/sparql-update", format!("INSERT DATA {{ <urn:s> <urn:p> ({ones}) }}")),
        (
            "POST /graphql",
            "application/json",
            format!(r#"{{"variables":{{"x":[{}0]}}}}"#, "[0],".repeat(1 << 19)),
        ),
        ("POST /graphql", "application/graphql", format!("{{ {} }}", "a ".repeat(1 << 19))),
        ("PUT /store?default", "text/turtle", format!("<urn:s> <urn:p> ({ones}) .")),
        (
            "PUT /store?default",
            "text/turtle",
            long_prefix + &String::from_iter((0..99).map(|n| format!(", :{n}"))) + ".",
        ),
        ("PUT /store?default", "text/turtle", long_base + &"PREFIX p: <a> ".repeat(99)),
        (
            "PUT /store?default",
            "application/ld+json",
            format!(r#"{{"urn:p":{{"@list":[{}1]}}}}"#, "1,".repeat(1 << 20)),
        ),
        (
            "PUT /store?default",
            "application/ld+json",
            long_vocabulary + &r#""p":{"#.repeat(40) + &"}".repeat(41),
        ),
    ] {
        let headers = [&*format!("Content-Type: {media_type}"), "Content-Encoding: gzip"];
        server.send(line, &headers, gzip(body)).says(507, "memory limit");
    }
    let form = ["Content-Type: application/x-www-form-urlencoded"];
    server.send("POST /sparql", &form, "a&".repeat(1 << 20)).says(400, "parameters");
    eventually(|| server.metric("query_memory_bytes") == 0.0);
    assert_eq!(server.rows("SELECT ?s { ?s ?p ?o } LIMIT 1").len(), 1);
}

#[test]
fn an_upload_that_expands_for_ever_times_out() {
    let server = Server::start(&["--timeout", "0.1"]);
    let comments = gzip("#\n".repeat(1 << 20)).repeat(1500);
    server.send("PUT /store?default", &[], gzip(comments)).says(504, "timed out");
}

#[test]
fn sorting_spills_where_it_may() {
    let temporary = tempfile::tempdir().unwrap();
    let limits =
        ["--memory-limit", "4M", "--temp-limit", "40M", "--temp-dir", temporary.path().to_str().unwrap()];
    let server = Server::start(&[&[SAMPLE][..], &limits].concat());
    let numbers: String = (0..500).map(|number| format!("{number} ")).collect();
    let query = format!(
        "SELECT ?a ?b {{ VALUES ?a {{ {numbers} }} VALUES ?b {{ {numbers} }} }} ORDER BY DESC(?b) ?a"
    );
    let rows = server.rows(&query);
    assert!(rows.into_iter().eq((0..500).rev().flat_map(|b| (0..500).map(move |a| format!("{a},{b}")))));
    server
        .get(&format!("/sparql?query={}", encode(&format!("{FLOOD} ORDER BY ?o"))))
        .says(507, "temporary files");
}

#[test]
fn a_download_has_a_deadline() {
    let server = Server::start(&[SAMPLE]);
    server.get("/store?default&timeout=0.000000001").says(504, "timed out");
}

#[test]
fn clients_that_stall_hold_no_slot() {
    let server = Server::start(&[SAMPLE, "--max-heavy", "1", "--threads", "1"]);
    let mut readers =
        [(); 3].map(|()| server.begin(&format!("GET /sparql?query={}", encode(FLOOD)), &[], ""));
    // More than the sockets hold, so each has needed the slot since the others stalled.
    for reader in &mut readers {
        reader.fill_buf().unwrap();
        std::thread::sleep(Duration::from_millis(250));
        assert_eq!(std::io::copy(&mut reader.take(40 << 20), &mut std::io::sink()).unwrap(), 40 << 20);
    }
    eventually(|| server.metric("heavy_queries") == 0.0);

    let padded = format!("<urn:a> <urn:b> 1 .{}", " ".repeat(2 << 20));
    let stalled =
        [(); 6].map(|()| server.begin("PUT /store?graph=urn:g", &["Content-Length: 9000000"], &padded));
    server.send("PUT /store?graph=urn:h", &[], &padded).expect(201);
    for upload in stalled {
        upload.get_ref().set_nonblocking(true).unwrap();
        assert!(upload.get_ref().peek(&mut [0]).is_err(), "a stalled upload was given up to make way");
    }
}

#[test]
fn a_slow_and_steady_reader_is_kept() {
    let server = Server::start(&[SAMPLE, "--client-timeout", "1.5", "--threads", "1"]);
    let mut reader = server.begin(&format!("GET /sparql?query={}", encode(FLOOD)), &[], "");
    for _ in 0..80 {
        reader.read_exact(&mut [0; 16 << 10]).unwrap();
        std::thread::sleep(Duration::from_millis(50));
    }
    assert_eq!(server.metric("aborted_responses_total{route=\"/sparql\"}"), 0.0);
}

#[cfg(target_os = "linux")]
#[test]
fn idle_connections_make_way_when_threads_or_sockets_are_short() {
    for (limit, logged) in [("-d 3000000", "threads for only"), ("-n 100", "idle ones are closed")] {
        let server = under_ulimit(limit, &[]);
        let _idle: Vec<_> = (0..250).map(|_| server.connect()).collect();
        Reply::read(&mut server.begin("GET /health", &[], ""), false).unwrap().expect(200);
        server.signal(rustix::process::Signal::TERM);
        assert!(server.wait().1.contains(logged), "{limit}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_connection_takes_little_memory() {
    let server = Server::start(&[SAMPLE]);
    let ask = |_| {
        let mut connection =
            server.begin(&format!("GET /sparql?query={}", encode("ASK { ?s ?p ?o }")), &[], "");
        Reply::read(&mut connection, false).unwrap().expect(200);
        connection
    };
    let _first: Vec<_> = (0..100).map(ask).collect();
    let before = server.metric("resident_memory_bytes");
    let _more: Vec<_> = (0..200).map(ask).collect();
    let each = (server.metric("resident_memory_bytes") - before) / 200.0;
    assert!(each < 800_000.0, "{each}");
}

#[test]
fn a_write_past_the_file_size_limit_fails_alone() {
    let home = tempfile::tempdir().unwrap();
    let server = under_ulimit("-f 8000", &["--store", home.path().to_str().unwrap()]);
    let text: String = (0..12 << 20).map(|_| fastrand::alphanumeric()).collect();
    server.update(&format!("INSERT DATA {{ <urn:a> <urn:b> '{text}' }}")).expect(507);
    server.update("INSERT DATA { <urn:a> <urn:b> 1 }").expect(204);
}
