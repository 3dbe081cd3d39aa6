//! The protocol between mirrors, as a state machine without sockets or clocks.
//!
//! A driver hands a [`Mirror`] the frames that arrive and runs [`Mirror::step`] in one storage
//! transaction. Once that is flushed, it sends what [`Mirror::outgoing`] gives:
//!
//! ```text
//! receive(frame) ... ─▶ step(host) ─▶ commit, flush ─▶ outgoing(address) ... ─▶ wait for deadline()
//! ```
//!
//! Clients never touch the `Mirror`. They [`file`] requests as rows, and read a [`Standing`].
//! `NOTES.md`, beside this file, has the invariants and what a crash does at each step.

mod backend;
mod chain;
pub(crate) mod check;
#[cfg(test)]
mod fixtures;
mod host;
mod joiner;
mod mirror;
mod replica;
mod report;
mod request;
mod roster;
mod state;
mod switchboard;
mod transfer;
mod unfinished;
mod v1;
mod wire;

pub use backend::{MirrorRow, Standing, StrictStatus, Until, clock, file, is_joining, is_pending};
pub use host::{Config, Host, Instant, Limits, Numbers, Token};
pub use mirror::Mirror;
pub use request::Request;
pub use switchboard::{Links, SILENCE};
pub use wire::{MAX_FRAME_BYTES, check_frame, keep_alive};
