//! This process, and the background workers.

use super::c_string;
use super::error::enter;
use pgrx::bgworkers::{BackgroundWorkerBuilder, BackgroundWorkerStatus, BgWorkerStartTime, DynamicBackgroundWorker};
use pgrx::pg_sys;
#[cfg(feature = "pg15")]
use pgrx::pg_sys::pqsignal as handle;
#[cfg(not(feature = "pg15"))]
use pgrx::pg_sys::pqsignal_be as handle;
use std::cell::RefCell;
use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use xrep_engine::{Class, Error, Result};

static IS_PRELOADED: AtomicBool = AtomicBool::new(false);

// SAFETY, for the whole file: these read globals, or make the calls that every background worker
// makes, in the same order.

/// Whether the postmaster is loading the library, as it must. Asked once, on load.
pub fn note_preload() -> bool {
    IS_PRELOADED.store(unsafe { pg_sys::process_shared_preload_libraries_in_progress }, Relaxed);
    IS_PRELOADED.load(Relaxed)
}

pub(super) fn require_preload() -> Result<()> {
    if IS_PRELOADED.load(Relaxed) {
        return Ok(());
    }
    Err(Error::new(Class::WrongState, "xrep must be loaded by shared_preload_libraries")
        .with_hint("Set shared_preload_libraries = 'xrep' in postgresql.conf, and restart the server."))
}

/// While pg_upgrade runs the server, nothing may write to it.
pub fn is_being_upgraded() -> bool {
    unsafe { pg_sys::IsBinaryUpgrade }
}

pub fn max_workers() -> usize {
    unsafe { pg_sys::max_worker_processes as usize }
}

/// Draws many at once, as each transaction takes one and a draw is slow.
pub fn random() -> u64 {
    thread_local!(static DRAWN: RefCell<(i32, Vec<u64>)> = const { RefCell::new((0, Vec::new())) });
    DRAWN.with_borrow_mut(|(owner, drawn)| {
        // A child must not repeat what the postmaster has drawn.
        if drawn.is_empty() || *owner != unsafe { pg_sys::MyProcPid } {
            let mut numbers = [0_u64; 64];
            let is_drawn = unsafe { pg_sys::pg_strong_random(numbers.as_mut_ptr().cast(), size_of_val(&numbers)) };
            assert!(is_drawn, "no source of randomness");
            (*owner, *drawn) = (unsafe { pg_sys::MyProcPid }, numbers.into());
        }
        drawn.pop().expect("some have been drawn")
    })
}

/// Makes a misspelt `xrep.` setting an error.
pub fn reserve_setting_names() {
    unsafe { pg_sys::MarkGUCPrefixReserved(c"xrep".as_ptr()) };
}

fn describe(name: &str, symbol: &str) -> BackgroundWorkerBuilder {
    BackgroundWorkerBuilder::new(name)
        .set_type(name)
        .set_library("xrep")
        .set_function(symbol)
        .enable_spi_access()
        .set_start_time(BgWorkerStartTime::RecoveryFinished)
}

/// Has the postmaster keep a worker running while the server is a primary.
pub fn keep_running(name: &str, symbol: &str) {
    describe(name, symbol).set_restart_time(Some(Duration::from_secs(1))).load();
}

/// A worker that this process started. Its end sets this process's latch.
pub struct Child(DynamicBackgroundWorker);

impl Child {
    /// `None` when `max_worker_processes` are running.
    pub fn start(name: &str, symbol: &str, database: u32) -> Option<Self> {
        let worker =
            describe(name, symbol).set_argument(Some(database.into())).set_notify_pid(unsafe { pg_sys::MyProcPid });
        worker.load_dynamic().ok().map(Self)
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.0.pid(), Err(BackgroundWorkerStatus::Stopped | BackgroundWorkerStatus::PostmasterDied))
    }
}

/// Makes `pg_cancel_backend` do nothing to this process.
pub fn ignore_cancels() {
    extern "C-unwind" fn ignore(_: i32) {}
    // SAFETY: the handler does nothing.
    unsafe { handle(pg_sys::SIGINT as i32, Some(ignore)) };
}

/// The defaults of a database and of the superuser are meant for sessions, but reach workers too.
const WORKER_SETTINGS: &[(&str, &str)] = &[
    ("role", "none"),
    ("search_path", "pg_catalog, pg_temp"),
    ("default_transaction_isolation", "read committed"),
    ("default_transaction_read_only", "off"),
    ("exit_on_error", "off"),
    ("lock_timeout", "0"),
    ("statement_timeout", "0"),
    #[cfg(not(feature = "pg15"))]
    ("transaction_timeout", "0"),
];

/// Starts a worker's life: signals, a connection to `database` (0 for none), then `main`.
pub fn run_worker(database: u32, main: fn() -> Result<()>) {
    // The handlers must be the C functions themselves, and pgrx exports only guarded wrappers.
    unsafe extern "C-unwind" {
        fn die(signal: i32);
        fn SignalHandlerForConfigReload(signal: i32);
    }
    enter(|| {
        unsafe {
            handle(pg_sys::SIGTERM as i32, Some(die));
            handle(pg_sys::SIGHUP as i32, Some(SignalHandlerForConfigReload));
            pg_sys::BackgroundWorkerUnblockSignals();
            pg_sys::BackgroundWorkerInitializeConnectionByOid(
                database.into(),
                pg_sys::Oid::INVALID,
                pg_sys::BGWORKER_BYPASS_ALLOWCONN,
            );
        }
        WORKER_SETTINGS.iter().for_each(|(name, value)| set(name, value));
        main()
    });
}

/// Overrides a setting for this process.
pub fn set(name: &str, value: &str) {
    let (name, value) = (c_string(name), c_string(value));
    unsafe {
        pg_sys::SetConfigOption(
            name.as_ptr(),
            value.as_ptr(),
            pg_sys::GucContext::PGC_SUSET,
            pg_sys::GucSource::PGC_S_OVERRIDE,
        )
    };
}

/// As `SET LOCAL`.
pub fn set_local(name: &CStr, value: &CStr) {
    use pg_sys::{GucAction::GUC_ACTION_LOCAL, GucContext::PGC_USERSET, GucSource::PGC_S_SESSION};
    let (name, value) = (name.as_ptr(), value.as_ptr());
    unsafe { pg_sys::set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_LOCAL, true, 0, false) };
}

/// Runs `body` with another value of a setting that anyone may change.
pub(super) fn with_setting(name: &CStr, value: &CStr, body: impl FnOnce()) {
    use pg_sys::{GucAction::GUC_ACTION_SAVE, GucContext::PGC_USERSET, GucSource::PGC_S_SESSION};
    let (name, value) = (name.as_ptr(), value.as_ptr());
    unsafe {
        if pg_sys::IsTransactionState() {
            let level = pg_sys::NewGUCNestLevel();
            pg_sys::set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
            body();
            pg_sys::AtEOXact_GUC(true, level);
        } else {
            // The stack of earlier values lives in a transaction's memory.
            let earlier = CStr::from_ptr(pg_sys::GetConfigOption(name, false, false)).to_owned();
            pg_sys::SetConfigOption(name, value, PGC_USERSET, PGC_S_SESSION);
            body();
            pg_sys::SetConfigOption(name, earlier.as_ptr(), PGC_USERSET, PGC_S_SESSION);
        }
    }
}

/// Shows in `pg_stat_activity` what this worker is doing; `None` is nothing.
pub fn report_activity(activity: Option<&CStr>) {
    let state = if activity.is_some() { pg_sys::BackendState::STATE_RUNNING } else { pg_sys::BackendState::STATE_IDLE };
    unsafe { pg_sys::pgstat_report_activity(state, activity.map_or(std::ptr::null(), CStr::as_ptr)) };
}

/// Reads postgresql.conf again if the server was told to, and says whether it was.
pub fn reload_settings() -> bool {
    unsafe {
        let is_due = (&raw const pg_sys::ConfigReloadPending).read_volatile() != 0;
        if is_due {
            pg_sys::ConfigReloadPending = 0;
            pg_sys::ProcessConfigFile(pg_sys::GucContext::PGC_SIGHUP);
        }
        is_due
    }
}

/// Tells autovacuum of the rows that this worker deleted. At most once a second unless `now`.
pub fn report_statistics(now: bool) {
    unsafe { pg_sys::pgstat_report_stat(now) };
}

/// Runs `action` when the process ends, in whatever way but a crash. It must not fail.
pub fn at_exit(action: fn()) {
    unsafe extern "C-unwind" fn call(_: i32, action: pg_sys::Datum) {
        // SAFETY: `at_exit` stored a `fn()` here.
        let action = unsafe { std::mem::transmute::<*mut (), fn()>(action.cast_mut_ptr()) };
        enter(|| {
            // A fatal error may have struck under one of our locks.
            unsafe { pg_sys::LWLockReleaseAll() };
            action();
            Ok(())
        });
    }
    unsafe { pg_sys::on_shmem_exit(Some(call), (action as *mut ()).into()) };
}

/// Exports each `fn() -> Result<()>` as the entry of a background worker.
macro_rules! export_workers {
    ($($symbol:literal => $main:path,)*) => {$(
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = $symbol)]
            extern "C-unwind" fn entry(database: pgrx::pg_sys::Datum) {
                $crate::pg::process::run_worker(database.value() as u32, $main);
            }
        };
    )*};
}
pub(crate) use export_workers;
