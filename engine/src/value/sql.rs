//! Values as the input functions of PostgreSQL's types read them, whatever `DateStyle` and `IntervalStyle` are.

use super::{Atomic, AtomicType, Duration, Moment};

/// The family of a column's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SqlType {
    /// Text, and any type that is not named below. It gets XQuery's string.
    #[default]
    Text,
    Xml,
    Integer,
    /// `numeric`, `real`, `double precision` and `money`.
    Number,
    /// Dates, times and timestamps.
    Moment,
    Interval,
    Bytes,
}

impl Atomic {
    /// The text that gives this value in a column. A value of another family keeps its string, for the column's
    /// type to read or refuse.
    pub fn to_sql(&self, column: SqlType) -> String {
        use AtomicType::{Date, DateTime, Time};
        use SqlType::{Integer, Interval, Number};
        let floating = self.as_f64().filter(|_| matches!(self, Self::Float(_) | Self::Double(_)));
        match (self, floating, column) {
            (_, Some(f64::INFINITY), Integer | Number) => "Infinity".into(),
            (_, Some(f64::NEG_INFINITY), Integer | Number) => "-Infinity".into(),
            // Past 2^53 the shortest digits that print a double are not its value.
            (_, Some(whole), Integer | Number) if whole.fract() == 0.0 && whole.abs() <= u64::MAX as f64 => {
                format!("{whole:.0}")
            }
            (Self::Float(value), _, Integer | Number | Interval) => value.to_string(),
            (Self::Double(value), _, Integer | Number | Interval) => value.to_string(),
            (Self::Boolean(value), _, Integer | Number) => u8::from(*value).to_string(),
            (Self::Moment(moment, of @ (Date | DateTime | Time)), _, SqlType::Moment) => timestamp(*moment, *of),
            (Self::Duration(duration, _), _, Interval) => interval(*duration),
            (Self::Binary(bytes, _), _, SqlType::Bytes) => format!("\\x{}", data_encoding::HEXLOWER.encode(bytes)),
            _ => self.to_string(),
        }
    }
}

fn timestamp(moment: Moment, of: AtomicType) -> String {
    // A date with a zone gets its midnight, so that a negative offset cannot be read as part of the date.
    let has_clock = of != AtomicType::Date || moment.zone().is_some();
    let clock = if has_clock { Atomic::Moment(moment, AtomicType::Time).to_string() } else { String::new() };
    if of == AtomicType::Time {
        return clock;
    }
    let fields = moment.fields();
    let era = if fields.year() < 0 { " BC" } else { "" };
    format!("{:04}-{:02}-{:02} {clock}{era}", fields.year().abs(), fields.month, fields.day).trim_end().into()
}

/// PostgreSQL takes a sign on each part, and none before the `P`.
fn interval(duration: Duration) -> String {
    let [years, months, days, hours, minutes] = duration.whole_parts();
    format!("P{years}Y{months}M{days}DT{hours}H{minutes}M{}S", duration.seconds_part())
}
