//! The memory that one evaluation may use.
//!
//! Every count is logical: it depends on the statement and the documents, never on the machine. So
//! a statement that passes a limit does so on every mirror.

use crate::{Class, Error, Result, steps};
use std::cell::Cell;
use std::rc::Rc;

/// The most that a statement holds at one time, in sequences, strings and constructed nodes.
pub const MAX_HELD_BYTES: usize = 512 << 20;

/// The longest string that a statement may compute.
const MAX_STRING_BYTES: usize = 256 << 20;

/// A handle to the count of bytes that are held. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Budget(Rc<Cell<usize>>);

impl Budget {
    /// Call it before a string grows to `bytes`.
    pub fn check_string(&self, bytes: usize) -> Result<()> {
        if bytes > MAX_STRING_BYTES {
            return Err(Error::new(Class::Limit, format!("a string is longer than {} MB", MAX_STRING_BYTES >> 20)));
        }
        Ok(())
    }

    /// An account for something that is held, empty at first.
    pub fn charge(&self) -> Charge {
        Charge { budget: self.clone(), bytes: 0 }
    }
}

/// Bytes that count against a budget until this is dropped.
#[derive(Debug)]
pub struct Charge {
    budget: Budget,
    bytes: usize,
}

impl Charge {
    /// Building is work too, so it also counts as steps.
    #[inline]
    pub fn add(&mut self, bytes: usize) -> Result<()> {
        let held = &self.budget.0;
        if bytes > MAX_HELD_BYTES - held.get() {
            return Err(too_much_held());
        }
        held.set(held.get() + bytes);
        self.bytes += bytes;
        steps::take(2 + bytes / steps::COPIED_BYTES)
    }
}

#[cold]
fn too_much_held() -> Error {
    Error::new(Class::Limit, format!("the statement holds more than {} MB in memory", MAX_HELD_BYTES >> 20))
        .with_detail("Variables, sorted or grouped sequences and constructed nodes count; results that stream do not.")
}

impl Drop for Charge {
    fn drop(&mut self) {
        let held = &self.budget.0;
        held.set(held.get() - self.bytes);
    }
}
