//! The tests that run on real servers: one binary, with a module for each topic.

mod files;
mod harness;
mod suites;
