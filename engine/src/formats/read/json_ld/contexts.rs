//! Finds the contexts that a document gives by reference.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Cursor, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use oxjsonld::{JsonLdRemoteDocument, SliceJsonLdParser};
use percent_encoding::percent_decode_str;
use url::Url;

use super::outline::most_members;
use crate::base::error::{Error, Result};
use crate::execution::remote::iri_of;
use crate::formats::read::compression::{Counted, Input};
use crate::formats::read::encoding::decode_text;
use crate::formats::read::messages::{printable, read_error, with_name};
use crate::formats::read::options::LoadOptions;
use crate::formats::read::spool::Spool;

const COUNT_LIMIT: usize = 64;
/// For all contexts of a document together.
const SIZE_LIMIT: u64 = 16 << 20;
const ACCEPT: &str = "application/ld+json, application/json;q=0.9, */*;q=0.1";

/// The JSON-LD files of an archive, which may be each other's contexts.
pub(in crate::formats::read) struct Shelf {
    spool: Spool,
    by_iri: HashMap<String, Range<u64>>,
    len: u64,
}

impl Shelf {
    pub fn new() -> Self {
        Self { spool: Spool::new(), by_iri: HashMap::new(), len: 0 }
    }

    /// The bytes of all its files.
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn add(&mut self, iri: Option<String>, input: Input<'_>) -> Result<Range<u64>> {
        let range = self.spool.append(input)?;
        self.by_iri.extend(iri.map(|iri| (iri, range.clone())));
        self.len = range.end;
        Ok(range)
    }

    pub fn reader(&self, range: Range<u64>) -> impl Read + Send {
        self.spool.reader(range)
    }
}

/// The contexts that one load has read, so that many documents cost one call.
///
/// The parser's callback can borrow nothing and loses an error's kind. So it only looks here, and notes what it
/// misses; that is then read, and the text parsed again.
#[derive(Clone, Default)]
pub(in crate::formats::read) struct Contexts(Arc<Mutex<Known>>);

#[derive(Default)]
struct Known {
    /// By the URL that was asked for: the one that it led to, and the text.
    texts: HashMap<String, (String, String)>,
    missing: Option<String>,
    bytes: u64,
    most_members: usize,
}

impl Contexts {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes room for the contexts of another document.
    pub(super) fn trim(&self) {
        let mut known = self.known();
        if known.texts.len() > COUNT_LIMIT / 2 || known.bytes > SIZE_LIMIT / 2 {
            *known = Known::default();
        }
    }

    pub(super) fn most_members(&self) -> usize {
        self.known().most_members
    }

    pub(super) fn serve<'t>(&self, parser: SliceJsonLdParser<'t>) -> SliceJsonLdParser<'t> {
        let contexts = self.clone();
        parser.with_load_document_callback(move |url, _| {
            let mut known = contexts.known();
            let Some((found_at, text)) = known.texts.get(url) else {
                known.missing.get_or_insert_with(|| url.into());
                return Err("not read yet".into());
            };
            Ok(JsonLdRemoteDocument { document: text.clone().into(), document_url: found_at.clone() })
        })
    }

    /// Reads the context that the parser missed. False if it missed none.
    pub(super) fn read_missing(&self, options: &LoadOptions, shelf: Option<&Shelf>) -> Result<bool> {
        let mut known = self.known();
        let Some(url) = known.missing.take() else { return Ok(false) };
        let (mut bytes, mut total) = (Vec::new(), known.bytes);
        let name = format!("the JSON-LD context <{}>", printable(&url));
        let (found_at, input) = open(&url, options, shelf).map_err(|error| explained(error, &name))?;
        let mut input = Counted { input, limit: Some(SIZE_LIMIT), total: &mut total };
        let read = input.read_to_end(&mut bytes).map_err(read_error);
        if total > SIZE_LIMIT || known.texts.len() == COUNT_LIMIT {
            let size = SIZE_LIMIT >> 20;
            return Err(Error::Limit(format!(
                "its JSON-LD contexts are over the limit of {COUNT_LIMIT}, or of {size} MiB"
            )));
        }
        let checked = read.and_then(|_| decode_text(bytes)).and_then(|text| {
            let members = most_members(text.as_bytes()).map_err(|(_, cause)| Error::Limit(cause))?;
            Ok((text, members))
        });
        let (text, members) = checked.map_err(|error| with_name(error, Some(&name)))?;
        (known.bytes, known.most_members) = (total, known.most_members.max(members));
        known.texts.insert(url, (found_at, text));
        Ok(true)
    }
}

/// The content of the context at `url`, and the URL that its own references are relative to.
fn open<'a>(url: &str, options: &LoadOptions, shelf: Option<&'a Shelf>) -> Result<(String, Input<'a>)> {
    let is_it = |other: &str| other.trim_end_matches('/') == url.trim_end_matches('/');
    let given = options.contexts.iter().rev().find(|(other, _)| is_it(other)).map(|(_, path)| path.clone());
    if let Some((shelf, range)) =
        shelf.and_then(|shelf| Some((shelf, shelf.by_iri.get(url)?))).filter(|_| given.is_none())
    {
        return Ok((url.into(), Box::new(shelf.reader(range.clone()))));
    }
    if let Some(path) = given.or_else(|| beside(url, options)) {
        let file =
            File::open(&path).map_err(|error| Error::Invalid(format!("{}: {error}", path.display())))?;
        return Ok((url.into(), Box::new(file)));
    }
    match &options.remote {
        Some(remote) if url.starts_with("http") => {
            let budget = remote.budget();
            let fetch = |url: String| {
                let (head, input) = remote.remote_access().fetch(&url, ACCEPT, &budget)?;
                Ok::<_, Error>((head.redirected.as_ref().map_or(url, iri_of), head, input))
            };
            let (mut found_at, head, mut input) = fetch(url.into())?;
            let is_json = head.media_type.is_some_and(|name| name.ends_with("json"));
            let alternate = head
                .json_ld
                .filter(|_| !is_json)
                .and_then(|link| Url::parse(&found_at).ok()?.join(&link).ok());
            if let Some(alternate) = alternate {
                (found_at, _, input) = fetch(iri_of(&alternate))?;
            }
            let mut bytes = Vec::new();
            let read = input.take(SIZE_LIMIT + 1).read_to_end(&mut bytes);
            budget.check()?;
            read.map_err(|error| Error::Remote(error.to_string()))?;
            Ok((found_at, Box::new(Cursor::new(bytes))))
        }
        _ => Err(Error::Forbidden("it is not fetched from here".into())),
    }
}

/// The file that a local document means. Under a base of the user's choice, that is the one at the same relative path.
fn beside(url: &str, options: &LoadOptions) -> Option<PathBuf> {
    let document: &Path = options.path.as_ref()?;
    let url = Url::parse(url).ok()?;
    let relative = || {
        let relative = Url::parse(options.base.as_ref()?).ok()?.make_relative(&url)?;
        Some(document.parent()?.join(&*percent_decode_str(&relative).decode_utf8().ok()?))
            .filter(|path| path.is_file())
    };
    if url.scheme() == "file" { relative().or_else(|| url.to_file_path().ok()) } else { relative() }
}

fn explained(error: Error, name: &str) -> Error {
    let explain = |cause| format!("cannot read {name}: {cause}; name a copy of it with --context URL=FILE");
    match error {
        Error::Invalid(cause) => Error::Invalid(explain(cause)),
        Error::Forbidden(cause) => Error::Forbidden(explain(cause)),
        Error::Remote(cause) => Error::Remote(explain(cause)),
        other => other,
    }
}
