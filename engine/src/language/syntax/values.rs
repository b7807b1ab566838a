//! The rows of VALUES, read straight from the tokens. There can be millions.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term};

use super::constants::unquote;
use super::source::STRETCH;
use super::{Kind, Source};
use crate::base::error::Result;
use crate::base::model::triple_term;

impl Source<'_> {
    /// The rows that follow the variable, or the parenthesised variables, at `head`.
    pub fn rows_of_values(&self, head: usize) -> Result<Vec<Vec<Option<Term>>>> {
        let block = self.inside(self.after(head));
        let (mut rows, mut at) = (Vec::new(), block.start);
        while at < block.end {
            if rows.len() % STRETCH == STRETCH - 1 {
                self.budget.check()?;
            }
            if !self[head].is("(") {
                rows.push(vec![self.value(&mut at)?]);
                continue;
            } else if !self[at].is("(") {
                return Err(self.unexpected(at));
            }
            let (columns, open) = (self.inside(head).len(), at);
            let mut row = Vec::with_capacity(columns);
            at += 1;
            while !self[at].is(")") {
                row.push(self.value(&mut at)?);
            }
            if row.len() != columns {
                let message =
                    format!("this row has {} values for {columns} variables; UNDEF fills a gap", row.len());
                return Err(self.error(open, message));
            }
            rows.push(row);
            at += 1;
        }
        Ok(rows)
    }

    /// Reads a constant or UNDEF, and moves `next` past it.
    pub fn value(&self, next: &mut usize) -> Result<Option<Term>> {
        let (at, token) = (*next, self[*next]);
        let iri = |at: usize| match self[at].is_iri() {
            true => self.lenient_iri(at).map(NamedNode::new_unchecked),
            false => Err(self.unexpected(at)),
        };
        *next += 1;
        Ok(Some(match token.kind {
            Kind::String if self[at + 1].kind == Kind::LanguageTag => {
                *next += 1;
                self.tagged(at).into()
            }
            Kind::String if self[at + 1].is("^^") => {
                *next += 2;
                Literal::new_typed_literal(unquote(token.text), iri(at + 2)?).into()
            }
            Kind::String => Literal::new_simple_literal(unquote(token.text)).into(),
            Kind::Integer | Kind::Decimal | Kind::Double => self.number(at).into(),
            Kind::Word if token.is_any(&["true", "false"]) => Literal::from(token.is("true")).into(),
            Kind::Symbol if token.is("<<(") => {
                let subject = self.inside(at).start;
                let predicate =
                    || if self[subject + 1].text == "a" { Ok(rdf::TYPE.into()) } else { iri(subject + 1) };
                let start = [iri(subject)?, predicate()?].map(Term::from);
                *next = subject + 2;
                let object = self.value(next)?.ok_or_else(|| self.unexpected(subject + 2))?;
                *next = self.expect(*next, ")>>")?;
                let [subject, predicate] = start;
                triple_term([subject, predicate, object]).ok_or_else(|| self.unexpected(at))?
            }
            Kind::Word if token.is("UNDEF") => return Ok(None),
            Kind::Word => return Err(self.expected(at, "an IRI, a literal or UNDEF")),
            _ => iri(at)?.into(),
        }))
    }
}
