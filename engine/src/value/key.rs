//! Hashing of atomic values, for grouping, joins and `fn:distinct-values`.
//!
//! `eq` is not transitive across numeric types, since promotion rounds. A hash table needs a true
//! equivalence, or its answers would depend on its seed. So a [`Key`] never rounds.

use super::number::floating_to_decimal;
use super::{Atomic, AtomicType, Decimal, Duration};
use crate::model::QName;
use crate::steps;
use std::collections::HashSet;
use std::rc::Rc;

/// Equal for values that are deep-equal, unless they are numbers made equal only by rounding.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Text(Rc<str>),
    Boolean(bool),
    Integer(i64),
    /// The bits of a number that is no 64-bit integer.
    Double(u64),
    /// The canonical form of a decimal that no double prints as.
    Decimal(Box<str>),
    Moment(i128, AtomicType),
    Duration(Duration),
    Binary(Rc<[u8]>, AtomicType),
    QName(QName),
}

fn double_key(value: f64) -> Key {
    match value {
        _ if value.is_nan() => Key::Double(f64::NAN.to_bits()),
        _ if value.fract() == 0.0 && value.abs() < i64::MAX as f64 => Key::Integer(value as i64),
        _ => Key::Double(value.to_bits()),
    }
}

fn decimal_key(value: &Decimal) -> Key {
    if let (true, Ok(whole)) = (value.is_integer(), i64::try_from(value.whole())) {
        return Key::Integer(whole);
    }
    let double = value.to_f64();
    if floating_to_decimal(double).as_ref() == Some(value) {
        double_key(double)
    } else {
        Key::Decimal(value.to_string().into())
    }
}

/// Whether a double holds all of a decimal's value, and not only prints as it.
fn is_binary(value: &Decimal) -> bool {
    value.parts().is_some_and(|(mantissa, scale)| {
        let whole = 5_u128.checked_pow(scale).filter(|fives| mantissa.unsigned_abs().is_multiple_of(*fives));
        whole
            .map(|fives| mantissa.unsigned_abs() / fives)
            .is_some_and(|whole| whole == 0 || whole >> whole.trailing_zeros() < 1 << f64::MANTISSA_DIGITS)
    })
}

impl Atomic {
    /// Equal for the same key of a map: numbers must be equal exactly, and moments both have a zone or neither.
    pub fn map_key(&self) -> Key {
        match (self, self.key()) {
            (Self::Decimal(value, _), Key::Double(_) | Key::Decimal(_)) => match is_binary(value) {
                true => double_key(value.to_f64()),
                false => Key::Decimal(value.to_string().into()),
            },
            (Self::Moment(moment, _), Key::Moment(instant, of)) => {
                Key::Moment(2 * instant + i128::from(moment.zone().is_some()), of)
            }
            (_, key) => key,
        }
    }

    pub fn key(&self) -> Key {
        // A key is made to be hashed and looked up.
        steps::count(8 + self.heap_bytes() / (2 * steps::SCANNED_BYTES));
        match self {
            Self::Text(text, _) => Key::Text(text.clone()),
            Self::Boolean(value) => Key::Boolean(*value),
            Self::Integer(value, _) => Key::Integer(*value),
            Self::Decimal(value, _) => decimal_key(value),
            Self::Float(value) => double_key(f64::from(*value)),
            Self::Double(value) => double_key(*value),
            Self::Moment(moment, of) => Key::Moment(moment.instant(), *of),
            Self::Duration(duration, _) => Key::Duration(*duration),
            Self::Binary(bytes, of) => Key::Binary(bytes.clone(), *of),
            Self::QName(name) => Key::QName(name.clone()),
        }
    }
}

/// A set in which no two values are deep-equal, rounding included.
#[derive(Default)]
pub struct Distinct {
    keys: HashSet<Key>,
    /// The floats and doubles in the set, by their type.
    floating: HashSet<(AtomicType, Key)>,
    /// What the set's integers and decimals would be if promoted to those types.
    promoted: HashSet<(AtomicType, Key)>,
}

impl Distinct {
    /// False if an equal value is there already.
    pub fn insert(&mut self, value: &Atomic) -> bool {
        match value {
            Atomic::Float(_) | Atomic::Double(_) => {
                let typed = (value.atomic_type(), value.key());
                !self.promoted.contains(&typed) && self.keys.insert(value.key()) && self.floating.insert(typed)
            }
            // Promotion cannot round these.
            Atomic::Integer(small, _) if small.unsigned_abs() < 1 << 24 => self.keys.insert(value.key()),
            Atomic::Integer(..) | Atomic::Decimal(..) => {
                let promoted = [AtomicType::Float, AtomicType::Double]
                    .map(|to| (to, value.cast(to).as_ref().unwrap_or(value).key()));
                let is_new = !promoted.iter().any(|key| self.floating.contains(key)) && self.keys.insert(value.key());
                if is_new {
                    self.promoted.extend(promoted);
                }
                is_new
            }
            _ => self.keys.insert(value.key()),
        }
    }
}
