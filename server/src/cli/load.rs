//! `ternion load`, and the reading of data files for the other commands.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use indicatif::{HumanCount, ProgressBar};
use ternion::model::NamedNode;
use ternion::{
    BuildOptions, DataFormat, LoadOptions, LoadReport, Loader, Mapping, QueryOptions, RemoteAccess, Store,
};

use super::building::{self, Building};
use super::evaluation::Access;
use super::failure::{Failure, Outcome};
use super::reasoning::{Rules, Wanted};
use super::{tell, values};

const EXAMPLES: &str = "\
Examples:
  ternion load --store db people.ttl places.nt.gz
  ternion load --store db --graph http://example.org/2024 --lenient --skip-invalid dump.nt.bz2
  ternion load --store db --inference owl-rl ontology.ttl building.ttl
  ternion load --store db --memory-limit 4G --temp-dir /scratch wikidata.nt.gz
  ternion load --store db --mapping people.rq people.csv
  generate | ternion load --store db --format ntriples -";

/// Add files to a store, which is created if need be. All are added, or none
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Load {
    /// The store's directory
    #[arg(long, short, value_name = "DIR")]
    store: PathBuf,
    /// Files in any RDF syntax or tables in CSV, TSV or Parquet, plain or compressed with gzip, bzip2, zstd or xz, or in a zip or tar archive;
    /// - is standard input
    #[arg(required_unless_present_any = ["inference", "rules"], value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Also build the index that speeds up text searches
    #[arg(long)]
    text_index: bool,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    rules: Rules,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    building: Building,
}

/// The options of `load` and `serve` whose names mean something else for a query.
#[derive(Args, Default)]
#[command(next_help_heading = "Reading files")]
pub struct Target {
    /// Put the files' triples into this named graph
    #[arg(long, value_name = "IRI", value_parser = values::iri)]
    graph: Option<NamedNode>,
    /// ntriples, nquads, turtle, trig, rdfxml, jsonld, csv, tsv or parquet [default: by content and extension]
    #[arg(long, value_parser = values::data_format)]
    format: Option<DataFormat>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// Resolve relative IRIs against this one [default: each file's own]
    #[arg(long, value_name = "IRI", value_parser = values::iri)]
    pub base: Option<NamedNode>,
    /// The encoding of files that are not in UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Keep malformed IRIs and language tags, as the dumps of Wikidata and DBpedia have them
    #[arg(long)]
    lenient: bool,
    /// Drop the bad lines of N-Triples, N-Quads and CSV, and report them
    #[arg(long)]
    skip_invalid: bool,
    /// Make triples of a table's rows by this CONSTRUCT query, in which each column is a variable
    /// [default: a blank node for each row, and a predicate for each column]
    #[arg(long, value_name = "FILE", value_parser = mapping)]
    mapping: Option<Mapping>,
    /// The character between the cells of CSV, or `tab` [default: the one that the rows agree on]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// Read the JSON-LD context at this URL from a file; may be repeated
    #[arg(long, value_name = "URL=FILE", value_parser = context)]
    context: Vec<(String, PathBuf)>,
}

fn mapping(path: &str) -> Result<Mapping, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read it: {error}"))?;
    ternion::decode_text(bytes)
        .and_then(|text| Mapping::parse(&text, None))
        .map_err(|error| error.to_string())
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | "\\t") {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "expected one character, or `tab`")
    }
}

/// Either part may hold a `=`, so the file is the longest ending that exists.
fn context(text: &str) -> Result<(String, PathBuf), String> {
    let mut splits = text.match_indices('=').map(|(at, _)| (&text[..at], Path::new(&text[at + 1..])));
    let (url, file) =
        splits.find(|(_, file)| file.exists()).ok_or("expected a URL, then =, then a file that exists")?;
    Ok((values::iri(url)?.into_string(), file.into()))
}

impl Load {
    pub fn run(self) -> Outcome {
        crate::system::release_memory_promptly();
        let (began, rules) = (Instant::now(), self.rules.read(&self.reading)?);
        let remote = QueryOptions::new().remote(self.access.access(&self.reading, RemoteAccess::any())?);
        // A store that cannot be written is refused before the files are read, and bad files create no store.
        let existing = self.store.exists().then(|| Store::open(&self.store)).transpose()?;
        let near = self.store.ancestors().find(|path| path.is_dir()).unwrap_or(Path::new("."));
        let options = self.reading.options().temp_dir(self.building.temp_dir.as_deref().unwrap_or(near));
        let options = self.building.memory_limit().into_iter().fold(options, LoadOptions::memory_limit);
        let mut loader = Loader::new();
        let statements = read(&mut loader, &self.files, &self.target, options.fetch_contexts(&remote))?;
        let store = existing.map_or_else(|| Store::open(&self.store), Ok)?;
        let (before, inference) = (store.snapshot().len(), rules.of(&store)?);
        let limits = QueryOptions::new().memory_limit(ternion::usable_memory() as usize / 4 * 3);
        building::showing(&store, &self.building.options(), || {
            store.load_with_inference(loader, &inference, &limits)
        })?;
        let (after, seconds) = (store.snapshot().len(), began.elapsed().as_secs_f64());
        let [read, new, total] = [statements, after - before, after].map(HumanCount);
        let (ending, were) =
            (if statements == 1 { "" } else { "s" }, if new.0 == 1 { "was" } else { "were" });
        if !self.files.is_empty() {
            tell(format_args!(
                "Read {read} triple{ending} in {seconds:.2} s; {new} {were} new, and the store has {total}."
            ));
        }
        if !inference.is_empty() {
            tell(format_args!("Inferred by {inference}: {}.", HumanCount(store.info()?.inferred_triples)));
        } else if self.files.is_empty() {
            tell(format_args!("The store infers nothing."));
        }
        if self.text_index { super::admin::index_text(&store, &self.building) } else { Ok(()) }
    }
}

impl Reading {
    /// Options that only name the files of contexts.
    pub fn contexts(&self) -> LoadOptions {
        self.context.iter().fold(LoadOptions::new(), |options, (url, file)| options.context(url, file))
    }

    pub fn options(&self) -> LoadOptions {
        let options = self.contexts().lenient(self.lenient).skip_invalid(self.skip_invalid);
        let options = self.base.iter().map(NamedNode::as_str).fold(options, LoadOptions::base);
        let options = self.mapping.iter().cloned().fold(options, LoadOptions::mapping);
        let options = self.delimiter.into_iter().fold(options, LoadOptions::delimiter);
        self.encoding.iter().fold(options, LoadOptions::encoding)
    }

    /// Gives a store its options for builds and its rules, and adds files to it. `remote` says which JSON-LD contexts may
    /// be fetched, and limits inference.
    pub fn load(
        &self,
        store: &Store,
        files: &[PathBuf],
        target: &Target,
        remote: &QueryOptions,
        build: &BuildOptions,
        rules: Wanted,
    ) -> Outcome {
        store.set_build_options(build.clone());
        let (mut loader, inference) = (store.loader(), rules.of(store)?);
        if files.is_empty() && inference == store.snapshot().inference()? {
            return Ok(());
        }
        read(&mut loader, files, target, self.options().fetch_contexts(remote))?;
        Ok(building::showing(store, build, || store.load_with_inference(loader, &inference, remote))?)
    }
}

/// Returns the number of statements.
pub fn read(loader: &mut Loader, files: &[PathBuf], target: &Target, options: LoadOptions) -> Outcome<u64> {
    let options = target.graph.iter().cloned().fold(options, LoadOptions::graph);
    let options = target.format.into_iter().fold(options, LoadOptions::format);
    // A missing file is reported before an hour is spent on the others.
    let sizes = files.iter().map(|path| size_of_file(path)).collect::<Outcome<Vec<_>>>()?;
    let bar = match sizes.into_iter().sum() {
        Some(total) => {
            building::bar(ProgressBar::new(total), "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")
        }
        None => building::bar(ProgressBar::no_length(), "{spinner} {msg} {bytes}, {bytes_per_sec}"),
    };
    let mut statements = 0;
    for path in files {
        let name = values::name_of(path);
        bar.set_message(format!("reading {}", name.replace(char::is_control, "?")));
        let options = options.clone().name(name);
        let (input, options): (Box<dyn Read + Send>, _) = if values::is_stdin(path) {
            (Box::new(crate::system::wide_stdin()), options)
        } else {
            (Box::new(File::open(path).map_err(|error| unreadable(path, &error))?), options.file(path))
        };
        let report = loader.read(bar.wrap_read(input), &options)?;
        statements += report.statements;
        for warning in warnings(&report) {
            bar.suspend(|| tell(format_args!("warning: {warning}")));
        }
        if report.skipped == 0 && report.statements == 0 {
            bar.suspend(|| tell(format_args!("warning: {} has no triples", values::name_of(path))));
        }
    }
    Ok(statements)
}

fn unreadable(path: &Path, error: &io::Error) -> Failure {
    Failure::io(&format!("cannot read {}", path.display()), error)
}

/// `None` for a pipe.
fn size_of_file(path: &Path) -> Outcome<Option<u64>> {
    if values::is_stdin(path) {
        return Ok(None);
    }
    let metadata = path.metadata().map_err(|error| unreadable(path, &error))?;
    if path.join("manifest").is_file() {
        return Err(Failure::usage(format!(
            "{0} is a store and not a file: to open it, use --store {0}",
            path.display()
        )));
    } else if metadata.is_dir() {
        return Err(Failure::usage(format!(
            "{0} is a directory: name its files, as in {0}/*",
            path.display()
        )));
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}

/// What a reading left out.
pub fn warnings(report: &LoadReport) -> impl Iterator<Item = String> {
    (report.skipped > 0).then(|| describe_skipped(report)).into_iter().chain(report.warnings.iter().cloned())
}

fn describe_skipped(report: &LoadReport) -> String {
    let plural = if report.skipped == 1 { "" } else { "s" };
    let first = if report.skipped > report.faults.len() as u64 { ", first" } else { "" };
    let faults: Vec<String> = report.faults.iter().map(|fault| format!("\n  {fault}")).collect();
    format!("skipped {} invalid line{plural}{first}:{}", report.skipped, faults.concat())
}
