//! XPath's arithmetic on all decoded values, and sums of them. [`Number`] has the quick cases.
//!
//! `None` is a type error. An `Err` is a number past the limit.

use super::number::{ONE, decimal, units};
use super::{Digits, Duration, DurationKind, Long, Number, Operator, Unary, Value};
use crate::base::error::{Error, Result};

/// A value that owns its digits.
#[derive(Clone, Debug)]
pub(crate) enum Computed {
    Plain(Value<'static>),
    Long { text: String, is_integer: bool },
}

impl Computed {
    /// The integer or decimal with this numeral.
    pub fn exact(text: String, is_integer: bool) -> Self {
        let number = Number::parse(&text, if is_integer { "integer" } else { "decimal" });
        number.map_or(Self::Long { text, is_integer }, |number| Self::Plain(Value::Number(number)))
    }

    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Plain(value) => *value,
            Self::Long { text, is_integer } => Value::Long(Long { text, is_integer: *is_integer }),
        }
    }
}

impl Value<'_> {
    pub fn apply(self, operator: Operator, other: Self) -> Result<Option<Computed>> {
        use Operator::{Add, Divide, Multiply, Subtract};
        let value = match (self, operator, other) {
            (Self::Number(a), _, Self::Number(b)) if let Some(number) = a.apply(operator, b) => {
                Some(Value::Number(number))
            }
            (a, _, b) if a.is_numeric() && b.is_numeric() => return numbers(a, operator, b),
            (Self::Moment(a), Subtract, Self::Moment(b)) => a.since(b).map(Value::Duration),
            (_, Subtract, Self::Duration(b)) => return self.apply(Add, Self::Duration(b.negated())),
            (Self::Duration(a), Add, Self::Duration(b)) => a.plus(b).map(Value::Duration),
            (Self::Moment(start), Add, Self::Duration(by))
            | (Self::Duration(by), Add, Self::Moment(start)) => start.plus(by).map(Value::Moment),
            (Self::Duration(a), Divide, Self::Duration(b)) => {
                return match (a.months, a.units, b.months, b.units) {
                    (a, 0, b, 0) => Value::integer(a).apply(Divide, Value::integer(b)),
                    (0, a, 0, b) => seconds(a).apply(Divide, seconds(b)),
                    _ => Ok(None),
                };
            }
            (Self::Duration(duration), Multiply | Divide, factor)
            | (factor, Multiply, Self::Duration(duration)) => {
                scale(duration, operator, factor)?.map(Value::Duration)
            }
            _ => None,
        };
        Ok(value.map(Computed::Plain))
    }

    pub fn map(self, unary: Unary) -> Result<Option<Computed>> {
        let value = match (self, unary) {
            (Self::Number(number), _) if let Some(number) = number.map(unary) => Value::Number(number),
            (Self::Duration(duration), Unary::Negate) => Value::Duration(duration.negated()),
            _ => {
                let Some((text, is_integer)) = self.numeral() else { return Ok(None) };
                return Ok(digits(&text).map(unary)?.map(|text| Computed::exact(text, is_integer)));
            }
        };
        Ok(Some(Computed::Plain(value)))
    }

    /// A finite number without an exponent, and whether its type is an integer's.
    ///
    /// A whole float or double is exact. Any other has the shortest digits that give it back, which are those that
    /// its author wrote.
    pub fn numeral(self) -> Option<(String, bool)> {
        let text = match self {
            Self::Long(long) => return Some((long.text.into(), long.is_integer)),
            Self::Number(number) if number.exact().is_some() => number.lexical(),
            Self::Number(number) if !number.to_f64().is_finite() => return None,
            Self::Number(number) if number.to_f64().fract() == 0.0 => format!("{:.0}", number.to_f64()),
            Self::Number(Number::Float(value)) => value.to_string(),
            Self::Number(Number::Double(value)) => value.to_string(),
            _ => return None,
        };
        Some((text, matches!(self, Self::Number(Number::Integer(_)))))
    }

    /// A long number beside a float or double takes that type.
    fn promoted(self, beside: Self) -> Option<Number> {
        match (self, beside) {
            (Self::Number(number), _) => Some(number),
            (Self::Long(long), Self::Number(Number::Double(_))) => Some(Number::Double(long.to_f64())),
            (Self::Long(long), Self::Number(Number::Float(_))) => long.text.parse().ok().map(Number::Float),
            _ => None,
        }
    }
}

fn digits(numeral: &str) -> Digits<'_> {
    Digits::parse(numeral).unwrap_or_default()
}

fn seconds(units: i128) -> Value<'static> {
    Value::Number(Number::Decimal(decimal(units)))
}

fn numbers(a: Value, operator: Operator, b: Value) -> Result<Option<Computed>> {
    if let Some(number) = a.promoted(b).zip(b.promoted(a)).and_then(|(a, b)| a.apply(operator, b)) {
        return Ok(Some(Computed::Plain(Value::Number(number))));
    }
    let Some(((a, a_is_integer), (b, b_is_integer))) = a.numeral().zip(b.numeral()) else { return Ok(None) };
    let is_integer = a_is_integer && b_is_integer && operator != Operator::Divide;
    Ok(digits(&a).apply(operator, digits(&b))?.map(|text| Computed::exact(text, is_integer)))
}

/// Multiplies or divides a duration. Months are rounded to the nearest, and halves upwards.
fn scale(duration: Duration, operator: Operator, factor: Value) -> Result<Option<Duration>> {
    let Some((text, _)) = factor.numeral() else {
        let vanishes = operator == Operator::Divide && factor.to_f64().is_some_and(f64::is_infinite);
        return Ok(Duration::new(0, 0, duration.kind).filter(|_| vanishes).map(Duration::narrowed));
    };
    let factor = Computed::exact(text, false);
    let part = |part: Value| {
        Ok::<_, Error>(part.apply(operator, factor.value())?.and_then(|scaled| match scaled.value() {
            Value::Long(long) => long.digits().units(),
            Value::Number(number) => number.exact(),
            _ => None,
        }))
    };
    let whole = |scaled| match Number::Decimal(decimal(scaled)).map(Unary::Round)? {
        Number::Decimal(rounded) => i64::try_from(units(rounded) / ONE).ok(),
        _ => None,
    };
    let months = if duration.kind == DurationKind::DayTime {
        Some(0)
    } else {
        part(Value::integer(duration.months))?.and_then(whole)
    };
    let scaled = months.zip(part(seconds(duration.units))?);
    Ok(scaled.and_then(|(months, units)| Duration::new(months, units, duration.kind)).map(Duration::narrowed))
}

/// A sum of numbers, or one of durations.
#[derive(Clone, Debug, Default)]
pub(crate) enum Total {
    #[default]
    Empty,
    Number(Number),
    Other(Box<Computed>),
    /// Some member could not be added.
    Invalid,
}

impl Total {
    /// Adds a decoded value. `None` makes the sum invalid.
    #[inline]
    pub fn add(&mut self, addend: Option<Value>) -> Result<()> {
        match (&mut *self, addend) {
            (Self::Number(Number::Double(sum)), Some(Value::Number(Number::Double(addend)))) => {
                *sum += addend
            }
            (Self::Number(Number::Integer(sum)), Some(Value::Number(Number::Integer(addend))))
                if let Some(total) = sum.checked_add(addend) =>
            {
                *sum = total;
            }
            (Self::Number(sum), Some(Value::Number(addend)))
                if let Some(total) = sum.apply(Operator::Add, addend) =>
            {
                *sum = total;
            }
            (Self::Invalid, _) => {}
            _ => return self.add_other(addend),
        }
        Ok(())
    }

    fn add_other(&mut self, addend: Option<Value>) -> Result<()> {
        let sum = match (&*self, addend) {
            (Self::Empty, Some(Value::Duration(first))) => Some(Computed::Plain(Value::Duration(first))),
            (_, Some(addend @ (Value::Number(_) | Value::Long(_) | Value::Duration(_)))) => {
                self.value().map_or(Ok(None), |sum| sum.apply(Operator::Add, addend))?
            }
            _ => None,
        };
        *self = match sum {
            Some(Computed::Plain(Value::Number(number))) => Self::Number(number),
            other => other.map_or(Self::Invalid, |other| Self::Other(Box::new(other))),
        };
        Ok(())
    }

    /// Adds a value `times` over.
    pub fn add_times(&mut self, addend: Option<Value>, times: i64) -> Result<()> {
        let product =
            addend.map_or(Ok(None), |addend| addend.apply(Operator::Multiply, Value::integer(times)))?;
        self.add(product.as_ref().map(Computed::value))
    }

    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if matches!(other, Self::Empty) { Ok(()) } else { self.add(other.value()) }
    }

    /// The sum of nothing is 0.
    pub fn value(&self) -> Option<Value<'_>> {
        match self {
            Self::Empty => Some(Value::integer(0)),
            Self::Number(number) => Some(Value::Number(*number)),
            Self::Other(other) => Some(other.value()),
            Self::Invalid => None,
        }
    }

    /// The mean of `count` members, and 0 of none.
    pub fn mean(&self, count: u64) -> Result<Option<Computed>> {
        match (self.value(), i64::try_from(count)) {
            (Some(_), Ok(0)) => Ok(Some(Computed::Plain(Value::integer(0)))),
            (Some(sum), Ok(count)) => sum.apply(Operator::Divide, Value::integer(count)),
            _ => Ok(None),
        }
    }
}
