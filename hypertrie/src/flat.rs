//! Flat edge lists: the sorted keys, then their children, then an index.

use crate::index::Index;
use crate::layout::{FIRST_SET_CODE, List, NodeId};
use crate::{Key, Space, kernel};

#[derive(Clone, Copy)]
pub(crate) struct Flat<'a> {
    pub keys: &'a [Key],
    pub children: Children<'a>,
    pub index: Index<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Children<'a> {
    Same(NodeId),
    Narrow(&'a [u32]),
    Wide(&'a [u32]),
    Coded { codes: &'a [u8], others: &'a [Key], sets: &'a [u32], wide: bool },
}

impl Children<'_> {
    #[inline(always)]
    pub fn get(&self, rank: usize) -> NodeId {
        match *self {
            Self::Same(child) => child,
            Self::Narrow(words) => NodeId::read(words, rank, false),
            Self::Wide(words) => NodeId::read(words, rank, true),
            Self::Coded { codes, others, sets, wide } => match codes[rank].checked_sub(FIRST_SET_CODE) {
                None => NodeId::holding(others[usize::from(codes[rank])]),
                Some(set) => NodeId::read(sets, set.into(), wide),
            },
        }
    }
}

impl<'a> Flat<'a> {
    #[inline]
    pub fn small(keys: &'a [Key], children: Children<'a>) -> Self {
        Self { keys, children, index: Index::None }
    }

    #[inline]
    pub fn read(space: &'a Space, list: List, implied: NodeId) -> Self {
        let width = (list.flags & List::WIDTH) as usize;
        let (keys, rest) = space.words(list.address).split_at(list.len as usize);
        let (children, rest) = rest.split_at(width * keys.len());
        let children = match width {
            0 => Children::Same(implied),
            1 => Children::Narrow(children),
            _ => Children::Wide(children),
        };
        Self { keys, children, index: Index::read(list.flags, rest) }
    }

    /// Appends a list and returns its flags. The children are left out if all are the implied one.
    pub fn write(keys: &[Key], children: &[NodeId], implied: NodeId, words: &mut Vec<u32>) -> u32 {
        words.extend_from_slice(keys);
        let width = if children.iter().all(|child| *child == implied) {
            0
        } else if children.iter().any(|child| child.is_wide()) {
            children.iter().for_each(|child| child.write(words, true));
            2
        } else {
            words.extend(children.iter().map(|child| child.to_bits() as u32));
            1
        };
        width | Index::write(keys, words)
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<NodeId> {
        let rank = match self.index {
            Index::None => kernel::find(self.keys, key),
            Index::Bitmap(bitmap) => bitmap.find(key),
            Index::Directory(directory) => {
                let bucket = directory.bucket(key);
                Some(bucket.start + kernel::find(&self.keys[bucket.clone()], key)?)
            }
        };
        Some(self.children.get(rank?))
    }

    /// Appends those of the sorted `keys` that are in the list.
    pub fn intersect(&self, keys: &[Key], out: &mut Vec<Key>) {
        match self.index {
            Index::Bitmap(bitmap) if keys.len() <= 4 * self.keys.len() => {
                // Always store, and advance on a hit: the outcome is too random for a branch.
                let mut len = out.len();
                out.resize(len + keys.len(), 0);
                for &key in keys {
                    out[len] = key;
                    len += usize::from(bitmap.contains(key));
                }
                out.truncate(len);
            }
            Index::Directory(directory)
                if keys.len() < 16 || directory.ranks_between(keys) > 16 * keys.len() =>
            {
                out.extend(keys.iter().filter(|&&key| self.get(key).is_some()));
            }
            _ => kernel::intersect(keys, self.keys, out),
        }
    }
}
