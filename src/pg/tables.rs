//! The engine's [`Storage`] on the extension's tables.
//!
//! Each is `(key bytea PRIMARY KEY, value bytea)`. Rows go through the table and index access methods,
//! and the executor keeps every index of a table up to date, also one that is being built. No privilege,
//! `search_path` or trigger is involved, and a read takes no transaction id.

use super::access::{Reader, Writer};
use super::call::varlena;
use super::catalog::{Installation, Relations};
use super::error::check_for_interrupts;
use super::snapshot::{Horizon, Snapshot};
use super::transaction;
use pgrx::pg_sys::{self, ItemPointerData, ScanDirection, TupleTableSlot};
use std::cell::RefCell;
use std::ops::ControlFlow;
use std::ptr::null_mut;
use std::rc::Rc;
use xrep_engine::storage::{Storage, Table, Visit, key_after};
use xrep_engine::{Class, Error, Result};

const FORWARD: ScanDirection::Type = ScanDirection::ForwardScanDirection;

type Range<'a> = (&'a [u8], Option<&'a [u8]>);

pub struct Tables {
    relations: Relations,
    snapshot: RefCell<Rc<Snapshot>>,
}

impl Tables {
    pub fn open(snapshot: Snapshot) -> Result<Rc<Self>> {
        let relations = Relations::find().ok_or_else(|| {
            Error::new(Class::WrongState, "extension \"xrep\" is not installed in this database")
                .with_hint("If it is, its schema or one of its tables has been renamed.")
        })?;
        relations.check_version()?;
        Ok(Rc::new(Self { relations, snapshot: RefCell::new(Rc::new(snapshot)) }))
    }

    pub fn latest() -> Result<Rc<Self>> {
        Self::open(Snapshot::latest())
    }

    pub fn relations(&self) -> &Relations {
        &self.relations
    }

    pub fn installation(&self) -> Installation {
        self.relations.installation()
    }

    pub fn horizon(&self) -> Horizon {
        self.snapshot.borrow().horizon()
    }

    /// Moves on to all that has committed by now.
    pub fn refresh(&self) {
        self.snapshot.replace(Rc::new(Snapshot::latest()));
    }

    /// Visits the visible rows in a key range. A row is valid until `visit` returns.
    fn rows(
        &self,
        table: Table,
        (from, to): Range<'_>,
        direction: ScanDirection::Type,
        mut visit: impl FnMut(*mut TupleTableSlot) -> ControlFlow<()>,
    ) -> Result<()> {
        let held = self.snapshot.borrow();
        let snapshot = held.as_ptr()?;
        // Under SERIALIZABLE a scan with an MVCC snapshot takes predicate locks, which would fail
        // transactions that touch different nodes. There we fetch every row and test it ourselves.
        let tests_visibility = transaction::is_serializable();
        let Reader { heap, scan, slot, .. } =
            Reader::open(&self.relations, table, (!tests_visibility).then_some(&held))?;
        let lower = scan_key(pg_sys::BTGreaterEqualStrategyNumber, pg_sys::F_BYTEAGE, from)?;
        let upper = to.map(|to| scan_key(pg_sys::BTLessStrategyNumber, pg_sys::F_BYTEALT, to)).transpose()?;
        let mut keys = [lower, upper.unwrap_or(lower)];
        // SAFETY: the keys and the snapshot outlive the fetching, and the slot holds a row of `heap`.
        unsafe {
            let is_visible = (*(*heap).rd_tableam).tuple_satisfies_snapshot.expect("every access method has it");
            let is_visible = || pg_sys::ffi::pg_guard_ffi_boundary(|| is_visible(heap, slot, snapshot));
            pg_sys::index_rescan(scan, keys.as_mut_ptr(), 2, null_mut(), 0);
            while pg_sys::index_getnext_slot(scan, direction, slot) {
                if (!tests_visibility || is_visible()) && visit(slot).is_break() {
                    break;
                }
                check_for_interrupts();
            }
            // A pin that stayed would keep this process from pruning the page.
            clear(slot);
            upper.iter().chain([&lower]).for_each(|key| pg_sys::pfree(key.sk_argument.cast_mut_ptr()));
        }
        Ok(())
    }

    fn read(&self, table: Table, range: Range<'_>, direction: ScanDirection::Type, visit: Visit<'_>) -> Result<()> {
        // SAFETY: the slot holds a row of two columns, which stays pinned during the visit.
        self.rows(table, range, direction, |row| unsafe {
            pg_sys::slot_getsomeattrs_int(row, 2);
            with_column(row, 0, |key| with_column(row, 1, |value| visit(key, value)))
        })
    }
}

impl Storage for Tables {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.read(table, (from, to), FORWARD, visit)
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> Result<()> {
        self.read(table, (from, to), ScanDirection::BackwardScanDirection, visit)
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        let writer = Writer::open(&self.relations, table)?;
        // SAFETY: the slot holds the new row.
        with_new_row(writer, key, value, || unsafe {
            pg_sys::simple_table_tuple_insert(writer.heap, writer.slot);
            add_to_indexes(writer, false);
        })
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> Result<()> {
        let (writer, snapshot) = (Writer::open(&self.relations, table)?, self.snapshot.borrow().as_ptr()?);
        // SAFETY: the row is of this table, and visible.
        self.rows(table, (from, to), FORWARD, |row| unsafe {
            pg_sys::simple_table_tuple_delete(writer.heap, &mut changeable(row), snapshot);
            ControlFlow::Continue(())
        })
    }

    /// Updates in place, so that a row that changes often leaves nothing behind in the index.
    fn put(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        let (writer, snapshot) = (Writer::open(&self.relations, table)?, self.snapshot.borrow().as_ptr()?);
        let mut old = None;
        // SAFETY: as in `delete_range`.
        self.rows(table, (key, Some(&key_after(key))), FORWARD, |row| unsafe {
            old = Some(changeable(row));
            ControlFlow::Break(())
        })?;
        let Some(mut old) = old else { return self.insert(table, key, value) };
        // SAFETY: `old` is a visible row of this table, and the slot holds the new one.
        with_new_row(writer, key, value, || unsafe {
            let mut indexes = Default::default();
            pg_sys::simple_table_tuple_update(writer.heap, &mut old, writer.slot, snapshot, &mut indexes);
            #[cfg(feature = "pg15")]
            let (is_due, only_summarizing) = (indexes, false);
            #[cfg(not(feature = "pg15"))]
            let (is_due, only_summarizing) =
                (indexes != pg_sys::TU_UpdateIndexes::TU_None, indexes == pg_sys::TU_UpdateIndexes::TU_Summarizing);
            if is_due {
                add_to_indexes(writer, only_summarizing);
            }
        })
    }
}

fn scan_key(strategy: u32, comparison: u32, bound: &[u8]) -> Result<pg_sys::ScanKeyData> {
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: `comparison` is a built-in operator on bytea.
    unsafe { pg_sys::ScanKeyInit(&mut key, 1, strategy as u16, comparison.into(), varlena(bound)?) };
    Ok(key)
}

/// # Safety
/// `slot` is live.
unsafe fn clear(slot: *mut TupleTableSlot) {
    unsafe { (*(*slot).tts_ops).clear.inspect(|clear| clear(slot)) };
}

/// Runs `body` with a row in the writer's slot.
fn with_new_row(Writer { slot, executor, .. }: Writer, key: &[u8], value: &[u8], body: impl FnOnce()) -> Result<()> {
    let values = [varlena(key)?, varlena(value)?];
    // SAFETY: the table has these two columns and else only dropped ones, and what is allocated here is freed here.
    unsafe {
        (*slot).tts_values.copy_from(values.as_ptr(), 2);
        (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
        (*slot).tts_isnull.write_bytes(0, 2);
        pg_sys::ExecStoreVirtualTuple(slot);
        body();
        clear(slot);
        values.iter().for_each(|value| pg_sys::pfree(value.cast_mut_ptr()));
        if let Some(context) = (*executor).es_per_tuple_exprcontext.as_ref() {
            pg_sys::MemoryContextReset(context.ecxt_per_tuple_memory);
        }
    }
    Ok(())
}

/// # Safety
/// The writer's slot holds a row that has just been stored.
unsafe fn add_to_indexes(Writer { target, slot, executor, .. }: Writer, _only_summarizing: bool) {
    unsafe {
        let deferred = pg_sys::ExecInsertIndexTuples(
            target,
            slot,
            executor,
            false,
            false,
            null_mut(),
            null_mut(),
            #[cfg(not(feature = "pg15"))]
            _only_summarizing,
        );
        pg_sys::list_free(deferred);
    }
}

/// # Safety
/// `row` holds a row whose columns have been extracted, and `index` is that of a bytea column.
unsafe fn with_column<T>(row: *mut TupleTableSlot, index: usize, body: impl FnOnce(&[u8]) -> T) -> T {
    unsafe {
        if *(*row).tts_isnull.add(index) {
            return body(&[]);
        }
        let stored = (*(*row).tts_values.add(index)).cast_mut_ptr();
        let plain = pg_sys::pg_detoast_datum_packed(stored);
        let result = body(pgrx::varlena_to_byte_slice(plain));
        if plain != stored {
            pg_sys::pfree(plain.cast());
        }
        result
    }
}

/// The row's address. PostgreSQL lets no command change a row that it wrote, so one of this
/// transaction's starts a new command.
///
/// # Safety
/// `row` holds a pinned row of a heap.
unsafe fn changeable(row: *mut TupleTableSlot) -> ItemPointerData {
    unsafe {
        let tuple = pg_sys::ExecFetchSlotHeapTuple(row, false, null_mut());
        if pg_sys::TransactionIdIsCurrentTransactionId(pg_sys::HeapTupleHeaderGetXmin((*tuple).t_data)) {
            pg_sys::CommandCounterIncrement();
        }
        (*row).tts_tid
    }
}
