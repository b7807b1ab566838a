//! Editing an edge list by copying only the windows that the edits hit, and the rope's branches above them.

use std::ops::Range;

use super::encode::Side;
use crate::edges::Edges;
use crate::flat::Flat;
use crate::layout::{List, NodeId};
use crate::rope::{Branch, Piece};
use crate::{Key, Space};

/// A stretch is cut into windows of this many edges. The last window also takes the remainder.
const WINDOW: usize = if cfg!(test) { 4 } else { 32 };
/// The most pieces in a branch.
const FANOUT: usize = if cfg!(test) { 4 } else { 16 };

/// The new child of a key. The empty node removes the edge.
pub(super) type Edit = (Key, NodeId);

/// Applies ascending edits that leave at least one edge.
pub(super) fn splice(space: &Space, list: List, implied: NodeId, edits: &[Edit]) -> List {
    let mut splicer = Splicer { space, implied, side: Side::default(), words: Vec::new() };
    let mut pieces = Vec::new();
    if edits.len() * WINDOW >= list.len as usize {
        splicer.rewrite(Edges::list(space, list, implied).iter(), edits, &mut pieces);
    } else {
        // Only the first keys of pieces inside a branch are ever read.
        splicer.edit(Piece { first: 0, start: 0, len: list.len, list }, edits, &mut pieces);
    }
    loop {
        match pieces[..] {
            [only] if only.len == only.list.len => return only.list,
            _ => {
                let level = std::mem::take(&mut pieces);
                splicer.branches(&level, &mut pieces);
            }
        }
    }
}

struct Splicer<'a> {
    space: &'a Space,
    implied: NodeId,
    side: Side,
    words: Vec<u32>,
}

impl Splicer<'_> {
    /// Appends the pieces that replace `piece`, which are as high as it is.
    fn edit(&mut self, piece: Piece, mut edits: &[Edit], out: &mut Vec<Piece>) {
        if !piece.list.is_rope() {
            return self.edit_stretch(piece, edits, out);
        }
        let branch = Branch::read(self.space, piece.list);
        let mut below = Vec::with_capacity(FANOUT + 2);
        for index in 0..branch.firsts.len() {
            match take_before(&mut edits, branch.firsts.get(index + 1)) {
                [] => below.push(branch.piece(index)),
                hits => self.edit(branch.piece(index), hits, &mut below),
            }
        }
        self.branches(&below, out);
    }

    fn edit_stretch(&mut self, piece: Piece, mut edits: &[Edit], out: &mut Vec<Piece>) {
        let flat = Flat::read(self.space, piece.list, self.implied);
        let offset = piece.start as usize;
        let keys = &flat.keys[piece.ranks()];
        let last = (keys.len() / WINDOW).max(1) - 1;
        let window = |key: Key| {
            let index = (keys.partition_point(|&other| other <= key).saturating_sub(1) / WINDOW).min(last);
            index * WINDOW..if index == last { keys.len() } else { (index + 1) * WINDOW }
        };
        let keep = |ranks: Range<usize>| {
            let (start, len) = ((offset + ranks.start) as u32, ranks.len() as u32);
            (len > 0).then(|| Piece { first: keys[ranks.start], start, len, list: piece.list })
        };
        let mut done = 0;
        while let Some(&(key, _)) = edits.first() {
            let mut run = window(key);
            for next in edits[1..].iter().map(|edit| window(edit.0)) {
                if next.start > run.end {
                    break;
                }
                run.end = next.end;
            }
            out.extend(keep(done..run.start));
            let hits = take_before(&mut edits, keys.get(run.end));
            done = run.end;
            self.rewrite(run.map(|rank| (keys[rank], flat.children.get(offset + rank))), hits, out);
        }
        out.extend(keep(done..keys.len()));
    }

    /// Writes the edited edges as a new flat list.
    fn rewrite(&mut self, edges: impl Iterator<Item = Edit>, edits: &[Edit], out: &mut Vec<Piece>) {
        let side = &mut self.side;
        side.clear();
        let mut push = |(key, child): Edit| {
            if child != NodeId::EMPTY {
                side.push(key, child);
            }
        };
        let mut edits = edits.iter().copied().peekable();
        for edge in edges {
            while let Some(edit) = edits.next_if(|edit| edit.0 < edge.0) {
                push(edit);
            }
            push(edits.next_if(|edit| edit.0 == edge.0).unwrap_or(edge));
        }
        edits.for_each(push);
        let Some(&first) = side.keys.first() else { return };
        let len = side.keys.len() as u32;
        self.words.clear();
        let flags = Flat::write(&side.keys, &side.children, self.implied, &mut self.words);
        out.push(Piece {
            first,
            start: 0,
            len,
            list: List { flags, len, address: self.space.append(&self.words) },
        });
    }

    /// Writes pieces into as few branches as hold them, evenly filled.
    fn branches(&mut self, pieces: &[Piece], out: &mut Vec<Piece>) {
        let count = pieces.len().div_ceil(FANOUT);
        for index in 0..count {
            let pieces = &pieces[index * pieces.len() / count..(index + 1) * pieces.len() / count];
            self.words.clear();
            Branch::write(pieces, &mut self.words);
            let len = pieces.iter().map(|piece| piece.len).sum();
            let list = List { flags: List::ROPE, len, address: self.space.append(&self.words) };
            out.push(Piece { first: pieces[0].first, start: 0, len, list });
        }
    }
}

/// Splits off the edits of keys below `bound`, or all of them.
fn take_before<'a>(edits: &mut &'a [Edit], bound: Option<&Key>) -> &'a [Edit] {
    let count = bound.map_or(edits.len(), |bound| edits.partition_point(|edit| edit.0 < *bound));
    let taken;
    (taken, *edits) = edits.split_at(count);
    taken
}
