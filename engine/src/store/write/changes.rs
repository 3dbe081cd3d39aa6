//! A transaction's rows once its steps are over, and their keys once they are written.

use super::Actions;
use crate::document::DocumentId;
use crate::storage::{Storage, Table};
use crate::store::deleted::DeletedRanges;
use crate::store::key::{split_entry, tag, versioned};
use crate::store::version::{Version, hash_row, stored};
use crate::{Place, Result, interrupt};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;

/// What a transaction writes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub(super) rows: Vec<(Vec<u8>, Vec<u8>)>,
    pub(super) actions: Actions,
    pub(super) has_appends: bool,
}

/// The same, with the transaction's place in the labels of what it appended.
#[derive(Clone, Debug)]
pub struct PlacedChanges {
    place: Place,
    rows: Vec<(Vec<u8>, Vec<u8>)>,
    /// Equal for equal rows, and 0 for none.
    pub rows_hash: u128,
    pub actions: Actions,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn has_appends(&self) -> bool {
        self.has_appends
    }

    pub fn has_clashes(&self) -> bool {
        self.actions.has_clashes()
    }

    pub fn at(mut self, place: Place) -> Result<PlacedChanges> {
        if self.has_appends {
            self.rows.iter_mut().try_for_each(|(key, value)| place_row(key, value, place))?;
            self.rows.sort();
            self.actions.place(place);
        }
        let mut hasher = XxHash3_128::new();
        self.rows.iter().for_each(|(key, value)| hash_row(&mut hasher, key, value));
        let rows_hash = if self.rows.is_empty() { 0 } else { hasher.finish_128() };
        Ok(PlacedChanges { place, rows: self.rows, rows_hash, actions: self.actions })
    }
}

fn place_row(key: &mut Vec<u8>, value: &mut Vec<u8>, place: Place) -> Result<()> {
    interrupt::poll();
    let ((document, entry), mut version) = (DocumentId::split(key)?, Version::decode(value)?);
    if document == DocumentId::CATALOGUE || entry.first() == Some(&tag::DROPPED) {
        return Ok(());
    }
    version.place(place);
    *key = match &version {
        Version::DeletedRange(first, last) => DeletedRanges::key(document, first, last),
        _ => split_entry(entry).map(|(list, label)| document.key(list, &label.placed(place)))?,
    };
    *value = version.encode();
    Ok(())
}

impl PlacedChanges {
    pub fn write(&self, storage: &dyn Storage) -> Result<Written> {
        let (mut written, mut previous) = (Written::default(), &[][..]);
        for (key, value) in &self.rows {
            interrupt::poll();
            storage.insert(Table::Versions, &versioned(key, self.place), &stored(value))?;
            let shared = previous.iter().zip(key).take_while(|(old, new)| old == new).count();
            written.0.push((shared, key[shared..].to_vec()));
            previous = key;
        }
        Ok(written)
    }
}

/// The keys of an entry's versions, in order and without its place. Each is the length of what it shares
/// with the one before, and the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Written(Vec<(usize, Vec<u8>)>);

impl Written {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(in crate::store) fn entries(&self) -> impl Iterator<Item = Vec<u8>> {
        self.0.iter().scan(Vec::new(), |key, (shared, rest)| {
            key.truncate(*shared);
            key.extend_from_slice(rest);
            Some(key.clone())
        })
    }

    /// The keys of the rows in `Table::Versions`.
    pub fn keys(&self, place: Place) -> impl Iterator<Item = Vec<u8>> {
        self.entries().map(move |key| versioned(&key, place))
    }
}
