//! Reading a table without its index, to find the rows that the index has lost.

use super::access;
use super::catalog::Relations;
use super::error::check_for_interrupts;
use super::locks::{self, READ};
use super::snapshot::Snapshot;
use pgrx::pg_sys::{self, ScanOptions};
use std::ptr::null_mut;
use xrep_engine::Result;
use xrep_engine::storage::Table;

/// Visits the key of each row that the snapshot sees, in no order.
pub fn for_each_key(
    relations: &Relations,
    table: Table,
    snapshot: &Snapshot,
    mut visit: impl FnMut(&[u8]),
) -> Result<()> {
    let snapshot = snapshot.as_ptr()?;
    // SAFETY: a sequential scan, whose row stays pinned until the next is fetched. After an error the
    // resource owner closes it.
    unsafe {
        locks::lock(table, relations.of(table), READ);
        let (heap, _) = access::open_table(relations.of(table), table)?;
        // Under SERIALIZABLE a scan with an MVCC snapshot would take a predicate lock on the whole table, and
        // fail other transactions. So every row is fetched, and tested afterwards.
        let (any, flags) =
            (&raw mut pg_sys::SnapshotAnyData, ScanOptions::SO_TYPE_SEQSCAN | ScanOptions::SO_ALLOW_STRAT);
        let scan = pg_sys::heap_beginscan(heap, any, 0, null_mut(), null_mut(), flags);
        while let Some(row) = pg_sys::heap_getnext(scan, pg_sys::ScanDirection::ForwardScanDirection).as_mut() {
            check_for_interrupts();
            let buffer = (*scan.cast::<pg_sys::HeapScanDescData>()).rs_cbuf;
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
            let is_visible = pg_sys::HeapTupleSatisfiesVisibility(row, snapshot, buffer);
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
            if !is_visible {
                continue;
            }
            let mut is_null = false;
            let stored = pg_sys::heap_getattr(row, 1, (*heap).rd_att, &mut is_null);
            if is_null {
                visit(&[]);
                continue;
            }
            let plain = pg_sys::pg_detoast_datum_packed(stored.cast_mut_ptr());
            visit(pgrx::varlena_to_byte_slice(plain));
            if plain != stored.cast_mut_ptr() {
                pg_sys::pfree(plain.cast());
            }
        }
        pg_sys::heap_endscan(scan);
        pg_sys::table_close(heap, READ);
    }
    Ok(())
}
