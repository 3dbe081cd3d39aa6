//! Arithmetic on numbers, durations and dates.

use super::number::{Pair, floating_to_decimal, overflow};
use super::{Atomic, AtomicType as Type, Decimal, Duration, duration, language_1};
use crate::{Error, Language, Result, steps};
use std::borrow::Cow;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Modulo,
}

fn division_by_zero() -> Error {
    Error::xquery("FOAR0001", "division by zero")
}

impl Arithmetic {
    pub fn apply(self, left: &Atomic, right: &Atomic) -> Result<Atomic> {
        if let (Atomic::Integer(left, _), Atomic::Integer(right, _)) = (left, right)
            && let Some(result) = self.on_integers(*left, *right)
        {
            return Ok(Atomic::integer(result));
        }
        steps::take(4)?;
        let (left, right) = (left.untyped_as_double()?, right.untyped_as_double()?);
        let are_integers = || left.is(Type::Integer) && right.is(Type::Integer);
        match Pair::of(&left, &right) {
            Some(Pair::Integers(left, right)) => self.on_decimals(&left.into(), &right.into(), true),
            Some(Pair::Decimals(left, right)) => self.on_decimals(&left, &right, are_integers()),
            // A double is wide enough that rounding its result again gives the float operation's.
            Some(Pair::Floats(left, right)) => {
                self.on_doubles(left.into(), right.into(), |wide| Atomic::Float(wide as f32))
            }
            Some(Pair::Doubles(left, right)) => self.on_doubles(left, right, Atomic::Double),
            None => self.on_times(&left, &right).unwrap_or_else(|| {
                let (left, right) = (left.atomic_type(), right.atomic_type());
                Err(Error::xquery("XPTY0004", format!("operator {self} is not defined for {left} and {right}")))
            }),
        }
    }

    /// `None` when the result is no 64-bit integer.
    fn on_integers(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => None,
            Self::IntegerDivide => left.checked_div(right),
            Self::Modulo => left.checked_rem(right),
        }
    }

    fn on_decimals(self, left: &Decimal, right: &Decimal, are_integers: bool) -> Result<Atomic> {
        let result = match self {
            Self::Divide | Self::IntegerDivide | Self::Modulo if right.is_zero() => return Err(division_by_zero()),
            _ if Language::active() == Language::V1 => language_1::calculate(self, left, right),
            Self::Add => left.plus(right),
            Self::Subtract => left.minus(right),
            Self::Multiply => left.times(right),
            Self::Divide => left.divided_by(right),
            Self::IntegerDivide => left.whole_quotient(right),
            Self::Modulo => left.remainder(right),
        };
        let is_integer = self == Self::IntegerDivide || (are_integers && self != Self::Divide);
        result.and_then(|result| Atomic::exact(result, is_integer)).ok_or_else(overflow)
    }

    fn on_doubles(self, left: f64, right: f64, narrow: impl Fn(f64) -> Atomic) -> Result<Atomic> {
        Ok(narrow(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => {
                // The remainder is found bit by bit.
                steps::take(libm::frexp(left).1.abs_diff(libm::frexp(right).1) as usize / 4)?;
                left % right
            }
            Self::IntegerDivide if right == 0.0 => return Err(division_by_zero()),
            Self::IntegerDivide => return narrow(left / right).cast(Type::Integer).map_err(|_| overflow()),
        }))
    }

    /// `None` when the operator does not take these types.
    fn on_times(self, left: &Atomic, right: &Atomic) -> Option<Result<Atomic>> {
        use Type::{Date, DateTime, DayTimeDuration, Time, YearMonthDuration};
        steps::count(30);
        let sign = if self == Self::Subtract { -1 } else { 1 };
        Some(match (left, self, right) {
            (Atomic::Duration(_, Type::Duration), _, _)
            | (_, _, Atomic::Duration(_, Type::Duration))
            | (Atomic::Moment(_, Time), _, Atomic::Duration(_, YearMonthDuration)) => return None,
            (
                Atomic::Moment(moment, of @ (DateTime | Date | Time)),
                Self::Add | Self::Subtract,
                Atomic::Duration(by, _),
            ) => moment.add(sign * by.months(), sign * by.nanos(), *of).map(|moment| Atomic::Moment(moment, *of)),
            (Atomic::Moment(end, of @ (DateTime | Date | Time)), Self::Subtract, Atomic::Moment(start, other))
                if of == other =>
            {
                duration_of(end.instant() - start.instant(), DayTimeDuration)
            }
            (Atomic::Duration(left, of), Self::Add | Self::Subtract, Atomic::Duration(right, other)) if of == other => {
                duration_of(length(*left) + sign * length(*right), *of)
            }
            (Atomic::Duration(left, of), Self::Divide, Atomic::Duration(right, other)) if of == other => {
                let [left, right] = [left, right].map(|side| Decimal::new(length(*side), 0));
                self.on_decimals(&left, &right, false)
            }
            (Atomic::Duration(duration, of), Self::Multiply | Self::Divide, factor) => {
                self.scale(length(*duration), factor, factor.as_f64()?).and_then(|scaled| duration_of(scaled, *of))
            }
            (Atomic::Duration(..), Self::Add, Atomic::Moment(..)) | (_, Self::Multiply, Atomic::Duration(..)) => {
                return self.on_times(right, left);
            }
            _ => return None,
        })
    }

    /// Multiplies or divides a duration's length by the factor as it is written, so by 2.1 and not
    /// by the double nearest to it.
    fn scale(self, length: i128, factor: &Atomic, double: f64) -> Result<i128> {
        if double.is_nan() {
            return Err(Error::xquery("FOCA0005", "a duration cannot be scaled by NaN"));
        }
        let (divides, is_old) = (self == Self::Divide, Language::active() == Language::V1);
        let scaled = match factor.as_decimal().filter(|_| !is_old).or_else(|| floating_to_decimal(double)) {
            Some(factor) if is_old => language_1::scale_length(&factor, length, divides),
            Some(factor) => factor.scale_length(length, divides),
            None => (divides || (length == 0 && double.is_finite())).then_some(0),
        };
        scaled.ok_or_else(duration::overflow)
    }
}

/// The months or nanoseconds of a duration that has only one of the two.
fn length(duration: Duration) -> i128 {
    duration.months() + duration.nanos()
}

fn duration_of(length: i128, of: Type) -> Result<Atomic> {
    let duration = if of == Type::YearMonthDuration { Duration::new(length, 0) } else { Duration::new(0, length) };
    Ok(Atomic::Duration(duration?, of))
}

impl Atomic {
    /// Arithmetic and aggregates read untyped text as a double.
    pub fn untyped_as_double(&self) -> Result<Cow<'_, Self>> {
        match self {
            Self::Text(text, Type::Untyped) => Self::parse(text, Type::Double).map(Cow::Owned),
            _ => Ok(Cow::Borrowed(self)),
        }
    }

    pub(super) fn numeric_operand(&self) -> Result<Cow<'_, Self>> {
        if self.is_numeric() || self.is_untyped() {
            return self.untyped_as_double();
        }
        Err(Error::xquery("XPTY0004", format!("expected a number, found {}", self.described())))
    }

    pub fn unary_plus(&self) -> Result<Self> {
        self.numeric_operand().map(Cow::into_owned)
    }

    pub fn negate(&self) -> Result<Self> {
        Arithmetic::Multiply.apply(&*self.numeric_operand()?, &Self::integer(-1))
    }

    pub fn abs(&self) -> Result<Self> {
        let number = self.numeric_operand()?;
        let sign = if number.as_f64().is_some_and(f64::is_sign_negative) { -1 } else { 1 };
        Arithmetic::Multiply.apply(&number, &Self::integer(sign))
    }
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::IntegerDivide => "idiv",
            Self::Modulo => "mod",
        })
    }
}
