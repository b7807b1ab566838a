//! One tensor together with the space that holds it.

use std::io;

use crate::{ImageBuilder, Key, Node, NodeId, Space};

/// A set of `D`-tuples, for `D` from 1 to 3. A clone is a snapshot, taken in constant time.
#[derive(Clone, Debug, Default)]
pub struct Hypertrie<const D: usize> {
    space: Space,
    root: NodeId,
}

impl<const D: usize> Hypertrie<D> {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Builds the set in parallel. The tuples may be in any order and may repeat.
    ///
    /// # Errors
    /// If the system refuses the memory.
    pub fn from_tuples(tuples: Vec<[Key; D]>) -> io::Result<Self> {
        let builder = ImageBuilder::new(tuples.len())?;
        let root = builder.add(tuples);
        Ok(Self { space: Space::from_image(builder.finish()).map_err(io::Error::other)?, root })
    }

    /// The node that holds all tuples, from which reading starts.
    pub fn root(&self) -> Node<'_> {
        self.space.node(self.root)
    }

    /// Adds a tuple, and tells whether it is new.
    pub fn insert(&mut self, tuple: [Key; D]) -> bool {
        self.insert_all(&[tuple]) == 1
    }

    /// Takes a tuple away, and tells whether it was there.
    pub fn remove(&mut self, tuple: [Key; D]) -> bool {
        self.remove_all(&[tuple]) == 1
    }

    /// Adds tuples in one pass, and returns how many are new.
    pub fn insert_all(&mut self, tuples: &[[Key; D]]) -> u64 {
        self.advance(self.space.insert(self.root, tuples))
    }

    /// Takes tuples away in one pass, and returns how many were there.
    pub fn remove_all(&mut self, tuples: &[[Key; D]]) -> u64 {
        self.advance(self.space.remove(self.root, tuples))
    }

    /// The memory that inserts and removes have taken. [`from_tuples`](Self::from_tuples) starts afresh.
    pub fn appended_bytes(&self) -> usize {
        self.space.appended_bytes()
    }

    fn advance(&mut self, root: NodeId) -> u64 {
        let before = self.root().len();
        self.root = root;
        self.root().len().abs_diff(before)
    }
}
