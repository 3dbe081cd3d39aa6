//! A count and a hash of the rows that outlive the log, by which a check finds one that is missing or extra.
//!
//! The tallies are a row of their own, which is there whenever the progress has format version 2. Data of
//! release 0.1.0 gets the row from what it holds when its history first moves on. A row's format version
//! does not count, and mirrors never compare their tallies.

use super::Record;
use crate::codec;
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;
use xrep_engine::Result;
use xrep_engine::storage::{Storage, Table, key_after};
use xrep_engine::store::Tally;
use xrep_engine::store::check::catalogue_tally;

pub(super) const WHAT: &str = "the row of tallies";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Tallies {
    pub conflicts: Tally,
    /// Two rows for each.
    pub outcomes: Tally,
    /// The folded rows of the catalogue.
    pub names: Tally,
}

impl Tallies {
    /// Of the rows that are stored now.
    pub fn count(storage: &dyn Storage) -> Result<Self> {
        let mut tallies = Self::of_records(storage, &[], None)?;
        tallies.names = catalogue_tally(storage)?;
        Ok(tallies)
    }

    fn of_records(storage: &dyn Storage, from: &[u8], to: Option<&[u8]>) -> Result<Self> {
        let mut tallies = Self::default();
        storage.scan(Table::Records, from, to, &mut |key, value| {
            tallies.add_record(key, value);
            ControlFlow::Continue(())
        })?;
        Ok(tallies)
    }

    fn add_record(&mut self, key: &[u8], value: &[u8]) {
        match Record::of(key) {
            Some(Record::Conflict) => self.conflicts.add(Tally::of(key, fields(value))),
            Some(Record::Outcome) => self.outcomes.add(Tally::of(key, fields(value))),
            Some(Record::OutcomeByNumber) => self.outcomes.add(Tally::of(key, value)),
            Some(Record::CollectionIndex | Record::Index | Record::Group | Record::Progress | Record::Tallies)
            | None => {}
        }
    }

    fn combine(&mut self, other: Self, operation: fn(&mut Tally, Tally)) {
        operation(&mut self.conflicts, other.conflicts);
        operation(&mut self.outcomes, other.outcomes);
        operation(&mut self.names, other.names);
    }
}

/// A value without its format version and checksum.
fn fields(value: &[u8]) -> &[u8] {
    let checksum_bytes = if codec::is_v1(value) { 0 } else { size_of::<u32>() };
    value.get(1..value.len().saturating_sub(checksum_bytes)).unwrap_or_default()
}

fn key() -> Vec<u8> {
    Record::Tallies.key(&[])
}

/// Stores the tallies, unless they are stored.
pub(super) fn begin(storage: &dyn Storage) -> Result<()> {
    match storage.get(Table::Records, &key())? {
        Some(_) => Ok(()),
        None => storage.insert(Table::Records, &key(), &codec::encode(&Tallies::count(storage)?)),
    }
}

/// Follows a change that has been made to the rows.
fn note(storage: &dyn Storage, change: Tallies) -> Result<()> {
    if change == Tallies::default() {
        return Ok(());
    }
    let Some(row) = storage.get(Table::Records, &key())? else { return begin(storage) };
    // Damaged tallies are for a check to report. They must not stop replication.
    let Ok(mut tallies) = codec::decode::<Tallies>(WHAT, &row) else { return Ok(()) };
    tallies.combine(change, Tally::add);
    storage.put(Table::Records, &key(), &codec::encode(&tallies))
}

/// Follows what folding has done to the catalogue.
pub(super) fn note_names(storage: &dyn Storage, names: Tally) -> Result<()> {
    note(storage, Tallies { names, ..Tallies::default() })
}

/// Writes conflicts and outcomes, and at the end their tallies.
pub(super) struct Records<'a> {
    storage: &'a dyn Storage,
    change: Tallies,
}

impl<'a> Records<'a> {
    pub fn new(storage: &'a dyn Storage) -> Self {
        Self { storage, change: Tallies::default() }
    }

    pub fn insert(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.change.add_record(key, value);
        self.storage.insert(Table::Records, key, value)
    }

    pub fn delete_range(&mut self, from: &[u8], to: &[u8]) -> Result<()> {
        self.change.combine(Tallies::of_records(self.storage, from, Some(to))?, Tally::subtract);
        self.storage.delete_range(Table::Records, from, Some(to))
    }

    pub fn delete(&mut self, key: &[u8]) -> Result<()> {
        self.delete_range(key, &key_after(key))
    }

    pub fn finish(self) -> Result<()> {
        note(self.storage, self.change)
    }
}
