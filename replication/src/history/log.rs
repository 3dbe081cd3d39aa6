//! The entries that are not purged yet, by origin and sequence.

use crate::entry::Entry;
use crate::vector::StateVector;
use std::ops::{ControlFlow, RangeInclusive};
use xrep_engine::storage::{Storage, Table, prefix_end};
use xrep_engine::{Error, MirrorId, Place, Result};

pub(crate) fn key(origin: MirrorId, sequence: u64) -> [u8; 10] {
    let mut key = [0; 10];
    key[..2].copy_from_slice(&origin.to_be_bytes());
    key[2..].copy_from_slice(&sequence.to_be_bytes());
    key
}

fn sequence_in(key: &[u8]) -> u64 {
    key.last_chunk().copied().map_or(0, u64::from_be_bytes)
}

pub(super) fn append(storage: &dyn Storage, entry: &Entry) -> Result<()> {
    storage.insert(Table::Log, &key(entry.stamp.origin, entry.sequence()), &entry.encode())
}

/// Removes the entries of `origin` from `first` to `last`.
pub(super) fn remove(storage: &dyn Storage, origin: MirrorId, first: u64, last: u64) -> Result<()> {
    storage.delete_range(Table::Log, &key(origin, first), Some(&key(origin, last + 1)))
}

pub fn read(storage: &dyn Storage, origin: MirrorId, sequence: u64) -> Result<Option<Entry>> {
    storage.get(Table::Log, &key(origin, sequence))?.map(|bytes| Entry::decode(&bytes)).transpose()
}

/// The entry at a place that is known to be unpurged.
pub fn at(storage: &dyn Storage, place: Place) -> Result<Entry> {
    read(storage, place.origin, place.sequence)?
        .ok_or_else(|| Error::corrupt(format_args!("the log lacks the entry at {place}")))
}

/// Visits the encoded entries of `origin`, from the sequence `first` on.
pub fn scan(
    storage: &dyn Storage,
    origin: MirrorId,
    first: u64,
    visit: &mut dyn FnMut(u64, &[u8]) -> ControlFlow<()>,
) -> Result<()> {
    let end = prefix_end(&origin.to_be_bytes());
    storage.scan(Table::Log, &key(origin, first), end.as_deref(), &mut |key, bytes| visit(sequence_in(key), bytes))
}

/// Whether the log has each of these entries of `origin`.
pub fn has_all(storage: &dyn Storage, origin: MirrorId, mut sequences: RangeInclusive<u64>) -> Result<bool> {
    scan(storage, origin, *sequences.start(), &mut |sequence, _| {
        let is_next = sequence == *sequences.start() && sequences.next().is_some();
        if is_next { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(sequences.is_empty())
}

/// The highest unpurged sequence of each origin.
pub(super) fn last_sequences(storage: &dyn Storage) -> Result<StateVector> {
    let (mut vector, mut below) = (StateVector::default(), None::<[u8; 2]>);
    loop {
        let mut found = None;
        storage.scan_back(Table::Log, &[], below.as_ref().map(|origin| &origin[..]), &mut |key, _| {
            found = key.first_chunk().map(|&origin| (origin, sequence_in(key)));
            ControlFlow::Break(())
        })?;
        let Some((origin, sequence)) = found else { return Ok(vector) };
        vector.set(MirrorId::from_be_bytes(origin), sequence);
        below = Some(origin);
    }
}
