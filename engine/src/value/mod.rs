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

pub use arithmetic::Arithmetic;
pub use atomic::Atomic;
pub use cast::collapse_space;
pub use compare::Comparison;
pub use decimal::Decimal;
pub use duration::Duration;
pub use key::{Distinct, Key};
pub use moment::{Fields, Moment};
pub use number::Rounding;
pub use sql::SqlType;
pub use types::AtomicType;
pub use vars::parse_vars;

#[cfg(test)]
mod tests;
