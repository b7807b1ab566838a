//! A kept-alive connection to a server on loopback, for requests whose status matters.

use std::io::{self, BufReader, Write};
use std::time::Duration;

use anyhow::{Result, ensure};

pub struct Connection {
    agent: ureq::Agent,
    port: u16,
}

impl Connection {
    pub fn new(port: u16) -> Self {
        let patience = Some(Duration::from_secs(120));
        let config =
            ureq::Agent::config_builder().timeout_recv_response(patience).timeout_recv_body(patience);
        Self { agent: config.proxy(None).http_status_as_error(false).build().new_agent(), port }
    }

    fn post(&self, path: &str, kind: &str, text: &str) -> Result<(u16, String)> {
        let request = self.agent.post(format!("http://127.0.0.1:{}/{path}", self.port));
        let mut response = request.content_type(kind).header("Accept", "text/csv").send(text)?;
        Ok((response.status().as_u16(), response.body_mut().read_to_string()?))
    }

    /// Copies the JSON of a response that must succeed to `out`.
    pub fn stream(&self, path: &str, kind: &str, text: &str, out: &mut impl Write) -> Result<()> {
        let request = self.agent.post(format!("http://127.0.0.1:{}/{path}", self.port));
        let mut response = request.content_type(kind).header("Accept", "application/json").send(text)?;
        ensure!(response.status() == 200, "{}: {}", response.status(), response.body_mut().read_to_string()?);
        io::copy(&mut BufReader::with_capacity(1 << 17, response.body_mut().as_reader()), out)?;
        Ok(())
    }

    /// The status and the body, which is CSV on success.
    pub fn try_query(&self, path: &str, text: &str) -> Result<(u16, String)> {
        self.post(path, "application/sparql-query", text)
    }

    /// The rows of a query that must succeed, joined by spaces.
    pub fn rows(&self, path: &str, text: &str) -> Result<String> {
        let (status, body) = self.try_query(path, text)?;
        ensure!(status == 200, "{text} got {status}: {body}");
        Ok(body.lines().skip(1).collect::<Vec<_>>().join(" "))
    }

    /// Sends an update that must succeed.
    pub fn update(&self, text: &str) -> Result<()> {
        let (status, body) = self.post("update", "application/sparql-update", text)?;
        ensure!(status / 100 == 2, "{text} got {status}: {body}");
        Ok(())
    }
}
