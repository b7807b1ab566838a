//! What a load tells of its input.

use super::chunk::REPORTED;
use super::options::LoadOptions;
use crate::base::error::SyntaxError;

/// What was read from one document or archive.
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
    /// The first few notes on what was rightly left out: other files in an archive, and keys of JSON-LD without an IRI.
    pub warnings: Vec<String>,
}

impl LoadReport {
    pub(super) fn warn(&mut self, options: &LoadOptions, warning: &str) {
        let named = options.name.as_ref().map_or(warning.into(), |name| format!("{name}: {warning}"));
        self.add(Self { warnings: vec![named], ..Self::default() });
    }

    pub(super) fn add(&mut self, other: Self) {
        self.statements += other.statements;
        self.bytes += other.bytes;
        self.skipped += other.skipped;
        self.faults.extend(other.faults.into_iter().take(REPORTED - self.faults.len()));
        self.warnings.extend(other.warnings.into_iter().take(REPORTED - self.warnings.len()));
    }
}
