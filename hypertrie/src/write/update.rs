//! Inserting and removing tuples. New nodes are appended, and share all that did not change with the old.

use hashbrown::HashMap;

use super::encode::{Encoder, set_list, start_full};
use super::splice::splice;
use super::table::{Appender, NodeTable};
use super::{led_by, pad};
use crate::layout::{self, NodeId, SMALL};
use crate::patch::Edit;
use crate::{Key, Node, Space, Tuple, hash};

/// How many children ahead one is asked into the cache.
const AHEAD: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Insert,
    Remove,
}

pub(crate) fn update<const D: usize>(
    space: &Space,
    table: &mut NodeTable,
    root: NodeId,
    tuples: &[[Key; D]],
    change: Change,
) -> NodeId {
    let node = space.node(root);
    assert!(node.is_empty() || node.depth() == D, "the node is not of depth {D}");
    let effective = |tuple: &&[Key; D]| node.contains(*tuple) == (change == Change::Remove);
    let mut delta: Vec<Tuple> = tuples.iter().filter(effective).map(pad).collect();
    if delta.is_empty() {
        return root;
    }
    delta.sort_unstable();
    delta.dedup();
    Updater { encoder: Encoder::new(Appender { space, table }), change, sets: HashMap::new() }
        .apply(node, D, &delta)
}

struct Updater<'a> {
    encoder: Encoder<Appender<'a>>,
    change: Change,
    /// What full sets became. Each is reached from two parents, which must go on sharing it.
    sets: HashMap<(NodeId, Vec<Tuple>), NodeId>,
}

impl Updater<'_> {
    /// `delta` is strictly ascending, and each of its tuples changes the node.
    fn apply(&mut self, node: Node, depth: usize, delta: &[Tuple]) -> NodeId {
        let len = match self.change {
            Change::Insert => node.len() + delta.len() as u64,
            Change::Remove => node.len() - delta.len() as u64,
        };
        let small = if depth == 3 { 1 } else { SMALL as u64 };
        match depth {
            _ if len == 0 => NodeId::EMPTY,
            0 => NodeId::UNIT,
            _ if !node.is_full() || len <= small => self.rebuild(node, depth, delta),
            1 => {
                let change = (node.id(), delta.to_vec());
                let id =
                    self.sets.get(&change).copied().unwrap_or_else(|| self.edit(node, depth, delta, len));
                self.sets.insert(change, id);
                id
            }
            _ => self.edit(node, depth, delta, len),
        }
    }

    fn rebuild(&mut self, node: Node, depth: usize, delta: &[Tuple]) -> NodeId {
        if node.is_empty() {
            return self.encoder.node(depth, delta);
        }
        let mut tuples: Vec<Tuple> = node.padded_tuples().collect();
        match self.change {
            Change::Insert => {
                tuples.extend_from_slice(delta);
                tuples.sort();
            }
            Change::Remove => tuples.retain(|tuple| delta.binary_search(tuple).is_err()),
        }
        self.encoder.node(depth, &tuples)
    }

    /// Edits the lists of a full node that stays full.
    fn edit(&mut self, node: Node, depth: usize, delta: &[Tuple], len: u64) -> NodeId {
        let space = node.space();
        let difference = hash::sum(delta.iter().map(|tuple| &tuple[..depth]));
        let hash = match self.change {
            Change::Insert => node.hash().wrapping_add(difference),
            Change::Remove => node.hash().wrapping_sub(difference),
        };
        let (mut words, mut rest) = (Vec::new(), Vec::new());
        start_full(&mut words, depth, len, hash);
        for position in 0..depth {
            let led = led_by(position, delta);
            let groups = || led.chunk_by(|a, b| a[0] == b[0]);
            let children =
                node.edges(position).get_all(&groups().map(|group| group[0][0]).collect::<Vec<_>>());
            let edit = |(index, group): (usize, &[Tuple])| {
                children.get(index + AHEAD).into_iter().for_each(|&later| space.node(later).prefetch());
                rest.clear();
                rest.extend(group.iter().map(|&[_, a, b]| [a, b, 0]));
                (group[0][0], self.apply(space.node(children[index]), depth - 1, &rest))
            };
            let edits: Vec<Edit> = groups().enumerate().map(edit).collect();
            let (list, key) = node.list(position);
            set_list(
                &mut words,
                position,
                splice(space, list, layout::implied_child(depth, key), &edits),
                key,
            );
        }
        self.encoder.sink.intern_within(hash, &words, 1024 + 128 * delta.len())
    }
}
