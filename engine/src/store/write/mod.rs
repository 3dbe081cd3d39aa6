//! Turning edits into versions.
//!
//! A statement is one [`Step`]. It reads only what was there before it, and gathers its rows in memory.
//! If it succeeds they join the transaction's [`Journal`], where later statements see them. At commit
//! the journal becomes [`Changes`], which get their place when they are written.

mod action;
mod changes;
mod family;
mod gap;
mod journal;
mod nodes;
mod step;
mod text;

pub use action::Actions;
pub use changes::{Changes, PlacedChanges, Written};
pub use journal::Journal;
pub use step::Step;

pub(crate) use action::{Action, ActionKind, Clash};
