//! The merge for AVX2: compares eight keys of one side with eight of the other in each step.
#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m256i, _mm256_castsi256_ps, _mm256_cmpeq_epi32, _mm256_movemask_ps, _mm256_or_si256,
    _mm256_permutevar8x32_epi32, _mm256_set1_epi32, _mm256_setzero_si256,
};

use bytemuck::cast;

use crate::Key;

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    #[inline]
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")).then_some(Self(()))
    }

    #[inline]
    pub fn merge(self, a: &[Key], b: &[Key], out: &mut Vec<Key>) {
        // SAFETY: `self` exists only where `detect` found the features.
        unsafe { merge(a, b, out) }
    }
}

/// For each mask of eight lanes, the permutation that moves the chosen lanes to the front.
static PACK: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        let (mask, lane) = (entry / 8, entry % 8);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        entry += 1;
    }
    table
};

#[target_feature(enable = "avx2,popcnt")]
fn merge(mut a: &[Key], mut b: &[Key], out: &mut Vec<Key>) {
    let mut len = out.len();
    // Each step stores eight lanes, whatever number of them it keeps.
    out.resize(len + a.len().min(b.len()) + 8, 0);
    while let (Some(xs), Some(ys)) = (a.first_chunk::<8>(), b.first_chunk::<8>()) {
        let lanes: __m256i = cast(*xs);
        let mut equal = _mm256_setzero_si256();
        for &y in ys {
            equal = _mm256_or_si256(equal, _mm256_cmpeq_epi32(lanes, _mm256_set1_epi32(y as i32)));
        }
        let mask = _mm256_movemask_ps(_mm256_castsi256_ps(equal)) as u8;
        let packed: [Key; 8] = cast(_mm256_permutevar8x32_epi32(lanes, cast(PACK[usize::from(mask)])));
        out[len..len + 8].copy_from_slice(&packed);
        len += mask.count_ones() as usize;
        a = &a[8 * usize::from(xs[7] <= ys[7])..];
        b = &b[8 * usize::from(ys[7] <= xs[7])..];
    }
    out.truncate(len);
    if a.len() <= b.len() { super::gallop(a, b, out) } else { super::gallop(b, a, out) }
}
