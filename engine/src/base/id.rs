//! Terms as numbers. Within one query, two ids are equal exactly when their terms are.
//!
//! | ids | stand for |
//! |---|---|
//! | `0 .. INTEGERS` | terms of the dictionary |
//! | `INTEGERS .. LOCALS` | canonical `xsd:integer` literals of a small range, in numeric order |
//! | `LOCALS .. 2^32` | terms that only this query knows |
//! | `2^32` | no value |
//! | above | numbers that a query computed and the dictionary lacks; see `terms` |

use ternion_hypertrie::Key;

/// The first key that holds an integer, and so the number of terms that a dictionary can hold.
pub(crate) const INTEGERS: Key = LOCALS - (1 << 27);
/// The first key that no store uses.
pub(crate) const LOCALS: Key = 1 << 31;
/// The least integer that a key holds.
const LEAST_INTEGER: i64 = -(1 << 20);

/// The key of the canonical `xsd:integer` literal of `value`, if it is small enough to have one.
#[inline]
pub(crate) fn integer_key(value: i64) -> Option<Key> {
    let offset = value.wrapping_sub(LEAST_INTEGER) as u64;
    (offset < u64::from(LOCALS - INTEGERS)).then(|| INTEGERS + offset as Key)
}

/// The inverse of [`integer_key`].
#[inline]
pub(crate) fn key_integer(key: Key) -> Option<i64> {
    (INTEGERS..LOCALS).contains(&key).then(|| i64::from(key - INTEGERS) + LEAST_INTEGER)
}

/// The value of a variable in one solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Id(pub u64);

impl Id {
    pub const UNBOUND: Self = Self(1 << 32);

    /// The key under which a hypertrie would hold this term.
    #[inline]
    pub fn key(self) -> Option<Key> {
        Key::try_from(self.0).ok()
    }

    #[inline]
    pub fn is_bound(self) -> bool {
        self != Self::UNBOUND
    }
}

impl From<Key> for Id {
    #[inline]
    fn from(key: Key) -> Self {
        Self(key.into())
    }
}
