//! Ctrl-C cancels the running statement. Without that, the server would finish and commit an interrupted update.

use std::ffi::c_int;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};

use pq_sys::PGcancel;

use super::Connection;

static CANCEL: AtomicPtr<PGcancel> = AtomicPtr::new(null_mut());
static IS_IGNORING: AtomicBool = AtomicBool::new(false);

/// From now on, SIGINT and SIGTERM cancel the connection's statement before they end the process.
pub(super) fn cancel_on_interrupt(connection: &Connection) {
    // SAFETY: the connection is live. Its cancel handle is never freed, so the handler can use it at any time.
    unsafe {
        CANCEL.store(pq_sys::PQgetCancel(connection.raw()), SeqCst);
        for signal in [libc::SIGINT, libc::SIGTERM] {
            // A shell starts background jobs with SIGINT ignored, and that must stay so.
            if libc::signal(signal, cancel_and_end as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}

/// Runs `action` while Ctrl-C is left to a child process, such as an editor.
pub fn ignoring_interrupts<T>(action: impl FnOnce() -> T) -> T {
    IS_IGNORING.store(true, SeqCst);
    let result = action();
    IS_IGNORING.store(false, SeqCst);
    result
}

extern "C" fn cancel_and_end(signal: c_int) {
    if signal == libc::SIGINT && IS_IGNORING.load(SeqCst) {
        return;
    }
    let mut reason = [0; 256];
    // SAFETY: all three calls are documented as safe in a signal handler, and PQcancel takes a null handle.
    unsafe {
        pq_sys::PQcancel(CANCEL.load(SeqCst), reason.as_mut_ptr(), reason.len() as c_int);
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
