//! Merges the chunks of one document into the staged statements.

use ternion_hypertrie::Key;

use super::chunk::{Chunk, REPORTED};
use super::loader::LoadReport;
use super::options::LoadOptions;
use super::position::Position;
use super::watch::Watch;
use crate::base::error::{Error, Result};
use crate::storage::DEFAULT_GRAPH;
use crate::storage::dictionary::{Entry, TermBatch};
use crate::storage::staged::Staged;

/// Takes in the chunks of one document, in order.
pub(super) struct Document<'a> {
    staged: &'a mut Staged,
    pub options: &'a LoadOptions,
    pub scope: u64,
    pub watch: Watch,
    /// Where the document's default graph goes.
    target: Key,
    /// Where the next chunk starts.
    pub position: Position,
    pub report: LoadReport,
}

impl<'a> Document<'a> {
    pub fn new(staged: &'a mut Staged, options: &'a LoadOptions) -> Result<Self> {
        let mut target = DEFAULT_GRAPH;
        if let Some(name) = &options.graph {
            let (entry, mut batch) = (Entry::iri(name.as_str()), TermBatch::default());
            entry.check_size().map_err(Error::Limit)?;
            batch.push(entry);
            target = staged.terms.absorb(&batch)?[0];
            staged.graphs.push(target);
        }
        // The system's randomness: a seeded generator could repeat the scope of an earlier load.
        let scope = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
        Ok(Self {
            staged,
            options,
            scope,
            watch: Watch::new(&options.budget),
            target,
            position: Position::default(),
            report: LoadReport::default(),
        })
    }

    pub fn absorb(&mut self, mut chunk: Chunk) -> Result<()> {
        if self.options.single_graph && chunk.quads.runs().any(|(graph, _)| graph != DEFAULT_GRAPH) {
            return Err(Error::Invalid(
                "the document has named graphs, so it cannot go into one graph".into(),
            ));
        }
        let keys = self.staged.terms.absorb(&chunk.terms)?;
        chunk.quads.translate(&keys, self.target);
        self.report.statements += chunk.quads.len() as u64;
        self.report.skipped += chunk.skipped;
        for fault in chunk.faults.into_iter().take(REPORTED - self.report.faults.len()) {
            let mut fault = self.position.locate(fault);
            fault.file.clone_from(&self.options.name);
            self.report.faults.push(fault);
        }
        self.staged.parts.push(chunk.quads);
        self.options.budget.check()
    }
}
