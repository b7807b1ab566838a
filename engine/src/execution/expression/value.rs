//! What an expression evaluates to, and how values compare.

use std::cmp::Ordering;

use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, DayTimeDuration, Duration, Time, YearMonthDuration};

use super::memo;
use crate::base::error::Result;
use crate::base::id::Id;
pub(super) use crate::base::value::XSD;
use crate::base::value::number::{Number, integer_range};
use crate::execution::query_terms::Terms;
use crate::storage::dictionary::{Entry, TermKind, TermView};

/// A term or its value. [`decode`](Self::decode) forgets how a literal was spelled.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Value<'a> {
    /// A bound id. Once decoded, an IRI or a blank node.
    Term(Id),
    /// A string and its language, which is empty if it has none.
    Text(&'a str, &'a str),
    /// A lexical form and a datatype. Once decoded, one that is unknown or does not fit the form.
    Typed(&'a str, &'a str),
    Boolean(bool),
    Number(Number),
    // Only decoding gives these. A computed date or duration is `Typed`.
    DateTime(DateTime),
    Date(Date),
    Time(Time),
    Duration(Duration),
}

impl<'a> Value<'a> {
    /// The decoded value of an id, if it is bound.
    #[inline]
    pub fn of(terms: &'a Terms, id: Id) -> Option<Self> {
        if let Some(value) = id.integer() {
            Some(Self::Number(Number::Integer(value)))
        } else if let Some(value) = id.double() {
            Some(Self::Number(Number::Double(value)))
        } else {
            Self::of_text(terms, id)
        }
    }

    fn of_text(terms: &'a Terms, id: Id) -> Option<Self> {
        let word = terms.memo(id);
        if let Some(value) = word.and_then(memo::load) {
            return Some(value);
        }
        let TermView { kind, tail, tag, .. } = terms.text(id)?;
        Some(match kind {
            TermKind::Iri | TermKind::Blank => Self::Term(id),
            TermKind::Simple | TermKind::Tagged => Self::Text(tail, tag),
            TermKind::Typed => {
                let value = Self::parse(tail, tag).unwrap_or(Self::Typed(tail, tag));
                word.inspect(|word| memo::store(word, value));
                value
            }
        })
    }

    #[inline]
    pub(super) fn decode(self, terms: &'a Terms) -> Self {
        match self {
            Self::Term(id) => Self::of(terms, id).unwrap_or(self),
            Self::Typed(text, datatype) => Self::parse(text, datatype).unwrap_or(self),
            _ => self,
        }
    }

    /// The value of a well-typed literal of a known datatype.
    pub fn parse(text: &'a str, datatype: &str) -> Option<Self> {
        Some(match datatype.strip_prefix(XSD)? {
            "string" => Self::Text(text, ""),
            "boolean" => match text {
                "true" | "1" => Self::Boolean(true),
                "false" | "0" => Self::Boolean(false),
                _ => return None,
            },
            "dateTime" => Self::DateTime(text.parse().ok()?),
            "dateTimeStamp" => {
                Self::DateTime(text.parse().ok().filter(|v: &DateTime| v.timezone().is_some())?)
            }
            "date" => Self::Date(text.parse().ok()?),
            "time" => Self::Time(text.parse().ok()?),
            "duration" => Self::Duration(text.parse().ok()?),
            "dayTimeDuration" => Self::Duration(text.parse::<DayTimeDuration>().ok()?.into()),
            "yearMonthDuration" => Self::Duration(text.parse::<YearMonthDuration>().ok()?.into()),
            name => Self::Number(Number::parse(text, name)?),
        })
    }

    /// The id of a value that was not decoded.
    pub fn id(self, terms: &Terms) -> Result<Id> {
        let literal = |kind, shared, own| terms.entry_id(Entry { kind, shared, own });
        match self {
            Self::Term(id) => Ok(id),
            Self::Text(text, "") => literal(TermKind::Simple, "", text),
            Self::Text(text, language) => literal(TermKind::Tagged, language, text),
            Self::Typed(text, datatype) => literal(TermKind::Typed, datatype, text),
            Self::Boolean(value) => Ok(terms.boolean(value)),
            Self::Number(Number::Integer(value)) => terms.integer(value),
            Self::Number(Number::Double(value)) => terms.double(value),
            Self::Number(number) => literal(TermKind::Typed, number.datatype().as_str(), &number.lexical()),
            Self::DateTime(_) | Self::Date(_) | Self::Time(_) | Self::Duration(_) => Ok(Id::UNBOUND),
        }
    }

    /// The effective Boolean value of a decoded value (section 17.2.2).
    #[inline]
    pub(super) fn truth(self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(value),
            Self::Number(number) => Some(number.is_true()),
            Self::Text(text, _) => Some(!text.is_empty()),
            Self::Typed(_, datatype) => {
                let name = datatype.strip_prefix(XSD)?;
                (matches!(name, "boolean" | "decimal" | "float" | "double") || integer_range(name).is_some())
                    .then_some(false)
            }
            _ => None,
        }
    }

    /// `=` on decoded values. Whether a literal of unknown value equals another is a type error.
    #[inline]
    pub fn equals(self, other: Self) -> Option<bool> {
        Some(match (self, other) {
            (Self::Term(a), Self::Term(b)) => a == b,
            (Self::Term(_), _) | (_, Self::Term(_)) => false,
            (Self::Text(a, x), Self::Text(b, y)) => a == b && x == y,
            (Self::Text(_, language), _) | (_, Self::Text(_, language)) if !language.is_empty() => false,
            (Self::Typed(a, x), Self::Typed(b, y)) if a == b && x == y => true,
            (Self::Typed(..), _) | (_, Self::Typed(..)) => return None,
            (Self::Duration(a), Self::Duration(b)) => a == b,
            _ if std::mem::discriminant(&self) != std::mem::discriminant(&other) => false,
            _ => self.compare(other)? == Some(Ordering::Equal),
        })
    }

    /// The order of decoded values: `None` for a type error, `Some(None)` if one is NaN.
    #[inline]
    pub fn compare(self, other: Self) -> Option<Option<Ordering>> {
        Some(Some(match (self, other) {
            (Self::Number(a), Self::Number(b)) => return Some(a.compare(b)),
            (Self::Text(a, x), Self::Text(b, y)) if x == y => a.cmp(b),
            (Self::Boolean(a), Self::Boolean(b)) => a.cmp(&b),
            (Self::DateTime(a), Self::DateTime(b)) => a.partial_cmp(&b)?,
            (Self::Date(a), Self::Date(b)) => a.partial_cmp(&b)?,
            (Self::Time(a), Self::Time(b)) => a.partial_cmp(&b)?,
            (Self::Duration(a), Self::Duration(b)) => a.partial_cmp(&b)?,
            _ => return None,
        }))
    }

    pub(super) fn integer(value: impl Into<i64>) -> Self {
        Self::Number(Number::Integer(value.into()))
    }

    /// A literal as `STRDT` makes it.
    pub(super) fn typed(text: &'a str, datatype: &'a str) -> Self {
        if datatype == xsd::STRING.as_str() { Self::Text(text, "") } else { Self::Typed(text, datatype) }
    }
}

impl Number {
    /// The value of an id, if it is a number.
    #[inline]
    pub fn of(terms: &Terms, id: Id) -> Option<Self> {
        if let Value::Number(number) = Value::of(terms, id)? { Some(number) } else { None }
    }
}
