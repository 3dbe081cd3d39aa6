//! Keeps tables and index scans open for the length of one call from PostgreSQL.
//!
//! A lookup makes a dozen short scans, and opening each would cost as much as running it. Within
//! one call the resource owner and the memory context stay the same, so they can be closed at its end.

use super::catalog::Relations;
use pgrx::pg_sys::{self, Oid, Relation, ScanKeyData, Snapshot, SysScanDesc};
use std::cell::RefCell;
use xrep_engine::storage::Table;

/// A table and its index, locked until the transaction ends.
#[derive(Clone, Copy)]
pub(super) struct Open {
    pub heap: Relation,
    pub index: Relation,
    id: Oid,
    table: Table,
    is_writable: bool,
    /// Null until the first.
    scan: SysScanDesc,
}

type Kept = [Option<Open>; Table::ALL.len()];

thread_local! {
    /// `None` outside [`scope`].
    static KEPT: RefCell<Option<Kept>> = const { RefCell::new(None) };
}

/// Runs `body`, which may use the tables, and closes what it opened.
pub(super) fn scope<T>(body: impl FnOnce() -> T) -> T {
    /// While an error unwinds, this only forgets. The resource owner does the closing.
    struct Outer(Option<Kept>);
    impl Drop for Outer {
        fn drop(&mut self) {
            KEPT.set(self.0);
        }
    }
    let _outer = Outer(KEPT.replace(Some(Kept::default())));
    let result = body();
    KEPT.take().into_iter().flatten().flatten().for_each(Open::close);
    result
}

fn with_kept<T>(table: Table, body: impl FnOnce(&mut Option<Open>) -> T) -> T {
    KEPT.with_borrow_mut(|kept| {
        body(&mut kept.as_mut().expect("the tables are used only within a scope")[table as usize])
    })
}

impl Open {
    pub fn table(relations: &Relations, table: Table, to_write: bool) -> Self {
        let (id, index) = relations.of(table);
        match with_kept(table, Option::take) {
            Some(open) if open.id == id && (open.is_writable || !to_write) => return open.kept(),
            Some(open) => open.close(),
            None => {}
        }
        let lock = if to_write { pg_sys::RowExclusiveLock } else { pg_sys::AccessShareLock } as i32;
        // SAFETY: these are closed as the scope ends.
        let (heap, index) = unsafe { (pg_sys::table_open(id, lock), pg_sys::index_open(index, lock)) };
        Self { heap, index, id, table, is_writable: to_write, scan: std::ptr::null_mut() }.kept()
    }

    fn kept(self) -> Self {
        with_kept(self.table, |kept| *kept = Some(self));
        self
    }

    /// Starts the table's one scan anew.
    ///
    /// # Safety
    /// `snapshot` and what the keys point to stay valid for as long as rows are fetched.
    pub unsafe fn scan(mut self, snapshot: Snapshot, keys: &mut [ScanKeyData; 2]) -> SysScanDesc {
        unsafe {
            if self.scan.is_null() {
                self.scan = pg_sys::systable_beginscan_ordered(self.heap, self.index, snapshot, 2, keys.as_mut_ptr());
                return self.kept().scan;
            }
            (*(*self.scan).iscan).xs_snapshot = snapshot;
            pg_sys::index_rescan((*self.scan).iscan, keys.as_mut_ptr(), 2, std::ptr::null_mut(), 0);
            self.scan
        }
    }

    fn close(self) {
        // SAFETY: opened in this scope, and taken out of it.
        unsafe {
            if !self.scan.is_null() {
                // Ending an index scan asks what kind of snapshot it had, and ours may be gone.
                (*(*self.scan).iscan).xs_snapshot = &raw mut pg_sys::SnapshotAnyData;
                pg_sys::systable_endscan_ordered(self.scan);
            }
            pg_sys::index_close(self.index, pg_sys::NoLock as i32);
            pg_sys::table_close(self.heap, pg_sys::NoLock as i32);
        }
    }
}
