//! Writes results straight from ids, as they are found.

mod escape;
mod format;
mod json_rows;
mod rdf_xml;
mod rows;
mod sink;
mod solutions;
mod table;
#[cfg(test)]
mod tests;
mod triples;

pub(crate) use escape::{write_json_string, write_json_text, write_term};
pub use format::ResultFormat;
pub(crate) use sink::{CHUNK, LATER_CHUNK, write_failed};
pub(crate) use solutions::{SolutionWriter, write_boolean};
pub(crate) use triples::TripleWriter;
