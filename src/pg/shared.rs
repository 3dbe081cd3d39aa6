//! Shared memory: an array of plain values, each behind its own lock.

use super::error::enter;
use bytemuck::Zeroable;
use pgrx::pg_sys;
use std::ffi::CStr;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// Zeroed when the server starts and after each crash. `Zeroable` rules out references and
/// heap-owning types, which would mean nothing in another process.
pub struct Shared<T> {
    name: &'static CStr,
    count: fn() -> usize,
    values: AtomicPtr<T>,
    locks: AtomicPtr<pg_sys::LWLockPadded>,
}

/// A [`Shared`] of any type, as [`allocate`] needs it.
pub trait Region: Sync {
    fn request(&self);
    fn attach(&self);
}

impl<T: Zeroable> Shared<T> {
    /// `count` may depend only on settings that are fixed at the server's start.
    pub const fn new(name: &'static CStr, count: fn() -> usize) -> Self {
        Self { name, count, values: AtomicPtr::new(std::ptr::null_mut()), locks: AtomicPtr::new(std::ptr::null_mut()) }
    }

    pub fn count(&self) -> usize {
        (self.count)()
    }

    /// Interrupts are held off while the lock is, so hold it briefly.
    pub fn lock(&self, index: usize) -> Guard<'_, T> {
        let values = self.values.load(Relaxed);
        assert!(!values.is_null() && index < self.count(), "shared memory is not set up");
        // SAFETY: both arrays have `count` elements. A second lock by the same process would block,
        // so no two references to a value exist.
        unsafe {
            let lock = &raw mut (*self.locks.load(Relaxed).add(index)).lock;
            pg_sys::LWLockAcquire(lock, pg_sys::LWLockMode::LW_EXCLUSIVE);
            Guard { value: values.add(index), lock, shared: PhantomData }
        }
    }

    fn bytes(&self) -> usize {
        size_of::<T>() * self.count()
    }
}

impl<T: Zeroable> Region for Shared<T> {
    fn request(&self) {
        // SAFETY: called from the request hook.
        unsafe {
            pg_sys::RequestAddinShmemSpace(self.bytes() + pg_sys::PG_CACHE_LINE_SIZE as usize);
            pg_sys::RequestNamedLWLockTranche(self.name.as_ptr(), self.count() as i32);
        }
    }

    fn attach(&self) {
        // SAFETY: called from the start-up hook in the postmaster, before any other process exists.
        // The segment is newly mapped and so all zeros, which is a valid `T`; leaving it untouched
        // keeps unused parts out of RAM.
        unsafe {
            self.values.store(pg_sys::ShmemInitStruct(self.name.as_ptr(), self.bytes(), &mut false).cast(), Relaxed);
            self.locks.store(pg_sys::GetNamedLWLockTranche(self.name.as_ptr()), Relaxed);
        }
    }
}

pub struct Guard<'a, T> {
    value: *mut T,
    lock: *mut pg_sys::LWLock,
    shared: PhantomData<&'a mut T>,
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock is held.
        unsafe { &*self.value }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held exclusively.
        unsafe { &mut *self.value }
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        // SAFETY: an error from PostgreSQL resets the hold-off count, and its abort releases the lock.
        unsafe {
            if pg_sys::InterruptHoldoffCount > 0 {
                pg_sys::LWLockRelease(self.lock);
            }
        }
    }
}

struct Setup {
    regions: &'static [&'static dyn Region],
    next_request: pg_sys::shmem_request_hook_type,
    next_startup: pg_sys::shmem_startup_hook_type,
}

static SETUP: OnceLock<Setup> = OnceLock::new();

/// Called once, while the postmaster loads the library.
pub fn allocate(regions: &'static [&'static dyn Region]) {
    /// # Safety
    /// `next` picks a hook that PostgreSQL would have called in our place.
    unsafe fn chain(next: fn(&Setup) -> pg_sys::shmem_startup_hook_type, action: fn(&dyn Region)) {
        let Some(setup) = SETUP.get() else { return };
        if let Some(next) = next(setup) {
            unsafe { next() };
        }
        enter(|| {
            setup.regions.iter().for_each(|&region| action(region));
            Ok(())
        });
    }
    unsafe extern "C-unwind" fn request() {
        unsafe { chain(|setup| setup.next_request, |region| region.request()) }
    }
    unsafe extern "C-unwind" fn startup() {
        unsafe { chain(|setup| setup.next_startup, |region| region.attach()) }
    }
    // SAFETY: the usual chaining of hooks.
    unsafe {
        SETUP.get_or_init(|| Setup {
            regions,
            next_request: pg_sys::shmem_request_hook,
            next_startup: pg_sys::shmem_startup_hook,
        });
        pg_sys::shmem_request_hook = Some(request);
        pg_sys::shmem_startup_hook = Some(startup);
    }
}
