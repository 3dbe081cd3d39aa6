//! The log of a group of mirrors: its order, its evaluation and the protocol that spreads it.
//!
//! The crate has no sockets and no clock. Time and randomness are arguments.

#![forbid(unsafe_code)]
