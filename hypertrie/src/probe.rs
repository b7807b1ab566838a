//! Looking many keys up in a long list. A few keys at a time go through passes, of which each asks into the cache
//! what the next one reads, so that the misses overlap.

use std::hint::select_unpredictable;

use crate::bitmap::Bitmap;
use crate::directory::Directory;
use crate::flat::{Children, Flat};
use crate::{Key, NodeId, prefetch};

const TOGETHER: usize = 64;

#[inline]
pub(crate) fn by_bitmap(
    bitmap: Bitmap,
    children: &[u32],
    mut keys: impl Iterator<Item = Key> + Clone,
    mut found: impl FnMut(NodeId),
) {
    const ABSENT: u32 = NodeId::EMPTY.to_bits() as u32;
    let mut places = [&ABSENT; TOGETHER];
    while let count @ 1.. = keys.clone().take(TOGETHER).inspect(|&key| bitmap.prefetch(key)).count() {
        for (place, key) in places[..count].iter_mut().zip(&mut keys) {
            let (present, rank) = bitmap.probe(key);
            *place = select_unpredictable(present, children.get(rank).unwrap_or(&ABSENT), &ABSENT);
            prefetch(*place);
        }
        places[..count].iter().for_each(|&&child| found(NodeId::from_bits(child.into())));
    }
}

/// For children of any width.
#[inline]
pub(crate) fn by_ranks(
    bitmap: Bitmap,
    children: &Children,
    mut keys: impl Iterator<Item = Key> + Clone,
    mut found: impl FnMut(NodeId),
) {
    let mut ranks = [None; TOGETHER];
    while let count @ 1.. = keys.clone().take(TOGETHER).inspect(|&key| bitmap.prefetch(key)).count() {
        for (rank, key) in ranks[..count].iter_mut().zip(&mut keys) {
            *rank = bitmap.find(key).inspect(|&rank| children.prefetch(rank));
        }
        ranks[..count].iter().for_each(|rank| found(rank.map_or(NodeId::EMPTY, |rank| children.get(rank))));
    }
}

#[inline]
pub(crate) fn by_directory(
    directory: Directory,
    list: &Flat,
    mut keys: impl Iterator<Item = Key> + Clone,
    mut found: impl FnMut(NodeId),
) {
    while keys.clone().take(TOGETHER).inspect(|&key| directory.prefetch(key)).count() > 0 {
        for rank in keys.clone().take(TOGETHER).map(|key| directory.bucket(key).start) {
            list.keys.get(rank).into_iter().for_each(prefetch);
            list.children.prefetch(rank);
        }
        keys.by_ref().take(TOGETHER).for_each(|key| found(list.get(key).unwrap_or(NodeId::EMPTY)));
    }
}
