//! Bounds the nodes that a logged update passes over.
//!
//! Passing is free in such an update (see `steps::pass`). Once over a range, that is no more work than the
//! document has nodes. But a concurrent insert can turn `//p[preceding::h]` into a square. So a walk that asks
//! one question of the same labels again and again is a *repeat*: what it passes counts, and its whole range
//! joins the footprint, so that every mirror comes to the same count.

use super::Reader;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::steps;
use foldhash::HashMap;
use std::cell::RefCell;

/// How many walks in a row may go over known labels before they are repeats.
const FREE_WALKS: u32 = 32;

struct Walked {
    /// All that the walks could have reached.
    hull: [Label; 2],
    overlapping_in_a_row: u32,
}

/// By the topic and the depth that were asked for.
#[derive(Default)]
pub(super) struct Walks(RefCell<HashMap<(Topic, u16), Walked>>);

impl Reader {
    /// Notes a walk that may go over `range`, and tells whether it is a repeat.
    pub(super) fn begin_walk(&self, question: (Topic, u16), [first, last]: [&Label; 2]) -> bool {
        let mut walks = self.walks.0.borrow_mut();
        let new = || Walked { hull: [first.clone(), last.clone()], overlapping_in_a_row: 0 };
        let Walked { hull: [low, high], overlapping_in_a_row } = walks.entry(question).or_insert_with(new);
        *overlapping_in_a_row =
            if *first <= *high && *low <= *last { overlapping_in_a_row.saturating_add(1) } else { 0 };
        if first < low {
            *low = first.clone();
        }
        if last > high {
            *high = last.clone();
        }
        *overlapping_in_a_row > FREE_WALKS
    }

    /// Makes any write to a range that a repeat has gone over a reason to evaluate the statement again.
    pub(super) fn depend_on(&self, range: [&Label; 2]) {
        if let Some(tracker) = self.snapshot.tracker.as_ref().filter(|_| range[0] <= range[1]) {
            tracker.borrow_mut().add(Access::Incidental, self.id, Topic::NODES, 0, range);
        }
    }

    /// Ends a repeat that has passed `passed` steps in `range`.
    pub(super) fn end_repeat(&self, range: [&Label; 2], passed: usize) {
        self.depend_on(range);
        steps::count_passed(passed);
    }
}
