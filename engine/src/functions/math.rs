//! The `math` namespace. It uses the `libm` crate, since system libraries differ in the last bit
//! and mirrors must not.

use super::call::Call;
use crate::{Result, steps};

library! {
    "pi" 0, no_focus => |_| Ok(std::f64::consts::PI),
    "sqrt" 1 => |call| apply(call, libm::sqrt),
    "exp" 1 => |call| apply(call, libm::exp),
    "exp10" 1 => |call| apply(call, |exponent| libm::pow(10.0, exponent)),
    "log" 1 => |call| apply(call, libm::log),
    "log10" 1 => |call| apply(call, libm::log10),
    "sin" 1 => |call| apply(call, libm::sin),
    "cos" 1 => |call| apply(call, libm::cos),
    "tan" 1 => |call| apply(call, libm::tan),
    "asin" 1 => |call| apply(call, libm::asin),
    "acos" 1 => |call| apply(call, libm::acos),
    "atan" 1 => |call| apply(call, libm::atan),
    "atan2" 2 => |call| Ok(libm::atan2(call.double(0)?, call.double(1)?)),
    "pow" 2 => |call| call.double(1).and_then(|exponent| apply(call, |base| libm::pow(base, exponent))),
}

fn apply(call: &mut Call, function: impl FnOnce(f64) -> f64) -> Result<Option<f64>> {
    steps::take(10)?;
    Ok(call.optional_double(0)?.map(function))
}
