//! The outcomes of strict transactions, by id, so that a repeated call does not run again.

use super::Record;
use super::tallies::Records;
use crate::codec;
use crate::entry::TransactionId;
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::{Place, Result};

/// Strict transactions run in one order everywhere, so all mirrors keep the same ones.
const KEPT: u64 = 100_000;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Answer {
    Count(u64),
    Items(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcome {
    /// The NOOP that carried it.
    pub place: Place,
    /// An answer for each statement.
    pub result: Result<Vec<Answer>>,
}

pub fn outcome(storage: &dyn Storage, id: &TransactionId) -> Result<Option<Outcome>> {
    let bytes = storage.get(Table::Records, &Record::Outcome.key(id))?;
    bytes.map(|bytes| codec::decode("a strict transaction's outcome", &bytes)).transpose()
}

/// Stores a new outcome, and forgets the oldest past [`KEPT`].
pub(super) fn record(storage: &dyn Storage, id: &TransactionId, outcome: &Outcome) -> Result<()> {
    let numbered = |number: u64| Record::OutcomeByNumber.key(&number.to_be_bytes());
    let mut number = 0;
    storage.scan_back(Table::Records, &numbered(0), Some(&Record::OutcomeByNumber.end()), &mut |key, _| {
        number = key.last_chunk().map_or(0, |&last| u64::from_be_bytes(last) + 1);
        ControlFlow::Break(())
    })?;
    let mut records = Records::new(storage);
    records.insert(&numbered(number), id)?;
    records.insert(&Record::Outcome.key(id), &codec::encode(outcome))?;
    if let Some(oldest) = number.checked_sub(KEPT).map(numbered)
        && let Some(id) = storage.get(Table::Records, &oldest)?
    {
        records.delete(&Record::Outcome.key(&id))?;
        records.delete(&oldest)?;
    }
    records.finish()
}

pub(super) fn replace(storage: &dyn Storage, id: &TransactionId, outcome: &Outcome) -> Result<()> {
    let (mut records, key) = (Records::new(storage), Record::Outcome.key(id));
    records.delete(&key)?;
    records.insert(&key, &codec::encode(outcome))?;
    records.finish()
}

#[cfg(test)]
mod tests {
    use super::*;
    use xrep_engine::storage::MemoryStorage;

    #[test]
    fn the_last_hundred_thousand_are_kept() {
        let storage = MemoryStorage::default();
        let committed = Outcome { place: Place::START, result: Ok(vec![Answer::Count(1)]) };
        let id = |number: u128| number.to_le_bytes();
        for number in 0..100_002 {
            record(&storage, &id(number), &committed).unwrap();
        }
        assert_eq!(outcome(&storage, &id(1)).unwrap(), None);
        assert_eq!(outcome(&storage, &id(2)).unwrap(), Some(committed));
    }
}
