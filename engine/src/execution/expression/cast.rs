//! The XSD constructor functions (section 17.5), with dates, times, durations and the integer types.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, DayTimeDuration, Decimal, GYear, Time, YearMonthDuration};

use super::compile::Node;
use super::row::RowScope;
use super::value::{Value, XSD};
use crate::base::value::number::{Number, ONE, integer_range};
use crate::storage::dictionary::TermKind;

#[rustfmt::skip]
const TARGETS: [NamedNodeRef<'static>; 25] = [
    xsd::STRING, xsd::BOOLEAN, xsd::DOUBLE, xsd::FLOAT, xsd::DECIMAL, xsd::INTEGER,
    xsd::DATE_TIME, xsd::DATE, xsd::TIME, xsd::G_YEAR,
    xsd::DURATION, xsd::DAY_TIME_DURATION, xsd::YEAR_MONTH_DURATION,
    xsd::LONG, xsd::INT, xsd::SHORT, xsd::BYTE,
    xsd::UNSIGNED_LONG, xsd::UNSIGNED_INT, xsd::UNSIGNED_SHORT, xsd::UNSIGNED_BYTE,
    xsd::NON_NEGATIVE_INTEGER, xsd::POSITIVE_INTEGER, xsd::NON_POSITIVE_INTEGER, xsd::NEGATIVE_INTEGER,
];

/// The datatype to cast to.
#[derive(Clone, Copy)]
pub(super) struct Cast(NamedNodeRef<'static>);

impl Cast {
    pub fn named(iri: &str) -> Option<Self> {
        TARGETS.into_iter().find(|target| target.as_str() == iri).map(Self)
    }

    fn name(self) -> &'static str {
        &self.0.as_str()[XSD.len()..]
    }
}

impl<'r> RowScope<'r> {
    pub fn cast(&self, cast: Cast, argument: &'r Node<'r>) -> Option<Value<'r>> {
        if cast.0 == xsd::STRING {
            return self.cast_to_string(self.term(argument)?);
        }
        let term = self.term(argument)?;
        let value = match term.decode(self.terms) {
            Value::Text(text, "") => {
                let text = text.trim_matches([' ', '\t', '\n', '\r']);
                if cast.0 == xsd::G_YEAR {
                    return self.literal(text.parse::<GYear>().ok()?, cast.0);
                }
                Value::parse(text, cast.0.as_str())?
            }
            Value::Typed(text, datatype) if cast.0 == xsd::G_YEAR && datatype == cast.0.as_str() => {
                return self.literal(text.parse::<GYear>().ok()?, cast.0);
            }
            value => value,
        };
        match (value, cast.name()) {
            (_, name)
                if let Some((least, most)) = integer_range(name)
                    && let Some(digits) = self.long_digits(term, value) =>
            {
                let whole: i128 = digits.trim().split('.').next()?.parse().ok()?;
                self.literal(Some(whole).filter(|whole| (least..=most).contains(whole))?, cast.0)
            }
            (Value::Boolean(value), _) => self.cast_number(cast, Number::Integer(value.into())),
            (Value::Number(number), _) => self.cast_number(cast, number),
            (Value::DateTime(value), "dateTime") => self.literal(value, cast.0),
            (Value::DateTime(value), "date") => self.literal(Date::try_from(value).ok()?, cast.0),
            (Value::DateTime(value), "time") => self.literal(Time::from(value), cast.0),
            (Value::DateTime(value), "gYear") => self.literal(GYear::try_from(value).ok()?, cast.0),
            (Value::Date(value), "dateTime") => self.literal(DateTime::try_from(value).ok()?, cast.0),
            (Value::Date(value), "date") => self.literal(value, cast.0),
            (Value::Date(value), "gYear") => self.literal(GYear::try_from(value).ok()?, cast.0),
            (Value::Time(value), "time") => self.literal(value, cast.0),
            (Value::Duration(value), "duration") => self.literal(value, cast.0),
            (Value::Duration(value), "dayTimeDuration") => {
                self.literal(DayTimeDuration::try_from(value).ok()?, cast.0)
            }
            (Value::Duration(value), "yearMonthDuration") => {
                self.literal(YearMonthDuration::try_from(value).ok()?, cast.0)
            }
            _ => None,
        }
    }

    /// The spelling of an integer or decimal that is too long for `value` to hold exactly.
    fn long_digits(&self, term: Value<'r>, value: Value<'r>) -> Option<&'r str> {
        let is_long = matches!(value, Value::Number(Number::Double(value)) if value.abs() >= 1e20);
        let view = is_long.then(|| self.view(term))??;
        (view.tag != xsd::DOUBLE.as_str()).then_some(view.tail)
    }

    /// Numbers and Booleans lose their spelling; all else keeps it.
    fn cast_to_string(&self, term: Value<'r>) -> Option<Value<'r>> {
        let view = match term.decode(self.terms) {
            value if let Some(digits) = self.long_digits(term, value) => {
                return Some(Value::Text(digits, ""));
            }
            value @ (Value::Number(_) | Value::Boolean(_)) => self.view(value)?,
            _ => self.view(term).filter(|view| view.kind != TermKind::Blank)?,
        };
        Some(Value::Text(self.lexical(view)?, ""))
    }

    fn cast_number(&self, cast: Cast, number: Number) -> Option<Value<'r>> {
        Some(Value::Number(match (cast.name(), number) {
            ("boolean", _) => return Some(Value::Boolean(number.is_true())),
            ("double", _) => Number::Double(number.to_f64()),
            ("float", _) => Number::Float(number.to_f64() as f32),
            ("decimal", Number::Integer(value)) => Number::Decimal(Decimal::from(value)),
            ("decimal", Number::Decimal(_)) => number,
            // The shortest digits that give the number back, which are those that its author wrote.
            ("decimal", Number::Float(value)) => to_decimal(&value.to_string())?,
            ("decimal", Number::Double(value)) => to_decimal(&value.to_string())?,
            (name, _) => {
                let (least, most) = integer_range(name)?;
                let floating =
                    || Some(number.to_f64()).filter(|value| value.abs() < 1e38).map(|value| value as i128);
                let value = number.exact().map(|units| units / ONE).or_else(floating)?;
                match i64::try_from(value) {
                    Ok(value) if cast.0 == xsd::INTEGER => Number::Integer(value),
                    _ => {
                        return self
                            .literal(Some(value).filter(|value| (least..=most).contains(value))?, cast.0);
                    }
                }
            }
        }))
    }
}

fn to_decimal(digits: &str) -> Option<Number> {
    Number::parse(digits, "decimal").filter(|number| matches!(number, Number::Decimal(_)))
}
