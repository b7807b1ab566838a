//! Whether changes to a large store cost what they change: a load of a hundredth more, and steady small commits.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use ternion::Store;

use super::Setup;
use super::load::Source;

#[derive(Args)]
pub struct Options {
    /// An N-Triples file without blank nodes.
    data: PathBuf,
    /// The triples in one commit.
    #[arg(long, default_value_t = 100)]
    batch: usize,
    /// The share of the triples, in percent, that the commits delete or insert.
    #[arg(long, default_value_t = 14, value_parser = clap::value_parser!(u8).range(..=100))]
    percent: u8,
    /// How often the commits pause for long enough that the store counts as idle.
    #[arg(long, default_value_t = 20)]
    pauses: usize,
    #[command(flatten)]
    setup: Setup,
}

/// The bytes that this process and the children that it has awaited have written. Only Linux says.
fn written() -> Result<f64> {
    let text = fs::read_to_string("/proc/self/io").context("cannot read /proc/self/io")?;
    Ok(text.lines().find_map(|line| line.strip_prefix("wchar: ")).context("it has no wchar")?.parse()?)
}

impl Options {
    fn lines(&self) -> Result<impl Iterator<Item = std::io::Result<String>>> {
        Ok(BufReader::new(
            File::open(&self.data).with_context(|| format!("cannot read {}", self.data.display()))?,
        )
        .lines())
    }

    pub(super) fn run(self, seed: u64) -> Result<()> {
        let (total, mut random) = (self.lines()?.count(), fastrand::Rng::with_seed(seed));
        self.add_later("the last hundredth", |line| line >= total / 100 * 99)?;
        let work = self.add_later("a random hundredth", |_| random.u8(..100) == 0)?;
        self.update(&work.path().join("store"), &mut random)
    }

    /// Loads the lines that are not `held`, and then those that are.
    fn add_later(&self, name: &str, mut held: impl FnMut(usize) -> bool) -> Result<tempfile::TempDir> {
        let work = self.setup.scratch()?;
        let paths = ["first.nt", "second.nt"].map(|name| work.path().join(name));
        let mut files = [File::create(&paths[0])?, File::create(&paths[1])?].map(BufWriter::new);
        for (number, line) in self.lines()?.enumerate() {
            writeln!(files[usize::from(held(number))], "{}", line?)?;
        }
        files.into_iter().try_for_each(|file| file.into_inner()?.sync_all())?;
        let load = |path: &Path| {
            let before = written()?;
            let seconds = self.setup.load(&work.path().join("store"), &Source::File(path))?.seconds;
            anyhow::Ok((seconds, (written()? - before) / 1e6))
        };
        let (first, second) = (load(&paths[0])?, load(&paths[1])?);
        println!(
            "{name}: {:.2} s and {:.1} MB, which is {:.3} and {:.3} of the first load's {:.2} s and {:.0} MB",
            second.0,
            second.1,
            second.0 / first.0,
            second.1 / first.1,
            first.0,
            first.1
        );
        paths.iter().try_for_each(fs::remove_file)?;
        Ok(work)
    }

    /// Deletes random triples, and inserts as many about new subjects.
    fn update(&self, folder: &Path, random: &mut fastrand::Rng) -> Result<()> {
        let chosen = self.lines()?.filter(|_| random.u8(..200) < self.percent);
        let mut lines = chosen.collect::<Result<Vec<_>, _>>()?;
        random.shuffle(&mut lines);
        let (store, before, start, mut sent) = (Store::open(folder)?, written()?, Instant::now(), 0);
        let between = lines.len().div_ceil(self.batch * (self.pauses + 1));
        for (number, batch) in (1..).zip(lines.chunks(self.batch.max(1))) {
            let moved: Vec<_> = batch.iter().map(|line| line.replacen('>', "x>", 1)).collect();
            for update in [
                format!("DELETE DATA {{{}}}", batch.join("\n")),
                format!("INSERT DATA {{{}}}", moved.join("\n")),
            ] {
                store.update(&update)?;
                sent += update.len();
            }
            if number % between == 0 {
                std::thread::sleep(Duration::from_millis(1300));
            }
        }
        drop(store);
        let (bytes, changes) = (written()? - before, 2 * lines.len());
        println!(
            "{changes} changes in {:.0?}: {:.0} MB written, which is {:.0} bytes for each and {:.1} times the updates' text",
            start.elapsed(),
            bytes / 1e6,
            bytes / changes as f64,
            bytes / sent as f64
        );
        Ok(())
    }
}
