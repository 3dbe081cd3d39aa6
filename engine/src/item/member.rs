//! A sequence inside a map, an array or a function item.
//!
//! Such items share their members between versions, so each member counts against the budget by itself.

use super::Sequence;
use crate::model::{Budget, Charge};
use crate::{Class, Error, Result};

/// The deepest that maps, arrays and function items nest.
pub const MAX_ITEM_DEPTH: usize = 10_000;

/// What a member counts for, beside its items.
const MEMBER_BYTES: usize = 80;

/// So few levels need no more stack.
const SHALLOW: usize = 8;

#[derive(Debug)]
pub struct Member {
    pub value: Sequence,
    _charge: Charge,
}

impl Member {
    /// `beside` is the bytes that are kept with it, such as its key.
    pub fn new(value: Sequence, beside: usize, budget: &Budget) -> Result<Self> {
        if value.depth() >= MAX_ITEM_DEPTH {
            return Err(too_deep());
        }
        Self::counted(value, beside, budget)
    }

    /// A part of a sequence, which nests no deeper for it.
    pub fn beside_others(value: Sequence, budget: &Budget) -> Result<Self> {
        Self::counted(value, 0, budget)
    }

    fn counted(value: Sequence, beside: usize, budget: &Budget) -> Result<Self> {
        let mut charge = budget.charge();
        charge.add(MEMBER_BYTES + beside + value.uncounted_bytes())?;
        Ok(Self { value, _charge: charge })
    }

    /// The depth of an item that has this member.
    pub fn depth(&self) -> usize {
        self.value.depth() + 1
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        if self.value.depth() > SHALLOW {
            one_level_down(|| drop(std::mem::take(&mut self.value)));
        }
    }
}

#[cold]
pub fn too_deep() -> Error {
    Error::new(Class::TooComplex, format!("maps, arrays or function items are nested more than {MAX_ITEM_DEPTH} deep"))
}

/// Runs `work`, which recurses into a member, with the stack that it needs.
pub fn one_level_down<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 8 << 20, work)
}
