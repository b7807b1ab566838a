//! Searches that go through a text byte by byte, and so can stop when the budget runs out.
//!
//! Whether there is a match is asked of the library's lazy DFA. Where it is, and with which groups, is found by running
//! all threads of the NFA in step (Pike's method, as Cox describes it in "Regular Expression Matching: the Virtual
//! Machine Approach", 2009).

use regex_automata::Input;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::{NonMaxUsize, StateID};
use regex_syntax::hir::Hir;

use super::matcher::Slots;
use crate::base::budget::Budget;
use crate::base::error::Result;

/// The states that are visited between two looks at the budget.
const STRIDE: usize = 1 << 20;

pub(super) struct Stepwise {
    nfa: NFA,
    /// A pattern with a word boundary has none.
    dfa: Option<DFA>,
}

/// The threads at one position, by priority. Each has as many slots as the caller wants.
#[derive(Default)]
struct Threads {
    states: Vec<StateID>,
    slots: Vec<Option<NonMaxUsize>>,
}

enum Task {
    Visit(StateID),
    Restore(usize, Option<NonMaxUsize>),
}

struct Search<'s> {
    nfa: &'s NFA,
    text: &'s [u8],
    /// By state, one more than the last position at which a thread reached it.
    reached: Vec<usize>,
    tasks: Vec<Task>,
    steps: usize,
}

impl Stepwise {
    pub fn new(hir: &Hir) -> Option<Self> {
        let nfa = NFA::compiler().build_from_hir(hir).ok()?;
        let config = DFA::config().skip_cache_capacity_check(true);
        Some(Self { dfa: DFA::builder().configure(config).build_from_nfa(nfa.clone()).ok(), nfa })
    }

    pub fn is_match(&self, text: &str, budget: &Budget) -> Result<bool> {
        // The DFA would take an empty match within a character.
        let dfa = self.dfa.as_ref().filter(|_| !self.nfa.has_empty());
        dfa.and_then(|dfa| walk(dfa, text, budget)).unwrap_or_else(|| self.find(text, 0, &mut [], budget))
    }

    pub fn find(&self, text: &str, from: usize, found: &mut Slots, budget: &Budget) -> Result<bool> {
        let (nfa, width) = (&self.nfa, found.len());
        let reached = vec![0; nfa.states().len()];
        let mut search = Search { nfa, text: text.as_bytes(), reached, tasks: Vec::new(), steps: STRIDE };
        let (mut current, mut next, mut matched) = (Threads::default(), Threads::default(), false);
        let mut blank = vec![None; width];
        for at in from..=text.len() {
            if search.steps >= STRIDE {
                search.steps = 0;
                budget.check()?;
            }
            if !matched && text.is_char_boundary(at) {
                search.add(&mut current, nfa.start_anchored(), at, &mut blank);
            } else if matched && current.states.is_empty() {
                break;
            }
            for (thread, &state) in current.states.iter().enumerate() {
                let slots = &mut current.slots[thread * width..][..width];
                let onward = match nfa.state(state) {
                    State::Match { .. } if width == 0 => return Ok(true),
                    State::Match { .. } => {
                        found.copy_from_slice(slots);
                        matched = true;
                        break;
                    }
                    State::ByteRange { trans } => trans.matches(search.text, at).then_some(trans.next),
                    State::Sparse(transitions) => transitions.matches(search.text, at),
                    State::Dense(transitions) => transitions.matches(search.text, at),
                    _ => None,
                };
                onward.into_iter().for_each(|state| search.add(&mut next, state, at + 1, slots));
            }
            std::mem::swap(&mut current, &mut next);
            next.states.clear();
            next.slots.clear();
        }
        Ok(matched)
    }
}

/// `None` if the DFA gives up.
fn walk(dfa: &DFA, text: &str, budget: &Budget) -> Option<Result<bool>> {
    let mut cache = dfa.create_cache();
    let mut state = dfa.start_state_forward(&mut cache, &Input::new(text)).ok()?;
    for bytes in text.as_bytes().chunks(STRIDE.div_ceil(dfa.get_nfa().states().len())) {
        if let Err(error) = budget.check() {
            return Some(Err(error));
        }
        for &byte in bytes {
            state = dfa.next_state(&mut cache, state, byte).ok()?;
            if state.is_match() || state.is_dead() {
                return Some(Ok(state.is_match()));
            }
        }
    }
    Some(Ok(dfa.next_eoi_state(&mut cache, state).ok()?.is_match()))
}

impl Search<'_> {
    /// Adds a thread for each state that `state` leads to without reading. `slots` end as they began.
    fn add(&mut self, threads: &mut Threads, state: StateID, at: usize, slots: &mut Slots) {
        self.tasks.push(Task::Visit(state));
        while let Some(task) = self.tasks.pop() {
            self.steps += 1 + slots.len() / 8;
            let state = match task {
                Task::Visit(state) if std::mem::replace(&mut self.reached[state], at + 1) == at + 1 => {
                    continue;
                }
                Task::Visit(state) => state,
                Task::Restore(slot, value) => {
                    slots[slot] = value;
                    continue;
                }
            };
            match self.nfa.state(state) {
                State::Look { look, next } => {
                    let holds = self.nfa.look_matcher().matches(*look, self.text, at);
                    self.tasks.extend(holds.then_some(Task::Visit(*next)));
                }
                State::Union { alternates } => {
                    self.tasks.extend(alternates.iter().rev().copied().map(Task::Visit))
                }
                State::BinaryUnion { alt1, alt2 } => self.tasks.extend([*alt2, *alt1].map(Task::Visit)),
                State::Capture { next, slot, .. } => {
                    if let Some(value) = slots.get_mut(slot.as_usize()) {
                        self.tasks.push(Task::Restore(
                            slot.as_usize(),
                            std::mem::replace(value, NonMaxUsize::new(at)),
                        ));
                    }
                    self.tasks.push(Task::Visit(*next));
                }
                _ => {
                    threads.states.push(state);
                    threads.slots.extend_from_slice(slots);
                }
            }
        }
    }
}
