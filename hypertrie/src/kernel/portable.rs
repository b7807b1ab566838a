//! The merge for any processor.

use crate::Key;

pub(super) fn merge(a: &[Key], b: &[Key], out: &mut Vec<Key>) {
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        if x == y {
            out.push(x);
        }
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
}
