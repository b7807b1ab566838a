//! Many clients, good and bad, against one server for a bounded time, on synthetic data with known answers.
//!
//! It fails on a crash, a wrong answer, a lost update, or memory that still grows at the end or is kept at rest.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Args;
use fastrand::Rng;

use super::http::Connection;
use super::{Setup, megabytes, quantile, together};
use crate::race::{Engine, Loaded};

const ITEMS: u64 = 300_000;
/// Each writer keeps this many of its latest triples, so that the store does not grow.
const WINDOW: u64 = 50;
const PRODUCT: &str = "?a <urn:value> ?x . ?b <urn:value> ?y . ?c <urn:value> ?z";

#[derive(Args)]
pub struct Options {
    /// Half send cheap queries, a quarter updates, an eighth runaway queries, and an eighth drop connections.
    #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u16).range(8..=512))]
    clients: u16,
    /// How long they go on.
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u64).range(3..=3600))]
    seconds: u64,
    /// The server's limit on the memory of queries.
    #[arg(long, default_value = "2G")]
    memory_limit: String,
    /// The server's timeout, in seconds.
    #[arg(long, default_value = "5")]
    timeout: String,
    #[command(flatten)]
    setup: Setup,
}

/// What one client did.
#[derive(Default)]
struct Tally {
    cheap_milliseconds: Vec<f64>,
    updates: u64,
    runaway_statuses: Vec<u16>,
    dropped: u64,
}

struct Client {
    number: usize,
    port: u16,
    connection: Connection,
    random: Rng,
    tally: Tally,
}

impl Client {
    fn new(number: usize, port: u16, seed: u64) -> Self {
        let random = Rng::with_seed(seed + number as u64);
        Self { number, port, connection: Connection::new(port), random, tally: Tally::default() }
    }

    /// Repeats `step` until `end`, with the short pauses of a busy application.
    fn run(mut self, end: Instant, step: fn(&mut Self) -> Result<()>) -> Result<Tally> {
        while Instant::now() < end {
            step(&mut self)?;
            thread::sleep(Duration::from_millis(self.random.u64(..20)));
        }
        Ok(self.tally)
    }

    fn ask_cheaply(&mut self) -> Result<()> {
        let (item, start) = (self.random.u64(..ITEMS), Instant::now());
        let found = self
            .connection
            .rows("sparql", &format!("SELECT ?v {{ <urn:item:{item}> <urn:next> [ <urn:value> ?v ] }}"))?;
        self.tally.cheap_milliseconds.push(start.elapsed().as_secs_f64() * 1e3);
        ensure!(found == ((item + 1) % ITEMS * 7).to_string(), "item {item} has the wrong answer {found:?}");
        Ok(())
    }

    /// Counts up by reading the old value, so that a lost update shows for ever after.
    fn update(&mut self) -> Result<()> {
        let (me, count) = (format!("<urn:writer:{}>", self.number), self.tally.updates + 1);
        self.connection.update(&format!(
            "DELETE {{ {me} <urn:count> ?old }} INSERT {{ {me} <urn:count> ?new }}
             WHERE {{ OPTIONAL {{ {me} <urn:count> ?old }} BIND(COALESCE(?old, 0) + 1 AS ?new) }} ;
             INSERT DATA {{ {me} <urn:wrote> 'note {count}' }} ; DELETE DATA {{ {me} <urn:wrote> 'note {}' }}",
            count.saturating_sub(WINDOW)
        ))?;
        self.tally.updates = count;
        check_writer(&self.connection, self.number, count)
    }

    fn run_away(&mut self) -> Result<()> {
        let salt = self.random.u32(..);
        let query = match self.random.u8(..3) {
            0 => format!("SELECT * {{ {PRODUCT} FILTER(CONCAT(STR(?x), STR(?y), STR(?z)) = 'x{salt}') }}"),
            1 => format!("SELECT * {{ {PRODUCT} }} ORDER BY (?x + ?y - ?z + {salt})"),
            _ => format!(
                "SELECT (COUNT(DISTINCT CONCAT(STR(?a), STR(?b), STR(?c), '{salt}')) AS ?n) {{ {PRODUCT} }}"
            ),
        };
        let (status, body) = self.connection.try_query("sparql", &query)?;
        ensure!(matches!(status, 503 | 504 | 507), "a runaway query got {status}: {body}");
        self.tally.runaway_statuses.push(status);
        Ok(())
    }

    /// Leaves in the middle of a result, of a query, or of an upload that must then have no effect.
    fn drop_connection(&mut self) -> Result<()> {
        let (path, body, missing) = match self.random.u8(..3) {
            0 => ("sparql", format!("SELECT * {{ {PRODUCT} }}"), 0),
            1 => ("sparql", format!("SELECT * {{ {PRODUCT} }} ORDER BY ?z"), 0),
            _ => ("store?default", "<urn:half> <urn:an> <urn:upload> .\n".to_owned(), 100),
        };
        let kind = if missing == 0 { "sparql-query" } else { "n-triples" };
        let mut socket = TcpStream::connect(("127.0.0.1", self.port))?;
        let head =
            format!("POST /{path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/{kind}\r\n");
        socket
            .write_all(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len() + missing).as_bytes())?;
        socket.set_read_timeout(Some(Duration::from_millis(self.random.u64(1..500))))?;
        // Whether anything arrives in that time does not matter.
        let _ = socket.read(&mut [0; 4096]);
        thread::sleep(Duration::from_millis(self.random.u64(..500)));
        self.tally.dropped += 1;
        Ok(())
    }
}

fn check_writer(connection: &Connection, number: usize, count: u64) -> Result<()> {
    let query = format!(
        "SELECT ?n (COUNT(*) AS ?notes) {{ <urn:writer:{number}> <urn:count> ?n ; <urn:wrote> ?note }} GROUP BY ?n"
    );
    let found = connection.rows("sparql", &query)?;
    ensure!(
        found == format!("{count},{}", count.min(WINDOW)),
        "writer {number} made {count} updates and finds {found:?}"
    );
    Ok(())
}

impl Options {
    pub(super) fn run(self, seed: u64) -> Result<()> {
        let work = self.setup.scratch()?;
        let data = work.path().join("items.ttl");
        let item = |n| {
            format!("<urn:item:{n}> <urn:value> {} ; <urn:next> <urn:item:{}> .\n", n * 7, (n + 1) % ITEMS)
        };
        std::fs::write(&data, (0..ITEMS).map(item).collect::<String>())?;
        let loaded = Loaded::new(Engine::Ternion, &self.setup.ternion, &data, work.path())?;
        let flags = ["--memory-limit", &self.memory_limit, "--timeout", &self.timeout, "--log", "warn"]
            .map(String::from);
        let server = loaded.serve(&flags)?;
        let clients = usize::from(self.clients);
        let in_a_while = |seconds| Instant::now() + Duration::from_secs(seconds);

        let end = in_a_while(3);
        let idle = together(clients / 2, |number| {
            Client::new(number, server.port, seed).run(end, Client::ask_cheaply)
        })?;
        let end = in_a_while(self.seconds);
        let (tallies, mut memory) = thread::scope(|scope| {
            let memory = scope.spawn(|| {
                let samples = std::iter::from_fn(|| {
                    megabytes(server.process.id(), "RssAnon").filter(|_| Instant::now() < end)
                });
                samples.inspect(|_| thread::sleep(Duration::from_millis(100))).collect::<Vec<f64>>()
            });
            let tallies = together(clients, |number| {
                let step = match number % 8 {
                    0..4 => Client::ask_cheaply,
                    4 | 5 => Client::update,
                    6 => Client::run_away,
                    _ => Client::drop_connection,
                };
                Client::new(number, server.port, seed).run(end, step)
            });
            (tallies, memory.join().expect("sampling does not panic"))
        });
        let tallies = tallies?;
        thread::sleep(Duration::from_secs(5));
        let at_rest = megabytes(server.process.id(), "RssAnon").unwrap_or(f64::NAN);
        report(&idle, &tallies);

        // The server is killed, so only what it made durable is found again.
        drop(server);
        let server = loaded.serve(&flags)?;
        let connection = Connection::new(server.port);
        let mut triples = 2 * ITEMS;
        for (number, tally) in tallies.iter().enumerate().filter(|(_, tally)| tally.updates > 0) {
            check_writer(&connection, number, tally.updates)?;
            triples += 1 + tally.updates.min(WINDOW);
        }
        let found = connection.rows("sparql", "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")?;
        ensure!(found == triples.to_string(), "the store has {found} triples and should have {triples}");
        println!("no crash and no wrong answer; after SIGKILL and a restart, every update is there");

        let third = memory.len().div_ceil(3).max(1);
        let peaks: Vec<f64> = memory.chunks_mut(third).map(|samples| quantile(samples, 1.0)).collect();
        println!("memory: peak in each third of the run {peaks:.0?} MB, at rest afterwards {at_rest:.0} MB");
        if let ([first, second, last], 60..) = (&peaks[..], self.seconds) {
            ensure!(*last <= first.max(*second) * 1.25, "memory was still growing");
            ensure!(at_rest <= last / 2.0, "memory was not given back");
        }
        Ok(())
    }
}

fn report(idle: &[Tally], loaded: &[Tally]) {
    for (name, tallies) in [("idle", idle), ("under load", loaded)] {
        let mut times: Vec<f64> =
            tallies.iter().flat_map(|tally| &tally.cheap_milliseconds).copied().collect();
        let [median, slow, slowest] = [0.5, 0.99, 1.0].map(|share| quantile(&mut times, share));
        println!(
            "{} cheap queries {name}: median {median:.2} ms, 99% {slow:.2} ms, slowest {slowest:.0} ms",
            times.len()
        );
    }
    let mut statuses = BTreeMap::<u16, u64>::new();
    loaded
        .iter()
        .flat_map(|tally| &tally.runaway_statuses)
        .for_each(|&status| *statuses.entry(status).or_default() += 1);
    let (updates, dropped) =
        loaded.iter().fold((0, 0), |sums, tally| (sums.0 + tally.updates, sums.1 + tally.dropped));
    println!("{updates} updates, {dropped} dropped connections, runaway queries by status {statuses:?}");
}
