//! The windows of a window clause. Its source is held, and each window is a slice of that.

use super::Scope;
use crate::expr::{Boundary, Window};
use crate::item::{Focus, Sequence};
use crate::value::Atomic;
use crate::{Result, steps};

pub(super) struct Windows {
    source: Sequence,
    /// The index at which the next window may start.
    next: usize,
}

impl Windows {
    pub fn new(scope: &Scope, window: &Window, focus: Option<&Focus>) -> Result<Self> {
        Ok(Self { source: scope.hold(&window.source, focus)?, next: 0 })
    }

    fn bind(&self, scope: &Scope, boundary: &Boundary, index: usize) {
        let item = |index: Option<usize>| index.and_then(|index| self.source.get(index)).map(Sequence::from);
        let values = [
            (boundary.item, item(Some(index))),
            (boundary.position, Some(Atomic::integer(index as i64 + 1).into())),
            (boundary.previous, item(index.checked_sub(1))),
            (boundary.next, item(Some(index + 1))),
        ];
        for (slot, value) in values {
            slot.into_iter().for_each(|slot| scope.set(slot, value.clone().unwrap_or_default()));
        }
    }

    /// The first index from `from` on at which the condition holds. Its variables stay bound to the last that was tried.
    fn find(&self, scope: &Scope, boundary: &Boundary, from: usize, focus: Option<&Focus>) -> Result<Option<usize>> {
        for index in from..self.source.len() {
            steps::take(8)?;
            self.bind(scope, boundary, index);
            if scope.truth(&boundary.condition, focus)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Binds the next window, if there is one.
    pub fn advance(&mut self, scope: &Scope, window: &Window, focus: Option<&Focus>) -> Result<bool> {
        while let Some(start) = self.find(scope, &window.start, self.next, focus)? {
            let after = match &window.end {
                Some(end) => self.find(scope, end, start, focus)?.map(|last| last + 1),
                None => {
                    let next_start = self.find(scope, &window.start, start + 1, focus)?;
                    self.bind(scope, &window.start, start);
                    next_start
                }
            };
            self.next = if window.is_sliding { start + 1 } else { after.unwrap_or(self.source.len()) };
            if after.is_some() || !window.needs_end {
                let mut value = self.source.clone().slice(start, after.map_or(usize::MAX, |after| after - start));
                if let Some(declared) = &window.declared {
                    value = declared.check(value, "XPTY0004", "the window")?;
                }
                scope.set(window.slot, value);
                return Ok(true);
            }
        }
        Ok(false)
    }
}
