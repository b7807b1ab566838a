//! Flat edge lists: the sorted keys, then their children, then an index. Where the index is a bitmap, it has the keys.

use std::convert::Infallible;

use crate::directory::Directory;
use crate::layout::{FIRST_SET_CODE, List, NodeId, SMALL, join};
use crate::palette::Palette;
use crate::{Key, kernel, prefetch};

/// A list that has its keys in an array.
#[derive(Clone, Copy)]
pub(crate) struct Flat<'a> {
    pub keys: &'a [Key],
    pub children: Children<'a>,
    pub directory: Option<Directory<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Children<'a> {
    Same(NodeId),
    Narrow(&'a [u32]),
    Wide(&'a [u32]),
    Few { codes: &'a [u8], palette: &'a [[u32; 2]] },
    Coded { codes: &'a [u8], others: &'a [Key], sets: &'a [u32], wide: bool },
}

impl<'a> Children<'a> {
    /// Takes `len` children of `width` words each off the front of `words`.
    #[inline]
    pub fn read(words: &'a [u32], len: usize, width: u32, implied: NodeId) -> (Self, &'a [u32]) {
        if width == List::PALETTE {
            let (palette, rest) = words[1..].split_at(2 * words[0] as usize);
            let (codes, rest) = rest.split_at(len.div_ceil(4));
            return (Self::Few { codes: bytemuck::cast_slice(codes), palette: palette.as_chunks().0 }, rest);
        }
        let (children, rest) = words.split_at(width as usize * len);
        let children = match width {
            0 => Self::Same(implied),
            1 => Self::Narrow(children),
            _ => Self::Wide(children),
        };
        (children, rest)
    }

    /// Appends children, unless all are the implied one, and returns their width.
    pub fn write(children: &[NodeId], implied: NodeId, words: &mut Vec<u32>) -> u32 {
        if children.iter().all(|child| *child == implied) {
            0
        } else if children.iter().any(|child| child.is_wide()) {
            children.iter().for_each(|child| child.write(words, true));
            2
        } else {
            words.extend(children.iter().map(|child| child.to_bits() as u32));
            1
        }
    }

    #[inline(always)]
    pub fn get(&self, rank: usize) -> NodeId {
        match *self {
            Self::Same(child) => child,
            Self::Narrow(words) => NodeId::read(words, rank, false),
            Self::Wide(words) => NodeId::read(words, rank, true),
            Self::Few { codes, palette } => NodeId::from_bits(join(&palette[usize::from(codes[rank])])),
            Self::Coded { codes, others, sets, wide } => match codes[rank].checked_sub(FIRST_SET_CODE) {
                None => NodeId::holding(others[usize::from(codes[rank])]),
                Some(set) => NodeId::read(sets, set.into(), wide),
            },
        }
    }

    #[inline]
    pub fn each(&self, rank: usize, count: usize, each: impl FnMut(NodeId)) {
        match self {
            Self::Narrow(words) => {
                words[rank..][..count].iter().map(|&word| NodeId::from_bits(word.into())).for_each(each)
            }
            Self::Few { codes, palette } => {
                codes[rank..][..count]
                    .iter()
                    .map(|&code| NodeId::from_bits(join(&palette[usize::from(code)])))
                    .for_each(each);
            }
            _ => (rank..rank + count).map(|rank| self.get(rank)).for_each(each),
        }
    }

    #[inline]
    pub fn prefetch(&self, rank: usize) {
        match self {
            Self::Narrow(words) => words.get(rank).into_iter().for_each(prefetch),
            Self::Wide(words) => words.get(2 * rank).into_iter().for_each(prefetch),
            Self::Few { codes, .. } => codes.get(rank).into_iter().for_each(prefetch),
            _ => {}
        }
    }
}

impl<'a> Flat<'a> {
    #[inline]
    pub fn small(keys: &'a [Key], children: Children<'a>) -> Self {
        Self { keys, children, directory: None }
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<NodeId> {
        let rank = match self.directory {
            None => kernel::find(self.keys, key)?,
            Some(directory) => {
                let bucket = directory.bucket(key);
                bucket.start + kernel::find(&self.keys[bucket.clone()], key)?
            }
        };
        Some(self.children.get(rank))
    }

    /// Appends those of the sorted `keys` that are in the list.
    pub fn intersect(&self, keys: &[Key], out: &mut Vec<Key>) {
        match self.directory {
            Some(directory) if keys.len() < 16 || directory.ranks_between(keys) > 16 * keys.len() => {
                out.extend(keys.iter().filter(|&&key| self.get(key).is_some()));
            }
            _ => kernel::intersect(keys, self.keys, out),
        }
    }
}

/// Appends a list and returns its flags.
pub(crate) fn write(keys: &[Key], children: &[NodeId], implied: NodeId, words: &mut Vec<u32>) -> u32 {
    let extent = Extent::of(keys);
    if extent.flags() & List::KEYLESS == 0 {
        words.extend_from_slice(keys);
    }
    let mut palette =
        (children.len() > SMALL && children.iter().any(|&child| child != implied)).then(Palette::default);
    palette.iter_mut().for_each(|palette| children.iter().for_each(|&child| _ = palette.code(child)));
    let width = if let Some(mut palette) = palette.filter(|palette| palette.words(children.len()).is_some()) {
        words.extend(palette.head());
        words.extend(children.chunks(4).map(|four| palette.pack(four.iter().copied())));
        List::PALETTE
    } else {
        Children::write(children, implied, words)
    };
    if extent.flags() != 0 {
        let put = &mut |word| {
            words.push(word);
            Ok::<_, Infallible>(())
        };
        let Ok(()) = Indexer::new(extent).push(keys, put);
    }
    width | extent.flags()
}

/// What the layout of a list depends on, apart from its children.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    pub len: usize,
    pub least: Key,
    pub most: Key,
}

impl Extent {
    pub fn of(keys: &[Key]) -> Self {
        let mut extent = Self::default();
        extent.extend(keys);
        extent
    }

    /// Takes in keys that are above all so far.
    #[inline]
    pub fn extend(&mut self, keys: &[Key]) {
        if let (Some(&first), Some(&most)) = (keys.first(), keys.last()) {
            *self = Self {
                least: if self.len == 0 { first } else { self.least },
                len: self.len + keys.len(),
                most,
            };
        }
    }

    fn span(self) -> usize {
        (self.most - self.least) as usize
    }

    /// A bitmap is taken where it is no larger than keys and a directory.
    pub fn flags(self) -> u32 {
        match self.len {
            ..=SMALL => 0,
            len if 2 * (self.span() / 32 + 1) <= len + len / 4 => List::BITMAP | List::KEYLESS,
            _ => List::DIRECTORY,
        }
    }

    /// How many bits of a key a cell or bucket of the index covers.
    fn shift(self) -> u32 {
        if self.flags() == List::DIRECTORY { (self.span() / (self.len / 4)).max(1).ilog2() + 1 } else { 5 }
    }

    fn index_words(self) -> usize {
        match self.flags() {
            0 => 0,
            List::DIRECTORY => (self.span() >> self.shift()) + 5,
            _ => 2 * (self.span() / 32) + 4,
        }
    }

    /// The words of the keys and the index.
    pub fn words(self) -> usize {
        self.len * usize::from(self.flags() & List::KEYLESS == 0) + self.index_words()
    }
}

/// Writes the index of a list whose keys come in pieces.
pub(crate) struct Indexer {
    extent: Extent,
    rank: u32,
    /// The cells or buckets that are written.
    done: usize,
    /// The bitmap's next cell.
    cell: [u32; 2],
}

impl Indexer {
    /// For a list that has an index.
    pub fn new(extent: Extent) -> Self {
        Self { extent, rank: 0, done: 0, cell: [0, 0] }
    }

    /// `keys` is not empty.
    pub fn push<E>(&mut self, keys: &[Key], put: &mut impl FnMut(u32) -> Result<(), E>) -> Result<(), E> {
        let (extent, is_bitmap, shift) =
            (self.extent, self.extent.flags() != List::DIRECTORY, self.extent.shift());
        if self.rank == 0 {
            [extent.least, extent.index_words() as u32 - 2, shift][..3 - usize::from(is_bitmap)]
                .iter()
                .try_for_each(|&word| put(word))?;
        }
        for key in keys {
            let offset = key - extent.least;
            if is_bitmap {
                while self.done < offset as usize / 32 {
                    std::mem::replace(&mut self.cell, [0, self.rank]).into_iter().try_for_each(&mut *put)?;
                    self.done += 1;
                }
                self.cell[0] |= 1 << (offset % 32);
            } else {
                while self.done <= (offset >> shift) as usize {
                    put(self.rank)?;
                    self.done += 1;
                }
            }
            self.rank += 1;
        }
        match (self.rank as usize == extent.len, is_bitmap) {
            (false, _) => Ok(()),
            (true, true) => self.cell.into_iter().try_for_each(put),
            (true, false) => put(self.rank),
        }
    }
}
