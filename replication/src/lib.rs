//! The log of a group of mirrors: its order, its evaluation and the protocol that spreads it.
//!
//! The crate has no sockets and no clock. Time and randomness are arguments.

#![forbid(unsafe_code)]

pub mod change;
pub mod check;
pub mod codec;
pub mod entry;
#[cfg(test)]
mod fixtures;
pub mod history;
pub mod protocol;
pub mod vector;
