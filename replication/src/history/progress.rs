//! How far history has come, in one row.

use super::{Record, tallies};
use crate::codec;
use crate::entry::Time;
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use xrep_engine::storage::{Storage, Table};
use xrep_engine::{Place, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// The strict transactions of the rounds up to this one have run.
    pub complete_round: u64,
    /// The last stable entry.
    pub settled: Place,
    pub settled_vector: StateVector,
    /// The last entry that has been folded and forgotten.
    pub purged: Place,
    pub purged_vector: StateVector,
    /// A hash of the effects of all settled entries, in order.
    pub digest: u128,
    /// The highest commit time among them. Conflicts expire by it, so they do so alike everywhere.
    pub latest_time: Time,
}

pub fn progress(storage: &dyn Storage) -> Result<Progress> {
    let bytes = storage.get(Table::Records, &Record::Progress.key(&[]))?;
    bytes.map_or(Ok(Progress::default()), |bytes| codec::decode("the history's progress", &bytes))
}

impl Progress {
    pub(super) fn save(&self, storage: &dyn Storage) -> Result<()> {
        tallies::begin(storage)?;
        storage.put(Table::Records, &Record::Progress.key(&[]), &codec::encode(self))
    }
}
