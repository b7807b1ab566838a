//! The address space that nodes share: an immutable image, layers that were saved since, and a tail that writes
//! append to.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::layout::{self, NodeId, join};
use crate::memory::{Frozen, Tail, prefetch};
use crate::write::{self, Change, NodeTable};
use crate::{Damage, Image, Key, Node};

/// The words that start every image: the empty node, the unit node and a signature. Its last four are the address and
/// the length (two words each) of the catalogue, which lists the hash and id of full nodes by hash.
pub(crate) const PREFACE: [u32; 3] = [layout::EMPTY, layout::UNIT, 0x3254_5948];
/// An image of format 1 has those four words right after these.
const FIRST_PREFACE: [u32; 3] = [layout::EMPTY, layout::UNIT, 0x3154_5948];

/// Holds the nodes of any number of hypertries and of all their versions. Clones share them.
///
/// Nodes never change, so readers take no lock and an old root stays valid. What a write replaces is not
/// freed: to get the space back, build a new [`Image`] from the roots that are still wanted.
#[derive(Clone)]
pub struct Space {
    image: Frozen,
    shared: Arc<Shared>,
}

struct Shared {
    /// Each with its first address.
    layers: Vec<(u64, Frozen)>,
    tail_start: u64,
    tail: Tail,
    /// Serves writers only, and lets one of them in at a time.
    table: Mutex<NodeTable>,
}

impl Space {
    /// A space with no nodes.
    pub fn new() -> Self {
        Self::from_image(Image([&PREFACE[..], &[3, 0, 0, 0]].concat()))
            .expect("an empty catalogue makes an image")
    }

    /// Reads nodes straight from the bytes of an [`Image`], in constant time.
    ///
    /// Only its two ends are verified. Reading a node from damaged bytes may panic or give wrong tuples, and is
    /// never undefined behaviour; [`Node::check`] finds such damage.
    ///
    /// # Errors
    /// If the bytes are not aligned to four, or are not an image from a machine of this byte order.
    pub fn from_image(image: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Damage> {
        let image = Frozen::new(image).ok_or_else(|| Damage::new("the image is not whole, aligned words"))?;
        if ![PREFACE, FIRST_PREFACE].iter().any(|preface| image.words().starts_with(preface)) {
            return Err(Damage::new("the image lacks its signature"));
        }
        let space = Self::assemble(image, Vec::new());
        space.catalogue().ok_or_else(|| Damage::new("the image is cut short"))?;
        Ok(space)
    }

    /// Like [`from_image`](Self::from_image), with the layers that [`appended`](Self::appended) gave, oldest first.
    ///
    /// # Errors
    /// Also if a layer is not whole, aligned words.
    pub fn from_layers<B: AsRef<[u8]> + Send + Sync + 'static>(
        image: B,
        layers: impl IntoIterator<Item = B>,
    ) -> Result<Self, Damage> {
        let layers = layers.into_iter().map(Frozen::new).collect::<Option<_>>();
        let layers = layers.ok_or_else(|| Damage::new("a layer is not whole, aligned words"))?;
        Ok(Self::assemble(Self::from_image(image)?.image, layers))
    }

    fn assemble(image: Frozen, layers: Vec<Frozen>) -> Self {
        let mut end = image.words().len() as u64;
        let place = |layer: Frozen| {
            end += layer.words().len() as u64;
            (end - layer.words().len() as u64, layer)
        };
        let layers = layers.into_iter().map(place).collect();
        Self {
            image,
            shared: Arc::new(Shared { layers, tail_start: end, tail: Tail::new(), table: Mutex::default() }),
        }
    }

    /// What inserts and removes have written, in pieces. Joined, they are a layer, over which all ids stay valid.
    pub fn appended(&self) -> impl Iterator<Item = &[u8]> {
        self.shared.tail.pieces().map(bytemuck::cast_slice)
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
        4 * self.shared.tail.len() as usize + self.shared.table.lock().bytes()
    }

    /// The words from `address` on, at least to the end of the record there.
    #[inline]
    pub(crate) fn words(&self, address: u64) -> &[u32] {
        let image = self.image.words();
        if address < image.len() as u64 { &image[address as usize..] } else { self.later(address) }
    }

    /// Appended words are left out: they are few, and take a search to find.
    #[inline]
    pub(crate) fn prefetch(&self, address: u64) {
        self.image.words().get(address as usize).into_iter().for_each(prefetch);
    }

    #[inline(never)]
    fn later(&self, address: u64) -> &[u32] {
        let Shared { layers, tail_start, tail, .. } = &*self.shared;
        if address >= *tail_start {
            return tail.words(address - tail_start);
        }
        let (start, layer) = &layers[layers.partition_point(|layer| layer.0 <= address) - 1];
        &layer.words()[(address - start) as usize..]
    }

    pub(crate) fn append(&self, words: &[u32]) -> u64 {
        self.shared.tail_start + self.shared.tail.append(words)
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
        let (end, place) = match words.strip_prefix(&FIRST_PREFACE) {
            Some(rest) => (words, rest.first_chunk::<4>()?),
            None => words.split_last_chunk()?,
        };
        let (entries, rest) = end.get(usize::try_from(join(place)).ok()?..)?.as_chunks();
        (rest.is_empty() && entries.len() as u64 == join(&place[2..])).then_some(entries)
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
