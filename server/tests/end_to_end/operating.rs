//! What an operator does: watching and cancelling queries, logs, settings and backups.

use std::fs;

use rustix::process::Signal;
use serde_json::Value;

use crate::commands::run;
use crate::harness::{FLOOD, RUNAWAY, Reply, SAMPLE, Server, encode, eventually, ternion};

const OPERATOR: &[&str] = &["Authorization: Bearer secret"];

fn guarded(arguments: &[&str]) -> Server {
    Server::spawn(ternion(&["serve"]).args(arguments).env("TERNION_WRITE_TOKEN", "secret"))
}

fn running(server: &Server) -> Vec<Value> {
    serde_json::from_slice(&server.send("GET /queries", OPERATOR, "").expect(200).body).unwrap()
}

#[test]
fn queries_are_listed_and_cancelled_one_by_one() {
    let server = guarded(&[SAMPLE, "--read-only", "--max-heavy", "1"]);
    server.get("/queries").expect(401);
    server.send("DELETE /queries/1", &[], "").expect(401);
    let start = |query| server.begin(&format!("GET /sparql?query={}", encode(query)), &[], "");
    let states = || running(&server).iter().map(|entry| entry["state"].to_string()).collect::<String>();
    let mut first = start(RUNAWAY);
    eventually(|| server.metric("heavy_queries") == 1.0);
    let mut second = start(RUNAWAY);
    eventually(|| states() == r#""running""queued""#);
    let listed = running(&server);
    assert_eq!([&listed[0]["text"], &listed[0]["route"]], [RUNAWAY, "/sparql"]);

    let cancel = |entry: &Value| server.send(&format!("DELETE /queries/{}", entry["id"]), OPERATOR, "");
    cancel(&listed[1]).expect(202);
    Reply::read(&mut second, false).unwrap().says(409, "cancelled by an operator");
    assert_eq!(states(), r#""running""#);
    cancel(&listed[0]).expect(202);
    Reply::read(&mut first, false).unwrap().expect(409);
    cancel(&listed[0]).expect(404);

    let _unread = start(FLOOD);
    eventually(|| running(&server).len() == 1);
    cancel(&running(&server)[0]).expect(202);
    eventually(|| running(&server).is_empty());
}

#[test]
fn slow_queries_are_logged_and_their_text_stays_on_one_line() {
    let query = "ASK { FILTER('\u{1b}[2J' != \"\") } #\nINFO forged";
    let log = |arguments: &[&str]| {
        let server = Server::start(arguments);
        server.get(&format!("/sparql?query={}", encode(&query.replace("#\n", "\n#")))).expect(200);
        server.get("/nothing").expect(404);
        server.signal(Signal::TERM);
        server.wait().1
    };
    assert!(!log(&["--slow-query", "600"]).contains("ASK"));
    let text = log(&["--slow-query", "0", "--log", "warn"]);
    assert!(text.lines().count() == 2 && text.contains("forged") && !text.contains('\u{1b}'), "{text}");

    let json = log(&["--slow-query", "0", "--log-format", "json"]);
    let lines: Vec<Value> = json.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().all(|line| line["timestamp"].is_string() && line["level"].is_string()), "{json}");
    let find = |name: &str, value: &str| lines.iter().find(|line| line[name] == value).unwrap();
    assert_eq!(find("message", "slow query")["text"], query.replace("#\n", "\n#"));
    assert_eq!(find("path", "/nothing")["status"], 404);
}

#[test]
fn arguments_come_before_the_environment_and_that_before_the_file() {
    let directory = tempfile::tempdir().unwrap();
    let (home, file) = (directory.path(), directory.path().join("ternion.toml"));
    let settings =
        "read_only = true\nmemory-limit = '64M'\ntimeout = 1_000\nallow-host = ['a.test', 'b.test']\n";
    fs::write(&file, settings).unwrap();
    let start = |arguments: &[&str], variables: &[(&str, &str)]| {
        Server::spawn(
            ternion(&["serve"]).args(arguments).env("TERNION_CONFIG", &file).envs(variables.to_vec()),
        )
    };
    let limit = |server: &Server| server.metric("query_memory_limit_bytes") as u64 >> 20;
    let server = start(&[], &[]);
    server.update("CLEAR ALL").says(403, "read-only");
    server.send("GET /health", &["Host: b.test"], "").expect(200);
    assert_eq!(limit(&server), 64);
    let variables = [("TERNION_MEMORY_LIMIT", "32M"), ("TERNION_READ_ONLY", "false")];
    let server = start(&[], &variables);
    server.update("CLEAR ALL").expect(204);
    assert_eq!([limit(&server), limit(&start(&["--memory-limit", "16M"], &variables))], [32, 16]);

    // The port is that of `--bind`, since the other one is taken.
    let taken = server.address.rsplit(':').next().unwrap();
    fs::write(&file, format!("port = {taken}")).unwrap();
    for port in ["", taken, "tcp://127.0.0.1:9080"] {
        start(&[], &[("TERNION_PORT", port)]).get("/query?query=ASK%7B%7D").expect(200);
    }
    assert!(!run(home, &["serve", "--host", "a"], b"", 2).1.contains("as a value"));

    for (text, words) in [
        ("\ntimeot = 3", "line 2: `ternion serve` has no option \"timeot\""),
        ("timeout = 'soon'", "line 1: invalid value 'soon'"),
        ("timeout = [1, 2]", "line 1: timeout takes one value"),
        ("read-only = 'perhaps'", "line 1: read-only is true or false"),
        ("\n\n[limits]", "line 3: limits must be"),
        ("\ntimeout = ", "line 2: "),
    ] {
        fs::write(&file, text).unwrap();
        let errors = run(home, &["serve", "--bind", "127.0.0.1:0", "--config", "ternion.toml"], b"", 2).1;
        assert!(errors.contains(&format!("ternion.toml: {words}")), "{errors}");
    }
}

#[test]
fn a_backup_over_http_is_a_store_with_the_latest_commit() {
    let directory = tempfile::tempdir().unwrap();
    let home = directory.path();
    let restored = |archive: &[u8], name: &str| {
        tar::Archive::new(archive).unpack(home.join(name)).unwrap();
        run(home, &["check", "--store", name], b"", 0);
        run(home, &["update", "--store", name, "INSERT DATA { <urn:later> <urn:b> 2 }"], b"", 0);
        run(home, &["dump", "--store", name], b"", 0).0
    };
    let store = home.join("db");
    for (name, arguments) in
        [("disk", &[SAMPLE, "--store", store.to_str().unwrap()][..]), ("memory", &[SAMPLE])]
    {
        let server = guarded(arguments);
        let headers = [OPERATOR[0], "Content-Type: application/sparql-update"];
        server.send("POST /update", &headers, "INSERT DATA { <urn:new> <urn:b> 1 }").expect(204);
        server.get("/backup").expect(401);
        let dump = restored(&server.send("GET /backup", OPERATOR, "").expect(200).body, name);
        assert_eq!(dump.lines().count(), server.rows("SELECT * { ?s ?p ?o }").len() + 1);
        assert!(dump.contains("<urn:new>"));
    }
    let piped = ternion(&["backup", "--store", store.to_str().unwrap(), "-"]).output().unwrap();
    assert!(restored(&piped.stdout, "piped").contains("<urn:new>"));
}

#[test]
fn commands_take_what_one_would_try_first_and_say_what_they_did() {
    let directory = tempfile::tempdir().unwrap();
    let home = directory.path();
    run(home, &["load", "--store", "db", "-"], b"<urn:a> <urn:p> 1, 2, 3 .", 0);
    assert!(run(home, &["query", "--store", "db"], b"ASK { ?s ?p 2 }", 0).0.contains("true"));
    assert!(run(home, &["query", "--store", "db"], b"", 2).1.contains("standard input"));
    assert!(run(home, &["serve", "--port", "0", "db"], b"", 2).1.contains("use --store db"));
    let update = |text: &str| run(home, &["update", "--store", "db"], text.as_bytes(), 0).1;
    let moved = "DELETE { ?s ?p ?o } INSERT { ?s <urn:q> 0 } WHERE { ?s ?p ?o FILTER(?o > 1) }";
    assert_eq!(update(moved), "Added 1 triple and removed 2.\n");
    assert_eq!(update("INSERT DATA { <urn:a> <urn:p> 1 }"), "Added 0 triples and removed 0.\n");
    assert_eq!(update("MOVE DEFAULT TO <urn:g>"), "Added 2 triples and removed 2.\n");
}
