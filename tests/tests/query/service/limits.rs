//! What may be called, and replies that are slow, large, malformed or failing.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::{Duration, Instant};

use ternion::{Error, QueryOptions, RemoteAccess};
use ternion_bench::mock::{Mock, Reply};

use super::{access, run, targets};
use crate::store_of;

fn calling(values: &str, url: &str) -> String {
    format!("SELECT ?v {{ VALUES ?x {{ {values} }} SERVICE <{url}> {{ ($) AS (?v) }} }}")
}

#[test]
fn what_is_forbidden_or_unbound_is_refused_before_any_call() {
    let (mock, store) = (Mock::start(|_| Reply::ok(1)).unwrap(), store_of(""));
    let only_api = || RemoteAccess::none().allow(&format!("{}/api", mock.origin())).unwrap();
    let first = "VALUES ?x { 1 } SERVICE <MOCK/api/{x}> { ($) AS (?v) }";
    for second in [
        "<MOCK/other/{x}> { ($) AS (?w) }",
        "SILENT <MOCK/apis?q={x}> { ($) AS (?w) }",
        "<MOCK/api/../sparql> { ?s ?p ?o }",
    ] {
        let outcome = run(&store, &mock, &format!("SELECT * {{ {first} SERVICE {second} }}"), only_api());
        assert!(matches!(outcome, Err(Error::Forbidden(_))), "{second}: {outcome:?}");
    }
    let unbound = run(
        &store,
        &mock,
        &format!("SELECT * {{ {first} SERVICE <MOCK/api/{{y}}> {{ ($) AS (?w) }} }}"),
        only_api(),
    );
    assert!(unbound.unwrap_err().to_string().contains("?y"));
    assert!(matches!(
        run(&store, &mock, &calling("'other'", "MOCK/{x}/1"), only_api()),
        Err(Error::Forbidden(_))
    ));
    assert_eq!(
        run(&store, &mock, &calling("'..' '.' '' 'a/b?c#d'", "MOCK/api/{x}/z"), only_api()).unwrap(),
        ["1"]
    );
    assert_eq!(targets(&mock), ["/api/a%2Fb%3Fc%23d/z"]);
}

#[test]
fn redirects_are_checked_and_headers_stay_under_their_prefix() {
    let mock = Mock::start(|request| match request.target.strip_prefix("/keyed/") {
        Some("loop") => Reply::status(302, Some("Location: /keyed/loop".into())),
        Some(rest) => Reply::status(302, Some(format!("Location: /{rest}"))),
        None => Reply::ok(1),
    })
    .unwrap();
    let [keyed, open] = ["keyed", "open"].map(|path| format!("{}/{path}", mock.origin()));
    let access = RemoteAccess::none()
        .allow(&keyed)
        .unwrap()
        .allow(&open)
        .unwrap()
        .header(&keyed, "X-Key", "secret")
        .unwrap();
    let follow = |to: &str| run(&store_of(""), &mock, &calling(to, "MOCK/keyed/{x}"), access.clone());
    assert_eq!(follow("'open'").unwrap(), ["1"]);
    let has_key = |request: &ternion_bench::mock::Request| request.headers.contains(&"x-key: secret".into());
    assert_eq!(mock.take_requests().iter().map(has_key).collect::<Vec<_>>(), [true, false]);
    assert!(matches!(follow("'closed'"), Err(Error::Forbidden(message)) if !message.contains("secret")));
    assert_eq!(targets(&mock), ["/keyed/closed"]);
    assert_eq!((follow("'loop'").unwrap().len(), targets(&mock).len()), (0, 6));
}

#[test]
fn bad_replies_drop_only_their_own_solutions() {
    let mock = Mock::start(|request| match &*request.target {
        "/slow" => (sleep(Duration::from_secs(4)), Reply::ok(2)).1,
        "/large" => Reply::ok(format!("{:2000}", 3)),
        "/malformed" => Reply::ok("{ 4"),
        "/deep" => Reply::ok("[".repeat(900)),
        "/failing" => Reply::status(500, None),
        _ => Reply::ok(1),
    })
    .unwrap();
    let access = access(&mock).timeout(Duration::from_secs(2)).max_response_bytes(1000);
    let query = calling("'slow' 'large' 'malformed' 'deep' 'failing' 'good'", "MOCK/{x}");
    assert_eq!(run(&store_of(""), &mock, &query, access.clone()).unwrap(), ["1"]);
    assert!(matches!(run(&store_of(""), &mock, &query, access.clone().max_calls(5)), Err(Error::Limit(_))));
    let hurried = QueryOptions::new().remote(access).timeout(Duration::from_millis(50));
    let outcome = crate::rows_with(&store_of(""), &query.replace("MOCK", &mock.origin()), &hurried);
    assert!(matches!(outcome, Err(Error::Timeout { .. })));
}

#[test]
fn retries_are_bounded_and_honour_retry_after() {
    let asked = AtomicUsize::new(0);
    let mock = Mock::start(move |request| match &*request.target {
        "/once" if asked.fetch_add(1, SeqCst) > 0 => Reply::ok(1),
        "/once" => Reply::status(429, Some("Retry-After: 1".into())),
        "/always" => Reply::status(503, Some("Retry-After: Thu, 01 Jan 1970 00:00:00 GMT".into())),
        _ => Reply::status(503, Some("Retry-After: 3600".into())),
    })
    .unwrap();
    let began = Instant::now();
    assert_eq!(
        run(&store_of(""), &mock, &calling("'once' 'always' 'tomorrow'", "MOCK/{x}"), access(&mock)).unwrap(),
        ["1"]
    );
    assert!(began.elapsed() >= Duration::from_secs(1));
    assert_eq!(targets(&mock), ["/always", "/always", "/always", "/always", "/once", "/once", "/tomorrow"]);
}

#[test]
fn calls_are_parallel_within_their_bound_on_kept_connections() {
    let (open, most) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let seen = Arc::clone(&most);
    let mock = Mock::start(move |_| {
        seen.fetch_max(open.fetch_add(1, SeqCst) + 1, SeqCst);
        sleep(Duration::from_millis(10));
        open.fetch_sub(1, SeqCst);
        Reply::ok(1)
    })
    .unwrap();
    let values: Vec<_> = (0..90).map(|value| value.to_string()).collect();
    let rows =
        run(&store_of(""), &mock, &calling(&values.join(" "), "MOCK/{x}"), access(&mock).parallel_calls(3));
    assert_eq!(rows.unwrap().len(), 90);
    assert!(
        (2..=3).contains(&most.load(SeqCst)) && mock.connections() < 20,
        "{most:?} {}",
        mock.connections()
    );
}
