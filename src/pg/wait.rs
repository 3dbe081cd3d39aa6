//! Sleeping and waking. Every wait watches the process's latch and the postmaster.

use super::error::check_for_interrupts;
use pgrx::pg_sys;
use std::time::Duration;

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

/// Sleeps until the latch is set, a socket is ready or the time is up. Gives each socket's readiness.
pub fn sleep(sockets: &[Socket], timeout: Duration) -> Vec<bool> {
    // Rounding down would spin through the last millisecond.
    let milliseconds = timeout.as_micros().div_ceil(1000).min(i32::MAX as u128) as i64;
    let always = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    let mut ready = vec![false; sockets.len()];
    // SAFETY: the set is made, used and freed here, and its events carry indexes into `sockets`.
    unsafe {
        if sockets.is_empty() {
            pg_sys::WaitLatch(pg_sys::MyLatch, always as i32, milliseconds, pg_sys::PG_WAIT_EXTENSION);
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
            let count = pg_sys::WaitEventSetWait(
                set,
                timeout,
                events.as_mut_ptr(),
                events.len() as i32,
                pg_sys::PG_WAIT_EXTENSION,
            );
            pg_sys::FreeWaitEventSet(set);
            for event in &events[..count as usize] {
                if let Some(ready) = ready.get_mut(event.pos as usize) {
                    *ready = true;
                }
            }
        }
        pg_sys::ResetLatch(pg_sys::MyLatch);
    }
    check_for_interrupts();
    ready
}
