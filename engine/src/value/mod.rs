//! Atomic values: their types, casts, comparison and arithmetic.
//!
//! Nothing here depends on the machine: the implicit time zone is UTC and strings compare by code
//! point.

mod arithmetic;
mod atomic;
mod cast;
mod compare;
mod decimal;
mod duration;
mod key;
mod language_1;
mod moment;
mod number;
mod sql;
mod types;
mod vars;

pub use sql::SqlType;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use atomic::Atomic;
pub(crate) use cast::collapse_space;
pub(crate) use compare::Comparison;
pub(crate) use decimal::Decimal;
pub(crate) use duration::Duration;
pub(crate) use key::{Distinct, Key};
pub(crate) use moment::{Fields, Moment};
pub(crate) use number::Rounding;
pub(crate) use types::AtomicType;
pub(crate) use vars::parse_vars;

#[cfg(test)]
mod tests;
