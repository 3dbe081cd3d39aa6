//! An atomic value is a representation with a type annotation beside it, so `xs:byte(1)` and `1`
//! share a variant, as do strings, URIs and untyped text.

use super::decimal::WHOLE_BITS;
use super::{AtomicType, Decimal, Duration, Moment, number};
use crate::model::QName;
use crate::{Error, Result, steps};
use std::fmt;
use std::rc::Rc;

/// `==` compares representations. XQuery's comparisons are in [`super::Comparison`].
#[derive(Clone, Debug, PartialEq)]
pub enum Atomic {
    /// `xs:string` and its subtypes, `xs:untypedAtomic` and `xs:anyURI`.
    Text(Rc<str>, AtomicType),
    Boolean(bool),
    /// Every integer that fits 64 bits.
    Integer(i64, AtomicType),
    /// `xs:decimal`, and the integers that need up to 96 bits.
    Decimal(Decimal, AtomicType),
    Float(f32),
    Double(f64),
    /// Dates, times and the Gregorian fragments.
    Moment(Moment, AtomicType),
    Duration(Duration, AtomicType),
    Binary(Rc<[u8]>, AtomicType),
    QName(QName),
}

impl Atomic {
    pub fn string(text: impl Into<Rc<str>>) -> Self {
        Self::Text(text.into(), AtomicType::String)
    }

    pub fn untyped(text: impl Into<Rc<str>>) -> Self {
        Self::Text(text.into(), AtomicType::Untyped)
    }

    pub fn any_uri(text: impl Into<Rc<str>>) -> Self {
        Self::Text(text.into(), AtomicType::AnyUri)
    }

    pub fn integer(value: i64) -> Self {
        Self::Integer(value, AtomicType::Integer)
    }

    pub fn decimal(value: Decimal) -> Self {
        Self::Decimal(value, AtomicType::Decimal)
    }

    /// An integer of a given type, or `None` if it needs more than 96 bits.
    pub(super) fn wide_integer(value: i128, of: AtomicType) -> Option<Self> {
        match i64::try_from(value) {
            Ok(value) => Some(Self::Integer(value, of)),
            Err(_) => (value.unsigned_abs() >> WHOLE_BITS == 0).then(|| Self::Decimal(Decimal::new(value, 0), of)),
        }
    }

    /// The value of an integer, decimal or double literal.
    pub fn number_literal(text: &str) -> Result<Self> {
        let of = match text {
            _ if text.contains(['e', 'E']) => AtomicType::Double,
            _ if text.contains('.') => AtomicType::Decimal,
            _ => AtomicType::Integer,
        };
        Self::parse(text, of).map_err(|_| number::overflow())
    }

    /// The `xs:dateTime` in UTC that lies so many microseconds after the start of 1970.
    pub fn date_time_at(micros: i64) -> Self {
        Self::Moment(Moment::from_unix_micros(micros), AtomicType::DateTime)
    }

    pub fn atomic_type(&self) -> AtomicType {
        match self {
            Self::Text(_, of)
            | Self::Integer(_, of)
            | Self::Decimal(_, of)
            | Self::Moment(_, of)
            | Self::Duration(_, of)
            | Self::Binary(_, of) => *of,
            Self::Boolean(_) => AtomicType::Boolean,
            Self::Float(_) => AtomicType::Float,
            Self::Double(_) => AtomicType::Double,
            Self::QName(_) => AtomicType::QName,
        }
    }

    /// `instance of`.
    pub fn is(&self, wanted: AtomicType) -> bool {
        self.atomic_type().derives_from(wanted)
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Integer(..) | Self::Decimal(..) | Self::Float(_) | Self::Double(_))
    }

    pub fn is_untyped(&self) -> bool {
        matches!(self, Self::Text(_, AtomicType::Untyped))
    }

    pub fn is_nan(&self) -> bool {
        match self {
            Self::Float(value) => value.is_nan(),
            Self::Double(value) => value.is_nan(),
            _ => false,
        }
    }

    /// The text of a string, URI or untyped value.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text, _) => Some(text),
            _ => None,
        }
    }

    /// The value of an integer that fits 64 bits.
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Integer(value, _) => Some(*value),
            _ => None,
        }
    }

    /// The value of an integer or a decimal.
    pub fn as_decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(value, _) => Some(Decimal::from(*value)),
            Self::Decimal(value, _) => Some(value.clone()),
            _ => None,
        }
    }

    /// Any number, promoted to a double.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Integer(value, _) => Some(*value as f64),
            Self::Decimal(value, _) => Some(value.to_f64()),
            Self::Float(value) => Some(f64::from(*value)),
            Self::Double(value) => Some(*value),
            _ => None,
        }
    }

    /// Any number, rounded once to a float.
    pub(super) fn as_f32(&self) -> Option<f32> {
        match self {
            Self::Integer(value, _) => Some(*value as f32),
            Self::Decimal(value, _) => value.to_string().parse().ok(),
            _ => self.as_f64().map(|value| value as f32),
        }
    }

    /// The canonical form: what a cast to `xs:string` gives.
    pub fn to_text(&self) -> Rc<str> {
        match self {
            Self::Text(text, _) => text.clone(),
            _ => self.to_string().into(),
        }
    }

    /// The length of the text or bytes that the value points to.
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Text(text, _) => text.len(),
            Self::Binary(bytes, _) => bytes.len(),
            Self::QName(name) => name.bytes(),
            Self::Decimal(value, _) => value.heap_bytes(),
            _ => 0,
        }
    }

    /// How many bytes it would take as long to compare as this value may.
    pub fn compared_bytes(&self) -> usize {
        match self {
            Self::Decimal(value, _) => value.steps() * steps::COPIED_BYTES,
            _ => self.heap_bytes(),
        }
    }

    pub fn effective_boolean(&self) -> Result<bool> {
        match self {
            Self::Boolean(value) => Ok(*value),
            Self::Text(text, _) => Ok(!text.is_empty()),
            Self::Decimal(value, _) => Ok(!value.is_zero()),
            _ => match self.as_f64() {
                Some(value) => Ok(value != 0.0 && !value.is_nan()),
                None => Err(Error::xquery("FORG0006", format!("{} is neither true nor false", self.atomic_type()))),
            },
        }
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        steps::count(match self {
            Self::Moment(..) | Self::Duration(..) => 50,
            _ => 12 + self.heap_bytes() / steps::SCANNED_BYTES,
        });
        match self {
            Self::Text(text, _) => out.write_str(text),
            Self::Boolean(value) => write!(out, "{value}"),
            Self::Integer(value, _) => write!(out, "{value}"),
            Self::Decimal(value, _) => write!(out, "{value}"),
            Self::Float(value) => number::write_floating(*value, (1e-6..1e6).contains(&value.abs()), out),
            Self::Double(value) => number::write_floating(*value, (1e-6..1e6).contains(&value.abs()), out),
            Self::Moment(moment, of) => moment.write(*of, out),
            Self::Duration(duration, of) => duration.write(*of, out),
            Self::Binary(bytes, AtomicType::HexBinary) => data_encoding::HEXUPPER.encode_write(bytes, out),
            Self::Binary(bytes, _) => data_encoding::BASE64.encode_write(bytes, out),
            Self::QName(name) => write!(out, "{name}"),
        }
    }
}
