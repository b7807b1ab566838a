//! The wording of errors about input.

use std::io;

use crate::base::error::Error;
use crate::storage::staged::SPILLING;

/// Parsers quote their input, which may be long or hold control characters.
pub(super) fn printable(message: &str) -> String {
    shortened(message, 300)
}

/// The start of a message, with its control characters escaped.
pub(super) fn shortened(message: &str, longest: usize) -> String {
    let mut text = String::new();
    for character in message.chars() {
        if text.len() >= longest {
            return text + "...";
        }
        if character.is_control() { text.extend(character.escape_default()) } else { text.push(character) }
    }
    text
}

/// Unwraps an error that one of our own readers raised.
pub(super) fn read_error(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::io("cannot read the input", error))
}

/// Says which file an error is about. One that names a file already is about a file in this archive.
pub(super) fn with_name(error: Error, name: Option<&str>) -> Error {
    let Some(name) = name else { return error };
    match error {
        Error::Syntax(fault) => {
            let file = fault.file.as_ref().map_or(name.into(), |member| format!("{name}: {member}"));
            fault.in_file(file).into()
        }
        Error::Forbidden(reason) => Error::Forbidden(format!("{name}: {reason}")),
        Error::Remote(reason) => Error::Remote(format!("{name}: {reason}")),
        Error::Invalid(reason) => Error::Invalid(format!("{name}: {reason}")),
        Error::Limit(reason) => Error::Limit(format!("{name}: {reason}")),
        Error::Io { action, source } if action != SPILLING => {
            Error::io(format!("cannot read {name}"), source)
        }
        other => other,
    }
}
