//! What one thread makes of a part of a document: its terms, and its statements as local keys.

use hashbrown::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, Quad, TermRef};
use ternion_hypertrie::Key;

use crate::base::error::SyntaxError;
use crate::base::lexical::NO_TAG;
use crate::storage::DEFAULT_GRAPH;
use crate::storage::dictionary::{Entry, TermBatch, TermKind};
use crate::storage::staged::Quads;

/// How many of the skipped lines are reported one by one.
pub(super) const REPORTED: usize = 10;

pub(super) struct Chunk {
    pub terms: TermBatch,
    pub quads: Quads,
    pub skipped: u64,
    /// The faults of the first skipped lines.
    pub faults: Vec<SyntaxError>,
    /// Keeps the blank nodes of this document apart from all others.
    scope: u64,
    /// The predicates and graph names that [`push_quad`](Self::push_quad) has seen.
    frequent: HashMap<String, Key>,
}

impl Chunk {
    pub fn new(scope: u64) -> Self {
        let (terms, quads) = Default::default();
        Self { terms, quads, skipped: 0, faults: Vec::new(), scope, frequent: HashMap::new() }
    }

    /// Adds a statement that a library parsed, or says why it cannot be stored.
    pub fn push_quad(&mut self, quad: &Quad) -> Result<(), String> {
        let subject = self.push_term(quad.subject.as_ref().into())?;
        let predicate = self.push_frequent(quad.predicate.as_str())?;
        let object = self.push_term(quad.object.as_ref())?;
        let graph = match &quad.graph_name {
            GraphName::DefaultGraph => DEFAULT_GRAPH,
            GraphName::NamedNode(name) => self.push_frequent(name.as_str())?,
            GraphName::BlankNode(name) => self.push_blank(name.as_str()),
        };
        self.quads.push(graph, [subject, predicate, object]);
        Ok(())
    }

    fn push_frequent(&mut self, iri: &str) -> Result<Key, String> {
        if let Some(&key) = self.frequent.get(iri) {
            return Ok(key);
        }
        let key = self.push_term(oxrdf::NamedNodeRef::new_unchecked(iri).into())?;
        self.frequent.insert(iri.to_owned(), key);
        Ok(key)
    }

    fn push_term(&mut self, term: TermRef<'_>) -> Result<Key, String> {
        if let TermRef::BlankNode(node) = term {
            return Ok(self.push_blank(node.as_str()));
        }
        let entry = Entry::from(term);
        if entry.kind == TermKind::Typed && entry.shared == rdf::LANG_STRING.as_str() {
            return Err(NO_TAG.into());
        }
        entry.check_size()?;
        Ok(self.terms.push(entry))
    }

    /// Names a blank node by 100 bits of a hash of its label and document, so that threads need not agree on
    /// anything, and every label is short and valid in every syntax.
    pub fn push_blank(&mut self, label: &str) -> Key {
        const DIGITS: &[u8; 32] = b"abcdefghijklmnopqrstuvwxyz234567";
        let hash = xxhash_rust::xxh3::xxh3_128_with_seed(label.as_bytes(), self.scope);
        let mut name = [b'b'; 21];
        for (place, digit) in name[1..].iter_mut().enumerate() {
            *digit = DIGITS[(hash >> (5 * place)) as usize % 32];
        }
        let own = str::from_utf8(&name).expect("the digits are ASCII");
        self.terms.push(Entry { kind: TermKind::Blank, shared: "", own })
    }
}
