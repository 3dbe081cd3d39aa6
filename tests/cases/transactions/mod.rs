//! Isolation within a mirror, and strict transactions across mirrors.

mod answers;
mod bank;
mod conflict_tables;
mod corners;
mod footprints;
mod isolation;
mod mixed;
mod strict;
