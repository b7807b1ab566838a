//! Reads the shape and triple expressions of ShExC 2.1 (section 6 of its specification), and EXTENDS and ABSTRACT.
//!
//! IRIs, strings and numbers are those of SPARQL and come from its lexer. Punctuation is read here, as it differs.

use hashbrown::HashMap;
use oxrdf::NamedNode;
use oxrdf::vocab::rdf;

use super::shapes::{Body, Cardinality, Declaration, Member, ShapeId};
use crate::base::error::{Error, Result, SyntaxError};
use crate::language::syntax::{Kind, Lexer, Prologue, Token};

const MAX_DEPTH: usize = 128;

pub(super) struct Reader<'a> {
    text: &'a str,
    /// Never at a space or a comment.
    pub at: usize,
    prologue: Prologue,
    depth: usize,
    declarations: Vec<Declaration>,
    labels: HashMap<String, ShapeId>,
    /// The offset of the first use of each label that is not yet defined.
    undefined: HashMap<ShapeId, usize>,
}

pub(super) fn read(text: &str, base: &str) -> Result<Vec<Declaration>> {
    let (declarations, labels, undefined) = Default::default();
    let mut reader = Reader {
        text,
        at: 0,
        prologue: Prologue::new(Some(base))?,
        depth: 0,
        declarations,
        labels,
        undefined,
    };
    reader.advance(if text.starts_with('\u{feff}') { 3 } else { 0 });
    let (mut has_imports, mut has_statements) = (false, false);
    while reader.at < text.len() {
        if reader.peek()?.is_any(&["PREFIX", "BASE"]) {
            let end = reader.prologue.read(text, reader.at)?;
            reader.advance(end - reader.at);
        } else if reader.keyword("IMPORT")? {
            has_imports = reader.iri().map(|_| true)?;
        } else if !has_statements && reader.rest().starts_with('%') {
            reader.actions()?;
        } else {
            has_statements = reader.statement().map(|()| true)?;
        }
    }
    match reader.undefined.iter().min_by_key(|(_, at)| **at) {
        Some((&id, &at)) if !has_imports => {
            Err(reader.error(at, format!("{} is not defined", reader.declarations[id].name)))
        }
        _ => Ok(reader.declarations),
    }
}

impl<'a> Reader<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn advance(&mut self, bytes: usize) {
        self.at += bytes;
        loop {
            let rest = self.rest();
            self.at += match rest.as_bytes() {
                [b' ' | b'\t' | b'\n' | b'\r', ..] => 1,
                [b'#', ..] => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                [b'/', b'*', ..] if let Some(end) = rest[2..].find("*/") => end + 4,
                _ => return,
            };
        }
    }

    pub fn error(&self, at: usize, message: impl Into<String>) -> Error {
        SyntaxError::at(self.text, at, message).into()
    }

    pub fn expected<T>(&self, what: &str) -> Result<T> {
        Err(self.error(self.at, format!("expected {what}, found {}", self.peek()?.describe())))
    }

    pub fn peek(&self) -> Result<Token<'a>> {
        Lexer::new(self.text, self.at).token()
    }

    /// Passes the next token if `wanted` accepts it.
    pub fn take(&mut self, wanted: impl Fn(&Token) -> bool) -> Result<Option<Token<'a>>> {
        Ok(Some(self.peek()?).filter(wanted).inspect(|token| self.advance(token.text.len())))
    }

    pub fn keyword(&mut self, word: &str) -> Result<bool> {
        Ok(self.take(|token| token.is(word))?.is_some())
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.rest().starts_with(symbol).then(|| self.advance(symbol.len())).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { self.expected(&format!("`{symbol}`")) }
    }

    pub fn iri(&mut self) -> Result<NamedNode> {
        match self.take(|token| token.is_iri())? {
            Some(token) => self.prologue.resolve(self.text, token),
            None => self.expected("an IRI"),
        }
    }

    pub fn predicate(&mut self) -> Result<NamedNode> {
        if self.take(|token| token.text == "a")?.is_some() { Ok(rdf::TYPE.into()) } else { self.iri() }
    }

    /// The declaration that a label names, which is made if it is new.
    fn label(&mut self) -> Result<ShapeId> {
        let token = self.peek()?;
        let key = match self.take(|token| token.kind == Kind::Blank)? {
            Some(blank) => blank.text.to_owned(),
            None if token.is_iri() => self.iri()?.into_string(),
            None => return self.expected("the label of a shape"),
        };
        Ok(*self.labels.entry(key).or_insert_with(|| {
            self.undefined.insert(self.declarations.len(), token.start);
            self.declarations.push(Declaration { name: token.text.into(), ..Declaration::default() });
            self.declarations.len() - 1
        }))
    }

    fn new_label(&mut self, is_shape: bool) -> Result<ShapeId> {
        let (at, id) = (self.at, self.label()?);
        self.declarations[id].is_shape = is_shape;
        self.undefined
            .remove(&id)
            .map(|_| id)
            .ok_or_else(|| self.error(at, format!("{} is defined twice", self.declarations[id].name)))
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(self.at, format!("expressions nest deeper than the limit of {MAX_DEPTH}")));
        }
        read(self).inspect(|_| self.depth -= 1)
    }

    fn statement(&mut self) -> Result<()> {
        if self.keyword("start")? {
            self.expect("=")?;
            return self.shape_expression(true).map(drop);
        }
        self.keyword("ABSTRACT")?;
        let id = self.new_label(true)?;
        if !self.keyword("EXTERNAL")? {
            self.declarations[id].body = self.shape_expression(false)?;
        }
        Ok(())
    }

    /// Within a constraint it is `inline`, and leaves annotations to that.
    fn shape_expression(&mut self, inline: bool) -> Result<Body> {
        let mut branches = vec![Body::default()];
        loop {
            let (negated, atom) = (self.keyword("NOT")?, self.nested(|this| this.atom(inline))?);
            if let Some(branch) = branches.last_mut().filter(|_| !negated) {
                branch.and(atom);
            }
            if self.keyword("OR")? {
                branches.push(Body::default());
            } else if !self.keyword("AND")? {
                return Ok(Body::any(branches));
            }
        }
    }

    fn atom(&mut self, inline: bool) -> Result<Body> {
        if self.eat("(") {
            let body = self.shape_expression(false)?;
            return self.expect(")").map(|()| body);
        } else if self.eat(".") {
            return Ok(Body::default());
        } else if let Some(body) = self.literal_constraint()? {
            return Ok(body);
        }
        let is_constrained = self.non_literal_constraint()?;
        match self.shape_or_reference(inline)? {
            Some(body) if !is_constrained => self.non_literal_constraint().map(|_| body),
            None if !is_constrained => self.expected("a shape, a datatype, a value set or `.`"),
            body => Ok(body.unwrap_or_default()),
        }
    }

    fn at_range(&self) -> bool {
        self.rest()
            .strip_prefix('{')
            .is_some_and(|rest| rest.trim_start().starts_with(|c: char| c.is_ascii_digit()))
    }

    fn shape_or_reference(&mut self, inline: bool) -> Result<Option<Body>> {
        if self.eat("@") {
            return Ok(Some(Body::of(Member::Include(self.label()?))));
        }
        let (start, mut body) = (self.at, Body::default());
        loop {
            if self.keyword("EXTENDS")? {
                self.expect("@")?;
                body.and(Body::of(Member::Include(self.label()?)));
            } else if self.keyword("EXTRA")? {
                self.predicate()?;
                while self.peek()?.is_iri() || self.peek()?.text == "a" {
                    self.predicate()?;
                }
            } else if !self.keyword("CLOSED")? {
                break;
            }
        }
        if self.at == start && (!self.rest().starts_with('{') || self.at_range()) {
            return Ok(None);
        }
        self.expect("{")?;
        if !self.eat("}") {
            body.and(self.triple_expression("}")?);
        }
        if !inline {
            self.annotations()?;
        }
        Ok(Some(body))
    }

    /// Reads up to and including the bracket `end`.
    fn triple_expression(&mut self, end: &str) -> Result<Body> {
        let (mut branches, mut group) = (Vec::new(), Body::default());
        loop {
            group.and(self.nested(Self::unary)?);
            let is_separated = self.eat(";") || self.eat(",");
            if self.eat("|") {
                branches.push(std::mem::take(&mut group));
            } else if self.eat(end) {
                branches.push(group);
                return Ok(Body::any(branches));
            } else if !is_separated {
                return self.expected(&format!("`;`, `|` or `{end}`"));
            }
        }
    }

    fn unary(&mut self) -> Result<Body> {
        if self.eat("&") {
            return Ok(Body::of(Member::Include(self.label()?)));
        }
        let label = self.eat("$").then(|| self.new_label(false)).transpose()?;
        let body = if self.eat("(") { self.triple_expression(")")? } else { self.constraint()? }
            .repeated(self.cardinality()?);
        self.annotations()?;
        if let Some(id) = label {
            self.declarations[id].body = body.clone();
        }
        Ok(body)
    }

    fn constraint(&mut self) -> Result<Body> {
        let (inverse, written, predicate) = (self.eat("^"), self.peek()?, self.predicate()?);
        let value = self.shape_expression(true)?;
        let arc = |target| Member::Arc { predicate: predicate.clone(), inverse, target };
        let mut body = Body::default();
        if value.0.keys().any(|member| matches!(member, Member::Arc { .. })) {
            body = Body::of(arc(Some(self.declarations.len())));
            self.declarations.push(Declaration {
                name: format!("the value of {}", written.text),
                body: value,
                is_shape: true,
            });
            return Ok(body);
        }
        for (member, cardinality) in value.0 {
            match member {
                Member::Include(target) => body.0.insert(arc(Some(target)), cardinality),
                class if predicate == rdf::TYPE && !inverse => body.0.insert(class, cardinality),
                _ => None,
            };
        }
        if !body.0.keys().any(|member| matches!(member, Member::Arc { .. })) {
            body.and(Body::of(arc(None)));
        }
        Ok(body)
    }

    fn cardinality(&mut self) -> Result<Cardinality> {
        for (symbol, optional, unbounded) in [("?", true, false), ("*", true, true), ("+", false, true)] {
            if self.eat(symbol) {
                return Ok(Cardinality { optional, unbounded });
            }
        }
        if !self.at_range() {
            return Ok(Cardinality::default());
        }
        self.expect("{")?;
        let is_integer = |token: &Token| token.kind == Kind::Integer;
        let optional =
            self.take(is_integer)?.is_some_and(|least| least.text.bytes().all(|digit| digit == b'0'));
        let unbounded = self.eat(",") && (self.eat("*") || self.take(is_integer)?.is_none());
        self.expect("}").map(|()| Cardinality { optional, unbounded })
    }
}
