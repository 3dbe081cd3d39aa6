//! Waiting for replay on a hot standby without being in its way.
//!
//! Before replay removes a row, it waits for the end of each transaction whose snapshot could see it. A
//! statement that waits for replay would thus wait for itself. So it gives its snapshot up while it
//! sleeps, where nothing depends on that, and takes a new one afterwards.

use pgrx::pg_sys::{self, TransactionId};

// SAFETY, for the whole file: these follow the running portal's pointers, and make the calls by which
// `PortalStart` and `PortalRunSelect` gave it its snapshot.

fn holds_snapshot() -> bool {
    unsafe { (*pg_sys::MyProc).xmin != TransactionId::INVALID }
}

/// The running query, if it scans no table and alone uses the active snapshot.
unsafe fn query_without_tables<'a>() -> Option<&'a mut pg_sys::QueryDesc> {
    unsafe {
        let portal = pg_sys::ActivePortal.as_ref().filter(|portal| portal.resowner == pg_sys::CurrentResourceOwner)?;
        let query = portal.queryDesc.as_mut().filter(|query| !query.estate.is_null() && pg_sys::ActiveSnapshotSet())?;
        let active = pg_sys::GetActiveSnapshot();
        let is_sole_user = [query.snapshot, (*query.estate).es_snapshot] == [active; 2]
            && ((*active).regd_count, (*active).active_count) == (2, 1);
        let scans_table = super::items::<pg_sys::RangeTblEntry>((*query.plannedstmt).rtable)
            .any(|entry| entry.rtekind == pg_sys::RTEKind::RTE_RELATION);
        (is_sole_user && !scans_table).then_some(query)
    }
}

/// Runs `sleep`, which must not raise an error. Tells whether that could be done with no snapshot.
pub(super) fn step_aside(sleep: impl FnOnce()) -> bool {
    unsafe {
        pg_sys::InvalidateCatalogSnapshot();
        let is_read_committed = pg_sys::XactIsoLevel as u32 <= pg_sys::XACT_READ_COMMITTED;
        let Some(query) = query_without_tables().filter(|_| is_read_committed) else {
            sleep();
            return false;
        };
        pg_sys::UnregisterSnapshot(query.snapshot);
        pg_sys::UnregisterSnapshot((*query.estate).es_snapshot);
        pg_sys::PopActiveSnapshot();
        let is_aside = !holds_snapshot();
        if !is_aside {
            sleep();
        } else {
            // Replay may be waiting for this transaction already, on account of a snapshot that is gone.
            let own = virtual_transaction();
            pg_sys::VirtualXactLockTableCleanup();
            sleep();
            pg_sys::VirtualXactLockTableInsert(own);
        }
        query.snapshot = pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot());
        (*query.estate).es_snapshot = pg_sys::RegisterSnapshot(query.snapshot);
        pg_sys::PushActiveSnapshot(query.snapshot);
        is_aside
    }
}

fn virtual_transaction() -> pg_sys::VirtualTransactionId {
    let own = unsafe { &*pg_sys::MyProc };
    #[cfg(feature = "pg15")]
    return pg_sys::VirtualTransactionId { backendId: own.backendId, localTransactionId: own.lxid };
    #[cfg(not(feature = "pg15"))]
    return pg_sys::VirtualTransactionId { procNumber: own.vxid.procNumber, localTransactionId: own.vxid.lxid };
}

/// Whether replay is waiting for some transaction's snapshot.
pub(super) fn is_replay_held_up() -> bool {
    let conflict = pg_sys::WaitEventIPC::WAIT_EVENT_RECOVERY_CONFLICT_SNAPSHOT;
    unsafe {
        let (all, count) = ((*pg_sys::ProcGlobal).allProcs, (*pg_sys::ProcGlobal).allProcCount as usize);
        (0..count).any(|index| (&raw const (*all.add(index)).wait_event_info).read_volatile() == conflict)
    }
}
