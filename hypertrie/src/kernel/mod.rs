//! Searching and intersecting sorted keys, with the best instructions that the processor has.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use crate::Key;

/// From this ratio of lengths on, seeking each key of the shorter side beats a merge.
const SKEW: usize = 32;

/// The index of the first of the ascending `keys` that is at least `key`, or their length.
///
/// Gallops from the front, so the cost is logarithmic in the result and not in the length.
#[inline]
pub fn seek(keys: &[Key], key: Key) -> usize {
    let (mut start, mut step) = (0, 8);
    while keys.get(start + step - 1).is_some_and(|&probe| probe < key) {
        start += step;
        step *= 2;
    }
    start + rank(&keys[start..keys.len().min(start + step)], key)
}

/// Appends to `out` the keys that are in both strictly ascending slices.
pub fn intersect(a: &[Key], b: &[Key], out: &mut Vec<Key>) {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let Some(&first) = short.first() else { return };
    let long = &long[seek(long, first)..];
    if short.len() < 4 || short.len() * SKEW < long.len() && !overlap_is_short(short, long) {
        return gallop(short, long, out);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = avx2::Avx2::detect() {
        return avx2.merge(short, long, out);
    }
    portable::merge(short, long, out);
}

/// Whether a merge would reach the end of `short` early in `long`, as it does with one block of a long list.
fn overlap_is_short(short: &[Key], long: &[Key]) -> bool {
    long[short.len() * SKEW] > short[short.len() - 1]
}

fn gallop(short: &[Key], mut long: &[Key], out: &mut Vec<Key>) {
    for &key in short {
        long = &long[seek(long, key)..];
        match long.first() {
            None => return,
            Some(&found) if found == key => out.push(key),
            Some(_) => {}
        }
    }
}

/// The number of `keys` below `key`.
#[inline]
fn rank(keys: &[Key], key: Key) -> usize {
    keys.partition_point(|&other| other < key)
}

#[inline]
pub(crate) fn find(keys: &[Key], key: Key) -> Option<usize> {
    keys.binary_search(&key).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(random: &mut fastrand::Rng, base: Key, span: u32) -> Vec<Key> {
        let len = [3, 20, 100, 3000][random.usize(..4)];
        let mut keys: Vec<Key> = (0..random.usize(..len)).map(|_| base + random.u32(..=span)).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    #[test]
    fn every_kernel_equals_the_portable_merge_and_the_definition() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let span = [10, 300, 10_000][random.usize(..3)];
            let base = [0, (1 << 31) - span / 2, Key::MAX - span][random.usize(..3)];
            let (a, b) = (keys(&mut random, base, span), keys(&mut random, base, span));
            let mut expected = vec![7];
            expected.extend(a.iter().filter(|key| b.binary_search(key).is_ok()));
            let agrees = |kernel: &dyn Fn(&mut Vec<Key>)| {
                let mut out = vec![7];
                kernel(&mut out);
                assert_eq!(out, expected, "{a:?} {b:?}");
            };
            agrees(&|out| portable::merge(&a, &b, out));
            agrees(&|out| gallop(&a, &b, out));
            agrees(&|out| intersect(&a, &b, out));
            #[cfg(target_arch = "x86_64")]
            if let Some(avx2) = avx2::Avx2::detect() {
                agrees(&|out| avx2.merge(&a, &b, out));
            }
            let key = base + random.u32(..=span);
            assert_eq!(seek(&a, key), a.iter().filter(|&&other| other < key).count());
        }
    }
}
