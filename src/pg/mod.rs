//! Owned wrappers over PostgreSQL and libpq. This is the only module with unsafe code.
//!
//! Three facts make the wrappers sound:
//!
//! - One thread runs all but libpq's connecting (`dial`), so PostgreSQL's globals are used without a race.
//! - pgrx turns an error in a `pg_sys` call into unwinding, and every entry from C turns it back.
//!   So destructors run, and no `longjmp` crosses a Rust frame.
//! - What a failed transaction held (relations, scans, buffers, locks) is released by its resource
//!   owner, so the wrappers release only on the way that succeeds.

#![allow(unsafe_code)]

mod access;
pub mod call;
pub mod catalog;
mod columns;
pub mod dial;
pub mod error;
pub mod heap;
pub mod libpq;
pub mod locks;
pub mod memory;
pub mod process;
mod recycler;
pub mod rows;
pub mod shared;
pub mod snapshot;
mod standby;
pub mod tables;
pub mod transaction;
pub mod vacuum;
pub mod wait;
pub mod wal;

use std::ffi::{CStr, CString, c_char};

/// A copy for C. No text of ours holds a NUL by right, so any is dropped.
fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

/// # Safety
/// `text` is null or points to a C string.
unsafe fn owned_string(text: *const c_char) -> Option<String> {
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// # Safety
/// `list` is null or a list of pointers to `T`, and outlives the iterator.
unsafe fn items<'a, T: 'a>(list: *const pgrx::pg_sys::List) -> impl Iterator<Item = &'a T> {
    let length = unsafe { list.as_ref() }.map_or(0, |list| list.length as usize);
    (0..length).map(move |index| unsafe { &*(*(*list).elements.add(index)).ptr_value.cast::<T>() })
}

/// Defines `_PG_init`, which PostgreSQL calls when it loads the library.
macro_rules! on_load {
    ($function:path) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        extern "C-unwind" fn _PG_init() {
            $crate::pg::error::enter($function);
        }
    };
}
pub(crate) use on_load;
