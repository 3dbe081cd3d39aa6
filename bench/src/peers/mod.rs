//! The servers that are measured.

pub mod basex;
pub mod connection;
pub mod postgres;

use crate::data::workload::Statement;

/// Something that runs XQuery.
pub trait Peer {
    /// The items of a query, a line each; nothing for an update. Panics on an error.
    fn execute(&self, statement: &Statement) -> String;
}

#[track_caller]
pub fn assert_agree(what: &str, ours: &str, theirs: &str) {
    let same = ours.chars().zip(theirs.chars()).take_while(|(one, other)| one == other).count();
    let around = |answer: &str| answer.chars().skip(same.saturating_sub(60)).take(200).collect::<String>();
    assert!(ours == theirs, "the answers differ in {what}\n  xrep:  {:?}\n  other: {:?}", around(ours), around(theirs));
}
