//! XML documents as versioned inverted lists, and the language that reads and changes them.
//!
//! The crate knows nothing of PostgreSQL. It reaches data through [`storage::Storage`].

#![forbid(unsafe_code)]

mod document;

pub mod error;

pub mod footprint;

pub mod functions;

pub mod interrupt;

pub mod item;

pub mod label;

mod language;

pub mod model;

pub mod oracle;

pub mod place;

mod analysis;
mod expr;
mod normal_form;
mod operators;
mod plan;
mod stack;
mod syntax;

pub mod query;

pub mod steps;
pub mod storage;

pub mod store;

pub mod value;

pub mod update;

pub mod workspace;

pub mod xml;

pub use error::{Class, Error, Result};
pub use language::Language;
pub use place::{MirrorId, Place};
