//! Decimals as release 0.1.0 computed them: in 96 bits, with what did not fit rounded or cut off unseen.
//!
//! An entry of that release must give the result that its author was told. So `rust_decimal` stays pinned.

use super::decimal::{QUOTIENT_DIGITS, WHOLE_BITS};
use super::{Arithmetic, Decimal, Rounding};
use rust_decimal::Decimal as Narrow;

fn narrow(value: &Decimal) -> Option<Narrow> {
    let (mantissa, scale) = value.parts()?;
    Narrow::try_from_i128_with_scale(mantissa, scale).ok()
}

/// Drops the digits after the point that do not fit. `None` if the whole part does not.
pub(super) fn from_digits(is_negative: bool, whole: &str, fraction: &str) -> Option<Decimal> {
    let append = |sum: i128, digit: u8| Some(sum * 10 + i128::from(digit - b'0')).filter(|n| n >> WHOLE_BITS == 0);
    let (mut mantissa, mut scale) = (whole.bytes().try_fold(0, append)?, 0);
    for digit in fraction.trim_end_matches('0').bytes().take(Narrow::MAX_SCALE as usize) {
        let Some(longer) = append(mantissa, digit) else { break };
        (mantissa, scale) = (longer, scale + 1);
    }
    Some(Decimal::new(if is_negative { -mantissa } else { mantissa }, scale))
}

pub(super) fn calculate(operator: Arithmetic, left: &Decimal, right: &Decimal) -> Option<Decimal> {
    let (left, right) = (narrow(left)?, narrow(right)?);
    let result = match operator {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide => {
            Some(left.checked_div(right)?.round_dp(QUOTIENT_DIGITS.max(left.scale()).max(right.scale())))
        }
        Arithmetic::IntegerDivide => left.checked_sub(left.checked_rem(right)?)?.checked_div(right),
        Arithmetic::Modulo => left.checked_rem(right),
    }?;
    Some(Decimal::new(result.mantissa(), result.scale()))
}

pub(super) fn scale_length(factor: &Decimal, length: i128, divides: bool) -> Option<i128> {
    let (length, factor) = (Narrow::from_i128_with_scale(length, 0), narrow(factor)?);
    let scaled = if divides { length.checked_div(factor) } else { length.checked_mul(factor) }?;
    Some(Rounding::HalfUp.quotient(scaled.mantissa(), 10_i128.pow(scaled.scale())))
}
