//! Storage that can roll back, and that loses in a crash what it has not flushed.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{MemoryStorage, Storage, Table, Visit};
use xrep_engine::{MirrorId, Result};
use xrep_replication::entry::Entry;

/// A row, and its value if it was deleted rather than inserted.
type Undo = (Table, Vec<u8>, Option<Vec<u8>>);

#[derive(Clone, Default)]
pub struct Disk {
    pub rows: MemoryStorage,
    unflushed: RefCell<Vec<Undo>>,
    /// The last entry that was stored under each origin and sequence, purged or not.
    entries: RefCell<BTreeMap<(MirrorId, u64), Rc<Entry>>>,
    pub writes: Cell<u64>,
}

impl Disk {
    pub fn mark(&self) -> usize {
        self.unflushed.borrow().len()
    }

    pub fn roll_back(&self, mark: usize) {
        for (table, key, deleted) in self.unflushed.borrow_mut().drain(mark..).rev() {
            deleted
                .map_or_else(|| self.rows.delete(table, &key), |value| self.rows.insert(table, &key, &value))
                .unwrap();
        }
    }

    pub fn flush(&self) {
        self.unflushed.borrow_mut().clear();
    }

    pub fn entry(&self, origin: MirrorId, sequence: u64) -> Option<Rc<Entry>> {
        self.entries.borrow().get(&(origin, sequence)).cloned()
    }
}

impl Storage for Disk {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.rows.scan(table, from, to, visit)
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.rows.scan_back(table, from, to, visit)
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        if table == Table::Log {
            let entry = Entry::decode(value)?;
            self.entries.borrow_mut().insert((entry.stamp.origin, entry.sequence()), Rc::new(entry));
        }
        self.writes.set(self.writes.get() + 1);
        self.unflushed.borrow_mut().push((table, key.to_vec(), None));
        self.rows.insert(table, key, value)
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()> {
        self.writes.set(self.writes.get() + 1);
        if (table, from, to) == (Table::Log, &[][..], None) {
            // A joiner makes room for its copy. What it had under its old number is no part of the group.
            self.entries.borrow_mut().clear();
        }
        self.rows.scan(table, from, to, &mut |key, value| {
            self.unflushed.borrow_mut().push((table, key.to_vec(), Some(value.to_vec())));
            ControlFlow::Continue(())
        })?;
        self.rows.delete_range(table, from, to)
    }
}

pub fn rows(storage: &dyn Storage, table: Table) -> Vec<(Vec<u8>, Vec<u8>)> {
    rows_between(storage, table, &[], None)
}

pub fn rows_between(storage: &dyn Storage, table: Table, from: &[u8], to: Option<&[u8]>) -> Vec<(Vec<u8>, Vec<u8>)> {
    let mut rows = Vec::new();
    let scanned = storage.scan(table, from, to, &mut |key, value| {
        rows.push((key.to_vec(), value.to_vec()));
        ControlFlow::Continue(())
    });
    scanned.map(|()| rows).unwrap()
}
