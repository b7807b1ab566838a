//! RDF/XML, with what `oxrdfxml` leaves out: places for errors, XML's rule for line ends, CDATA within text, a bound on the expansion
//! of entities, and an error for a document that is cut short.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use hashbrown::HashMap;
use memchr::{memchr, memmem};
use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};

use super::chunk::Chunk;
use super::compression::Input;
use super::document::Document;
use super::encoding::{LineEnds, as_utf8};
use super::loader::read_error;
use super::pieces::STATEMENT_LIMIT;
use super::position::Position;
use super::xml_literal::canonical;
use crate::base::error::{Error, Result, SyntaxError};

/// The statements in a chunk of a document that is parsed on one thread.
pub(super) const CHUNK: usize = 8192;
/// Entities may expand to this many times the document's size, beyond [`FREE_EXPANSION`].
const AMPLIFICATION: usize = 20;
const FREE_EXPANSION: usize = 8 << 20;
/// Follows the document. The parser's complaint about it tells whether any element was still open.
const STRAY_TAG: &[u8] = b"</end-of-document>";
const NOTHING_OPEN: &str = "does not match any open tag";

/// The library's parser for a document.
pub(super) fn parser(format: RdfFormat, document: &Document<'_>) -> RdfParser {
    let parser = RdfParser::from_format(format);
    let parser = if document.options.lenient { parser.lenient() } else { parser };
    match &document.options.base {
        Some(base) => parser.with_base_iri(base).expect("the base was validated"),
        None => parser,
    }
}

pub(super) fn read(input: Input<'_>, document: &mut Document<'_>) -> Result<()> {
    let (tag, ended, in_literal) = (Cell::default(), Cell::new(false), Cell::new(false));
    let feeder = Feeder {
        input: BufReader::new(input),
        ready: Cursor::default(),
        next: Position::default(),
        tag: &tag,
        ended: &ended,
        in_literal: &in_literal,
        entities: HashMap::new(),
        allowance: FREE_EXPANSION,
    };
    let mut chunk = Chunk::new(document.scope);
    for quad in parser(RdfFormat::RdfXml, document).for_reader(feeder) {
        match quad {
            Ok(mut quad) => {
                if let Term::Literal(literal) = &mut quad.object
                    && literal.datatype() == rdf::XML_LITERAL
                    && in_literal.get()
                    && let Some(text) = canonical(literal.value())
                {
                    *literal = Literal::new_typed_literal(text, rdf::XML_LITERAL);
                }
                chunk.push_quad(&quad).map_err(|cause| tag.get().fault(cause))?;
            }
            Err(RdfParseError::Io(error)) => return Err(read_error(error)),
            Err(error) if !ended.get() => return Err(tag.get().fault(error.to_string()).into()),
            Err(error) if error.to_string().contains(NOTHING_OPEN) => return document.absorb(chunk),
            Err(_) => break,
        }
        if chunk.quads.len() == CHUNK {
            document.absorb(std::mem::replace(&mut chunk, Chunk::new(document.scope)))?;
        }
    }
    Err(tag.get().fault("the document does not end with the end of its root element").into())
}

/// Hands the parser one tag at a time, with the text after it, and so knows where the parser is.
struct Feeder<'a, 'b> {
    input: BufReader<Input<'a>>,
    ready: Cursor<Vec<u8>>,
    /// Where the input is.
    next: Position,
    /// Where the last tag started.
    tag: &'b Cell<Position>,
    ended: &'b Cell<bool>,
    /// Whether the next XML literal is one that the parser serialises, rather than text with that datatype.
    in_literal: &'b Cell<bool>,
    /// The expanded size of each declared entity.
    entities: HashMap<String, usize>,
    allowance: usize,
}

impl Feeder<'_, '_> {
    /// Reads from one `<` up to the next. The parser takes only one run of text per element, so comments are
    /// dropped here and CDATA sections become plain text.
    fn refill(&mut self) -> Result<()> {
        let mut piece = Vec::new();
        self.read_markup(&mut piece)?;
        let section = [("<!--", "-->"), ("<![CDATA[", "]]>")]
            .into_iter()
            .find(|(open, _)| piece.starts_with(open.as_bytes()));
        if let Some((open, close)) = section {
            let mut searched = open.len();
            while memmem::find(&piece[searched..], close.as_bytes()).is_none() {
                searched = piece.len();
                if self.read_markup(&mut piece)? == 0 {
                    return Err(self.next.fault(format!("this {open} is never closed")).into());
                }
            }
        }
        if piece.is_empty() {
            self.ended.set(true);
            self.ready = Cursor::new(STRAY_TAG.into());
            return Ok(());
        }
        self.tag.set(self.next);
        let text = LineEnds::Cr.to_line_feeds(as_utf8(&piece).map_err(|fault| self.next.locate(fault))?);
        self.next = self.next.advanced(Position::after(&piece));
        let text = match section.and_then(|(open, close)| Some((open, text[open.len()..].split_once(close)?)))
        {
            Some(("<!--", (_, after))) => after.into(),
            Some((_, (data, after))) => data.replace('&', "&amp;").replace('<', "&lt;") + after,
            None => text.into_owned(),
        };
        let markup = text.split('>').next().unwrap_or_default();
        if markup.contains("parseType") || markup.contains("datatype") && markup.contains("XMLLiteral") {
            self.in_literal.set(markup.contains("parseType"));
        }
        self.count_entities(&text)?;
        self.ready = Cursor::new(text.into_bytes());
        Ok(())
    }

    /// Appends one byte and all that follows it before a `<`, and says how much that was.
    fn read_markup(&mut self, piece: &mut Vec<u8>) -> Result<usize> {
        let start = piece.len();
        loop {
            let buffer = self.input.fill_buf().map_err(read_error)?;
            let first = usize::from(piece.len() == start).min(buffer.len());
            let count = memchr(b'<', &buffer[first..]).map_or(buffer.len(), |at| first + at);
            piece.extend_from_slice(&buffer[..count]);
            self.input.consume(count);
            if piece.len() > STATEMENT_LIMIT {
                return Err(self.next.fault("the text here is far over the limit on one term").into());
            }
            if count == 0 {
                return Ok(piece.len() - start);
            }
        }
    }

    fn count_entities(&mut self, text: &str) -> Result<(), SyntaxError> {
        let sizes = text.split('&').skip(1).filter_map(|rest| self.entities.get(rest.split_once(';')?.0));
        let expansion = sizes.fold(0, |sum: usize, &size| sum.saturating_add(size));
        self.allowance =
            (self.allowance + text.len() * AMPLIFICATION).checked_sub(expansion).ok_or_else(|| {
                self.tag
                    .get()
                    .fault(format!("entities expand to over {AMPLIFICATION} times the size of the document"))
            })?;
        if let Some(declaration) = text.strip_prefix("<!ENTITY") {
            let mut words =
                declaration.trim_start().trim_start_matches('%').trim_start().split_ascii_whitespace();
            let size = self.entities.entry_ref(words.next().unwrap_or_default()).or_default();
            *size = (*size).max(text.len() + expansion);
        }
        Ok(())
    }
}

impl Read for Feeder<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.ended.get() {
            self.refill().map_err(io::Error::other::<Error>)?;
        }
        self.ready.read(buffer)
    }
}
