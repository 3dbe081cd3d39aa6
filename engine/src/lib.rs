//! XML documents as versioned inverted lists, and the language that reads and changes them.
//!
//! The crate knows nothing of PostgreSQL. It reaches data through [`storage::Storage`].
//!
//! Each module is a floor, and uses only those below it. `tests/floors.rs` lists them in order.

#![forbid(unsafe_code)]

mod analysis;
mod document;
mod error;
mod expr;
pub mod footprint;
pub mod functions;
pub mod intent;
pub mod interrupt;
mod item;
mod label;
mod language;
mod linking;
pub mod loss;
mod model;
mod normal_form;
mod operators;
pub mod oracle;
mod place;
mod plan;
pub mod query;
pub mod save;
mod search;
mod stack;
pub mod steps;
pub mod storage;
pub mod store;
mod syntax;
pub mod update;
pub mod value;
pub mod words;
pub mod workspace;
pub mod xml;

pub use error::{Class, Error, Result};
pub use language::Language;
pub use place::{MirrorId, Place};
