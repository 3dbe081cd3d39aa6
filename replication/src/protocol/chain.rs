//! Each origin's entries form a hash chain, so two mirrors can tell whether they hold the same ones.
//!
//! A link is `rotate_left(chain, 1) ^ hash(entry)`. That can be undone, so only the head is stored:
//! the chain at a peer's count follows from the entries that the peer lacks, and those are never purged.

use crate::history::log;
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use twox_hash::XxHash3_128;
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Result};

/// Of an encoded entry.
pub type Hash = u128;

pub fn hash(entry: &[u8]) -> Hash {
    XxHash3_128::oneshot(entry)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chain(u128);

impl Chain {
    #[must_use]
    pub fn then(self, entry: Hash) -> Self {
        Self(self.0.rotate_left(1) ^ entry)
    }
}

/// The entries that a mirror holds without a gap: their counts and the heads of their chains.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Holdings {
    pub vector: StateVector,
    chains: BTreeMap<MirrorId, Chain>,
}

impl Holdings {
    /// Chains start here. What came before is copied to joiners as a whole, and never compared.
    pub fn starting_at(vector: StateVector) -> Self {
        Self { vector, chains: BTreeMap::new() }
    }

    pub fn count(&self, origin: MirrorId) -> u64 {
        self.vector.get(origin)
    }

    pub fn chain(&self, origin: MirrorId) -> Chain {
        self.chains.get(&origin).copied().unwrap_or_default()
    }

    pub fn push(&mut self, origin: MirrorId, entry: Hash) {
        self.vector.set(origin, self.count(origin) + 1);
        self.chains.insert(origin, self.chain(origin).then(entry));
    }

    /// The chain after the first `count` entries of `origin`, if all later ones are in the log.
    pub fn chain_at(&self, storage: &dyn Storage, origin: MirrorId, count: u64) -> Result<Option<Chain>> {
        let Some(wanted) = self.count(origin).checked_sub(count) else { return Ok(None) };
        let (mut later, mut found) = (Chain::default(), 0);
        if wanted > 0 {
            log::scan(storage, origin, count + 1, &mut |sequence, entry| {
                if sequence != count + found + 1 {
                    return ControlFlow::Break(());
                }
                (later, found) = (later.then(hash(entry)), found + 1);
                if found < wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
        let turns = (wanted % u64::from(u128::BITS)) as u32;
        Ok((found == wanted).then(|| Chain((self.chain(origin).0 ^ later.0).rotate_right(turns))))
    }

    /// These holdings as they were at an earlier vector.
    pub fn rewound(&self, storage: &dyn Storage, vector: &StateVector) -> Result<Option<Self>> {
        let mut earlier = Self::starting_at(vector.clone());
        for &origin in self.chains.keys() {
            let Some(chain) = self.chain_at(storage, origin, vector.get(origin))? else { return Ok(None) };
            earlier.chains.insert(origin, chain);
        }
        Ok(Some(earlier))
    }

    /// An origin of which both hold as many entries, but not the same.
    pub fn contradiction(&self, other: &Self) -> Option<MirrorId> {
        let differs =
            |&origin: &MirrorId| self.count(origin) == other.count(origin) && self.chain(origin) != other.chain(origin);
        self.chains.keys().copied().find(differs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use xrep_engine::storage::{MemoryStorage, Table};

    #[test]
    fn a_chain_rewinds_over_the_entries_that_are_kept() {
        let (storage, mut held) = (MemoryStorage::default(), Holdings::default());
        let mut chains = vec![held.chain(2)];
        for sequence in 1..=300_u64 {
            let entry = sequence.to_le_bytes();
            if sequence > 10 {
                storage.insert(Table::Log, &log::key(2, sequence), &entry).unwrap();
            }
            held.push(2, hash(&entry));
            chains.push(held.chain(2));
        }
        for count in 0..=301 {
            let expected = chains.get(count).copied().filter(|_| count >= 10);
            assert_eq!(held.chain_at(&storage, 2, count as u64).unwrap(), expected, "at {count}");
        }
    }
}
