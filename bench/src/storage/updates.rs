//! Small updates over HTTP: how fast they are, and what they leave behind for queries.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use clap::Args;
use ternion::Store;

use super::http::Connection;
use super::{Setup, quantile, together};
use crate::race::{Client, Engine, Loaded};
use crate::workload::{self, Query};

#[derive(Args)]
pub struct Race {
    /// The RDF file that both stores start with.
    data: PathBuf,
    /// How many clients send updates, each waiting for its last to be acknowledged.
    #[arg(long, default_value_t = 8)]
    clients: usize,
    /// How long each store is driven.
    #[arg(long, default_value_t = 10)]
    seconds: u64,
    /// The stores to race.
    #[arg(long, value_delimiter = ',', default_value = "ternion,oxigraph")]
    engines: Vec<Engine>,
    #[command(flatten)]
    setup: Setup,
}

impl Race {
    pub(super) fn run(self) -> Result<()> {
        println!("Each update inserts one triple; every third deletes one instead.");
        println!(
            "Ternion acknowledges after fsync. Oxigraph has no setting for it, and does not sync its log."
        );
        for &engine in &self.engines {
            ensure!(engine != Engine::Virtuoso, "Virtuoso's endpoint takes no updates");
            let work = self.setup.scratch()?;
            let server = Loaded::new(engine, &self.setup.ternion, &self.data, work.path())?.serve(&[])?;
            let start = Instant::now();
            let mut times =
                together(self.clients, |client| self.drive(&Connection::new(server.port), client, start))?;
            let seconds = start.elapsed().as_secs_f64();

            let expected: usize = times.iter().map(|own| own.len() - own.len() / 3 * 2).sum();
            let path = if engine == Engine::Oxigraph { "query" } else { "sparql" };
            let found = Connection::new(server.port)
                .rows(path, "SELECT (COUNT(*) AS ?n) { ?s a <urn:bench:Item> }")?;
            ensure!(found == expected.to_string(), "{engine:?} has {found} of the {expected} triples");
            let mut times: Vec<f64> = times.drain(..).flatten().collect();
            let (rate, [median, slow]) =
                (times.len() as f64 / seconds, [0.5, 0.99].map(|share| quantile(&mut times, share)));
            println!("{engine:?}: {rate:.0} updates/s, median {median:.2} ms, 99% {slow:.2} ms");
        }
        Ok(())
    }

    /// The milliseconds of each of one client's updates.
    fn drive(&self, connection: &Connection, client: usize, start: Instant) -> Result<Vec<f64>> {
        let update = |number: usize| {
            let (verb, item) = if number % 3 == 2 { ("DELETE", number - 2) } else { ("INSERT", number) };
            let sent = Instant::now();
            connection
                .update(&format!("{verb} DATA {{ <urn:bench:{client}:{item}> a <urn:bench:Item> }}"))?;
            Ok(sent.elapsed().as_secs_f64() * 1e3)
        };
        (0..).take_while(|_| start.elapsed().as_secs() < self.seconds).map(update).collect()
    }
}

#[derive(Args)]
pub struct Churn {
    /// An RDF file without blank nodes or named graphs.
    data: PathBuf,
    /// The queries, with their right answers.
    workload: PathBuf,
    /// The triples in one commit.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    batch: u32,
    /// The seconds after which the workload is timed once more. The server checkpoints by itself when it is idle.
    #[arg(long, default_value_t = 8)]
    rest: u64,
    #[command(flatten)]
    setup: Setup,
}

impl Churn {
    pub(super) fn run(self, seed: u64) -> Result<()> {
        const CLIENTS: usize = 8;
        let (queries, work) = (workload::read(&self.workload)?, self.setup.scratch()?);
        let loaded = Loaded::new(Engine::Ternion, &self.setup.ternion, &self.data, work.path())?;
        let (mut random, snapshot) =
            (fastrand::Rng::with_seed(seed), Store::open_read_only(&loaded.folder)?.snapshot());
        let chosen =
            snapshot.quads().filter(|_| random.u8(..10) == 0).map(|quad| Ok(format!("{} .\n", quad?)));
        let mut triples = chosen.collect::<Result<Vec<String>>>()?;
        random.shuffle(&mut triples);

        let server = loaded.serve(&[])?;
        let fresh = time_workload(&queries, server.port)?;
        let start = Instant::now();
        for verb in ["DELETE", "INSERT"] {
            together(CLIENTS, |client| {
                let (connection, batches) =
                    (Connection::new(server.port), triples.chunks(self.batch as usize));
                let mut own = batches.skip(client).step_by(CLIENTS);
                own.try_for_each(|batch| connection.update(&format!("{verb} DATA {{ {} }}", batch.concat())))
            })?;
        }
        println!(
            "{} triples deleted and inserted, {} at a time, in {:.1?}",
            triples.len(),
            self.batch,
            start.elapsed()
        );
        compare("straight afterwards", &queries, &fresh, &time_workload(&queries, server.port)?);
        std::thread::sleep(Duration::from_secs(self.rest));
        compare(&format!("{} s later", self.rest), &queries, &fresh, &time_workload(&queries, server.port)?);
        Ok(())
    }
}

fn compare(when: &str, queries: &[Query], fresh: &[f64], churned: &[f64]) {
    let ratios: Vec<f64> = churned.iter().zip(fresh).map(|(after, before)| after / before).collect();
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let [before, after] = [fresh, churned].map(|seconds| seconds.iter().sum::<f64>() * 1e3);
    println!("{when}: {after:.0} ms against {before:.0} ms fresh, ratio {:.2}", after / before);
    if let Some((worst, query)) = ratios.iter().zip(queries).max_by(|a, b| a.0.total_cmp(b.0)) {
        println!("  per query: geometric mean {mean:.2}, worst {worst:.2} ({})", query.name);
    }
}

/// The median seconds of each query, over several passes through all of them. Every answer is checked.
fn time_workload(queries: &[Query], port: u16) -> Result<Vec<f64>> {
    let mut client = Client::new(Engine::Ternion, port, Duration::from_secs(60));
    let mut times = vec![Vec::new(); queries.len()];
    for _ in 0..5 {
        for (query, times) in queries.iter().zip(&mut times) {
            let failed = |failure| anyhow!("{}: {failure}", query.name);
            times.push(client.ask(query).map_err(failed)?);
            let answer = client.fingerprint(query).map_err(failed)?;
            ensure!(
                query.expected.is_none_or(|expected| expected == answer),
                "{} has a wrong answer",
                query.name
            );
        }
    }
    Ok(times.iter_mut().map(|times| quantile(times, 0.5)).collect())
}
