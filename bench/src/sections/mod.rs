//! The experiments. Each is a `run` that gives one section of the page.

pub mod collections;
pub mod commit;
pub mod edits;
pub mod growth;
pub mod healing;
pub mod isolation;
pub mod language;
pub mod locking;
pub mod mirrors;
pub mod ranges;
pub mod server;
pub mod words;
pub mod xmark;
