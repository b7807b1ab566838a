//! Small sets of variables or operands.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use crate::base::variable::Var;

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

/// Members from 64 on are rare, and cost the others only a test for `None`.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct BitSet<T> {
    first: u64,
    rest: Rest,
    members: PhantomData<T>,
}

/// The last word is never zero, so equal sets have equal words. The box keeps a set to two words.
type Rest = Option<Box<Vec<u64>>>;

fn words(rest: &Rest) -> &[u64] {
    rest.as_deref().map_or(&[], Vec::as_slice)
}

/// Combines the words of two sets, of which a missing one is zero.
#[cold]
fn combine(a: &Rest, b: &Rest, operation: fn(u64, u64) -> u64) -> Rest {
    let (a, b) = (words(a), words(b));
    let word = |index| operation(*a.get(index).unwrap_or(&0), *b.get(index).unwrap_or(&0));
    let last = (0..a.len().max(b.len())).rfind(|&index| word(index) != 0)?;
    Some(Box::new((0..=last).map(word).collect()))
}

impl<T: Bit> BitSet<T> {
    #[inline]
    pub fn new() -> Self {
        Self { first: 0, rest: None, members: PhantomData }
    }

    #[inline]
    pub fn contains(&self, member: T) -> bool {
        let word = match member.index() / 64 {
            0 => Some(&self.first),
            later => words(&self.rest).get(later - 1),
        };
        word.is_some_and(|word| word >> (member.index() % 64) & 1 == 1)
    }

    #[inline]
    pub fn insert(&mut self, member: T) {
        let word = match member.index() / 64 {
            0 => &mut self.first,
            later => self.later_word(later - 1),
        };
        *word |= 1 << (member.index() % 64);
    }

    #[cold]
    fn later_word(&mut self, index: usize) -> &mut u64 {
        let rest = self.rest.get_or_insert_default();
        rest.resize(rest.len().max(index + 1), 0);
        &mut rest[index]
    }

    #[inline]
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

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first == 0 && self.rest.is_none()
    }

    pub fn len(&self) -> usize {
        words(&self.rest).iter().chain([&self.first]).map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.first & other.first != 0
            || words(&self.rest).iter().zip(words(&other.rest)).any(|(a, b)| a & b != 0)
    }

    #[inline]
    pub fn is_subset(&self, other: &Self) -> bool {
        (self - other).is_empty()
    }

    /// The members in ascending order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = T> + Clone {
        let (mut words, mut word, mut base) = (words(&self.rest).iter(), self.first, 0);
        std::iter::from_fn(move || {
            while word == 0 {
                word = *words.next()?;
                base += 64;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(T::at(base + bit))
        })
    }

    #[inline(always)]
    fn combined(&self, other: &Self, operation: fn(u64, u64) -> u64) -> Self {
        let is_small = self.rest.is_none() && other.rest.is_none();
        let rest = if is_small { None } else { combine(&self.rest, &other.rest, operation) };
        Self { first: operation(self.first, other.first), rest, members: PhantomData }
    }
}

impl<T> Clone for BitSet<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self { first: self.first, rest: self.rest.clone(), members: PhantomData }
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
    #[inline]
    fn bitor_assign(&mut self, other: &Self) {
        self.first |= other.first;
        for (index, word) in words(&other.rest).iter().enumerate().rev().filter(|(_, word)| **word != 0) {
            *self.later_word(index) |= word;
        }
    }
}

impl<T: Bit> BitOr for &BitSet<T> {
    type Output = BitSet<T>;

    #[inline]
    fn bitor(self, other: Self) -> BitSet<T> {
        self.combined(other, |a, b| a | b)
    }
}

impl<T: Bit> BitAnd for &BitSet<T> {
    type Output = BitSet<T>;

    #[inline]
    fn bitand(self, other: Self) -> BitSet<T> {
        self.combined(other, |a, b| a & b)
    }
}

impl<T: Bit> Sub for &BitSet<T> {
    type Output = BitSet<T>;

    #[inline]
    fn sub(self, other: Self) -> BitSet<T> {
        self.combined(other, |a, b| a & !b)
    }
}

impl<T: Bit + fmt::Debug> fmt::Debug for BitSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn behaves_as_a_plain_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let [a, b] = [(); 2].map(|()| {
                let step = [1, 16, 70][random.usize(..3)];
                (0..random.u8(..5)).map(|_| step * random.usize(..6)).collect::<BTreeSet<_>>()
            });
            let of = |set: &BTreeSet<usize>| set.iter().copied().collect::<BitSet<_>>();
            let (x, y, mut union) = (of(&a), of(&b), of(&a));
            union |= &y;
            assert_eq!(
                [&x | &y, &x & &y, &x - &y, union],
                [&a | &b, &a & &b, &a - &b, &a | &b].each_ref().map(of)
            );
            assert_eq!((x.is_subset(&y), x.intersects(&y)), (a.is_subset(&b), !a.is_disjoint(&b)));
            assert_eq!((x.len(), x.is_empty()), (a.len(), a.is_empty()));
            assert!(x.iter().eq(a.iter().copied()) && b.iter().all(|&m| x.contains(m) == a.contains(&m)));
        }
    }
}
