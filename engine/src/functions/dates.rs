//! Functions on dates, times and durations. The clock is the statement's, and its zone is UTC.

use super::call::Call;
use crate::value::AtomicType::{self, Date, DateTime, DayTimeDuration, Time};
use crate::value::{Atomic, Duration, Fields, Moment};
use crate::{Result, steps};

library! {
    "current-dateTime" 0, no_focus => |call| Ok(Atomic::date_time_at(call.context.now())),
    "current-date" 0, no_focus => |call| Atomic::date_time_at(call.context.now()).cast(Date),
    "current-time" 0, no_focus => |call| Atomic::date_time_at(call.context.now()).cast(Time),
    "implicit-timezone" 0 => |_| Ok(Atomic::Duration(Duration::from_minutes(0), DayTimeDuration)),
    "dateTime" 2 => date_time,
    "year-from-dateTime" 1 => |call| field(call, DateTime, Fields::year),
    "month-from-dateTime" 1 => |call| field(call, DateTime, |fields| fields.month),
    "day-from-dateTime" 1 => |call| field(call, DateTime, |fields| fields.day),
    "hours-from-dateTime" 1 => |call| field(call, DateTime, Fields::hour),
    "minutes-from-dateTime" 1 => |call| field(call, DateTime, Fields::minute),
    "seconds-from-dateTime" 1 => |call| field(call, DateTime, |fields| Atomic::decimal(fields.second())),
    "timezone-from-dateTime" 1 => |call| zone(call, DateTime),
    "year-from-date" 1 => |call| field(call, Date, Fields::year),
    "month-from-date" 1 => |call| field(call, Date, |fields| fields.month),
    "day-from-date" 1 => |call| field(call, Date, |fields| fields.day),
    "timezone-from-date" 1 => |call| zone(call, Date),
    "hours-from-time" 1 => |call| field(call, Time, Fields::hour),
    "minutes-from-time" 1 => |call| field(call, Time, Fields::minute),
    "seconds-from-time" 1 => |call| field(call, Time, |fields| Atomic::decimal(fields.second())),
    "timezone-from-time" 1 => |call| zone(call, Time),
    "years-from-duration" 1 => |call| part(call, |duration| duration.whole_parts()[0]),
    "months-from-duration" 1 => |call| part(call, |duration| duration.whole_parts()[1]),
    "days-from-duration" 1 => |call| part(call, |duration| duration.whole_parts()[2]),
    "hours-from-duration" 1 => |call| part(call, |duration| duration.whole_parts()[3]),
    "minutes-from-duration" 1 => |call| part(call, |duration| duration.whole_parts()[4]),
    "seconds-from-duration" 1 => |call| part(call, |duration| Atomic::decimal(duration.seconds_part())),
    "adjust-dateTime-to-timezone" 1 | 2 => |call| adjust(call, DateTime),
    "adjust-date-to-timezone" 1 | 2 => |call| adjust(call, Date),
    "adjust-time-to-timezone" 1 | 2 => |call| adjust(call, Time),
}

pub(super) fn moment(call: &mut Call, index: usize, of: AtomicType) -> Result<Option<Moment>> {
    steps::take(12)?;
    Ok(match call.optional(index, of)? {
        Some(Atomic::Moment(moment, _)) => Some(moment),
        _ => None,
    })
}

fn duration(call: &mut Call, index: usize, of: AtomicType) -> Result<Option<Duration>> {
    Ok(match call.optional(index, of)? {
        Some(Atomic::Duration(duration, _)) => Some(duration),
        _ => None,
    })
}

fn field<T>(call: &mut Call, of: AtomicType, pick: impl FnOnce(Fields) -> T) -> Result<Option<T>> {
    Ok(moment(call, 0, of)?.map(Moment::fields).map(pick))
}

fn part<T>(call: &mut Call, pick: impl FnOnce(Duration) -> T) -> Result<Option<T>> {
    Ok(duration(call, 0, AtomicType::Duration)?.map(pick))
}

fn zone(call: &mut Call, of: AtomicType) -> Result<Option<Atomic>> {
    Ok(moment(call, 0, of)?.and_then(Moment::zone).map(|zone| Atomic::Duration(zone, DayTimeDuration)))
}

fn date_time(call: &mut Call) -> Result<Option<Atomic>> {
    let both = moment(call, 0, Date)?.zip(moment(call, 1, Time)?);
    both.map(|(date, time)| Ok(Atomic::Moment(date.with_time(time)?, DateTime))).transpose()
}

fn adjust(call: &mut Call, of: AtomicType) -> Result<Option<Atomic>> {
    let zone = if call.arity() > 1 { duration(call, 1, DayTimeDuration)? } else { Some(Duration::from_minutes(0)) };
    moment(call, 0, of)?.map(|moment| Ok(Atomic::Moment(moment.adjust(zone, of)?, of))).transpose()
}
