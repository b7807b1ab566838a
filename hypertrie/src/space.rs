//! The address space that nodes share: an immutable image, then a tail that writes append to.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::layout::{self, NodeId, join};
use crate::memory::{Frozen, Tail, prefetch};
use crate::write::{self, Change, NodeTable};
use crate::{Damage, Key, Node};

/// The words that start every image: the empty node, the unit node, a signature, and then the address and
/// the length (two words each) of the catalogue, which lists the hash and id of each full node by hash.
pub(crate) const PREFACE: [u32; 7] = [layout::EMPTY, layout::UNIT, 0x3154_5948, 0, 0, 0, 0];

/// Holds the nodes of any number of hypertries and of all their versions. Clones share them.
///
/// Nodes never change, so readers take no lock and an old root stays valid. What a write replaces is not
/// freed: to get the space back, build a new [`Image`](crate::Image) from the roots that are still wanted.
#[derive(Clone)]
pub struct Space {
    image: Frozen,
    shared: Arc<Shared>,
}

struct Shared {
    tail: Tail,
    /// Serves writers only, and lets one of them in at a time.
    table: Mutex<NodeTable>,
}

impl Space {
    /// A space with no nodes.
    pub fn new() -> Self {
        struct Blank([u32; PREFACE.len()]);
        impl AsRef<[u8]> for Blank {
            fn as_ref(&self) -> &[u8] {
                bytemuck::bytes_of(&self.0)
            }
        }
        Self::from_image(Blank(PREFACE)).expect("the preface alone is an image")
    }

    /// Reads nodes straight from the bytes of an [`Image`](crate::Image), in constant time.
    ///
    /// Only the preface is verified. Reading a node from damaged bytes may panic or give wrong tuples, and is
    /// never undefined behaviour; [`Node::check`] finds such damage.
    ///
    /// # Errors
    /// If the bytes are not aligned to four, or are not an image from a machine of this byte order.
    pub fn from_image(image: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Damage> {
        let image = Frozen::new(image).ok_or_else(|| Damage::new("the image is not whole, aligned words"))?;
        if image.words().len() < PREFACE.len() || image.words()[..3] != PREFACE[..3] {
            return Err(Damage::new("the image lacks its signature"));
        }
        let space = Self { image, shared: Arc::new(Shared { tail: Tail::new(), table: Mutex::default() }) };
        space.catalogue().ok_or_else(|| Damage::new("the image is cut short"))?;
        Ok(space)
    }

    /// The node that `id` names in this space.
    #[inline]
    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node::new(self, id)
    }

    /// The node of depth `D` that holds the tuples of `root` and these. Copies only the blocks on their paths.
    ///
    /// # Panics
    /// If `root` is neither empty nor of depth `D`.
    #[must_use]
    pub fn insert<const D: usize>(&self, root: NodeId, tuples: &[[Key; D]]) -> NodeId {
        write::update(self, &mut self.shared.table.lock(), root, tuples, Change::Insert)
    }

    /// The node of depth `D` that holds the tuples of `root` but not these.
    ///
    /// # Panics
    /// If `root` is neither empty nor of depth `D`.
    #[must_use]
    pub fn remove<const D: usize>(&self, root: NodeId, tuples: &[[Key; D]]) -> NodeId {
        write::update(self, &mut self.shared.table.lock(), root, tuples, Change::Remove)
    }

    /// The memory that inserts and removes have taken so far.
    pub fn appended_bytes(&self) -> usize {
        self.shared.tail.bytes() + self.shared.table.lock().bytes()
    }

    /// The words from `address` on, at least to the end of the record there.
    #[inline]
    pub(crate) fn words(&self, address: u64) -> &[u32] {
        let image = self.image.words();
        if address < image.len() as u64 { &image[address as usize..] } else { self.appended(address) }
    }

    /// Appended words are left out: they are few, and take a search to find.
    #[inline]
    pub(crate) fn prefetch(&self, address: u64) {
        self.image.words().get(address as usize).into_iter().for_each(prefetch);
    }

    #[inline(never)]
    fn appended(&self, address: u64) -> &[u32] {
        self.shared.tail.words(address - self.image.words().len() as u64)
    }

    pub(crate) fn append(&self, words: &[u32]) -> u64 {
        self.image.words().len() as u64 + self.shared.tail.append(words)
    }

    /// The full nodes of the image that have this hash.
    pub(crate) fn catalogued(&self, hash: u64) -> impl Iterator<Item = NodeId> {
        let catalogue = self.catalogue().unwrap_or_default();
        catalogue[catalogue.partition_point(|entry| join(entry) < hash)..]
            .iter()
            .take_while(move |entry| join(*entry) == hash)
            .map(|entry| NodeId::from_bits(join(&entry[2..])))
    }

    fn catalogue(&self) -> Option<&[[u32; 4]]> {
        let words = self.image.words();
        let entries = words.get(usize::try_from(join(&words[3..])).ok()?..)?.as_chunks().0;
        entries.get(..usize::try_from(join(&words[5..])).ok()?)
    }

    #[cfg(test)]
    pub(crate) fn force_collisions(&self) {
        self.shared.table.lock().collide = true;
    }
}

impl Default for Space {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Space").field("image_words", &self.image.words().len()).finish_non_exhaustive()
    }
}
