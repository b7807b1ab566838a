//! The parts of ShExC that the ranking has next to no use for: node constraints, annotations and semantic actions.

use super::reader::Reader;
use super::shapes::{Body, Member};
use crate::base::error::Result;
use crate::base::value::{Number, XSD};
use crate::language::syntax::{Kind, Token, code_point};

const LENGTHS: &[&str] = &["LENGTH", "MINLENGTH", "MAXLENGTH"];
const BOUNDS: &[&str] = &["MININCLUSIVE", "MINEXCLUSIVE", "MAXINCLUSIVE", "MAXEXCLUSIVE"];
const DIGITS: &[&str] = &["TOTALDIGITS", "FRACTIONDIGITS"];

/// What a stem and its exclusions are made of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Iri,
    Literal,
    Language,
}

fn is_number(token: &Token) -> bool {
    matches!(token.kind, Kind::Integer | Kind::Decimal | Kind::Double)
}

impl Reader<'_> {
    /// Gives the IRIs of a value set, unless it also allows others.
    pub fn literal_constraint(&mut self) -> Result<Option<Body>> {
        let (first, mut body, mut is_numeric) = (self.peek()?, Body::default(), true);
        if self.eat("[") {
            body = self.value_set()?;
        } else if first.is_iri() {
            let datatype = self.iri()?;
            is_numeric = datatype
                .as_str()
                .strip_prefix(XSD)
                .is_some_and(|name| ["1", "-1"].iter().any(|text| Number::parse(text, name).is_some()));
        } else if !self.keyword("LITERAL")? && !first.is_any(BOUNDS) && !first.is_any(DIGITS) {
            return Ok(None);
        }
        self.facets(is_numeric).map(|()| Some(body))
    }

    /// Whether there was one.
    pub fn non_literal_constraint(&mut self) -> Result<bool> {
        let start = self.at;
        self.take(|token| token.is_any(&["IRI", "BNODE", "NONLITERAL"]))?;
        self.facets(false).map(|()| self.at > start)
    }

    fn facets(&mut self, is_numeric: bool) -> Result<()> {
        let mut seen = Vec::new();
        loop {
            let name = self.peek()?;
            if name.is("/") && !self.rest().starts_with("//") {
                self.escaped(1, "/", r"nrt\|.?*+(){}$-[]^/", "regular expression")?;
                self.take(|flags| {
                    flags.kind == Kind::Word && flags.text.chars().all(|flag| "smixq".contains(flag))
                })?;
            } else if self
                .take(|name| [LENGTHS, BOUNDS, DIGITS].iter().any(|names| name.is_any(names)))?
                .is_none()
            {
                return Ok(());
            } else if !is_numeric && !name.is_any(LENGTHS) {
                return Err(self.error(name.start, format!("{} applies only to numbers", name.describe())));
            } else if self
                .take(|value| value.kind == Kind::Integer || is_number(value) && name.is_any(BOUNDS))?
                .is_none()
            {
                return self.expected("a number");
            }
            if name.is_any(&seen) {
                return Err(self.error(name.start, "this facet is given twice"));
            }
            seen.push(name.text);
        }
    }

    /// Passes `skip` bytes, then a text that ends with `end` and may escape Unicode and the characters of `escapes`.
    fn escaped(&mut self, skip: usize, end: &str, escapes: &str, what: &str) -> Result<()> {
        let (text, mut at) = (self.rest(), skip);
        while !text[at..].starts_with(end) {
            at += match text[at..].chars().next() {
                Some('\\') if text[at + 1..].starts_with(|c| escapes.contains(c)) => 2,
                Some('\\') => {
                    code_point(&text[at..])
                        .ok_or_else(|| self.error(self.at + at, format!("unknown escape in a {what}")))?
                        .1
                }
                Some(c) if end != "/" || !matches!(c, '\n' | '\r') => c.len_utf8(),
                _ => return Err(self.error(self.at, format!("this {what} is never closed"))),
            };
        }
        self.advance(at + end.len());
        Ok(())
    }

    fn value_set(&mut self) -> Result<Body> {
        let (mut iris, mut is_open) = (Body::default(), false);
        while !self.eat("]") {
            let next = self.peek()?;
            let (mut sort, is_wildcard) = (None, next.is("."));
            if is_wildcard {
                self.advance(1);
            } else if next.is("@") {
                self.advance(1);
                sort = self
                    .rest()
                    .starts_with('~')
                    .then_some(Sort::Language)
                    .map_or_else(|| self.expected("`~`"), |sort| Ok(Some(sort)))?;
            } else if next.is_iri() {
                iris.and(Body::of(Member::Value(self.iri()?)));
                sort = Some(Sort::Iri);
            } else {
                sort = Some(self.value()?);
            }
            if is_wildcard || self.eat("~") {
                is_open = true;
                while self.keyword("-")? {
                    let (at, excluded) = (self.at, self.value()?);
                    if *sort.get_or_insert(excluded) != excluded {
                        return Err(self.error(at, "an exclusion must be of the same sort as its stem"));
                    }
                    self.eat("~");
                }
            }
            if sort.is_none() {
                return self.expected("`-` and what `.` excludes");
            }
        }
        Ok(if is_open { Body::default() } else { iris })
    }

    fn value(&mut self) -> Result<Sort> {
        if self.peek()?.is_iri() {
            return self.iri().map(|_| Sort::Iri);
        } else if self.take(|token| token.kind == Kind::LanguageTag)?.is_some() {
            return Ok(Sort::Language);
        }
        let is_literal = |token: &Token| {
            token.kind == Kind::String || is_number(token) || ["true", "false"].contains(&token.text)
        };
        let Some(literal) = self.take(is_literal)? else {
            return self.expected("an IRI, a literal or a language tag");
        };
        // A tag after a space is a value of its own.
        let is_tag = |token: &Token| token.kind == Kind::LanguageTag && token.start == literal.end();
        if literal.kind == Kind::String && self.take(is_tag)?.is_none() && self.eat("^^") {
            self.iri()?;
        }
        Ok(Sort::Literal)
    }

    /// Annotations, then semantic actions.
    pub fn annotations(&mut self) -> Result<()> {
        while self.eat("//") {
            self.predicate()?;
            if self.rest().starts_with('@') {
                return self.expected("an IRI or a literal");
            }
            self.value()?;
        }
        self.actions()
    }

    pub fn actions(&mut self) -> Result<()> {
        while self.eat("%") {
            self.iri()?;
            if self.rest().starts_with('{') {
                self.escaped(1, "%}", r"%\", "semantic action")?;
            } else if !self.eat("%") {
                return self.expected("`{` or `%`");
            }
        }
        Ok(())
    }
}
