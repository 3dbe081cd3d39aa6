//! Turning edits into versions.
//!
//! A statement is one [`Step`]. It reads only what was there before it, and gathers its rows in memory.
//! If it succeeds they join the transaction's [`Journal`], where later statements see them. At commit
//! the journal becomes [`Changes`], which get their place when they are written.

mod family;
mod journal;
mod lost;
mod nodes;
mod step;
mod text;

pub use journal::{Changes, Journal, Written};
pub use lost::Overwritten;
pub use step::{Inserted, Step};
