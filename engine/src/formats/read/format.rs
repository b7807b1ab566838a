//! The RDF syntaxes, and how to tell them apart.

use std::fmt;
use std::path::Path;

use oxrdfio::{RdfFormat, RdfParser};

use super::options::LoadOptions;

/// How much of a document [`detect`] wants to see.
pub(super) const HEAD: usize = 32 << 10;

/// A syntax of RDF documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DataFormat {
    /// N-Triples.
    NTriples,
    /// N-Quads.
    NQuads,
    /// Turtle.
    Turtle,
    /// TriG.
    TriG,
    /// RDF/XML.
    RdfXml,
    /// JSON-LD, without remote contexts.
    JsonLd,
}

impl DataFormat {
    /// The format with this name, file extension or media type, in any case.
    ///
    /// ```
    /// use ternion::DataFormat;
    ///
    /// assert_eq!(DataFormat::from_name("TTL"), Some(DataFormat::Turtle));
    /// assert_eq!(DataFormat::from_name("application/n-quads; charset=utf-8"), Some(DataFormat::NQuads));
    /// ```
    pub fn from_name(name: &str) -> Option<Self> {
        let name = name.split(';').next()?.trim().to_ascii_lowercase();
        let name =
            name.trim_start_matches("application/").trim_start_matches("text/").trim_start_matches("x-");
        Some(match name.replace(['-', '/', '+', '_'], "").as_str() {
            "nt" | "ntriples" => Self::NTriples,
            "nq" | "nquads" => Self::NQuads,
            "ttl" | "turtle" | "n3" => Self::Turtle,
            "trig" => Self::TriG,
            "rdf" | "rdfs" | "owl" | "xml" | "rdfxml" => Self::RdfXml,
            "json" | "jsonld" | "ldjson" => Self::JsonLd,
            _ => return None,
        })
    }

    /// The format that a file's extension suggests, looking past one for compression.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let name = path.as_ref().file_name()?.to_string_lossy();
        name.split_once('.')?.1.rsplit('.').take(2).find_map(Self::from_name)
    }

    /// The registered media type.
    pub fn media_type(self) -> &'static str {
        self.library().media_type()
    }

    /// Whether a document can hold named graphs.
    pub fn has_named_graphs(self) -> bool {
        self.library().supports_datasets()
    }

    pub(crate) fn library(self) -> RdfFormat {
        match self {
            Self::NTriples => RdfFormat::NTriples,
            Self::NQuads => RdfFormat::NQuads,
            Self::Turtle => RdfFormat::Turtle,
            Self::TriG => RdfFormat::TriG,
            Self::RdfXml => RdfFormat::RdfXml,
            Self::JsonLd => RdfFormat::JsonLd { profile: Default::default() },
        }
    }
}

impl fmt::Display for DataFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.library().name())
    }
}

/// The format of the document that starts with `head`.
pub(super) fn detect(head: &[u8], options: &LoadOptions) -> DataFormat {
    use DataFormat::{JsonLd, NQuads, NTriples, RdfXml, TriG, Turtle};
    if let Some(format) = options.format {
        return format;
    }
    let whole = head.len() < HEAD;
    // The lenient parsers assume valid UTF-8.
    let text = String::from_utf8_lossy(head);
    let text = if whole { &text } else { text.rfind(['\n', '\r']).map_or(&*text, |end| &text[..=end]) };
    if is_xml(text) {
        return RdfXml;
    }
    if is_json(text) {
        return JsonLd;
    }
    if options.skip_invalid && is_mostly_lines(text) {
        let triples = options.likely_format == Some(NTriples)
            && trial(NTriples, text, whole) >= trial(NQuads, text, whole);
        return if triples { NTriples } else { NQuads };
    }
    let candidates: &[DataFormat] = match options.likely_format {
        Some(NTriples) => &[NTriples, NQuads, TriG],
        Some(Turtle) => &[Turtle, TriG, NQuads],
        Some(TriG) => &[TriG, NQuads],
        Some(NQuads) => &[NQuads, TriG],
        // Only Turtle resolves relative IRIs. A short document gains nothing from the faster parser.
        _ if whole && options.base.is_some() => &[TriG, NQuads],
        _ => &[NQuads, TriG],
    };
    let mut best = (candidates[0], (false, 0));
    for &format in candidates {
        let score = trial(format, text, whole);
        if score.0 {
            return format;
        }
        // Where all fail, the one that gets furthest gives the most useful error.
        if score > best.1 {
            best = (format, score);
        }
    }
    best.0
}

/// Whether `text` parses as `format`, and if not, the offset of the first fault.
fn trial(format: DataFormat, text: &str, whole: bool) -> (bool, u64) {
    let mut quads = RdfParser::from_format(format.library()).lenient().for_slice(text);
    let Some(place) = quads.find_map(Result::err).and_then(|error| error.location()) else {
        return (true, 0);
    };
    let cut_off = !whole && place.end.offset as usize >= text.trim_end().len();
    (cut_off && matches!(format, DataFormat::Turtle | DataFormat::TriG), place.start.offset)
}

fn is_mostly_lines(text: &str) -> bool {
    let lines =
        text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let (good, bad): (Vec<_>, Vec<_>) = lines.partition(|line| trial(DataFormat::NQuads, line, true).0);
    good.len() >= bad.len() && !trial(DataFormat::TriG, &bad.join("\n"), true).0 || bad.is_empty()
}

/// An IRI has no white space in it, and a root element has some before its namespace declaration.
fn is_xml(text: &str) -> bool {
    let text = text.trim_start();
    let Some((tag, _)) = text.strip_prefix('<').and_then(|rest| rest.split_once('>')) else { return false };
    ["?xml ", "!--", "!DOCTYPE"].iter().any(|start| tag.starts_with(start))
        || tag.split_ascii_whitespace().skip(1).any(|word| word.starts_with("xmlns"))
}

/// Turtle can start with `[` and TriG with `{`, but neither goes on with a string or a brace.
fn is_json(text: &str) -> bool {
    let start: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).take(3).collect();
    matches!(start[..], [b'{', b'"', ..] | [b'[', b'{', ..] | [b'[', b']'])
}
