//! Bad queries and bad clients cost only themselves.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;

use crate::harness::{FLOOD, RUNAWAY, Reply, SAMPLE, Server, encode, eventually, gzip};

fn begin(server: &Server, query: &str) -> BufReader<TcpStream> {
    server.begin(&format!("GET /sparql?query={}", encode(query)), &[], "")
}

fn finish(mut connection: BufReader<TcpStream>) -> Reply {
    Reply::read(&mut connection, false).unwrap()
}

#[test]
fn a_failure_gets_its_status_before_the_first_byte_and_breaks_the_transfer_after_it() {
    let server = Server::start(&[SAMPLE, "--timeout", "2", "--threads", "1"]);
    let not_reading = begin(&server, FLOOD);
    server.get(&format!("/sparql?timeout=1000&query={}", encode(RUNAWAY))).says(504, "timed out after 2s");
    server.get(&format!("/sparql?timeout=0.1&query={}", encode(RUNAWAY))).says(504, "timed out after 100ms");
    let update = format!("INSERT {{ ?a ?b 1 }} WHERE {{ {RUNAWAY} }}");
    server.send("POST /update?timeout=0.1", &["Content-Type: application/sparql-update"], update).expect(504);
    eventually(|| server.metric("aborted_responses_total{route=\"/sparql\"}") == 1.0);
    let cut = finish(not_reading);
    assert_eq!((cut.status, cut.complete), (200, false));

    // Without chunks, only a reset can tell.
    let mut old = server.connect();
    write!(old, "GET /sparql?query={} HTTP/1.0\r\n\r\n", encode(FLOOD)).unwrap();
    assert!(std::io::copy(&mut old, &mut std::io::sink()).is_err());

    let server = Server::start(&[SAMPLE, "--memory-limit", "16M"]);
    finish(begin(&server, &format!("{FLOOD} ORDER BY ?o"))).says(507, "memory limit");
    assert_eq!(server.metric("query_memory_bytes"), 0.0);
}

#[test]
fn heavy_queries_queue_and_cheap_ones_pass() {
    let server = Server::start(&[SAMPLE, "--max-heavy", "1", "--max-queued", "1", "--threads", "1"]);
    let running = begin(&server, RUNAWAY);
    eventually(|| server.metric("heavy_queries") == 1.0);
    let queued = begin(&server, RUNAWAY);
    eventually(|| server.metric("queued_queries") == 1.0);
    assert_eq!(finish(begin(&server, RUNAWAY)).says(503, "try again").header("retry-after"), "1");
    server.get("/health").expect(200);
    server.update("INSERT DATA { <urn:a> <urn:b> 1 }").expect(204);
    assert_eq!(server.rows("SELECT ?o { <urn:a> ?p ?o }"), ["1"]);

    drop(running);
    eventually(|| server.metric("queued_queries") == 0.0);
    assert_eq!(server.metric("heavy_queries"), 1.0);
    drop(queued);
    eventually(|| server.metric("heavy_queries") == 0.0);
}

#[test]
fn bodies_are_limited_before_and_after_decompression() {
    let server = Server::start(&["--max-request-size", "10K", "--max-upload-size", "20K"]);
    let (direct, padding) = ("Content-Type: application/sparql-query", " ".repeat(1 << 20));
    server.send("POST /sparql", &[direct], format!("ASK {{}}{}", &padding[..10_234])).expect(200);
    server
        .send("POST /sparql", &[direct], format!("ASK {{}}{}", &padding[..10_235]))
        .says(413, "--max-request-size");
    server.send("POST /sparql", &[direct, "Content-Encoding: gzip"], gzip(&padding)).expect(413);
    let chunked = format!("100000\r\n{padding}\r\n0\r\n\r\n");
    server.send("POST /sparql", &[direct, "Transfer-Encoding: chunked"], &chunked).expect(413);
    server.send("PUT /store?default", &[], &padding).says(413, "--max-upload-size");
    server.send("PUT /store?default", &[], gzip(&padding)).expect(413);
    server.send("PUT /store?default", &["Transfer-Encoding: chunked"], &chunked).expect(413);
    let part = [
        b"--x\r\nContent-Disposition: form-data; name=\"f\"; filename=\"f\"\r\n\r\n",
        &gzip(&padding[..15_000])[..],
        b"\r\n",
    ]
    .concat();
    let form = |parts| [&part.repeat(parts)[..], b"--x--\r\n"].concat();
    server
        .send("POST /store?default", &["Content-Type: multipart/form-data; boundary=x"], form(1))
        .expect(204);
    server
        .send("POST /store?default", &["Content-Type: multipart/form-data; boundary=x"], form(2))
        .expect(413);
}

#[test]
fn clients_that_stall_are_dropped() {
    let server = Server::start(&[SAMPLE, "--client-timeout", "0.3"]);
    let mut half_a_head = server.connect();
    half_a_head.write_all(b"GET /health HTTP/1.1\r\nHo").unwrap();
    let half_a_body = server.begin("PUT /store?default", &["Content-Length: 100"], "<urn:a> ");
    let mut not_reading = begin(&server, FLOOD);
    not_reading.fill_buf().unwrap();
    assert_eq!(half_a_head.read(&mut [0]).unwrap(), 0);
    finish(half_a_body).says(408, "too slowly");
    eventually(|| server.metric("aborted_responses_total{route=\"/sparql\"}") == 1.0);
    assert!(!finish(not_reading).complete);
}

#[test]
fn at_the_limit_an_idle_connection_makes_room_and_a_busy_one_does_not() {
    let server = Server::start(&[SAMPLE, "--max-connections", "1"]);
    let mut idle = server.begin("GET /health", &[], "");
    Reply::read(&mut idle, false).unwrap().expect(200);
    let mut busy = None;
    eventually(|| busy.insert(begin(&server, FLOOD)).fill_buf().unwrap().starts_with(b"HTTP/1.1 200"));
    assert_eq!(idle.read(&mut [0]).unwrap(), 0);
    assert_eq!(server.get("/health").says(503, "connections\n").header("retry-after"), "1");
}

#[test]
fn sigterm_lets_requests_end_and_then_cancels_the_rest() {
    let home = tempfile::tempdir().unwrap();
    let store = home.path().to_str().unwrap();
    let server = Server::start(&["--store", store, SAMPLE, "--drain-timeout", "3", "--threads", "1"]);
    let (mut idle, runaway) = (server.connect(), begin(&server, RUNAWAY));
    let mut upload =
        server.begin("PUT /store?graph=urn:g", &["Content-Length: 19", "Expect: 100-continue"], "");
    Reply::read(&mut upload, false).unwrap().expect(100);
    eventually(|| server.metric("heavy_queries") == 1.0);
    server.signal(Signal::TERM);
    assert_eq!(idle.read(&mut [0]).unwrap(), 0);
    server.get("/health").expect(503);
    upload.get_mut().write_all(b"<urn:a> <urn:b> 1 .").unwrap();
    finish(upload).expect(201);
    finish(runaway).says(503, "stopping");
    assert!(server.wait().0.success());
    assert_eq!(Server::start(&["--store", store]).rows("SELECT ?o { GRAPH <urn:g> { ?s ?p ?o } }"), ["1"]);
}
