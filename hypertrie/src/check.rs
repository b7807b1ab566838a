//! Verifying the invariants of a node and of everything below it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Key, Node, hash};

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

fn check(node: Node) -> Result<(), Damage> {
    let depth = node.depth();
    let require = |holds: bool, what: &str| match holds {
        true => Ok(()),
        false => Err(Damage::new(format!("the node at word {} {what}", node.id().address()))),
    };
    require(depth <= 3, "is deeper than 3")?;
    require(depth > 0 || node.id().address() <= 1, "has no form")?;
    for position in 0..depth {
        let edges = node.edges(position);
        let (mut last, mut len, mut sum): (Option<Key>, u64, u64) = (None, 0, 0);
        for (key, id) in edges.iter() {
            let child = node.space().node(id);
            require(last < Some(key), "has keys out of order")?;
            require(edges.get(key) == Some(id), "has an index that disagrees with its keys")?;
            require(!child.is_empty() && child.depth() + 1 == depth, "has a child of the wrong depth")?;
            check(child)?;
            last = Some(key);
            len += child.len();
            for mut tuple in child.padded_tuples() {
                tuple.copy_within(position..2, position + 1);
                tuple[position] = key;
                sum = sum.wrapping_add(hash::tuple(&tuple[..depth]));
            }
        }
        require(len == node.len(), "has the wrong size")?;
        require(sum == node.hash(), "has edges that disagree with its hash")?;
    }
    Ok(())
}
