//! The rate, peak memory and result size of `ternion load`, measured from outside the process.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use ternion::Store;

use super::{Setup, megabytes, quantile};
use crate::lingbm;

#[derive(Args)]
pub struct Options {
    /// An RDF file.
    data: PathBuf,
    /// How many loads to take the median of.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    #[command(flatten)]
    setup: Setup,
}

/// What a load reads.
pub(super) enum Source<'a> {
    File(&'a Path),
    LinGbm { scale: u64, seed: u64 },
}

/// Loads into `store`, and returns the seconds taken and the peak memory in megabytes.
pub(super) fn load(program: &Path, store: &Path, source: &Source<'_>) -> Result<(f64, f64)> {
    let file = if let Source::File(path) = source { path } else { Path::new("-") };
    let (mut command, start) = (Command::new(program), Instant::now());
    command.args(["load", "--store"]).args([store, file]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().with_context(|| format!("cannot run {}", program.display()))?;
    let (process, pipe) = (child.id(), child.stdin.take().expect("it is piped"));
    thread::scope(|scope| {
        // The kernel keeps the peak, but only while the process lives.
        let peak = scope.spawn(move || {
            let samples = std::iter::from_fn(|| megabytes(process, "VmHWM"));
            samples.inspect(|_| thread::sleep(Duration::from_millis(5))).fold(f64::NAN, f64::max)
        });
        let mut pipe = BufWriter::with_capacity(1 << 18, pipe);
        let written = match *source {
            Source::LinGbm { scale, seed } => {
                lingbm::generate(scale, seed, &mut pipe).and_then(|()| pipe.flush())
            }
            Source::File(_) => Ok(()),
        };
        drop(pipe);
        let output = child.wait_with_output()?;
        let seconds = start.elapsed().as_secs_f64();
        ensure!(
            output.status.success(),
            "the load failed, {}: {}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        );
        written?;
        Ok((seconds, peak.join().expect("sampling does not panic")))
    })
}

impl Options {
    pub(super) fn run(self) -> Result<()> {
        let source = Source::File(&self.data);
        let (mut times, mut peak, mut info) = (Vec::new(), f64::NAN, None);
        for _ in 0..self.runs {
            let store = self.setup.scratch()?;
            let (seconds, memory) = load(&self.setup.ternion, store.path(), &source)?;
            times.push(seconds);
            peak = peak.max(memory);
            info = Some(Store::open_read_only(&store)?.info()?);
        }
        let (info, seconds) = (info.expect("there was a run"), quantile(&mut times, 0.5));
        let (triples, index, dictionary) =
            (info.quads as f64, info.index_bytes as f64, info.dictionary_bytes as f64);
        let size = (index + dictionary) / 1e6;
        println!("{} triples in {seconds:.2} s: {:.2} M triples/s", info.quads, triples / seconds / 1e6);
        println!(
            "store {size:.0} MB: {:.1} bytes per triple, of which index {:.1} and dictionary {:.1}",
            (index + dictionary) / triples,
            index / triples,
            dictionary / triples
        );
        println!("peak memory {peak:.0} MB; twice the store and 200 MB is {:.0} MB", 2.0 * size + 200.0);
        Ok(())
    }
}
