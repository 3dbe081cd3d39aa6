//! Lexical forms of numbers, promotion between their types, and rounding.

use super::decimal::MAX_SCALE;
use super::{Atomic, AtomicType, Decimal, language_1};
use crate::xml::chars::is_space;
use crate::{Error, Language, Result, steps};
use num_integer::Integer;
use std::fmt;
use std::str::FromStr;

pub(super) fn overflow() -> Error {
    Error::xquery("FOAR0002", "number is out of range").with_hint(format!(
        "Integers and decimals hold 28 digits before the point, and {MAX_SCALE} after it. Use round() to drop digits."
    ))
}

/// Reads the lexical form of `xs:double`, with any white space around it.
pub(super) fn parse_double(text: &str) -> Option<f64> {
    parse_floating(text.trim_matches(is_space))
}

pub(super) fn parse_floating<F: FromStr>(text: &str) -> Option<F> {
    // Rust reads the same numerals, but more spellings of the special values.
    let is_numeral = text.ends_with(|last: char| last.is_ascii_digit() || last == '.');
    (is_numeral || matches!(text, "INF" | "-INF" | "NaN")).then(|| text.parse().ok())?
}

/// A numeral without an exponent.
pub(super) struct Numeral<'a> {
    negative: bool,
    whole: &'a str,
    pub fraction: Option<&'a str>,
}

impl<'a> Numeral<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').map_or((digits, None), |(whole, rest)| (whole, Some(rest)));
        let mut all = whole.bytes().chain(fraction.unwrap_or("").bytes()).peekable();
        (all.peek().is_some() && all.all(|byte| byte.is_ascii_digit())).then_some(Self {
            negative: text.starts_with('-'),
            whole,
            fraction,
        })
    }

    /// `None` if the digits do not fit.
    pub fn to_decimal(&self) -> Option<Decimal> {
        let from_digits =
            if Language::active() == Language::V1 { language_1::from_digits } else { Decimal::from_digits };
        from_digits(self.negative, self.whole, self.fraction.unwrap_or(""))
    }

    pub fn is_too_long(&self) -> bool {
        self.fraction.unwrap_or("").trim_end_matches('0').len() > MAX_SCALE as usize
    }

    /// Whether two numerals differ only in leading and trailing zeros.
    pub fn has_digits_of(&self, other: &Numeral<'_>) -> bool {
        self.whole.trim_start_matches('0') == other.whole.trim_start_matches('0')
            && self.fraction.unwrap_or("").trim_end_matches('0') == other.fraction.unwrap_or("").trim_end_matches('0')
    }
}

/// The decimal with the digits that a float or double prints as.
pub(super) fn floating_to_decimal(value: impl fmt::Display) -> Option<Decimal> {
    let text = value.to_string();
    steps::count(20 + text.len());
    Numeral::parse(&text)?.to_decimal()
}

pub(super) fn write_floating<F>(value: F, is_moderate: bool, out: &mut fmt::Formatter<'_>) -> fmt::Result
where
    F: Copy + Into<f64> + fmt::Display + fmt::UpperExp,
{
    match value.into() {
        f64::INFINITY => out.write_str("INF"),
        f64::NEG_INFINITY => out.write_str("-INF"),
        wide if is_moderate || wide == 0.0 || wide.is_nan() => write!(out, "{value}"),
        _ => match format!("{value:E}") {
            text if text.contains('.') => out.write_str(&text),
            text => out.write_str(&text.replace('E', ".0E")),
        },
    }
}

/// Two numbers, promoted to their common representation.
pub(super) enum Pair {
    Integers(i64, i64),
    Decimals(Decimal, Decimal),
    Floats(f32, f32),
    Doubles(f64, f64),
}

impl Pair {
    #[inline]
    pub fn of(left: &Atomic, right: &Atomic) -> Option<Self> {
        Some(match (left, right) {
            (Atomic::Integer(left, _), Atomic::Integer(right, _)) => Self::Integers(*left, *right),
            (Atomic::Double(_), _) | (_, Atomic::Double(_)) => Self::Doubles(left.as_f64()?, right.as_f64()?),
            (Atomic::Float(_), _) | (_, Atomic::Float(_)) => Self::Floats(left.as_f32()?, right.as_f32()?),
            _ => Self::Decimals(left.as_decimal()?, right.as_decimal()?),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    Floor,
    Ceiling,
    /// To the nearest, and halves towards positive infinity.
    HalfUp,
    HalfEven,
}

impl Rounding {
    /// Rounds `dividend / divisor`, where the divisor is positive.
    pub(super) fn quotient<N: Integer + Clone>(self, dividend: N, divisor: N) -> N {
        let (floor, rest) = dividend.div_mod_floor(&divisor);
        let lacking = divisor - rest.clone();
        let goes_up = match self {
            Self::Floor => false,
            Self::Ceiling => !rest.is_zero(),
            Self::HalfUp => rest >= lacking,
            Self::HalfEven => rest > lacking || (rest == lacking && floor.is_odd()),
        };
        if goes_up { floor + N::one() } else { floor }
    }

    /// Rounds to a whole number.
    pub fn whole(self, value: f64) -> f64 {
        match self {
            Self::Floor => value.floor(),
            Self::Ceiling => value.ceil(),
            Self::HalfUp if value - value.floor() >= 0.5 => value.ceil(),
            Self::HalfUp => value.floor(),
            Self::HalfEven => value.round_ties_even(),
        }
    }

    /// Rounds the exact binary value, so 0.285e0, which is a little less, gives 0.28.
    fn floating(self, value: f64, digits: i64) -> f64 {
        if digits == 0 || !value.is_finite() {
            return self.whole(value);
        }
        steps::count(300 + 3 * libm::frexp(value).1.unsigned_abs() as usize);
        // No double has more than 767 significant digits, so this prints it exactly.
        let exact = format!("{:.770e}", value.abs()).replace('.', "");
        let (all, exponent) = exact.split_once('e').unwrap_or_default();
        let digits = digits.clamp(-400, 1100);
        let kept = exponent.parse::<i64>().unwrap_or(0) + 1 + digits;
        if kept > 30 {
            return value;
        }
        // What follows the first dropped digit matters only by being zero or not.
        let (head, tail) = all.split_at((kept + 1).max(0) as usize);
        let scaled = head.parse::<i128>().unwrap_or(0) * 10 + i128::from(tail.bytes().any(|digit| digit != b'0'));
        let rounded = self.quotient(if value < 0.0 { -scaled } else { scaled }, 100);
        format!("{rounded}e{}", -digits).parse::<f64>().map_or(value, |rounded| rounded.copysign(value))
    }
}

impl Atomic {
    /// Rounds a number to so many digits after the point; before it, if they are negative.
    pub fn round(&self, rounding: Rounding, digits: i64) -> Result<Self> {
        match self.numeric_operand()?.as_ref() {
            Self::Float(value) => Ok(Self::Float(rounding.floating(f64::from(*value), digits) as f32)),
            Self::Double(value) => Ok(Self::Double(rounding.floating(*value, digits))),
            exact => exact
                .as_decimal()
                .and_then(|value| value.rounded(rounding, digits))
                .and_then(|value| Self::exact(value, exact.is(AtomicType::Integer)))
                .ok_or_else(overflow),
        }
    }

    /// An `xs:decimal`, or the `xs:integer` that is its whole part.
    pub(super) fn exact(value: Decimal, is_integer: bool) -> Option<Self> {
        if is_integer { Self::wide_integer(value.whole(), AtomicType::Integer) } else { Some(Self::decimal(value)) }
    }
}

impl Atomic {
    /// A JSON number with all its digits: an integer or a decimal if 96 bits hold them, or else a double that prints
    /// as them, since `jsonb` writes 1e300 and 1e-300 out in full. Failing both, a longer decimal.
    pub fn exact_number(text: &str) -> Option<Self> {
        let Some(numeral) = Numeral::parse(text) else { return parse_double(text).map(Self::Double) };
        let is_exact =
            |printed: String| Numeral::parse(&printed).is_some_and(|printed| printed.has_digits_of(&numeral));
        let exact = || Self::number_literal(text).ok().filter(|exact| is_exact(exact.to_string()));
        crate::Language::V1
            .run(exact)
            .or_else(|| parse_double(text).filter(|double| is_exact(double.to_string())).map(Self::Double))
            .or_else(exact)
    }
}
