//! What the entries do to the documents.

pub mod log;
