//! Looking after a store: its sizes, its soundness, and copies of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ternion_hypertrie::{Key, Node};

use super::DEFAULT_GRAPH;
use super::database::Database;
use super::directory::{Directory, Stored};
use super::disk::{Disk, SystemDisk, create_directory, sync_parent};
use super::manifest::FORMAT;
use super::snapshot::State;
use crate::base::error::{Error, Result};
use crate::base::id::key_integer;
use crate::storage::dictionary::TermKind;

/// The sizes of a store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreInfo {
    /// The directory, unless the store is in memory.
    pub path: Option<PathBuf>,
    /// The version of the file format.
    pub format: u32,
    /// The triples, summed over all graphs.
    pub quads: u64,
    /// The triples of the default graph.
    pub default_graph_triples: u64,
    /// The named graphs, empty ones too.
    pub named_graphs: u64,
    /// The stored terms, including those that fell out of use since the last checkpoint.
    pub terms: u64,
    /// The size of the dictionary as of the last checkpoint.
    pub dictionary_bytes: u64,
    /// The size of the hypertries as of the last checkpoint.
    pub index_bytes: u64,
    /// The size of the commits since the last checkpoint.
    pub log_bytes: u64,
    /// The memory that those commits hold.
    pub change_bytes: u64,
}

impl Database {
    pub fn info(&self) -> Result<StoreInfo> {
        let snapshot = self.snapshot();
        let state = snapshot.state();
        snapshot.guard(|| {
            Ok(StoreInfo {
                path: self.path().map(Into::into),
                format: FORMAT,
                quads: state.quads,
                default_graph_triples: snapshot.default_graph().len(),
                named_graphs: snapshot.graph_names().len(),
                terms: state.dictionary.len() as u64,
                dictionary_bytes: state.base.terms.len(),
                index_bytes: state.base.triples.len(),
                log_bytes: state.logged,
                change_bytes: state.appended_bytes(),
            })
        })
    }

    pub fn health(&self) -> Result<()> {
        self.snapshot().state().base.health()
    }

    pub fn check(&self) -> Result<()> {
        if let Some(disk) = &self.shared().disk {
            Stored::read(&**disk)?;
        }
        let snapshot = self.snapshot();
        let state = snapshot.state();
        state.base.verify()?;
        state.dictionary.check().map_err(|reason| state.base.terms.corrupt(reason))?;
        check_graphs(state).map_err(|reason| state.base.triples.corrupt(reason))
    }

    pub fn backup(&self, target: &Path) -> Result<()> {
        let failed = |error| Error::io(format!("cannot write the backup {}", target.display()), error);
        let is_free =
            !target.exists() || fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none());
        let (Some(name), true) = (target.file_name(), is_free) else {
            return Err(Error::Invalid(format!(
                "{} exists: a backup needs a new directory",
                target.display()
            )));
        };
        let partial = target.with_file_name(format!("{}.partial-{:08x}", name.display(), fastrand::u32(..)));
        create_directory(&partial).map_err(failed)?;
        let copy: Arc<dyn Disk> = Arc::new(SystemDisk(partial.clone()));
        let written = match &self.shared().disk {
            Some(disk) => Stored::read(&**disk).and_then(|stored| stored.copy(copy)),
            None => Directory::create(copy, Some(self.snapshot().state())).map(drop),
        };
        written
            .and_then(|()| fs::rename(&partial, target).and_then(|()| sync_parent(target)).map_err(failed))
            .inspect_err(|_| drop(fs::remove_dir_all(&partial)))
    }
}

fn check_graphs(state: &State) -> Result<(), String> {
    let roots = state.roots;
    let indexes = [roots.names, roots.catalog]
        .into_iter()
        .chain(roots.holders.into_iter().flatten())
        .chain(roots.union);
    indexes.map(|root| state.node(root)).try_for_each(Node::check).map_err(|damage| damage.to_string())?;
    let names = state.node(roots.names);
    require(names.tuples().all(|[name]| fits(state, name, 0)), "a graph has no valid name")?;
    for (name, graph) in state.graphs().filter(|(_, graph)| !graph.is_empty()) {
        graph.check().map_err(|damage| damage.to_string())?;
        require(
            name == DEFAULT_GRAPH || names.contains(&[name]),
            "a graph is missing from the list of names",
        )?;
        for position in 0..3 {
            let keys = || graph.edges(position).keys();
            require(
                keys().all(|key| fits(state, key, position)),
                "a triple has a key that is no fitting term",
            )?;
            let is_indexed =
                |key| name == DEFAULT_GRAPH || state.graphs_with(position, key).contains(&[name]);
            require(keys().all(is_indexed), "a term is missing from the index of graphs")?;
        }
        if let Some(union) = roots.union.filter(|&union| union != graph.id()) {
            let is_merged = |triple: [Key; 3]| state.node(union).contains(&triple);
            require(graph.tuples().all(is_merged), "a triple is missing from the union of graphs")?;
        }
    }
    require(
        state.graphs().map(|(_, graph)| graph.len()).sum::<u64>() == state.quads,
        "the count of quads is wrong",
    )
}

/// Whether `key` is that of a term that may stand at `position` of a triple.
fn fits(state: &State, key: Key, position: usize) -> bool {
    if key as usize >= state.dictionary.len() {
        return position == 2 && key_integer(key).is_some();
    }
    state.dictionary.view(key).kind <= [TermKind::Blank, TermKind::Iri, TermKind::Typed][position]
}

fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.into()) }
}
