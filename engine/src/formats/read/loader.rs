//! The way in for documents: from bytes to staged statements.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use oxrdf::GraphName;

use super::compression::{Counted, Input, decompress, peek};
use super::document::Document;
use super::encoding::{LineEnds, decode};
use super::format::{DataFormat, HEAD, detect};
use super::lines::Lines;
use super::options::LoadOptions;
use super::turtle::Turtle;
use super::{json_ld, pieces, rdf_xml};
use crate::base::error::{Error, Result, SyntaxError};
use crate::storage::staged::Staged;

/// Reads documents, to be added to a store in one atomic step by [`Store::load`](crate::Store::load).
///
/// Reading involves no store, so a slow source keeps no writer waiting.
///
/// ```
/// use ternion::{LoadOptions, Loader, Store};
///
/// let mut loader = Loader::new();
/// loader.read("<urn:a> <urn:knows> <urn:b>, <urn:c> .".as_bytes(), &LoadOptions::new())?;
/// let store = Store::new();
/// store.load(loader)?;
/// assert_eq!(store.snapshot().len(), 2);
/// # Ok::<_, ternion::Error>(())
/// ```
#[derive(Default)]
pub struct Loader {
    pub(crate) staged: Staged,
}

/// What was read from one document.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadReport {
    /// The triples and quads, duplicates included.
    pub statements: u64,
    /// The size of the document, decompressed and in UTF-8.
    pub bytes: u64,
    /// The lines that [`LoadOptions::skip_invalid`] dropped.
    pub skipped: u64,
    /// What was wrong with the first few of them.
    pub faults: Vec<SyntaxError>,
}

impl Loader {
    /// A loader that has read nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the load replace what this graph holds, instead of adding to it.
    pub fn replace_graph(&mut self, graph: impl Into<GraphName>) {
        self.staged.replaced.push(graph.into());
    }

    /// Reads a file; see [`read`](Self::read) and [`LoadOptions::file`].
    pub fn read_file(&mut self, path: impl AsRef<Path>, options: &LoadOptions) -> Result<LoadReport> {
        let path = path.as_ref();
        let file =
            File::open(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?;
        self.read(file, &options.clone().file(path))
    }

    /// Reads one document, which may be compressed. On an error, nothing of it is kept.
    pub fn read(&mut self, input: impl Read + Send, options: &LoadOptions) -> Result<LoadReport> {
        self.read_in_pieces(Box::new(input), options, pieces::PIECE)
    }

    pub(super) fn read_in_pieces(
        &mut self,
        input: Input<'_>,
        options: &LoadOptions,
        size: usize,
    ) -> Result<LoadReport> {
        let (parts, graphs) = (self.staged.parts.len(), self.staged.graphs.len());
        read(&mut self.staged, input, options, size).map_err(|error| {
            self.staged.parts.truncate(parts);
            self.staged.graphs.truncate(graphs);
            with_name(error, options.name.as_deref())
        })
    }
}

impl fmt::Debug for Loader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").field("statements", &self.staged.len()).finish_non_exhaustive()
    }
}

fn read(staged: &mut Staged, input: Input<'_>, options: &LoadOptions, size: usize) -> Result<LoadReport> {
    if let Some(base) = &options.base {
        oxiri::Iri::parse(base.as_str())
            .map_err(|error| Error::Invalid(format!("the base <{base}> is not an absolute IRI: {error}")))?;
    }
    let (head, input) = decompress(input, options.size_limit)
        .and_then(|input| decode(input, options.encoding.as_deref()))
        .and_then(|input| peek(input, HEAD))
        .map_err(read_error)?;
    let format = detect(&head, options);
    let mut document = Document::new(staged, options)?;
    let mut bytes = 0;
    let input = Box::new(Counted { input, total: &mut bytes, limit: None });
    let result = match format {
        DataFormat::NTriples | DataFormat::NQuads => {
            pieces::read(Lines::new(format, &document), input, &mut document, size)
        }
        DataFormat::Turtle | DataFormat::TriG => {
            let syntax = Turtle::new(format, &document, LineEnds::of(&head));
            pieces::read(syntax, input, &mut document, size)
        }
        DataFormat::RdfXml => rdf_xml::read(input, &mut document),
        DataFormat::JsonLd => json_ld::read(input, &mut document),
    };
    match result {
        Ok(()) => Ok(LoadReport { bytes, ..document.report }),
        Err(Error::Syntax(mut fault)) => {
            fault.message = format!("{} ({})", printable(&fault.message), advice(format, options));
            Err(fault.into())
        }
        Err(error) => Err(error),
    }
}

/// The options that might get a document past its fault.
fn advice(format: DataFormat, options: &LoadOptions) -> String {
    let mut advice = format!("read as {format}");
    if options.format.is_none() && options.likely_format != Some(format) {
        advice += ", which --format overrides";
    }
    if !options.lenient {
        advice += "; --lenient keeps malformed IRIs and language tags";
    }
    advice += match format {
        DataFormat::NTriples | DataFormat::NQuads => "; --skip-invalid drops bad lines",
        _ => "; --skip-invalid drops bad lines of N-Triples and N-Quads only",
    };
    advice
}

/// Parsers quote their input, which may be long or hold control characters.
pub(super) fn printable(message: &str) -> String {
    const LONGEST: usize = 300;
    let mut text = String::new();
    for character in message.chars().take(LONGEST) {
        if character.is_control() { text.extend(character.escape_default()) } else { text.push(character) }
    }
    if message.chars().nth(LONGEST).is_some() { text + "..." } else { text }
}

/// Unwraps an error that one of our own readers raised.
pub(super) fn read_error(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::io("cannot read the input", error))
}

fn with_name(error: Error, name: Option<&str>) -> Error {
    let Some(name) = name else { return error };
    match error {
        Error::Syntax(fault) => fault.in_file(name).into(),
        Error::Invalid(reason) => Error::Invalid(format!("{name}: {reason}")),
        Error::Limit(reason) => Error::Limit(format!("{name}: {reason}")),
        Error::Io { source, .. } => Error::io(format!("cannot read {name}"), source),
        other => other,
    }
}
