//! Parses JSON from others within a budget. As a tree it can be a hundred times its text.

use std::io::BufReader;

use serde_core::de::DeserializeOwned;

use super::budget::{Budget, Watched};
use super::error::{Error, Result};

/// The outer error is the budget's, and the inner one the text's.
pub(crate) fn parse<T: DeserializeOwned>(text: &[u8], budget: &Budget) -> Result<serde_json::Result<T>> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    if text.len() < 32 << 10 {
        return Ok(serde_json::from_slice(text));
    }
    match serde_json::from_reader(BufReader::new(Watched { input: text, budget: budget.clone() })) {
        Err(error) if error.is_io() => Err(std::io::Error::from(error)
            .downcast()
            .unwrap_or_else(|error| Error::io("reading JSON", error))),
        parsed => Ok(parsed),
    }
}
