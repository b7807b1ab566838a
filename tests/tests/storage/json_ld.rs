//! JSON-LD: what it must not drop, and where its contexts come from.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use ternion::{Error, LoadOptions, QueryOptions, RemoteAccess, Store, file_iri};

use crate::{contents, loaded};

const CONTEXT: &str = r#"{"@context": {"name": "urn:name"}}"#;
/// As schema.org answers.
const PAGE: &str = "200 OK\r\nContent-Type: text/html\r\nLink: </a,b>; rel=next, <terms>; rel=\"alternate\"; type=\"application/ld+json\"";
const TRIPLE: [&str; 1] = [r#"<urn:s> <urn:name> "Ada""#];

fn referring(context: &str) -> String {
    format!(r#"{{"@context": "{context}", "@id": "urn:s", "name": "Ada"}}"#)
}

#[test]
fn malformed_terms_are_placed_or_kept_but_never_dropped() {
    for (members, kept) in [
        (r#""@id": "urn:a b", "urn:p": "x""#, r#"<urn:a b> <urn:p> "x""#),
        (r#""@id": "urn:s", "urn:p q": "x""#, r#"<urn:s> <urn:p q> "x""#),
        (r#""@id": "urn:s", "urn:p": {"@id": "near"}"#, "<urn:s> <urn:p> <near>"),
        (r#""@id": "urn:s", "urn:p": {"@value": "x", "@type": "urn:%"}"#, r#"<urn:s> <urn:p> "x"^^<urn:%>"#),
        (r#""@id": "urn:s", "urn:p": {"@value": "x", "@language": "pt_BR"}"#, r#"<urn:s> <urn:p> "x"@pt-br"#),
        (r#""@id": "urn:a|b", "@graph": {"@id": "urn:s", "urn:p": "x"}"#, r#"<urn:s> <urn:p> "x" <urn:a|b>"#),
    ] {
        let text = format!("[\n{{{members}}}]");
        let error = loaded(&text, &LoadOptions::new()).unwrap_err().to_string();
        assert!(error.starts_with("line 2,") && error.contains("--lenient"), "{error}");
        assert_eq!(contents(&loaded(&text, &LoadOptions::new().lenient(true)).unwrap()), [kept]);
    }
}

#[test]
fn undefined_keys_are_ignored_with_a_warning_in_every_mode() {
    let text = r#"{"@id": "urn:s", "urn:p": {"@value": "x", "@language": "de-AT"}, "note": {"urn:q": 1}}"#;
    for lenient in [false, true] {
        let store = Store::new();
        let report = store.load_reader(text.as_bytes(), &LoadOptions::new().lenient(lenient)).unwrap();
        assert_eq!(contents(&store), [r#"<urn:s> <urn:p> "x"@de-at"#]);
        assert!(report.warnings.concat().contains("\"note\""), "{report:?}");
    }
}

#[test]
fn any_text_can_label_a_blank_node() {
    let text = r#"{"@id": "_:a b", "urn:p": {"@id": "_:a b"}, "note": 1}"#;
    assert_eq!(loaded(text, &LoadOptions::new()).unwrap().snapshot().len(), 1);
}

#[test]
fn a_fault_far_into_a_long_document_has_its_line() {
    let nodes: String = (0..30_000).map(|n| format!("{{\"@id\": \"urn:s{n}\", \"p\": {n}}},\r\n")).collect();
    let text = |last| format!("{{\"@graph\": [\r\n{nodes}{last}], \"@context\": {{\"p\": \"urn:p\"}}}}");
    assert_eq!(loaded(text("{}"), &LoadOptions::new()).unwrap().snapshot().len(), 30_000);
    for last in ["{\"p\" 1}", "{\"@id\": \"urn:a b\", \"p\": 1}"] {
        let error = loaded(text(last), &LoadOptions::new()).unwrap_err().to_string();
        assert!(error.starts_with("line 30002,"), "{error}");
    }
}

#[test]
fn only_a_local_document_reads_the_files_that_it_names() {
    let folder = tempfile::tempdir().unwrap();
    let (document, context) = (folder.path().join("data.jsonld"), folder.path().join("my terms.json"));
    fs::write(&context, format!("\u{feff}{CONTEXT}")).unwrap();
    fs::write(&document, referring("my%20terms.json")).unwrap();
    for options in [LoadOptions::new(), LoadOptions::new().base("http://127.0.0.1:9/data/")] {
        let store = Store::new();
        store.load_file(&document, &options).unwrap();
        assert_eq!(contents(&store), TRIPLE);
    }
    let (store, load) = (Store::new(), format!("LOAD <{}>", file_iri(&document).unwrap()));
    store
        .run_update(&ternion::Update::parse(&load).unwrap().local_files(true), &QueryOptions::new())
        .unwrap();
    assert_eq!(contents(&store), TRIPLE);

    let remote = LoadOptions::new().fetch_contexts(&QueryOptions::new());
    assert!(matches!(loaded(referring(&file_iri(&context).unwrap()), &remote), Err(Error::Forbidden(_))));
    let given = LoadOptions::new().context("urn:terms", &context);
    assert_eq!(contents(&loaded(referring("urn:terms"), &given).unwrap()), TRIPLE);
    fs::write(&context, referring("urn:terms")).unwrap();
    assert!(loaded(referring("urn:terms"), &given).unwrap_err().to_string().contains("remote context"));
}

/// Answers one request with each of these heads and bodies, in order.
fn serve(replies: Vec<(&'static str, &'static str)>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for ((head, body), connection) in replies.into_iter().zip(listener.incoming()) {
            let mut connection = connection.unwrap();
            BufReader::new(&connection).lines().find(|line| line.as_ref().unwrap().is_empty());
            let length = body.len();
            write!(
                connection,
                "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            )
            .unwrap();
        }
    });
    address
}

#[test]
fn contexts_are_fetched_where_load_may_fetch() {
    let address =
        serve(vec![("200 OK", CONTEXT), ("404 Not Found", ""), (PAGE, "<html>"), ("200 OK", CONTEXT)]);
    let access = RemoteAccess::none().allow(&format!("{address}/open")).unwrap();
    let options = LoadOptions::new().fetch_contexts(&QueryOptions::new().remote(access));
    let load = |path: &str| loaded(referring(&format!("{address}/{path}")), &options);
    assert!(matches!(load("closed"), Err(Error::Forbidden(cause)) if cause.contains("--context")));
    assert_eq!(contents(&load("open/terms").unwrap()), TRIPLE);
    assert!(matches!(load("open/gone"), Err(Error::Remote(cause)) if cause.contains("404")));
    assert_eq!(contents(&load("open/page").unwrap()), TRIPLE);
}
