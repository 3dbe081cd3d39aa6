//! Sleeping and waking. Every wait watches the process's latch and the postmaster.

use super::catalog::Relations;
use super::error::check_for_interrupts;
use super::{access, locks, standby, wal};
use pgrx::pg_sys;
use std::time::Duration;
use xrep_engine::{Class, Error, Result};

/// Wakes one process. It can be kept in shared memory; all zeros wakes nobody.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Zeroable)]
pub struct Waker(usize);

impl Waker {
    pub fn own() -> Self {
        // SAFETY: a backend or a worker has a PGPROC.
        Self(unsafe { &raw mut (*pg_sys::MyProc).procLatch }.expose_provenance())
    }

    pub fn is_set(self) -> bool {
        self.0 != 0
    }

    pub fn wake(self) {
        if self.is_set() {
            // SAFETY: the latch lies in shared memory, at one address for all processes. If its
            // owner has gone, the next one wakes once for nothing.
            unsafe { pg_sys::SetLatch(std::ptr::with_exposed_provenance_mut(self.0)) };
        }
    }
}

#[derive(Clone, Copy)]
pub struct Socket {
    pub descriptor: i32,
    pub wants_to_write: bool,
}

/// What a process waits for, as `pg_stat_activity` shows it. Before PostgreSQL 17 all are `Extension`.
#[derive(Clone, Copy)]
pub enum Event {
    /// A background worker has nothing to do.
    Work,
    Position,
    StrictTransaction,
    Pause,
    Mailbox,
}

impl Event {
    #[cfg(feature = "pg15")]
    fn code(self) -> u32 {
        pg_sys::PG_WAIT_EXTENSION
    }

    #[cfg(not(feature = "pg15"))]
    fn code(self) -> u32 {
        let name = match self {
            Self::Work => c"XrepWork",
            Self::Position => c"XrepPosition",
            Self::StrictTransaction => c"XrepStrictTransaction",
            Self::Pause => c"XrepPause",
            Self::Mailbox => c"XrepMailbox",
        };
        // SAFETY: looks the name up, and registers it the first time.
        unsafe { pg_sys::WaitEventExtensionNew(name.as_ptr()) }
    }
}

/// Sleeps in a call from SQL until the latch is set or the time is up, and holds as little as it can.
///
/// The deadlock detector does not see this wait. So once the call has `waited` for `deadlock_timeout`,
/// it fails if the work that it awaits is in turn waiting for its transaction.
pub fn sleep_in_call(event: Event, timeout: Duration, relations: &Relations, waited: Duration) -> Result<()> {
    access::close_all();
    let (code, mut keeps_snapshot_from_replay) = (event.code(), false);
    if wal::is_standby() {
        keeps_snapshot_from_replay = !standby::step_aside(|| _ = wait(code, &[], timeout));
    } else {
        wait(code, &[], timeout);
    }
    check_for_interrupts();
    // SAFETY: a plain global.
    if waited.as_millis() < unsafe { pg_sys::DeadlockTimeout }.unsigned_abs().into() {
        return Ok(());
    }
    if let Some(table) = locks::contested_table(relations) {
        let table = Relations::name(table).to_string_lossy();
        return Err(Error::new(Class::Deadlock, "deadlock detected")
            .with_detail(format!("The awaited work is queued behind this transaction's lock on xrep.{table}."))
            .with_hint("Commit before you wait."));
    }
    if keeps_snapshot_from_replay && standby::is_replay_held_up() {
        return Err(Error::new(Class::Serialization, "canceling the wait due to conflict with recovery")
            .with_detail("Replay waits for old snapshots to end, and this statement has to keep its own.")
            .with_hint("Call xrep_wait at READ COMMITTED in a statement of its own, or set hot_standby_feedback."));
    }
    Ok(())
}

/// Sleeps in a worker until the latch is set, a socket is ready or the time is up. Gives each socket's readiness.
pub fn sleep(sockets: &[Socket], timeout: Duration) -> Vec<bool> {
    let ready = wait(Event::Work.code(), sockets, timeout);
    check_for_interrupts();
    ready
}

fn wait(event: u32, sockets: &[Socket], timeout: Duration) -> Vec<bool> {
    // Rounding down would spin through the last millisecond.
    let milliseconds = timeout.as_micros().div_ceil(1000).min(i32::MAX as u128) as i64;
    let always = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    let mut ready = vec![false; sockets.len()];
    // SAFETY: the set is made, used and freed here, and its events carry indexes into `sockets`.
    unsafe {
        if sockets.is_empty() {
            pg_sys::WaitLatch(pg_sys::MyLatch, always as i32, milliseconds, event);
        } else {
            let mut events = vec![pg_sys::WaitEvent::default(); sockets.len() + 2];
            #[cfg(feature = "pg15")]
            let owner = pg_sys::TopMemoryContext;
            #[cfg(not(feature = "pg15"))]
            let owner = std::ptr::null_mut();
            let set = pg_sys::CreateWaitEventSet(owner, events.len() as i32);
            let add = |kind, socket, latch| pg_sys::AddWaitEventToSet(set, kind, socket, latch, std::ptr::null_mut());
            for socket in sockets {
                let write = if socket.wants_to_write { pg_sys::WL_SOCKET_WRITEABLE } else { 0 };
                add(pg_sys::WL_SOCKET_READABLE | write, socket.descriptor, std::ptr::null_mut());
            }
            add(pg_sys::WL_LATCH_SET, pg_sys::PGINVALID_SOCKET, pg_sys::MyLatch);
            add(pg_sys::WL_EXIT_ON_PM_DEATH, pg_sys::PGINVALID_SOCKET, std::ptr::null_mut());
            // A set latch ends the wait before the sockets are looked at, so a busy worker would
            // never see them.
            let was_woken = (*pg_sys::MyLatch).is_set != 0;
            if was_woken {
                pg_sys::ResetLatch(pg_sys::MyLatch);
            }
            let timeout = if was_woken { 0 } else { milliseconds };
            let count = pg_sys::WaitEventSetWait(set, timeout, events.as_mut_ptr(), events.len() as i32, event);
            pg_sys::FreeWaitEventSet(set);
            for event in &events[..count as usize] {
                if let Some(ready) = ready.get_mut(event.pos as usize) {
                    *ready = true;
                }
            }
        }
        pg_sys::ResetLatch(pg_sys::MyLatch);
    }
    ready
}
