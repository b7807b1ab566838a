//! The parts of dates and times (section 17.4.5), and their arithmetic as XPath defines it.

use std::fmt::Display;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;
use oxsdatatypes::{
    DateTime, DayTimeDuration, Duration, GYear, GYearMonth, TimezoneOffset, YearMonthDuration,
};

use super::row::RowScope;
use super::value::Value;
use crate::base::value::number::Number;
use crate::language::algebra::{Function, Operator};

impl<'r> RowScope<'r> {
    pub fn literal(&self, value: impl Display, datatype: NamedNodeRef<'static>) -> Option<Value<'r>> {
        Some(Value::typed(self.keep(&value.to_string())?, datatype.as_str()))
    }

    pub fn component(&self, function: &Function, value: Value<'r>) -> Option<Value<'r>> {
        use Function::*;
        Some(match (function, value) {
            (Year, Value::DateTime(value)) => Value::integer(value.year()),
            (Month, Value::DateTime(value)) => Value::integer(value.month()),
            (Day, Value::DateTime(value)) => Value::integer(value.day()),
            (Hours, Value::DateTime(value)) => Value::integer(value.hour()),
            (Minutes, Value::DateTime(value)) => Value::integer(value.minute()),
            (Seconds, Value::DateTime(value)) => Value::Number(Number::Decimal(value.second())),
            (Hours, Value::Time(value)) => Value::integer(value.hour()),
            (Minutes, Value::Time(value)) => Value::integer(value.minute()),
            (Seconds, Value::Time(value)) => Value::Number(Number::Decimal(value.second())),
            (Year | Month | Day, Value::Date(date)) => {
                self.component(function, Value::DateTime(DateTime::try_from(date).ok()?))?
            }
            (Year, Value::Typed(text, datatype)) if datatype == xsd::G_YEAR.as_str() => {
                Value::integer(text.parse::<GYear>().ok()?.year())
            }
            (Year | Month, Value::Typed(text, datatype)) if datatype == xsd::G_YEAR_MONTH.as_str() => {
                let value: GYearMonth = text.parse().ok()?;
                Value::integer(if *function == Year { value.year() } else { value.month().into() })
            }
            (Timezone, _) => self.literal(DayTimeDuration::from(zone(value)??), xsd::DAY_TIME_DURATION)?,
            (Tz, _) => {
                zone(value)?.map_or(Some(Value::Text("", "")), |zone| self.literal(zone, xsd::STRING))?
            }
            _ => return None,
        })
    }

    /// Adds or subtracts decoded values that are not both numbers.
    pub fn shift(&self, a: Value<'r>, operator: Operator, b: Value<'r>) -> Option<Value<'r>> {
        use Operator::{Add, Subtract};
        match (a, operator, b) {
            (Value::DateTime(a), Subtract, Value::DateTime(b)) => self.duration(a.checked_sub(b)?.into()),
            (Value::Date(a), Subtract, Value::Date(b)) => self.duration(a.checked_sub(b)?.into()),
            (Value::Time(a), Subtract, Value::Time(b)) => self.duration(a.checked_sub(b)?.into()),
            (_, Subtract, Value::Duration(b)) => self.shift(a, Add, Value::Duration(b.checked_neg()?)),
            (Value::Duration(a), Add, Value::Duration(b)) => self.duration(a.checked_add(b)?),
            (start, Add, Value::Duration(by)) | (Value::Duration(by), Add, start) => match start {
                Value::DateTime(start) => self.literal(start.checked_add_duration(by)?, xsd::DATE_TIME),
                Value::Date(start) => self.literal(start.checked_add_duration(by)?, xsd::DATE),
                Value::Time(start) => self.literal(start.checked_add_duration(by)?, xsd::TIME),
                _ => None,
            },
            _ => None,
        }
    }

    fn duration(&self, duration: Duration) -> Option<Value<'r>> {
        let datatype = match YearMonthDuration::try_from(duration) {
            _ if duration.years() == 0 && duration.months() == 0 => xsd::DAY_TIME_DURATION,
            Ok(_) => xsd::YEAR_MONTH_DURATION,
            Err(_) => xsd::DURATION,
        };
        self.literal(duration, datatype)
    }
}

fn zone(value: Value) -> Option<Option<TimezoneOffset>> {
    match value {
        Value::DateTime(value) => Some(value.timezone_offset()),
        Value::Date(value) => Some(value.timezone_offset()),
        Value::Time(value) => Some(value.timezone_offset()),
        _ => None,
    }
}
