//! Keeps tables and index scans open for the length of one call from PostgreSQL.
//!
//! A lookup makes a dozen short scans, and opening each would cost as much as running it. Within
//! one call the resource owner and the memory context stay the same, so they can be closed at its end.
//!
//! A reader's locks go then too, as they do for a catalogue. Between calls a table may be rewritten or
//! get another index: its rows stay for as long as a snapshot sees them, and each call finds them by key.

use super::catalog::Relations;
use super::locks::{self, READ, WRITE};
use super::snapshot::Snapshot;
use pgrx::pg_sys::{self, IndexScanDesc, Oid, Relation, TupleTableSlot};
use std::cell::RefCell;
use std::ptr::null_mut;
use std::rc::Rc;
use xrep_engine::storage::Table;
use xrep_engine::{Class, Error, Result};

/// A scan of a table's primary key, with two keys. It is valid until the next lock is taken.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    pub heap: Relation,
    index: Relation,
    pub scan: IndexScanDesc,
    pub slot: *mut TupleTableSlot,
}

/// A table with all its indexes, as the executor needs them. It is valid until another table is opened.
#[derive(Clone, Copy)]
pub(super) struct Writer {
    pub heap: Relation,
    pub target: *mut pg_sys::ResultRelInfo,
    pub executor: *mut pg_sys::EState,
    pub slot: *mut TupleTableSlot,
}

/// With its table's id and the snapshot of its scan, which is `None` for one that fetches every row.
type KeptReader = (Oid, Option<Rc<Snapshot>>, Reader);

#[derive(Default)]
struct Open {
    readers: [Option<KeptReader>; Table::ALL.len()],
    writers: [Option<(Oid, Writer)>; Table::ALL.len()],
}

thread_local! {
    /// `None` outside [`scope`].
    static OPEN: RefCell<Option<Open>> = const { RefCell::new(None) };
}

/// Runs `body`, which may use the tables, and closes what it opened.
pub(super) fn scope<T>(body: impl FnOnce() -> T) -> T {
    /// While an error unwinds, this only forgets. The resource owner does the closing.
    struct Outer(Option<Open>);
    impl Drop for Outer {
        fn drop(&mut self) {
            OPEN.set(self.0.take());
        }
    }
    let _outer = Outer(OPEN.replace(Some(Open::default())));
    let result = body();
    close_all();
    result
}

fn with_open<T>(body: impl FnOnce(&mut Open) -> T) -> T {
    OPEN.with_borrow_mut(|open| body(open.as_mut().expect("the tables are used only within a scope")))
}

/// Called before a wait, too, so that no command queues behind a lock that is not needed meanwhile.
pub(super) fn close_all() {
    close_all_but_writer_of(None);
}

pub(super) fn close_all_but_writer_of(kept: Option<Table>) {
    for table in Table::ALL {
        with_open(|open| open.readers[table as usize].take()).inspect(|(_, _, reader)| reader.close());
        if kept != Some(table) {
            with_open(|open| open.writers[table as usize].take()).inspect(|(_, writer)| writer.close());
        }
    }
}

fn altered(table: Table, how: &str) -> Error {
    Error::new(Class::WrongState, format!("table xrep.{} {how}", Relations::name(table).to_string_lossy()))
}

/// Opens a table that is locked, and gives its primary key. The lock has brought the caches up to date.
pub(super) fn open_table(id: Oid, table: Table) -> Result<(Relation, Oid)> {
    // SAFETY: an open relation has a descriptor. After an error the resource owner closes it.
    unsafe {
        let heap = pg_sys::try_table_open(id, pg_sys::NoLock as i32);
        if heap.is_null() {
            return Err(altered(table, "has been dropped, with its extension"));
        }
        let key = pg_sys::RelationGetPrimaryKeyIndex(
            heap,
            #[cfg(not(feature = "pg15"))]
            false,
        );
        // A column that was dropped keeps its number, and has no type.
        let (columns, wanted) = ((*heap).rd_att, |column| if column <= 2 { pg_sys::BYTEAOID } else { Oid::INVALID });
        let has_types = (1..=(*columns).natts).all(|column| pg_sys::SPI_gettypeid(columns, column) == wanted(column));
        let is_as_made = has_types && key != Oid::INVALID;
        if !is_as_made || (*heap).rd_tableam != pg_sys::GetHeapamTableAmRoutine() {
            return Err(altered(table, "has been altered")
                .with_hint("It must be a heap with the columns (key bytea PRIMARY KEY, value bytea)."));
        }
        Ok((heap, key))
    }
}

impl Reader {
    /// Without a snapshot, the scan fetches every row.
    pub fn open(relations: &Relations, table: Table, snapshot: Option<&Rc<Snapshot>>) -> Result<Self> {
        let id = relations.of(table);
        let visibility = snapshot.map_or(Ok(&raw mut pg_sys::SnapshotAnyData), |snapshot| snapshot.as_ptr())?;
        let kept = with_open(|open| open.readers[table as usize].take());
        // SAFETY: the snapshot is kept with the scan, and both are closed as the scope ends.
        let reader = unsafe {
            match &kept {
                Some((own, held, reader))
                    if *own == id && held.as_ref().map(Rc::as_ptr) == snapshot.map(Rc::as_ptr) =>
                {
                    *reader
                }
                Some((own, _, reader)) if *own == id => {
                    pg_sys::index_endscan(reader.scan);
                    Self { scan: begin_scan(reader.heap, reader.index, visibility), ..*reader }
                }
                _ => {
                    kept.as_ref().inspect(|(_, _, reader)| reader.close());
                    locks::lock(table, id, READ);
                    let (heap, key) = open_table(id, table)?;
                    locks::lock(table, key, READ);
                    let index = pg_sys::index_open(key, pg_sys::NoLock as i32);
                    let slot = pg_sys::table_slot_create(heap, null_mut());
                    Self { heap, index, scan: begin_scan(heap, index, visibility), slot }
                }
            }
        };
        with_open(|open| open.readers[table as usize] = Some((id, snapshot.cloned(), reader)));
        Ok(reader)
    }

    fn close(&self) {
        // SAFETY: opened in this scope, and taken out of it.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.slot);
            pg_sys::index_endscan(self.scan);
            pg_sys::index_close(self.index, READ);
            pg_sys::table_close(self.heap, READ);
        }
    }
}

/// # Safety
/// The relations are open, and `snapshot` outlives the scan.
unsafe fn begin_scan(heap: Relation, index: Relation, snapshot: pg_sys::Snapshot) -> IndexScanDesc {
    unsafe {
        pg_sys::index_beginscan(
            heap,
            index,
            snapshot,
            #[cfg(not(feature = "pg15"))]
            null_mut(),
            2,
            0,
        )
    }
}

impl Writer {
    /// The table stays locked until the transaction ends.
    pub fn open(relations: &Relations, table: Table) -> Result<Self> {
        let id = relations.of(table);
        match with_open(|open| open.writers[table as usize]) {
            Some((own, writer)) if own == id => return Ok(writer),
            Some(_) => close_all(),
            None => {}
        }
        locks::lock(table, id, WRITE);
        let (heap, _) = open_table(id, table)?;
        let indexes = locks::indexes_of(id);
        indexes.iter().for_each(|&index| locks::lock(table, index, WRITE));
        // SAFETY: the set-up of a target without a plan, as COPY and logical replication make it.
        let writer = unsafe {
            if (*(*heap).rd_rel).relpersistence as u8 != pg_sys::RELPERSISTENCE_PERMANENT {
                return Err(altered(table, "is unlogged, so a crash would lose what is written to it")
                    .with_hint("Use ALTER TABLE … SET LOGGED."));
            }
            let executor = pg_sys::CreateExecutorState();
            let outer = pg_sys::MemoryContextSwitchTo((*executor).es_query_cxt);
            let target = pg_sys::palloc0(size_of::<pg_sys::ResultRelInfo>()).cast();
            pg_sys::InitResultRelInfo(target, heap, 0, null_mut(), 0);
            pg_sys::ExecOpenIndices(target, false);
            // The executor has taken these locks too, and gives them up as it closes the indexes.
            indexes.iter().for_each(|&index| pg_sys::UnlockRelationOid(index, WRITE));
            let slot = pg_sys::table_slot_create(heap, null_mut());
            pg_sys::MemoryContextSwitchTo(outer);
            Self { heap, target, executor, slot }
        };
        with_open(|open| open.writers[table as usize] = Some((id, writer)));
        Ok(writer)
    }

    fn close(&self) {
        // SAFETY: opened in this scope, and taken out of it.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.slot);
            pg_sys::ExecCloseIndices(self.target);
            pg_sys::FreeExecutorState(self.executor);
            pg_sys::table_close(self.heap, pg_sys::NoLock as i32);
        }
    }
}
