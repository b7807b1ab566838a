//! `ternion validate` and `why`, and the options that other commands have for inference and shapes.

use std::io;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use indicatif::HumanCount;
use ternion::model::Triple;
use ternion::{
    Error, Inference, Profile, Query, QueryOptions, QueryResults, ResultFormat, Shapes, ShexSchema, Snapshot,
    Store,
};

use super::failure::{Failure, Outcome};
use super::load::{Reading, Target};
use super::query::{Running, Source};
use super::{print, tell, values};

/// How many contradictions are listed.
pub const MOST_INCONSISTENCIES: usize = 1000;

#[derive(Args)]
#[command(next_help_heading = "Inference")]
pub struct Rules {
    /// rdfs or owl-rl; none also drops the store's own rules [default: what the store remembers]
    #[arg(long, value_name = "PROFILE", value_parser = profile)]
    inference: Option<Choice>,
    /// CONSTRUCT queries to apply as rules, in place of those that the store has; may be repeated
    #[arg(long, value_name = "FILE")]
    rules: Vec<PathBuf>,
}

#[derive(Clone, Copy)]
struct Choice(Option<Profile>);

fn profile(text: &str) -> Result<Choice, &'static str> {
    if text == "none" {
        Ok(Choice(None))
    } else {
        text.parse().map(Some).map(Choice).map_err(|_| "expected rdfs, owl-rl or none")
    }
}

fn base_of(path: &Path, reading: &Reading) -> Option<String> {
    let own = || ternion::file_iri(path).filter(|_| !values::is_stdin(path));
    reading.base.as_ref().map(|base| base.as_str().to_owned()).or_else(own)
}

/// What the options ask for, with their files read.
pub struct Wanted {
    profile: Option<Choice>,
    own: Option<Inference>,
}

impl Rules {
    pub fn read(&self, reading: &Reading) -> Outcome<Wanted> {
        let own = self.rules.iter().try_fold(Inference::new(), |rules, path| {
            values::parse_file(path, reading.encoding.as_deref(), |text| {
                rules.rules(text, base_of(path, reading).as_deref())
            })
        })?;
        Ok(Wanted { profile: self.inference, own: Some(own).filter(|_| !self.rules.is_empty()) })
    }
}

impl Wanted {
    /// The rules of `store`, with what the options name in their place.
    pub fn of(self, store: &Store) -> Outcome<Inference> {
        let known = store.snapshot().inference()?;
        let profile = self.profile.map_or(known.standard(), |choice| choice.0);
        let kept = if matches!(self.profile, Some(Choice(None))) { Inference::new() } else { known };
        Ok(self.own.unwrap_or(kept).profile(profile))
    }
}

/// Reads shapes from files, and tells what is left aside.
pub fn read_shapes(files: &[PathBuf], reading: &Reading, options: &QueryOptions) -> Outcome<Shapes> {
    if let Some(path) = files.iter().find(|path| path.extension().is_some_and(|ending| ending == "shex")) {
        return Err(Failure::usage(format!(
            "--shapes takes SHACL; for {}, use `validate --shex`",
            path.display()
        )));
    }
    let store = Store::new();
    let mut loader = store.loader();
    super::load::read(
        &mut loader,
        files,
        &Target::default(),
        reading.options().single_graph(true).fetch_contexts(options),
    )?;
    store.load(loader)?;
    let names = Vec::from_iter(files.iter().map(|path| values::name_of(path))).join(", ");
    let shapes = store.snapshot().shapes(options).map_err(|error| match error {
        Error::Invalid(reason) => Failure::input(format!("{names}: {reason}")),
        other => other.into(),
    })?;
    shapes.warnings().iter().for_each(|warning| tell(format_args!("warning: {names}: {warning}")));
    Ok(shapes)
}

/// Reads a schema, and the files that it imports.
fn read_shex(path: &Path, reading: &Reading) -> Outcome<ShexSchema> {
    let fetch = |iri: &str| {
        let local = iri
            .strip_prefix("file://")
            .map(|path| percent_encoding::percent_decode_str(path).decode_utf8_lossy());
        let local = local.ok_or_else(|| {
            Error::Invalid(format!("the import <{iri}> is not fetched: only files are read"))
        })?;
        let bytes =
            std::fs::read(&*local).or_else(|error| std::fs::read(format!("{local}.shex")).or(Err(error)));
        ternion::decode_text(
            bytes.map_err(|error| Error::Invalid(format!("cannot read the import {local}: {error}")))?,
        )
    };
    let base = base_of(path, reading).unwrap_or_else(|| "file:///".into());
    values::parse_file(path, reading.encoding.as_deref(), |text| {
        ShexSchema::parse_with_imports(text, &base, fetch)
    })
}

/// Check data against SHACL shapes or a ShEx schema; the exit code is 1 unless it conforms
#[derive(Args)]
#[command(after_help = "\
Examples:
  ternion validate --data people.ttl --shapes shapes.ttl
  ternion validate --store db --shapes shapes.ttl --format turtle > report.ttl
  ternion validate --data people.ttl --shex people.shex --map '{FOCUS a :Person}@:PersonShape'")]
#[command(group(ArgGroup::new("language").required(true).args(["shapes", "shex"])))]
#[command(mut_arg("shex", |shex| shex.help("A ShEx schema (ShExC)").help_heading(None).requires("map")))]
pub struct Validate {
    #[command(flatten)]
    source: Source,
    /// SHACL shapes in any RDF syntax; may be repeated
    #[arg(long, value_name = "FILE")]
    shapes: Vec<PathBuf>,
    /// For ShEx, which nodes to validate against which shapes: a shape map, or a file that holds one
    #[arg(long, value_name = "MAP", conflicts_with = "shapes")]
    map: Option<String>,
    /// table; for SHACL's report turtle, ntriples, rdfxml or jsonld; for ShEx json
    #[arg(long, default_value = "table", value_parser = report_format)]
    format: ResultFormat,
    #[command(flatten)]
    running: Running,
}

/// A report is one graph, so Turtle is also its TriG, and N-Triples its N-Quads.
fn report_format(name: &str) -> Result<ResultFormat, &'static str> {
    match &*name.to_ascii_lowercase() {
        "trig" => Ok(ResultFormat::Turtle),
        "nquads" | "nq" => Ok(ResultFormat::NTriples),
        name => {
            name.parse().or(Err("expected table, turtle, trig, ntriples, nquads, rdfxml, jsonld or json"))
        }
    }
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", HumanCount(count as u64), if count == 1 { one } else { many })
}

impl Validate {
    pub fn run(mut self) -> Outcome {
        let shex = self.running.evaluation.shex.take();
        let (options, reading, is_table) =
            (self.running.options()?, &self.running.reading, self.format == ResultFormat::Table);
        let fault = match shex.zip(self.map) {
            Some(_) if !is_table && self.format != ResultFormat::Json => {
                return Err(Failure::usage("with --shex, --format is table or json"));
            }
            Some((path, map)) => {
                let (schema, file) = (read_shex(&path, reading)?, Path::new(&map));
                let is_file = file.is_file() || !map.contains('@') && !map.starts_with('[');
                let text = if is_file {
                    values::parse_file(file, reading.encoding.as_deref(), |text| Ok(text.to_owned()))?
                } else {
                    map.clone()
                };
                let (_store, snapshot) = self.running.open(&self.source, &options)?;
                let report =
                    snapshot.validate_shex(&schema, &text, &options).map_err(|error| match error {
                        Error::Syntax(fault) => {
                            Error::Syntax(fault.in_file(if is_file { &map } else { "--map" }))
                        }
                        other => other,
                    })?;
                let (all, failed) = (
                    report.results().len(),
                    report.results().iter().filter(|result| result.reason.is_some()).count(),
                );
                if all == 0 {
                    tell("warning: the map selects no node");
                }
                if !is_table || failed > 0 {
                    report.write(self.format, io::stdout())?;
                }
                (failed > 0)
                    .then(|| format!("{} of {}", HumanCount(failed as u64), counted(all, "node", "nodes")))
            }
            None if !is_table && !self.format.is_graph() => {
                return Err(Failure::usage(
                    "with --shapes, --format is table, turtle, ntriples, rdfxml or jsonld",
                ));
            }
            None => {
                let shapes = read_shapes(&self.shapes, reading, &options)?;
                let (_store, snapshot) = self.running.open(&self.source, &options)?;
                let report = snapshot.validate(&shapes, &options)?;
                if !is_table || !report.conforms() {
                    report.write(self.format, io::stdout())?;
                }
                (!report.conforms()).then(|| counted(report.results().len(), "result", "results"))
            }
        };
        match fault {
            Some(fault) => Err(Failure::input(format!("the data does not conform: {fault}"))),
            None if is_table => print("The data conforms."),
            None => Ok(()),
        }
    }
}

/// Show how a triple follows from asserted ones, or without a triple, list the contradictions
#[derive(Args)]
#[command(after_help = "\
The exit code is 1 if the triple does not follow, or if there are contradictions.

Examples:
  ternion why --store db '<urn:rex> a <urn:Animal>'
  ternion why --data ontology.ttl --data pets.ttl --inference owl-rl")]
pub struct Why {
    #[command(flatten)]
    source: Source,
    /// A subject, a predicate and an object as in Turtle, in one argument or three
    #[arg(value_name = "TRIPLE")]
    triple: Vec<String>,
    #[command(flatten)]
    running: Running,
}

/// A line of N-Triples, whose blank nodes are the store's, or a triple as a query would have it.
pub fn parse_triple(text: &str, snapshot: &Snapshot, options: &QueryOptions) -> ternion::Result<Triple> {
    let text = text.trim().trim_end_matches('.');
    if let Ok(triple) = format!("{text} .").parse() {
        return Ok(triple);
    }
    let not_one = |why: String| Error::Invalid(format!("{text:?} is not one triple{why}"));
    let options = &options.clone().prefixes(snapshot.prefixes());
    let query = match Query::parse_within(&format!("CONSTRUCT {{ {text}\n}} {{}}"), None, options) {
        // The second line is our own brace.
        Err(Error::Syntax(fault)) if fault.line as usize > text.lines().count() => {
            return Err(not_one(": it ends too early".into()));
        }
        Err(Error::Syntax(fault)) => return Err(not_one(format!(": {}", fault.message))),
        other => other?,
    };
    let QueryResults::Graph(triples) = snapshot.query(&query, options)? else {
        return Err(not_one(String::new()));
    };
    match <[Triple; 1]>::try_from(triples.take(2).collect::<Result<Vec<_>, _>>()?) {
        Ok([triple]) if triple.subject.is_blank_node() || triple.object.is_blank_node() => {
            Err(not_one(": with a blank node, write it as N-Triples".into()))
        }
        Ok([triple]) => Ok(triple),
        Err(_) => Err(not_one(String::new())),
    }
}

impl Why {
    pub fn run(self) -> Outcome {
        let options = self.running.options()?;
        let (_store, snapshot) = self.running.open(&self.source, &options)?;
        let advice = if snapshot.inference()?.is_empty() {
            "; inference is off, and --inference or --rules turns it on"
        } else {
            ""
        };
        if !self.triple.is_empty() {
            let triple = parse_triple(&self.triple.join(" "), &snapshot, &options)?;
            let proof = snapshot.why(&triple, &options)?;
            return print(
                &proof
                    .ok_or_else(|| {
                        Failure::input(format!("{triple} is neither asserted nor inferred{advice}"))
                    })?
                    .to_string(),
            );
        } else if !advice.is_empty() {
            return Err(Failure::usage(format!("no rule can find a contradiction{advice}")));
        }
        let found = snapshot.inconsistencies(MOST_INCONSISTENCIES, &options)?;
        found.iter().try_for_each(|found| print(&found.to_string()))?;
        match found.len() {
            0 => print("No contradiction was found."),
            MOST_INCONSISTENCIES => {
                Err(Failure::input(format!("these are the first {MOST_INCONSISTENCIES} contradictions")))
            }
            count => Err(Failure::input(format!(
                "the data has {}",
                counted(count, "contradiction", "contradictions")
            ))),
        }
    }
}
