//! Terms of every type, chosen so that no two have the same value, and what the operators make of them.

use std::fmt::{self, Display, Formatter};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const MILLION: i128 = 1_000_000;

/// In the order of ORDER BY.
///
/// A float swallows any exact number that is added to it, and a double any float, so no sum depends on its order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Iri(u8),
    /// A negative multiple of 2^110.
    Float(i32),
    /// Millionths. Those of a decimal are too few ever to add up to an integer.
    Exact(i128),
    /// A positive multiple of 2^300.
    Double(i32),
    Boolean(bool),
    /// An index into [`OTHERS`].
    Other(u8),
}

/// The lexical form and the type or language of each, in order.
#[rustfmt::skip]
pub const OTHERS: [(&str, &str); 19] = [
    ("-0490", "gYear"), ("-0031", "gYear"), ("1990-05", "gYearMonth"), ("2001-02-03", "date"), ("2001-02-04", "date"),
    ("2002-01-01T01:00:00+05:00", "dateTime"), ("2001-12-31T23:00:00Z", "dateTime"), ("10:00:00", "time"),
    ("--02-29", "gMonthDay"), ("--11", "gMonth"), ("---05", "gDay"),
    ("PT2H", "dayTimeDuration"), ("P1D", "dayTimeDuration"),
    ("a", ""), ("a", "@en"), ("b", ""), ("b", "@en"),
    ("x", "date?"), ("y", "token?"),
];

impl Term {
    pub fn integer(value: i128) -> Self {
        Self::Exact(value * MILLION)
    }

    /// The type or language of one of the [`OTHERS`]. It ends in `?` if the value is unknown.
    fn family(self) -> Option<&'static str> {
        if let Self::Other(index) = self { Some(OTHERS[usize::from(index)].1) } else { None }
    }

    fn is_number(self) -> bool {
        matches!(self, Self::Float(_) | Self::Exact(_) | Self::Double(_))
    }

    pub fn is_duration(self) -> bool {
        self.family() == Some("dayTimeDuration")
    }

    pub fn truth(self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(value),
            _ if self.is_number() => Some(self != Self::Exact(0)),
            _ => matches!(self.family(), Some("" | "@en")).then_some(true),
        }
    }

    pub fn equals(self, other: Self) -> Option<bool> {
        let either = |test: fn(Self) -> bool| test(self) || test(other);
        let is_plainly_other = either(|term| matches!(term, Self::Iri(_)) || term.family() == Some("@en"));
        let is_unknown = either(|term| term.family().is_some_and(|family| family.ends_with('?')));
        (self == other || is_plainly_other || !is_unknown).then_some(self == other)
    }

    pub fn is_less(self, other: Self) -> Option<bool> {
        let alike = match (self, other) {
            (Self::Boolean(_), Self::Boolean(_)) => true,
            (Self::Other(_), _) => self.family() == other.family() && !self.family()?.ends_with('?'),
            _ => self.is_number() && other.is_number(),
        };
        alike.then_some(self < other)
    }

    /// Of numbers only.
    pub fn plus(self, other: Self) -> Option<Self> {
        Some(match (self, other) {
            _ if !self.is_number() || !other.is_number() => return None,
            (Self::Double(a), Self::Double(b)) => Self::Double(a + b),
            (Self::Float(a), Self::Float(b)) => Self::Float(a + b),
            (Self::Exact(a), Self::Exact(b)) => Self::Exact(a + b),
            (wide @ Self::Double(_), _) | (_, wide @ Self::Double(_)) => wide,
            (a, b) => a.min(b),
        })
    }
}

/// As TSV writes it.
impl Display for Term {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Self::Iri(number) => write!(f, "<x:{number}>"),
            Self::Float(times) => write!(f, "\"{:E}\"^^<{XSD}float>", times as f32 * 2_f32.powi(110)),
            Self::Exact(value) if value % MILLION == 0 => write!(f, "{}", value / MILLION),
            Self::Exact(value) => {
                f.write_str(format!("{}.{:06}", value / MILLION, value % MILLION).trim_end_matches('0'))
            }
            Self::Double(times) => write!(f, "{:E}", f64::from(times) * 2_f64.powi(300)),
            Self::Boolean(value) => write!(f, "{value}"),
            Self::Other(index) => match OTHERS[usize::from(index)] {
                (text, language @ ("" | "@en")) => write!(f, "\"{text}\"{language}"),
                (text, name) => write!(f, "\"{text}\"^^<{XSD}{}>", name.trim_end_matches('?')),
            },
        }
    }
}
