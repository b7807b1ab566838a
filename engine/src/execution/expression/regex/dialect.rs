//! Rewrites a pattern of XPath (Functions and Operators 3.1, section 5.6.1) in the dialect of `regex-syntax`.
//!
//! What XPath forbids and that dialect gives a meaning, such as `\b` and `(?i)`, passes through.

use std::fmt::Write;
use std::sync::LazyLock;

use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};
use unicode_blocks::UnicodeBlock;

const DEPTH_LIMIT: usize = 64;
/// Finding the other cases of a range visits each of its characters, and cannot be interrupted.
pub(super) const MOST_FOLDED: usize = 10_000_000;
const SPACE: &str = r"\x20\t\n\r";
const NO_WORD: &str = r"\p{P}\p{Z}\p{C}";
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";

#[derive(Default)]
pub(super) struct Translation {
    pub text: String,
    /// Each back-reference is written as a group. These are its number in `text`, and that of the group it means.
    pub references: Vec<(u32, u32)>,
}

pub(super) enum Flaw {
    Invalid,
    LookAround,
    TooWide,
}

enum Atom {
    Character(char),
    /// As it can stand both inside and outside brackets.
    Set(String),
}

pub(super) fn translate(pattern: &str, flags: &str) -> Result<Translation, Flaw> {
    let compact = flags.contains('x').then(|| without_spaces(pattern));
    let mut reader =
        Reader { rest: compact.as_deref().unwrap_or(pattern), any_case: flags.contains('i'), folded: 0 };
    let Translation { mut text, mut references } = Translation::default();
    // Whether each capturing group is closed, and the open groups with their numbers if they capture.
    let (mut closed, mut open) = (Vec::<bool>::new(), Vec::new());
    // The flag `i` leaves categories and blocks alone, so sets come with their cases worked out.
    let exactly = |set: String| if flags.contains('i') { format!("(?-i:{set})") } else { set };
    while let Some(character) = reader.next() {
        match character {
            '\\' if reader.rest.starts_with(|next| ('1'..='9').contains(&next)) => {
                let group = reader.group_number(closed.len());
                closed.get(group - 1).filter(|&&closed| closed).ok_or(Flaw::Invalid)?;
                references.push(((closed.len() + references.len() + 1) as u32, group as u32));
                text.push_str("(x)");
            }
            '\\' if reader.rest.starts_with(['b', 'B', 'A', 'z']) => {
                text.extend([Some('\\'), reader.next()].into_iter().flatten())
            }
            '\\' => match reader.escape().ok_or(Flaw::Invalid)? {
                Atom::Character(character) => push_character(&mut text, character),
                Atom::Set(set) => text += &exactly(set),
            },
            '[' => match reader.class(0) {
                Some(class) => text += &exactly(class),
                None => return Err(if reader.folded > MOST_FOLDED { Flaw::TooWide } else { Flaw::Invalid }),
            },
            '.' => text.push_str(if flags.contains('s') { "(?s:.)" } else { r"[^\n\r]" }),
            '(' if ["?=", "?!", "?<=", "?<!"].iter().any(|look| reader.rest.starts_with(look)) => {
                return Err(Flaw::LookAround);
            }
            '(' => {
                let captures = !reader.rest.starts_with('?')
                    || reader.rest.starts_with("?<")
                    || reader.rest.starts_with("?P<");
                open.push(captures.then_some(closed.len()));
                closed.extend(captures.then_some(false));
                text.push('(');
            }
            ')' => {
                open.pop().flatten().into_iter().for_each(|group| closed[group] = true);
                text.push(')');
            }
            other => text.push(other),
        }
    }
    Ok(Translation { text, references })
}

/// The flag `x`, which does not reach into brackets.
fn without_spaces(pattern: &str) -> String {
    let (mut depth, mut escaped) = (0_usize, false);
    let keep = |&character: &char| {
        match character {
            ' ' | '\t' | '\n' | '\r' if depth == 0 => return false,
            _ if std::mem::take(&mut escaped) => {}
            '\\' => escaped = true,
            '[' => depth += 1,
            ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        true
    };
    pattern.chars().filter(keep).collect()
}

fn push_character(text: &mut String, character: char) {
    // Writing to a string cannot fail.
    let _ = write!(text, "\\x{{{:X}}}", u32::from(character));
}

fn push_range(text: &mut String, first: char, last: char) {
    push_character(text, first);
    text.push('-');
    push_character(text, last);
}

struct Reader<'a> {
    rest: &'a str,
    any_case: bool,
    /// The characters whose cases have been looked up.
    folded: usize,
}

impl Reader<'_> {
    fn next(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        characters.next().inspect(|_| self.rest = characters.as_str())
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// Digits after the first belong to the number only while that many groups have begun.
    fn group_number(&mut self, groups: usize) -> usize {
        let mut number = 0;
        while let Some(digit) = self.rest.chars().next().and_then(|next| next.to_digit(10))
            && (number == 0 || number * 10 + digit as usize <= groups)
        {
            (number, self.rest) = (number * 10 + digit as usize, &self.rest[1..]);
        }
        number
    }

    /// What stands in braces, or else the next `length` bytes.
    fn argument(&mut self, length: usize) -> Option<&str> {
        let argument;
        (argument, self.rest) =
            if self.eat("{") { self.rest.split_once('}')? } else { self.rest.split_at_checked(length)? };
        Some(argument)
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Option<Atom> {
        let letter = self.next()?;
        let set = |members: &str, negated: bool| {
            Some(Atom::Set(format!("[{}{members}]", if negated != letter.is_uppercase() { "^" } else { "" })))
        };
        Some(Atom::Character(match letter {
            's' | 'S' => return set(SPACE, false),
            'd' | 'D' => return set(r"\p{Nd}", false),
            'w' | 'W' => return set(NO_WORD, true),
            'i' | 'I' => return set(NAME_START, false),
            'c' | 'C' => return set(&[NAME_START, NAME_REST].concat(), false),
            'p' | 'P' => {
                let name = self.argument(1)?;
                return set(
                    &name.strip_prefix("Is").and_then(block).unwrap_or_else(|| format!("\\p{{{name}}}")),
                    false,
                );
            }
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'f' => '\x0c',
            'v' => '\x0b',
            'x' | 'u' | 'U' => {
                let digits = self.argument(if letter == 'x' {
                    2
                } else if letter == 'u' {
                    4
                } else {
                    8
                })?;
                char::from_u32(u32::from_str_radix(digits, 16).ok()?)?
            }
            other => Some(other).filter(|other| !other.is_ascii_alphanumeric())?,
        }))
    }

    fn atom(&mut self) -> Option<Atom> {
        if self.eat("\\") { self.escape() } else { self.next().map(Atom::Character) }
    }

    /// What follows a `[`. Negation comes before subtraction.
    fn class(&mut self, depth: usize) -> Option<String> {
        let negation = if self.eat("^") { "^" } else { "" };
        let (mut members, mut ranges, mut subtracted) = (String::new(), Vec::new(), None);
        loop {
            let atom = self.atom()?;
            let is_range = matches!(atom, Atom::Character(_))
                && !self.rest.starts_with("-]")
                && !self.rest.starts_with("-[")
                && self.eat("-");
            match (atom, is_range.then(|| self.atom()).map_or(Some(None), |last| last.map(Some))?) {
                (Atom::Set(set), _) => members += &set,
                (Atom::Character(only), None) => ranges.push((only, only)),
                (Atom::Character(first), Some(Atom::Character(last))) => {
                    ranges.push((first <= last).then_some((first, last))?)
                }
                // Before a set, as in `[a-\d]`, a hyphen makes no range.
                (Atom::Character(first), Some(Atom::Set(set))) => {
                    ranges.extend([(first, first), ('-', '-')]);
                    members += &set;
                }
            }
            if depth < DEPTH_LIMIT && self.eat("-[") {
                subtracted = Some(self.class(depth + 1)?);
                self.rest.starts_with(']').then_some(())?;
            }
            if self.eat("]") {
                break;
            }
        }
        let mut characters =
            ClassUnicode::new(ranges.into_iter().map(|(first, last)| ClassUnicodeRange::new(first, last)));
        if self.any_case {
            self.folded += characters.iter().map(ClassUnicodeRange::len).sum::<usize>();
            (self.folded <= MOST_FOLDED).then_some(())?;
            characters.try_case_fold_simple().ok()?;
        }
        characters.iter().for_each(|range| push_range(&mut members, range.start(), range.end()));
        let class = format!("[{negation}{members}]");
        Some(subtracted.map_or(class.clone(), |subtracted| format!("[{class}--{subtracted}]")))
    }
}

/// The members of the Unicode block with this name, which has no spaces.
fn block(name: &str) -> Option<String> {
    static BLOCKS: LazyLock<Vec<UnicodeBlock>> = LazyLock::new(|| {
        // Every block starts at a multiple of 16.
        let mut blocks: Vec<_> =
            ('\0'..=char::MAX).step_by(16).filter_map(unicode_blocks::find_unicode_block).collect();
        blocks.dedup_by_key(|block| block.start());
        blocks
    });
    // XSD keeps the names that Unicode 3.1 had (XSD 1.1 part 2, G.4.2.3).
    let name = match name {
        "Greek" => "GreekandCoptic",
        "CombiningMarksforSymbols" => "CombiningDiacriticalMarksforSymbols",
        "PrivateUse" => return Some(r"\x{E000}-\x{F8FF}\x{F0000}-\x{FFFFD}\x{100000}-\x{10FFFD}".into()),
        "HighSurrogates" | "HighPrivateUseSurrogates" | "LowSurrogates" => return Some("[a--a]".into()),
        other => other,
    };
    let block = BLOCKS.iter().find(|block| block.name().replace(' ', "") == name)?;
    let mut members = String::new();
    push_range(&mut members, char::from_u32(block.start())?, char::from_u32(block.end())?);
    Some(members)
}
