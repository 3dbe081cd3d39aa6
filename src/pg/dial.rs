//! Connecting as psql does, without blocking the worker.
//!
//! Only libpq's blocking call honours `connect_timeout` and so moves on to an address's next host, and
//! every call blocks while it resolves a name. So a thread makes that call. It runs nothing but libpq:
//! PostgreSQL and our allocator are for the main thread alone, which also gets all signals.

use super::c_string;
use super::libpq::{Connection, Failure};
use super::wait::Socket;
use pgrx::pg_sys;
use std::cell::{Cell, OnceCell, RefCell};
use std::ffi::{CString, c_int, c_void};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::ptr::{null, null_mut};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// What a thread works on. The main thread keeps it until it has joined the thread.
struct Task {
    address: CString,
    application: CString,
    /// Set by the thread when it has a result, or by the main thread when it no longer wants one.
    is_decided: AtomicBool,
    is_finished: AtomicBool,
    /// The thread writes a byte to the first, which wakes whoever waits on the second.
    signal: (UnixStream, UnixStream),
}

pub struct Dial {
    task: Rc<Task>,
    /// `None` once it has been joined.
    thread: Cell<Option<libc::pthread_t>>,
}

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The threads whose connections are no longer wanted.
    static ABANDONED: RefCell<Vec<(Rc<Task>, libc::pthread_t)>> = const { RefCell::new(Vec::new()) };
}

extern "C" fn connect(task: *mut c_void) -> *mut c_void {
    // SAFETY: the task outlives this thread, which only reads it and allocates nothing in Rust.
    unsafe {
        let task = &*task.cast::<Task>();
        let names = [c"application_name".as_ptr(), c"dbname".as_ptr(), c"client_encoding".as_ptr(), null()];
        let values = [task.application.as_ptr(), task.address.as_ptr(), c"UTF8".as_ptr(), null()];
        let connection = pq_sys::PQconnectdbParams(names.as_ptr(), values.as_ptr(), 1);
        if task.is_decided.swap(true, SeqCst) {
            pq_sys::PQfinish(connection);
        }
        task.is_finished.store(true, SeqCst);
        libc::write(task.signal.0.as_raw_fd(), c"!".as_ptr().cast(), 1);
        THREADS.fetch_sub(1, SeqCst);
        connection.cast()
    }
}

/// # Safety
/// The thread has not been joined.
unsafe fn join(thread: libc::pthread_t) -> *mut pq_sys::PGconn {
    let mut result = null_mut();
    unsafe { libc::pthread_join(thread, &mut result) };
    result.cast()
}

impl Dial {
    /// `patience` is how long each host is given if the address does not say.
    pub fn start(address: &str, application: &str, patience: Duration) -> Result<Self, Failure> {
        ABANDONED.with_borrow_mut(|abandoned| {
            let finished = abandoned.extract_if(.., |(task, _)| task.is_finished.load(SeqCst));
            // SAFETY: each is taken off the list, and has closed its own connection.
            finished.for_each(|(_task, thread)| _ = unsafe { join(thread) });
        });
        set_default_timeout(patience);
        let task = Rc::new(Task {
            address: c_string(address),
            application: c_string(application),
            is_decided: false.into(),
            is_finished: false.into(),
            signal: UnixStream::pair().map_err(|error| format!("could not create a socket: {error}"))?,
        });
        let (mut thread, mut all, mut own) = (0, MaybeUninit::uninit(), MaybeUninit::uninit());
        THREADS.fetch_add(1, SeqCst);
        // SAFETY: the new thread inherits a mask that blocks every signal, and this one gets its own back.
        let code = unsafe {
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), own.as_mut_ptr());
            let code = libc::pthread_create(&mut thread, null(), connect, Rc::as_ptr(&task).cast_mut().cast());
            libc::pthread_sigmask(libc::SIG_SETMASK, own.as_ptr(), null_mut());
            code
        };
        if code != 0 {
            THREADS.fetch_sub(1, SeqCst);
            return Err(format!("could not start a thread: {}", std::io::Error::from_raw_os_error(code)));
        }
        Ok(Self { task, thread: Some(thread).into() })
    }

    /// It is ready once [`Dial::finish`] has a result.
    pub fn socket(&self) -> Socket {
        Socket { descriptor: self.task.signal.1.as_raw_fd(), wants_to_write: false }
    }

    pub fn finish(&self) -> Option<Result<Connection, Failure>> {
        let thread = self.task.is_finished.load(SeqCst).then(|| self.thread.take())??;
        // SAFETY: the thread was not abandoned, so its result is a connection or null.
        Some(unsafe { Connection::adopt(join(thread)) })
    }
}

impl Drop for Dial {
    fn drop(&mut self) {
        let Some(thread) = self.thread.take() else { return };
        if self.task.is_decided.swap(true, SeqCst) {
            // SAFETY: the thread is about to return its connection.
            unsafe { pq_sys::PQfinish(join(thread)) };
        } else {
            ABANDONED.with_borrow_mut(|abandoned| abandoned.push((self.task.clone(), thread)));
        }
    }
}

/// The environment ranks below the address and a service file, so both can name another time.
fn set_default_timeout(patience: Duration) {
    const NAME: &str = "PGCONNECT_TIMEOUT";
    thread_local! {
        static IS_INHERITED: OnceCell<bool> = const { OnceCell::new() };
    }
    let is_inherited = IS_INHERITED.with(|is_inherited| *is_inherited.get_or_init(|| std::env::var_os(NAME).is_some()));
    if !is_inherited && THREADS.load(SeqCst) == 0 {
        // SAFETY: no other thread runs that could read the environment.
        unsafe { std::env::set_var(NAME, patience.as_secs_f64().ceil().to_string()) };
    }
}

/// Has the process skip the libraries' exit handlers while a thread is dialling. OpenSSL's would free
/// what the thread is using, and the postmaster takes such a crash for a reason to restart the server.
pub fn guard_exit() {
    static STATUS: AtomicI32 = AtomicI32::new(0);
    extern "C" fn exit_now() {
        // SAFETY: PostgreSQL's own clean-up has run.
        unsafe { libc::_exit(STATUS.load(SeqCst)) }
    }
    extern "C-unwind" fn before_exit(status: c_int, _: pg_sys::Datum) {
        if THREADS.load(SeqCst) > 0 {
            STATUS.store(status, SeqCst);
            // The destructors of thread-local values run even sooner, and would free the tasks.
            std::mem::forget(ABANDONED.take());
            // SAFETY: the handler that is registered last runs first.
            unsafe { libc::atexit(exit_now) };
        }
    }
    // SAFETY: the callback has the right type and cannot fail.
    unsafe { pg_sys::on_proc_exit(Some(before_exit), pg_sys::Datum::from(0)) };
}
