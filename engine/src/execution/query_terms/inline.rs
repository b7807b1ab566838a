//! Numbers held in an [`Id`] itself.
//!
//! A double is the complement of its bits. That leaves the ids below 2^52 - 1 free, since only NaNs with
//! the sign bit would have them, and all NaNs are made one. Integers of 49 bits take `2^49 .. 2^50`.

use crate::base::id::{Id, integer_key, key_integer};

const INTEGER_ZERO: i64 = 3 << 48;
const FIRST_DOUBLE: u64 = !f64::NEG_INFINITY.to_bits();

impl Id {
    /// The value of an id that holds an `xsd:integer`.
    #[inline]
    pub fn integer(self) -> Option<i64> {
        match self.key() {
            Some(key) => key_integer(key),
            None => (self.0 >> 49 == 1).then(|| self.0 as i64 - INTEGER_ZERO),
        }
    }

    /// The value of an id that holds an `xsd:double`.
    #[inline]
    pub fn double(self) -> Option<f64> {
        (self.0 >= FIRST_DOUBLE).then(|| f64::from_bits(!self.0))
    }
}

#[inline]
pub(crate) fn pack_integer(value: i64) -> Option<Id> {
    let wide = || Some(value.wrapping_add(INTEGER_ZERO) as u64).filter(|id| id >> 49 == 1).map(Id);
    integer_key(value).map(Id::from).or_else(wide)
}

#[inline]
pub(crate) fn pack_double(value: f64) -> Id {
    Id(!if value.is_nan() { f64::INFINITY.to_bits() | 1 << 51 } else { value.to_bits() })
}
