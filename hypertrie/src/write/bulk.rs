//! Building a large node of depth 3 in parallel, from two sorts.
//!
//! A sweep over the triples in order of position 0 writes that position's children, and one in order of
//! position 2 does the same. Between them they meet every edge of position 1's children, in order.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::encode::{Side, packed};
use super::image::ImageBuilder;
use super::sort::sort_by;
use crate::layout::NodeId;
use crate::{Key, Tuple, hash};

/// The triples of one task.
const SHARE: usize = if cfg!(test) { 64 } else { 1 << 15 };

/// How many nodes ahead the place of one in the table is asked into the cache.
const AHEAD: usize = 8;

/// The size and hash of some tuples.
#[derive(Clone, Copy, Default)]
struct Tally {
    len: u64,
    hash: u64,
}

impl Tally {
    fn add(&mut self, len: u64, hash: u64) {
        *self = Self { len: self.len + len, hash: self.hash.wrapping_add(hash) };
    }
}

/// What one task of a sweep found.
#[derive(Default)]
struct Swept {
    outer: Side,
    /// For each key of position 1, edges of its child. The tallies are kept by the first sweep only.
    middle: HashMap<Key, (Side, Tally)>,
    total: Tally,
}

/// `triples` holds at least two distinct ones.
pub(super) fn build(builder: &ImageBuilder, mut triples: Vec<Tuple>) -> NodeId {
    sort_by(0, &mut triples);
    shares(&mut triples, 0).into_par_iter().for_each(|share| {
        for group in share.chunk_by_mut(|a, b| a[0] == b[0]) {
            group.sort_unstable_by_key(|&[_, b, c]| packed(&[b, c]));
        }
    });
    triples.dedup();
    let first = sweep(builder, &mut triples, 0);
    sort_by(2, &mut triples);
    let last = sweep(builder, &mut triples, 2);
    drop(triples);

    let mut sides: [Side; 3] = Default::default();
    let mut total = Tally::default();
    let mut middle: HashMap<Key, ([Vec<Side>; 2], Tally)> = HashMap::new();
    for (end, tasks) in [first, last].into_iter().enumerate() {
        for swept in tasks {
            sides[2 * end].append(swept.outer);
            total.add(swept.total.len, swept.total.hash);
            for (key, (side, tally)) in swept.middle {
                let entry = middle.entry(key).or_default();
                entry.0[end].push(side);
                entry.1.add(tally.len, tally.hash);
            }
        }
    }
    let mut middle: Vec<_> = middle.into_iter().collect();
    middle.sort_unstable_by_key(|(key, _)| *key);
    (sides[1].keys, sides[1].children) = (middle.into_par_iter())
        .map(|(key, (parts, tally))| {
            let sides = parts.map(concatenate);
            (key, builder.encode(|encoder| encoder.matrix(&sides, tally.len, tally.hash)))
        })
        .unzip();
    builder.encode(|encoder| encoder.full(&sides, total.len, total.hash))
}

fn concatenate(parts: Vec<Side>) -> Side {
    let len = parts.iter().map(|part| part.keys.len()).sum();
    let mut side = Side { keys: Vec::with_capacity(len), children: Vec::with_capacity(len) };
    parts.into_iter().for_each(|part| side.append(part));
    side
}

/// Cuts triples that are sorted by `position` into tasks, keeping those with one key together.
fn shares(mut triples: &mut [Tuple], position: usize) -> Vec<&mut [Tuple]> {
    let mut shares = Vec::new();
    while !triples.is_empty() {
        let last = triples[SHARE.min(triples.len()) - 1][position];
        let share;
        (share, triples) = triples.split_at_mut(triples.partition_point(|triple| triple[position] <= last));
        shares.push(share);
    }
    shares
}

fn sweep(builder: &ImageBuilder, triples: &mut [Tuple], position: usize) -> Vec<Swept> {
    // Where position 1 is in the pairs that remain.
    let middle = usize::from(position == 2);
    let task = |share: &mut [Tuple]| {
        let (mut swept, mut pairs) = (Swept::default(), Vec::new());
        let groups = || share.chunk_by(|a, b| a[position] == b[position]);
        let pair = |triple: &Tuple| [triple[1 - middle], triple[2 - middle]];
        let hash = |group: &[Tuple]| {
            group.iter().map(|triple| hash::tuple(&pair(triple))).fold(0, u64::wrapping_add)
        };
        let hashes: Vec<u64> = groups().map(hash).collect();
        builder.encode(|encoder| {
            for (index, group) in groups().enumerate() {
                hashes.get(index + AHEAD).into_iter().for_each(|&later| builder.unique.prefetch(later));
                let key = group[0][position];
                pairs.clear();
                pairs.extend(group.iter().map(pair));
                swept.outer.push(key, encoder.hashed_pairs(&pairs, hashes[index]));
                let side = &encoder.sides[middle];
                let mut rest = group;
                for (&middle_key, &child) in side.keys.iter().zip(&side.children) {
                    let (edges, tally) = swept.middle.entry(middle_key).or_default();
                    edges.push(key, child);
                    while position == 0
                        && let [triple, after @ ..] = rest
                        && triple[1] == middle_key
                    {
                        tally.add(1, hash::tuple(&[key, triple[2]]));
                        swept.total.add(1, hash::tuple(triple));
                        rest = after;
                    }
                }
            }
        });
        for (side, _) in swept.middle.values_mut() {
            side.keys.shrink_to_fit();
            side.children.shrink_to_fit();
        }
        swept
    };
    shares(triples, position).into_par_iter().map(task).collect()
}
