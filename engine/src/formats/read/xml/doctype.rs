//! What a document type declares within the document: entities and the defaults of attributes (XML 1.0, 3.3 and 4).

use std::cell::Cell;

use hashbrown::HashMap;

use super::source::Source;
use super::{Stop, is_space};

/// Entities may expand to this many times the document's size, beyond [`FREE_EXPANSION`].
const AMPLIFICATION: usize = 20;
const FREE_EXPANSION: usize = 8 << 20;
const DEPTH_LIMIT: usize = 64;

pub(super) struct Doctype {
    /// Replacement texts, or `None` for external entities. The names of parameter entities start with `%`.
    entities: HashMap<String, Option<String>>,
    /// What each expands to, as far as the declarations before it tell.
    sizes: HashMap<String, usize>,
    /// By the name of their element.
    attributes: HashMap<String, Vec<Declared>>,
    allowance: Cell<usize>,
}

pub(super) struct Declared {
    pub name: String,
    /// Whether runs of spaces collapse in its values.
    pub is_tokens: bool,
    pub default: Option<String>,
}

/// What stands between `&` and `;`.
pub(super) enum Reference<'a> {
    Character(char),
    /// The replacement text.
    Entity(&'a str),
}

impl Doctype {
    pub fn new() -> Self {
        let (entities, sizes, attributes) = Default::default();
        Self { entities, sizes, attributes, allowance: Cell::new(FREE_EXPANSION) }
    }

    /// Reads what follows `<!DOCTYPE`. `quick-xml` would end it at a `>` in a string or a comment.
    pub fn read(&mut self, source: &mut Source<'_>) -> Result<(), Stop> {
        let (mut subset, mut inside, mut awaited) = (Vec::new(), false, "");
        loop {
            if awaited.is_empty() && source.eat("<!--")? {
                skip_past(source, "-->")?;
            } else if awaited.is_empty() && source.eat("<?")? {
                skip_past(source, "?>")?;
            } else {
                let byte = source.byte()?.ok_or("this <!DOCTYPE is never closed")?;
                match (awaited, byte) {
                    ("", b'"') => awaited = "\"",
                    ("", b'\'') => awaited = "'",
                    ("", b'[' | b']') => inside = byte == b'[',
                    ("", b'>') if !inside => break,
                    _ if awaited.as_bytes() == [byte] => awaited = "",
                    _ => {}
                }
                subset.extend(inside.then_some(byte));
            }
        }
        self.credit(subset.len());
        Ok(self.declare(String::from_utf8_lossy(&subset).trim_start_matches('['), 0)?)
    }

    fn declare(&mut self, mut text: &str, depth: usize) -> Result<(), String> {
        loop {
            text = text.trim_start_matches(is_space);
            if text.is_empty() {
                return Ok(());
            } else if let Some((name, rest)) = text.starts_with('%').then(|| text.split_once(';')).flatten() {
                // An external one is not read. What it would have declared is missed where it is used.
                if self.entities.get(name) != Some(&None) {
                    let declarations = self.entity(name, depth)?.to_owned();
                    self.declare(&declarations, depth + 1)?;
                }
                text = rest;
                continue;
            }
            let words;
            (words, text) = declaration(text).ok_or("the DOCTYPE holds something that is no declaration")?;
            match words[..] {
                ["ENTITY", "%", name, value, ..] => self.define(format!("%{name}"), value)?,
                ["ENTITY", name, value, ..] => self.define(name.into(), value)?,
                ["ATTLIST", element, ref rest @ ..] => self.list(element, rest)?,
                ["ELEMENT" | "NOTATION", ..] => {}
                _ => return Err(format!("<!{}> is not a valid declaration", words.join(" "))),
            }
        }
    }

    /// Characters are replaced now, and entities when this one is used. The first declaration of a name holds.
    fn define(&mut self, name: String, value: &str) -> Result<(), String> {
        let replacement = match unquoted(value) {
            Some(value) => {
                let mut parts = value.split("&#");
                let mut text = parts.next().unwrap_or_default().to_owned();
                for part in parts {
                    let (code, rest) = part.split_once(';').unwrap_or((part, ""));
                    text.push(character(code)?);
                    text.push_str(rest);
                }
                Some(text)
            }
            None if matches!(value, "SYSTEM" | "PUBLIC") => None,
            None => return Err(format!("the value of the entity {name} needs quotes")),
        };
        if let Some(text) = replacement.as_ref().filter(|_| !self.entities.contains_key(&name)) {
            // One that could never be used is refused before any of it is expanded.
            let inner = text.split('&').skip(1).filter_map(|rest| self.sizes.get(rest.split_once(';')?.0));
            let size = inner.fold(text.len(), |sum, &size| sum.saturating_add(size));
            self.spend(size)?;
            self.sizes.insert(name.clone(), size);
        }
        self.entities.entry(name).or_insert(replacement);
        Ok(())
    }

    fn list(&mut self, element: &str, words: &[&str]) -> Result<(), String> {
        let is_default = |word: &&str| matches!(*word, "#REQUIRED" | "#IMPLIED") || unquoted(word).is_some();
        for definition in words.split_inclusive(is_default) {
            let &[name, kind, .., default] = definition else {
                return Err(format!("the <!ATTLIST of {element} is incomplete"));
            };
            let default = unquoted(default).map(|raw| self.attribute_value(raw)).transpose()?;
            let declared = Declared { name: name.into(), is_tokens: kind != "CDATA", default };
            self.attributes.entry_ref(element).or_default().push(declared);
        }
        Ok(())
    }

    /// What was declared for an element's attributes, in order.
    pub fn attributes(&self, element: &str) -> Result<&[Declared], String> {
        let declared = self.attributes.get(element).map_or(&[][..], Vec::as_slice);
        self.spend(
            declared.iter().map(|one| one.name.len() + one.default.as_ref().map_or(0, String::len)).sum(),
        )?;
        Ok(declared)
    }

    /// Notes that the document has this many more bytes.
    pub fn credit(&self, bytes: usize) {
        self.allowance.set(self.allowance.get().saturating_add(bytes * AMPLIFICATION));
    }

    fn spend(&self, bytes: usize) -> Result<(), String> {
        let left = self.allowance.get().checked_sub(bytes);
        left.map(|left| self.allowance.set(left))
            .ok_or_else(|| format!("entities expand to over {AMPLIFICATION} times the size of the document"))
    }

    fn entity(&self, name: &str, depth: usize) -> Result<&str, String> {
        match self.entities.get(name) {
            _ if depth == DEPTH_LIMIT => {
                Err(format!("the entity {name} contains itself, or lies {depth} deep"))
            }
            Some(Some(text)) => self.spend(text.len()).map(|()| text.as_str()),
            Some(None) => Err(format!("the entity {name} is external, and those are not read")),
            None => Err(format!("the entity {name} is not declared in this document")),
        }
    }

    /// The reference that `text` starts with, its `&` gone, and what follows it. It lies in `depth` entities.
    pub fn reference<'a, 't>(
        &'a self,
        text: &'t str,
        depth: usize,
    ) -> Result<(Reference<'a>, &'t str), String> {
        let (name, rest) = text
            .split_once(';')
            .filter(|(name, _)| !name.contains(is_space))
            .ok_or("an & that starts no reference must be written as &amp;")?;
        let character = match name {
            "lt" => '<',
            "gt" => '>',
            "amp" => '&',
            "apos" => '\'',
            "quot" => '"',
            _ => match name.strip_prefix('#') {
                Some(code) => character(code)?,
                None => return Ok((Reference::Entity(self.entity(name, depth)?), rest)),
            },
        };
        Ok((Reference::Character(character), rest))
    }

    /// Normalises the value of an attribute (3.3.3): tabs and line ends become spaces, unless they are references.
    pub fn attribute_value(&self, raw: &str) -> Result<String, String> {
        let mut value = String::with_capacity(raw.len());
        self.normalise(raw, 0, &mut value).map(|()| value)
    }

    fn normalise(&self, mut raw: &str, depth: usize, value: &mut String) -> Result<(), String> {
        while let Some(at) = raw.bytes().position(|byte| matches!(byte, b'&' | b'\t' | b'\n' | b'\r')) {
            value.push_str(&raw[..at]);
            let next;
            (next, raw) = match raw.as_bytes()[at] {
                b'&' => self.reference(&raw[at + 1..], depth)?,
                _ => (Reference::Character(' '), &raw[at + 1..]),
            };
            match next {
                Reference::Character(character) => value.push(character),
                Reference::Entity(text) => self.normalise(text, depth + 1, value)?,
            }
        }
        value.push_str(raw);
        Ok(())
    }
}

/// Takes all up to and including `end`.
pub(super) fn skip_past(source: &mut Source<'_>, end: &str) -> Result<(), Stop> {
    while !source.eat(end)? {
        source.byte()?.ok_or_else(|| format!("the {end} that should close this is missing"))?;
    }
    Ok(())
}

/// The words and quoted strings of the declaration that `text` starts with, and what follows it.
fn declaration(text: &str) -> Option<(Vec<&str>, &str)> {
    let (mut words, mut rest) = (Vec::new(), text.strip_prefix("<!")?);
    loop {
        rest = rest.trim_start_matches(is_space);
        let length = match rest.chars().next()? {
            '>' => return Some((words, &rest[1..])),
            quote @ ('"' | '\'') => rest[1..].find(quote)? + 2,
            _ => rest.find(|next| is_space(next) || matches!(next, '>' | '"' | '\''))?,
        };
        words.push(&rest[..length]);
        rest = &rest[length..];
    }
}

fn unquoted(word: &str) -> Option<&str> {
    word.strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])
}

fn character(code: &str) -> Result<char, String> {
    let number = code.strip_prefix('x').map_or_else(|| code.parse(), |hex| u32::from_str_radix(hex, 16));
    let character = number.ok().filter(|&number| number != 0).and_then(char::from_u32);
    character.ok_or_else(|| format!("&#{code}; is no character"))
}
