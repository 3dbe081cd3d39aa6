//! State vectors: how many entries of each mirror have been applied.

use serde::{Deserialize, Serialize};
use std::fmt;
use xrep_engine::{MirrorId, Place};

/// The highest number that a group gives to a mirror.
pub const MAX_MIRROR_ID: MirrorId = 1000;

/// Counts by mirror number, from 1. It never ends in a zero, so equal vectors have equal bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateVector(Vec<u64>);

impl StateVector {
    pub fn from_counts(counts: &[u64]) -> Self {
        let length = counts.iter().rposition(|&count| count != 0).map_or(0, |last| last + 1);
        Self(counts[..length].to_vec())
    }

    pub fn counts(&self) -> &[u64] {
        &self.0
    }

    pub fn get(&self, mirror: MirrorId) -> u64 {
        usize::from(mirror).checked_sub(1).and_then(|index| self.0.get(index)).copied().unwrap_or(0)
    }

    /// Number 0 names no mirror, and is ignored.
    pub fn set(&mut self, mirror: MirrorId, count: u64) {
        let Some(index) = usize::from(mirror).checked_sub(1) else { return };
        if index >= self.0.len() {
            self.0.resize(index + 1, 0);
        }
        self.0[index] = count;
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
    }

    /// The mirrors with a count above zero.
    pub fn iter(&self) -> impl Iterator<Item = (MirrorId, u64)> + '_ {
        (1..=MirrorId::MAX).zip(self.0.iter().copied()).filter(|&(_, count)| count != 0)
    }

    pub fn sum(&self) -> u64 {
        self.0.iter().fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// Whether this vector counts everything that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.iter().all(|(mirror, count)| self.get(mirror) >= count)
    }

    /// Whether this vector counts the entry at `place`.
    pub fn has_seen(&self, place: Place) -> bool {
        self.get(place.origin) >= place.sequence
    }

    /// Raises each count to `other`'s.
    pub fn raise_to(&mut self, other: &Self) {
        for (mirror, count) in other.iter() {
            self.set(mirror, count.max(self.get(mirror)));
        }
    }
}

impl fmt::Display for StateVector {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts: Vec<String> = self.0.iter().map(u64::to_string).collect();
        write!(out, "<{}>", counts.join(","))
    }
}
