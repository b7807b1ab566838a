//! Verifying the invariants of a node and of everything below it.

use std::fmt;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::prelude::*;

use crate::edges::Shape;
use crate::{Edges, Key, Node, NodeId, hash};

/// A node with this many triples is checked on all cores.
const PARALLEL: u64 = if cfg!(test) { 200 } else { 1 << 14 };
const RUN: usize = 1024;

/// A broken invariant: the bytes are not what this crate wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage(String);

impl Damage {
    pub(crate) fn new(what: impl Into<String>) -> Self {
        Self(what.into())
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Damage {}

impl Node<'_> {
    /// Verifies that keys ascend, indexes find them, children are one less deep and not empty, and that every
    /// position leads to the tuples that the size and hash describe. Takes time linear in the size.
    ///
    /// # Errors
    /// The first fault found. A reference that leaves the space is reported too, by catching its panic.
    pub fn check(self) -> Result<(), Damage> {
        catch_unwind(AssertUnwindSafe(|| check(self)))
            .unwrap_or_else(|_| Err(Damage::new("a node reaches outside its space")))
    }
}

#[inline]
fn require(node: Node, holds: bool, what: &str) -> Result<(), Damage> {
    if holds { Ok(()) } else { Err(Damage::new(format!("the node at word {} {what}", node.id().address()))) }
}

fn check(node: Node) -> Result<(), Damage> {
    match node.depth() {
        0 => require(node, node.id().address() <= 1, "has no form"),
        1 => set(node, |_| {}).map(drop),
        2 => matrix(node, |_| {}).map(drop),
        3 => (0..3).try_for_each(|position| cube(node, position)),
        _ => require(node, false, "is deeper than 3"),
    }
}

/// Passes on the edges of these ranks, once it is known that their keys ascend and are found.
#[inline]
fn edges<'a>(
    node: Node<'a>,
    edges: &Edges,
    ranks: Range<usize>,
    mut each: impl FnMut(Key, Node<'a>) -> Result<(), Damage>,
) -> Result<(), Damage> {
    let space = node.space();
    match &edges.0 {
        Shape::One(key, child) => return each(*key, space.node(*child)),
        Shape::Flat(flat) if flat.directory.is_none() => {
            require(node, flat.keys.is_sorted_by(|a, b| a < b), "has keys out of order")?;
            return ranks
                .into_iter()
                .try_for_each(|rank| each(flat.keys[rank], space.node(flat.children.get(rank))));
        }
        Shape::Dense { len, bitmap, .. } => {
            require(node, bitmap.count() == *len, "has a bitmap of the wrong size")?
        }
        _ => {}
    }
    let (mut buffer, mut children) = (Vec::new(), Vec::new());
    let mut last = ranks.start.checked_sub(1).and_then(|rank| edges.key(rank));
    for rank in ranks.clone().step_by(RUN) {
        let keys = edges.keys_from(rank, RUN.min(ranks.end - rank), &mut buffer);
        require(
            node,
            last < keys.first().copied() && keys.is_sorted_by(|a, b| a < b),
            "has keys out of order",
        )?;
        last = keys.last().copied();
        children.clear();
        edges.children_from(rank, keys.len(), |child| children.push(child));
        require(node, edges.get_all(keys) == children, "has an index that disagrees with its keys")?;
        for (index, (&key, &child)) in keys.iter().zip(&children).enumerate() {
            children.get(index + 8).into_iter().for_each(|&later| space.node(later).prefetch());
            each(key, space.node(child))?;
        }
    }
    Ok(())
}

/// Compares the size and hash that a node states with those of the tuples that one of its positions leads to.
fn agrees(node: Node, len: u64, sum: u64) -> Result<(), Damage> {
    require(node, len > 0 && len == node.len(), "has the wrong size")?;
    require(node, !node.is_full() || sum == node.hash(), "has edges that disagree with its hash")
}

/// Passes on the keys, and returns their number.
#[inline]
fn set(node: Node, mut each: impl FnMut(Key)) -> Result<u64, Damage> {
    if let Some(key) = node.id().in_place() {
        each(key);
        return Ok(1);
    }
    require(node, node.depth() == 1, "is not as deep as its parent needs")?;
    let (list, mut sum) = (node.edges(0), 0_u64);
    edges(node, &list, 0..list.len(), |key, child| {
        sum = sum.wrapping_add(hash::tuple(&[key]));
        each(key);
        require(node, child.id() == NodeId::UNIT, "has a child of the wrong depth")
    })?;
    agrees(node, list.len() as u64, sum).map(|()| list.len() as u64)
}

/// Passes on the pairs, and returns their number.
fn matrix(node: Node, mut each: impl FnMut([Key; 2])) -> Result<u64, Damage> {
    require(node, node.depth() == 2, "is not as deep as its parent needs")?;
    let mut sums = [0_u64; 2];
    for (position, sum) in sums.iter_mut().enumerate() {
        let (list, mut len) = (node.edges(position), 0);
        edges(node, &list, 0..list.len(), |key, child| {
            len += set(child, |other| {
                *sum =
                    sum.wrapping_add(hash::tuple(&if position == 0 { [key, other] } else { [other, key] }));
                if position == 0 {
                    each([key, other]);
                }
            })?;
            Ok(())
        })?;
        agrees(node, len, *sum)?;
    }
    require(node, sums[0] == sums[1], "has positions that disagree").map(|()| node.len())
}

fn cube(node: Node, position: usize) -> Result<(), Damage> {
    let list = node.edges(position);
    let part = |ranks: Range<usize>| {
        let (mut len, mut sum) = (0, 0_u64);
        edges(node, &list, ranks, |key, child| {
            let triple = |[a, b]: [Key; 2]| [[key, a, b], [a, key, b], [a, b, key]][position];
            len += matrix(child, |pair| sum = sum.wrapping_add(hash::tuple(&triple(pair))))?;
            Ok(())
        })
        .map(|()| (len, sum))
    };
    let (len, sum) = if node.len() < PARALLEL {
        part(0..list.len())?
    } else {
        let step = list.len().div_ceil(256).clamp(1, 1 << 16);
        let parts =
            (0..list.len()).into_par_iter().step_by(step).map(|rank| part(rank..list.len().min(rank + step)));
        parts.try_reduce(|| (0, 0), |a, b| Ok((a.0 + b.0, a.1.wrapping_add(b.1))))?
    };
    agrees(node, len, sum)
}
