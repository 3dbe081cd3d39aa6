//! A sequence as a stream: what every expression and function returns.

use super::{Buffer, Item, Node, Sequence};
use crate::model::Budget;
use crate::value::Atomic;
use crate::{Class, Error, Language, Result, steps};

/// A longer range can be counted, indexed and cut, but only its start can be walked.
const MAX_WALKED_RANGE: usize = 100_000_000;

/// How much of such a range can be walked.
const LONG_RANGE_START: usize = 1_000_000;

/// A shorter part of a stream is copied when the stream is held.
const SHARED_FROM: usize = 64;

/// So is each long part after so many.
const MOST_SHARED: usize = 4;

trait Stream: Iterator<Item = Result<Item>> {
    /// Takes the items that come next, if they are many and in memory already.
    fn take_held(&mut self) -> Option<Sequence> {
        None
    }
}

struct Computed<I>(I);

impl<I: Iterator<Item = Result<Item>>> Iterator for Computed<I> {
    type Item = Result<Item>;

    #[inline]
    fn next(&mut self) -> Option<Result<Item>> {
        self.0.next()
    }
}

impl<I: Iterator<Item = Result<Item>>> Stream for Computed<I> {}

struct Chain<P> {
    part: Items,
    parts: P,
}

impl<P: Iterator<Item = Result<Items>>> Iterator for Chain<P> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        loop {
            if let Some(item) = self.part.next() {
                return Some(item);
            }
            // The next part may bind the variables that this one reads.
            self.part = Items::empty();
            match self.parts.next()? {
                Ok(next) => self.part = next,
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl<P: Iterator<Item = Result<Items>>> Stream for Chain<P> {
    fn take_held(&mut self) -> Option<Sequence> {
        match &mut self.part.0 {
            // Language 1 counts the steps of copying.
            Source::Held(rest) if rest.len() >= SHARED_FROM && rest.as_range().is_none() => {
                (Language::active() != Language::V1).then(|| std::mem::take(rest))
            }
            Source::Lazy(inner) => inner.take_held(),
            _ => None,
        }
    }
}

enum Source {
    Held(Sequence),
    /// A range that is too long, and how many of its items are still to be had.
    LongRange(Sequence, usize),
    Lazy(Box<dyn Stream>),
}

/// Items are computed as they are asked for. After an error, a stream must not be asked again.
pub struct Items(Source);

impl Items {
    pub fn empty() -> Self {
        Self(Source::Held(Sequence::empty()))
    }

    pub fn lazy(items: impl Iterator<Item = Result<Item>> + 'static) -> Self {
        Self(Source::Lazy(Box::new(Computed(items))))
    }

    /// The items of each part in turn.
    pub fn chained(parts: impl Iterator<Item = Result<Self>> + 'static) -> Self {
        Self(Source::Lazy(Box::new(Chain { part: Self::empty(), parts })))
    }

    /// The items that are left, if they are in memory already.
    pub fn as_held(&self) -> Option<&Sequence> {
        match &self.0 {
            Source::Held(sequence) | Source::LongRange(sequence, _) => Some(sequence),
            Source::Lazy(_) => None,
        }
    }

    /// Reads all into memory.
    #[inline]
    pub fn hold(self, budget: &Budget) -> Result<Sequence> {
        let mut items = match self.0 {
            Source::Held(sequence) | Source::LongRange(sequence, _) => return Ok(sequence),
            Source::Lazy(items) => items,
        };
        let Some(first) = items.next().transpose()? else { return Ok(Sequence::empty()) };
        let Some(second) = items.next().transpose()? else { return Sequence::counted(first, budget) };
        let mut buffer = Buffer::new(budget);
        buffer.push(first)?;
        buffer.push(second)?;
        let mut parts = Vec::new();
        loop {
            if parts.len() < 2 * MOST_SHARED
                && let Some(held) = items.take_held()
            {
                parts.extend([std::mem::replace(&mut buffer, Buffer::new(budget)).finish(), held]);
            }
            steps::take(2)?;
            let Some(item) = items.next().transpose()? else { break };
            buffer.push(item)?;
        }
        if parts.is_empty() {
            return Ok(buffer.finish());
        }
        parts.push(buffer.finish());
        Sequence::joined(parts, budget)
    }

    /// Counts a lone large item against `budget`, for as long as this stream has it.
    #[inline]
    pub fn counted(mut self, budget: &Budget) -> Result<Self> {
        if self.as_held().is_some_and(Sequence::is_large_and_uncounted)
            && let Some(item) = self.next()
        {
            return Sequence::counted(item?, budget).map(Self::from);
        }
        Ok(self)
    }

    /// The item of a sequence that may have at most one.
    #[inline]
    pub fn optional(mut self) -> Result<Option<Item>> {
        let Some(first) = self.next().transpose()? else { return Ok(None) };
        match self.next().transpose()? {
            None => Ok(Some(first)),
            Some(_) => Err(several()),
        }
    }

    /// The value of a sequence that may have at most one, once it is atomized.
    #[inline]
    pub fn optional_atomic(self) -> Result<Option<Atomic>> {
        let mut items = self.flattened();
        let Some(first) = items.next().transpose()? else { return Ok(None) };
        match items.next().transpose()? {
            None => first.atomize().map(Some),
            Some(_) => Err(several()),
        }
    }

    pub fn atomized(self) -> impl Iterator<Item = Result<Atomic>> + 'static {
        self.flattened().map(|item| item?.atomize())
    }

    pub fn effective_boolean(mut self) -> Result<bool> {
        match self.next().transpose()? {
            None => Ok(false),
            Some(Item::Node(_)) => Ok(true),
            Some(Item::Atomic(value)) if self.next().transpose()?.is_none() => value.effective_boolean(),
            Some(Item::Atomic(_)) => {
                Err(Error::xquery("FORG0006", "a sequence of several values is neither true nor false"))
            }
            Some(other) => Err(Error::xquery("FORG0006", format!("{} is neither true nor false", other.described()))),
        }
    }

    /// How many items are left, in constant space.
    pub fn length(mut self) -> Result<usize> {
        match self.as_held() {
            Some(sequence) => Ok(sequence.len()),
            None => self.try_fold(0, |count, item| item.map(|_| count + 1)),
        }
    }

    pub fn final_item(mut self) -> Result<Option<Item>> {
        match self.as_held() {
            Some(held) => Ok(held.get(held.len().saturating_sub(1))),
            None => self.try_fold(None, |_, item| item.map(Some)),
        }
    }

    /// At most `take` items, after the first `skip`. Those beyond are never computed.
    pub fn slice(self, mut skip: usize, take: usize) -> Self {
        if let Source::Held(sequence) | Source::LongRange(sequence, _) = self.0 {
            return sequence.slice(skip, take).into();
        }
        let wanted = self.filter(move |item| {
            let is_wanted = skip == 0 || item.is_err();
            skip = skip.saturating_sub(1);
            is_wanted
        });
        Self::lazy(wanted.take(take))
    }
}

/// Each item takes steps in each stream that it goes through, so no loop over items is free.
impl Iterator for Items {
    type Item = Result<Item>;

    #[inline]
    fn next(&mut self) -> Option<Result<Item>> {
        if let Err(error) = steps::take(2) {
            return Some(Err(error));
        }
        match &mut self.0 {
            Source::Held(sequence) => sequence.pop_front().map(Ok),
            Source::LongRange(_, 0) => Some(Err(range_too_long())),
            Source::LongRange(range, allowance) => {
                *allowance -= 1;
                range.pop_front().map(Ok)
            }
            Source::Lazy(items) => items.next(),
        }
    }
}

#[cold]
fn several() -> Error {
    Error::xquery("XPTY0004", "expected at most one item, found a sequence of several")
}

#[cold]
fn range_too_long() -> Error {
    Error::new(Class::Limit, format!("a range of more than {MAX_WALKED_RANGE} integers is too long to go through"))
}

impl Default for Items {
    fn default() -> Self {
        Self::empty()
    }
}

impl From<Sequence> for Items {
    #[inline]
    fn from(sequence: Sequence) -> Self {
        let is_long = sequence.len() > MAX_WALKED_RANGE;
        Self(if is_long { Source::LongRange(sequence, LONG_RANGE_START) } else { Source::Held(sequence) })
    }
}

impl From<Item> for Items {
    fn from(item: Item) -> Self {
        Self(Source::Held(item.into()))
    }
}

impl From<Node> for Items {
    fn from(node: Node) -> Self {
        Item::Node(node).into()
    }
}

impl From<Atomic> for Items {
    fn from(value: Atomic) -> Self {
        Item::Atomic(value).into()
    }
}

impl<T: Into<Item>> From<Option<T>> for Items {
    fn from(item: Option<T>) -> Self {
        item.map_or_else(Self::empty, |item| item.into().into())
    }
}
