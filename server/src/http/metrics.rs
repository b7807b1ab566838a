//! Counts requests, and writes the counts in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use hyper::StatusCode;
use parking_lot::Mutex;
use ternion::StoreInfo;

use super::admission::Admission;

/// The upper bounds of the histogram's buckets, in seconds.
const BOUNDS: [f64; 11] = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0, f64::INFINITY];

#[derive(Default)]
pub struct Metrics {
    /// By the name of the route, so that no text of a client's becomes a label.
    routes: Mutex<BTreeMap<&'static str, Counts>>,
    pub connections: AtomicUsize,
}

#[derive(Clone, Default)]
struct Counts {
    statuses: BTreeMap<u16, u64>,
    aborted: u64,
    bytes: u64,
    buckets: [u64; BOUNDS.len()],
    seconds: f64,
}

impl Metrics {
    pub fn record(&self, route: &'static str, status: StatusCode, aborted: bool, bytes: u64, time: Duration) {
        let seconds = time.as_secs_f64();
        let mut routes = self.routes.lock();
        let counts = routes.entry(route).or_default();
        *counts.statuses.entry(status.as_u16()).or_default() += 1;
        counts.aborted += u64::from(aborted);
        counts.bytes += bytes;
        counts.buckets[BOUNDS.partition_point(|&bound| bound < seconds)] += 1;
        counts.seconds += seconds;
    }

    /// `store` is `None` if the store is damaged.
    pub fn render(&self, admission: &Admission, store: Option<&StoreInfo>) -> String {
        let mut page = Page::default();
        self.render_requests(&mut page);
        let (running, queued) = admission.heavy.load();
        page.gauge("connections", "Open connections.", self.connections.load(Relaxed));
        page.gauge("heavy_queries", "Heavy queries that are running.", running);
        page.gauge("queued_queries", "Heavy queries that wait for a slot.", queued);
        page.gauge("updates", "Updates that are running or wait for the writer.", admission.writes.load().0);
        page.gauge("query_memory_bytes", "Memory that queries hold.", admission.memory.used());
        page.gauge(
            "query_memory_limit_bytes",
            "Memory that queries may hold.",
            admission.limits.total_memory,
        );
        page.gauge(
            "store_damaged",
            "1 if a file of the store has failed its checksum.",
            u8::from(store.is_none()),
        );
        if let Some(store) = store {
            page.gauge("store_quads", "Triples, summed over all graphs.", store.quads);
            page.gauge("store_named_graphs", "Named graphs.", store.named_graphs);
            page.gauge("store_terms", "Terms in the dictionary.", store.terms);
            page.gauge(
                "store_bytes",
                "Size of the last checkpoint.",
                store.dictionary_bytes + store.index_bytes,
            );
            page.gauge("store_log_bytes", "Size of the commits since the last checkpoint.", store.log_bytes);
            page.gauge("store_change_bytes", "Memory that those commits hold.", store.change_bytes);
        }
        if let Some(bytes) = crate::system::resident_memory() {
            page.gauge("resident_memory_bytes", "Memory of the process, without mapped files.", bytes);
        }
        page.0
    }

    fn render_requests(&self, page: &mut Page) {
        let routes = self.routes.lock().clone();
        let routes = || routes.iter().map(|(route, counts)| (format!("route=\"{route}\""), counts));
        page.describe("requests_total", "counter", "Requests that have ended.");
        for (route, counts) in routes() {
            for (status, count) in &counts.statuses {
                page.sample("requests_total", &format!("{route},status=\"{status}\""), count);
            }
        }
        page.describe("aborted_responses_total", "counter", "Responses that failed after their first byte.");
        routes().for_each(|(route, counts)| page.sample("aborted_responses_total", &route, counts.aborted));
        page.describe("response_bytes_total", "counter", "Bytes of the responses' bodies.");
        routes().for_each(|(route, counts)| page.sample("response_bytes_total", &route, counts.bytes));
        page.describe("request_seconds", "histogram", "Time from a request's head to its response's end.");
        for (route, counts) in routes() {
            let mut total = 0;
            for (bound, count) in BOUNDS.iter().zip(counts.buckets) {
                total += count;
                let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
                page.sample("request_seconds_bucket", &format!("{route},le=\"{bound}\""), total);
            }
            page.sample("request_seconds_sum", &route, counts.seconds);
            page.sample("request_seconds_count", &route, total);
        }
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn describe(&mut self, name: &str, kind: &str, help: &str) {
        let _ = writeln!(self.0, "# HELP ternion_{name} {help}\n# TYPE ternion_{name} {kind}");
    }

    fn sample(&mut self, name: &str, labels: &str, value: impl Display) {
        let _ = writeln!(self.0, "ternion_{name}{{{labels}}} {value}");
    }

    fn gauge(&mut self, name: &str, help: &str, value: impl Display) {
        self.describe(name, "gauge", help);
        let _ = writeln!(self.0, "ternion_{name} {value}");
    }
}
