//! Isolation within a mirror, and strict transactions across mirrors.

mod bank;
mod conflict_tables;
mod isolation;
mod mixed;
mod strict;
mod answers;
mod corners;
mod footprints;
