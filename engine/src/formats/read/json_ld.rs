//! JSON-LD. A context may come last, so a document is held in memory whole. Remote contexts are not fetched.

use std::io::Read;

use super::chunk::Chunk;
use super::compression::Input;
use super::document::Document;
use super::encoding::as_utf8;
use super::format::DataFormat;
use super::loader::{printable, read_error};
use super::position::Position;
use super::rdf_xml::{CHUNK, parser};
use crate::base::error::{Error, Result, SyntaxError};

/// The parser recurses into nested values, and from one term of a context to the next.
const DEPTH_LIMIT: usize = 200;
const MEMBER_LIMIT: usize = 250_000;
const STACK_PER_MEMBER: usize = 4 << 10;
const STACK: usize = 32 << 20;

pub(super) fn read(mut input: Input<'_>, document: &mut Document<'_>) -> Result<()> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map_err(read_error)?;
    let text = as_utf8(&bytes)?;
    stacker::grow(STACK + most_members(&bytes)? * STACK_PER_MEMBER, || parse(text, document))
}

fn parse(text: &str, document: &mut Document<'_>) -> Result<()> {
    let mut chunk = Chunk::new(document.scope);
    for quad in parser(DataFormat::JsonLd.library(), document).for_slice(text) {
        let quad = quad.map_err(|error| match (error.location(), error.to_string()) {
            (Some(place), message) => {
                // The message starts with the place.
                let cause = message.split_once(": ").map_or(&*message, |(_, cause)| cause);
                Position { line: place.start.line, column: place.start.column }.fault(cause).into()
            }
            (None, message)
                if message.contains("remote context") || message.contains("LoadDocumentCallback") =>
            {
                Error::Invalid(
                    "remote JSON-LD contexts are not fetched: put the context into the document".into(),
                )
            }
            (None, message) => Error::Invalid(format!("not valid JSON-LD: {}", printable(&message))),
        })?;
        chunk.push_quad(&quad).map_err(Error::Limit)?;
        if chunk.quads.len() == CHUNK {
            document.absorb(std::mem::replace(&mut chunk, Chunk::new(document.scope)))?;
        }
    }
    document.absorb(chunk)
}

/// The most members that an object and those around it have, if the document is within the limits.
fn most_members(text: &[u8]) -> Result<usize, SyntaxError> {
    let (mut outer, mut members, mut most) = (Vec::new(), 0, 0);
    let (mut in_string, mut escaped) = (false, false);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'{' | b'[' => outer.push(members),
            b'}' | b']' => members = outer.pop().unwrap_or(0),
            b':' => members += 1,
            _ => {}
        }
        most = most.max(members);
        let excess = match () {
            () if outer.len() > DEPTH_LIMIT => format!("values are nested more than {DEPTH_LIMIT} deep"),
            () if members > MEMBER_LIMIT => format!("an object has more than {MEMBER_LIMIT} members"),
            () => continue,
        };
        return Err(Position::after(&text[..at]).fault(excess));
    }
    Ok(most)
}
