//! The steps of reading a stored document.
//!
//! Only a reader that records its reads counts them, as only its statement can have a limit. What is in memory
//! differs between mirrors, so the cost of reading a block comes from a model: a cache of stretches of labels.

use super::Reader;
use crate::label::Label;
use crate::{Result, steps};
use std::cell::RefCell;

const LABELS_IN_STRETCH: u32 = 512;
const CACHED_STRETCHES: u32 = 512;

const SEEK_STEPS: usize = 8;
const STRETCH_STEPS: usize = 800;

/// The stretches that were sought lately, each in the slot that its number picks.
#[derive(Default)]
pub(super) struct Stretches(RefCell<Vec<u32>>);

impl Stretches {
    /// Whether the label's stretch was there already.
    fn visit(&self, label: &Label) -> bool {
        let (stretch, mut slots) = (label.base() / LABELS_IN_STRETCH, self.0.borrow_mut());
        slots.resize(CACHED_STRETCHES as usize, u32::MAX);
        std::mem::replace(&mut slots[(stretch % CACHED_STRETCHES) as usize], stretch) == stretch
    }
}

impl Reader {
    /// Counts work that the footprint covers.
    #[inline]
    pub(in crate::store) fn take_steps(&self, count: usize) -> Result<()> {
        if self.is_tracked() { steps::take(count) } else { Ok(()) }
    }

    /// Counts work that the footprint does not cover.
    #[inline]
    pub(in crate::store) fn pass_steps(&self, count: usize) -> Result<()> {
        if self.is_tracked() { steps::pass(count) } else { Ok(()) }
    }

    /// Counts going to a label. Callers must not depend on where pages end.
    #[inline]
    pub(in crate::store) fn count_seek(&self, label: &Label) -> Result<()> {
        if !self.is_tracked() {
            return Ok(());
        }
        steps::pass(if self.stretches.visit(label) { SEEK_STEPS } else { STRETCH_STEPS })
    }
}
