//! The `ternion` program: a command line and an HTTP endpoint around the library of the same name.

mod cli;
mod http;
mod logging;
mod system;

use std::process::ExitCode;

/// Loads and queries allocate from many threads, and this allocator asks for huge pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    logging::record_panics();
    cli::run()
}
