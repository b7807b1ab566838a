//! The `ternion` program: a command line and an HTTP endpoint around the library of the same name.

mod cli;
mod http;
mod logging;
mod system;

use std::process::ExitCode;

/// Loads and queries allocate from many threads, and mimalloc asks for huge pages. Counting puts all that a request
/// allocates under its memory limit.
#[global_allocator]
static ALLOCATOR: ternion::CountingAllocator<mimalloc::MiMalloc> =
    ternion::CountingAllocator(mimalloc::MiMalloc);

fn main() -> ExitCode {
    logging::record_panics();
    system::survive_file_size_limit();
    cli::run()
}
