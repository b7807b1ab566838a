//! The command line. Results go to standard output, and everything else to standard error.

mod admin;
mod building;
mod config;
mod evaluation;
mod failure;
mod load;
mod prefixes;
mod query;
mod reasoning;
mod serve;
mod values;

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use admin::info_json;
use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};
use failure::{Failure, Outcome};
pub use load::warnings;
pub use prefixes::prefixes_json;
pub use reasoning::{MOST_INCONSISTENCIES, parse_triple};
use tracing::level_filters::LevelFilter;

use crate::logging::{Log, LogFormat, take_panic, tell};

const EXAMPLES: &str = "\
Examples:
  ternion serve data.ttl                      serve a file from memory, at http://127.0.0.1:9080/
  ternion load --store db dump.nt.gz          load a file into the directory db
  ternion serve --store db
  ternion query --store db 'SELECT * { ?s ?p ?o } LIMIT 10'

Exit codes:
  0  success
  1  bad input: a syntax error, a request that cannot be carried out, or data that does not conform
  2  wrong arguments
  3  the store is missing, foreign, of a newer format, or in use
  4  the store is corrupt
  5  a timeout, or the memory limit
  6  a file, the disk or a remote service failed
  70 a fault in Ternion itself";

/// An RDF store that answers SPARQL and GraphQL with worst-case optimal joins
#[derive(Parser)]
#[command(name = "ternion", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Load(load::Load),
    Serve(Box<serve::Serve>),
    Query(query::Query),
    Update(query::Update),
    Graphql(query::GraphQl),
    Schema(query::Schema),
    Validate(reasoning::Validate),
    Why(reasoning::Why),
    Dump(admin::Dump),
    Prefixes(prefixes::Command),
    Info(admin::Info),
    Check(admin::Check),
    Index(admin::Index),
    Compact(admin::Compact),
    Backup(admin::Backup),
    /// Print a script that completes these commands in a shell
    #[command(after_help = "Example:\n  source <(ternion completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

pub fn run(arguments: Vec<std::ffi::OsString>) -> u8 {
    let command = match config::complete(Arguments::command(), arguments) {
        Ok(arguments) => {
            let parsed = Arguments::try_parse_from(arguments).unwrap_or_else(|mut error| {
                // The tip to pass an unknown option as a value is never what was meant.
                if error.kind() == ErrorKind::UnknownArgument {
                    error.remove(ContextKind::Suggested);
                }
                error.exit()
            });
            parsed.command
        }
        Err(failure) => return failure.report(),
    };
    let log = match &command {
        Command::Serve(serve) => Log::start(serve.log, serve.log_format),
        _ => Log::start(LevelFilter::WARN, LogFormat::Text),
    };
    let outcome = catch_unwind(AssertUnwindSafe(|| match command {
        Command::Load(command) => command.run(),
        Command::Serve(command) => command.run(),
        Command::Query(command) => command.run(),
        Command::Update(command) => command.run(),
        Command::Graphql(command) => command.run(),
        Command::Schema(command) => command.run(),
        Command::Validate(command) => command.run(),
        Command::Why(command) => command.run(),
        Command::Dump(command) => command.run(),
        Command::Prefixes(command) => command.run(),
        Command::Info(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Index(command) => command.run(),
        Command::Compact(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ternion", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }));
    drop(log);
    match outcome.unwrap_or_else(|_| Err(Failure::internal(&take_panic()))) {
        Ok(()) => 0,
        Err(failure) => failure.report(),
    }
}

/// Writes whole lines to standard output. Unlike `println!`, it does not panic on a closed pipe.
fn print(text: &str) -> Outcome {
    let end = if text.ends_with('\n') { "" } else { "\n" };
    write!(io::stdout(), "{text}{end}").map_err(|error| Failure::io("cannot write the result", &error))
}
