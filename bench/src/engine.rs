//! Times a workload within the library, under several variable orders and numbers of threads.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ternion::{Error, Order, QueryOptions, ResultFormat, Snapshot};

use crate::race::{Throughput, geometric_mean, seconds};
use crate::workload::{self, Query, Selection};

/// The settings of a run without HTTP.
#[derive(clap::Args)]
pub struct Options {
    /// An RDF file or a store.
    data: PathBuf,
    /// The queries.
    #[arg(required_unless_present = "wdbench")]
    workload: Option<PathBuf>,
    /// Runs WDBench instead; choose its sets with --only.
    #[arg(long, conflicts_with = "workload")]
    wdbench: bool,
    /// Adds a LIMIT to each query of WDBench.
    #[arg(long, requires = "wdbench")]
    limit: Option<u64>,
    #[command(flatten)]
    selection: Selection,
    /// The variable orders. The first is compared with the best of the others.
    #[arg(long, value_delimiter = ',', default_value = "default")]
    orders: Vec<Order>,
    /// The numbers of threads, each tried with each order. By default, all cores.
    #[arg(long, value_delimiter = ',')]
    threads: Vec<usize>,
    /// The seconds that a query may take, which are also the penalty for one that fails.
    #[arg(long, default_value = "20", value_parser = seconds)]
    timeout: Duration,
    /// Prints a line for each query.
    #[arg(long)]
    each: bool,
    /// Prints the text of this query, and runs nothing.
    #[arg(long, value_name = "NAME")]
    print: Option<String>,
}

/// The seconds to parse, run and write a query as JSON, unless it runs out of time or memory.
fn time(snapshot: &Snapshot, query: &Query, options: &QueryOptions) -> Result<Option<f64>> {
    let start = Instant::now();
    let parsed = ternion::Query::parse(&query.sparql);
    match parsed
        .and_then(|parsed| snapshot.write_results(&parsed, options, ResultFormat::Json, std::io::sink()))
    {
        Err(Error::Timeout { .. } | Error::Memory { .. }) => Ok(None),
        result => result.map(|()| Some(start.elapsed().as_secs_f64())).with_context(|| query.name.clone()),
    }
}

/// For each setting the median of five runs, or of fewer if they are slow. The settings take turns, so that cold caches
/// and a drift of the machine meet them all alike.
fn medians(snapshot: &Snapshot, query: &Query, settings: &[QueryOptions]) -> Result<Vec<Option<f64>>> {
    let mut runs = vec![Some(Vec::new()); settings.len()];
    for _ in 0..5 {
        for (runs, options) in runs.iter_mut().zip(settings) {
            if let Some(mut times) = runs.take_if(|times| times.iter().sum::<f64>() < 0.3) {
                *runs = time(snapshot, query, options)?.map(|seconds| {
                    times.push(seconds);
                    times
                });
            }
        }
    }
    let median = |mut times: Vec<f64>| {
        times.sort_by(f64::total_cmp);
        times[(times.len() - 1) / 2]
    };
    Ok(runs.into_iter().map(|times| times.map(median)).collect())
}

impl Options {
    /// Prints the figures.
    pub fn run(&self, shared: &Path) -> Result<()> {
        let queries = self.selection.apply(match &self.workload {
            Some(path) => workload::read(path)?,
            None => crate::wdbench::queries(&shared.join("suites/wdbench"), self.limit)?,
        })?;
        if let Some(name) = &self.print {
            let query = queries.iter().find(|query| query.name == *name);
            println!("{}", query.with_context(|| format!("no query is called {name}"))?.sparql.trim());
            return Ok(());
        }
        let snapshot = crate::open(&self.data)?.snapshot();
        let threads = if self.threads.is_empty() {
            vec![std::thread::available_parallelism()?.get()]
        } else {
            self.threads.clone()
        };
        let settings: Vec<_> = threads
            .iter()
            .flat_map(|&threads| self.orders.iter().map(move |&order| (order, threads)))
            .collect();
        let options =
            |&(order, threads)| QueryOptions::new().timeout(self.timeout).order(order).threads(threads);
        let (options, mut table) = (settings.iter().map(options).collect::<Vec<_>>(), Vec::new());
        for query in &queries {
            let times = medians(&snapshot, query, &options)?;
            if self.each {
                let cell = |time: &Option<f64>| {
                    time.map_or(format!("{:>12}", "failed"), |time| format!("{:12.3}", time * 1e3))
                };
                println!("{:28}{}", query.name, times.iter().map(cell).collect::<String>());
            }
            table.push(times);
        }
        println!(
            "{:22} {:>7} {:>12} {:>10} {:>12} {:>7}",
            "order", "threads", "geomean ms", "pAvgQPS", "QMpH", "failed"
        );
        let penalised =
            |query: usize, setting: usize| table[query][setting].unwrap_or(self.timeout.as_secs_f64());
        for (setting, (order, threads)) in settings.iter().enumerate() {
            let runs: Vec<_> = table.iter().map(|times| times[setting]).enumerate().collect();
            let Throughput { penalised_qps, mixes_per_hour, failed, .. } =
                Throughput::new(1, &runs, runs.len(), self.timeout, self.timeout);
            let mean = 1e3 * geometric_mean((0..queries.len()).map(|query| penalised(query, setting)));
            println!(
                "{:22} {threads:7} {mean:12.3} {penalised_qps:10.1} {mixes_per_hour:12.1} {failed:7}",
                order.to_string()
            );
        }
        // The first order with the last number of threads.
        let (subject, named) = (settings.len() - self.orders.len(), queries.iter().enumerate());
        if self.orders.len() > 1 {
            let best = |query| {
                (subject + 1..settings.len()).map(|other| penalised(query, other)).fold(f64::MAX, f64::min)
            };
            let ratios = named
                .clone()
                .map(|(at, query)| (best(at) / penalised(at, subject), penalised(at, subject), &*query.name));
            print_ratios(
                &format!("best other order's time over that of {}", self.orders[0]),
                0.5,
                ratios.collect(),
            );
        }
        if threads.len() > 1 {
            let long = named.filter(|&(at, _)| penalised(at, 0) > 0.05);
            let ratios = long.map(|(at, query)| {
                (penalised(at, 0) / penalised(at, subject), penalised(at, subject), &*query.name)
            });
            print_ratios(
                &format!(
                    "speed-up on {} threads of queries over 50 ms on {}",
                    settings[subject].1, threads[0]
                ),
                1.6,
                ratios.collect(),
            );
        }
        Ok(())
    }
}

/// Each entry is a ratio, the seconds that were measured and the name of the query.
fn print_ratios(title: &str, wanted: f64, mut entries: Vec<(f64, f64, &str)>) {
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mean, enough) = (
        geometric_mean(entries.iter().map(|entry| entry.0)),
        entries.iter().filter(|entry| entry.0 >= wanted).count(),
    );
    println!(
        "\n{title}: geometric mean {mean:.2}, at least {wanted} on {enough} of {}; the lowest:",
        entries.len()
    );
    for (ratio, seconds, name) in entries.iter().take(10) {
        println!("  {name:28} {ratio:6.2} at {:.3} ms", seconds * 1e3);
    }
}
