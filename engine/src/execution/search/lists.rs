//! The matches of a clause in one segment, by intersecting and merging the postings of its words.

use std::cmp::Reverse;

use ternion_hypertrie::Key;

use super::{Hit, Searcher};
use crate::execution::dataflow::{Context, Flow};
use crate::language::search::Clause;
use crate::storage::text::Segment;

/// Keeps the hits that `others` has too, or those that it lacks, and adds its scores. Both go by key.
fn meet(hits: &mut Vec<Hit>, others: &[Hit], keeps_common: bool) {
    let mut rest = others;
    hits.retain_mut(|(key, score)| {
        rest = &rest[rest.iter().position(|other| other.0 >= *key).unwrap_or(rest.len())..];
        rest.first().filter(|other| other.0 == *key).map(|other| *score += other.1).is_some() == keeps_common
    });
}

impl Searcher<'_> {
    /// At least as many as a clause has matches.
    pub(super) fn size(&self, context: &Context, segment: &Segment, clause: &Clause) -> Flow<usize> {
        let sizes = |parts: &[Clause]| {
            parts.iter().map(|part| self.size(context, segment, part)).collect::<Flow<Vec<_>>>()
        };
        Ok(match clause {
            Clause::Phrase(numbers) if numbers.len() == 1 => {
                let mut size = 0;
                self.words[numbers.start].each(segment, |postings, _| {
                    size += postings.count;
                    context.work(4)
                })?;
                size
            }
            Clause::Phrase(numbers) => sizes(&words_of(numbers.clone()))?.into_iter().min().unwrap_or(0),
            Clause::All(wanted, _) => sizes(wanted)?.into_iter().min().unwrap_or(0),
            Clause::Any(parts) => sizes(parts)?.into_iter().sum(),
        })
    }

    /// The matches by key. Those that are not `among` some others may be left out.
    pub(super) fn hits(
        &self,
        context: &Context,
        segment: &Segment,
        clause: &Clause,
        among: Option<&[Hit]>,
    ) -> Flow<Vec<Hit>> {
        match clause {
            Clause::Phrase(numbers) if numbers.len() == 1 => {
                self.word_hits(context, segment, numbers.start, among)
            }
            Clause::Phrase(numbers) => {
                // The index has no positions, so the strings that have all the words are read.
                let (mut hits, mut buffer) = (Vec::new(), String::new());
                for piece in self.common(context, segment, &words_of(numbers.clone()), among)?.chunks(256) {
                    context.work(piece.len())?;
                    for &hit in self.terms.warming(piece, |hit| hit.0.into()) {
                        let found =
                            self.reading(context, hit.0, &mut buffer, |text| self.judge(clause, text, &[]))?;
                        hits.extend(found.flatten().map(|_| hit));
                    }
                }
                Ok(hits)
            }
            Clause::All(wanted, excluded) => {
                let mut hits = self.common(context, segment, wanted, among)?;
                for part in excluded {
                    let others = self.hits(context, segment, part, Some(&hits))?;
                    meet(&mut hits, &others, false);
                }
                Ok(hits)
            }
            Clause::Any(parts) => parts.iter().try_fold(Vec::new(), |mut hits, part| {
                hits.append(&mut self.hits(context, segment, part, among)?);
                hits.sort_by_key(|hit| hit.0);
                hits.dedup_by(|later, first| (later.0 == first.0).then(|| first.1 += later.1).is_some());
                Ok(hits)
            }),
        }
    }

    /// The strings that match all parts, starting from the rarest.
    fn common(
        &self,
        context: &Context,
        segment: &Segment,
        parts: &[Clause],
        among: Option<&[Hit]>,
    ) -> Flow<Vec<Hit>> {
        let mut sized = parts
            .iter()
            .map(|part| Ok((self.size(context, segment, part)?, part)))
            .collect::<Flow<Vec<_>>>()?;
        sized.sort_by_key(|(size, _)| *size);
        let mut so_far = None::<Vec<Hit>>;
        for (_, part) in sized {
            let mut hits = self.hits(context, segment, part, so_far.as_deref().or(among))?;
            so_far.inspect(|before| meet(&mut hits, before, true));
            so_far = Some(hits);
        }
        Ok(so_far.unwrap_or_default())
    }

    fn word_hits(
        &self,
        context: &Context,
        segment: &Segment,
        number: usize,
        among: Option<&[Hit]>,
    ) -> Flow<Vec<Hit>> {
        let (weight, memory) = (self.census(context)?.weights[number], context.budget.reservation());
        let (mut hits, mut lists) = (Vec::new(), 0);
        self.words[number].each(segment, |postings, distance| {
            lists += 1;
            let mut rest = among;
            for block in postings.blocks() {
                // Whether the next of `among` from `start` on is before `end`.
                let mut is_wanted = |start: Key, end: Key| {
                    rest.as_mut().is_none_or(|rest| {
                        while rest.first().is_some_and(|hit| hit.0 < start) {
                            let is_far = rest.get(32).is_some_and(|hit| hit.0 < start);
                            *rest =
                                &rest[if is_far { rest.partition_point(|hit| hit.0 < start) } else { 1 }..];
                        }
                        rest.first().is_some_and(|hit| hit.0 < end)
                    })
                };
                if is_wanted(block.keys.start, block.keys.end) {
                    context.work(block.strings().len())?;
                    if hits.len() + block.strings().len() > hits.capacity() {
                        memory.grow(hits.len() * size_of::<Hit>())?;
                    }
                    hits.extend(
                        block
                            .strings()
                            .filter(|&(key, _)| is_wanted(key, key + 1))
                            .map(|(key, count)| (key, weight.score(distance, count, segment.length(key)))),
                    );
                }
            }
            Ok(())
        })?;
        if lists > 1 {
            hits.sort_unstable_by_key(|&(key, score)| (key, Reverse(score)));
            hits.dedup_by_key(|hit| hit.0);
        }
        Ok(hits)
    }
}

fn words_of(numbers: std::ops::Range<usize>) -> Vec<Clause> {
    numbers.map(|number| Clause::Phrase(number..number + 1)).collect()
}
