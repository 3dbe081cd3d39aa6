//! Labels: positions in a document that sort in document order and never change.
//!
//! An element has two, where it starts and where it ends, so ancestry is a comparison. A label is a
//! path of numbers. Loading a document counts 0, 1, 2; an insert picks a *stem* that fits between its
//! neighbours and counts below that:
//!
//! ```text
//! <a>  <b>  </b>                      </a>       as loaded
//!  1    2    3    <c>      </c>        4
//!                 3.0.#1   3.0.#2                inserted, with the stem 3.0
//! ```

mod between;
mod part;
mod tail;

use crate::{Error, Result};
use part::Part;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::cmp::Ordering;
use std::fmt;
use std::rc::Rc;

/// The longest extension, which leaves room for the rest of a key.
pub const MAX_EXTENSION_BYTES: usize = 2000;

/// The first number of the path, and the others in the bytes of [`Part`], none of which is zero.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Label {
    base: u32,
    /// The first bytes of the extension, padded with zeros. Most labels need no more.
    head: u64,
    tail: Option<Rc<Vec<u8>>>,
}

impl Label {
    /// Where a document node starts.
    pub const FIRST: Self = Self::loaded(0);
    /// Above every label in use.
    pub const LAST: Self = Self::loaded(i32::MAX as u32);

    #[inline]
    pub const fn loaded(base: u32) -> Self {
        Self { base, head: 0, tail: None }
    }

    /// Checks bytes that come from storage.
    pub fn checked(base: u64, extension: &[u8]) -> Result<Self> {
        // Ordinals below a stem, and those of a long value's pieces, come on top of the limit.
        if base > u64::from(Self::LAST.base) || extension.len() > MAX_EXTENSION_BYTES + 24 || extension.contains(&0) {
            return Err(Error::corrupt("a label is malformed"));
        }
        Ok(Self::extended(base as u32, extension))
    }

    fn extended(base: u32, extension: &[u8]) -> Self {
        let (first, rest) = extension.split_at(extension.len().min(8));
        let mut head = [0; 8];
        head[..first.len()].copy_from_slice(first);
        Self { base, head: u64::from_be_bytes(head), tail: (!rest.is_empty()).then(|| Rc::new(rest.to_vec())) }
    }

    #[inline]
    pub fn base(&self) -> u32 {
        self.base
    }

    #[inline]
    pub fn is_extended(&self) -> bool {
        self.head != 0
    }

    fn head_length(&self) -> usize {
        8 - self.head.trailing_zeros() as usize / 8
    }

    pub fn write_extension(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.head.to_be_bytes()[..self.head_length()]);
        out.extend_from_slice(self.tail.as_deref().map_or(&[], Vec::as_slice));
    }

    fn extension(&self) -> Vec<u8> {
        let mut extension = Vec::new();
        self.write_extension(&mut extension);
        extension
    }

    fn with(&self, part: Part) -> Self {
        let mut extension = self.extension();
        part.encode(&mut extension);
        Self::extended(self.base, &extension)
    }

    /// The label with this number, from 1, below a stem. Below a node's own label, these number the
    /// pieces of a long value.
    pub fn ordinal(&self, number: u32) -> Self {
        self.with(Part::Ordinal(number.into()))
    }

    /// The lowest label above this one. No node has it.
    #[inline]
    pub fn successor(&self) -> Self {
        match self.head_length() {
            8 => self.ordinal(0),
            length => Self { head: self.head | u64::from(part::LOWEST_BYTE) << (56 - 8 * length), ..self.clone() },
        }
    }

    /// The stem that an inserted node was numbered under.
    pub fn stem(&self) -> Option<Self> {
        let mut parts = Part::decode_all(&self.extension())?;
        parts.pop()?;
        Some(Self::of_parts(self.base, &parts))
    }

    /// The number of an inserted node under its stem.
    pub fn last_ordinal(&self) -> Option<u32> {
        match self.is_extended().then(|| Part::decode_all(&self.extension()))??.pop()? {
            Part::Ordinal(number) => number.try_into().ok(),
            _ => None,
        }
    }

    fn of_parts(base: u32, parts: &[Part]) -> Self {
        let mut extension = Vec::new();
        parts.iter().for_each(|part| part.encode(&mut extension));
        Self::extended(base, &extension)
    }

    /// Appends bytes that sort as labels do, and of which none is a prefix of another.
    pub fn write_key(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.base.to_be_bytes());
        self.write_extension(out);
        out.push(0);
    }

    /// Reads all of `key`, as [`Label::write_key`] wrote it.
    pub fn from_key(key: &[u8]) -> Result<Self> {
        match key.split_first_chunk() {
            Some((base, [extension @ .., 0])) => Self::checked(u32::from_be_bytes(*base).into(), extension),
            _ => Err(Error::corrupt("a key ends in no label")),
        }
    }
}

impl Ord for Label {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.base == other.base {
            (self.head, &self.tail).cmp(&(other.head, &other.tail))
        } else {
            self.base.cmp(&other.base)
        }
    }
}

impl PartialOrd for Label {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.base)?;
        match Part::decode_all(&self.extension()) {
            Some(parts) => parts.iter().try_for_each(|part| write!(out, ".{part}")),
            None => out.write_str(".?"),
        }
    }
}

impl fmt::Debug for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Serialize for Label {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        (self.base, self.extension()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let (base, extension) = <(u32, &[u8])>::deserialize(deserializer)?;
        Self::checked(base.into(), extension).map_err(serde::de::Error::custom)
    }
}
