//! XPath's regular expressions, on the `regex` crate, which matches in linear time.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::Mutex;
use thread_local::ThreadLocal;

use crate::base::budget::Budget;
use crate::base::error::{Error, Result};

/// How many computed patterns one call keeps compiled.
const CACHED: usize = 64;

/// The patterns of one REGEX or REPLACE. `None` is an invalid one, which is a type error.
pub(super) enum Regexes {
    Constant(Option<Regex>),
    Computed(Cache),
}

impl Regexes {
    /// Takes the pattern and flags if both are constant.
    pub fn new(constant: Option<(&str, &str)>) -> Result<Self> {
        Ok(match constant {
            Some((pattern, flags)) => Self::Constant(Regex::new(pattern, flags)?),
            None => Self::Computed(Cache::default()),
        })
    }
}

/// By flags and pattern, with a space between them.
#[derive(Default)]
pub(super) struct Cache(Mutex<HashMap<String, Option<Arc<Regex>>>>);

impl Cache {
    pub fn get(&self, pattern: &str, flags: &str, budget: &Budget) -> Result<Option<Arc<Regex>>> {
        if flags.contains(' ') {
            return Ok(None);
        }
        let key = [flags, " ", pattern].concat();
        if let Some(known) = self.0.lock().get(&key) {
            return Ok(known.clone());
        }
        budget.check()?;
        let regex = Regex::new(pattern, flags)?.map(Arc::new);
        let mut cache = self.0.lock();
        if cache.len() == CACHED {
            cache.clear();
        }
        cache.insert(key, regex.clone());
        Ok(regex)
    }
}

pub(crate) struct Regex {
    compiled: regex::Regex,
    /// Threads that share one would contend for its scratch space on each match.
    copies: Box<ThreadLocal<regex::Regex>>,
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
            true => regex::escape(pattern),
            false => {
                translate(pattern, flags).map_err(|what| Error::Invalid(refuse(format!("uses {what}"))))?
            }
        };
        let mut builder = regex::RegexBuilder::new(&translated);
        builder.case_insensitive(flags.contains('i')).multi_line(flags.contains('m'));
        match builder.build() {
            Ok(compiled) => Ok(Some(Self { compiled, copies: Box::default(), quoted })),
            Err(regex::Error::CompiledTooBig(limit)) => {
                Err(Error::Limit(refuse(format!("compiles to more than the limit of {limit} bytes"))))
            }
            Err(_) => Ok(None),
        }
    }

    #[inline]
    pub fn is_match(&self, text: &str) -> bool {
        self.copies.get_or(|| self.compiled.clone()).is_match(text)
    }

    /// Gives the pieces of `fn:replace` to `emit`, until it fails.
    pub(super) fn replace(
        &self,
        text: &str,
        replacement: &str,
        mut emit: impl FnMut(&str) -> Option<()>,
    ) -> Option<()> {
        if self.compiled.is_match("") {
            return None;
        }
        let mut end = 0;
        if self.quoted || !replacement.contains(['$', '\\']) {
            for found in self.compiled.find_iter(text) {
                emit(&text[end..found.start()])?;
                emit(replacement)?;
                end = found.end();
            }
        } else {
            let template = template(replacement, self.compiled.captures_len())?;
            for groups in self.compiled.captures_iter(text) {
                let found = groups.get(0)?;
                emit(&text[end..found.start()])?;
                for piece in &template {
                    emit(match *piece {
                        Piece::Text(text) => text,
                        Piece::Group(group) => groups.get(group).map_or("", |group| group.as_str()),
                    })?;
                }
                end = found.end();
            }
        }
        emit(&text[end..])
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
