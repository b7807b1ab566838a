//! One kept-alive connection, which reads each response to its last byte.

use std::fmt;
use std::io::Read;
use std::time::{Duration, Instant};

use url::form_urlencoded::Serializer;

use super::engine::{Engine, VIRTUOSO_GRAPH};
use crate::answer::Fingerprint;
use crate::workload::Query;

/// Why a query does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Timeout,
    Dropped,
    Status(u16),
    Garbled,
    Wrong,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(status) => f.pad(&format!("HTTP {status}")),
            _ => f.pad(&format!("{self:?}").to_lowercase()),
        }
    }
}

pub struct Client {
    agent: ureq::Agent,
    engine: Engine,
    port: u16,
    timeout: Duration,
    by_get: bool,
    /// The last response.
    pub body: Vec<u8>,
}

impl Client {
    pub fn new(engine: Engine, port: u16, timeout: Duration) -> Self {
        // A global timeout would make each request resolve the address on a thread of its own.
        let config = ureq::Agent::config_builder()
            .timeout_recv_response(Some(timeout))
            .timeout_recv_body(Some(timeout));
        let agent = config.proxy(None).http_status_as_error(false).build().new_agent();
        Self { agent, engine, port, timeout, by_get: false, body: Vec::new() }
    }

    /// Whether SPARQL is sent by GET.
    pub fn by_get(self, by_get: bool) -> Self {
        Self { by_get, ..self }
    }

    fn graphql<'q>(&self, query: &'q Query) -> Option<&'q String> {
        query.graphql.as_ref().filter(|_| self.engine == Engine::Ternion)
    }

    /// The seconds that the query took.
    pub fn ask(&mut self, query: &Query) -> Result<f64, Failure> {
        let (path, content_type, accept, body) = match self.graphql(query) {
            Some(text) => (
                "graphql",
                "application/json",
                "application/json",
                serde_json::json!({ "query": text }).to_string(),
            ),
            None => {
                let mut form = Serializer::new(String::new());
                form.append_pair("query", &query.sparql);
                if self.engine == Engine::Virtuoso {
                    form.append_pair("default-graph-uri", VIRTUOSO_GRAPH);
                }
                let path = if self.engine == Engine::Oxigraph { "query" } else { "sparql" };
                (path, "application/x-www-form-urlencoded", "application/sparql-results+json", form.finish())
            }
        };
        let url = format!("http://127.0.0.1:{}/{path}", self.port);
        if self.by_get && self.graphql(query).is_none() {
            let request = self.agent.get([&url, "?", &body].concat()).header("Accept", accept);
            return self.time(|| request.call());
        }
        let request = self.agent.post(url);
        let request = request.content_type(content_type).header("Accept", accept);
        self.time(|| request.send(body))
    }

    /// The seconds that a GET took.
    pub fn get(&mut self, path: &str) -> Result<f64, Failure> {
        let request = self.agent.get(format!("http://127.0.0.1:{}/{path}", self.port));
        self.time(|| request.call())
    }

    fn time(
        &mut self,
        send: impl FnOnce() -> Result<ureq::http::Response<ureq::Body>, ureq::Error>,
    ) -> Result<f64, Failure> {
        self.body.clear();
        let start = Instant::now();
        let status = send().ok().and_then(|mut response| {
            response.body_mut().as_reader().read_to_end(&mut self.body).ok()?;
            Some(response.status().as_u16())
        });
        match (status, start.elapsed()) {
            (_, elapsed) if elapsed >= self.timeout => Err(Failure::Timeout),
            (Some(200), elapsed) => Ok(elapsed.as_secs_f64()),
            (Some(status), _) => Err(Failure::Status(status)),
            (None, _) => Err(Failure::Dropped),
        }
    }

    /// That of the last response, which answered `query`.
    pub fn fingerprint(&self, query: &Query) -> Result<Fingerprint, Failure> {
        match (self.graphql(query), &query.graphql) {
            (Some(_), _) => Fingerprint::of_graphql(&self.body),
            (None, Some(_)) => Fingerprint::of_sparql_values(&self.body),
            (None, None) => Fingerprint::of_sparql(&self.body),
        }
        .map_err(|_| Failure::Garbled)
    }
}
