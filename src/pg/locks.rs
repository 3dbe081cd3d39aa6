//! Locks on the extension's tables.
//!
//! A commit waits for other commits and for the worker, so it could deadlock with a DBA's command that
//! waits for a table in between. Hence a writer takes all its locks first, and holds none while it waits
//! for one. A reader's locks last for one call (see `access`).

use super::access;
use super::catalog::{Relations, current_database};
use pgrx::pg_sys::{self, LOCKMODE, Oid};
use xrep_engine::storage::Table;

pub(super) const READ: LOCKMODE = pg_sys::AccessShareLock as LOCKMODE;
pub(super) const WRITE: LOCKMODE = pg_sys::RowExclusiveLock as LOCKMODE;

// SAFETY, for the whole file: the lock manager takes any id, inside a transaction.

type Lock = (Oid, LOCKMODE);

/// Locks every table until the transaction ends: those in `written` for writing, the others for reading.
pub fn lock_tables(relations: &Relations, written: &[Table]) {
    lock_together(relations, written, false);
}

/// The same, with their indexes.
pub fn lock_all(relations: &Relations, written: &[Table]) {
    lock_together(relations, written, true);
}

fn lock_together(relations: &Relations, written: &[Table], with_indexes: bool) {
    let tables = Table::ALL.map(|table| (relations.of(table), if written.contains(&table) { WRITE } else { READ }));
    let unlock = |&(id, mode): &Lock| unsafe { pg_sys::UnlockRelationOid(id, mode) };
    let (mut held, mut awaited) = (Vec::with_capacity(2 * tables.len()), None);
    loop {
        // An iterator is lazy, so a table is locked by the time that its indexes are looked up.
        let locked = tables.into_iter().filter(|_| with_indexes);
        let indexes = locked.flat_map(|(id, mode)| indexes_of(id).into_iter().map(move |index| (index, mode)));
        let busy = tables.into_iter().chain(indexes).find(|&(id, mode)| {
            let is_granted = unsafe { pg_sys::ConditionalLockRelationOid(id, mode) };
            held.extend(is_granted.then_some((id, mode)));
            !is_granted
        });
        awaited.inspect(unlock);
        let Some(busy) = busy else { return };
        held.drain(..).for_each(|lock| unlock(&lock));
        access::close_all();
        let (id, mode) = *awaited.insert(busy);
        unsafe { pg_sys::LockRelationOid(id, mode) };
    }
}

/// Of a table that is locked.
pub(super) fn indexes_of(table: Oid) -> Vec<Oid> {
    unsafe {
        let Some(heap) = pg_sys::try_table_open(table, pg_sys::NoLock as i32).as_mut() else { return Vec::new() };
        let list = pg_sys::RelationGetIndexList(heap);
        let length = list.as_ref().map_or(0, |list| list.length as usize);
        let indexes = (0..length).map(|index| (*(*list).elements.add(index)).oid_value).collect();
        pg_sys::list_free(list);
        pg_sys::table_close(heap, pg_sys::NoLock as i32);
        indexes
    }
}

/// Locks `table` or an index of it. Before it waits, it closes all else that this call has open.
pub(super) fn lock(table: Table, relation: Oid, mode: LOCKMODE) {
    if !unsafe { pg_sys::ConditionalLockRelationOid(relation, mode) } {
        access::close_all_but_writer_of(Some(table));
        unsafe { pg_sys::LockRelationOid(relation, mode) };
    }
}

fn tag(relation: Oid) -> pg_sys::LOCKTAG {
    pg_sys::LOCKTAG {
        locktag_field1: current_database(),
        locktag_field2: relation.to_u32(),
        locktag_type: pg_sys::LockTagType::LOCKTAG_RELATION as u8,
        locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        ..Default::default()
    }
}

fn is_held(relation: Oid, mode: LOCKMODE) -> bool {
    unsafe {
        pg_sys::LockHeldByMe(
            &tag(relation),
            mode,
            #[cfg(not(feature = "pg15"))]
            false,
        )
    }
}

/// A table for which another process waits because this transaction has locked it.
pub fn contested_table(relations: &Relations) -> Option<Table> {
    let modes = READ..=pg_sys::AccessExclusiveLock as LOCKMODE;
    let held: Vec<(Table, LOCKMODE)> = (Table::ALL.into_iter())
        .flat_map(|table| modes.clone().map(move |mode| (table, mode)))
        .filter(|&(table, mode)| is_held(relations.of(table), mode))
        .collect();
    if held.is_empty() {
        return None;
    }
    // This is what pg_locks shows. `LockHasWaiters` would not do, as it cannot take a fast-path lock.
    unsafe {
        let status = pg_sys::GetLockStatusData();
        let locks = std::slice::from_raw_parts((*status).locks, (*status).nelements as usize);
        let contested = held.into_iter().find(|&(table, mode)| {
            let own = tag(relations.of(table));
            locks.iter().any(|pg_sys::LockInstanceData { locktag: other, waitLockMode: wanted, .. }| {
                (other.locktag_type, other.locktag_field1, other.locktag_field2)
                    == (own.locktag_type, own.locktag_field1, own.locktag_field2)
                    && pg_sys::DoLockModesConflict(mode, *wanted)
            })
        });
        pg_sys::pfree((*status).locks.cast());
        pg_sys::pfree(status.cast());
        contested.map(|(table, _)| table)
    }
}

/// Whether this transaction has dropped the tables.
pub fn has_dropped(relations: &Relations) -> bool {
    let log = relations.of(Table::Log);
    is_held(log, pg_sys::AccessExclusiveLock as LOCKMODE) && unsafe { pg_sys::get_rel_relkind(log) } == 0
}

/// Keeps `DROP EXTENSION` out until this transaction ends. That takes the same lock first, so the
/// two cannot deadlock over the tables.
pub fn lock_extension() {
    unsafe {
        let extension = pg_sys::get_extension_oid(c"xrep".as_ptr(), true);
        pg_sys::LockDatabaseObject(pg_sys::ExtensionRelationId, extension, 0, READ);
    }
}
