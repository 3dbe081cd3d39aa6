//! The tests that run on real servers: one binary, with a module for each topic.

mod harness;
