//! Changes that take effect together or not at all.

use std::fmt;

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, QuadRef, TermRef};
use ternion_hypertrie::Key;

use super::DEFAULT_GRAPH;
use super::commit::Turn;
use super::draft::Draft;
use super::quads::graph_term;
use super::snapshot::Snapshot;
use crate::dictionary::translate;
use crate::error::{Error, Result};
use crate::load::Loader;

/// Changes that nobody else sees until [`commit`](Self::commit). Dropping it discards them.
///
/// No other transaction runs meanwhile. Once one of its calls has failed, it can no longer be committed.
///
/// ```
/// use ternion::model::{GraphNameRef, NamedNodeRef, QuadRef};
///
/// let (ada, knows) = (NamedNodeRef::new("urn:ada")?, NamedNodeRef::new("urn:knows")?);
/// let store = ternion::Store::new();
/// let mut transaction = store.transaction()?;
/// transaction.insert(QuadRef::new(ada, knows, ada, GraphNameRef::DefaultGraph))?;
/// assert_eq!((transaction.snapshot()?.len(), store.snapshot().len()), (1, 0));
/// transaction.commit()?;
/// assert_eq!(store.snapshot().len(), 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a transaction that is not committed is discarded"]
pub struct Transaction<'a> {
    turn: Turn<'a>,
    /// `None` after a failure, which may have left it half changed.
    draft: Option<Draft>,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(turn: Turn<'a>) -> Result<Self> {
        Ok(Self { draft: Some(Draft::new(&turn.head)?), turn })
    }

    /// Runs one step on the draft.
    pub(crate) fn edit<T>(&mut self, step: impl FnOnce(&mut Draft) -> Result<T>) -> Result<T> {
        let mut draft = self.take_draft()?;
        let value = self.turn.head.guard(|| step(&mut draft))?;
        self.draft = Some(draft);
        Ok(value)
    }

    fn take_draft(&mut self) -> Result<Draft> {
        self.draft
            .take()
            .ok_or_else(|| Error::Invalid("the transaction was discarded by an earlier error".into()))
    }

    /// Adds a quad, and with it its graph.
    pub fn insert<'q>(&mut self, quad: impl Into<QuadRef<'q>>) -> Result<()> {
        self.edit(|draft| draft.insert_quad(quad.into()))
    }

    /// Removes a quad, if it is there. Its graph stays.
    pub fn remove<'q>(&mut self, quad: impl Into<QuadRef<'q>>) -> Result<()> {
        self.edit(|draft| {
            draft.remove_quad(quad.into());
            Ok(())
        })
    }

    /// Creates an empty named graph, unless it exists.
    pub fn create_graph<'q>(&mut self, name: impl Into<NamedOrBlankNodeRef<'q>>) -> Result<()> {
        self.edit(|draft| draft.key(TermRef::from(name.into())).map(|name| draft.create(name)))
    }

    /// Removes all triples of a graph.
    pub fn clear_graph<'q>(&mut self, name: impl Into<GraphNameRef<'q>>) -> Result<()> {
        self.empty(name.into(), false)
    }

    /// Removes a named graph with its triples. The default graph is only cleared.
    pub fn drop_graph<'q>(&mut self, name: impl Into<GraphNameRef<'q>>) -> Result<()> {
        self.empty(name.into(), true)
    }

    fn empty(&mut self, name: GraphNameRef<'_>, drop: bool) -> Result<()> {
        self.edit(|draft| {
            draft.clear(draft.dictionary().find_graph(name).as_slice(), drop);
            Ok(())
        })
    }

    /// Adds all that a loader has read. For large documents, [`Store::load`](crate::Store::load) is faster.
    pub fn load(&mut self, loader: Loader) -> Result<()> {
        self.edit(|draft| draft.load(loader))
    }

    /// The store as it would be if the transaction were committed now.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        self.edit(|draft| Ok(draft.snapshot()))
    }

    /// Makes the changes durable, and then visible. On an error, none of them is made.
    pub fn commit(mut self) -> Result<()> {
        let draft = self.take_draft()?;
        let (snapshot, record) = self.turn.head.guard(|| Ok(draft.finish()))?;
        self.turn.commit(snapshot, &record)
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("failed", &self.draft.is_none()).finish_non_exhaustive()
    }
}

impl Draft {
    /// The key of a graph's name, which is added to the dictionary if it is new.
    pub fn graph_key(&mut self, name: GraphNameRef<'_>) -> Result<Key> {
        graph_term(name).map_or(Ok(DEFAULT_GRAPH), |term| self.key(term))
    }

    pub fn insert_quad(&mut self, quad: QuadRef<'_>) -> Result<()> {
        let graph = self.graph_key(quad.graph_name)?;
        let (subject, predicate) = (TermRef::from(quad.subject), TermRef::from(quad.predicate));
        let triple = [self.key(subject)?, self.key(predicate)?, self.key(quad.object)?];
        self.insert(graph, triple);
        Ok(())
    }

    pub fn remove_quad(&mut self, quad: QuadRef<'_>) {
        if let Some((graph, triple)) = self.dictionary().find_quad(quad) {
            self.remove(graph, triple);
        }
    }

    pub fn load(&mut self, Loader { staged, replaced }: Loader) -> Result<()> {
        for name in replaced {
            self.clear(self.dictionary().find_graph(name.as_ref()).as_slice(), false);
        }
        let terms = (0..staged.terms.len() as Key).map(|key| self.key(staged.terms.entry(key)));
        let keys = terms.collect::<Result<Vec<Key>>>()?;
        staged.graphs.iter().for_each(|&name| self.create(translate(&keys, name)));
        for (graph, triples) in staged.parts.iter().flat_map(|part| part.runs()) {
            for triple in triples {
                self.insert(translate(&keys, graph), triple.map(|key| translate(&keys, key)));
            }
        }
        Ok(())
    }
}
