//! The last defence against a statement that takes all memory.
//!
//! The engine's limits count logical things and come first. But Rust answers a failed allocation
//! with an abort, and the kernel an overdrawn one with SIGKILL, and either restarts the whole server.

use super::recycler::Recycler;
use pgrx::pg_sys;
use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_char, c_int};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use xrep_engine::{Class, Error};

const MAX_GIGABYTES: usize = 4;

/// One thread allocates, so a load and a store serve, and cost less than an atomic sum.
static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(allocated: *mut u8, added: usize, removed: usize) -> *mut u8 {
    if allocated.is_null() {
        end_process();
    }
    LIVE_BYTES.store(LIVE_BYTES.load(Relaxed).wrapping_add(added).wrapping_sub(removed), Relaxed);
    allocated
}

// SAFETY: each call goes to the recycler as it came, and none unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(unsafe { Recycler.alloc(layout) }, layout.size(), 0)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(unsafe { Recycler.alloc_zeroed(layout) }, layout.size(), 0)
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(unsafe { Recycler.realloc(old, layout, size) }, size, layout.size())
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        unsafe { Recycler.dealloc(count(old, 0, layout.size()), layout) }
    }
}

/// An allocator may not unwind, so the connection ends, in PostgreSQL's orderly way.
#[cold]
fn end_process() -> ! {
    unsafe extern "C" {
        fn errstart(level: c_int, domain: *const c_char) -> bool;
        fn errcode(code: c_int) -> c_int;
        fn errmsg(format: *const c_char, ...) -> c_int;
        fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
    }
    // SAFETY: this is `ereport(FATAL, …)`, which has memory set aside, and exits without a longjmp.
    unsafe {
        errstart(pg_sys::FATAL as c_int, std::ptr::null());
        errcode(pgrx::PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY as c_int);
        errmsg(c"xrep is out of memory".as_ptr());
        errfinish(c"memory.rs".as_ptr(), 0, c"xrep".as_ptr());
    }
    std::process::abort()
}

/// Fails once this process holds too much.
pub fn check() {
    if LIVE_BYTES.load(Relaxed) >> 30 >= MAX_GIGABYTES {
        super::error::raise(&Error::new(
            Class::Limit,
            format!("xrep holds more than {MAX_GIGABYTES} GB in this process"),
        ));
    }
}
