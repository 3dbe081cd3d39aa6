//! Dates, times and the Gregorian fragments.
//!
//! All are one thing: a reading of a local clock, with or without a time zone. Fields that a type
//! lacks are those of 1972-01-01T00:00:00, a leap year, so values of one type compare as instants.
//! As in XML Schema 1.0, the year before 0001 is -0001.

use super::AtomicType::{self, Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
use super::duration::{DAY, HOUR, MINUTE, SECOND};
use super::{Decimal, Duration};
use crate::{Error, Result};
use std::fmt;

const MAX_YEAR: i64 = 999_999_999;
const MAX_ZONE_MINUTES: i64 = 14 * 60;
/// The calendar repeats every 400 years.
const DAYS_IN_CYCLE: i64 = 146_097;
const DAYS_FROM_MARCH_OF_YEAR_0_TO_1970: i64 = 719_468;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    /// On the local clock, since the start of 1970.
    seconds: i64,
    subsecond_nanos: u32,
    /// Minutes east of UTC.
    zone: Option<i16>,
}

/// A moment as a calendar and a clock show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields {
    /// Counted with a year 0, which is written -0001.
    year: i64,
    pub month: i64,
    pub day: i64,
    nanos_of_day: i128,
}

fn overflow() -> Error {
    Error::xquery("FODT0001", "date is out of range")
}

fn has_year(of: AtomicType) -> bool {
    matches!(of, DateTime | Date | GYearMonth | GYear)
}

fn has_month(of: AtomicType) -> bool {
    matches!(of, DateTime | Date | GYearMonth | GMonthDay | GMonth)
}

fn has_day(of: AtomicType) -> bool {
    matches!(of, DateTime | Date | GMonthDay | GDay)
}

fn has_time(of: AtomicType) -> bool {
    matches!(of, DateTime | Time)
}

/// The dashes that stand for the fields before a type's first.
fn lead(of: AtomicType) -> &'static str {
    match of {
        GMonthDay | GMonth => "-",
        GDay => "--",
        _ => "",
    }
}

impl Fields {
    const REFERENCE: Self = Self { year: 1972, month: 1, day: 1, nanos_of_day: 0 };

    pub fn year(self) -> i64 {
        self.year - i64::from(self.year <= 0)
    }

    pub fn hour(self) -> i64 {
        (self.nanos_of_day / HOUR) as i64
    }

    pub fn minute(self) -> i64 {
        (self.nanos_of_day % HOUR / MINUTE) as i64
    }

    pub fn second(self) -> Decimal {
        Decimal::new(self.nanos_of_day % MINUTE, 9).normalized()
    }

    fn days_in_month(self) -> i64 {
        match self.month {
            2 => 28 + i64::from(self.year % 4 == 0 && (self.year % 100 != 0 || self.year % 400 == 0)),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }

    /// Days since the start of 1970. Years are counted from March, which puts the leap day last.
    fn days(self) -> i64 {
        let year = self.year - i64::from(self.month <= 2);
        let day_of_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        days_before_march_of(year) + day_of_year - DAYS_FROM_MARCH_OF_YEAR_0_TO_1970
    }

    /// Monday is 1.
    pub fn weekday(self) -> i64 {
        (self.days() + 3).rem_euclid(7) + 1
    }

    pub fn day_of_year(self) -> i64 {
        self.days() - Self { month: 1, day: 0, ..self }.days()
    }

    /// That of its week. As in ISO 8601, a week belongs to the year and the month of its Thursday.
    pub fn thursday(self) -> Self {
        Moment { seconds: (self.days() + 4 - self.weekday()) * 86_400, subsecond_nanos: 0, zone: None }.fields()
    }

    fn in_zone(self, zone: Option<i16>) -> Result<Moment> {
        if self.year.abs() > MAX_YEAR {
            return Err(overflow());
        }
        Moment::at(i128::from(self.days()) * DAY + self.nanos_of_day, zone)
    }
}

fn days_before_march_of(year: i64) -> i64 {
    year * 365 + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400)
}

impl Moment {
    fn at(local_nanos: i128, zone: Option<i16>) -> Result<Self> {
        if local_nanos.abs() > i128::from(MAX_YEAR) * 365 * DAY {
            return Err(overflow());
        }
        let (seconds, subsecond_nanos) = (local_nanos.div_euclid(SECOND) as i64, local_nanos.rem_euclid(SECOND) as u32);
        Ok(Self { seconds, subsecond_nanos, zone })
    }

    /// The inverse of [`Moment::instant`], in UTC.
    pub(crate) fn at_instant(nanos: i128) -> Option<Self> {
        Self::at(nanos, Some(0)).ok()
    }

    pub(super) fn from_unix_micros(micros: i64) -> Self {
        let subsecond_nanos = micros.rem_euclid(1_000_000) as u32 * 1000;
        Self { seconds: micros.div_euclid(1_000_000), subsecond_nanos, zone: Some(0) }
    }

    fn local_nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.subsecond_nanos)
    }

    /// Nanoseconds since the start of 1970 in UTC, which is also the implicit time zone.
    pub(crate) fn instant(self) -> i128 {
        self.local_nanos() - i128::from(self.zone.unwrap_or(0)) * MINUTE
    }

    pub fn zone(self) -> Option<Duration> {
        self.zone.map(Duration::from_minutes)
    }

    pub fn fields(self) -> Fields {
        let days = self.seconds.div_euclid(86_400) + DAYS_FROM_MARCH_OF_YEAR_0_TO_1970;
        let mut year = (days * 400).div_euclid(DAYS_IN_CYCLE) + 1;
        while days_before_march_of(year) > days {
            year -= 1;
        }
        let day_of_year = days - days_before_march_of(year);
        let months_after_march = (5 * day_of_year + 2) / 153;
        let month = (months_after_march + 2) % 12 + 1;
        Fields {
            year: year + i64::from(month <= 2),
            month,
            day: day_of_year - (153 * months_after_march + 2) / 5 + 1,
            nanos_of_day: self.local_nanos().rem_euclid(DAY),
        }
    }

    /// Keeps the fields that the type has.
    pub(super) fn restrict(self, to: AtomicType) -> Result<Self> {
        let (own, blank) = (self.fields(), Fields::REFERENCE);
        Fields {
            year: if has_year(to) { own.year } else { blank.year },
            month: if has_month(to) { own.month } else { blank.month },
            day: if has_day(to) { own.day } else { blank.day },
            nanos_of_day: if has_time(to) { own.nanos_of_day } else { 0 },
        }
        .in_zone(self.zone)
    }

    /// Adding months keeps the day, or takes the last of a shorter month.
    pub(super) fn add(self, months: i128, nanos: i128, of: AtomicType) -> Result<Self> {
        let mut fields = self.fields();
        let month = fields.year * 12 + fields.month - 1 + months as i64;
        (fields.year, fields.month) = (month.div_euclid(12), month.rem_euclid(12) + 1);
        fields.day = fields.day.min(fields.days_in_month());
        fields.nanos_of_day += if of == Time { nanos % DAY } else { nanos };
        fields.in_zone(self.zone)?.restrict(of)
    }

    /// The same instant in another zone; or the same reading, if either zone is absent.
    pub fn adjust(self, zone: Option<Duration>, of: AtomicType) -> Result<Self> {
        let Some(offset) = zone.map(Duration::nanos) else { return Ok(Self { zone: None, ..self }) };
        if offset % MINUTE != 0 || (offset / MINUTE).abs() > i128::from(MAX_ZONE_MINUTES) {
            return Err(Error::xquery("FODT0003", "a time zone is a whole number of minutes, up to 14 hours"));
        }
        let local = if self.zone.is_some() { self.instant() + offset } else { self.local_nanos() };
        Self::at(local, Some((offset / MINUTE) as i16))?.restrict(of)
    }

    /// This date at a time of day.
    pub fn with_time(self, time: Self) -> Result<Self> {
        if self.zone.zip(time.zone).is_some_and(|(own, other)| own != other) {
            return Err(Error::xquery("FORG0008", "the date and the time have different time zones"));
        }
        Self::at(self.local_nanos() + time.local_nanos().rem_euclid(DAY), self.zone.or(time.zone))
    }

    /// `None` if the text does not have the type's form.
    pub(super) fn parse(text: &str, of: AtomicType) -> Option<Result<Self>> {
        let mut input = Reader(text.strip_prefix(lead(of))?);
        let mut fields = Fields::REFERENCE;
        if has_year(of) {
            fields.year = input.year()?;
        }
        if has_month(of) {
            fields.month = input.field("-", 12).filter(|&month| month > 0)?;
        }
        if has_day(of) {
            fields.day = input.field("-", fields.days_in_month()).filter(|&day| day > 0)?;
        }
        if has_time(of) {
            let nanos = input.time(if of == DateTime { "T" } else { "" })?;
            fields.nanos_of_day = if of == Time { nanos % DAY } else { nanos };
        }
        let zone = if input.0.is_empty() { None } else { Some(input.zone()?) };
        input.0.is_empty().then(|| fields.in_zone(zone))
    }

    pub(super) fn write(self, of: AtomicType, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fields = self.fields();
        out.write_str(lead(of))?;
        if has_year(of) {
            write!(out, "{}{:04}", if fields.year() < 0 { "-" } else { "" }, fields.year().abs())?;
        }
        if has_month(of) {
            write!(out, "-{:02}", fields.month)?;
        }
        if has_day(of) {
            write!(out, "-{:02}", fields.day)?;
        }
        if has_time(of) {
            let separator = if of == DateTime { "T" } else { "" };
            let padding = if fields.second().whole() < 10 { "0" } else { "" };
            write!(out, "{separator}{:02}:{:02}:{padding}{}", fields.hour(), fields.minute(), fields.second())?;
        }
        match self.zone {
            None => Ok(()),
            Some(0) => out.write_str("Z"),
            Some(zone) => {
                write!(out, "{}{:02}:{:02}", if zone < 0 { '-' } else { '+' }, zone.abs() / 60, zone.abs() % 60)
            }
        }
    }
}

/// What is left of a lexical form.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    fn digits(&mut self) -> &'a str {
        let digits;
        (digits, self.0) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        digits
    }

    /// Two digits after a separator.
    fn field(&mut self, separator: &str, most: i64) -> Option<i64> {
        let digits = self.eat(separator).then(|| self.digits()).filter(|digits| digits.len() == 2)?;
        digits.parse().ok().filter(|&value| value <= most)
    }

    fn year(&mut self) -> Option<i64> {
        let negative = self.eat("-");
        let digits = self.digits();
        let is_valid = if digits.len() == 4 { digits != "0000" } else { digits.len() > 4 && !digits.starts_with('0') };
        let year = digits.parse().unwrap_or(i64::MAX);
        is_valid.then_some(if negative { 1 - year } else { year })
    }

    /// Nanoseconds since midnight, up to 24:00:00.
    fn time(&mut self, separator: &str) -> Option<i128> {
        let seconds = self.field(separator, 24)? * 3600 + self.field(":", 59)? * 60 + self.field(":", 59)?;
        let mut nanos = i128::from(seconds) * SECOND;
        if self.eat(".") {
            let fraction = Some(self.digits()).filter(|digits| !digits.is_empty())?;
            nanos += format!("{fraction:0<9.9}").parse::<i128>().ok()?;
        }
        (nanos <= DAY).then_some(nanos)
    }

    fn zone(&mut self) -> Option<i16> {
        if self.eat("Z") {
            return Some(0);
        }
        let (sign, separator) = if self.0.starts_with('-') { (-1, "-") } else { (1, "+") };
        let minutes = self.field(separator, 14)? * 60 + self.field(":", 59)?;
        (minutes <= MAX_ZONE_MINUTES).then_some(sign * minutes as i16)
    }
}
