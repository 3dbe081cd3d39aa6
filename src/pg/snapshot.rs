//! MVCC snapshots that can be held across calls, until the transaction ends.

use super::transaction::{self, Xid};
use pgrx::pg_sys;
use xrep_engine::{Class, Error, Result};

pub struct Snapshot {
    registered: pg_sys::Snapshot,
    /// The same, but seeing all of this transaction's own rows. Statements publish their changes
    /// through version rows at commit, so nothing is gained by hiding rows of later commands.
    with_own_writes: pg_sys::SnapshotData,
    epoch: u64,
}

impl Snapshot {
    /// The running statement's.
    pub fn of_statement() -> Self {
        // SAFETY: called inside a transaction; the active snapshot is read only if there is one.
        unsafe { if pg_sys::ActiveSnapshotSet() { Self::hold(pg_sys::GetActiveSnapshot()) } else { Self::latest() } }
    }

    /// All that has committed by now, whatever the isolation level.
    pub fn latest() -> Self {
        // SAFETY: called inside a transaction.
        unsafe { Self::hold(pg_sys::GetLatestSnapshot()) }
    }

    /// # Safety
    /// `snapshot` is a live MVCC snapshot.
    unsafe fn hold(snapshot: pg_sys::Snapshot) -> Self {
        // The top transaction owns it, so that a rolled-back savepoint does not free it under us.
        let registered = unsafe { pg_sys::RegisterSnapshotOnOwner(snapshot, pg_sys::TopTransactionResourceOwner) };
        let with_own_writes = pg_sys::SnapshotData { curcid: u32::MAX - 1, ..unsafe { *registered } };
        Self { registered, with_own_writes, epoch: transaction::epoch() }
    }

    fn is_live(&self) -> bool {
        self.epoch == transaction::epoch()
    }

    /// For scans, which only read through the pointer.
    pub(super) fn as_ptr(&self) -> Result<pg_sys::Snapshot> {
        if !self.is_live() {
            return Err(Error::new(Class::WrongState, "the transaction of this result has ended"));
        }
        Ok((&raw const self.with_own_writes).cast_mut())
    }

    /// Which transactions it cannot see. Only on a primary.
    pub fn horizon(&self) -> Horizon {
        assert!(self.is_live(), "a snapshot outlived its transaction");
        let data = &self.with_own_writes;
        let next = transaction::next_xid();
        let widen = |xid: pg_sys::TransactionId| next - u64::from((next as u32).wrapping_sub(xid.into_inner()));
        // SAFETY: a live snapshot has `xcnt` ids at `xip`.
        let running = (0..data.xcnt as usize).map(|index| widen(unsafe { *data.xip.add(index) })).collect();
        Horizon { first_unseen: widen(data.xmax), running }
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        if self.is_live() {
            // SAFETY: registered above with the same owner. This raises no error, so it is safe
            // while another unwinds.
            unsafe { pg_sys::UnregisterSnapshotFromOwner(self.registered, pg_sys::TopTransactionResourceOwner) };
        }
    }
}

/// The transactions that had not ended when a snapshot was taken.
#[derive(Debug, PartialEq, Eq)]
pub struct Horizon {
    /// This one and all later ones.
    pub first_unseen: Xid,
    /// And these earlier ones.
    pub running: Vec<Xid>,
}

impl Horizon {
    pub fn is_newer_than(&self, other: &Self) -> bool {
        (self.first_unseen, other.running.len()) > (other.first_unseen, self.running.len())
    }

    pub fn lacks(&self, xid: Xid) -> bool {
        xid >= self.first_unseen || self.running.contains(&xid)
    }
}
