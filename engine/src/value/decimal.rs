//! Exact decimal numbers: an integer, and how many of its digits stand after the point.
//!
//! Nothing here rounds unless it is asked to. A result that is too large or too long is `None`.

use super::Rounding;
use crate::steps;
use num_bigint::BigInt;
use num_integer::Integer;
use std::cmp::Ordering;
use std::fmt;
use std::rc::Rc;

/// The whole part has at most so many bits, which is 28 digits.
pub(super) const WHOLE_BITS: u32 = 96;
/// The most digits after the point.
pub(super) const MAX_SCALE: u32 = 10_000;
/// The digits after the point in a quotient that does not terminate, as in BaseX and Saxon.
pub(super) const QUOTIENT_DIGITS: u32 = 18;
/// Up to this scale a result keeps its trailing zeros, on which the quotients of language 1 depend.
const PADDED_SCALE: u32 = 28;

#[derive(Clone, Debug)]
enum Form {
    Small(i64, u32),
    Big(Rc<BigInt>, u32),
}

/// Equality and order are by value.
#[derive(Clone, Debug)]
pub struct Decimal(Form);

fn power_of_ten(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

/// The steps of an operation on numbers of so many digits. Multiplying, dividing and printing are quadratic.
fn steps_for(digits: u32) -> usize {
    let words = digits as usize / 19;
    50 + 8 * words + words * words / 2
}

/// Divides by `factor` as often as that leaves no remainder, but at most `most` times. Gives how often.
fn divide_out(number: &mut BigInt, factor: u64, most: u32) -> u32 {
    let mut count = 0;
    for stride in [16, 1] {
        let divisor = BigInt::from(factor.pow(stride));
        while most - count >= stride && number.is_multiple_of(&divisor) {
            steps::count(10 + number.bits() as usize / 64);
            *number /= &divisor;
            count += stride;
        }
    }
    count
}

impl Decimal {
    /// `mantissa / 10^scale`, for a caller who knows that it is in range.
    #[inline]
    pub(super) fn new(mantissa: i128, scale: u32) -> Self {
        match i64::try_from(mantissa) {
            Ok(small) => Self(Form::Small(small, scale)),
            Err(_) => {
                steps::count(8);
                Self(Form::Big(Rc::new(mantissa.into()), scale))
            }
        }
    }

    #[inline]
    fn checked(mantissa: i128, scale: u32) -> Option<Self> {
        let fits = |unit: u128| (mantissa.unsigned_abs() / unit) >> WHOLE_BITS == 0;
        if scale <= PADDED_SCALE && (fits(1) || fits(10_u128.pow(scale))) {
            return Some(Self::new(mantissa, scale));
        }
        Self::from_big(mantissa.into(), scale)
    }

    fn from_big(mut mantissa: BigInt, mut scale: u32) -> Option<Self> {
        steps::count(steps_for(scale));
        scale -= divide_out(&mut mantissa, 10, scale.saturating_sub(PADDED_SCALE));
        // A digit is worth more than three bits.
        let is_surely_in_range = mantissa.bits() <= u64::from(WHOLE_BITS + 3 * scale);
        let is_in_range = is_surely_in_range || (&mantissa / power_of_ten(scale)).bits() <= WHOLE_BITS.into();
        (is_in_range && scale <= MAX_SCALE).then(|| match i128::try_from(&mantissa) {
            Ok(narrow) => Self::new(narrow, scale),
            Err(_) => Self(Form::Big(Rc::new(mantissa), scale)),
        })
    }

    /// The number with these ASCII digits before and after the point.
    pub(super) fn from_digits(is_negative: bool, whole: &str, fraction: &str) -> Option<Self> {
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let (sign, scale) = (if is_negative { -1 } else { 1 }, fraction.len() as u32);
        let digits = whole.bytes().chain(fraction.bytes());
        match whole.len() + fraction.len() {
            ..=38 => Self::checked(sign * digits.fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0')), scale),
            _ if whole.len() > 38 || fraction.len() > MAX_SCALE as usize => None,
            _ => Self::from_big(sign * BigInt::parse_bytes(&digits.collect::<Vec<_>>(), 10)?, scale),
        }
    }

    fn scale(&self) -> u32 {
        let (Form::Small(_, scale) | Form::Big(_, scale)) = self.0;
        scale
    }

    /// The mantissa and the scale, if the first fits 128 bits.
    pub fn parts(&self) -> Option<(i128, u32)> {
        match &self.0 {
            Form::Small(mantissa, scale) => Some(((*mantissa).into(), *scale)),
            Form::Big(mantissa, scale) => Some((i128::try_from(&**mantissa).ok()?, *scale)),
        }
    }

    /// What a mantissa of more than 128 bits takes.
    pub(super) fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Big(mantissa, _) if mantissa.bits() > 128 => mantissa.bits() as usize / 8,
            _ => 0,
        }
    }

    /// The steps of comparing it with a number that is no longer.
    pub(super) fn steps(&self) -> usize {
        if self.scale() > QUOTIENT_DIGITS { steps_for(self.scale()) } else { 1 }
    }

    fn big(&self) -> BigInt {
        steps::count(steps_for(self.scale()));
        match &self.0 {
            Form::Small(mantissa, _) => (*mantissa).into(),
            Form::Big(mantissa, _) => (**mantissa).clone(),
        }
    }

    /// Both mantissas at the larger scale, and that scale.
    fn aligned(&self, other: &Self) -> (BigInt, BigInt, u32) {
        let scale = self.scale().max(other.scale());
        let [left, right] = [self, other].map(|side| side.big() * power_of_ten(scale - side.scale()));
        (left, right, scale)
    }

    /// The same, if the mantissas and their sum fit 128 bits.
    #[inline]
    fn aligned_narrow(&self, other: &Self) -> Option<(i128, i128, u32)> {
        let scale = self.scale().max(other.scale());
        let align = |(mantissa, from): (i128, u32)| {
            let aligned =
                if from == scale { mantissa } else { mantissa.checked_mul(10_i128.checked_pow(scale - from)?)? };
            (aligned.unsigned_abs() < 1 << 126).then_some(aligned)
        };
        Some((align(self.parts()?)?, align(other.parts()?)?, scale))
    }

    pub fn is_zero(&self) -> bool {
        matches!(self.parts(), Some((0, _)))
    }

    pub fn is_integer(&self) -> bool {
        *self == Self::new(self.whole(), 0)
    }

    /// The part before the point.
    pub fn whole(&self) -> i128 {
        match self.parts() {
            Some((mantissa, scale)) => 10_i128.checked_pow(scale).map_or(0, |unit| mantissa / unit),
            None => i128::try_from(self.big() / power_of_ten(self.scale())).expect("a whole part has 96 bits"),
        }
    }

    /// The same value without trailing zeros.
    pub(super) fn normalized(&self) -> Self {
        let Some((mut mantissa, mut scale)) = self.parts() else {
            let mut mantissa = self.big();
            let scale = self.scale() - divide_out(&mut mantissa, 10, self.scale());
            return Self::from_big(mantissa, scale).expect("the value is the same");
        };
        while scale > 0 && mantissa % 10 == 0 {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        Self::new(mantissa, scale)
    }

    pub(super) fn plus(&self, other: &Self) -> Option<Self> {
        if let Some((left, right, scale)) = self.aligned_narrow(other) {
            return Self::checked(left + right, scale);
        }
        let (left, right, scale) = self.aligned(other);
        Self::from_big(left + right, scale)
    }

    pub(super) fn minus(&self, other: &Self) -> Option<Self> {
        self.plus(&other.times(&(-1).into())?)
    }

    pub(super) fn times(&self, other: &Self) -> Option<Self> {
        let scale = self.scale() + other.scale();
        match self.parts().zip(other.parts()).and_then(|((left, _), (right, _))| left.checked_mul(right)) {
            Some(product) => Self::checked(product, scale),
            None => Self::from_big(self.big() * other.big(), scale),
        }
    }

    /// The exact quotient if it terminates within the limit. Otherwise the nearest with 18 digits after the
    /// point, or as many as the longer operand has. Here and below, the divisor must not be zero.
    pub(super) fn divided_by(&self, divisor: &Self) -> Option<Self> {
        if let Some(quotient) = self.short_quotient(divisor) {
            return Some(quotient);
        }
        let least = QUOTIENT_DIGITS.max(self.normalized().scale()).max(divisor.normalized().scale());
        let (left, right, _) = self.aligned(divisor);
        // A quotient terminates if the dividend cancels all of the divisor's factors but twos and fives.
        let mut rest = right.clone();
        let tens = divide_out(&mut rest, 2, u32::MAX).max(divide_out(&mut rest, 5, u32::MAX));
        let exact = left.is_multiple_of(&rest).then(|| Self::from_big(&left * power_of_ten(tens) / &right, tens));
        exact.flatten().or_else(|| Self::from_big(Rounding::HalfEven.ratio(left * power_of_ten(least), right), least))
    }

    /// The same in 128 bits, for a quotient that has 18 digits after the point or fewer.
    fn short_quotient(&self, divisor: &Self) -> Option<Self> {
        steps::count(12);
        let (left, right, _) = self.aligned_narrow(divisor).filter(|(.., scale)| *scale <= QUOTIENT_DIGITS)?;
        let (left, right) = (left * right.signum(), right.abs());
        let shifted = left.checked_mul(10_i128.pow(QUOTIENT_DIGITS))?;
        let mut rest = right >> right.trailing_zeros();
        while rest % 5 == 0 {
            rest /= 5;
        }
        match (left % rest == 0, shifted % right == 0) {
            (true, true) => Self::checked(shifted / right, QUOTIENT_DIGITS).map(|exact| exact.normalized()),
            (true, false) => None,
            (false, _) => Self::checked(Rounding::HalfEven.quotient(shifted, right), QUOTIENT_DIGITS),
        }
    }

    /// The quotient without its fraction.
    pub(super) fn whole_quotient(&self, divisor: &Self) -> Option<Self> {
        if let Some((left, right, _)) = self.aligned_narrow(divisor) {
            return Self::checked(left / right, 0);
        }
        let (left, right, _) = self.aligned(divisor);
        Self::from_big(left / right, 0)
    }

    /// What [`Decimal::whole_quotient`] leaves, with the sign of the dividend.
    pub(super) fn remainder(&self, divisor: &Self) -> Option<Self> {
        if let Some((left, right, scale)) = self.aligned_narrow(divisor) {
            return Self::checked(left % right, scale);
        }
        let (left, right, scale) = self.aligned(divisor);
        Self::from_big(left % right, scale)
    }

    /// Rounds to so many digits after the point; before it, if they are negative.
    pub(super) fn rounded(&self, rounding: Rounding, digits: i64) -> Option<Self> {
        // Past 30 digits to the left every decimal rounds alike.
        let digits = digits.max(-30);
        let Ok(dropped @ 1..) = u32::try_from(i64::from(self.scale()) - digits) else { return Some(self.clone()) };
        if let (Some((mantissa, _)), Some(unit), Ok(scale)) =
            (self.parts(), 10_i128.checked_pow(dropped), u32::try_from(digits))
        {
            return Self::checked(rounding.quotient(mantissa, unit), scale);
        }
        let kept = rounding.quotient(self.big(), power_of_ten(dropped));
        Self::from_big(kept * power_of_ten((-digits).max(0) as u32), digits.max(0) as u32)
    }

    /// The whole number nearest to `length` times this, or divided by it. Halves go up.
    pub(super) fn scale_length(&self, length: i128, divides: bool) -> Option<i128> {
        let (mantissa, unit) = (self.big(), power_of_ten(self.scale()));
        let (above, below) = if divides { (unit, mantissa) } else { (mantissa, unit) };
        (below != BigInt::ZERO).then(|| Rounding::HalfUp.ratio(above * length, below).try_into().ok())?
    }

    /// The nearest double.
    pub(super) fn to_f64(&self) -> f64 {
        match self.parts() {
            // Both operands are exact, so the division is the only rounding.
            Some((mantissa, scale @ ..=22)) if mantissa.unsigned_abs() < 1 << 53 => {
                mantissa as f64 / 10_u128.pow(scale) as f64
            }
            _ => self.to_string().parse().unwrap_or(f64::NAN),
        }
    }
}

impl Rounding {
    /// [`Rounding::quotient`] for a divisor of either sign.
    fn ratio(self, dividend: BigInt, divisor: BigInt) -> BigInt {
        if divisor < BigInt::ZERO { self.quotient(-dividend, -divisor) } else { self.quotient(dividend, divisor) }
    }
}

impl From<i64> for Decimal {
    fn from(value: i64) -> Self {
        Self(Form::Small(value, 0))
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        if let Some((left, right, _)) = self.aligned_narrow(other) {
            return left.cmp(&right);
        }
        let (left, right, _) = self.aligned(other);
        left.cmp(&right)
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

/// The canonical form, which has no trailing zeros.
impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        steps::count(20);
        let text = self.parts().map_or_else(|| self.big().to_string(), |(mantissa, _)| mantissa.to_string());
        let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
        let scale = self.scale() as usize;
        steps::count(scale / steps::SCANNED_BYTES);
        let padded = format!("{digits:0>width$}", width = scale + 1);
        let (whole, fraction) = padded.split_at(padded.len() - scale);
        let fraction = fraction.trim_end_matches('0');
        write!(out, "{sign}{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." })
    }
}
