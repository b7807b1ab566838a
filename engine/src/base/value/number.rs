//! Numbers that fit in machine words: their lexical forms, type promotion and arithmetic.
//!
//! Integers have 64 bits and decimals 18 fractional digits. What does not fit is left to [`Long`](super::Long).

use std::cmp::Ordering;
use std::fmt::Write;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;
use oxsdatatypes::Decimal;

use super::long::{Digits, QUOTIENT_DIGITS};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Negate,
    Abs,
    Floor,
    Ceil,
    Round,
}

/// The units in a decimal 1.
pub(crate) const ONE: i128 = 10i128.pow(18);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Integer(i64),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
}

pub(crate) fn units(decimal: Decimal) -> i128 {
    i128::from_be_bytes(decimal.to_be_bytes())
}

pub(crate) fn decimal(units: i128) -> Decimal {
    Decimal::from_be_bytes(units.to_be_bytes())
}

/// The bounds of an integer type, by its name in the XSD namespace.
pub(crate) fn integer_range(name: &str) -> Option<(i128, i128)> {
    Some(match name {
        "integer" => (i128::MIN, i128::MAX),
        "long" => (i64::MIN.into(), i64::MAX.into()),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "unsignedLong" => (0, u64::MAX.into()),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        "nonNegativeInteger" => (0, i128::MAX),
        "positiveInteger" => (1, i128::MAX),
        "nonPositiveInteger" => (i128::MIN, 0),
        "negativeInteger" => (i128::MIN, -1),
        _ => return None,
    })
}

impl Number {
    /// The value of a literal whose datatype has this name in the XSD namespace, if it fits.
    pub(crate) fn parse(text: &str, name: &str) -> Option<Self> {
        // Rust also reads `inf`, `infinity` and `nan` in any case.
        let is_floating = || {
            text.ends_with(|c: char| c.is_ascii_digit() || c == '.')
                || ["INF", "+INF", "-INF", "NaN"].contains(&text)
        };
        match name {
            "double" => text.parse().ok().filter(|_| is_floating()).map(Self::Double),
            "float" => text.parse().ok().filter(|_| is_floating()).map(Self::Float),
            "decimal" => {
                let digits = Digits::parse(text).filter(|digits| digits.fraction.len() <= 18)?;
                Some(Self::Decimal(decimal(digits.units()?)))
            }
            _ => {
                let (least, most) = integer_range(name)?;
                text.parse()
                    .ok()
                    .filter(|&value| (least..=most).contains(&i128::from(value)))
                    .map(Self::Integer)
            }
        }
    }

    pub fn datatype(self) -> NamedNodeRef<'static> {
        match self {
            Self::Integer(_) => xsd::INTEGER,
            Self::Decimal(_) => xsd::DECIMAL,
            Self::Float(_) => xsd::FLOAT,
            Self::Double(_) => xsd::DOUBLE,
        }
    }

    pub fn lexical(self) -> String {
        let mut text = String::new();
        match self {
            Self::Integer(value) => text.push_str(itoa::Buffer::new().format(value)),
            Self::Decimal(value) => return value.to_string(),
            Self::Float(value) => write_floating(value, &mut text),
            Self::Double(value) => write_floating(value, &mut text),
        }
        text
    }

    /// The value of an integer or decimal, in units of 10^-18.
    #[inline]
    pub(crate) fn exact(self) -> Option<i128> {
        match self {
            Self::Integer(value) => Some(i128::from(value) * ONE),
            Self::Decimal(value) => Some(units(value)),
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    /// The nearest double.
    #[inline]
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Decimal(value) => decimal_to_f64(value),
            Self::Float(value) => value.into(),
            Self::Double(value) => value,
        }
    }

    /// The nearest float.
    #[inline]
    pub fn to_f32(self) -> f32 {
        let wide = self.to_f64();
        // Rounding twice goes wrong only by way of a double that lies halfway between two floats.
        match self.exact() {
            Some(_) if wide.to_bits() << 35 == 1 << 63 => self.lexical().parse().unwrap_or(wide as f32),
            _ => wide as f32,
        }
    }

    #[inline]
    pub(crate) fn is_true(self) -> bool {
        self.exact().map_or_else(|| self.to_f64().abs() > 0.0, |units| units != 0)
    }

    #[inline]
    pub(crate) fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => Some(a.cmp(&b)),
            (Self::Double(_), _) | (_, Self::Double(_)) => self.to_f64().partial_cmp(&other.to_f64()),
            (Self::Float(_), _) | (_, Self::Float(_)) => self.to_f32().partial_cmp(&other.to_f32()),
            _ => Some(self.exact().cmp(&other.exact())),
        }
    }

    /// `None` if the result does not fit, and on an exact division by zero.
    #[inline]
    pub fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::Integer(a), Self::Integer(b)) if operator != Operator::Divide => {
                Self::Integer(integers(operator, a, b)?)
            }
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Self::Double(doubles(operator, self.to_f64(), other.to_f64()))
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                let [a, b] = [self, other].map(|number| f64::from(number.to_f32()));
                Self::Float(doubles(operator, a, b) as f32)
            }
            _ => Self::Decimal(decimal(decimals(operator, self.exact()?, other.exact()?)?)),
        })
    }

    /// `None` if the result does not fit.
    pub(crate) fn map(self, unary: Unary) -> Option<Self> {
        let floor = |units: i128| units.checked_sub(units.rem_euclid(ONE));
        let exact = |units: i128| match unary {
            Unary::Negate => units.checked_neg(),
            Unary::Abs => units.checked_abs(),
            Unary::Floor => floor(units),
            Unary::Ceil => floor(units.checked_add(ONE - 1)?),
            Unary::Round => floor(units.checked_add(ONE / 2)?),
        };
        let floating = |value: f64| match unary {
            Unary::Negate => -value,
            Unary::Abs => value.abs(),
            Unary::Floor => value.floor(),
            Unary::Ceil => value.ceil(),
            Unary::Round => round(value),
        };
        Some(match self {
            Self::Integer(_) => Self::Integer((exact(self.exact()?)? / ONE).try_into().ok()?),
            Self::Decimal(value) => Self::Decimal(decimal(exact(units(value))?)),
            Self::Float(value) => Self::Float(floating(value.into()) as f32),
            Self::Double(value) => Self::Double(floating(value)),
        })
    }
}

/// Rounds halves upwards, as XPath does.
pub(crate) fn round(value: f64) -> f64 {
    let floor = value.floor();
    (if value - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(value)
}

/// Splits units into digits and the count of fractional ones, without trailing zeros.
pub(crate) fn digits_and_scale(units: i128) -> (i128, u32) {
    let (whole, mut fraction) = (units / ONE, (units % ONE) as i64);
    let mut scale = 18;
    for zeros in [16, 8, 4, 2, 1] {
        if scale >= zeros && fraction % 10i64.pow(zeros) == 0 {
            fraction /= 10i64.pow(zeros);
            scale -= zeros;
        }
    }
    (whole * 10i128.pow(scale) + i128::from(fraction), scale)
}

fn decimal_to_f64(value: Decimal) -> f64 {
    match digits_and_scale(units(value)) {
        // Both operands are exact, so the quotient is rounded once.
        (digits, scale) if digits.unsigned_abs() < 1 << 53 => digits as i64 as f64 / 10i64.pow(scale) as f64,
        _ => value.to_string().parse().unwrap_or(f64::NAN),
    }
}

/// `None` on overflow, and for a division, whose result is no integer.
#[inline]
pub(crate) fn integers(operator: Operator, a: i64, b: i64) -> Option<i64> {
    match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => a.checked_mul(b),
        Operator::Divide => None,
    }
}

#[inline]
pub(crate) fn doubles(operator: Operator, a: f64, b: f64) -> f64 {
    match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Divide => a / b,
    }
}

fn decimals(operator: Operator, a: i128, b: i128) -> Option<i128> {
    match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => {
            let (whole, fraction) = (a / ONE, a % ONE);
            let small = Some(fraction * (b % ONE)).filter(|small| small % ONE == 0)?;
            whole.checked_mul(b)?.checked_add(fraction.checked_mul(b / ONE)?)?.checked_add(small / ONE)
        }
        Operator::Divide => {
            // Long division, by as many digits at a time as cannot overflow.
            let (divisor, mut places) = digits_and_scale(b);
            let (mut quotient, mut rest) = (a.checked_div(divisor)?, a.checked_rem(divisor)?);
            while places > 0 {
                let step = (i128::MAX / divisor.checked_abs()?).checked_ilog10()?.clamp(1, places);
                rest = rest.checked_mul(10i128.pow(step))?;
                quotient = quotient.checked_mul(10i128.pow(step))?.checked_add(rest / divisor)?;
                rest %= divisor;
                places -= step;
            }
            (a == 0 || quotient.unsigned_abs() >= 10_u128.pow(QUOTIENT_DIGITS as u32 / 2)).then_some(quotient)
        }
    }
}

/// Appends a float or double as XPath casts it to a string: `0.5`, `3`, `1.0E7`, `INF`.
pub(crate) fn write_floating<F>(value: F, text: &mut String)
where
    F: Copy + Into<f64> + std::fmt::Display + std::fmt::UpperExp,
{
    let wide: f64 = value.into();
    let (start, least) = (text.len(), if size_of::<F>() == 4 { 1e-6_f32.into() } else { 1e-6 });
    // Writing to a string cannot fail.
    if wide.is_infinite() {
        text.push_str(if wide < 0.0 { "-INF" } else { "INF" });
    } else if wide == 0.0 || wide.is_nan() || (least..1e6).contains(&wide.abs()) {
        let _ = write!(text, "{value}");
    } else {
        let _ = write!(text, "{value:E}");
        if let Some(exponent) = text.rfind('E').filter(|_| !text[start..].contains('.')) {
            text.insert_str(exponent, ".0");
        }
    }
}
