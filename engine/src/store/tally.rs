//! A count and a hash of a set, in whatever order its members come and go.

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// The sums wrap, so a tally may also be the difference between two sets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub count: u64,
    hash: u64,
}

impl Tally {
    /// Of a single member.
    pub fn of(key: &[u8], value: &[u8]) -> Self {
        Self { count: 1, hash: XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot(key), value) }
    }

    pub fn add(&mut self, other: Self) {
        *self = Self { count: self.count.wrapping_add(other.count), hash: self.hash.wrapping_add(other.hash) };
    }

    pub fn subtract(&mut self, other: Self) {
        *self = Self { count: self.count.wrapping_sub(other.count), hash: self.hash.wrapping_sub(other.hash) };
    }
}
