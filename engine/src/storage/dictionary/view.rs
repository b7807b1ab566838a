//! A term as borrowed text, in the pieces in which the dictionary keeps it.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term, TermRef};

/// What sort of term a [`TermView`] is. The numbers are part of the file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub(crate) enum TermKind {
    Iri = 0,
    Blank = 1,
    /// A literal of type `xsd:string`.
    Simple = 2,
    /// A literal with a language tag.
    Tagged = 3,
    /// Any other literal.
    Typed = 4,
}

impl TermKind {
    pub fn from_code(code: u8) -> Option<Self> {
        [Self::Iri, Self::Blank, Self::Simple, Self::Tagged, Self::Typed].get(usize::from(code)).copied()
    }
}

/// A term whose IRI, label or lexical form is `head` followed by `tail`.
///
/// Two views of one IRI may split it at different places, so views are not compared field by field.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TermView<'a> {
    pub kind: TermKind,
    /// A namespace that IRIs share. Empty for every other kind.
    pub head: &'a str,
    pub tail: &'a str,
    /// The language of a tagged literal or the datatype of a typed one. Empty for every other kind.
    pub tag: &'a str,
    /// Promises that no piece needs escaping in JSON or N-Triples; see [`is_plain`].
    pub plain: bool,
}

impl TermView<'_> {
    pub fn to_term(self) -> Term {
        let text = [self.head, self.tail].concat();
        match self.kind {
            TermKind::Iri => NamedNode::new_unchecked(text).into(),
            TermKind::Blank => BlankNode::new_unchecked(text).into(),
            TermKind::Simple => Literal::new_simple_literal(text).into(),
            TermKind::Tagged => Literal::new_language_tagged_literal_unchecked(text, self.tag).into(),
            TermKind::Typed => Literal::new_typed_literal(text, NamedNode::new_unchecked(self.tag)).into(),
        }
    }
}

impl<'a> From<TermRef<'a>> for TermView<'a> {
    fn from(term: TermRef<'a>) -> Self {
        let (kind, tail, tag) = pieces(term);
        let plain = is_plain(tail.as_bytes(), kind == TermKind::Iri) && is_plain(tag.as_bytes(), true);
        Self { kind, head: "", tail, tag, plain }
    }
}

/// The kind, text and tag of a term.
pub(super) fn pieces(term: TermRef<'_>) -> (TermKind, &str, &str) {
    match term {
        TermRef::NamedNode(iri) => (TermKind::Iri, iri.as_str(), ""),
        TermRef::BlankNode(node) => (TermKind::Blank, node.as_str(), ""),
        TermRef::Literal(literal) => match literal.language() {
            Some(language) => (TermKind::Tagged, literal.value(), language),
            None if literal.datatype() == xsd::STRING => (TermKind::Simple, literal.value(), ""),
            None => (TermKind::Typed, literal.value(), literal.datatype().as_str()),
        },
    }
}

/// Whether `text` is free of control characters, quotes and backslashes, and for an IRI also of the other
/// characters that N-Triples forbids between angle brackets. Only a lenient load lets those into an IRI.
pub(crate) fn is_plain(text: &[u8], iri: bool) -> bool {
    // Folding without an early exit lets these loops be vectorised.
    let escaped = |b: u8| (b < 0x20) | (b == b'"') | (b == b'\\') | (b == 0x7f);
    if iri {
        let stray = |b: u8| matches!(b, b' ' | b'<' | b'>' | b'{' | b'}' | b'|' | b'^' | b'`');
        !text.iter().fold(false, |found, &b| found | escaped(b) | stray(b))
    } else {
        !text.iter().fold(false, |found, &b| found | escaped(b))
    }
}
