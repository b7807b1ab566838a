//! Random changes, made both to a store and to plain sets.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use fastrand::Rng;
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};

use super::simulated::Simulated;
use crate::api::{Snapshot, Store};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::formats::read::{LoadOptions, Loader};
use crate::storage::policy::Checkpoint;
use crate::storage::{BuildOptions, Database};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    quads: HashSet<Quad>,
    graphs: HashSet<GraphName>,
}

#[derive(Clone, Debug)]
pub enum Change {
    Insert(Quad),
    Remove(Quad),
    Create(NamedNode),
    Clear(GraphName),
    Drop(GraphName),
    /// Quads to load, and a graph to empty first.
    Load(Vec<Quad>, Option<GraphName>),
}

fn iri(kind: &str, number: usize) -> NamedNode {
    NamedNode::new_unchecked(format!("http://e.org/{kind}/{number}"))
}

fn graph(rng: &mut Rng, graphs: usize) -> GraphName {
    if rng.u8(..3) == 0 { GraphName::DefaultGraph } else { iri("g", rng.usize(..graphs)).into() }
}

pub fn quad(rng: &mut Rng, graphs: usize) -> Quad {
    let object: Term = match rng.u8(..6) {
        0 => Literal::from(rng.i64(-2..2) << (40 * rng.u8(..2))).into(),
        1 => Literal::new_language_tagged_literal_unchecked(format!("\"{}\"", rng.u8(..30)), "en").into(),
        _ => iri("n", rng.usize(..3)).into(),
    };
    Quad::new(iri("n", rng.usize(..3)), iri("p", rng.usize(..2)), object, graph(rng, graphs))
}

pub fn load(rng: &mut Rng, graphs: usize, count: usize) -> Change {
    Change::Load((0..count).map(|_| quad(rng, graphs)).collect(), rng.bool().then(|| graph(rng, graphs)))
}

pub fn changes(rng: &mut Rng, graphs: usize) -> Vec<Change> {
    let count = rng.usize(1..12);
    let change = |_| match rng.u8(..40) {
        0 => Change::Create(iri("g", rng.usize(..graphs))),
        1 => Change::Clear(graph(rng, graphs)),
        2 => Change::Drop(graph(rng, graphs)),
        3 => load(rng, graphs, 3),
        4..20 => Change::Remove(quad(rng, graphs)),
        _ => Change::Insert(quad(rng, graphs)),
    };
    (0..count).map(change).collect()
}

/// Reads the quads as several documents, with one between them that fails.
fn loader(store: &Store, quads: &[Quad], replaced: &Option<GraphName>) -> Result<Loader> {
    let mut loader = store.loader();
    for quads in quads.chunks(quads.len() / 2 + 1) {
        let text: String = quads.iter().map(|quad| format!("{quad} .\n")).collect();
        loader.read(text.as_bytes(), &LoadOptions::new())?;
        match loader
            .read(&b"<urn:never> <urn:is> ."[..], &LoadOptions::new().graph(iri("lost", 0)))
            .unwrap_err()
        {
            Error::Syntax(_) => {}
            other => return Err(other),
        }
    }
    replaced.iter().for_each(|graph| loader.replace_graph(graph.clone()));
    Ok(loader)
}

pub fn checkpoint(store: &Store, kind: Checkpoint) -> Result<()> {
    store.0.shared().checkpoint(&Budget::default(), |_| Some(kind))
}

/// Runs `work` under so low a memory limit that everything spills.
pub fn starve<T>(store: &Store, work: impl FnOnce() -> T) -> T {
    store.set_build_options(BuildOptions::new().memory_limit(0));
    let result = work();
    store.set_build_options(BuildOptions::new());
    result
}

/// Makes the changes in one transaction, and commits it if `commit` is set.
pub fn apply(store: &Store, changes: &[Change], commit: bool) -> Result<()> {
    if let ([Change::Load(quads, replaced)], true) = (changes, commit) {
        return store.load(loader(store, quads, replaced)?);
    }
    let mut transaction = store.transaction()?;
    for change in changes {
        match change {
            Change::Insert(quad) => transaction.insert(quad),
            Change::Remove(quad) => transaction.remove(quad),
            Change::Create(name) => transaction.create_graph(name),
            Change::Clear(name) => transaction.clear_graph(name),
            Change::Drop(name) => transaction.drop_graph(name),
            Change::Load(quads, replaced) => transaction.load(loader(store, quads, replaced)?),
        }?;
    }
    if commit { transaction.commit() } else { transaction.snapshot().map(drop) }
}

impl Model {
    pub fn of(snapshot: &Snapshot) -> Self {
        let quads: HashSet<Quad> = snapshot.quads().map(Result::unwrap).collect();
        assert_eq!(quads.len() as u64, snapshot.len());
        Self { quads, graphs: snapshot.named_graphs().map(|name| name.unwrap().into()).collect() }
    }

    pub fn after(&self, changes: &[Change]) -> Self {
        let mut model = self.clone();
        for change in changes {
            let (emptied, added) = match change {
                Change::Insert(quad) => (None, std::slice::from_ref(quad)),
                Change::Clear(name) | Change::Drop(name) => (Some(name), &[][..]),
                Change::Load(quads, replaced) => (replaced.as_ref(), &quads[..]),
                Change::Remove(_) | Change::Create(_) => (None, &[][..]),
            };
            model.quads.retain(|quad| Some(&quad.graph_name) != emptied);
            model.quads.extend(added.iter().cloned());
            model.graphs.extend(
                added.iter().map(|quad| quad.graph_name.clone()).filter(|name| !name.is_default_graph()),
            );
            match change {
                Change::Remove(quad) => model.quads.remove(quad),
                Change::Create(name) => model.graphs.insert(name.clone().into()),
                Change::Drop(name) => model.graphs.remove(name),
                _ => false,
            };
        }
        model
    }

    fn check_union(&self, snapshot: &Snapshot) {
        let show = |keys: [u32; 3]| keys.map(|key| snapshot.0.dictionary().term(key).to_string());
        let union: BTreeSet<_> = snapshot.0.union_graph().unwrap().tuples().map(show).collect();
        let triples = self
            .quads
            .iter()
            .map(|quad| [quad.subject.to_string(), quad.predicate.to_string(), quad.object.to_string()]);
        assert_eq!(union, triples.collect());
    }

    fn check_pattern(&self, snapshot: &Snapshot, like: &Quad, rng: &mut Rng) {
        let (subject, predicate) =
            (rng.bool().then(|| like.subject.as_ref()), rng.bool().then(|| like.predicate.as_ref()));
        let (object, graph) =
            (rng.bool().then(|| like.object.as_ref()), rng.bool().then(|| like.graph_name.as_ref()));
        let fits = |quad: &&Quad| {
            subject.is_none_or(|term| term == quad.subject.as_ref())
                && predicate.is_none_or(|term| term == quad.predicate)
                && object.is_none_or(|term| term == quad.object.as_ref())
                && graph.is_none_or(|name| name == quad.graph_name.as_ref())
        };
        let found: HashSet<Quad> =
            snapshot.quads_matching(subject, predicate, object, graph).map(Result::unwrap).collect();
        assert_eq!(found, self.quads.iter().filter(fits).cloned().collect());
        assert_eq!(snapshot.contains(like).unwrap(), self.quads.contains(like));
    }
}

#[test]
fn a_store_follows_the_model_through_checkpoints_and_reopenings() {
    for seed in 0..24 {
        let rng = &mut Rng::with_seed(seed);
        let (graphs, disk) = ([2, 40][seed as usize % 2], Simulated::default());
        let open = || Store::of(Database::open_disk(Arc::new(disk.clone()), None).unwrap());
        let on_disk = seed % 3 != 0;
        let (mut store, mut model) = (if on_disk { open() } else { Store::new() }, Model::default());
        let mut readers = Vec::new();
        for step in 0..80 {
            let changes = if rng.u8(..12) == 0 { vec![load(rng, graphs, 20)] } else { changes(rng, graphs) };
            match rng.u8(..16) {
                0 if rng.bool() => store.compact().unwrap(),
                0 => starve(&store, || store.compact().unwrap()),
                4 if on_disk => checkpoint(&store, Checkpoint::Refresh).unwrap(),
                5 | 6 if on_disk => checkpoint(&store, Checkpoint::Layer).unwrap(),
                7 if on_disk => {
                    let change = load(rng, graphs, 20);
                    let Change::Load(quads, replaced) = &change else { unreachable!() };
                    let mut staged = starve(&store, || loader(&store, quads, replaced).unwrap().staged);
                    staged.workspace.options = BuildOptions::new().memory_limit(rng.u64(..20_000));
                    store.0.shared().load_in_bulk(staged, |_, _| Ok(Some(Checkpoint::Layer))).unwrap();
                    model = model.after(&[change]);
                }
                1 if on_disk => {
                    drop(store);
                    store = open();
                }
                2 => apply(&store, &changes, false).unwrap(),
                3 if on_disk => {
                    // A commit in the middle of a checkpoint.
                    let (writer, twice) = (store.clone(), [&changes[..], &changes[..]].concat());
                    model = model.after(&twice);
                    *disk.0.before_image.lock() =
                        Some(Box::new(move || apply(&writer, &twice, true).unwrap()));
                    checkpoint(&store, [Checkpoint::Layer, Checkpoint::Merge][rng.usize(..2)]).unwrap();
                    let unused = disk.0.before_image.lock().take();
                    unused.into_iter().for_each(|commit| commit());
                }
                _ => {
                    apply(&store, &changes, true).unwrap();
                    model = model.after(&changes);
                }
            }
            let snapshot = store.snapshot();
            assert_eq!(Model::of(&snapshot), model, "seed {seed}, step {step}");
            model.check_pattern(&snapshot, &quad(rng, graphs), rng);
            if seed % 4 < 2 && step > 10 {
                model.check_union(&snapshot);
            }
            if step % 8 == 0 {
                store.check().unwrap();
                readers.push((snapshot, model.clone()));
            }
        }
        for (snapshot, model) in readers {
            assert_eq!(Model::of(&snapshot), model, "seed {seed}");
        }
    }
}
