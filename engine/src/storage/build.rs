//! The bulk build: a new base from what a snapshot holds and what a load brings.
//!
//! Terms are numbered afresh and those that no graph uses are left out, so this is also how space comes back.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, thread};

use hashbrown::HashMap;
use rayon::prelude::*;
use ternion_hypertrie::{Image, ImageBuilder, Key, NodeId};

use super::DEFAULT_GRAPH;
use super::base::Part;
use super::snapshot::{FEW_GRAPHS, Roots, State, catalog_entry};
use crate::base::error::{Error, Result};
use crate::storage::dictionary::{Bytes, Collector, Entry, TermBatch, translate};
use crate::storage::staged::Staged;

/// Fewer triples than this are not worth starting threads for.
const PARALLEL: usize = 1 << 13;

/// Puts a part where it will stay, given its name: into a file, or nowhere but memory.
pub(super) type Keep<'a> = &'a (dyn Fn(&str, Bytes) -> Result<Part> + Sync);

pub(super) fn in_memory(_: &str, bytes: Bytes) -> Result<Part> {
    Ok(Part { bytes, file: None })
}

/// The triples of each graph. The default graph is always there, and named ones may be empty.
type Graphs = HashMap<Key, Vec<[Key; 3]>>;

/// Builds the base that holds `staged` and all of `old`, except the triples of its `emptied` graphs.
pub(super) fn build(
    old: Option<&State>,
    emptied: &[Key],
    mut staged: Staged,
    keep: Keep<'_>,
) -> Result<State> {
    let old_keys =
        old.map(|old| collect_terms(old, emptied, &mut staged.terms)).transpose()?.unwrap_or_default();
    let Staged { terms, parts, graphs: created, .. } = staged;
    let numbering = terms.numbering();
    let union_wanted = old.is_some_and(|old| old.base.union_wanted.load(Relaxed));
    let small = terms.len() < PARALLEL;
    let write_terms = || keep("terms", Arc::new(terms.into_table(&numbering)));
    let write_triples = || {
        let old_keys: Vec<Key> = old_keys.into_iter().map(|key| translate(&numbering.keys, key)).collect();
        let kept = || old.into_iter().flat_map(State::graphs).filter(|(name, _)| !emptied.contains(name));
        let mut sizes: HashMap<Key, usize> = [(DEFAULT_GRAPH, 0)].into();
        sizes.extend(created.iter().map(|&name| (translate(&numbering.keys, name), 0)));
        let old_names = old.into_iter().flat_map(|old| old.node(old.roots.names).tuples());
        sizes.extend(old_names.map(|[name]| (translate(&old_keys, name), 0)));
        for (name, graph) in kept() {
            sizes.insert(translate(&old_keys, name), graph.len() as usize);
        }
        for (name, triples) in parts.iter().flat_map(|part| part.runs()) {
            *sizes.entry(translate(&numbering.keys, name)).or_default() += triples.len();
        }
        let mut graphs: Graphs =
            sizes.into_iter().map(|(name, size)| (name, Vec::with_capacity(size))).collect();
        for (name, graph) in kept() {
            append(&mut graphs, &old_keys, name, graph.tuples());
        }
        for part in parts {
            part.runs()
                .for_each(|(name, run)| append(&mut graphs, &numbering.keys, name, run.iter().copied()));
        }
        let (image, roots) =
            write_image(graphs, union_wanted).map_err(|error| Error::io("cannot build the index", error))?;
        Ok::<_, Error>((keep("triples", Arc::new(image))?, roots))
    };
    let (terms, triples) = if small {
        (write_terms(), write_triples())
    } else {
        thread::scope(|scope| {
            let terms = scope.spawn(write_terms);
            let triples = write_triples();
            (terms.join().unwrap_or_else(|panic| resume_unwind(panic)), triples)
        })
    };
    let (terms, (triples, roots)) = (terms?, triples?);
    // Only the finished image knows how many of the triples were distinct.
    let counted = State::open(terms.clone(), triples.clone(), roots, 0)?;
    State::open(terms, triples, roots, counted.graphs().map(|(_, graph)| graph.len()).sum())
}

fn append(graphs: &mut Graphs, keys: &[Key], name: Key, triples: impl Iterator<Item = [Key; 3]>) {
    let graph = graphs.entry(translate(keys, name)).or_default();
    graph.extend(triples.map(|triple| triple.map(|key| translate(keys, key))));
}

/// Adds the terms that stay in use to `collector`, and returns its key for each of the old ones.
fn collect_terms(old: &State, emptied: &[Key], collector: &mut Collector) -> Result<Vec<Key>> {
    const UNUSED: Key = Key::MAX;
    let mut keys = vec![UNUSED; old.dictionary.len()];
    let graphs = old.graphs().filter(|(name, graph)| !graph.is_empty() && !emptied.contains(name));
    let in_triples =
        graphs.flat_map(|(_, graph)| (0..3).flat_map(move |position| graph.edges(position).keys()));
    for key in in_triples.chain(old.node(old.roots.names).tuples().map(|[name]| name)) {
        if let Some(slot) = keys.get_mut(key as usize) {
            *slot = 0;
        }
    }
    for (first, slots) in (0..).step_by(4096).zip(keys.chunks_mut(4096)) {
        let mut batch = TermBatch::default();
        for (key, slot) in (first..).zip(&mut *slots).filter(|(_, slot)| **slot != UNUSED) {
            *slot = batch.push(Entry::stored(old.dictionary.view(key)));
        }
        let collected = collector.absorb(&batch)?;
        slots.iter_mut().for_each(|slot| *slot = translate(&collected, *slot));
    }
    Ok(keys)
}

fn write_image(graphs: Graphs, union_wanted: bool) -> io::Result<(Image, Roots)> {
    let mut graphs: Vec<_> = graphs.into_iter().collect();
    graphs.sort_unstable_by_key(|&(name, _)| name);
    let (_, named) = graphs.split_last().expect("the default graph sorts last");
    let names: Vec<[Key; 1]> = named.iter().map(|&(name, _)| [name]).collect();
    let holders =
        (names.len() as u64 > FEW_GRAPHS).then(|| [0, 1, 2].map(|position| holders(named, position)));
    let triples: usize = graphs.iter().map(|(_, triples)| triples.len()).sum();
    let union: Option<Vec<_>> = (union_wanted && !names.is_empty())
        .then(|| graphs.iter().flat_map(|(_, triples)| triples).copied().collect());

    let indexed: usize = holders.iter().flatten().map(Vec::len).sum();
    let builder =
        ImageBuilder::new(triples + union.as_ref().map_or(0, Vec::len) + indexed + 2 * names.len())?;
    let add = |(name, triples): (Key, Vec<[Key; 3]>)| (name, builder.add(triples));
    let finish = |mut roots: Vec<(Key, NodeId)>| {
        let (_, default) = roots.pop().expect("the default graph sorts last");
        let filled = roots.into_iter().filter(|&(_, root)| root != NodeId::EMPTY);
        Roots {
            default,
            names: builder.add(names),
            catalog: builder.add(filled.map(|(name, root)| catalog_entry(name, root)).collect()),
            holders: holders.map(|holders| holders.map(|pairs| builder.add(pairs))),
            union: union_wanted.then(|| union.map_or(default, |triples| builder.add(triples))),
        }
    };
    let roots = if triples < PARALLEL {
        finish(graphs.into_iter().map(add).collect())
    } else {
        // A pool of its own, so that a build and the running queries cannot hold each other up.
        let pool = rayon::ThreadPoolBuilder::new()
            .thread_name(|_| "build".into())
            .build()
            .map_err(io::Error::other)?;
        pool.install(|| finish(graphs.into_par_iter().map(add).collect()))
    };
    Ok((builder.finish(), roots))
}

/// Each term at `position`, paired with each graph that has it there.
fn holders(graphs: &[(Key, Vec<[Key; 3]>)], position: usize) -> Vec<[Key; 2]> {
    let (mut pairs, mut terms) = (Vec::new(), Vec::new());
    for (name, triples) in graphs {
        terms.extend(triples.iter().map(|triple| triple[position]));
        terms.sort_unstable();
        terms.dedup();
        pairs.extend(terms.drain(..).map(|term| [term, *name]));
    }
    pairs
}
