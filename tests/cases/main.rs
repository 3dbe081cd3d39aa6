//! The tests that run on real servers: one binary, with a module for each topic.

mod administration;
mod collections;
mod edits;
mod files;
mod harness;
mod indexes;
mod language;
mod operations;
mod ordering;
mod release;
mod sql;
mod suites;
mod support;
mod transactions;
