//! The SQL functions on one server.

mod columns;
mod documents;
mod encodings;
mod errors;
mod growth;
mod long_statements;
mod queries;
mod runaways;
mod updates;
