//! Entity tags, conditional writes, and requests that must not be taken for whole.

use std::io::{BufReader, Write};

use crate::harness::{Reply, Server, ternion};

const GRAPH: &str = "/store?graph=urn:g";

fn put(server: &Server, headers: &[&str], object: u32) -> Reply {
    server.send(
        &format!("PUT {GRAPH}"),
        headers,
        format!("<urn:z> <urn:p> 'x', [] . <urn:a> <urn:p> {object} ."),
    )
}

fn tag(server: &Server, target: &str) -> String {
    server.get(target).expect(200).header("etag")
}

#[test]
fn a_tag_follows_the_triples_through_restarts_and_checkpoints() {
    let home = tempfile::tempdir().unwrap();
    let store = home.path().to_str().unwrap();
    let server = Server::start(&["--store", store]);
    server.update("INSERT DATA { <urn:gone> <urn:q> 'y' } ; CLEAR DEFAULT").expect(204);
    put(&server, &[], 1).expect(201);
    let (first, whole) = (tag(&server, GRAPH), tag(&server, "/store"));
    assert_ne!(first, tag(&server, &format!("{GRAPH}&format=ntriples")));
    server.update("INSERT DATA { <urn:other> <urn:q> 1 }").expect(204);
    assert_ne!(whole, tag(&server, "/store"));
    drop(server);
    assert!(ternion(&["compact", "--store", store]).output().unwrap().status.success());

    let server = Server::start(&["--store", store]);
    let get = |header: String| server.send(&format!("GET {GRAPH}"), &[&header], "");
    assert_eq!(get(format!("If-None-Match: \"x\", W/{first}")).expect(304).header("etag"), first);
    server.update("INSERT DATA { GRAPH <urn:g> { <urn:a> <urn:p> 2 } }").expect(204);
    assert_ne!(get(format!("If-None-Match: {first}")).expect(200).header("etag"), first);
    assert_eq!(get(format!("If-Match: {first}")).expect(412).header("etag"), "");
}

#[test]
fn of_writers_who_have_read_one_state_only_one_succeeds() {
    let server = Server::start(&[]);
    put(&server, &["If-Match: *"], 0).expect(412);
    put(&server, &["If-None-Match: *"], 0).expect(201);
    put(&server, &["If-None-Match: *"], 1).expect(412);
    let current = tag(&server, GRAPH);
    put(&server, &[&format!("If-Match: W/{current}")], 1).expect(412);
    put(&server, &[&format!("If-None-Match: {current}")], 1).expect(412);
    put(&server, &["If-Match: unquoted"], 1).expect(400);

    // Each is told to continue, so each has passed the early check.
    let condition = format!("If-Match: {current}");
    let headers = [&*condition, "Content-Length: 19", "Expect: 100-continue"];
    let mut writers = [(); 4].map(|()| server.begin(&format!("PUT {GRAPH}"), &headers, ""));
    writers.iter_mut().for_each(|writer| drop(Reply::read(writer, false).unwrap().expect(100)));
    writers.iter_mut().for_each(|writer| writer.get_mut().write_all(b"<urn:a> <urn:p> 7 .").unwrap());
    let mut statuses = writers.map(|mut writer| Reply::read(&mut writer, false).unwrap().status);
    statuses.sort_unstable();
    assert_eq!(statuses, [204, 412, 412, 412]);

    server.send(&format!("POST {GRAPH}"), &[&condition], "<urn:a> <urn:p> 8 .").expect(412);
    server
        .send("POST /update", &[&condition, "Content-Type: application/sparql-update"], "DROP ALL")
        .expect(412);
    let delete = |condition: &str| server.send(&format!("DELETE {GRAPH}"), &[condition], "");
    delete(&condition).expect(412);
    assert_eq!(server.rows("SELECT ?o { GRAPH ?g { ?s ?p ?o } }"), ["7"]);
    delete(&format!("If-Match: {}", tag(&server, &format!("{GRAPH}&format=jsonld")))).expect(204);
    delete(&condition).expect(404);
}

#[test]
fn a_part_or_an_empty_form_replaces_nothing() {
    let server = Server::start(&[]);
    put(&server, &[], 1).expect(201);
    let before = tag(&server, GRAPH);
    put(&server, &["Content-Range: bytes 0-49/100"], 2).says(400, "Content-Range");
    let form = |part: &str| {
        server.send(
            &format!("PUT {GRAPH}"),
            &["Content-Type: multipart/form-data; boundary=x"],
            format!("{part}--x--\r\n"),
        )
    };
    let part = |file: &str| format!("--x\r\nContent-Disposition: form-data; name=\"f\"{file}\r\n\r\n\r\n");
    for empty in [String::new(), part(""), part("; filename=\"\"")] {
        form(&empty).says(400, "no file");
    }
    assert_eq!(tag(&server, GRAPH), before);
    form(&part("; filename=\"empty.ttl\"")).expect(204);
}

#[test]
fn a_request_has_one_host() {
    let server = Server::start(&[]);
    server.send("GET /health", &["Host: localhost", "Host: localhost"], "").says(400, "Host");
    for (version, status) in [("1.1", 400), ("1.0", 200)] {
        let mut socket = server.connect();
        write!(socket, "GET /health HTTP/{version}\r\n\r\n").unwrap();
        Reply::read(&mut BufReader::new(socket), false).unwrap().expect(status);
    }
}
