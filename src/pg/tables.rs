//! The engine's [`Storage`] on the extension's tables.
//!
//! Each is `(key bytea PRIMARY KEY, value bytea)`. They are read and written as PostgreSQL does its
//! own catalogues, through the access methods and without the executor. So no privilege,
//! `search_path` or trigger is involved, and a read takes no transaction id.

use super::access::Open;
use super::call::varlena;
use super::catalog::{Installation, Relations};
use super::error::check_for_interrupts;
use super::ration::Ration;
use super::snapshot::{Horizon, Snapshot};
use super::transaction;
use pgrx::pg_sys::{self, Datum, HeapTuple, ScanDirection};
use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{Storage, Table, Visit, key_after};
use xrep_engine::{Class, Error, Result};

pub struct Tables {
    relations: Relations,
    snapshot: RefCell<Snapshot>,
}

impl Tables {
    pub fn open(snapshot: Snapshot) -> Result<Rc<Self>> {
        let relations = Relations::find()
            .ok_or_else(|| Error::new(Class::WrongState, "extension \"xrep\" is not installed in this database"))?;
        relations.check_version()?;
        Ok(Rc::new(Self { relations, snapshot: RefCell::new(snapshot) }))
    }

    pub fn latest() -> Result<Rc<Self>> {
        Self::open(Snapshot::latest())
    }

    pub fn installation(&self) -> Installation {
        self.relations.installation()
    }

    pub fn horizon(&self) -> Horizon {
        self.snapshot.borrow().horizon()
    }

    /// Moves on to all that has committed by now.
    pub fn refresh(&self) {
        self.snapshot.replace(Snapshot::latest());
    }

    /// Visits the visible rows in a key range. A row is valid until `visit` returns.
    fn rows(
        &self,
        open: Open,
        (from, to): (&[u8], Option<&[u8]>),
        direction: ScanDirection::Type,
        ration: Option<&Ration>,
        mut visit: impl FnMut(HeapTuple) -> ControlFlow<()>,
    ) -> Result<()> {
        let held = self.snapshot.borrow();
        let snapshot = held.as_ptr()?;
        let lower = scan_key(pg_sys::BTGreaterEqualStrategyNumber, pg_sys::F_BYTEAGE, from)?;
        let upper = to.map(|to| scan_key(pg_sys::BTLessStrategyNumber, pg_sys::F_BYTEALT, to)).transpose()?;
        let mut keys = [lower, upper.unwrap_or(lower)];
        if let (Some(ration), Some(_)) = (ration, upper) {
            ration.limit(&mut keys[1]);
        }
        // Under SERIALIZABLE a scan with an MVCC snapshot takes predicate locks, which would fail
        // transactions that touch different nodes. There we fetch every row and test it ourselves.
        let tests_visibility = transaction::is_serializable();
        // SAFETY: the keys, the ration and the snapshot outlive the scan.
        unsafe {
            let scanning = if tests_visibility { &raw mut pg_sys::SnapshotAnyData } else { snapshot };
            let scan = open.scan(scanning, &mut keys);
            loop {
                check_for_interrupts();
                let row = pg_sys::systable_getnext_ordered(scan, direction);
                if row.is_null() || ((!tests_visibility || is_visible(scan, row, snapshot)) && visit(row).is_break()) {
                    break;
                }
            }
            // A pin that stayed would keep this process from pruning the page.
            let slot = (*scan).slot;
            (*(*slot).tts_ops).clear.inspect(|clear| clear(slot));
            upper.iter().chain([&lower]).for_each(|key| pg_sys::pfree(key.sk_argument.cast_mut_ptr()));
        }
        Ok(())
    }

    fn read(
        &self,
        table: Table,
        range: (&[u8], Option<&[u8]>),
        direction: ScanDirection::Type,
        ration: Option<&Ration>,
        visit: Visit<'_>,
    ) -> Result<()> {
        let open = Open::table(&self.relations, table, false);
        // SAFETY: the row is of this table and stays pinned during the visit.
        self.rows(open, range, direction, ration, |row| unsafe {
            with_column(open, row, 1, |key| with_column(open, row, 2, |value| visit(key, value)))
        })
    }
}

impl Storage for Tables {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.read(table, (from, to), ScanDirection::ForwardScanDirection, None, visit)
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.read(table, (from, to), ScanDirection::BackwardScanDirection, None, visit)
    }

    fn first(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        let (ration, mut is_found) = (Ration::default(), false);
        for limit in [Some(&ration), None] {
            self.read(table, (from, to), ScanDirection::ForwardScanDirection, limit, &mut |key, value| {
                is_found = true;
                visit(key, value);
                ControlFlow::Break(())
            })?;
            if is_found || !ration.is_spent() {
                break;
            }
        }
        Ok(())
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        let open = Open::table(&self.relations, table, true);
        // SAFETY: a new row, then its entry in the table's only index, which is a B-tree and so
        // needs no IndexInfo.
        with_new_row(open, key, value, |row, key| unsafe {
            pg_sys::simple_heap_insert(open.heap, row);
            let (unique, info) = (pg_sys::IndexUniqueCheck::UNIQUE_CHECK_YES, std::ptr::null_mut());
            pg_sys::index_insert(open.index, key, &mut false, &raw mut (*row).t_self, open.heap, unique, false, info);
        })
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()> {
        let open = Open::table(&self.relations, table, true);
        // SAFETY: the row is of this table, and visible.
        self.rows(open, (from, to), ScanDirection::ForwardScanDirection, None, |row| unsafe {
            pg_sys::simple_heap_delete(open.heap, &mut changeable(row));
            ControlFlow::Continue(())
        })
    }

    /// Updates in place, so that a row that changes often leaves nothing behind in the index.
    fn put(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        let (open, mut old) = (Open::table(&self.relations, table, true), None);
        // SAFETY: as in `delete_range`.
        self.rows(open, (key, Some(&key_after(key))), ScanDirection::ForwardScanDirection, None, |row| unsafe {
            old = Some(changeable(row));
            ControlFlow::Break(())
        })?;
        let Some(mut old) = old else { return self.insert(table, key, value) };
        // SAFETY: `old` is a visible row of this table.
        with_new_row(open, key, value, |row, _| unsafe { pg_sys::CatalogTupleUpdate(open.heap, &mut old, row) })
    }
}

fn scan_key(strategy: u32, comparison: u32, bound: &[u8]) -> Result<pg_sys::ScanKeyData> {
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: `comparison` is a built-in operator on bytea.
    unsafe { pg_sys::ScanKeyInit(&mut key, 1, strategy as u16, comparison.into(), varlena(bound)?) };
    Ok(key)
}

fn with_new_row(open: Open, key: &[u8], value: &[u8], body: impl FnOnce(HeapTuple, &mut Datum)) -> Result<()> {
    let mut values = [varlena(key)?, varlena(value)?];
    // SAFETY: the table has these two columns, and what is allocated here is freed here.
    unsafe {
        assert_eq!((*(*open.heap).rd_att).natts, 2, "a table in schema xrep has been altered");
        let row = pg_sys::heap_form_tuple((*open.heap).rd_att, values.as_mut_ptr(), [false; 2].as_mut_ptr());
        body(row, &mut values[0]);
        pg_sys::heap_freetuple(row);
        values.iter().for_each(|value| pg_sys::pfree(value.cast_mut_ptr()));
    }
    Ok(())
}

/// # Safety
/// `row` is a row of `open`.
unsafe fn with_column<T>(open: Open, row: HeapTuple, column: i32, body: impl FnOnce(&[u8]) -> T) -> T {
    unsafe {
        let mut is_null = false;
        let stored = pg_sys::heap_getattr(row, column, (*open.heap).rd_att, &mut is_null);
        if is_null {
            return body(&[]);
        }
        let plain = pg_sys::pg_detoast_datum_packed(stored.cast_mut_ptr());
        let result = body(pgrx::varlena_to_byte_slice(plain));
        if plain != stored.cast_mut_ptr() {
            pg_sys::pfree(plain.cast());
        }
        result
    }
}

/// The row's address. PostgreSQL lets no command change a row that it wrote, so one of this
/// transaction's starts a new command.
///
/// # Safety
/// `row` is a pinned row.
unsafe fn changeable(row: HeapTuple) -> pg_sys::ItemPointerData {
    unsafe {
        if pg_sys::TransactionIdIsCurrentTransactionId(pg_sys::HeapTupleHeaderGetXmin((*row).t_data)) {
            pg_sys::CommandCounterIncrement();
        }
        (*row).t_self
    }
}

/// # Safety
/// `row` is the row that `scan` returned last.
unsafe fn is_visible(scan: pg_sys::SysScanDesc, row: HeapTuple, snapshot: pg_sys::Snapshot) -> bool {
    unsafe {
        let buffer = (*(*scan).slot.cast::<pg_sys::BufferHeapTupleTableSlot>()).buffer;
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
        let is_visible = pg_sys::HeapTupleSatisfiesVisibility(row, snapshot, buffer);
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
        is_visible
    }
}
