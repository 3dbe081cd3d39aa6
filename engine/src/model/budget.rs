//! What one evaluation may use.
//!
//! Every count is logical: it depends on the statement and the documents, never on the machine. So
//! a statement that passes a limit does so on every mirror.

use crate::{Class, Error, Result, interrupt};
use std::cell::Cell;
use std::rc::Rc;

/// The most that a statement holds at one time, in sequences, strings and constructed nodes.
pub const MAX_HELD_BYTES: usize = 512 << 20;

/// The longest string that a statement may compute.
const MAX_STRING_BYTES: usize = 256 << 20;

/// The most steps of a statement that mirrors evaluate, where no one could cancel it.
pub const MAX_REPLICATED_STEPS: u64 = 100_000_000;

#[derive(Debug)]
struct Counts {
    held: Cell<usize>,
    steps_left: Cell<u64>,
}

/// A handle: clones share their counts.
#[derive(Clone, Debug)]
pub struct Budget(Rc<Counts>);

impl Budget {
    pub fn new(is_replicated: bool) -> Self {
        let steps = if is_replicated { MAX_REPLICATED_STEPS } else { u64::MAX };
        Self(Rc::new(Counts { held: Cell::new(0), steps_left: Cell::new(steps) }))
    }

    /// Counts one turn of a loop, and lets the host cancel.
    #[inline]
    pub fn step(&self) -> Result<()> {
        self.steps(1)
    }

    #[inline]
    pub fn steps(&self, count: u64) -> Result<()> {
        interrupt::poll();
        let left = self.0.steps_left.get().checked_sub(count).ok_or_else(too_many_steps)?;
        self.0.steps_left.set(left);
        Ok(())
    }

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

#[cold]
fn too_many_steps() -> Error {
    Error::new(Class::Limit, format!("the statement takes more than {MAX_REPLICATED_STEPS} steps"))
        .with_detail("Every mirror evaluates an update or a strict transaction, so its work is bounded.")
        .with_hint("Split it into smaller statements.")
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
        let held = &self.budget.0.held;
        if bytes > MAX_HELD_BYTES - held.get() {
            return Err(too_much_held());
        }
        held.set(held.get() + bytes);
        self.bytes += bytes;
        self.budget.steps(1 + bytes as u64 / 256)
    }
}

#[cold]
fn too_much_held() -> Error {
    Error::new(Class::Limit, format!("the statement holds more than {} MB in memory", MAX_HELD_BYTES >> 20))
        .with_detail("Variables, sorted or grouped sequences and constructed nodes count; results that stream do not.")
}

impl Drop for Charge {
    fn drop(&mut self) {
        let held = &self.budget.0.held;
        held.set(held.get() - self.bytes);
    }
}
