//! Atomic values: their types, casts, comparison and arithmetic.
//!
//! Nothing here depends on the machine: the implicit time zone is UTC, and collations bring their own tables.

mod arithmetic;
mod atomic;
mod cast;
mod cast_target;
mod collation;
mod compare;
mod decimal;
mod decimal_format;
mod duration;
mod key;
mod language_1;
mod moment;
mod number;
mod sql;
mod types;

pub use sql::SqlType;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use atomic::Atomic;
pub(crate) use cast::collapse_space;
pub(crate) use cast_target::CastTarget;
pub(crate) use collation::{Anchor, Collation};
pub(crate) use compare::Comparison;
pub(crate) use decimal::Decimal;
pub(crate) use decimal_format::{DecimalFormat, in_script, zero_of};
pub(crate) use duration::Duration;
pub(crate) use key::{Distinct, Key};
pub(crate) use moment::{Fields, Moment};
pub(crate) use number::Rounding;
pub(crate) use types::AtomicType;

#[cfg(test)]
mod tests;
