//! A request as tokens with paired brackets, known to be within the limits.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use oxilangtag::LanguageTag;
use oxrdf::NamedNode;

use super::named::Named;
use super::{Kind, Lexer, Prologue, Tables, Token};
use crate::base::budget::{Budget, Reservation};
use crate::base::error::{Error, Result, SyntaxError};
use crate::base::lexical::NO_TAG;
use crate::base::model::{HAS_RDF_12, NEEDS_RDF_12};
use crate::base::term::{MOST_LEVELS, needs_tag, split_tag, too_deep};

/// How deeply brackets of any kind may nest.
const MAX_DEPTH: usize = 128;
/// How many operators, groups and variables one query or update operation may have. `spargebra` builds
/// a level of its tree for each, and walks the tree once for each BIND.
const MAX_PARTS: usize = 100_000;
/// After a fault inside an annotation, `spargebra` reads it again.
const MAX_ANNOTATION_DEPTH: usize = 4;
const MAX_ASSIGNMENTS: usize = 5_000;
/// What a token takes here and in the algebra.
const TOKEN_BYTES: usize = 160;
/// The tokens that are read between two looks at the budget.
pub(super) const STRETCH: usize = 4096;

pub(super) struct Source<'a> {
    text: &'a str,
    /// Ends with [`Kind::End`].
    tokens: Vec<Token<'a>>,
    /// For an opening bracket the index of its closing one; for any other token its own index.
    partners: Vec<usize>,
    /// For each token, its IRI once that is asked for.
    iris: Vec<OnceCell<Box<str>>>,
    pub prologue: Prologue,
    pub tables: Tables<'a>,
    pub named: Vec<Named>,
    pub budget: &'a Budget,
    memory: Reservation<'a>,
    /// The bytes of `iris`.
    expanded: Cell<usize>,
    /// What is used and not yet in `memory`.
    unreserved: Cell<usize>,
    depth: usize,
    parts: usize,
}

impl<'a> Source<'a> {
    pub fn new(
        text: &'a str,
        range: Range<usize>,
        mut prologue: Prologue,
        tables: Tables<'a>,
        budget: &'a Budget,
    ) -> Result<Self> {
        let text = &text[..range.end];
        let mut lexer = Lexer::new(text, prologue.read(text, range.start)?);
        let (tokens, partners) = (Vec::with_capacity(64), Vec::with_capacity(64));
        let (memory, (iris, expanded, unreserved)) = (budget.reservation(), Default::default());
        let mut source = Self {
            text,
            tokens,
            partners,
            iris,
            prologue,
            tables,
            named: Vec::new(),
            budget,
            memory,
            expanded,
            unreserved,
            depth: 0,
            parts: 0,
        };
        let mut open = Vec::new();
        let (mut parts, mut assignments) = (0, 0);
        loop {
            let (at, token) = (source.tokens.len(), lexer.token()?);
            source.spend(TOKEN_BYTES + token.text.len())?;
            source.tokens.push(token);
            source.partners.push(at);
            match (token.kind, token.text) {
                (Kind::Symbol, "(" | "[" | "{") => {
                    open.push(at);
                    parts += usize::from(token.text == "{");
                    source.depth = source.depth.max(open.len());
                }
                (Kind::Symbol, "<<(" | "<<" | "{|" | "~") if !HAS_RDF_12 => {
                    return Err(source.error(at, NEEDS_RDF_12));
                }
                (Kind::Symbol, "<<(" | "<<" | "{|") => {
                    open.push(at);
                    parts += 1;
                    source.depth = source.depth.max(open.len());
                    source.check_depth(&open)?;
                }
                (Kind::LanguageTag, tag)
                    if tag.split_once("--").is_some_and(|(_, way)| way != "ltr" && way != "rtl") =>
                {
                    return Err(source.error(at, "a base direction is `--ltr` or `--rtl`"));
                }
                (Kind::Symbol, ")" | "]" | "}" | ")>>" | ">>" | "|}") => source.close(open.pop(), at)?,
                (Kind::Symbol, ";") if open.is_empty() => (parts, assignments) = (0, 0),
                (Kind::Symbol, "." | "," | ";" | "^^") => {}
                (Kind::Symbol | Kind::Variable, _) => parts += 1,
                (Kind::Word, _) if token.is("AS") => assignments += 1,
                (Kind::End, _) => match open.pop() {
                    Some(at) => {
                        return Err(source.error(at, format!("this `{}` is never closed", source[at].text)));
                    }
                    None => {
                        source.iris.resize(source.tokens.len(), OnceCell::new());
                        return Ok(source);
                    }
                },
                _ => {}
            }
            source.parts = source.parts.max(parts);
            if open.len() > MAX_DEPTH {
                return Err(source.error(at, format!("brackets nest deeper than the limit of {MAX_DEPTH}")));
            } else if parts > MAX_PARTS {
                let message = format!("more than the limit of {MAX_PARTS} operators, groups and variables");
                return Err(source.error(at, message));
            } else if assignments > MAX_ASSIGNMENTS {
                return Err(source.error(at, format!("more than the limit of {MAX_ASSIGNMENTS} uses of AS")));
            }
        }
    }

    /// Checks the limits on the brackets of RDF 1.2, of which one has just been opened.
    fn check_depth(&self, open: &[usize]) -> Result<()> {
        let (last, depth) =
            (open[open.len() - 1], |text| open.iter().filter(|&&at| self[at].is(text)).count());
        if depth("<<(") > MOST_LEVELS {
            return Err(self.error(last, too_deep()));
        } else if depth("{|") > MAX_ANNOTATION_DEPTH {
            return Err(
                self.error(last, format!("annotations nest deeper than the limit of {MAX_ANNOTATION_DEPTH}"))
            );
        }
        Ok(())
    }

    fn close(&mut self, open: Option<usize>, at: usize) -> Result<()> {
        let closing = self[at].text;
        let open = open.ok_or_else(|| self.error(at, format!("this `{closing}` closes nothing")))?;
        const PAIRS: [[&str; 2]; 6] =
            [["(", ")"], ["[", "]"], ["{", "}"], ["<<(", ")>>"], ["<<", ">>"], ["{|", "|}"]];
        if !PAIRS.contains(&[self[open].text, closing]) {
            let SyntaxError { line, column, .. } = SyntaxError::at(self.text, self[open].start, "");
            let opening = self[open].text;
            let message = format!("found `{closing}`, but the `{opening}` at {line}:{column} is still open");
            return Err(self.error(at, message));
        }
        self.partners[open] = at;
        Ok(())
    }

    /// Answers to the budget for memory that is about to be used until parsing ends.
    #[inline]
    pub fn spend(&self, bytes: usize) -> Result<()> {
        self.unreserved.set(self.unreserved.get() + bytes);
        if self.unreserved.get() < STRETCH * TOKEN_BYTES {
            return Ok(());
        }
        self.budget.check()?;
        self.memory.grow(self.unreserved.take())
    }

    /// A bound on the stack that parsing takes. Signed numbers and conditions also lengthen chains.
    pub fn stack_size(&self) -> usize {
        (128 << 10) + self.depth * (32 << 10) + self.parts * 2048 + self.tokens.len().min(8 * MAX_PARTS) * 256
    }

    /// The index of the final [`Kind::End`].
    pub fn end(&self) -> usize {
        self.tokens.len() - 1
    }

    /// The index after the token at `at`, or after all that it encloses.
    pub fn after(&self, at: usize) -> usize {
        self.partners.get(at).map_or(at, |partner| partner + 1)
    }

    /// The index after the term that starts at `at`, with its language or datatype.
    pub fn after_term(&self, at: usize) -> usize {
        match self[at].kind {
            Kind::String if self[at + 1].kind == Kind::LanguageTag => at + 2,
            Kind::String if self[at + 1].is("^^") && self[at + 2].is_iri() => at + 3,
            _ => self.after(at),
        }
    }

    /// The tokens between the bracket at `at` and its partner.
    pub fn inside(&self, at: usize) -> Range<usize> {
        at + 1..self.partners[at]
    }

    /// The indices in `range` that no bracket within it encloses. Closing brackets are left out.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(range.start), |&at| Some(self.after(at)))
            .take_while(move |&at| at < range.end)
    }

    /// Reads the declarations from the token `at` on, and returns the index after them.
    pub fn declarations(&mut self, at: usize) -> Result<usize> {
        let end = self.prologue.read(self.text, self[at].start)?;
        Ok(at + self.tokens[at..].iter().take_while(|token| token.start < end).count())
    }

    pub fn iri(&self, at: usize) -> Result<NamedNode> {
        if self[at].is_iri() {
            self.prologue.resolve(self.text, self[at])
        } else {
            Err(self.expected(at, "an IRI"))
        }
    }

    /// The IRI of a token, which need not be valid.
    pub fn lenient_iri(&self, at: usize) -> Result<&str> {
        if let Some(iri) = self.iris[at].get() {
            return Ok(iri);
        }
        let iri = self.prologue.expand(self.text, self[at])?;
        self.expanded.set(self.expanded.get() + iri.len());
        if self.expanded.get() > (64 << 20) + 64 * self.text.len() {
            return Err(self.error(at, "the prefixes expand the text past the limit of 64 times its size"));
        }
        self.spend(2 * iri.len())?;
        Ok(self.iris[at].get_or_init(|| iri.into()))
    }

    /// Refuses the IRIs and language tags that only a lenient load accepts, and the literals that none does.
    pub fn check_terms(&self, mut range: Range<usize>) -> Result<()> {
        range.try_for_each(|at| match self[at].kind {
            Kind::Iri | Kind::PrefixedName
                if at > 0 && self[at - 1].is("^^") && needs_tag(self.lenient_iri(at)?) =>
            {
                Err(self.error(at, NO_TAG))
            }
            Kind::Iri | Kind::PrefixedName => match oxiri::Iri::parse(self.lenient_iri(at)?) {
                Ok(_) => Ok(()),
                Err(_) => self.iri(at).map(drop),
            },
            Kind::LanguageTag if let Err(flaw) = LanguageTag::parse(split_tag(&self[at].text[1..]).0) => {
                Err(self.error(at, format!("{} is not a language tag: {flaw}", self[at].describe())))
            }
            _ => Ok(()),
        })
    }

    /// The index after the token at `at`, which must be this keyword or bracket.
    pub fn expect(&self, at: usize, text: &str) -> Result<usize> {
        if self[at].is(text) { Ok(self.after(at)) } else { Err(self.expected(at, &format!("`{text}`"))) }
    }

    pub fn error(&self, at: usize, message: impl Into<String>) -> Error {
        SyntaxError::at(self.text, self[at].start, message).into()
    }

    /// An error at a byte offset within a token.
    pub fn error_within(&self, at: usize, offset: usize, message: impl Into<String>) -> Error {
        SyntaxError::at(self.text, self[at].start + offset, message).into()
    }

    pub fn expected(&self, at: usize, what: &str) -> Error {
        self.error(at, format!("expected {what}, found {}", self[at].describe()))
    }

    pub fn unexpected(&self, at: usize) -> Error {
        let found = self[at].describe();
        let after = at.checked_sub(1).map(|before| format!(" after {}", self[before].describe()));
        let after = after.unwrap_or_default();
        match self[at].kind {
            Kind::End => self.error(at, format!("the text ends too early{after}")),
            _ if self[at].is("<") => {
                self.error(at, "this IRI is not closed, or holds a space or one of <\"{}|^`")
            }
            _ => self.error(at, format!("did not expect {found}{after}")),
        }
    }

    /// The tokens of `range` as text that needs no prologue.
    pub fn standalone(&self, range: Range<usize>) -> Result<String> {
        let mut text = String::new();
        for at in range {
            if !text.is_empty() && self[at].start > self[at - 1].end() {
                text.push(' ');
            }
            match self[at].is_iri() {
                true => text.extend(["<", self.iri(at)?.as_str(), ">"]),
                false => text.push_str(self[at].text),
            }
        }
        self.spend(text.len())?;
        Ok(text)
    }
}

/// Any index past the end gives the final [`Kind::End`].
impl<'a> std::ops::Index<usize> for Source<'a> {
    type Output = Token<'a>;

    fn index(&self, at: usize) -> &Token<'a> {
        &self.tokens[at.min(self.end())]
    }
}
