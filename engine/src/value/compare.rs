//! Value comparison, general comparison of two items, and the order of `order by`.

use super::number::Pair;
use super::{Atomic, AtomicType as Type};
use crate::{Error, Result, steps};
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

enum Relation {
    /// `None` when a side is NaN.
    Ordered(Option<Ordering>),
    /// The types have equality and no order.
    Equal(bool),
    Incomparable,
}

#[inline]
fn relate(left: &Atomic, right: &Atomic) -> Relation {
    let ordered = |ordering| Relation::Ordered(Some(ordering));
    match (left, right) {
        (Atomic::Text(left, _), Atomic::Text(right, _)) => ordered(left.cmp(right)),
        (Atomic::Boolean(left), Atomic::Boolean(right)) => ordered(left.cmp(right)),
        (Atomic::Moment(left, of), Atomic::Moment(right, other)) if of == other => match of {
            Type::DateTime | Type::Date | Type::Time => ordered(left.instant().cmp(&right.instant())),
            _ => Relation::Equal(left.instant() == right.instant()),
        },
        (Atomic::Duration(left, of), Atomic::Duration(right, other)) if of == other && *of != Type::Duration => {
            ordered(left.cmp(right))
        }
        (Atomic::Duration(left, _), Atomic::Duration(right, _)) => Relation::Equal(left == right),
        (Atomic::Binary(left, of), Atomic::Binary(right, other)) if of == other => ordered(left.cmp(right)),
        (Atomic::QName(left), Atomic::QName(right)) => Relation::Equal(left == right),
        _ => match Pair::of(left, right) {
            Some(Pair::Integers(left, right)) => ordered(left.cmp(&right)),
            Some(Pair::Decimals(left, right)) => ordered(left.cmp(&right)),
            Some(Pair::Floats(left, right)) => Relation::Ordered(left.partial_cmp(&right)),
            Some(Pair::Doubles(left, right)) => Relation::Ordered(left.partial_cmp(&right)),
            None => Relation::Incomparable,
        },
    }
}

/// Sorts count their comparisons ahead, so [`Atomic::order`] does not call this.
#[inline]
fn count_bytes(left: &Atomic, right: &Atomic) {
    let bytes = left.heap_bytes().min(right.heap_bytes());
    if bytes >= steps::COPIED_BYTES {
        steps::count(bytes / steps::COPIED_BYTES);
    }
}

#[cold]
fn incomparable(left: &Atomic, right: &Atomic) -> Error {
    let (left, right) = (left.atomic_type(), right.atomic_type());
    let message =
        if left == right { format!("{left} has no order") } else { format!("{left} cannot be compared with {right}") };
    Error::xquery("XPTY0004", message)
}

impl Comparison {
    /// The comparison that holds with the operands swapped.
    pub fn flipped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            symmetric => symmetric,
        }
    }

    /// Whether operands in this order satisfy the comparison. `None` is the order of NaN.
    pub fn accepts(self, ordering: Option<Ordering>) -> bool {
        ordering.map_or(
            self == Self::Ne,
            match self {
                Self::Eq => Ordering::is_eq,
                Self::Ne => Ordering::is_ne,
                Self::Lt => Ordering::is_lt,
                Self::Le => Ordering::is_le,
                Self::Gt => Ordering::is_gt,
                Self::Ge => Ordering::is_ge,
            },
        )
    }

    /// `eq`, `lt` and so on: untyped text is a string.
    pub fn value(self, left: &Atomic, right: &Atomic) -> Result<bool> {
        count_bytes(left, right);
        match (relate(left, right), self) {
            (Relation::Ordered(ordering), _) => Ok(self.accepts(ordering)),
            (Relation::Equal(equal), Self::Eq | Self::Ne) => Ok(equal == (self == Self::Eq)),
            _ => Err(incomparable(left, right)),
        }
    }

    /// `=`, `<` and so on, for one pair: untyped text takes the type of the other side.
    pub fn general(self, left: &Atomic, right: &Atomic) -> Result<bool> {
        let like = |other: &Atomic| if other.is_numeric() { Type::Double } else { other.atomic_type() };
        match (left, right) {
            (Atomic::Text(one, _), Atomic::Text(other, _)) if self == Self::Eq => {
                count_bytes(left, right);
                Ok(one == other)
            }
            (Atomic::Text(..), Atomic::Text(..)) => self.value(left, right),
            (Atomic::Text(text, Type::Untyped), _) => self.value(&Atomic::parse(text, like(right))?, right),
            (_, Atomic::Text(text, Type::Untyped)) => self.value(left, &Atomic::parse(text, like(left))?),
            _ => self.value(left, right),
        }
    }
}

impl Atomic {
    /// The order of `order by`, in which NaN is less than any other number.
    pub fn order(&self, other: &Self) -> Result<Ordering> {
        match relate(self, other) {
            Relation::Ordered(ordering) => Ok(ordering.unwrap_or_else(|| other.is_nan().cmp(&self.is_nan()))),
            _ => Err(incomparable(self, other)),
        }
    }

    /// `eq`, but false for types that cannot be compared.
    pub fn equals(&self, other: &Self) -> bool {
        count_bytes(self, other);
        matches!(relate(self, other), Relation::Ordered(Some(Ordering::Equal)) | Relation::Equal(true))
    }

    /// The equality of `fn:deep-equal` and `switch`, in which NaN equals itself.
    pub fn deep_equals(&self, other: &Self) -> bool {
        self.equals(other) || (self.is_nan() && other.is_nan())
    }
}
