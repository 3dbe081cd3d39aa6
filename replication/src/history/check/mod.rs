//! Verifying the log, the effects and the records.

mod entries;
mod records;

pub use entries::{check_effects, check_log};
pub use records::check_records;
