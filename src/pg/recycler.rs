//! Keeps small blocks of memory for reuse, in front of the system's allocator.
//!
//! A statement frees hundreds of small blocks at its end, and the next asks for the same sizes. The C
//! library caches only seven of a size, and spends a tenth of an update on merging and splitting the rest.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};

/// Sizes are rounded up to a multiple of this, which is also their alignment.
const GRAIN: usize = 16;
const LARGEST: usize = 1024;
const MOST_KEPT: usize = 128;

/// The free blocks of one size, linked through their first words. One thread allocates.
struct List {
    first: AtomicPtr<u8>,
    length: AtomicUsize,
}

static LISTS: [List; LARGEST / GRAIN + 1] =
    [const { List { first: AtomicPtr::new(null_mut()), length: AtomicUsize::new(0) } }; _];

pub(super) struct Recycler;

/// What the system is asked for in place of a small layout.
#[inline]
fn rounded(layout: Layout) -> Option<Layout> {
    let is_small = layout.size() <= LARGEST && layout.align() <= GRAIN;
    Layout::from_size_align(layout.size().next_multiple_of(GRAIN), GRAIN).ok().filter(|_| is_small)
}

// SAFETY: a block goes back to the system with the layout that it came with. One on a list is unused,
// and large and aligned enough for the link.
unsafe impl GlobalAlloc for Recycler {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(small) = rounded(layout) else { return unsafe { System.alloc(layout) } };
        let list = &LISTS[small.size() / GRAIN];
        let block = list.first.load(Relaxed);
        if block.is_null() {
            return unsafe { System.alloc(small) };
        }
        list.first.store(unsafe { block.cast::<*mut u8>().read() }, Relaxed);
        list.length.store(list.length.load(Relaxed) - 1, Relaxed);
        block
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(small) = rounded(layout) else { return unsafe { System.dealloc(block, layout) } };
        let list = &LISTS[small.size() / GRAIN];
        if list.length.load(Relaxed) == MOST_KEPT {
            return unsafe { System.dealloc(block, small) };
        }
        unsafe { block.cast::<*mut u8>().write(list.first.load(Relaxed)) };
        list.first.store(block, Relaxed);
        list.length.store(list.length.load(Relaxed) + 1, Relaxed);
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { System.alloc_zeroed(rounded(layout).unwrap_or(layout)) }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            if rounded(layout).or(rounded(wanted)).is_none() {
                return System.realloc(old, layout, size);
            }
            let new = self.alloc(wanted);
            if !new.is_null() {
                new.copy_from_nonoverlapping(old, size.min(layout.size()));
                self.dealloc(old, layout);
            }
            new
        }
    }
}
