//! Atomic values: their types, casts, comparison and arithmetic.
//!
//! Nothing here depends on the machine: the implicit time zone is UTC and strings compare by code
//! point.

mod arithmetic;
mod atomic;
mod cast;
mod compare;
mod duration;
mod key;
mod moment;
mod number;
mod types;
mod vars;

pub use arithmetic::Arithmetic;
pub use atomic::Atomic;
pub use cast::collapse_space;
pub use compare::Comparison;
pub use duration::Duration;
pub use key::{Distinct, Key};
pub use moment::{Fields, Moment};
pub use number::{Rounding, parse_double};
pub use types::AtomicType;
pub use vars::parse_vars;

/// The start of a text, short enough to quote in an error.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}...\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

#[cfg(test)]
mod tests;
