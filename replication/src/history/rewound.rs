//! The version rows with the end of the log taken off, for a merge that evaluates much of it again.
//!
//! An entry that appends text, or reads `last()`, looks for the last child at its place, and so steps
//! over the rows of every later append. With `n` late appends before `n` others that is quadratic,
//! and deleting the later rows does not help, as an index keeps them until a vacuum. So the rows are
//! read into memory once, the later entries' are set aside, and each gets its rows back in turn.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{MemoryStorage, Storage, Table, Visit};
use xrep_engine::{Place, Result, store};

type Row = (Vec<u8>, Vec<u8>);

/// Reads versions from memory, and writes them both there and to the base.
pub(super) struct Rewound {
    base: Rc<dyn Storage>,
    versions: MemoryStorage,
    set_aside: RefCell<BTreeMap<Place, Vec<Row>>>,
}

impl Rewound {
    /// Sets aside the rows at `place` and after it.
    pub fn to(base: Rc<dyn Storage>, place: Place) -> Result<Self> {
        let (versions, mut set_aside, mut result) = (MemoryStorage::default(), BTreeMap::<_, Vec<Row>>::new(), Ok(()));
        base.scan(Table::Versions, &[], None, &mut |key, value| {
            match store::version_place(key).filter(|writer| *writer >= place) {
                Some(writer) => set_aside.entry(writer).or_default().push((key.to_vec(), value.to_vec())),
                None => result = versions.insert(Table::Versions, key, value),
            }
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        result.map(|()| Self { base, versions, set_aside: set_aside.into() })
    }

    /// Gives the entry at `place` its rows back.
    pub fn advance_over(&self, place: Place) -> Result<()> {
        let rows = self.set_aside.borrow_mut().remove(&place).unwrap_or_default();
        rows.iter().try_for_each(|(key, value)| self.versions.insert(Table::Versions, key, value))
    }

    fn source(&self, table: Table) -> &dyn Storage {
        if table == Table::Versions { &self.versions } else { self.base.as_ref() }
    }

    fn write(&self, table: Table, change: impl Fn(&dyn Storage) -> Result<()>) -> Result<()> {
        if table == Table::Versions {
            change(&self.versions)?;
        }
        change(self.base.as_ref())
    }
}

impl Storage for Rewound {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.source(table).scan(table, from, to, visit)
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.source(table).scan_back(table, from, to, visit)
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(table, |storage| storage.insert(table, key, value))
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()> {
        self.write(table, |storage| storage.delete_range(table, from, to))
    }
}
