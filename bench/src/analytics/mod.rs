//! Recursion and the example procedures, beside DuckDB running the same computations in SQL.

mod graph;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use ternion::{DataFormat, LoadOptions, Query, QueryOptions, QueryResults, ResultFormat, Store};

pub use self::graph::Graph;

/// The example procedures by name. Each returns `?node` and `?value`, and only the last reads roads.
pub const ALGORITHMS: [(&str, &str); 5] = [
    ("bfs", include_str!("../../../docs/examples/analytics/bfs.rq")),
    ("pagerank", include_str!("../../../docs/examples/analytics/pagerank.rq")),
    ("components", include_str!("../../../docs/examples/analytics/components.rq")),
    ("clustering", include_str!("../../../docs/examples/analytics/clustering.rq")),
    ("shortest-paths", include_str!("../../../docs/examples/analytics/shortest-paths.rq")),
];

const HYPERNYM: &str = "<http://example.org/wordnet/schema/hypernym>";

/// What to run, and on how large a graph. The default is the size of cit-Patents.
#[derive(clap::Args)]
pub struct Options {
    /// The tasks: closure, or the names of the examples. All by default.
    tasks: Vec<String>,
    /// The nodes of the synthetic graph.
    #[arg(long, default_value_t = 3_774_768)]
    nodes: u32,
    /// About how many links it has.
    #[arg(long, default_value_t = 16_518_947)]
    links: u64,
    /// Where the generated data and stores are kept between runs.
    #[arg(long, default_value = "target/analytics")]
    work: PathBuf,
    /// Leaves DuckDB out.
    #[arg(long)]
    alone: bool,
}

/// Seconds, rows, and the sum of the squares of the values.
struct Outcome(f64, u64, f64);

impl Options {
    /// Runs the tasks and prints a line for each.
    pub fn run(&self, shared: &Path, seed: u64) -> Result<()> {
        let work = self.work.join(format!("{}-{}-{seed}", self.nodes, self.links));
        fs::create_dir_all(&work)?;
        let wanted = |task: &str| self.tasks.is_empty() || self.tasks.iter().any(|name| name == task);
        if wanted("closure") {
            self.closure(&crate::open(&shared.join("data/wordnet.nt.gz"))?, &work.join("hypernyms.csv"))?;
        }
        for (task, procedure) in ALGORITHMS.into_iter().filter(|(task, _)| wanted(task)) {
            let store = self.store(&work, task == "shortest-paths", seed)?;
            let summary =
                "RETURN(SELECT (COUNT(*) AS ?rows) (SUM(1e0 * ?value * ?value) AS ?sum) { QVALUES(result) })";
            reset_peak_memory();
            let ours = measure(&store, &procedure.replace("RETURN(result)", summary))?;
            let memory =
                peak_memory().map_or("unknown".into(), |bytes| format!("{:.1} GB", bytes as f64 / 1e9));
            drop(store);
            println!("{task} (synthetic): {} rows, {:.2} s, peak memory {memory}", ours.1, ours.0);
            self.compare(task, &ours, &work.join("links.csv"))?;
        }
        Ok(())
    }

    fn closure(&self, store: &Store, csv: &Path) -> Result<()> {
        let QueryResults::Solutions(pairs) = store.query(&format!("SELECT * {{ ?a {HYPERNYM} ?b }}"))? else {
            bail!("no solutions")
        };
        let (mut numbers, mut links) = (HashMap::new(), Vec::new());
        for pair in pairs {
            let pair = pair?;
            links.push([0, 1, 1].map(|end| {
                let next = numbers.len() as u32;
                *numbers.entry(pair.values()[end].clone()).or_insert(next)
            }));
        }
        write_csv(&links, csv)?;
        let recursion = format!(
            "WITH RECURSIVE <x:t> AS {{ CONSTRUCT {{ ?a <x:p> ?b }} WHERE \
             {{ {{ ?a {HYPERNYM} ?b }} UNION {{ GRAPH <x:t> {{ ?a <x:p> ?m }} ?m {HYPERNYM} ?b }} }} }}"
        );
        let forms = [(&*recursion, "GRAPH <x:t> { ?a <x:p> ?b }".into()), ("", format!("?a {HYPERNYM}+ ?b"))];
        let mut counts = Vec::new();
        for ((prefix, pattern), name) in forms.into_iter().zip(["recursion", "property path"]) {
            let counting = format!("{prefix} SELECT (COUNT(*) AS ?rows) (?rows AS ?sum) {{ {pattern} }}");
            let listing = Query::parse(&format!("{prefix} SELECT ?a ?b {{ {pattern} }}"))?;
            let counted = median(|| measure(store, &counting))?;
            let listed = median(|| {
                let began = Instant::now();
                store.snapshot().write_results(
                    &listing,
                    &QueryOptions::new(),
                    ResultFormat::Json,
                    std::io::sink(),
                )?;
                Ok(Outcome(began.elapsed().as_secs_f64(), 0, 0.0))
            })?;
            println!(
                "closure by {name}: {} pairs, counted in {:.4} s, written as JSON in {:.4} s",
                counted.1, counted.0, listed.0
            );
            counts.push(counted);
        }
        ensure!(counts[0].1 == counts[1].1, "recursion and the path disagree");
        self.compare("closure", &counts[0], csv)
    }

    /// Opens the store of links or of roads, which is generated first if need be.
    fn store(&self, work: &Path, roads: bool, seed: u64) -> Result<Store> {
        let path = work.join(if roads { "roads" } else { "links" });
        if !path.exists() {
            let graph = Graph::generate(self.nodes, self.links, seed);
            println!("generated {} nodes and {} links", graph.nodes, graph.links.len());
            write_csv(&graph.links, &work.join("links.csv"))?;
            let (reader, writer) = std::io::pipe()?;
            thread::spawn(move || graph.write_triples(roads, &mut BufWriter::with_capacity(1 << 16, writer)));
            Store::open(&path)?.load_reader(reader, &LoadOptions::new().format(DataFormat::NTriples))?;
        }
        Ok(Store::open_read_only(path)?)
    }

    fn compare(&self, task: &str, ours: &Outcome, csv: &Path) -> Result<()> {
        if self.alone {
            return Ok(());
        }
        let run = || {
            let mut python = Command::new("python3");
            python.args(["-c", include_str!("duck.py"), task]).arg(csv).arg(self.nodes.to_string());
            let output = python.output().context("cannot run python3")?;
            ensure!(output.status.success(), "DuckDB failed: {}", String::from_utf8_lossy(&output.stderr));
            let numbers = String::from_utf8(output.stdout)?
                .split_whitespace()
                .map(str::parse)
                .collect::<Result<Vec<f64>, _>>()?;
            let [seconds, rows, sum] = numbers[..] else { bail!("DuckDB printed {numbers:?}") };
            Ok(Outcome(seconds, rows as u64, sum))
        };
        let theirs = if task == "closure" { median(run)? } else { run()? };
        ensure!(
            ours.1 == theirs.1 && (ours.2 / theirs.2 - 1.0).abs() < 1e-6,
            "DuckDB has {} rows and checksum {}, not {}",
            theirs.1,
            theirs.2,
            ours.2
        );
        println!(
            "  DuckDB: {:.3} s, the same answer; ours takes {:.2} times as long",
            theirs.0,
            ours.0 / theirs.0
        );
        Ok(())
    }
}

fn median(run: impl Fn() -> Result<Outcome>) -> Result<Outcome> {
    let mut outcomes = (0..5).map(|_| run()).collect::<Result<Vec<_>>>()?;
    outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(outcomes.swap_remove(2))
}

fn measure(store: &Store, text: &str) -> Result<Outcome> {
    let began = Instant::now();
    let QueryResults::Solutions(mut solutions) = store.query(text)? else { bail!("no solutions") };
    let solution = solutions.next().context("no solution")??;
    let number = |name| match solution.get(name) {
        Some(ternion::model::Term::Literal(literal)) => Ok(literal.value().parse::<f64>()?),
        other => bail!("?{name} is {other:?}"),
    };
    Ok(Outcome(began.elapsed().as_secs_f64(), number("rows")? as u64, number("sum")?))
}

fn write_csv(links: &[[u32; 3]], path: &Path) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    links.iter().try_for_each(|[from, to, length]| writeln!(out, "{from},{to},{length}"))?;
    Ok(out.flush()?)
}

/// Only Linux can do this. Elsewhere, no peak is reported.
fn reset_peak_memory() {
    let _ = fs::write("/proc/self/clear_refs", "5");
}

/// The most resident memory so far, mapped files included.
fn peak_memory() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
}
