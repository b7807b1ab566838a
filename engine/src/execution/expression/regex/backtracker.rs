//! Searches by trial and error, for what no automaton of a bearable size can do: back-references, and large classes
//! that are repeated many times. That can take exponential time, so it looks at the budget as it goes.

use regex_automata::util::look::{Look, LookMatcher};
use regex_automata::util::primitives::NonMaxUsize;
use regex_syntax::hir::{Class, ClassUnicodeRange, Hir, HirKind};

use super::matcher::Slots;
use crate::base::budget::Budget;
use crate::base::error::Result;

/// The steps between two looks at the budget.
const STRIDE: usize = 1 << 16;
const UNSET: usize = usize::MAX;

pub(super) struct Backtracker {
    program: Vec<Step>,
    /// With the whole match.
    groups: usize,
    /// Where each group starts and ends, then for each loop its count and where its body last began.
    registers: usize,
    any_case: bool,
}

enum Step {
    Literal(Box<[u8]>),
    Class(Box<[ClassUnicodeRange]>),
    Look(Look),
    Reference(usize),
    /// Goes on, and on failure to this step.
    Fork(usize),
    Jump(usize),
    /// Keeps the position in a register.
    Save(usize),
    Zero(usize),
    /// Goes on into the body, or to `exit`.
    Loop {
        count: usize,
        least: usize,
        most: usize,
        greedy: bool,
        exit: usize,
    },
    /// Ends the body of the loop at `head`.
    Again {
        count: usize,
        least: usize,
        head: usize,
    },
}

enum Undo {
    Resume { step: usize, at: usize },
    Restore { register: usize, value: usize },
}

impl Backtracker {
    /// `references` are the groups that stand for back-references, in order, each with the group that it means.
    pub fn new(hir: &Hir, references: &[(u32, u32)], any_case: bool) -> Self {
        let last = last_group(hir);
        let groups = 1 + last - references.iter().filter(|pair| pair.0 as usize <= last).count();
        let groups = references.iter().map(|pair| pair.1 as usize + 1).fold(groups, usize::max);
        let mut this = Self { program: Vec::new(), groups, registers: 2 * groups, any_case };
        this.compile(hir, references);
        this
    }

    pub fn groups(&self) -> usize {
        self.groups
    }

    pub fn bytes(&self) -> usize {
        let held = |step: &Step| match step {
            Step::Literal(bytes) => bytes.len(),
            Step::Class(ranges) => size_of_val(&ranges[..]),
            _ => 0,
        };
        size_of_val(&self.program[..]) + self.program.iter().map(held).sum::<usize>()
    }

    fn push(&mut self, step: Step) -> usize {
        self.program.push(step);
        self.program.len() - 1
    }

    fn compile(&mut self, hir: &Hir, references: &[(u32, u32)]) {
        match hir.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => _ = self.push(Step::Literal(literal.0.clone())),
            HirKind::Class(Class::Unicode(class)) => _ = self.push(Step::Class(class.ranges().into())),
            HirKind::Class(Class::Bytes(class)) => {
                self.push(Step::Class(
                    class.to_unicode_class().map_or_else(Box::default, |class| class.ranges().into()),
                ));
            }
            // The two libraries number their assertions alike.
            HirKind::Look(look) => self.program.extend(Look::from_repr(look.as_repr()).map(Step::Look)),
            HirKind::Concat(parts) => parts.iter().for_each(|part| self.compile(part, references)),
            HirKind::Capture(capture) => match references.binary_search_by_key(&capture.index, |pair| pair.0)
            {
                Ok(at) => _ = self.push(Step::Reference(references[at].1 as usize)),
                Err(earlier) => {
                    let start = 2 * (capture.index as usize - earlier);
                    self.push(Step::Save(start));
                    self.compile(&capture.sub, references);
                    self.push(Step::Save(start + 1));
                }
            },
            HirKind::Alternation(branches) => {
                let mut jumps = Vec::new();
                for branch in &branches[..branches.len() - 1] {
                    let fork = self.push(Step::Fork(0));
                    self.compile(branch, references);
                    jumps.push(self.push(Step::Jump(0)));
                    self.program[fork] = Step::Fork(self.program.len());
                }
                self.compile(&branches[branches.len() - 1], references);
                jumps.into_iter().for_each(|jump| self.program[jump] = Step::Jump(self.program.len()));
            }
            HirKind::Repetition(repetition) => {
                let (count, least) = (self.registers, repetition.min as usize);
                self.registers += 2;
                self.push(Step::Zero(count));
                let head = self.push(Step::Jump(0));
                self.push(Step::Save(count + 1));
                self.compile(&repetition.sub, references);
                let exit = self.push(Step::Again { count, least, head }) + 1;
                let most = repetition.max.map_or(usize::MAX, |most| most as usize);
                self.program[head] = Step::Loop { count, least, most, greedy: repetition.greedy, exit };
            }
        }
    }

    /// Finds the first match that starts at `from` or later, and fills as many `slots` as there are.
    pub fn find(&self, text: &str, from: usize, slots: &mut Slots, budget: &Budget) -> Result<bool> {
        let (mut registers, mut undo) = (vec![UNSET; self.registers], Vec::new());
        let (mut memory, mut work) = (budget.reservation(), 0);
        for start in (from..=text.len()).filter(|&start| text.is_char_boundary(start)) {
            undo.push(Undo::Resume { step: 0, at: start });
            while let Some(entry) = undo.pop() {
                let mut thread = match entry {
                    Undo::Resume { step, at } => Some((step, at)),
                    Undo::Restore { register, value } => {
                        registers[register] = value;
                        None
                    }
                };
                while let Some((step, at)) = thread {
                    if step == self.program.len() {
                        (registers[0], registers[1]) = (start, at);
                        slots.iter_mut().zip(registers).for_each(|(slot, at)| *slot = NonMaxUsize::new(at));
                        return Ok(true);
                    } else if work >= STRIDE {
                        work = 0;
                        budget.check()?;
                        memory.resize(undo.capacity() * size_of::<Undo>())?;
                    }
                    work += 1 + self.length(step, &registers);
                    thread = self.advance(text, step, at, &mut registers, &mut undo);
                }
            }
        }
        Ok(false)
    }

    /// The bytes that a step may have to compare.
    fn length(&self, step: usize, registers: &[usize]) -> usize {
        match &self.program[step] {
            Step::Literal(bytes) => bytes.len(),
            Step::Reference(group) => {
                registers[2 * group + 1].saturating_sub(registers[2 * group]).min(STRIDE)
            }
            _ => 0,
        }
    }

    /// The next step and position, unless this one fails.
    #[inline]
    fn advance(
        &self,
        text: &str,
        step: usize,
        at: usize,
        registers: &mut [usize],
        undo: &mut Vec<Undo>,
    ) -> Option<(usize, usize)> {
        let (rest, next) = (&text[at..], step + 1);
        let mut set = |registers: &mut [usize], register, value| {
            undo.push(Undo::Restore { register, value: std::mem::replace(&mut registers[register], value) });
        };
        Some(match self.program[step] {
            Step::Literal(ref bytes) => {
                rest.as_bytes().starts_with(bytes).then_some((next, at + bytes.len()))?
            }
            Step::Class(ref ranges) => {
                let character = rest.chars().next()?;
                let range = ranges.get(ranges.partition_point(|range| range.end() < character))?;
                (range.start() <= character).then_some((next, at + character.len_utf8()))?
            }
            // For XPath, no line follows a final line feed.
            Step::Look(Look::StartLF | Look::EndLF) if rest.is_empty() && text.ends_with('\n') => {
                return None;
            }
            Step::Look(look) => {
                LookMatcher::new().matches(look, text.as_bytes(), at).then_some((next, at))?
            }
            Step::Reference(group) => (
                next,
                at + self
                    .repeats(text.get(registers[2 * group]..registers[2 * group + 1]).unwrap_or(""), rest)?,
            ),
            Step::Fork(other) => {
                undo.push(Undo::Resume { step: other, at });
                (next, at)
            }
            Step::Jump(target) => (target, at),
            Step::Save(register) | Step::Zero(register) => {
                set(registers, register, if matches!(self.program[step], Step::Save(_)) { at } else { 0 });
                (next, at)
            }
            Step::Loop { count, least, .. } if registers[count] < least => (next, at),
            Step::Loop { count, most, exit, .. } if registers[count] == most => (exit, at),
            Step::Loop { greedy, exit, .. } => {
                undo.push(Undo::Resume { step: if greedy { exit } else { next }, at });
                (if greedy { next } else { exit }, at)
            }
            // A body that took nothing would do so for ever.
            Step::Again { count, least, .. } if registers[count + 1] == at && registers[count] >= least => {
                (next, at)
            }
            Step::Again { count, head, .. } => {
                let more = registers[count] + 1;
                set(registers, count, more);
                (head, at)
            }
        })
    }

    /// The length of the copy of `group` that `text` starts with.
    fn repeats(&self, group: &str, text: &str) -> Option<usize> {
        let alike = |a: char, b: char| {
            a == b
                || self.any_case
                    && (a.to_lowercase().eq(b.to_lowercase()) || a.to_uppercase().eq(b.to_uppercase()))
        };
        let mut rest = text.chars();
        group
            .chars()
            .all(|a| rest.next().is_some_and(|b| alike(a, b)))
            .then(|| text.len() - rest.as_str().len())
    }
}

fn last_group(hir: &Hir) -> usize {
    let own = if let HirKind::Capture(capture) = hir.kind() { capture.index as usize } else { 0 };
    hir.kind().subs().iter().map(last_group).fold(own, usize::max)
}
