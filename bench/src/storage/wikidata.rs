//! WDBench at its own size: pipes a synthetic graph shaped like Wikidata into a store, and runs the five sets of queries.
//!
//! No peer takes part. A query is cold in a new server whose files have been dropped from the page cache, and warm
//! straight after that. The two answers must be equal.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;

use super::load::Source;
use super::{Setup, megabytes, quantile};
use crate::race::{Client, Engine, Loaded, seconds};
use crate::wdbench;
use crate::workload::Query;

#[derive(Args)]
pub struct Options {
    /// About how many triples. WDBench has 1,260,000,000.
    #[arg(long)]
    triples: u64,
    /// Keeps the store here, and loads nothing if it is there already.
    #[arg(long)]
    store: Option<PathBuf>,
    /// Runs every so-manieth query of each set; 0 runs none.
    #[arg(long, default_value_t = 1)]
    every: usize,
    /// The LIMIT of each query. The default is WDBench's own.
    #[arg(long, default_value_t = 100_000)]
    limit: u64,
    /// The seconds that a query may take, likewise.
    #[arg(long, default_value = "60", value_parser = seconds)]
    timeout: Duration,
    #[command(flatten)]
    setup: Setup,
}

/// Only Linux is asked to.
fn drop_from_cache(folder: &Path) -> Result<()> {
    for entry in folder.read_dir()? {
        let _file = std::fs::File::open(entry?.path())?;
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(_file, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
}

impl Options {
    pub(super) fn run(self, shared: &Path, seed: u64) -> Result<()> {
        let (suite, work) = (shared.join("suites/wdbench"), self.setup.scratch()?);
        let folder = self.store.clone().unwrap_or_else(|| work.path().join("store"));
        if !folder.exists() {
            let patterns = wdbench::patterns(&wdbench::queries(&suite, None)?);
            let source = Source::Piped(&|out| wdbench::generate(&patterns, self.triples, seed, out));
            self.setup.load(&folder, &source)?.print(&folder)?;
        }
        if self.every == 0 {
            return Ok(());
        }
        let queries = wdbench::queries(&suite, Some(self.limit))?;
        let set = |query: &Query| query.name.split('/').next().unwrap_or_default().to_owned();
        println!(
            "{:16}{:>8}{:>17}{:>9}{:>9}{:>17}{:>9}{:>9}{:>12}",
            "ms",
            "queries",
            "cold: median",
            "mean",
            "timeouts",
            "warm: median",
            "mean",
            "timeouts",
            "peak MB"
        );
        for queries in
            queries.chunk_by(|a, b| set(a) == set(b)).filter(|queries| set(&queries[0]) != wdbench::FINAL)
        {
            let (mut times, mut peak) = ([Vec::new(), Vec::new()], f64::NAN);
            for query in queries.iter().step_by(self.every) {
                let (both, memory) = self.cold_and_warm(&folder, query)?;
                times.iter_mut().zip(both).for_each(|(times, seconds)| times.push(seconds * 1e3));
                peak = peak.max(memory);
            }
            print!("{:16}{:>8}", set(&queries[0]), times[0].len());
            for times in &mut times {
                let timeouts = times.iter().filter(|&&time| time >= self.timeout.as_secs_f64() * 1e3).count();
                print!(
                    "{:>17.1}{:>9.1}{timeouts:>9}",
                    quantile(times, 0.5),
                    times.iter().sum::<f64>() / times.len() as f64
                );
            }
            println!("{peak:>12.0}");
        }
        Ok(())
    }

    /// The seconds of both runs, and the server's memory without its mapped files. A failure counts as a timeout.
    fn cold_and_warm(&self, folder: &Path, query: &Query) -> Result<([f64; 2], f64)> {
        drop_from_cache(folder)?;
        let flags = ["--timeout".into(), self.timeout.as_secs_f64().to_string()];
        let server = Loaded::by_ternion(&self.setup.ternion, folder.into()).serve(&flags)?;
        let (mut client, mut memory) = (Client::new(Engine::Ternion, server.port, self.timeout), f64::NAN);
        let [cold, warm] = ["cold", "warm"].map(|run| {
            let result = client.ask(query).map(|seconds| (seconds, crc32fast::hash(&client.body)));
            memory = memory.max(megabytes(server.process.id(), "RssAnon").unwrap_or(f64::NAN));
            result.inspect_err(|failure| eprintln!("{} {run}: {failure}", query.name)).ok()
        });
        ensure!(cold.zip(warm).is_none_or(|(cold, warm)| cold.1 == warm.1), "{} has two answers", query.name);
        Ok(([cold, warm].map(|run| run.map_or(self.timeout.as_secs_f64(), |run| run.0)), memory))
    }
}
