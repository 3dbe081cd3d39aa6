//! XML documents as versioned inverted lists, and the language that reads and changes them.
//!
//! The crate knows nothing of PostgreSQL. It reaches data through [`storage::Storage`].

#![forbid(unsafe_code)]

pub mod error;

pub mod footprint;

pub mod functions;

pub mod interrupt;

pub mod label;

pub mod model;

pub mod oracle;

pub mod place;

pub mod plan;

pub mod query;

pub mod storage;

pub mod store;

pub mod value;

pub mod update;

pub mod workspace;

pub mod xml;

pub use error::{Class, Error, Result};
pub use place::{MirrorId, Place};

/// Mirrors ship statements, so they must agree on what each means. Raise this whenever a statement
/// could get another result, error or label.
pub const LANGUAGE_VERSION: u16 = 1;
