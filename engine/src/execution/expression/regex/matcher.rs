//! Runs a pattern in the dialect of `regex-syntax` within a budget.
//!
//! A search takes at worst the text's length times the automaton's size, and the library's cannot be interrupted. So it
//! gets the searches for which that product is small, and [`stepwise`](super::stepwise) the others.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::OnceLock;

use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Input, meta};
use regex_syntax::hir::{Class, Hir, HirKind};
use thread_local::ThreadLocal;

use super::stepwise::Stepwise;
use crate::base::budget::Budget;
use crate::base::error::Result;

/// The bytes of automaton times the bytes of text that are searched between two looks at the budget.
const STRIDE: usize = 1 << 30;
const MOST_BYTES: usize = 10 << 20;
/// About the ranges of characters that fit in those bytes. It takes long to find out that more do not.
const MOST_RANGES: usize = 50_000;

pub(super) struct Matcher {
    hir: Hir,
    compiled: meta::Regex,
    size: usize,
    stepwise: OnceLock<Option<Stepwise>>,
    /// Each thread's scratch space, and what it has searched since it looked at the budget.
    scratch: Box<ThreadLocal<RefCell<(meta::Cache, usize)>>>,
}

/// Where each group starts and ends. Group 0 is the whole match.
pub(super) type Slots = [Option<NonMaxUsize>];

pub(super) fn span(slots: &Slots, group: usize) -> Option<Range<usize>> {
    Some(slots.get(2 * group).copied()??.get()..slots[2 * group + 1]?.get())
}

/// The ranges of characters in a pattern once its repetitions are written out.
fn ranges(hir: &Hir) -> usize {
    let inner = hir.kind().subs().iter().map(ranges).fold(0, usize::saturating_add);
    match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => class.ranges().len(),
        HirKind::Literal(literal) => literal.0.len().div_ceil(8),
        HirKind::Repetition(repetition) => {
            inner.saturating_mul(repetition.max.unwrap_or(repetition.min).max(1) as usize)
        }
        _ => inner,
    }
}

impl Matcher {
    /// `None` if the automaton would be too large.
    pub fn new(hir: &Hir) -> Option<Self> {
        let ranges = Some(ranges(hir)).filter(|&ranges| ranges <= MOST_RANGES)?;
        let config = meta::Config::new().nfa_size_limit(Some(MOST_BYTES)).hybrid_cache_capacity(2 << 20);
        let compiled = meta::Builder::new().configure(config).build_from_hir(hir).ok()?;
        // Each state of the automaton may have to remember each group.
        let size = compiled.memory_usage() * (1 + compiled.captures_len() / 2) + ranges + 1;
        (size <= 8 * MOST_BYTES).then(|| Self {
            hir: hir.clone(),
            compiled,
            size,
            stepwise: OnceLock::new(),
            scratch: Box::default(),
        })
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.size
    }

    /// The number of groups, with the whole match.
    pub fn groups(&self) -> usize {
        self.compiled.captures_len()
    }

    /// Runs a search of `len` bytes, in whichever way the budget can bear.
    #[inline]
    fn run(
        &self,
        len: usize,
        budget: &Budget,
        search: impl FnOnce(Result<&mut meta::Cache, &Stepwise>) -> Result<bool>,
    ) -> Result<bool> {
        let cost = self.size.saturating_mul(len + 1);
        if cost > STRIDE
            && let Some(stepwise) = self.stepwise.get_or_init(|| Stepwise::new(&self.hir))
        {
            return search(Err(stepwise));
        }
        let scratch = self.scratch.get_or(|| RefCell::new((self.compiled.create_cache(), 0)));
        let (cache, spent) = &mut *scratch.borrow_mut();
        *spent = spent.saturating_add(cost);
        if *spent > STRIDE / 16 {
            *spent = 0;
            budget.check()?;
        }
        search(Ok(cache))
    }

    #[inline]
    pub fn is_match(&self, text: &str, budget: &Budget) -> Result<bool> {
        self.run(text.len(), budget, |way| match way {
            Ok(cache) => Ok(self.compiled.is_match_with(cache, &Input::new(text))),
            Err(stepwise) => stepwise.is_match(text, budget),
        })
    }

    /// Finds the first match that starts at `from` or later, and fills as many `slots` as there are.
    pub fn find(&self, text: &str, from: usize, slots: &mut Slots, budget: &Budget) -> Result<bool> {
        self.run(text.len() - from, budget, |way| match way {
            Ok(cache) => {
                Ok(self.compiled.search_slots_with(cache, &Input::new(text).range(from..), slots).is_some())
            }
            Err(stepwise) => stepwise.find(text, from, slots, budget),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::backtracker::Backtracker;
    use super::*;

    fn pattern(random: &mut fastrand::Rng, depth: u8) -> String {
        let atoms = ["a", "b", "é", ".", "[^a]", r"\w", "^", "$", r"\b", r"\B", ""];
        match random.u8(..if depth == 0 { 1 } else { 5 }) {
            0 => random.choice(atoms).unwrap().into(),
            1 | 2 => pattern(random, depth - 1) + &pattern(random, depth - 1),
            3 => format!("({}|{})", pattern(random, depth - 1), pattern(random, depth - 1)),
            _ => format!(
                "({}){}",
                pattern(random, depth - 1),
                random.choice(["*", "+", "?", "*?", "{2}"]).unwrap()
            ),
        }
    }

    fn has_empty_loop(hir: &Hir) -> bool {
        matches!(hir.kind(), HirKind::Repetition(inner) if inner.sub.properties().minimum_len() == Some(0))
            || hir.kind().subs().iter().any(has_empty_loop)
    }

    #[test]
    fn all_ways_find_the_same() {
        let (mut random, budget) = (fastrand::Rng::with_seed(1), Budget::default());
        for _ in 0..300 {
            let pattern = pattern(&mut random, 3);
            let mut parser = regex_syntax::ParserBuilder::new();
            let hir = parser
                .case_insensitive(random.bool())
                .multi_line(random.bool())
                .build()
                .parse(&pattern)
                .unwrap();
            let (mut matcher, backtracker) =
                (Matcher::new(&hir).unwrap(), Backtracker::new(&hir, &[], false));
            for _ in 0..10 {
                let text: String =
                    (0..random.u8(..8)).map(|_| random.choice(['a', 'B', 'é', '\n']).unwrap()).collect();
                let from = text.floor_char_boundary(random.usize(..4));
                let [quick, stepwise] = [1, usize::MAX].map(|size| {
                    matcher.size = size;
                    let mut slots = vec![None; 2 * matcher.groups()];
                    let found = matcher.find(&text, from, &mut slots, &budget).unwrap();
                    (matcher.is_match(&text, &budget).unwrap(), found.then_some(slots))
                });
                assert_eq!(quick, stepwise, "{pattern} in {text:?} from {from}");
                // Engines differ on what a loop does after an empty round, and so agree only on where a match starts.
                let mut slots = vec![None; 2 * backtracker.groups()];
                let found = backtracker.find(&text, from, &mut slots, &budget).unwrap().then_some(slots);
                let shown = if has_empty_loop(&hir) { 1 } else { usize::MAX };
                let [found, quick] =
                    [found, quick.1].map(|slots| slots.map(|slots| slots[..shown.min(slots.len())].to_vec()));
                assert!(
                    found == quick || text.ends_with('\n'),
                    "{pattern} in {text:?} from {from}: {found:?}"
                );
            }
        }
    }
}
