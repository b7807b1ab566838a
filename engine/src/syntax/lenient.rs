//! Carries IRIs and language tags that only a lenient load accepts past `spargebra`, so that they can be queried.
//!
//! Such an IRI travels as one of a private scheme, and such a tag as a datatype of that scheme.

use oxrdf::{Literal, NamedNode, Term};

const SCHEME: &str = "ternion-lenient:";

/// Whether a valid IRI must be disguised too, so as not to be taken for a disguise.
pub(super) fn looks_disguised(iri: &str) -> bool {
    iri.starts_with(SCHEME)
}

/// An IRI, or a language tag with its `@`.
pub(super) fn disguise(text: &str) -> String {
    format!("{SCHEME}{}", hex::encode(text))
}

fn reveal(iri: &str) -> Option<String> {
    String::from_utf8(hex::decode(iri.strip_prefix(SCHEME)?).ok()?).ok()
}

pub(super) fn iri(iri: NamedNode) -> NamedNode {
    reveal(iri.as_str()).map_or(iri, NamedNode::new_unchecked)
}

pub(super) fn term(term: impl Into<Term>) -> Term {
    match term.into() {
        Term::NamedNode(node) => iri(node).into(),
        Term::Literal(literal) if let Some(text) = reveal(literal.datatype().as_str()) => {
            match text.strip_prefix('@') {
                Some(tag) => {
                    Literal::new_language_tagged_literal_unchecked(literal.value(), tag.to_ascii_lowercase())
                        .into()
                }
                None => Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(text)).into(),
            }
        }
        term => term,
    }
}
