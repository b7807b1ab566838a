//! Tests of a text against a constant, and filters that make one, or one of the language, in a loop over a column.

use memchr::memmem::Finder;

use super::compile::Node;
use super::regex::Regex;
use super::strings::language_matches;
use super::value::Value;
use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::batch::Row;
use crate::execution::query_terms::Terms;
use crate::language::algebra::Function::{Equal, Lang, LangMatches};
use crate::storage::dictionary::TermKind;

/// The most text that is searched without a look at the budget.
const MOST_BYTES: usize = 1 << 20;

/// A condition on a text, in SPARQL or GraphQL.
pub(crate) enum TextTest {
    Contains(Box<Finder<'static>>),
    StartsWith(String),
    EndsWith(String),
    Matches(Box<Regex>),
}

impl TextTest {
    pub fn contains(needle: &str) -> Self {
        Self::Contains(Box::new(Finder::new(needle).into_owned()))
    }

    #[inline]
    pub fn holds(&self, text: &str, budget: &Budget) -> Result<bool> {
        match self {
            Self::Contains(needle) => Ok(needle.find(text.as_bytes()).is_some()),
            Self::StartsWith(start) => Ok(text.starts_with(start)),
            Self::EndsWith(end) => Ok(text.ends_with(end)),
            Self::Matches(regex) => regex.is_match(text, budget),
        }
    }
}

/// Those of `rows` for which `condition` is true. `None` if it is no such filter, or if the texts are so long that the
/// budget must be checked on the way.
pub(super) fn filter(terms: &Terms, columns: &[&[Id]], condition: &Node, rows: &[Row]) -> Option<Vec<Row>> {
    let column = |node: &Node| if let Node::Column(column) = node { Some(columns[*column]) } else { None };
    match condition {
        // If the budget runs out, going by rows reports it.
        Node::Test(text, test) => {
            try_keep(terms, column(text)?, rows, |text, _| test.holds(text, terms.budget()).ok())
        }
        Node::Call(function, arguments)
            if let [first, Node::Constant(_, Value::Text(other, ""))] = &arguments[..] =>
        {
            match (function, first) {
                // Literals that are no strings have the empty language too.
                _ if other.is_empty() => None,
                (Equal, Node::Call(Lang, of)) => keep(terms, column(&of[0])?, rows, |_, tag| tag == *other),
                (LangMatches, Node::Call(Lang, of)) => {
                    keep(terms, column(&of[0])?, rows, |_, tag| language_matches(tag, other))
                }
                _ => None,
            }
        }
        _ => None,
    }
}

/// The rows that hold a string whose text and language pass `test`.
#[inline]
fn keep(terms: &Terms, ids: &[Id], rows: &[Row], test: impl Fn(&str, &str) -> bool) -> Option<Vec<Row>> {
    try_keep(terms, ids, rows, |text, tag| Some(test(text, tag)))
}

#[inline]
fn try_keep(
    terms: &Terms,
    ids: &[Id],
    rows: &[Row],
    test: impl Fn(&str, &str) -> Option<bool>,
) -> Option<Vec<Row>> {
    let id = |&row: &Row| ids.get(row as usize).copied().unwrap_or(Id::UNBOUND);
    let (mut kept, mut last, mut bytes) = (Vec::new(), (Id::UNBOUND, false), 0);
    terms.warming(rows, id).try_for_each(|row| {
        if id(row) != last.0 {
            let string =
                terms.text(id(row)).filter(|view| matches!(view.kind, TermKind::Simple | TermKind::Tagged));
            bytes += string.map_or(0, |view| view.tail.len());
            if bytes >= MOST_BYTES {
                return None;
            }
            last = (id(row), string.map_or(Some(false), |view| test(view.tail, view.tag))?);
        }
        kept.extend(last.1.then_some(*row));
        Some(())
    })?;
    Some(kept)
}
