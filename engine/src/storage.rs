//! The one door to stored data: a few tables of byte keys and byte values, in key order.
//!
//! In the server each is an ordinary table with a B-tree, read under one snapshot. In tests and in
//! the simulator each is a map, so the same code runs in both.

use crate::Result;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::ControlFlow;

/// The longest key that fits a B-tree page, with room to spare.
pub const MAX_KEY_BYTES: usize = 2600;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    /// The stable tier of the documents.
    Blocks,
    /// The recent tier of the documents.
    Versions,
    /// Entries that are not purged yet, by origin and sequence.
    Log,
    /// What each of those entries read and did, by place.
    Effects,
    /// What outlives the log: conflicts and the outcomes of strict transactions.
    Records,
    /// This database as a member of its group. Dumps leave it out.
    Membership,
}

impl Table {
    pub const ALL: [Self; 6] =
        [Self::Blocks, Self::Versions, Self::Log, Self::Effects, Self::Records, Self::Membership];
}

/// Takes a key and its value, and says whether the scan goes on. It must not call the storage.
pub type Visit<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> ControlFlow<()>;

/// Reads see a fixed snapshot and this storage's own writes.
pub trait Storage {
    /// Visits the rows with `from <= key < to`, lowest first. `None` is no upper bound.
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()>;

    /// Visits the same rows as [`Storage::scan`], highest first.
    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()>;

    /// Adds a row whose key is not in the table.
    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()>;

    /// Removes the rows with `from <= key < to`, without reading their values.
    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()>;

    /// Visits the lowest row with `from <= key < to`.
    fn first(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        self.scan(table, from, to, &mut |key, value| {
            visit(key, value);
            ControlFlow::Break(())
        })
    }

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut found = None;
        self.scan(table, key, Some(&key_after(key)), &mut |_, value| {
            found = Some(value.to_vec());
            ControlFlow::Break(())
        })?;
        Ok(found)
    }

    /// Removes a row if it is there.
    fn delete(&self, table: Table, key: &[u8]) -> Result<()> {
        self.delete_range(table, key, Some(&key_after(key)))
    }

    /// Adds or replaces a row.
    fn put(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.delete(table, key)?;
        self.insert(table, key, value)
    }
}

/// The lowest key above `key`.
pub fn key_after(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

/// The lowest key above all that start with `prefix`, if there is one.
pub fn prefix_end(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte != u8::MAX)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}

type Rows = BTreeMap<Vec<u8>, Vec<u8>>;

/// Storage in memory. A clone is a snapshot.
#[derive(Clone, Debug, Default)]
pub struct MemoryStorage {
    tables: RefCell<[Rows; Table::ALL.len()]>,
    rows_read: [Cell<usize>; Table::ALL.len()],
}

impl PartialEq for MemoryStorage {
    fn eq(&self, other: &Self) -> bool {
        self.tables == other.tables
    }
}

impl MemoryStorage {
    /// How many rows of a table scans have visited since the last call.
    pub fn take_rows_read(&self, table: Table) -> usize {
        self.rows_read[table as usize].take()
    }

    fn visit<'a>(&self, table: Table, rows: impl Iterator<Item = (&'a Vec<u8>, &'a Vec<u8>)>, visit: Visit<'_>) {
        let mut counted = rows.inspect(|_| self.rows_read[table as usize].update(|count| count + 1));
        let _ = counted.try_for_each(|(key, value)| visit(key, value));
    }
}

fn between<'a>(
    rows: &'a Rows,
    from: &[u8],
    to: Option<&[u8]>,
) -> impl DoubleEndedIterator<Item = (&'a Vec<u8>, &'a Vec<u8>)> + use<'a> {
    rows.range::<[u8], _>((Included(from), to.map_or(Unbounded, |to| Excluded(to.max(from)))))
}

impl Storage for MemoryStorage {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.visit(table, between(&self.tables.borrow()[table as usize], from, to), visit);
        Ok(())
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.visit(table, between(&self.tables.borrow()[table as usize], from, to).rev(), visit);
        Ok(())
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        assert!(key.len() <= MAX_KEY_BYTES, "a key of {} bytes does not fit a B-tree", key.len());
        let replaced = self.tables.borrow_mut()[table as usize].insert(key.to_vec(), value.to_vec());
        assert!(replaced.is_none(), "{table:?} already has the key {key:?}");
        Ok(())
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()> {
        let rows = &mut self.tables.borrow_mut()[table as usize];
        let keys: Vec<Vec<u8>> = between(rows, from, to).map(|(key, _)| key.clone()).collect();
        for key in keys {
            rows.remove(&key);
        }
        Ok(())
    }
}
