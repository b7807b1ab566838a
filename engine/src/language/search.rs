//! The syntax of a text search: words, phrases, `prefix*` and `word~`, combined by AND, OR, NOT and brackets.

use crate::base::error::{Error, Result};
use crate::base::words::{LONGEST_WORD, fold, runs};

const MOST_BYTES: usize = 16 << 10;
const MOST_WORDS: usize = 256;
const MOST_BRACKETS: usize = 32;
/// The automaton of a fuzzy word grows with its length.
const LONGEST_FUZZY: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fit {
    Exact,
    Prefix,
    /// With up to so many letters added, dropped, changed or swapped.
    Fuzzy(u8),
}

#[derive(Clone, Debug)]
pub(crate) enum Clause {
    /// Neighbouring words, by their numbers. Without any, nothing matches.
    Phrase(std::ops::Range<usize>),
    /// All of the first, of which there is at least one, and none of the second.
    All(Vec<Clause>, Vec<Clause>),
    Any(Vec<Clause>),
}

#[derive(Clone, Debug)]
pub(crate) struct Search {
    pub root: Clause,
    /// Folded.
    pub words: Vec<(String, Fit)>,
}

impl Search {
    /// Jena's operators are in upper case, and Virtuoso's in `any_case`.
    pub fn parse(text: &str, any_case: bool) -> Result<Self> {
        let mut parser = Parser { text, rest: text, any_case, words: Vec::new() };
        if text.len() > MOST_BYTES {
            return Err(Error::Limit(format!(
                "a search of {} bytes is over the limit of {MOST_BYTES}",
                text.len()
            )));
        }
        let root = parser.any(0)?;
        if !parser.rest.is_empty() {
            return Err(parser.error("this bracket was never opened"));
        }
        Ok(Self { root, words: parser.words })
    }
}

struct Parser<'t> {
    text: &'t str,
    rest: &'t str,
    any_case: bool,
    words: Vec<(String, Fit)>,
}

impl<'t> Parser<'t> {
    fn error(&self, cause: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        let shown = &self.text[..self.text.floor_char_boundary(200)];
        Error::Invalid(format!("the search {shown:?} is malformed at character {column}: {cause}"))
    }

    /// All up to the next space, bracket or double quote.
    fn token(&mut self) -> &'t str {
        self.rest = self.rest.trim_start();
        self.rest.split(|c: char| c.is_whitespace() || "()\"".contains(c)).next().unwrap_or_default()
    }

    fn is_at(&mut self, names: &[&str]) -> bool {
        let token = self.token();
        names.iter().any(|name| token == *name || self.any_case && token.eq_ignore_ascii_case(name))
    }

    fn operator(&mut self, names: &[&str]) -> bool {
        let found = self.is_at(names);
        self.rest = &self.rest[if found { self.token().len() } else { 0 }..];
        found
    }

    fn sign(&mut self, signs: &[char]) -> bool {
        self.rest.strip_prefix(signs).map(|rest| self.rest = rest).is_some()
    }

    fn any(&mut self, depth: usize) -> Result<Clause> {
        let mut parts = vec![self.all(depth)?];
        while self.operator(&["OR", "||"]) {
            parts.push(self.all(depth)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Clause::Any(parts) })
    }

    fn all(&mut self, depth: usize) -> Result<Clause> {
        let (mut wanted, mut excluded, start) = (Vec::new(), Vec::new(), self.rest.trim_start());
        loop {
            // A dash between spaces is punctuation.
            let has_sign =
                self.token().len() > 1 || self.rest.get(1..).is_some_and(|rest| rest.starts_with(['(', '"']));
            let is_excluded = self.operator(&["NOT"]) || has_sign && self.sign(&['-', '!']);
            _ = has_sign && self.sign(&['+']);
            if is_excluded { &mut excluded } else { &mut wanted }.push(self.one(depth)?);
            if !self.operator(&["AND", "&&"])
                && (self.is_at(&["OR", "||"]) || self.rest.is_empty() || self.rest.starts_with(')'))
            {
                break;
            }
        }
        if wanted.is_empty() {
            self.rest = start;
            return Err(self.error("NOT needs something to find beside it"));
        }
        wanted.retain(|clause| !matches!(clause, Clause::Phrase(words) if words.is_empty()));
        Ok(match wanted.len() {
            0 => Clause::Phrase(0..0),
            1 if excluded.is_empty() => wanted.remove(0),
            _ => Clause::All(wanted, excluded),
        })
    }

    fn one(&mut self, depth: usize) -> Result<Clause> {
        if self.is_at(&["AND", "&&", "OR", "||", "NOT"]) || self.rest.is_empty() || self.rest.starts_with(')')
        {
            return Err(self.error("a word is missing"));
        } else if self.token() == "NEAR" {
            return Err(self.error("NEAR is not supported; use AND, or a phrase in quotes"));
        } else if self.token().rsplit_once('^').is_some_and(|(_, weight)| weight.parse::<f32>().is_ok()) {
            return Err(self.error("a weight such as ^2 is not supported"));
        } else if self.sign(&['(']) {
            if depth == MOST_BRACKETS {
                return Err(self.error(&format!("brackets nest deeper than the limit of {MOST_BRACKETS}")));
            }
            let inner = self.any(depth + 1)?;
            return if self.sign(&[')']) { Ok(inner) } else { Err(self.error("a bracket is not closed")) };
        }
        let (text, len) = match self.rest.chars().next() {
            Some(quote @ ('"' | '\'')) if let Some((inner, _)) = self.rest[1..].split_once(quote) => {
                (inner, inner.len() + 2)
            }
            Some('"') => return Err(self.error("this quote is not closed")),
            _ => (self.token(), self.token().len()),
        };
        let phrase = self.phrase(text)?;
        self.rest = &self.rest[len..];
        Ok(phrase)
    }

    /// Each piece between spaces may end with `*` or `~`.
    fn phrase(&mut self, text: &str) -> Result<Clause> {
        let (first, mut folded) = (self.words.len(), String::new());
        for piece in text.split_whitespace() {
            let (stem, ending) = piece.split_at(piece.find(['*', '~']).unwrap_or(piece.len()));
            fold(stem, &mut folded);
            let before = self.words.len();
            self.words.extend(runs(&folded).map(|word| (word.to_owned(), Fit::Exact)));
            match (ending, self.words[before..].last_mut()) {
                ("", _) => {}
                ("*", Some((_, fit))) => *fit = Fit::Prefix,
                ("~" | "~1" | "~2", Some((word, fit))) if word.len() <= LONGEST_FUZZY => {
                    *fit = Fit::Fuzzy(if ending == "~2" || ending == "~" && word.chars().count() > 5 {
                        2
                    } else {
                        1
                    })
                }
                ("~" | "~1" | "~2", Some(_)) => {
                    return Err(self
                        .error(&format!("a fuzzy word is longer than the limit of {LONGEST_FUZZY} bytes")));
                }
                _ => return Err(self.error("*, ~, ~1 and ~2 can only end a word")),
            }
        }
        if self.words.len() > MOST_WORDS {
            return Err(self.error(&format!("it has more than the limit of {MOST_WORDS} words")));
        } else if self.words[first..].iter().any(|(word, _)| word.len() > LONGEST_WORD) {
            return Err(self.error(&format!("a word is longer than the limit of {LONGEST_WORD} bytes")));
        }
        Ok(Clause::Phrase(first..self.words.len()))
    }
}
