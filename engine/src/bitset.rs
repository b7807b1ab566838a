//! Small sets of variables or operands.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use smallvec::SmallVec;

use crate::algebra::Var;

pub(crate) type VarSet = BitSet<Var>;

pub(crate) trait Bit: Copy {
    fn index(self) -> usize;
    fn at(index: usize) -> Self;
}

impl Bit for usize {
    fn index(self) -> usize {
        self
    }

    fn at(index: usize) -> Self {
        index
    }
}

impl Bit for Var {
    fn index(self) -> usize {
        self.0 as usize
    }

    fn at(index: usize) -> Self {
        Self(index as u32)
    }
}

/// The last word is never zero, so equal sets have equal words.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct BitSet<T>(SmallVec<[u64; 2]>, PhantomData<T>);

impl<T: Bit> BitSet<T> {
    pub fn new() -> Self {
        Self(SmallVec::new(), PhantomData)
    }

    #[inline]
    pub fn contains(&self, member: T) -> bool {
        self.0.get(member.index() / 64).is_some_and(|word| word >> (member.index() % 64) & 1 == 1)
    }

    #[inline]
    pub fn insert(&mut self, member: T) {
        while self.0.len() <= member.index() / 64 {
            self.0.push(0);
        }
        self.0[member.index() / 64] |= 1 << (member.index() % 64);
    }

    #[must_use]
    pub fn with(&self, member: T) -> Self {
        let mut set = self.clone();
        set.insert(member);
        set
    }

    #[must_use]
    pub fn without(&self, member: T) -> Self {
        self - &Self::new().with(member)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn intersects(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).any(|(a, b)| a & b != 0)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.len() <= other.0.len() && self.0.iter().zip(&other.0).all(|(a, b)| a & !b == 0)
    }

    /// The members in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = T> + Clone {
        let (mut words, mut word, mut base) = (self.0.iter(), 0_u64, 0);
        std::iter::from_fn(move || {
            while word == 0 {
                word = *words.next()?;
                base += 64;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(T::at(base - 64 + bit))
        })
    }

    fn trimmed(mut self) -> Self {
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
        self
    }
}

impl<T> Clone for BitSet<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0), PhantomData)
    }
}

impl<T: Bit> Default for BitSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Bit> Extend<T> for BitSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, members: I) {
        members.into_iter().for_each(|member| self.insert(member));
    }
}

impl<T: Bit> FromIterator<T> for BitSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(members: I) -> Self {
        let mut set = Self::new();
        set.extend(members);
        set
    }
}

impl<T: Bit> BitOrAssign<&Self> for BitSet<T> {
    fn bitor_assign(&mut self, other: &Self) {
        let shared = self.0.len().min(other.0.len());
        self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a |= b);
        other.0[shared..].iter().for_each(|word| self.0.push(*word));
    }
}

impl<T: Bit> BitOr for &BitSet<T> {
    type Output = BitSet<T>;

    fn bitor(self, other: Self) -> BitSet<T> {
        let mut set = self.clone();
        set |= other;
        set
    }
}

impl<T: Bit> BitAnd for &BitSet<T> {
    type Output = BitSet<T>;

    fn bitand(self, other: Self) -> BitSet<T> {
        let mut set = self.clone();
        set.0.truncate(other.0.len());
        set.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a &= b);
        set.trimmed()
    }
}

impl<T: Bit> Sub for &BitSet<T> {
    type Output = BitSet<T>;

    fn sub(self, other: Self) -> BitSet<T> {
        let mut set = self.clone();
        set.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a &= !b);
        set.trimmed()
    }
}

impl<T: Bit + fmt::Debug> fmt::Debug for BitSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
