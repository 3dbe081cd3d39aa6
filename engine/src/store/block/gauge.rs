//! Telling when a block is full, before it is compressed.
//!
//! Rows fill the table's 8 kB pages only if they come out at just under a quarter or a half of one. How
//! well a list compresses hardly changes from block to block, so the last ones foretell the next.

use super::Block;
use crate::store::key::tag;

/// For the lists in which a lookup seeks.
const QUARTER_PAGE: usize = 1900;

/// For the name lists, which are mostly scanned.
const HALF_PAGE: usize = 3900;

const UNIT: usize = 1024;

/// The bytes that `UNIT` of a block's weight comes to.
#[derive(Clone, Copy)]
pub struct Gauge(usize);

impl Default for Gauge {
    fn default() -> Self {
        Self(UNIT)
    }
}

impl Gauge {
    #[inline]
    pub fn reaches(self, block: &Block, percent: usize) -> bool {
        let target = match block.sections.last().map(|section| section.key[0]) {
            Some(tag::ELEMENTS | tag::ATTRIBUTES) => HALF_PAGE,
            _ => QUARTER_PAGE,
        };
        block.weight * self.0 * 100 >= target * percent * UNIT
    }

    /// Notes what a block came to. A seek decodes a whole block, so none holds more than twice the usual.
    pub fn learn(&mut self, block: &Block, bytes: usize) {
        if block.weight > QUARTER_PAGE / 2 {
            self.0 = self.0.midpoint(bytes * UNIT / block.weight).clamp(UNIT / 2, 2 * UNIT);
        }
    }

    /// For writing a block again.
    pub(super) fn of(block: &Block) -> Self {
        Self((block.row().len() * UNIT / block.weight.max(1)).clamp(UNIT / 2, UNIT))
    }
}
