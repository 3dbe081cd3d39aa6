//! Durations: a count of months and a span of time, which have no common measure.

use super::number::Numeral;
use super::{AtomicType, Decimal};
use crate::{Error, Result};
use std::fmt;

pub(super) const SECOND: i128 = 1_000_000_000;
pub(super) const MINUTE: i128 = 60 * SECOND;
pub(super) const HOUR: i128 = 60 * MINUTE;
pub(super) const DAY: i128 = 24 * HOUR;

/// The parts never differ in sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Duration {
    months: i32,
    seconds: i64,
    subsecond_nanos: i32,
}

pub(super) fn overflow() -> Error {
    Error::xquery("FODT0002", "duration is out of range")
}

impl Duration {
    pub fn new(months: i128, nanos: i128) -> Result<Self> {
        match (i32::try_from(months), i64::try_from(nanos / SECOND)) {
            (Ok(months), Ok(seconds)) => Ok(Self { months, seconds, subsecond_nanos: (nanos % SECOND) as i32 }),
            _ => Err(overflow()),
        }
    }

    pub fn from_minutes(minutes: i16) -> Self {
        Self { months: 0, seconds: i64::from(minutes) * 60, subsecond_nanos: 0 }
    }

    pub fn months(self) -> i128 {
        i128::from(self.months)
    }

    pub fn nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.subsecond_nanos)
    }

    /// Years, months, days, hours and minutes as the canonical form shows them, each with the sign.
    pub fn whole_parts(self) -> [i64; 5] {
        let (months, seconds) = (i64::from(self.months), self.seconds);
        [months / 12, months % 12, seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60]
    }

    pub fn seconds_part(self) -> Decimal {
        Decimal::new(self.nanos() % MINUTE, 9).normalized()
    }

    /// Keeps what the type has room for.
    pub(super) fn restrict(self, to: AtomicType) -> Self {
        match to {
            AtomicType::YearMonthDuration => Self { seconds: 0, subsecond_nanos: 0, ..self },
            AtomicType::DayTimeDuration => Self { months: 0, ..self },
            _ => self,
        }
    }

    /// `None` if the text does not have the type's form.
    pub(super) fn parse(text: &str, of: AtomicType) -> Option<Result<Self>> {
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let body = text.strip_prefix('P').filter(|body| !body.is_empty() && !body.ends_with('T'))?;
        let (mut date, mut time) = body.split_once('T').unwrap_or((body, ""));
        let mut months = 0;
        if of != AtomicType::DayTimeDuration {
            months = take(&mut date, 'Y', 12) + take(&mut date, 'M', 1);
        }
        let mut nanos = 0;
        if of != AtomicType::YearMonthDuration {
            nanos = take(&mut date, 'D', DAY) + take(&mut time, 'H', HOUR) + take(&mut time, 'M', MINUTE);
            nanos += take(&mut time, 'S', SECOND);
        }
        (date.is_empty() && time.is_empty()).then(|| Self::new(sign * months, sign * nanos))
    }

    pub(super) fn write(self, of: AtomicType, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.months == 0 && self.nanos() == 0 {
            return out.write_str(if of == AtomicType::YearMonthDuration { "P0M" } else { "PT0S" });
        }
        out.write_str(if self.months < 0 || self.nanos() < 0 { "-P" } else { "P" })?;
        for (count, unit) in self.whole_parts().into_iter().zip(['Y', 'M', 'D', 'H', 'M']) {
            if unit == 'H' && self.nanos() % DAY != 0 {
                out.write_str("T")?;
            }
            if count != 0 {
                write!(out, "{}{unit}", count.abs())?;
            }
        }
        match self.seconds_part() {
            seconds if seconds.is_zero() => Ok(()),
            seconds => write!(out, "{}S", seconds.to_string().trim_start_matches('-')),
        }
    }
}

/// Takes a leading count of `unit`, if there is one, and scales it. Only seconds have a fraction.
fn take(text: &mut &str, unit: char, scale: i128) -> i128 {
    /// Out of range for any duration, yet safe to add up.
    const TOO_LONG: i128 = 1 << 100;
    let Some((count, rest)) = text.split_once(unit) else { return 0 };
    let is_valid = |numeral: &Numeral<'_>| {
        count.starts_with(|first: char| first.is_ascii_digit())
            && numeral.fraction.is_none_or(|fraction| unit == 'S' && !fraction.is_empty())
    };
    let Some(numeral) = Numeral::parse(count).filter(is_valid) else { return 0 };
    *text = rest;
    let whole = count.split('.').next().and_then(|whole| whole.parse::<i128>().ok()?.checked_mul(scale));
    let nanos = numeral.fraction.and_then(|digits| format!("{digits:0<9.9}").parse().ok()).unwrap_or(0);
    whole.map_or(TOO_LONG, |whole| whole.min(TOO_LONG) + nanos)
}
