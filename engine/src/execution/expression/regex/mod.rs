//! XPath's regular expressions: their dialect, their flags and `fn:replace`. A [`Matcher`] runs them.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::Mutex;

use super::Environment;
use super::matcher::{Matcher, span};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};

/// How many computed patterns one call keeps compiled, and in how many bytes.
const CACHED: usize = 64;
const CACHED_BYTES: usize = 4 << 20;

/// The patterns of one REGEX or REPLACE. `None` is an invalid one, which is a type error.
pub(super) enum Regexes {
    Constant(Option<Box<Regex>>),
    Computed(Cache),
}

impl Regexes {
    /// Takes the pattern and flags if both are constant.
    pub fn new(constant: Option<(&str, &str)>, environment: &Environment) -> Result<Self> {
        let Some((pattern, flags)) = constant else { return Ok(Self::Computed(Cache::default())) };
        environment.terms.budget().check()?;
        let regex = Regex::new(pattern, flags)?;
        environment.memory.grow(regex.as_ref().map_or(0, Regex::bytes))?;
        Ok(Self::Constant(regex.map(Box::new)))
    }
}

#[derive(Default)]
pub(super) struct Cache(Mutex<Compiled>);

#[derive(Default)]
struct Compiled {
    /// By flags and pattern, with a space between them.
    regexes: HashMap<String, Option<Arc<Regex>>>,
    bytes: usize,
    /// The most bytes that it has held.
    reserved: usize,
}

impl Cache {
    pub fn get(&self, pattern: &str, flags: &str, environment: &Environment) -> Result<Option<Arc<Regex>>> {
        if flags.contains(' ') {
            return Ok(None);
        }
        let key = [flags, " ", pattern].concat();
        if let Some(known) = self.0.lock().regexes.get(&key) {
            return Ok(known.clone());
        }
        environment.terms.budget().check()?;
        let regex = Regex::new(pattern, flags)?.map(Arc::new);
        let cache = &mut *self.0.lock();
        if cache.regexes.len() == CACHED || cache.bytes > CACHED_BYTES {
            cache.regexes.clear();
            cache.bytes = 0;
        }
        cache.bytes += key.len() + regex.as_deref().map_or(0, Regex::bytes);
        environment.memory.grow(cache.bytes.saturating_sub(cache.reserved))?;
        cache.reserved = cache.reserved.max(cache.bytes);
        cache.regexes.insert(key, regex.clone());
        Ok(regex)
    }
}

pub(crate) struct Regex {
    matcher: Matcher,
    /// The flag `q`, which also makes the replacement literal.
    quoted: bool,
}

impl Regex {
    /// `None` if the pattern or a flag is invalid. One that others would run but we cannot is an error.
    pub fn new(pattern: &str, flags: &str) -> Result<Option<Self>> {
        if !flags.chars().all(|flag| "smixq".contains(flag)) {
            return Ok(None);
        }
        let quoted = flags.contains('q');
        let refuse =
            |why| format!("the regular expression {:?} {why}", &pattern[..pattern.floor_char_boundary(80)]);
        let translated = match quoted {
            true => regex_syntax::escape(pattern),
            false => {
                translate(pattern, flags).map_err(|what| Error::Invalid(refuse(format!("uses {what}"))))?
            }
        };
        let matcher = Matcher::new(&translated, flags.contains('i'), flags.contains('m'));
        Ok(matcher.map_err(|why| Error::Limit(refuse(why)))?.map(|matcher| Self { matcher, quoted }))
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.matcher.bytes()
    }

    #[inline]
    pub fn is_match(&self, text: &str, budget: &Budget) -> Result<bool> {
        self.matcher.is_match(text, budget)
    }

    /// Gives the pieces of `fn:replace` to `emit`. False for a type error.
    pub(super) fn replace(
        &self,
        text: &str,
        replacement: &str,
        budget: &Budget,
        mut emit: impl FnMut(&str) -> Result<()>,
    ) -> Result<bool> {
        if self.is_match("", budget)? {
            return Ok(false);
        }
        let is_literal = self.quoted || !replacement.contains(['$', '\\']);
        let groups = if is_literal { 1 } else { self.matcher.groups() };
        let template =
            if is_literal { Some(vec![Piece::Text(replacement)]) } else { template(replacement, groups) };
        let Some(template) = template else { return Ok(false) };
        let (mut slots, mut end, mut from) = (vec![None; 2 * groups], 0, 0);
        while from <= text.len()
            && self.matcher.find(text, from, &mut slots, budget)?
            && let Some(found) = span(&slots, 0)
        {
            emit(&text[end..found.start])?;
            for piece in &template {
                emit(match *piece {
                    Piece::Text(text) => text,
                    Piece::Group(group) => span(&slots, group).map_or("", |group| &text[group]),
                })?;
            }
            // After an empty match, the search goes on from the next character.
            let skipped = text[found.end..].chars().next().map_or(1, char::len_utf8);
            (end, from) = (found.end, found.end + if found.is_empty() { skipped } else { 0 });
        }
        emit(&text[end..]).map(|()| true)
    }
}

enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

fn template(mut rest: &str, groups: usize) -> Option<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    while let Some(at) = rest.find(['$', '\\']) {
        pieces.push(Piece::Text(&rest[..at]));
        let mut end = at + 2;
        pieces.push(match rest.as_bytes()[at..] {
            [b'\\', b'\\' | b'$', ..] => Piece::Text(&rest[at + 1..end]),
            [b'$', b'0'..=b'9', ..] => {
                // Further digits belong to the number only while there is such a group.
                let number = |end| rest.get(at + 1..end)?.parse().ok();
                while number(end + 1).is_some_and(|group| group < groups) {
                    end += 1;
                }
                Piece::Group(number(end)?)
            }
            _ => return None,
        });
        rest = &rest[end..];
    }
    pieces.push(Piece::Text(rest));
    Some(pieces)
}

/// Rewrites what the two dialects spell differently, or names what has no counterpart.
fn translate(pattern: &str, flags: &str) -> Result<String, &'static str> {
    let (mut out, mut classes) = (String::with_capacity(pattern.len()), 0);
    let (mut chars, mut after_set) = (pattern.chars(), false);
    let is_set = |text: &str| {
        text.strip_prefix('\\').is_some_and(|rest| rest.starts_with(|c| "dDwWsSiIcC".contains(c)))
    };
    while let Some(c) = chars.next() {
        let rest = chars.as_str();
        let follows_set =
            std::mem::replace(&mut after_set, is_set(&pattern[pattern.len() - rest.len() - c.len_utf8()..]));
        match c {
            '\\' => match chars.next() {
                Some('1'..='9') => return Err("a back-reference, which is not supported"),
                Some('p' | 'P') if rest[1..].starts_with("{Is") => {
                    return Err("a Unicode block, which is not supported; name a script or a range");
                }
                Some('s') => out.push_str(r"[ \t\n\r]"),
                Some('S') => out.push_str(r"[^ \t\n\r]"),
                Some('i') => out.push_str(r"[\p{L}_:]"),
                Some('I') => out.push_str(r"[^\p{L}_:]"),
                Some('c') => out.push_str(r"[\w.:\-\xB7]"),
                Some('C') => out.push_str(r"[^\w.:\-\xB7]"),
                Some(literal @ ('<' | '>')) => out.push(literal),
                escaped => out.extend(['\\'].into_iter().chain(escaped)),
            },
            '(' if classes == 0 && ["?=", "?!", "?<=", "?<!"].iter().any(|look| rest.starts_with(look)) => {
                return Err("look-around, which SPARQL does not have");
            }
            ' ' | '\t' | '\n' | '\r' if classes == 0 && flags.contains('x') => {}
            '.' if classes == 0 => out.push_str(if flags.contains('s') { "(?s:.)" } else { r"[^\n\r]" }),
            '-' if classes > 0 && rest.starts_with('[') => {
                chars.next();
                classes += 1;
                out.push_str("--[");
            }
            // Beside a set, as in `[\w-.]`, a hyphen makes no range. Two would be a difference.
            '-' if classes > 0
                && (follows_set || is_set(rest) || out.ends_with('-') && !out.ends_with(r"\-")) =>
            {
                out.push_str(r"\-")
            }
            '[' | '&' | '~' if classes > 0 => out.extend(['\\', c]),
            _ => {
                classes += i32::from(c == '[') - i32::from(c == ']' && classes > 0);
                out.push(c);
            }
        }
    }
    Ok(out)
}
