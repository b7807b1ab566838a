//! Runs one workload on several stores: one at a time, on the same file, over HTTP, with answers checked.

mod ceiling;
mod chart;
mod client;
mod engine;
mod report;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

pub(crate) use self::client::{Client, Failure};
pub(crate) use self::engine::{Engine, Loaded, Server};
use self::report::{Entrant, Measured};
pub(crate) use self::report::{Throughput, geometric_mean};
use crate::workload::{Query, Selection};

/// The settings of a race.
#[derive(clap::Args)]
pub struct Options {
    /// The RDF file that each store loads.
    pub data: PathBuf,
    /// The stores. The first is compared with the best of the others.
    #[arg(long, value_delimiter = ',', default_value = "ternion,virtuoso,oxigraph")]
    engines: Vec<Engine>,
    /// Runs Ternion once for each of these variable orders.
    #[arg(long, value_delimiter = ',')]
    orders: Vec<String>,
    #[command(flatten)]
    selection: Selection,
    /// The seconds that a query may take, which are also the penalty for one that fails.
    #[arg(long, default_value = "20", value_parser = seconds)]
    timeout: Duration,
    /// The timed runs after the warm-up; 0 times the warm-up itself. By default 1 to 11, fewer for slow queries.
    #[arg(long)]
    repeat: Option<usize>,
    /// Also runs the whole mix from this many clients at once, for each number given.
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u8).range(1..=64))]
    clients: Vec<u8>,
    /// The seconds for which the clients go on starting mixes.
    #[arg(long, default_value = "5", value_parser = seconds)]
    duration: Duration,
    /// Keeps the peers' loaded stores here between runs.
    #[arg(long)]
    work: Option<PathBuf>,
    /// The binary to measure.
    #[arg(long, env = "TERNION", default_value = "target/release/ternion")]
    ternion: PathBuf,
    /// Prints a line for each query even if there are many.
    #[arg(long)]
    each: bool,
    /// Draws each query's ratio to the best peer in this SVG file.
    #[arg(long)]
    chart: Option<PathBuf>,
}

pub(crate) fn seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// A server that is started again after a query that it may still be working on.
struct Session<'a> {
    loaded: &'a Loaded,
    flags: Vec<String>,
    timeout: Duration,
    running: Option<(Server, Client)>,
}

impl Session<'_> {
    fn running(&mut self) -> Result<&mut (Server, Client)> {
        let running = match self.running.take() {
            Some(running) => running,
            None => {
                let server = self.loaded.serve(&self.flags)?;
                let client = Client::new(self.loaded.engine, server.port, self.timeout);
                (server, client)
            }
        };
        Ok(self.running.insert(running))
    }

    fn count_triples(&mut self) -> Result<u64> {
        let (_, client) = self.running()?;
        let query = Query { sparql: "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }".into(), ..Query::default() };
        let answer = client.ask(&query).ok().and_then(|_| serde_json::from_slice(&client.body).ok());
        let count =
            |json: serde_json::Value| json["results"]["bindings"][0]["n"]["value"].as_str()?.parse().ok();
        answer.and_then(count).context("the first store cannot count its triples within the timeout")
    }

    fn measure(&mut self, query: &Query, repeat: Option<usize>) -> Result<Result<Measured, Failure>> {
        let (_, client) = self.running()?;
        let outcome = client.ask(query).and_then(|first| {
            let (answer, bytes) = (client.fingerprint(query)?, client.body.len());
            let runs = repeat.unwrap_or(if first > 2.0 {
                1
            } else if first > 0.1 {
                3
            } else {
                11
            });
            let mut times = (0..runs).map(|_| client.ask(query)).collect::<Result<Vec<_>, _>>()?;
            times.sort_by(f64::total_cmp);
            Ok(Measured {
                seconds: times.get(runs / 2).copied().unwrap_or(first),
                answer,
                bytes,
                disputed: false,
            })
        });
        if matches!(outcome, Err(Failure::Timeout | Failure::Dropped)) {
            self.running = None;
        }
        Ok(outcome)
    }

    /// Each client runs whole mixes, starting at its own place in them.
    fn stress(&mut self, queries: &[Query], clients: usize, duration: Duration) -> Result<Throughput> {
        let (engine, timeout, port) = (self.loaded.engine, self.timeout, self.running()?.0.port);
        let start = Instant::now();
        let run = |number: usize| {
            let (mut client, mut runs) = (Client::new(engine, port, timeout), Vec::new());
            while runs.is_empty() || start.elapsed() < duration {
                for at in (0..queries.len()).map(|at| (at + number * queries.len() / clients) % queries.len())
                {
                    runs.push((at, client.ask(&queries[at]).ok()));
                }
            }
            runs
        };
        let runs: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..clients).map(|number| scope.spawn(move || run(number))).collect();
            threads.into_iter().flat_map(|thread| thread.join().expect("a client does not panic")).collect()
        });
        let throughput = Throughput::new(clients, &runs, queries.len(), start.elapsed(), timeout);
        if throughput.failed > 0 {
            self.running = None;
        }
        Ok(throughput)
    }
}

impl Options {
    /// Prints the figures, and fails unless the first store answered everything rightly.
    pub fn run(&self, queries: Vec<Query>, graphql_schema: Option<&str>) -> Result<()> {
        let queries = self.selection.apply(queries)?;
        let scratch = tempfile::tempdir()?;
        let work = self.work.as_deref().unwrap_or(scratch.path());
        let mut flags = vec!["--timeout".to_owned(), (self.timeout.as_secs() + 1).to_string()];
        if let Some(schema) = graphql_schema {
            let path = scratch.path().join("schema.graphql");
            std::fs::write(&path, schema)?;
            flags.extend(["--graphql-schema".into(), path.display().to_string()]);
        }
        let (mut entrants, mut triples) = (Vec::new(), None);
        for &engine in &self.engines {
            let loaded = Loaded::new(engine, &self.ternion, &self.data, work)?;
            let orders =
                self.orders.iter().map(Some).filter(|_| engine == Engine::Ternion).collect::<Vec<_>>();
            for (index, order) in if orders.is_empty() { vec![None] } else { orders }.into_iter().enumerate()
            {
                let mut session =
                    Session { loaded: &loaded, flags: flags.clone(), timeout: self.timeout, running: None };
                session.flags.extend(order.into_iter().flat_map(|order| ["--order".into(), order.clone()]));
                if index == 0 {
                    let count = triples.map_or_else(|| session.count_triples(), Ok)?;
                    report::print_load(&loaded, *triples.insert(count));
                }
                let name = order.cloned().unwrap_or_else(|| format!("{engine:?}").to_lowercase());
                entrants.push(self.enter(name, &mut session, &queries)?);
                if engine == Engine::Ternion && index == 0 && !self.clients.is_empty() {
                    ceiling::print(session.running()?.0.port, &self.clients, self.duration)?;
                }
            }
        }
        report::judge(&queries, &mut entrants);
        report::print(&queries, &entrants, self.timeout, self.each);
        if let Some(path) = &self.chart {
            let ratios = queries
                .iter()
                .enumerate()
                .filter_map(|(at, query)| Some((query, report::ratio(&entrants, at)?)));
            let svg = chart::draw(&ratios.collect::<Vec<_>>())?;
            std::fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let failed = (0..queries.len()).filter(|&at| entrants[0].confirmed(at).is_none()).count();
        ensure!(failed == 0, "{} has no confirmed answer to {failed} queries", entrants[0].name);
        Ok(())
    }

    fn enter(&self, name: String, session: &mut Session, queries: &[Query]) -> Result<Entrant> {
        let outcomes =
            queries.iter().map(|query| session.measure(query, self.repeat)).collect::<Result<_>>()?;
        let stress = |&clients: &u8| session.stress(queries, clients.into(), self.duration);
        Ok(Entrant { name, outcomes, throughputs: self.clients.iter().map(stress).collect::<Result<_>>()? })
    }
}
