//! Integers and decimals of any length. They are held and compared as their digits; only arithmetic converts them.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::{BigInt, BigUint, Sign};

use super::number::{Number, Operator, Unary, integer_range};
use crate::base::error::{Error, Result};

/// The most digits in an operand or a result. Arithmetic takes quadratic time, and cannot be interrupted.
const DIGIT_LIMIT: usize = 10_000;
/// A product loses the fractional digits past this many significant ones, so that a loop can go on multiplying.
const PRODUCT_DIGITS: usize = 1000;
/// The places of a quotient. One that has fewer than half as many significant digits there gets this many.
pub(super) const QUOTIENT_DIGITS: usize = 18;

/// A well-typed integer or decimal that no [`Number`] can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Long<'a> {
    pub text: &'a str,
    pub is_integer: bool,
}

impl<'a> Long<'a> {
    /// Reads what [`Number::parse`] did not.
    pub(super) fn parse(text: &'a str, name: &str) -> Option<Self> {
        let digits = Digits::parse(text)?;
        if name != "decimal" {
            let (least, most) = integer_range(name).filter(|_| !text.contains('.'))?;
            (least..=most).contains(&digits.saturated()).then_some(())?;
        }
        Some(Self { text, is_integer: name != "decimal" })
    }

    pub fn digits(self) -> Digits<'a> {
        Digits::parse(self.text).unwrap_or_default()
    }

    /// The nearest double.
    pub fn to_f64(self) -> f64 {
        self.text.parse().unwrap_or(f64::NAN)
    }

    /// `None` if the other is NaN.
    pub(super) fn compare(self, other: Number) -> Option<Ordering> {
        match other {
            Number::Double(other) => self.to_f64().partial_cmp(&other),
            Number::Float(other) => self.text.parse::<f32>().ok()?.partial_cmp(&other),
            exact => Some(self.digits().cmp(&Digits::parse(&exact.lexical())?)),
        }
    }
}

/// A decimal numeral without the zeros at its ends. Zero is not negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Digits<'a> {
    pub negative: bool,
    pub whole: &'a str,
    pub fraction: &'a str,
}

impl<'a> Digits<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let is_numeral = whole.len() + fraction.len() > 0
            && whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit());
        is_numeral.then(|| Self::new(text.starts_with('-'), whole, fraction))
    }

    fn new(negative: bool, whole: &'a str, fraction: &'a str) -> Self {
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        Self { negative: negative && whole.len() + fraction.len() > 0, whole, fraction }
    }

    /// Rounded towards zero.
    pub fn truncated(self) -> Self {
        Self::new(self.negative, self.whole, "")
    }

    /// The whole part, or the nearest that fits.
    pub fn saturated(self) -> i128 {
        let size = if self.whole.is_empty() { 0 } else { self.whole.parse().unwrap_or(i128::MAX) };
        if self.negative { -size } else { size }
    }

    /// The value in units of 10^-18, without the digits below those, unless it is too large.
    pub fn units(self) -> Option<i128> {
        let fraction = self.fraction.bytes().chain(std::iter::repeat(b'0')).take(18);
        let sign = if self.negative { -1 } else { 1 };
        let mut digits = self.whole.bytes().chain(fraction).map(|digit| sign * i128::from(digit - b'0'));
        digits.try_fold(0_i128, |units, digit| units.checked_mul(10)?.checked_add(digit))
    }

    /// The value times 10^`scale`, which is at least the number of its fractional digits.
    fn scaled(self, scale: usize) -> Result<BigInt> {
        check_length(self.whole.len() + self.fraction.len())?;
        let digits = [self.whole, self.fraction, &"0".repeat(scale - self.fraction.len())].concat();
        let size = BigUint::parse_bytes(digits.as_bytes(), 10).unwrap_or_default();
        Ok(BigInt::from_biguint(if self.negative { Sign::Minus } else { Sign::Plus }, size))
    }

    /// The canonical numeral of the result, or `None` for a division by zero.
    pub(super) fn apply(self, operator: Operator, other: Digits<'_>) -> Result<Option<String>> {
        let (own, theirs) = (self.fraction.len(), other.fraction.len());
        let mut scale = own.max(theirs);
        check_length(scale)?;
        let value = match operator {
            Operator::Add => self.scaled(scale)? + other.scaled(scale)?,
            Operator::Subtract => self.scaled(scale)? - other.scaled(scale)?,
            Operator::Multiply => {
                let product = self.scaled(own)? * other.scaled(theirs)?;
                let cut = length(&product).saturating_sub(PRODUCT_DIGITS).min(own + theirs);
                scale = own + theirs - cut;
                product / BigInt::from(10).pow(cut as u32)
            }
            Operator::Divide if other == Digits::default() => return Ok(None),
            Operator::Divide => {
                let divisor = other.scaled(theirs)?;
                let quotient = |scale| Ok::<_, Error>(self.scaled(scale + theirs)? / &divisor);
                scale = scale.max(QUOTIENT_DIGITS);
                if length(&quotient(scale)?) <= QUOTIENT_DIGITS / 2 {
                    // Far enough for any quotient but zero to have all its digits.
                    let far = own + other.whole.len() + QUOTIENT_DIGITS;
                    scale = scale.max(far - length(&quotient(far)?).saturating_sub(QUOTIENT_DIGITS).min(far));
                }
                quotient(scale)?
            }
        };
        let digits = value.magnitude().to_string();
        let digits = "0".repeat(scale.saturating_sub(digits.len())) + &digits;
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        let result = Digits::new(value.sign() == Sign::Minus, whole, fraction);
        check_length(result.whole.len() + result.fraction.len()).map(|()| Some(result.to_string()))
    }

    /// The canonical numeral of the result.
    pub(super) fn map(self, unary: Unary) -> Result<Option<String>> {
        let away_from_zero = match unary {
            Unary::Negate | Unary::Abs => {
                let negative = unary == Unary::Negate && !self.negative;
                return Ok(Some(Self::new(negative, self.whole, self.fraction).to_string()));
            }
            Unary::Floor => self.negative && !self.fraction.is_empty(),
            Unary::Ceil => !self.negative && !self.fraction.is_empty(),
            Unary::Round => self.fraction > "5" || self.fraction == "5" && !self.negative,
        };
        self.truncated()
            .apply(Operator::Add, Self::new(self.negative, if away_from_zero { "1" } else { "" }, ""))
    }
}

fn length(value: &BigInt) -> usize {
    value.magnitude().to_string().len()
}

fn check_length(digits: usize) -> Result<()> {
    match digits {
        ..=DIGIT_LIMIT => Ok(()),
        _ => Err(Error::Limit(format!("arithmetic meets a number over the limit of {DIGIT_LIMIT} digits"))),
    }
}

impl Ord for Digits<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let [own, theirs] = [self, other].map(|digits| (digits.whole.len(), digits.whole, digits.fraction));
        let by_size = own.cmp(&theirs);
        other.negative.cmp(&self.negative).then(if self.negative { by_size.reverse() } else { by_size })
    }
}

impl PartialOrd for Digits<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Digits<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.negative { "-" } else { "" };
        let whole = if self.whole.is_empty() { "0" } else { self.whole };
        write!(f, "{sign}{whole}{}{}", if self.fraction.is_empty() { "" } else { "." }, self.fraction)
    }
}
