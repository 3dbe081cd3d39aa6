//! Mirrors put concurrent updates in one order, and tell what that did.

mod conflicts;
mod examples;
mod observing;
