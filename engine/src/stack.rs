//! Bounds on nesting, and the stack to match.
//!
//! The limits count levels of the statement, never bytes of stack, so they are the same in every
//! build. Whatever is within them gets the stack that it needs, on the heap if the thread's is short.

use crate::item::{Item, Items};
use crate::{Class, Error, Result};

/// The deepest that expressions nest. Steps, predicates and variables in scope count as levels.
pub const MAX_NESTING: usize = 2_500;

/// The deepest that calls of declared functions nest.
pub const MAX_RECURSION: usize = 50_000;

/// A call counts as this many levels, or as its body's nesting if that is more.
pub const LEVELS_PER_CALL: usize = 10;

/// So few levels fit any thread's stack.
pub const SHALLOW: usize = 32;

const BYTES_PER_LEVEL: usize = if cfg!(debug_assertions) { 16 << 10 } else { 4 << 10 };

/// For the library, the store and the host, below the deepest level.
const LEAF_BYTES: usize = 512 << 10;

/// Runs `work`, which nests at most `levels` deep before it asks again.
pub fn with_room<T>(levels: usize, work: impl FnOnce() -> T) -> T {
    let needed = LEAF_BYTES + levels * BYTES_PER_LEVEL;
    stacker::maybe_grow(needed, needed + (8 << 20), work)
}

/// The same, for work that starts near the top of the stack.
pub fn from_top<T>(levels: usize, work: impl FnOnce() -> T) -> T {
    if levels <= SHALLOW { work() } else { with_room(levels, work) }
}

#[cold]
pub fn too_nested() -> Error {
    Error::new(Class::TooComplex, format!("the statement is nested or chained more than {MAX_NESTING} levels deep"))
}

#[cold]
pub fn too_recursive() -> Error {
    Error::new(
        Class::TooComplex,
        format!("functions or variables are nested too deeply, at most {MAX_RECURSION} calls"),
    )
    .with_hint("Check that the recursion ends. Tail calls count too: write a long loop with fold-left or for.")
}

/// A stream that makes room for itself each time that it is asked, and when it is dropped.
struct Guarded {
    levels: usize,
    items: Items,
}

impl Iterator for Guarded {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        with_room(self.levels, || self.items.next())
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        with_room(self.levels, || drop(std::mem::take(&mut self.items)));
    }
}

pub fn guarded(levels: usize, items: Items) -> Items {
    if levels <= SHALLOW { items } else { Items::lazy(Guarded { levels, items }) }
}
