//! The hash of a node: the wrapping sum of its tuples' hashes, so order does not matter and one tuple is
//! added or taken away in constant time. Images store it, so it must never change.

use crate::Key;

/// The finaliser of SplitMix64, which is a bijection.
#[inline]
pub(crate) fn mix(mut x: u64) -> u64 {
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

#[inline]
pub(crate) fn tuple(keys: &[Key]) -> u64 {
    let pair = |a: Key, b: Key| mix((u64::from(a) << 32 | u64::from(b)) ^ 0x6a09_e667_f3bc_c908);
    match *keys {
        [] => 1,
        [a] => mix(u64::from(a) ^ 0x9e37_79b9_7f4a_7c15),
        [a, b] => pair(a, b),
        [a, b, c, ..] => mix(pair(a, b).wrapping_add(c.into())),
    }
}

#[inline]
pub(crate) fn sum<'a>(tuples: impl IntoIterator<Item = &'a [Key]>) -> u64 {
    tuples.into_iter().map(tuple).fold(0, u64::wrapping_add)
}
