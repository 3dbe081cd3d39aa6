//! A sequence that is held in memory, as a variable's value is.

use super::known::Known;
use super::rope::Rope;
use super::{Item, Items};
use crate::Result;
use crate::model::{Budget, Charge, MAX_HELD_BYTES};
use crate::value::Atomic;
use std::rc::Rc;

/// A lone item below this weight is not worth an account of its own.
pub const UNCOUNTED_BYTES: usize = 1024;

#[derive(Debug)]
struct Held {
    items: Vec<Item>,
    depth: usize,
    known: Known,
    _charge: Charge,
}

#[derive(Clone, Debug, Default)]
enum Form {
    #[default]
    Empty,
    One(Item),
    /// `start..end` of the items, never empty.
    Many {
        held: Rc<Held>,
        start: u32,
        end: u32,
    },
    /// Likewise.
    Grown {
        rope: Rc<Rope>,
        start: u32,
        end: u32,
    },
    /// Consecutive integers, at least one.
    Range {
        first: i64,
        length: usize,
    },
}

/// Cheap to clone, to index and to cut.
#[derive(Clone, Debug, Default)]
pub struct Sequence(Form);

impl Sequence {
    pub fn empty() -> Self {
        Self(Form::Empty)
    }

    /// `length` integers from `first`, in constant space. The last must fit an `i64`.
    pub fn range(first: i64, length: usize) -> Self {
        Self(if length == 0 { Form::Empty } else { Form::Range { first, length } })
    }

    /// One item, counted against `budget` if it is large.
    #[inline]
    pub fn counted(item: Item, budget: &Budget) -> Result<Self> {
        if item.weight() < UNCOUNTED_BYTES {
            return Ok(item.into());
        }
        let mut buffer = Buffer::new(budget);
        buffer.push(item)?;
        Ok(buffer.finish())
    }

    #[inline]
    pub(super) fn is_large_and_uncounted(&self) -> bool {
        matches!(&self.0, Form::One(item) if item.weight() >= UNCOUNTED_BYTES)
    }

    /// What its lone item weighs, if no account of its own counts that.
    pub(super) fn uncounted_bytes(&self) -> usize {
        if let Form::One(Item::Atomic(value)) = &self.0 { value.heap_bytes() } else { 0 }
    }

    /// No item is nested more deeply.
    pub(super) fn depth(&self) -> usize {
        match &self.0 {
            Form::One(item) => item.depth(),
            Form::Many { held, .. } => held.depth,
            Form::Grown { rope, .. } => rope.depth,
            Form::Empty | Form::Range { .. } => 0,
        }
    }

    /// Whether it may have a map, an array or a function item.
    pub fn may_nest(&self) -> bool {
        self.depth() > 0
    }

    pub fn len(&self) -> usize {
        match &self.0 {
            Form::Empty => 0,
            Form::One(_) => 1,
            Form::Many { start, end, .. } | Form::Grown { start, end, .. } => (end - start) as usize,
            Form::Range { length, .. } => *length,
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.0, Form::Empty)
    }

    /// The first and the last integer, if this is a range.
    pub fn as_range(&self) -> Option<(i64, i64)> {
        match self.0 {
            Form::Range { first, length } => Some((first, first.wrapping_add((length - 1) as i64))),
            _ => None,
        }
    }

    /// The items, if they lie side by side in memory. A lone item does, unless it is a range.
    pub fn as_slice(&self) -> Option<&[Item]> {
        match &self.0 {
            Form::Empty => Some(&[]),
            Form::One(item) => Some(std::slice::from_ref(item)),
            Form::Many { held, start, end } => Some(&held.items[*start as usize..*end as usize]),
            Form::Grown { rope, start, .. } => {
                let (piece, index) = rope.locate(*start as usize);
                piece.as_slice()?.get(index..index + self.len())
            }
            Form::Range { .. } => None,
        }
    }

    /// The same, with its items side by side unless it is a range.
    pub fn contiguous(self, budget: &Budget) -> Result<Self> {
        if matches!(self.0, Form::Grown { .. }) { Buffer::of_all([self], budget) } else { Ok(self) }
    }

    /// Whether both are the same part of the same items in memory.
    pub fn is_same(&self, other: &Self) -> bool {
        let place = |sequence: &Self| match &sequence.0 {
            Form::Many { held, start, end } => Some((Rc::as_ptr(held).addr(), *start, *end)),
            Form::Grown { rope, start, end } => Some((Rc::as_ptr(rope).addr(), *start, *end)),
            _ => None,
        };
        place(self).is_some() && place(self) == place(other)
    }

    /// What is known of all the items that this is a part of, and whether it has them all.
    pub(super) fn known(&self) -> Option<(&Known, bool)> {
        match &self.0 {
            Form::Many { held, .. } => Some((&held.known, self.len() == held.items.len())),
            Form::Grown { rope, .. } => Some((&rope.known, self.len() == rope.len())),
            _ => None,
        }
    }

    /// The items of each part in turn; none is a range. A part that has most of them is shared, and not copied.
    pub(super) fn joined(mut parts: Vec<Self>, budget: &Budget) -> Result<Self> {
        parts.retain(|part| !part.is_empty());
        if let [only] = &parts[..] {
            return Ok(only.clone());
        }
        let length: usize = parts.iter().map(Self::len).sum();
        let fits = length <= MAX_HELD_BYTES / Item::LEAST_WEIGHT;
        let Some(main) = parts.iter().position(|part| fits && 4 * part.len() >= 3 * length) else {
            return Buffer::of_all(parts, budget);
        };
        let mut rope = match &parts[main].0 {
            Form::Grown { rope, start, end } => rope.part(*start as usize..*end as usize, budget)?,
            Form::Many { held, .. } => Rope::of(parts[main].clone(), held.known.clone(), budget)?,
            _ => Rope::of(parts[main].clone(), Known::default(), budget)?,
        };
        for part in parts[..main].iter().rev() {
            rope.push_front(part.clone().contiguous(budget)?, budget)?;
        }
        for part in &parts[main + 1..] {
            rope.push_back(part.clone().contiguous(budget)?, budget)?;
        }
        Ok(Self(Form::Grown { rope: Rc::new(rope), start: 0, end: length as u32 }))
    }

    /// Counts from 0.
    pub fn get(&self, index: usize) -> Option<Item> {
        match &self.0 {
            Form::Range { first, length } => (index < *length).then(|| integer(first.wrapping_add(index as i64))),
            Form::Grown { .. } if index >= self.len() => None,
            Form::Grown { rope, start, .. } => Some(rope.item(*start as usize + index)),
            _ => self.as_slice()?.get(index).cloned(),
        }
    }

    /// At most `take` items, after the first `skip`.
    pub fn slice(self, skip: usize, take: usize) -> Self {
        let length = self.len().saturating_sub(skip).min(take);
        match self.0 {
            _ if length == 0 => Self::empty(),
            Form::Many { held, start, .. } => {
                let start = start + skip as u32;
                Self(Form::Many { held, start, end: start + length as u32 })
            }
            Form::Grown { rope, start, .. } => {
                let start = start + skip as u32;
                Self(Form::Grown { rope, start, end: start + length as u32 })
            }
            Form::Range { first, .. } => Self::range(first.wrapping_add(skip as i64), length),
            whole => Self(whole),
        }
    }

    pub fn items(&self) -> Items {
        self.clone().into()
    }

    #[inline]
    pub(super) fn pop_front(&mut self) -> Option<Item> {
        let (item, is_last) = match &mut self.0 {
            Form::Empty => return None,
            Form::One(_) => {
                return match std::mem::take(&mut self.0) {
                    Form::One(item) => Some(item),
                    _ => None,
                };
            }
            Form::Many { held, start, end } => {
                *start += 1;
                (held.items[*start as usize - 1].clone(), start == end)
            }
            Form::Grown { rope, start, end } => {
                *start += 1;
                (rope.item(*start as usize - 1), start == end)
            }
            Form::Range { first, length } => {
                *length -= 1;
                (integer(std::mem::replace(first, first.wrapping_add(1))), *length == 0)
            }
        };
        if is_last {
            self.0 = Form::Empty;
        }
        Some(item)
    }
}

fn integer(value: i64) -> Item {
    Atomic::integer(value).into()
}

impl<T: Into<Item>> From<T> for Sequence {
    fn from(item: T) -> Self {
        Self(Form::One(item.into()))
    }
}

/// Gathers items into a sequence, and counts them against a budget.
pub struct Buffer {
    items: Vec<Item>,
    depth: usize,
    charge: Charge,
}

impl Buffer {
    pub fn new(budget: &Budget) -> Self {
        Self { items: Vec::new(), depth: 0, charge: budget.charge() }
    }

    pub(super) fn of_all(parts: impl IntoIterator<Item = Sequence>, budget: &Budget) -> Result<Sequence> {
        let mut all = Self::new(budget);
        parts.into_iter().try_for_each(|part| all.extend(part.into())).map(|()| all.finish())
    }

    #[inline]
    pub fn push(&mut self, item: Item) -> Result<()> {
        self.charge.add(item.weight())?;
        self.depth = self.depth.max(item.depth());
        self.items.push(item);
        Ok(())
    }

    pub fn extend(&mut self, mut items: Items) -> Result<()> {
        items.try_for_each(|item| self.push(item?))
    }

    /// The items so far, to reorder or thin out.
    pub fn items_mut(&mut self) -> &mut Vec<Item> {
        &mut self.items
    }

    pub fn finish(self) -> Sequence {
        match self.items.len() as u32 {
            0 => Sequence::empty(),
            end => {
                let held = Rc::new(Held {
                    items: self.items,
                    depth: self.depth,
                    known: Known::default(),
                    _charge: self.charge,
                });
                Sequence(Form::Many { held, start: 0, end })
            }
        }
    }
}
