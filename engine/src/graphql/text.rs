//! A token-level pass in front of `graphql-parser`.
//!
//! That crate misreads some escapes and exponents, drops repeated input fields, and miscounts lines and columns.
//! So it is given one token per line, with strings and numbers respelled. Its line is then the number of a token.

use graphql_parser::{Pos, schema};
use hashbrown::HashSet;

use super::errors::{Entry, Fault};
use crate::base::error::SyntaxError;
use crate::base::lexical::is_pasted_space;

/// How deeply brackets may nest, which is the limit of `graphql-parser`, and fields too.
pub(super) const MAX_DEPTH: usize = 50;

/// The other limits leave room for no more than this, and the parser cannot be interrupted.
const MAX_TOKENS: usize = 2_000_000;

type Result<T> = std::result::Result<T, SyntaxError>;

pub(super) struct Text<'a> {
    source: &'a str,
    spread: String,
    /// The line and column of each token, and of the end.
    places: Vec<(u32, u32)>,
    /// If present, `spread` has the index of each string in place of its text.
    strings: Option<Vec<String>>,
    pub schema_description: Option<String>,
}

struct Bracket<'a> {
    /// Whether it lies within arguments or a default value.
    in_value: bool,
    /// The fields so far of an input object.
    fields: Option<HashSet<&'a str>>,
}

impl<'a> Text<'a> {
    pub fn new(source: &'a str) -> Result<Self> {
        Self::scan(source, None)
    }

    /// The same for all texts that differ only in their strings.
    pub fn without_strings(source: &'a str) -> Result<Self> {
        Self::scan(source, Some(Vec::new()))
    }

    fn scan(source: &'a str, strings: Option<Vec<String>>) -> Result<Self> {
        let mut text = Self {
            source,
            spread: String::with_capacity(source.len() + 64),
            places: Vec::with_capacity(64),
            strings,
            schema_description: None,
        };
        let (mut open, mut previous) = (Vec::<Bracket>::with_capacity(8), "");
        let (mut at, mut line, mut column) = (0, 1, 1);
        while let Some(first) = source[at..].chars().next() {
            if first == ' ' {
                (at, column) = (at + 1, column + 1);
                continue;
            }
            let rest = &source[at..];
            let token = match first {
                '\t' | ',' | '\n' | '\r' => &rest[..1],
                '\u{80}'.. if is_pasted_space(first) => &rest[..first.len_utf8()],
                '#' => &rest[..rest.find(['\n', '\r']).unwrap_or(rest.len())],
                _ if text.places.len() == MAX_TOKENS => {
                    let message = format!("The document has more than the limit of {MAX_TOKENS} tokens.");
                    return Err(SyntaxError::new(line.into(), column.into(), message));
                }
                _ => {
                    text.places.push((line, column));
                    let token = text.token(at)?;
                    text.spread.push('\n');
                    text.follow(&mut open, std::mem::replace(&mut previous, token), token)?;
                    token
                }
            };
            at += token.len();
            if first.is_ascii_graphic() && !matches!(first, '"' | '#') {
                column += token.len() as u32;
                continue;
            }
            for (offset, c) in token.char_indices() {
                match c {
                    '\r' if rest[offset + 1..].starts_with('\n') => {}
                    '\n' | '\r' => (line, column) = (line + 1, 1),
                    _ => column += u32::from(c != '\u{feff}'),
                }
            }
        }
        text.places.push((line, column));
        Ok(text)
    }

    /// Checks what depends on the brackets around `token`.
    fn follow(&mut self, open: &mut Vec<Bracket<'a>>, previous: &'a str, token: &str) -> Result<()> {
        let last = self.places.len();
        match token {
            "(" | "[" | "{" if open.len() == MAX_DEPTH => {
                return Err(self.error(last, format!("brackets nest deeper than the limit of {MAX_DEPTH}")));
            }
            "(" | "[" | "{" => {
                let is_default = previous == "=";
                let in_value = token == "(" || is_default || open.last().is_some_and(|outer| outer.in_value);
                open.push(Bracket { in_value, fields: (in_value && token == "{").then(HashSet::new) });
            }
            ")" | "]" | "}" => drop(open.pop()),
            ":" if open
                .last_mut()
                .and_then(|inner| inner.fields.as_mut())
                .is_some_and(|fields| !fields.insert(previous)) =>
            {
                return Err(self.error(last - 1, format!("the input field `{previous}` is given twice")));
            }
            // `graphql-parser` knows no description of a schema.
            "schema" if open.is_empty() && previous.starts_with('"') => {
                self.schema_description = any_string(previous).ok().map(|(value, _)| value);
                let description = self.spread[..self.spread.len() - "\nschema\n".len()].rfind('\n');
                self.spread.replace_range(description.map_or(0, |end| end + 1).., "\nschema\n");
            }
            _ => {}
        }
        Ok(())
    }

    /// Writes the token at the byte offset `at`, and returns it.
    fn token(&mut self, at: usize) -> Result<&'a str> {
        let (source, rest) = (self.source, &self.source[at..]);
        let fault = |(offset, message): (usize, &str)| SyntaxError::at(source, at + offset, message);
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let len = match rest.as_bytes()[0] {
            b'"' => {
                let (value, len) = any_string(rest).map_err(fault)?;
                if let Some(strings) = &mut self.strings {
                    self.spread.extend(["\"", itoa::Buffer::new().format(strings.len()), "\""]);
                    strings.push(value);
                } else {
                    let escaped = value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
                    self.spread.extend(["\"", &escaped, "\""]);
                }
                return Ok(&rest[..len]);
            }
            b'-' | b'0'..=b'9' => {
                let ends = |&(at, c): &(usize, char)| {
                    !(at == 0
                        || is_name(c)
                        || c == '.'
                        || matches!(c, '+' | '-') && rest[..at].ends_with(['e', 'E']))
                };
                let digits = &rest[..rest.char_indices().find(ends).map_or(rest.len(), |end| end.0)];
                // GraphQL's numbers are those of JSON.
                let number: serde_json::Number =
                    digits.parse().map_err(|_| fault((0, "this is not a valid number")))?;
                match digits.parse::<i64>() {
                    Ok(_) => self.spread.push_str(digits),
                    Err(_) => self.spread.push_str(
                        &format!("{:e}", number.as_f64().unwrap_or_default())
                            .replace('e', "e+")
                            .replace("+-", "-"),
                    ),
                }
                return Ok(digits);
            }
            b'.' if rest.starts_with("...") => 3,
            b'!' | b'$' | b'&' | b'(' | b')' | b':' | b'=' | b'@' | b'[' | b']' | b'{' | b'|' | b'}' => 1,
            _ => match rest.bytes().position(|byte| !is_name(byte.into())).unwrap_or(rest.len()) {
                0 => {
                    return Err(fault((
                        0,
                        &format!(
                            "did not expect the character {:?}",
                            rest.chars().next().unwrap_or_default()
                        ),
                    )));
                }
                len => len,
            },
        };
        self.spread.push_str(&rest[..len]);
        Ok(&rest[..len])
    }

    /// What `graphql-parser` is given.
    pub fn spread(&self) -> &str {
        &self.spread
    }

    /// The string that `index` stands for in a text [without strings](Self::without_strings).
    pub fn string(&self, index: &str) -> &str {
        let known = || self.strings.as_ref()?.get(index.parse::<usize>().ok()?);
        known().map_or("", String::as_str)
    }

    pub fn parse_schema(&self) -> Result<schema::Document<'_, String>> {
        schema::parse_schema(&self.spread).map_err(|error| self.explain(&error.to_string()))
    }

    /// Rewords an error of the form `... at LINE:COLUMN \n Unexpected ... \n Expected ...`.
    pub fn explain(&self, message: &str) -> SyntaxError {
        let number = message
            .split_once(" at ")
            .and_then(|(_, place)| place.split(':').next()?.parse().ok())
            .unwrap_or(1usize);
        let found = match self.spread.lines().nth(number.saturating_sub(1)) {
            Some(token) => format!("did not expect `{}`", &token[..token.floor_char_boundary(60)]),
            None => "the text ends too early".into(),
        };
        let expected = message
            .lines()
            .find_map(|line| line.strip_prefix("Expected "))
            .map(|what| format!("; expected {what}"));
        self.error(number, found + &expected.unwrap_or_default())
    }

    /// The true line and column of a position that `graphql-parser` gave.
    pub fn place(&self, position: Pos) -> (u64, u64) {
        let (line, column) = self.places[position.line.clamp(1, self.places.len()) - 1];
        (line.into(), column.into())
    }

    fn error(&self, number: usize, message: String) -> SyntaxError {
        self.syntax_error(Fault::at(Pos { line: number, column: 1 }, message))
    }

    pub fn syntax_error(&self, fault: Fault) -> SyntaxError {
        let (line, column) = self.place(fault.positions.first().copied().unwrap_or_default());
        SyntaxError::new(line, column, fault.message)
    }

    pub fn entry(&self, fault: Fault) -> Entry {
        Entry::new(fault.message, fault.positions.into_iter().map(|position| self.place(position)).collect())
    }
}

/// The value and length of a string, or the offset and cause of a fault.
type Scanned = std::result::Result<(String, usize), (usize, &'static str)>;

fn any_string(text: &str) -> Scanned {
    if text.starts_with("\"\"\"") { block_string(text) } else { string(text) }
}

fn string(text: &str) -> Scanned {
    let (mut value, mut at) = (String::new(), 1);
    loop {
        let next = at
            + text
                .bytes()
                .skip(at)
                .position(|byte| matches!(byte, b'"' | b'\\' | b'\n' | b'\r'))
                .ok_or((0, "this string is never closed"))?;
        value.push_str(&text[at..next]);
        let (c, len) = match text.as_bytes()[next..] {
            [b'"', ..] => return Ok((value, next + 1)),
            [b'\\', b'u', ..] => unicode_escape(&text[next..])
                .ok_or((next, "this escape is not that of a Unicode character"))?,
            [b'\\', escaped, ..]
                if let Some(index) = b"\"\\/bfnrt".iter().position(|&known| known == escaped) =>
            {
                (b"\"\\/\x08\x0c\n\r\t"[index].into(), 2)
            }
            [b'\\', ..] => return Err((next, "unknown escape in a string")),
            _ => return Err((0, "this string is not closed on its line")),
        };
        value.push(c);
        at = next + len;
    }
}

fn unicode_escape(text: &str) -> Option<(char, usize)> {
    let hex = |digits: &str| u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
    let unit = |at: usize| hex(text.get(at..at + 6)?.strip_prefix("\\u")?).map(|unit| unit as u16);
    if let Some((digits, _)) = text.strip_prefix("\\u{").and_then(|rest| rest.split_once('}')) {
        return Some((char::from_u32(hex(digits)?)?, digits.len() + 4));
    }
    let c = char::decode_utf16([unit(0)?, unit(6).unwrap_or(0)]).next()?.ok()?;
    Some((c, 6 * c.len_utf16()))
}

fn block_string(text: &str) -> Scanned {
    let mut end = 3;
    loop {
        end += text[end..].find("\"\"\"").ok_or((0, "this block string is never closed"))?;
        if !text[..end].ends_with('\\') {
            break;
        }
        end += 3;
    }
    let raw = text[3..end].replace("\\\"\"\"", "\"\"\"").replace("\r\n", "\n");
    let mut lines: Vec<_> = raw.split(['\n', '\r']).collect();
    let indent = |line: &&str| line.find(|c| c != ' ' && c != '\t');
    let common = lines[1..].iter().filter_map(indent).min().unwrap_or(0);
    lines[1..].iter_mut().for_each(|line| *line = line.get(common..).unwrap_or_default());
    let is_filled = |line: &&str| indent(line).is_some();
    let filled = lines.iter().position(is_filled).zip(lines.iter().rposition(is_filled));
    Ok((filled.map(|(first, last)| lines[first..=last].join("\n")).unwrap_or_default(), end + 3))
}
