//! The best few matches. For a search of one word, blocks that cannot hold one are passed over.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use hashbrown::HashMap;
use ternion_hypertrie::Key;

use super::{Hit, Score, Searcher};
use crate::execution::dataflow::{Context, Flow};
use crate::language::search::Clause;
use crate::storage::text::Bounds;

/// The best so far. Of equal scores, the lower key is better.
struct Leaders<'f> {
    wanted: usize,
    is_admitted: &'f dyn Fn(Key) -> bool,
    ranked: BTreeSet<(Reverse<Score>, Key)>,
    /// A string can come up through several words.
    scores: HashMap<Key, Score>,
    /// The last of them, once there are enough.
    border: Option<(Reverse<Score>, Key)>,
}

impl Leaders<'_> {
    #[inline]
    fn have_room_for(&self, (key, score): Hit) -> bool {
        self.border.is_none_or(|border| (Reverse(score), key) < border)
    }

    #[inline]
    fn offer(&mut self, hit @ (key, score): Hit) {
        if !self.have_room_for(hit) || !(self.is_admitted)(key) || self.scores.get(&key) >= Some(&score) {
            return;
        }
        self.scores.insert(key, score).inspect(|&lower| _ = self.ranked.remove(&(Reverse(lower), key)));
        self.ranked.insert((Reverse(score), key));
        if self.ranked.len() > self.wanted {
            self.ranked.pop_last().inspect(|(_, key)| _ = self.scores.remove(key));
        }
        self.border = self.ranked.last().copied().filter(|_| self.ranked.len() == self.wanted);
    }
}

impl Searcher<'_> {
    /// The first `wanted` of the matches that are admitted, best first.
    pub fn best(
        &self,
        context: &Context,
        wanted: usize,
        is_admitted: &dyn Fn(Key) -> bool,
    ) -> Flow<Vec<Hit>> {
        let number = match &self.root {
            Clause::Phrase(numbers) if numbers.len() == 1 && wanted <= 4096 => numbers.start,
            _ => {
                let mut hits = self.all(context)?;
                hits.retain(|hit| is_admitted(hit.0));
                let order = |&(key, score): &Hit| (Reverse(score), key);
                if wanted < hits.len() {
                    hits.select_nth_unstable_by_key(wanted, order);
                    hits.truncate(wanted);
                }
                hits.sort_unstable_by_key(order);
                return Ok(hits);
            }
        };
        let mut leaders =
            Leaders { wanted, is_admitted, ranked: BTreeSet::new(), scores: HashMap::new(), border: None };
        self.scanned(context)?.into_iter().for_each(|hit| leaders.offer(hit));
        let (weight, mut work) = (self.census(context)?.weights[number], 0);
        for segment in self.segments().collect::<Vec<_>>().iter().rev() {
            self.words[number].each(segment, |postings, distance| {
                work += 4;
                let bound = |(count, length)| weight.score(distance, count, length);
                if leaders.have_room_for((segment.keys.start, bound((u8::MAX, postings.shortest)))) {
                    for block in postings.blocks() {
                        let bounds = block.bounds.pairs().map(bound);
                        let best = bounds.into_iter().fold(0, Score::max);
                        if !leaders.have_room_for((block.keys.start, best)) {
                            continue;
                        }
                        for (key, count) in block.strings() {
                            if !leaders.have_room_for((key, best)) {
                                break;
                            }
                            // Reading the length is often a cache miss.
                            if leaders.have_room_for((key, bounds[Bounds::place(count)])) {
                                leaders.offer((key, bound((count, segment.length(key)))));
                            }
                            work += 1;
                        }
                        context.work(std::mem::take(&mut work))?;
                    }
                }
                if work > 1024 { context.work(std::mem::take(&mut work)) } else { Ok(()) }
            })?;
        }
        Ok(leaders.ranked.into_iter().map(|(Reverse(score), key)| (key, score)).collect())
    }
}
