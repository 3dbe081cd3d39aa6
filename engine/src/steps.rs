//! Counts work in steps, and ends an evaluation that takes too many.
//!
//! Every mirror evaluates an update or a strict transaction, where nobody could cancel it. A [`Meter`]
//! bounds that work. While it runs, any code on the thread counts against it, so that nodes, values and
//! the parser need no handle. Without a meter, counting only lets the host cancel.
//!
//! A step is ten to twenty nanoseconds of work. Counts are logical: they come from nodes, items and bytes, never
//! from blocks, versions, caches or a library's inner workings. So they are the same on every mirror.
//!
//! ```
//! use xrep_engine::steps::{self, Meter};
//!
//! let meter = Meter::new(100);
//! assert!(meter.run(|| steps::take(60)).is_ok());
//! assert!(meter.run(|| steps::take(60)).is_err());
//! ```

use crate::{Class, Error, Result, interrupt};
use std::cell::Cell;
use std::rc::Rc;

/// How many bytes make a step when they are compared or copied,
pub(crate) const COPIED_BYTES: usize = 32;
/// and when each is looked at.
pub(crate) const SCANNED_BYTES: usize = 4;

const STEPS_BETWEEN_POLLS: i64 = 2048;
/// Past any limit, and far from overflowing a count.
const MOST_AT_ONCE: usize = 1 << 48;

#[derive(Clone, Copy)]
struct Terms {
    /// The number of the meter, or 0 when none runs.
    serial: u64,
    limit: u64,
    counts_passed: bool,
}

const UNMETERED: Terms = Terms { serial: 0, limit: i64::MAX as u64, counts_passed: false };

struct Running {
    /// Negative once the limit is passed.
    left: Cell<i64>,
    /// The next poll is due when fewer steps than this are left.
    poll_below: Cell<i64>,
    terms: Cell<Terms>,
}

thread_local! {
    static RUNNING: Running = const {
        Running { left: Cell::new(i64::MAX), poll_below: Cell::new(i64::MAX), terms: Cell::new(UNMETERED) }
    };
    static METERS_MADE: Cell<u64> = const { Cell::new(0) };
}

/// An allowance of steps. Clones share it.
#[derive(Clone)]
pub struct Meter {
    terms: Terms,
    left: Rc<Cell<i64>>,
}

impl Meter {
    pub fn new(limit: u64) -> Self {
        METERS_MADE.set(METERS_MADE.get() + 1);
        let terms = Terms { serial: METERS_MADE.get(), limit, counts_passed: true };
        Self { terms, left: Rc::new(Cell::new(limit as i64)) }
    }

    /// A meter that stops after `left` steps, of a limit that others have used part of.
    pub fn with_left(self, left: u64) -> Self {
        self.left.set(left as i64);
        self
    }

    /// A meter for which [`pass`] is free.
    pub fn without_passed(mut self) -> Self {
        self.terms.counts_passed = false;
        self
    }

    pub fn spent(&self) -> u64 {
        (self.terms.limit as i64 - self.left.get()) as u64
    }

    /// The same as [`Meter::run`], which also gives the steps of `work`.
    pub fn measure<T>(&self, steps: &mut u64, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let before = self.spent();
        let outcome = self.run(work);
        *steps = self.spent() - before;
        outcome
    }

    /// Counts the steps of `work`. Past the limit the result is that error, whatever `work` made of it.
    pub fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _outer = Suspended::replace(self.terms, self.left.get());
        let outcome = work();
        self.left.set(RUNNING.with(|running| running.left.get()));
        match outcome {
            Err(error) if error.is_local_fault() => Err(error),
            _ if self.left.get() < 0 => Err(too_many(self.terms.limit)),
            outcome => outcome,
        }
    }
}

/// The count that goes on when this is dropped, also by a cancel that unwinds.
struct Suspended(Terms, i64);

impl Suspended {
    fn replace(terms: Terms, left: i64) -> Self {
        let (terms, left) = install(terms, left);
        Self(terms, left)
    }
}

impl Drop for Suspended {
    fn drop(&mut self) {
        install(self.0, self.1);
    }
}

fn install(terms: Terms, left: i64) -> (Terms, i64) {
    RUNNING.with(|running| {
        running.poll_below.set(left.max(0));
        (running.terms.replace(terms), running.left.replace(left))
    })
}

/// Counts steps, best before their work is done, and lets the host cancel.
#[inline]
pub fn take(steps: usize) -> Result<()> {
    let is_due = RUNNING.with(|running| {
        running.left.set(running.left.get() - steps.min(MOST_AT_ONCE) as i64);
        running.left.get() < running.poll_below.get()
    });
    if is_due { check() } else { Ok(()) }
}

/// The same where no error can be returned. Past the limit, the next [`take`] fails.
#[inline]
pub(crate) fn count(steps: usize) {
    drop(take(steps));
}

/// Counts work on stored nodes that the footprint does not cover, such as those that a path passes over.
///
/// A late entry can change that work without the statement being evaluated again. So one mirror may count more
/// than another for the same entry of the log, and only an evaluation that happens once may fail by it.
#[inline]
pub(crate) fn pass(steps: usize) -> Result<()> {
    if RUNNING.with(|running| running.terms.get().counts_passed) {
        return take(steps);
    }
    interrupt::poll();
    Ok(())
}

/// Counts work that was given to [`pass`], where that was free, and which the footprint has come to cover.
#[inline]
pub(crate) fn count_passed(steps: usize) {
    if !RUNNING.with(|running| running.terms.get().counts_passed) {
        count(steps);
    }
}

/// Counts a sort by its size, since the comparisons that it makes depend on the standard library.
pub(crate) fn sort(items: usize, key_bytes: usize) -> Result<()> {
    take((3 * items + key_bytes / COPIED_BYTES) * items.max(1).ilog2() as usize)
}

/// Runs work that differs between mirrors, or that has been counted ahead.
pub(crate) fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let _outer = Suspended::replace(UNMETERED, i64::MAX);
    work()
}

/// A number that tells the running meter from all others.
#[inline]
pub fn meter() -> Option<u64> {
    Some(RUNNING.with(|running| running.terms.get().serial)).filter(|&serial| serial != 0)
}

#[cold]
fn check() -> Result<()> {
    interrupt::poll();
    RUNNING.with(|running| {
        let terms = running.terms.get();
        let left = if terms.serial == 0 { i64::MAX } else { running.left.get().max(-1) };
        running.left.set(left);
        running.poll_below.set((left - STEPS_BETWEEN_POLLS).max(0));
        if left < 0 { Err(too_many(terms.limit)) } else { Ok(()) }
    })
}

fn too_many(limit: u64) -> Error {
    Error::new(Class::Limit, format!("the statement takes more than {limit} steps"))
        .with_detail(
            "Every mirror evaluates an update or a strict transaction, so its work is bounded. The statements \
             of a strict transaction count together, and so do those of one that is evaluated again.",
        )
        .with_hint("Split it into smaller statements or transactions.")
}
