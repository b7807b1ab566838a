//! Whether opening a store and committing one triple cost more when the store is larger.

use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Args;
use ternion::Store;
use ternion::model::vocab::rdf;
use ternion::model::{GraphNameRef, NamedNode, QuadRef};

use super::load::Source;
use super::{Setup, quantile};

/// The class with the most members, so that each commit touches the store's widest nodes.
const CLASS: &str = "http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#undergraduateStudent";

#[derive(Args)]
pub struct Options {
    /// The scales of LinGBM. These have about 1 and 10 million triples.
    #[arg(long, value_delimiter = ',', default_value = "6,55")]
    scales: Vec<u64>,
    /// How many commits to make at each, one after the other and each with its own fsync.
    #[arg(long, default_value_t = 50_000)]
    commits: usize,
    #[command(flatten)]
    setup: Setup,
}

impl Options {
    pub(super) fn run(self, seed: u64) -> Result<()> {
        println!("microseconds; the mean includes the checkpoints that ran meanwhile");
        println!("{:>12}{:>10}{:>16}{:>10}{:>10}", "triples", "open", "commit: median", "mean", "99%");
        for &scale in &self.scales {
            let path = self.setup.scratch()?;
            self.setup.load(path.path(), &Source::Piped(&|out| crate::lingbm::generate(scale, seed, out)))?;
            let open = |_| {
                let start = Instant::now();
                Store::open(&path).map(|_store| start.elapsed().as_secs_f64() * 1e6)
            };
            let mut opens = (0..21).map(open).collect::<ternion::Result<Vec<f64>>>()?;

            let (store, class) = (Store::open(&path)?, NamedNode::new(CLASS)?);
            let triples = store.snapshot().len();
            let commit = |number| {
                let student = NamedNode::new(format!("http://example.org/student{number}"))?;
                let start = Instant::now();
                ensure!(store.insert(QuadRef::new(
                    &student,
                    rdf::TYPE,
                    &class,
                    GraphNameRef::DefaultGraph
                ))?);
                Ok(start.elapsed().as_secs_f64() * 1e6)
            };
            let mut commits = (0..self.commits).map(commit).collect::<Result<Vec<f64>>>()?;
            let mean = commits.iter().sum::<f64>() / commits.len() as f64;
            let (open, [median, slow]) =
                (quantile(&mut opens, 0.5), [0.5, 0.99].map(|share| quantile(&mut commits, share)));
            println!("{triples:>12}{open:>10.0}{median:>16.0}{mean:>10.0}{slow:>10.0}");
        }
        Ok(())
    }
}
