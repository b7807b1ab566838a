//! Editing an edge list by the logarithmic method (Bentley and Saxe, 1980): edits become a patch, which takes in the
//! patches below it that are not much larger, and at last the flat list itself.

use super::encode::Side;
use crate::edges::Edges;
use crate::layout::{List, NodeId};
use crate::patch::{Edit, HEIGHT, Patch};
use crate::{Space, flat};

/// A flat list this short is always written anew, and so is a patch of a quarter of that.
const SHORT: usize = if cfg!(test) { 8 } else { 64 };
/// Edits take in a flat list of up to this many times their number, and a small patch of half as many.
const RATIO: usize = 8;
/// A larger patch is likely to be on disk, where writing it again costs more than one more level does.
const SMALL_PATCH: usize = if cfg!(test) { 16 } else { 1024 };
/// A change copies no more edges than this, unless it is of like size itself. That bounds its time and memory.
const LONGEST: usize = 1 << 21;

/// Applies ascending edits that leave at least one edge.
pub(super) fn splice(space: &Space, mut list: List, implied: NodeId, edits: &[Edit]) -> List {
    let affordable = LONGEST.max(RATIO * edits.len());
    let mut edits = edits.to_vec();
    while list.is_patch() {
        let patch = Patch::read(space, list, implied);
        let reach = (SHORT / 4).max(SMALL_PATCH.min(RATIO / 2 * edits.len())).max(2 * edits.len());
        if patch.count() > reach.min(affordable) && patch.height() < HEIGHT {
            return Patch::write(space, list, implied, &edits);
        }
        let mut merged = Vec::with_capacity(patch.count() + edits.len());
        merge(patch.edits(), &edits, |edit| merged.push(edit));
        (edits, list) = (merged, patch.under_list());
    }
    if list.len as usize > SHORT.max(RATIO * edits.len()).min(affordable) {
        return Patch::write(space, list, implied, &edits);
    }
    let (mut side, mut words) = (Side::default(), Vec::new());
    merge(Edges::list(space, list, implied).iter(), &edits, |(key, child)| {
        if child != NodeId::EMPTY {
            side.push(key, child);
        }
    });
    let flags = flat::write(&side.keys, &side.children, implied, &mut words);
    List { flags, len: side.keys.len() as u32, address: space.append(&words) }
}

/// Passes on both in order. Of two with one key, the newer counts.
fn merge(older: impl Iterator<Item = Edit>, newer: &[Edit], mut each: impl FnMut(Edit)) {
    let mut newer = newer.iter().copied().peekable();
    for old in older {
        while let Some(new) = newer.next_if(|new| new.0 < old.0) {
            each(new);
        }
        each(newer.next_if(|new| new.0 == old.0).unwrap_or(old));
    }
    newer.for_each(each);
}
