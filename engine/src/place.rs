//! An entry's position in the one order that all mirrors compute alike.

use serde::{Deserialize, Serialize};
use std::fmt;

/// Mirrors are numbered from 1 in the order in which they joined. Numbers are not used again.
pub type MirrorId = u16;

/// The paper's TOrder within a round. A NOOP has the sum 0, so it opens its round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    pub round: u64,
    /// The sum of the entry's state vector.
    pub sum: u64,
    pub origin: MirrorId,
    /// The entry's number at its origin. It never decides the order; it lets a version name its
    /// writer in the terms of a state vector.
    pub sequence: u64,
}

impl Place {
    /// Before every entry.
    pub const START: Self = Self { round: 0, sum: 0, origin: 0, sequence: 0 };
    /// After every entry.
    pub const END: Self = Self { round: u64::MAX, sum: u64::MAX, origin: MirrorId::MAX, sequence: u64::MAX };

    /// The last place that can lie before this one: what the entry here reads up to.
    pub fn just_before(self) -> Self {
        Self { sequence: self.sequence.saturating_sub(1), ..self }
    }

    /// Appends bytes that sort as places do, and of which none is a prefix of another.
    pub fn encode(self, out: &mut Vec<u8>) {
        for number in [self.round, self.sum, u64::from(self.origin), self.sequence] {
            let length = 8 - number.leading_zeros() as usize / 8;
            out.push(length as u8);
            out.extend_from_slice(&number.to_be_bytes()[8 - length..]);
        }
    }

    /// Reads what [`Place::encode`] wrote, and advances `bytes` past it.
    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let mut number = || {
            let (&length, rest) = bytes.split_first().filter(|(length, _)| **length <= 8)?;
            let (digits, rest) = rest.split_at_checked(usize::from(length))?;
            *bytes = rest;
            Some(digits.iter().fold(0, |number, &digit| number << 8 | u64::from(digit)))
        };
        Some(Self { round: number()?, sum: number()?, origin: number()?.try_into().ok()?, sequence: number()? })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "({},{},{})", self.round, self.sum, self.origin)
    }
}
