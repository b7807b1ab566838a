//! The operations of SPARQL 1.1 Update, each run on the draft of a transaction.

pub(crate) mod data;
pub(crate) mod graphs;
pub(crate) mod modify;
pub(crate) mod union;

use oxrdf::TermRef;

use crate::base::error::{Error, Result};
use crate::base::lexical::check_term;
use crate::storage::Draft;

/// Refuses a malformed term, unless a lenient load has brought it into the store already.
pub(crate) fn admit<'t>(draft: &Draft, term: impl Into<TermRef<'t>>) -> Result<()> {
    let term = term.into();
    match check_term(term) {
        Err(cause) if draft.dictionary().find(term).is_none() => {
            Err(Error::Invalid(format!("{cause}, so it cannot be inserted")))
        }
        _ => Ok(()),
    }
}
