//! A small footprint, flattened. Most pairs of transactions are told apart by their outlines, which
//! cost far less to decode than the footprints.

use super::{Footprint, READS, Topic, WRITES};
use serde::{Deserialize, Serialize};

const MOST_STRETCHES: usize = 64;

/// A range of one topic, with no depth and with its labels cut to their bases.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Stretch {
    /// The low bits of its id.
    pub document: u16,
    pub topic: Topic,
    pub bases: [u32; 2],
}

impl Stretch {
    fn meets(&self, other: &Self) -> bool {
        self.bases[0] <= other.bases[1]
            && other.bases[0] <= self.bases[1]
            && self.document == other.document
            && (self.topic == other.topic || [self.topic, other.topic].contains(&Topic::EVERYTHING))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outline {
    /// The reads, then the writes.
    stretches: Vec<Stretch>,
    reads: usize,
}

impl Footprint {
    /// `None` if it is large.
    pub fn outline(&self) -> Option<Outline> {
        let (mut stretches, mut reads) = (Vec::new(), 0);
        for access in READS.into_iter().chain(WRITES) {
            stretches.extend(self.regions[access as usize].stretches()?.take(MOST_STRETCHES + 1));
            reads = if READS.contains(&access) { stretches.len() } else { reads };
        }
        (stretches.len() <= MOST_STRETCHES).then_some(Outline { stretches, reads })
    }
}

impl Outline {
    /// If so, neither footprint touches the other or conflicts with it, by any test.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        !self.writes_into(other) && !other.writes_into(self)
    }

    fn writes_into(&self, other: &Self) -> bool {
        let writes = || self.stretches.iter().skip(self.reads);
        // Writes mostly lie close together, and few stretches of the other come near them.
        let [low, high] =
            writes().fold([u32::MAX, 0], |[low, high], write| [low.min(write.bases[0]), high.max(write.bases[1])]);
        let mut near = other.stretches.iter().filter(|stretch| stretch.bases[0] <= high && low <= stretch.bases[1]);
        near.any(|stretch| writes().any(|write| stretch.meets(write)))
    }
}
