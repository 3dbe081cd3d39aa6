//! Casts between atomic types, and the conversion of a function's arguments.

use super::decimal::MAX_SCALE;
use super::number::{self, Numeral};
use super::{Atomic, AtomicType as Type, Decimal, Duration, Moment};
use crate::error::excerpt;
use crate::model::QName;
use crate::xml::chars::{is_name, is_ncname, is_nmtoken, is_space, split_qname};
use crate::{Error, Result, steps};
use std::borrow::Cow;

/// Trims white space and turns each inner run of it into one space.
pub fn collapse_space(text: &str) -> String {
    steps::count(text.len() / 2);
    let mut collapsed = String::with_capacity(text.len());
    for word in text.split(is_space).filter(|word| !word.is_empty()) {
        if !collapsed.is_empty() {
            collapsed.push(' ');
        }
        collapsed.push_str(word);
    }
    collapsed
}

fn invalid(text: &str, to: Type) -> Error {
    Error::xquery("FORG0001", format!("{} is not a valid {to}", excerpt(text)))
}

fn too_large(to: Type) -> Error {
    Error::xquery(if to == Type::Decimal { "FOCA0001" } else { "FOCA0003" }, format!("value is too large for {to}"))
}

fn too_long() -> Error {
    Error::xquery("FOCA0006", format!("value has more than {MAX_SCALE} digits after the point"))
}

fn is_language(text: &str) -> bool {
    text.split('-').enumerate().all(|(index, part)| {
        (1..=8).contains(&part.len())
            && part.bytes().all(|byte| byte.is_ascii_alphabetic() || (index > 0 && byte.is_ascii_digit()))
    })
}

fn parse_text(text: &str, to: Type) -> Option<Atomic> {
    let text = match to {
        Type::String | Type::Untyped => Cow::Borrowed(text),
        Type::NormalizedString => text.replace(is_space, " ").into(),
        _ => collapse_space(text).into(),
    };
    let is_valid = match to {
        Type::Language => is_language(&text),
        Type::NmToken => is_nmtoken(&text),
        Type::Name => is_name(&text),
        _ => !to.derives_from(Type::NcName) || is_ncname(&text),
    };
    is_valid.then(|| Atomic::Text(text.into(), to))
}

/// A decimal, or its whole part if the type is an integer type whose range holds it.
fn from_decimal(value: Decimal, to: Type) -> Result<Atomic> {
    if to == Type::Decimal {
        return Ok(Atomic::decimal(value));
    }
    let whole = value.whole();
    Atomic::wide_integer(whole, to)
        .filter(|_| to.integer_range().contains(&whole))
        .ok_or_else(|| invalid(&whole.to_string(), to))
}

impl Atomic {
    /// Reads a lexical form.
    pub(super) fn parse(original: &str, to: Type) -> Result<Self> {
        steps::take(8 + original.len() / 2)?;
        let text = original.trim_matches(is_space);
        let parsed = match to.primitive() {
            Type::Double => number::parse_floating(text).map(Self::Double),
            Type::Float => number::parse_floating(text).map(Self::Float),
            Type::Decimal => Numeral::parse(text)
                .filter(|numeral| to == Type::Decimal || numeral.fraction.is_none())
                .map(|numeral| {
                    from_decimal(
                        numeral
                            .to_decimal()
                            .ok_or_else(|| if numeral.is_too_long() { too_long() } else { too_large(to) })?,
                        to,
                    )
                })
                .transpose()?,
            Type::String | Type::Untyped | Type::AnyUri => parse_text(original, to),
            Type::Boolean => match text {
                "true" | "1" => Some(Self::Boolean(true)),
                "false" | "0" => Some(Self::Boolean(false)),
                _ => None,
            },
            Type::Duration => Duration::parse(text, to).transpose()?.map(|duration| Self::Duration(duration, to)),
            Type::HexBinary => data_encoding::HEXUPPER_PERMISSIVE
                .decode(text.as_bytes())
                .ok()
                .map(|bytes| Self::Binary(bytes.into(), to)),
            Type::Base64Binary => {
                let packed = text.replace(is_space, "");
                let is_padded_once = !packed.trim_end_matches('=').contains('=');
                let bytes = data_encoding::BASE64.decode(packed.as_bytes()).ok().filter(|_| is_padded_once);
                bytes.map(|bytes| Self::Binary(bytes.into(), to))
            }
            Type::QName | Type::Notation | Type::AnyAtomic => return Err(Self::untyped(text).cannot_cast(to)),
            _ => Moment::parse(text, to).transpose()?.map(|moment| Self::Moment(moment, to)),
        };
        parsed.ok_or_else(|| invalid(original, to))
    }

    /// `cast as`. Text becomes a QName only by [`Atomic::cast_to_qname`].
    pub fn cast(&self, to: Type) -> Result<Self> {
        let from = self.atomic_type();
        if from == to {
            return Ok(self.clone());
        }
        match (self, to.primitive()) {
            _ if matches!(to, Type::String | Type::Untyped) => Ok(Self::Text(self.to_text(), to)),
            (_, Type::String) => Self::parse(&self.to_text(), to),
            (Self::Text(text, _), _) if from != Type::AnyUri => Self::parse(text, to),
            (Self::Boolean(value), Type::Decimal | Type::Float | Type::Double) => {
                Self::integer((*value).into()).cast(to)
            }
            (_, Type::Double) => self.as_f64().map(Self::Double).ok_or_else(|| self.cannot_cast(to)),
            (_, Type::Float) => self.as_f32().map(Self::Float).ok_or_else(|| self.cannot_cast(to)),
            (_, Type::Decimal) => from_decimal(self.to_decimal(to)?, to),
            (_, Type::Boolean) if self.is_numeric() => self.effective_boolean().map(Self::Boolean),
            (Self::Duration(duration, _), Type::Duration) => Ok(Self::Duration(duration.restrict(to), to)),
            (Self::Binary(bytes, _), Type::HexBinary | Type::Base64Binary) => Ok(Self::Binary(bytes.clone(), to)),
            (Self::Moment(moment, Type::DateTime), Type::Date | Type::Time)
            | (Self::Moment(moment, Type::Date), Type::DateTime)
            | (
                Self::Moment(moment, Type::DateTime | Type::Date),
                Type::GYearMonth | Type::GYear | Type::GMonthDay | Type::GDay | Type::GMonth,
            ) => Ok(Self::Moment(moment.restrict(to)?, to)),
            _ => Err(self.cannot_cast(to)),
        }
    }

    /// `resolve` gives the namespace of a prefix; for the empty prefix, the default one.
    pub fn cast_to_qname<Uri: AsRef<str>>(&self, resolve: impl FnOnce(&str) -> Option<Uri>) -> Result<Self> {
        let Some(text) = self.as_str().filter(|_| !self.is(Type::AnyUri)) else { return self.cast(Type::QName) };
        steps::take(16 + text.len() / 2)?;
        let (prefix, local) = split_qname(text.trim_matches(is_space)).ok_or_else(|| invalid(text, Type::QName))?;
        match resolve(prefix) {
            Some(uri) => {
                steps::take(uri.as_ref().len() / steps::COPIED_BYTES)?;
                Ok(Self::QName(QName::new(prefix, local, uri.as_ref())))
            }
            None if prefix.is_empty() => Ok(Self::QName(QName::plain(local))),
            None => Err(Error::xquery("FONS0004", format!("prefix {} is not declared", excerpt(prefix)))),
        }
    }

    /// The function conversion rules: untyped text is cast, and numbers and URIs are promoted.
    pub fn convert(self, to: Type) -> Result<Self> {
        if self.is(to) {
            return Ok(self);
        }
        match (self.atomic_type().primitive(), to) {
            (Type::Untyped, Type::QName | Type::Notation) => {
                Err(Error::xquery("XPTY0117", format!("untyped text cannot be converted to {to}")))
            }
            (Type::Untyped, _)
            | (Type::Decimal, Type::Float | Type::Double)
            | (Type::Float, Type::Double)
            | (Type::AnyUri, Type::String) => self.cast(to),
            _ => Err(Error::xquery("XPTY0004", format!("expected {to}, found {}", self.described()))),
        }
    }

    /// The type and the start of the value, for an error.
    pub fn described(&self) -> String {
        format!("{} {}", self.atomic_type(), excerpt(&self.to_text()))
    }

    fn to_decimal(&self, to: Type) -> Result<Decimal> {
        if let Some(value) = self.as_decimal() {
            return Ok(value);
        }
        let value = self.as_f64().ok_or_else(|| self.cannot_cast(to))?;
        let decimal = match self {
            _ if !value.is_finite() => return Err(Error::xquery("FOCA0002", format!("{self} cannot be cast to {to}"))),
            _ if to != Type::Decimal => {
                Self::wide_integer(value as i128, Type::Integer).and_then(|whole| whole.as_decimal())
            }
            Self::Float(value) => number::floating_to_decimal(value),
            _ => number::floating_to_decimal(value),
        };
        decimal.ok_or_else(|| too_large(to))
    }

    fn cannot_cast(&self, to: Type) -> Error {
        Error::xquery("XPTY0004", format!("{} cannot be cast to {to}", self.atomic_type()))
    }
}
