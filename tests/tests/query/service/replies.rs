//! Replies that are partial, coded, redirected or refused, and connections that are dropped.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use ternion::{Cancellation, Error, QueryOptions, RemoteAccess, Store, Update};
use ternion_bench::mock::{Mock, Reply};

use super::{access, run, targets};

const ANSWER: &str =
    r#"{"head":{"vars":["v"]},"results":{"bindings":[{"v":{"type":"literal","value":"é"}}]}}"#;
const ASKING: &str = "SELECT ?v { SERVICE <MOCK/> { ?s ?p ?v } }";

/// Answers each request with the next of these heads and bodies, and for an empty head hangs up.
fn scripted(script: Vec<(&'static str, Vec<u8>)>) -> (String, QueryOptions) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        let mut script = script.into_iter();
        while script.len() > 0
            && let Ok((mut socket, _)) = listener.accept()
        {
            let mut lines = BufReader::new(socket.try_clone().unwrap()).lines().map_while(Result::ok);
            while lines.any(|line| line.is_empty())
                && let Some((head, body)) = script.next()
                && !head.is_empty()
            {
                let head = format!("HTTP/1.1 {head}\r\nContent-Length: {}\r\n\r\n", body.len());
                socket.write_all(&[head.as_bytes(), &body].concat()).unwrap();
            }
        }
    });
    let access = RemoteAccess::none().allow(&origin).unwrap().timeout(Duration::from_secs(10));
    (origin, QueryOptions::new().remote(access))
}

fn load(url: &str, options: &QueryOptions) -> ternion::Result<Vec<String>> {
    let store = Store::new();
    store.run_update(&Update::parse(&format!("LOAD <{url}>"))?, options)?;
    store.snapshot().quads().map(|quad| Ok(quad?.to_string())).collect()
}

#[test]
fn a_partial_reply_is_a_failure() {
    for (status, header, mark) in [
        (206, None, "206"),
        (200, Some("X-SPARQL-MaxRows: 1"), "MaxRows: 1"),
        (200, Some("X-SQL-State: S1TAT\r\nX-SQL-Message: interrupted"), "S1TAT interrupted"),
    ] {
        let mock =
            Mock::start(move |_| Reply { status, header: header.map(Into::into), body: ANSWER.into() })
                .unwrap();
        let loaded = load(&mock.origin(), &QueryOptions::new().remote(access(&mock)));
        for outcome in [run(&Store::new(), &mock, ASKING, access(&mock)), loaded] {
            assert!(
                matches!(&outcome, Err(Error::Remote(why)) if why.contains("partial") && why.contains(mark)),
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn a_refusal_is_quoted_without_secrets() {
    let body = format!("no such\r\n\x1bkey: hush {}", "x".repeat(9000));
    let mock = Mock::start(move |_| Reply { status: 400, header: None, body: body.clone() }).unwrap();
    let access = access(&mock).header(&mock.origin(), "Authorization", "Bearer hush").unwrap();
    let message = run(&Store::new(), &mock, ASKING, access).unwrap_err().to_string();
    assert!(message.contains("400 Bad Request: no such key: *** xx") && message.len() < 600, "{message}");
}

#[test]
fn codings_and_charsets_are_read_and_a_dropped_connection_is_replaced() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(format!("{ANSWER}{}", " ".repeat(600_000)).as_bytes()).unwrap();
    let (origin, options) = scripted(vec![
        ("200 OK\r\nContent-Encoding: gzip", gzip.finish().unwrap()),
        ("", Vec::new()),
        ("200 OK\r\nContent-Type: text/plain; charset=latin1", ANSWER.chars().map(|c| c as u8).collect()),
    ]);
    for _ in 0..2 {
        let rows = crate::rows_with(&Store::new(), &ASKING.replace("MOCK", &origin), &options);
        assert_eq!(rows.unwrap(), ["\"é\""]);
    }
}

#[test]
fn load_takes_its_base_and_charset_from_the_last_reply() {
    let (origin, options) = scripted(vec![
        ("302 Found\r\nLocation: /new/data", Vec::new()),
        ("200 OK\r\nContent-Type: text/turtle; charset=\"ISO-8859-1\"", b"<a> <x:p> '\xe9' .".into()),
    ]);
    assert_eq!(load(&format!("{origin}/old"), &options).unwrap(), [format!("<{origin}/new/a> <x:p> \"é\"")]);
}

#[test]
fn load_does_not_wait_past_its_budget() {
    let cancellation = Cancellation::new();
    let flag = cancellation.clone();
    let mock = Mock::start(move |request| {
        if request.target == "/cancelling" {
            flag.cancel();
        }
        Reply::status(503, Some("Retry-After: 25".into()))
    })
    .unwrap();
    let options = QueryOptions::new().remote(access(&mock));
    let late = load(&format!("{}/busy", mock.origin()), &options.clone().timeout(Duration::from_millis(500)));
    assert!(matches!(late, Err(Error::Timeout { .. })));
    let cancelled = load(&format!("{}/cancelling", mock.origin()), &options.cancellation(cancellation));
    assert!(matches!(cancelled, Err(Error::Cancelled)));
    assert_eq!(targets(&mock), ["/busy", "/cancelling"]);
}
