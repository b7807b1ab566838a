//! From SPARQL text to the algebra.
//!
//! `spargebra` owns the grammar, but it has no depth limit, backtracks exponentially on some nestings,
//! misreads a few tokens and reports faults by a dump of expected tokens. So a text takes these steps:
//!
//! 1. `lexer` and `source` cut it into tokens, pair the brackets and check the limits.
//! 2. `query` and `update` read the prologue and split the request into templates and a SELECT.
//! 3. `rewrite` spells each part in a form that `spargebra` reads rightly and in linear time, without its constants.
//! 4. `lower` turns its tree into our algebra, puts the `constants` back, and checks the scopes of variables.
//!
//! Nothing can interrupt `spargebra`, so its memory is reserved beforehand, and bulk data is kept from it: rows of
//! `values` and `plain` data are read from the tokens, and any other long block of an update goes to it in pieces.

mod constants;
mod functions;
mod lexer;
mod library;
mod lower;
mod named;
mod plain;
mod prologue;
mod query;
mod rewrite;
mod source;
#[cfg(test)]
mod tests;
mod update;
mod values;

use std::ops::Range;

pub(crate) use constants::unquote;
pub(crate) use functions::name_of;
pub(crate) use lexer::{Kind, Lexer, Token, code_point};
pub(crate) use named::Subquery;
pub(crate) use prologue::Prologue;
use source::Source;

use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::language::algebra::{Query, Update};

/// Gives the number and the column names of the table that `QVALUES` names.
pub(crate) type Tables<'a> = &'a dyn Fn(&str) -> Option<(usize, Vec<String>)>;

#[cfg(test)]
pub(crate) fn parse_query(text: &str, base: Option<&str>) -> Result<Query> {
    Ok(parse_whole_query(text, 0, Prologue::of_request(base, &Default::default())?, &Budget::default())?.1)
}

/// Parses the query from a byte offset on. Its named subqueries come first, in an order in which they can run.
pub(crate) fn parse_whole_query(
    text: &str,
    start: usize,
    prologue: Prologue,
    budget: &Budget,
) -> Result<(Vec<Subquery>, Query)> {
    let mut source = Source::new(text, start..text.len(), prologue, &|_| None, budget)?;
    source.find_subqueries()?;
    stacker::maybe_grow(source.stack_size(), source.stack_size(), || {
        let (mut subqueries, query) = (source.subqueries()?, query::parse(&source)?);
        subqueries.iter_mut().for_each(|named| named.query.dataset.clone_from(&query.dataset));
        Ok((subqueries, query))
    })
}

/// Parses the query in a byte range of `text`. Positions in errors are those in the whole text.
pub(crate) fn parse_query_in(
    text: &str,
    range: Range<usize>,
    prologue: Prologue,
    tables: Tables,
    budget: &Budget,
) -> Result<Query> {
    let source = Source::new(text, range, prologue, tables, budget)?;
    stacker::maybe_grow(source.stack_size(), source.stack_size(), || query::parse(&source))
}

pub(crate) fn parse_update(text: &str, prologue: Prologue, budget: &Budget) -> Result<Update> {
    let mut source = Source::new(text, 0..text.len(), prologue, &|_| None, budget)?;
    stacker::maybe_grow(source.stack_size(), source.stack_size(), || update::parse(&mut source))
}
