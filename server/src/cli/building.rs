//! The options of the commands that go through a whole store, and the progress that they show.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;
use ternion::{BuildOptions, Store};

use super::{tell, values};

/// Where there is no terminal, a long build prints a line this often.
const INTERVAL: Duration = Duration::from_secs(30);

#[derive(Args)]
#[command(next_help_heading = "Memory")]
pub struct Building {
    /// The most memory to allocate; what does not fit goes to a temporary file [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory_limit: Option<u64>,
    /// Where that file goes [default: the store's directory]
    #[arg(long, value_name = "DIR", value_parser = values::directory)]
    pub temp_dir: Option<PathBuf>,
}

pub fn options(memory_limit: Option<u64>, temp_dir: Option<&PathBuf>) -> BuildOptions {
    let options = memory_limit.into_iter().fold(BuildOptions::new(), BuildOptions::memory_limit);
    temp_dir.into_iter().fold(options, BuildOptions::temp_dir)
}

impl Building {
    pub fn options(&self) -> BuildOptions {
        options(self.memory_limit, self.temp_dir.as_ref())
    }

    pub fn apply(&self, store: Store) -> Store {
        store.set_build_options(self.options());
        store
    }

    pub fn memory_limit(&self) -> Option<u64> {
        self.memory_limit
    }
}

/// Drawn only on a terminal, and erased when it is dropped.
pub fn bar(bar: ProgressBar, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// Runs `work`, and shows the phase of the store's build and the time that it has left.
pub fn showing<T>(store: &Store, options: &BuildOptions, work: impl FnOnce() -> T) -> T {
    let (shown, began) = (bar(ProgressBar::new(1000), "{prefix} {wide_bar} {msg}"), Instant::now());
    let (handle, printed) = (shown.clone(), Mutex::new(began));
    store.set_build_options(options.clone().progress(move |phase, done| {
        let left = (done > 0.01).then(|| HumanDuration(began.elapsed().mul_f64((1.0 - done) / done)));
        let state =
            format!("{:.0}%{}", 100.0 * done, left.map(|left| format!(", {left} left")).unwrap_or_default());
        let mut printed = printed.lock();
        if !handle.is_hidden() {
            handle.set_prefix(phase.to_owned());
            handle.set_message(state);
            handle.set_position((1000.0 * done) as u64);
        } else if printed.elapsed() >= INTERVAL {
            *printed = Instant::now();
            tell(format_args!("{phase}: {state}"));
        }
    }));
    let result = work();
    store.set_build_options(options.clone());
    shown.finish_and_clear();
    result
}
