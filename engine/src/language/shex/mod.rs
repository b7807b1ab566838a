//! Join orders from ShEx schemas (Abbas, Genevès, Roisin and Layaïda, WWW 2018).
//!
//! `reader` and `values` read ShExC into `shapes`, `graph` ranks the shapes, and `patterns` ranks triple patterns.
//! A schema is only a hint: nothing is validated against it, and no answer depends on it.

mod graph;
mod patterns;
mod reader;
mod shapes;
#[cfg(test)]
mod tests;
mod values;

use std::sync::Arc;

use self::shapes::Shapes;
use crate::base::error::Result;

/// What a ShEx schema tells about how selective triple patterns are. A clone is cheap.
#[derive(Clone, Debug)]
pub struct ShexSchema(Arc<Shapes>);

impl ShexSchema {
    /// Reads ShExC 2.1, in which `,` may also stand for `;`. Imports are not fetched.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_with_base(text, "file:///")
    }

    /// Like [`parse`](Self::parse), with the IRI that relative ones are resolved against.
    pub fn parse_with_base(text: &str, base: &str) -> Result<Self> {
        Ok(Self(Arc::new(Shapes::new(reader::read(text, base)?))))
    }
}
