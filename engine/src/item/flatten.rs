//! A stream with each array replaced by the items of its members.

use super::{Array, Item, Items};
use crate::{Result, steps};

/// It keeps a stack of its own, so depth costs no recursion.
pub struct Flattened {
    items: Items,
    /// The arrays that are open, each with its next member and the stream that it came from.
    open: Vec<(Array, usize, Items)>,
}

impl Items {
    pub fn flattened(self) -> Flattened {
        Flattened { items: self, open: Vec::new() }
    }
}

impl Flattened {
    #[cold]
    fn descend(&mut self, mut next: Option<Result<Item>>) -> Option<Result<Item>> {
        loop {
            match next {
                Some(Ok(Item::Array(array))) => self.open.push((array, 0, std::mem::take(&mut self.items))),
                Some(other) => return Some(other),
                None => {
                    let (array, index, _) = self.open.last_mut()?;
                    *index += 1;
                    steps::count(2);
                    self.items = match array.get(*index - 1) {
                        Some(member) => member.items(),
                        None => self.open.pop()?.2,
                    };
                }
            }
            next = self.items.next();
        }
    }
}

impl Iterator for Flattened {
    type Item = Result<Item>;

    #[inline]
    fn next(&mut self) -> Option<Result<Item>> {
        match self.items.next() {
            None if self.open.is_empty() => None,
            next @ (None | Some(Ok(Item::Array(_)))) => self.descend(next),
            next => next,
        }
    }
}
