//! A stable, parallel radix sort of tuples by their first key.

use rayon::prelude::*;

use crate::Tuple;

const DIGIT_BITS: u32 = 12;

/// Fewer tuples are compared, on one thread.
const PARALLEL: usize = if cfg!(test) { 200 } else { 1 << 13 };

/// Sorts, and drops repeats.
pub(super) fn sort(tuples: &mut Vec<Tuple>) {
    if tuples.len() < PARALLEL {
        tuples.sort_unstable();
    } else {
        sort_by_first(tuples);
        tuples.par_chunk_by_mut(|a, b| a[0] == b[0]).for_each(|group| {
            group.sort_unstable_by_key(|&[_, b, c]| u64::from(b) << 32 | u64::from(c));
        });
    }
    tuples.dedup();
}

pub(super) fn sort_by_first(tuples: &mut Vec<Tuple>) {
    if tuples.len() < PARALLEL || tuples.is_sorted_by_key(|tuple| tuple[0]) {
        return tuples.sort_by_key(|tuple| tuple[0]);
    }
    let (any, all) =
        tuples.par_iter().map(|tuple| (tuple[0], tuple[0])).reduce(|| (0, !0), |a, b| (a.0 | b.0, a.1 & b.1));
    let mut differing = any & !all;
    let mut spare = bytemuck::zeroed_vec(tuples.len());
    while differing != 0 {
        let shift = differing.trailing_zeros();
        let mask = (1 << DIGIT_BITS) - 1;
        scatter(tuples, &mut spare, |tuple| (tuple[0] >> shift & mask) as usize);
        std::mem::swap(tuples, &mut spare);
        differing &= !(mask << shift);
    }
}

/// Copies `from` to `to` in order of `digit`. Each thread gets its own part of every bucket.
fn scatter(from: &[Tuple], mut to: &mut [Tuple], digit: impl Fn(&Tuple) -> usize + Sync) {
    let share = from.len().div_ceil(rayon::current_num_threads());
    let counts: Vec<Vec<usize>> = (from.par_chunks(share))
        .map(|chunk| {
            let mut counts = vec![0; 1 << DIGIT_BITS];
            chunk.iter().for_each(|tuple| counts[digit(tuple)] += 1);
            counts
        })
        .collect();
    let mut parts: Vec<Vec<std::slice::IterMut<Tuple>>> = counts.iter().map(|_| Vec::new()).collect();
    for bucket in 0..1 << DIGIT_BITS {
        for (parts, counts) in parts.iter_mut().zip(&counts) {
            let part;
            (part, to) = to.split_at_mut(counts[bucket]);
            parts.push(part.iter_mut());
        }
    }
    from.par_chunks(share).zip(parts).for_each(|(chunk, mut parts)| {
        for tuple in chunk {
            *parts[digit(tuple)].next().expect("the tuple was counted") = *tuple;
        }
    });
}
