//! Full nodes whose lists may be too long for memory. A set gets the same words as the encoder would give it.

use std::io;

use super::encode::{Side, set_list, start_full};
use super::image::Writer;
use super::segment::{AnySegment, list_of_set};
use crate::Key;
use crate::flat::{Extent, Indexer};
use crate::joined::Joined;
use crate::layout::{List, NodeId};
use crate::palette::Palette;
use crate::spill::{Scratch, Spool};

/// More words than an edge takes in a list, and than a node takes beside its edges.
const WORDS_PER_EDGE: usize = 5;
const WORDS_PER_NODE: usize = 64;
/// A list of at least so many dense keys is cut in two at a gap of that many times their number.
const LEAST_HALF: usize = if cfg!(test) { 128 } else { 4096 };
const GAP: usize = 2;

/// The edges of one position, in order. A set's have no children.
pub(super) struct LongList {
    extent: Extent,
    keys: Spool<Key>,
    children: Spool<u64>,
    /// The bits that any child has.
    any: u64,
    palette: Palette,
}

impl LongList {
    pub fn new(scratch: &Scratch) -> Self {
        let (extent, palette) = Default::default();
        Self { extent, keys: Spool::new(scratch), children: Spool::new(scratch), any: 0, palette }
    }

    pub fn len(&self) -> usize {
        self.extent.len
    }

    #[inline]
    pub fn push(&mut self, key: Key, child: NodeId) -> io::Result<()> {
        self.extent.extend(&[key]);
        self.any |= child.to_bits();
        self.palette.code(child);
        self.keys.push(key)?;
        self.children.push(child.to_bits())
    }

    pub fn extend_keys(&mut self, keys: &[Key]) -> io::Result<()> {
        self.extent.extend(keys);
        self.keys.extend(keys)
    }

    pub fn pop(&mut self) -> io::Result<Option<(Key, NodeId)>> {
        Ok(self.keys.pop()?.zip(self.children.pop()?.map(NodeId::from_bits)))
    }

    /// The width of the children, and their words.
    fn width(&self) -> (u32, usize) {
        let width = if self.any == 0 { 0 } else { 1 + u32::from(NodeId::from_bits(self.any).is_wide()) };
        self.palette
            .words(self.len())
            .filter(|_| width > 0)
            .map_or((width, width as usize * self.len()), |words| (List::PALETTE, words))
    }

    /// Describes it at `address`, which it moves past its words.
    fn place(&self, address: &mut u64) -> List {
        let ((width, words), start) = (self.width(), *address);
        *address += (self.extent.words() + words) as u64;
        List { flags: self.extent.flags() | width | List::RELATIVE, len: self.len() as u32, address: start }
    }

    fn into_side(mut self) -> io::Result<Side> {
        let mut side = Side::default();
        self.keys.read(self.extent.len, &mut side.keys)?;
        self.children.drain(|bits| {
            side.children.extend(bits.iter().copied().map(NodeId::from_bits));
            io::Result::Ok(())
        })?;
        Ok(side)
    }

    fn write(mut self, scratch: &Scratch, segment: &mut AnySegment) -> io::Result<()> {
        let (flags, (width, _)) = (self.extent.flags(), self.width());
        let (mut indexer, mut index) = (Indexer::new(self.extent), Spool::new(scratch));
        self.keys.drain(|keys| {
            if flags & List::KEYLESS == 0 {
                segment.append(keys)?;
            }
            if flags == 0 { Ok(()) } else { indexer.push(keys, &mut |word| index.push(word)) }
        })?;
        let (mut bits, mut words) =
            (Vec::new(), if width == List::PALETTE { self.palette.head() } else { Vec::new() });
        while !self.children.is_empty() {
            bits.clear();
            self.children.read(self.children.len().min(4096) as usize, &mut bits)?;
            match width {
                1 => words.extend(bits.iter().map(|&bits| bits as u32)),
                2 => words.extend_from_slice(bytemuck::cast_slice(&bits)),
                _ => words.extend(
                    bits.chunks(4).map(|four| self.palette.pack(four.iter().copied().map(NodeId::from_bits))),
                ),
            }
            segment.append(&words)?;
            words.clear();
        }
        index.drain(|words| segment.append(words))
    }
}

/// A list that ends its first half if that is dense and a wide gap follows.
pub(super) struct Halves {
    first: Option<LongList>,
    last: LongList,
}

impl From<LongList> for Halves {
    fn from(last: LongList) -> Self {
        Self { first: None, last }
    }
}

impl Halves {
    #[inline]
    pub fn push(&mut self, key: Key, child: NodeId, scratch: &Scratch) -> io::Result<()> {
        let extent = self.last.extent;
        let is_far = extent.len >= LEAST_HALF
            && (key - extent.most) as usize > GAP * (extent.most - extent.least) as usize;
        if is_far && self.first.is_none() && extent.flags() & List::BITMAP != 0 {
            self.first = Some(std::mem::replace(&mut self.last, LongList::new(scratch)));
        }
        self.last.push(key, child)
    }
}

/// Writes a node that is as deep as it has lists, and whose children are written. If it is a set, it is a large one.
pub(super) fn node(
    writer: &Writer,
    lists: Vec<impl Into<Halves>>,
    len: u64,
    hash: u64,
) -> io::Result<NodeId> {
    let mut lists: Vec<(usize, Halves)> = lists.into_iter().map(Into::into).enumerate().collect();
    let (depth, edges) = (lists.len(), lists.iter().map(|(_, list)| list.last.len()).sum::<usize>());
    if edges <= 2 * writer.tall && depth > 1 && lists.iter().all(|(_, list)| list.first.is_none()) {
        let sides =
            lists.into_iter().map(|(_, list)| list.last.into_side()).collect::<io::Result<Vec<_>>>()?;
        return writer.encode(WORDS_PER_EDGE * edges + WORDS_PER_NODE, |encoder| {
            match sides[..].try_into() {
                Ok(sides) => encoder.matrix(sides, len, hash),
                Err(_) => encoder.full(&sides, len, hash),
            }
        });
    }
    let mut head = Vec::new();
    start_full(&mut head, depth, len, hash);
    if let Some(single) = lists.iter().position(|(_, list)| depth == 2 && list.last.len() == 1) {
        // The keys of the other position are those of the only child, so its list serves both.
        let (position, other) = lists.remove(1 - single);
        let only = &mut lists[0].1.last;
        let set = NodeId::from_bits(only.children.peek()?[0]);
        set_list(&mut head, position, list_of_set(set, other.last.extent), only.extent.least);
    }
    let (mut address, mut joints) = (head.len() as u64, Vec::new());
    for (position, Halves { first, last }) in &lists {
        let (list, joint) = match first {
            None => (last.place(&mut address), Vec::new()),
            Some(first) => {
                let (mut offset, start) = (Joined::WORDS as u64, address);
                let joint = [
                    &[last.extent.least][..],
                    &first.place(&mut offset).words(),
                    &last.place(&mut offset).words(),
                ]
                .concat();
                address += offset;
                (
                    List {
                        flags: List::JOINED | List::RELATIVE,
                        len: (first.len() + last.len()) as u32,
                        address: start,
                    },
                    joint,
                )
            }
        };
        set_list(&mut head, *position, list, 0);
        joints.push(joint);
    }
    writer.alone(|segment| {
        let id = NodeId::at(segment.address());
        segment.append(&head)?;
        for ((_, Halves { first, last }), joint) in lists.into_iter().zip(joints) {
            segment.append(&joint)?;
            first.into_iter().chain([last]).try_for_each(|list| list.write(&writer.scratch, segment))?;
        }
        segment.list(hash, id);
        Ok(id)
    })
}
