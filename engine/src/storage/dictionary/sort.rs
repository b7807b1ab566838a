//! Putting a collector's terms in [order](super::order), mostly by comparing numbers.

use rayon::prelude::*;
use ternion_hypertrie::Key;

use super::batch::GroupId;
use super::collector::Collector;
use super::order::Family;
use super::view::TermKind;

/// Fewer terms are not worth other threads.
const PARALLEL: usize = if cfg!(test) { 64 } else { 1 << 13 };
/// Terms that are still tied after so many bytes, or are so few, are compared whole.
const DEEPEST: usize = 140;
const FEW: usize = 4;
/// How many texts are fetched together, so that their cache misses overlap.
const TOGETHER: usize = 32;

/// A number that orders the term among those that it is tied with, and its key.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Item(u64, Key);

/// Seven bytes from `depth` on, and how many there are, up to eight.
#[inline]
fn digit(text: &str, depth: usize) -> u64 {
    let rest = &text.as_bytes()[depth..];
    match rest.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes) & !0xff | 8,
        None => rest
            .iter()
            .zip((8..64).step_by(8).rev())
            .fold(rest.len() as u64, |sum, (&byte, shift)| sum | u64::from(byte) << shift),
    }
}

/// The keys of the terms that are `kept`, in order.
pub(super) fn sorted(terms: &Collector, kept: impl Fn(Key) -> bool) -> Vec<Key> {
    let keys = || (0..terms.len() as Key).filter(|&key| kept(key));
    let mut groups: Vec<GroupId> = (0..terms.groups.list.len() as GroupId).collect();
    groups.sort_unstable_by_key(|&id| (terms.groups.list[id as usize].kind, terms.groups.text(id)));
    let mut next = vec![0; groups.len()];
    keys().for_each(|key| next[terms.group(key) as usize] += 1);
    let mut items = vec![Item::default(); next.iter().sum()];
    let mut total = 0;
    for &id in &groups {
        total += std::mem::replace(&mut next[id as usize], total);
    }
    for key in keys() {
        let place = &mut next[terms.group(key) as usize];
        items[*place].1 = key;
        *place += 1;
    }
    let (mut rest, mut start, mut parts) = (&mut items[..], 0, Vec::new());
    for id in groups {
        let part;
        (part, rest) = rest.split_at_mut(next[id as usize] - start);
        start = next[id as usize];
        parts.extend((!part.is_empty()).then_some((id, part)));
    }
    let sort = |(id, part): &mut (GroupId, &mut [Item])| sort_group(terms, *id, part);
    if total < PARALLEL {
        parts.iter_mut().for_each(sort)
    } else {
        parts.par_iter_mut().for_each(sort)
    }
    interleave(terms, &parts)
}

fn sort_group(terms: &Collector, id: GroupId, items: &mut [Item]) {
    let Some(family) = Family::of(terms.groups.list[id as usize].kind, terms.groups.text(id)) else {
        return sort_texts(terms, items, 0);
    };
    let finely =
        |tied: &mut [Item]| tied.sort_unstable_by(|a, b| family.finely(terms.own(a.1), terms.own(b.1)));
    sort_in_two_steps(terms, items, |text: &str| family.rough(text), finely);
}

/// The terms are distinct and agree up to `depth`.
fn sort_texts(terms: &Collector, items: &mut [Item], depth: usize) {
    if items.len() <= FEW || depth >= DEEPEST {
        return items.sort_unstable_by_key(|item| &terms.own(item.1).as_bytes()[depth..]);
    }
    sort_in_two_steps(terms, items, |text| digit(text, depth), |tied| sort_texts(terms, tied, depth + 7));
}

fn sort_in_two_steps(
    terms: &Collector,
    items: &mut [Item],
    number: impl Fn(&str) -> u64 + Sync,
    untie: impl Fn(&mut [Item]) + Sync,
) {
    let set = |items: &mut [Item]| {
        terms.fetch(items.iter().map(|item| item.1));
        items.iter_mut().for_each(|item| item.0 = number(terms.own(item.1)));
    };
    let same = |a: &Item, b: &Item| { a.0 } == { b.0 };
    if items.len() < PARALLEL {
        items.chunks_mut(TOGETHER).for_each(set);
        items.sort_unstable_by_key(|item| item.0);
        return items.chunk_by_mut(same).filter(|tied| tied.len() > 1).for_each(untie);
    }
    items.par_chunks_mut(TOGETHER).for_each(set);
    items.par_sort_unstable_by_key(|item| item.0);
    items.par_chunk_by_mut(same).filter(|tied| tied.len() > 1).for_each(&untie);
}

/// Joins the sorted groups. All IRIs under a longer namespace lie between two neighbours of a shorter one, since
/// any IRI that starts with the longer one is split there or later.
fn interleave(terms: &Collector, parts: &[(GroupId, &mut [Item])]) -> Vec<Key> {
    let mut keys = Vec::with_capacity(parts.iter().map(|part| part.1.len()).sum());
    // The namespaces that the present one starts with, and their IRIs that are still to come.
    let mut open: Vec<(&str, &[Item])> = Vec::new();
    for (id, items) in parts {
        let (is_iri, shared) =
            (terms.groups.list[*id as usize].kind == TermKind::Iri, terms.groups.text(*id));
        while let Some((outer, rest)) = open.last_mut() {
            let inner = shared.strip_prefix(*outer).filter(|_| is_iri);
            let count =
                inner.map_or(rest.len(), |inner| rest.partition_point(|item| terms.own(item.1) <= inner));
            keys.extend(rest[..count].iter().map(|item| item.1));
            *rest = &rest[count..];
            if inner.is_some() {
                break;
            }
            open.pop();
        }
        open.push((shared, items));
    }
    keys.extend(open.iter().rev().flat_map(|(_, rest)| rest.iter().map(|item| item.1)));
    keys
}
