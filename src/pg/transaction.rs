//! The current transaction: its id, its isolation level, and the events of its end.

use super::error::{catch, enter};
use super::{access, c_string};
use pgrx::pg_sys::{self, SubXactEvent, XactEvent};
use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::sync::OnceLock;
use xrep_engine::Result;
use xrep_replication::entry::Time;
use xrep_replication::history::Isolation;

/// A transaction id with its epoch, so that ids compare as numbers.
pub type Xid = u64;

/// Numbers the subtransactions of a transaction in the order in which they began.
pub type Savepoint = u32;

/// Microseconds from 1970 to 2000, where PostgreSQL's timestamps start.
const POSTGRES_EPOCH: Time = 946_684_800_000_000;

pub struct Hooks {
    /// A statement starts in a transaction that keeps one snapshot and may write.
    pub snapshot_kept: fn(),
    /// A statement starts that may use parallel workers.
    pub parallel_plan_starts: fn(),
    /// The last moment at which the transaction can write, or fail.
    pub before_commit: fn() -> Result<()>,
    pub before_prepare: fn() -> Result<()>,
    /// This subtransaction and all that began after it are undone. Must not fail.
    pub rolled_back_to: fn(Savepoint),
    /// Other backends see the outcome, and the transaction's locks are still held. Must not fail.
    pub ended: fn(committed: bool),
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();
static NEXT_EXECUTOR_START: OnceLock<pg_sys::ExecutorStart_hook_type> = OnceLock::new();

thread_local! {
    static EPOCH: Cell<u64> = const { Cell::new(0) };
}

pub fn install(hooks: Hooks) {
    HOOKS.get_or_init(|| hooks);
    // SAFETY: called once as the library loads; the callbacks have the declared types.
    unsafe {
        pg_sys::RegisterXactCallback(Some(on_event), std::ptr::null_mut());
        pg_sys::RegisterSubXactCallback(Some(on_savepoint_event), std::ptr::null_mut());
        NEXT_EXECUTOR_START.get_or_init(|| pg_sys::ExecutorStart_hook);
        pg_sys::ExecutorStart_hook = Some(on_executor_start);
    }
}

extern "C-unwind" fn on_event(event: XactEvent::Type, _: *mut c_void) {
    let Some(hooks) = HOOKS.get() else { return };
    enter(|| match event {
        XactEvent::XACT_EVENT_PRE_COMMIT => access::scope(hooks.before_commit),
        XactEvent::XACT_EVENT_PRE_PREPARE => (hooks.before_prepare)(),
        XactEvent::XACT_EVENT_PARALLEL_PRE_COMMIT => Ok(()),
        _ => {
            (hooks.ended)(event == XactEvent::XACT_EVENT_COMMIT);
            EPOCH.set(EPOCH.get() + 1);
            Ok(())
        }
    });
}

extern "C-unwind" fn on_savepoint_event(event: SubXactEvent::Type, savepoint: Savepoint, _: Savepoint, _: *mut c_void) {
    if let (SubXactEvent::SUBXACT_EVENT_ABORT_SUB, Some(hooks)) = (event, HOOKS.get()) {
        enter(|| {
            (hooks.rolled_back_to)(savepoint);
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn on_executor_start(query: *mut pg_sys::QueryDesc, flags: i32) {
    enter(|| {
        let applies = isolation() != Isolation::ReadCommitted && !is_in_parallel_mode() && !stays_read_only();
        if let Some(hooks) = HOOKS.get().filter(|_| applies) {
            (hooks.snapshot_kept)();
        }
        // SAFETY: a query that starts has a plan.
        let is_parallel = unsafe { (*(*query).plannedstmt).parallelModeNeeded } && !is_in_parallel_mode();
        HOOKS.get().filter(|_| is_parallel).inspect(|hooks| (hooks.parallel_plan_starts)());
        Ok(())
    });
    // An error below passes through this frame, which owns nothing. Going around pgrx's guard keeps
    // all the fields of other people's errors.
    unsafe extern "C-unwind" {
        fn standard_ExecutorStart(query: *mut pg_sys::QueryDesc, flags: i32);
    }
    // SAFETY: the arguments are handed on as they came.
    unsafe { NEXT_EXECUTOR_START.get().copied().flatten().unwrap_or(standard_ExecutorStart)(query, flags) }
}

/// Changes each time a transaction ends in this process.
pub(super) fn epoch() -> u64 {
    EPOCH.get()
}

/// Runs `body` in a transaction of its own, in a worker. Any error rolls it back.
pub fn run<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: the worker is outside any transaction before and after.
    unsafe {
        let result = catch(|| {
            pg_sys::SetCurrentStatementStartTimestamp();
            pg_sys::StartTransactionCommand();
            pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
            let value = access::scope(body)?;
            pg_sys::PopActiveSnapshot();
            pg_sys::CommitTransactionCommand();
            Ok(value)
        });
        if result.is_err() {
            pg_sys::AbortOutOfAnyTransaction();
        }
        result
    }
}

// SAFETY, for the rest of the file: these read the transaction's state, or call functions that take
// plain values.

pub fn isolation() -> Isolation {
    match unsafe { pg_sys::XactIsoLevel } as u32 {
        pg_sys::XACT_SERIALIZABLE => Isolation::Serializable,
        pg_sys::XACT_REPEATABLE_READ => Isolation::RepeatableRead,
        _ => Isolation::ReadCommitted,
    }
}

pub(super) fn is_serializable() -> bool {
    isolation() == Isolation::Serializable
}

/// True on a standby too.
pub fn is_read_only() -> bool {
    unsafe { pg_sys::XactReadOnly }
}

/// Whether it is read-only by a setting that neither a savepoint's rollback nor a function's end takes back.
pub fn stays_read_only() -> bool {
    is_read_only()
        && unsafe {
            let level = pg_sys::NewGUCNestLevel();
            pg_sys::AtEOXact_GUC(true, level);
            level == 2 || pg_sys::RecoveryInProgress()
        }
}

pub fn is_in_parallel_mode() -> bool {
    unsafe { pg_sys::IsInParallelMode() }
}

pub fn is_parallel_worker() -> bool {
    unsafe { pg_sys::ParallelWorkerNumber >= 0 }
}

pub fn is_in_block() -> bool {
    unsafe { pg_sys::IsTransactionBlock() }
}

pub fn savepoint() -> Savepoint {
    unsafe { pg_sys::GetCurrentSubTransactionId() }
}

/// Assigns one if need be.
pub fn own_xid() -> Xid {
    unsafe { pg_sys::GetTopFullTransactionId() }.value
}

pub(super) fn next_xid() -> Xid {
    unsafe { pg_sys::ReadNextFullTransactionId() }.value
}

pub fn is_running(xid: Xid) -> bool {
    unsafe { pg_sys::TransactionIdIsInProgress((xid as u32).into()) }
}

/// Waits until another transaction has ended and has run its hooks. Deadlocks are detected.
pub fn wait_for(xid: Xid) {
    access::close_all();
    let nothing = std::ptr::null_mut();
    unsafe {
        pg_sys::XactLockTableWait((xid as u32).into(), nothing, std::ptr::null_mut(), pg_sys::XLTW_Oper::XLTW_None)
    };
}

pub fn start_time() -> Time {
    POSTGRES_EPOCH + unsafe { pg_sys::GetCurrentTransactionStartTimestamp() }
}

pub fn now() -> Time {
    POSTGRES_EPOCH + unsafe { pg_sys::GetCurrentTimestamp() }
}

/// Sends `payload` on channel `xrep` when the transaction commits.
pub fn notify(payload: &str) {
    unsafe extern "C-unwind" {
        fn Async_Notify(channel: *const c_char, payload: *const c_char);
    }
    let payload = c_string(payload);
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| Async_Notify(c"xrep".as_ptr(), payload.as_ptr())) };
}
