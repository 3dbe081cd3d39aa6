//! Functions on numbers of any type.

use super::call::Call;
use crate::Result;
use crate::value::{Atomic, AtomicType, Rounding};

library! {
    "number" 0 | 1, values, is(Number) => number,
    "abs" 1, values => |call| call.optional(0, AtomicType::AnyAtomic)?.map(|value| value.abs()).transpose(),
    "floor" 1, values => |call| round(call, Rounding::Floor),
    "ceiling" 1, values => |call| round(call, Rounding::Ceiling),
    "round" 1 | 2, values => |call| round(call, Rounding::HalfUp),
    "round-half-to-even" 1 | 2 => |call| round(call, Rounding::HalfEven),
}

fn number(call: &mut Call) -> Result<Atomic> {
    let double = call.optional(0, AtomicType::AnyAtomic)?.and_then(|value| value.cast(AtomicType::Double).ok());
    Ok(double.unwrap_or(Atomic::Double(f64::NAN)))
}

fn round(call: &mut Call, rounding: Rounding) -> Result<Option<Atomic>> {
    let digits = if call.arity() > 1 { call.integer(1)? } else { 0 };
    call.optional(0, AtomicType::AnyAtomic)?.map(|value| value.round(rounding, digits)).transpose()
}
