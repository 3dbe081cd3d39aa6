//! Aggregates, each in one pass and in constant space.

use super::call::Call;
use crate::value::{Arithmetic, Atomic, AtomicType};
use crate::{Error, Result, steps};
use std::cmp::Ordering;

library! {
    "count" 1, values, is(Count) => |call| call.items(0)?.length(),
    "sum" 1 | 2, costly, values => sum,
    "avg" 1, costly, values => average,
    "min" 1 | 2, collated, costly, values, is(Min) => |call| extreme(call, Ordering::Less),
    "max" 1 | 2, collated, costly, values, is(Max) => |call| extreme(call, Ordering::Greater),
}

/// Aggregates have a code of their own for what is a type error elsewhere.
fn as_invalid_argument(error: Error) -> Error {
    if error.code.as_deref() == Some("XPTY0004") { Error::xquery("FORG0006", &error.message) } else { error }
}

/// The sum of the first argument and the number of its values, unless it is empty.
fn total(call: &mut Call) -> Result<Option<(Atomic, i64)>> {
    let mut total = None;
    for value in call.atomics(0)? {
        let value = value?.untyped_as_double()?.into_owned();
        steps::take(2)?;
        if !value.is_numeric() && !value.is(AtomicType::YearMonthDuration) && !value.is(AtomicType::DayTimeDuration) {
            return Err(Error::xquery("FORG0006", format!("{} cannot be added up", value.described())));
        }
        total = Some(match total {
            None => (value, 1),
            Some((sum, count)) => (Arithmetic::Add.apply(&sum, &value).map_err(as_invalid_argument)?, count + 1),
        });
    }
    Ok(total)
}

fn sum(call: &mut Call) -> Result<Option<Atomic>> {
    match total(call)? {
        Some((sum, _)) => Ok(Some(sum)),
        None if call.arity() == 2 => call.optional(1, AtomicType::AnyAtomic),
        None => Ok(Some(Atomic::integer(0))),
    }
}

fn average(call: &mut Call) -> Result<Option<Atomic>> {
    total(call)?.map(|(sum, count)| Arithmetic::Divide.apply(&sum, &Atomic::integer(count))).transpose()
}

fn extreme(call: &mut Call, wanted: Ordering) -> Result<Option<Atomic>> {
    let collation = call.collation(1)?;
    let mut best: Option<Atomic> = None;
    for value in call.atomics(0)? {
        let value = value?.untyped_as_double()?.into_owned();
        let held = best.unwrap_or_else(|| value.clone());
        let ordering = match value.as_str().zip(held.as_str()) {
            Some((value, held)) => collation.compare(value, held),
            None => value.order(&held).map_err(as_invalid_argument)?,
        };
        let wins = value.is_nan() || (ordering == wanted && !held.is_nan());
        let (winner, loser) = if wins { (value, held) } else { (held, value) };
        // The result has the type that all the values can be promoted to.
        best = Some(match loser {
            Atomic::Double(_) => winner.cast(AtomicType::Double)?,
            Atomic::Float(_) if !winner.is(AtomicType::Double) => winner.cast(AtomicType::Float)?,
            _ if winner.is(AtomicType::AnyUri) && loser.is(AtomicType::String) => winner.cast(AtomicType::String)?,
            _ => winner,
        });
    }
    Ok(best)
}
