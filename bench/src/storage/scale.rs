//! Pipes synthetic LinGBM data into a store, and serves all its templates to many clients at once.
//!
//! No peer takes part. A GraphQL response is checked against Ternion's own answer to the template's SPARQL, unless it
//! is too large to hold, and every response under load against the one that a lone client got.

use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;
use ternion::Store;

use super::http::Connection;
use super::load::Source;
use super::{Setup, megabytes, together};
use crate::answer::Fingerprint;
use crate::lingbm;
use crate::race::Loaded;
use crate::workload::Query;

/// The most bytes of a response that are kept in order to check them.
const HELD: usize = 64 << 20;

#[derive(Args)]
pub struct Options {
    /// The number of universities.
    scale: u64,
    /// Each runs every template once.
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u8).range(1..=64))]
    clients: u8,
    #[command(flatten)]
    setup: Setup,
}

/// Takes in a response of any size, and keeps its first `room` bytes.
#[derive(Default)]
struct Digest {
    bytes: usize,
    checksum: crc32fast::Hasher,
    room: usize,
    start: Vec<u8>,
}

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes += bytes.len();
        self.checksum.update(bytes);
        self.start.extend_from_slice(&bytes[..bytes.len().min(self.room - self.start.len())]);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn ask(connection: &Connection, query: &Query, room: usize) -> Result<Digest> {
    let (text, mut digest) =
        (query.graphql.as_deref().unwrap_or_default(), Digest { room, ..Digest::default() });
    connection.stream("graphql", "application/graphql", text, &mut digest).context(query.name.clone())?;
    Ok(digest)
}

/// Returns the checksum of the response.
fn ask_alone(connection: &Connection, query: &Query) -> Result<u32> {
    let began = Instant::now();
    let Digest { bytes, checksum, start, .. } = ask(connection, query, HELD)?;
    let millis = began.elapsed().as_secs_f64() * 1e3;
    let verdict = if bytes <= HELD {
        let mut table = Vec::new();
        connection.stream("sparql", "application/sparql-query", &query.sparql, &mut table)?;
        let same = Fingerprint::of_graphql(&start)? == Fingerprint::of_sparql_values(&table)?;
        ensure!(same, "GraphQL and SPARQL disagree on {}", query.name);
        "as in SPARQL"
    } else {
        "too large to compare"
    };
    println!("{:8} {millis:10.1} ms {bytes:12} bytes, {verdict}", query.name);
    Ok(checksum.finalize())
}

impl Options {
    pub(super) fn run(self, shared: &Path, seed: u64) -> Result<()> {
        let work = self.setup.scratch()?;
        let (folder, schema) = (work.path().join("store"), work.path().join("schema.graphql"));
        self.setup
            .load(&folder, &Source::Piped(&|out| lingbm::generate(self.scale, seed, out)))?
            .print(&folder)?;
        let queries =
            lingbm::queries(&Store::open_read_only(&folder)?, &shared.join("suites/lingbm"), 1, seed)?;

        std::fs::write(&schema, lingbm::SCHEMA)?;
        let flags =
            ["--graphql-schema".into(), schema.display().to_string(), "--timeout".into(), "600".into()];
        let server = Loaded::by_ternion(&self.setup.ternion, folder).serve(&flags)?;
        let connection = Connection::new(server.port);
        let expected =
            queries.iter().map(|query| ask_alone(&connection, query)).collect::<Result<Vec<_>>>()?;
        let (clients, began) = (usize::from(self.clients), Instant::now());
        let received = together(clients, |client| {
            let (connection, mut bytes) = (Connection::new(server.port), 0);
            for at in (0..queries.len()).map(|at| (at + client) % queries.len()) {
                let digest = ask(&connection, &queries[at], 0)?;
                ensure!(
                    digest.checksum.finalize() == expected[at],
                    "{} changed under load",
                    queries[at].name
                );
                bytes += digest.bytes;
            }
            Ok(bytes)
        })?;
        let memory = |field| megabytes(server.process.id(), field).unwrap_or(f64::NAN);
        println!(
            "{clients} clients got {} responses each, {:.0} MB in all, in {:.1} s",
            queries.len(),
            received.iter().sum::<usize>() as f64 / 1e6,
            began.elapsed().as_secs_f64()
        );
        println!("the server's peak memory was {:.0} MB, with the mapped store", memory("VmHWM"));
        Ok(())
    }
}
