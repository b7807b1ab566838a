//! RDF/XML. `quick-xml` finds the markup; `events` applies the rest of XML 1.0 to it, and `grammar` makes statements.
//!
//! `oxrdfxml` is not used for reading, because it departs from XML in entities, attribute values, `xml:lang`,
//! `xml:base` and literal content, and places no error.

mod attributes;
mod doctype;
mod element;
mod events;
mod grammar;
mod literal;
mod source;

use super::compression::Input;
use super::document::Document;
use crate::base::error::{Error, Result};

pub(super) fn read(input: Input<'_>, document: &mut Document<'_>) -> Result<()> {
    let mut grammar = grammar::Grammar::new(document);
    events::read(source::Source::new(input), &mut grammar)?;
    grammar.finish()
}

/// Why reading stops.
enum Stop {
    /// A fault of the markup that is being read, which the reader places.
    Here(String),
    Error(Error),
}

impl From<String> for Stop {
    fn from(cause: String) -> Self {
        Self::Here(cause)
    }
}

impl From<&str> for Stop {
    fn from(cause: &str) -> Self {
        Self::Here(cause.into())
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\n' | '\r')
}
