//! The terms of a range index. Each node of its names has one position, and a posting for each thing that it is.
//!
//! ```text
//! <book><year>1999</year></book>     year: the text "1999", the number 1999, written as an `Int`
//!                                    elements: there are `book`s; at depth 1; each has a `year`
//! ```
//!
//! What would make a comparison fail, or hold for a missing value, has terms too. So a plan that skips nodes skips no error.

mod post;

pub(super) use post::post;

use super::segment::Terms;
use crate::model::{NodeKind, NodeTest};
use crate::storage::{key_after, prefix_end};
use crate::store::key::{push_name_part, tag};
use crate::value::{Atomic, AtomicType, Moment};
use std::ops::Range;
use twox_hash::XxHash3_64;

/// How far below an element the index knows whether it has one node of a name, several or none.
pub const MOST_STEPS: usize = 3;

/// A longer text goes by its start.
const LONGEST_TEXT: usize = 96;

const SIGN: u64 = 1 << 63;

/// The orders that a value may have a place in. This is the byte after the name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Date = b'd' as isize,
    Number = b'n' as isize,
    Text = b's' as isize,
    DateTime = b't' as isize,
}

/// The other bytes after the name.
const LEXICAL: u8 = b'c';
const REPEATED: u8 = b'r';

/// What the terms of groups of elements start with.
const NAMED: [u8; 2] = [0, b'e'];
const COMPLETE: [u8; 2] = [0, b'f'];
const AT_DEPTH: [u8; 2] = [0, b'l'];

/// The narrowest type that a text casts to. Stored by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lexical {
    Int,
    Long,
    Decimal,
    Double,
    NotANumber,
    Date,
    DateTime,
    Other,
    /// The index lacks the value: the element is large, or lies in two stretches.
    Unknown,
    /// The element has other children than one text node. It has this term beside one of the others.
    Mixed,
}

/// A value as bytes that sort as it does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key {
    pub scale: Scale,
    pub bytes: Vec<u8>,
}

impl Key {
    fn of_text(text: &str) -> Self {
        Self { scale: Scale::Text, bytes: text.as_bytes()[..text.len().min(LONGEST_TEXT)].to_vec() }
    }

    /// `None` for NaN, and for a type that has no scale.
    pub fn of(value: &Atomic) -> Option<Self> {
        let (scale, bytes) = match value {
            Atomic::Text(text, _) => return Some(Self::of_text(text)),
            Atomic::Moment(moment, of @ (AtomicType::Date | AtomicType::DateTime)) => {
                let scale = if *of == AtomicType::Date { Scale::Date } else { Scale::DateTime };
                (scale, (moment.instant() ^ i128::MIN).to_be_bytes().to_vec())
            }
            _ => {
                // Adding zero takes the sign off a zero.
                let bits = (value.as_f64().filter(|number| value.is_numeric() && !number.is_nan())? + 0.0).to_bits();
                (Scale::Number, if bits & SIGN == 0 { bits | SIGN } else { !bits }.to_be_bytes().to_vec())
            }
        };
        Some(Self { scale, bytes })
    }

    /// Whether it may be the key of other texts too.
    pub fn is_cut(&self) -> bool {
        self.bytes.len() == LONGEST_TEXT
    }

    /// A value that has this key, or for a text that was cut its start.
    pub fn value(&self) -> Option<Atomic> {
        let moment = |of| {
            let instant = i128::from_be_bytes(self.bytes[..].try_into().ok()?) ^ i128::MIN;
            Some(Atomic::Moment(Moment::at_instant(instant)?, of))
        };
        match self.scale {
            Scale::Text => Some(Atomic::string(self.bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()))),
            Scale::Number => {
                let bits = u64::from_be_bytes(self.bytes[..].try_into().ok()?);
                Some(Atomic::Double(f64::from_bits(if bits & SIGN == 0 { !bits } else { bits ^ SIGN })))
            }
            Scale::Date => moment(AtomicType::Date),
            Scale::DateTime => moment(AtomicType::DateTime),
        }
    }
}

/// The terms of the nodes with one local name, in whichever namespace.
pub struct Values(Vec<u8>);

fn one(term: Vec<u8>) -> Terms {
    Terms::of_values(term.clone()..key_after(&term))
}

fn all_with(prefix: Vec<u8>) -> Range<Vec<u8>> {
    let end = prefix_end(&prefix).unwrap_or_default();
    prefix..end
}

impl Values {
    fn named(kind: Option<NodeKind>, local: &str) -> Self {
        let mut prefix = vec![if kind == Some(NodeKind::Attribute) { tag::ATTRIBUTES } else { tag::ELEMENTS }];
        push_name_part(&mut prefix, local);
        Self(prefix)
    }

    pub fn of(test: &NodeTest) -> Self {
        Self::named(test.kind, test.local.as_deref().unwrap_or_default())
    }

    fn term(&self, kind: u8, rest: &[u8]) -> Vec<u8> {
        [&self.0[..], &[kind], rest].concat()
    }

    pub(super) fn on(&self, scale: Scale) -> Range<Vec<u8>> {
        all_with(self.term(scale as u8, &[]))
    }

    /// Those from the bytes of one key up to those of another.
    pub fn between(&self, scale: Scale, low: &[u8], high: Option<&[u8]>) -> Terms {
        let term = |bytes: &[u8]| self.term(scale as u8, bytes);
        Terms::of_values(term(low)..high.map_or_else(|| self.on(scale).end, term))
    }

    fn lexical(&self, forms: Range<u8>) -> Terms {
        Terms::of_values(self.term(LEXICAL, &[forms.start])..self.term(LEXICAL, &[forms.end]))
    }

    pub fn written_as(&self, form: Lexical) -> Terms {
        self.lexical(form as u8..form as u8 + 1)
    }

    /// Those that are unknown, or written in no form from one to another.
    pub fn not_written_as(&self, [first, last]: [Lexical; 2]) -> [Terms; 2] {
        [self.lexical(0..first as u8), self.lexical(last as u8 + 1..Lexical::Mixed as u8)]
    }

    /// Those that may share with another their ancestor so many steps up.
    pub fn repeated(&self, steps: usize) -> Terms {
        Terms::of_values(self.term(REPEATED, &[])..self.term(REPEATED, &[steps as u8 + 1]))
    }
}

fn named_term(local: &str) -> Vec<u8> {
    [&NAMED[..], &Values::named(None, local).0[1..]].concat()
}

fn depth_term(depth: u16) -> Vec<u8> {
    [&AT_DEPTH[..], &depth.to_be_bytes()].concat()
}

fn complete_term(path: u64) -> Vec<u8> {
    [&COMPLETE[..], &path.to_be_bytes()].concat()
}

/// The hash of a path of names, given that of all but its first step. The empty path has 0.
fn path_hash(is_attribute: bool, local: &str, uri: &str, rest: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(
        XxHash3_64::oneshot_with_seed(rest ^ u64::from(is_attribute), uri.as_bytes()),
        local.as_bytes(),
    )
}

/// The groups of elements that may pass `test` at `depth`, and those in which each has a node at the end of `path`.
/// `None` unless the path has full names.
pub fn lacking(test: &NodeTest, depth: Option<u16>, path: &[&NodeTest]) -> Option<[Terms; 2]> {
    let hash = path.iter().rev().try_fold(0, |rest, step| {
        Some(path_hash(step.kind == Some(NodeKind::Attribute), step.local.as_deref()?, step.uri.as_deref()?, rest))
    })?;
    let groups = match (&test.local, depth) {
        (Some(local), _) => one(named_term(local)),
        (None, Some(depth)) => one(depth_term(depth)),
        (None, None) => Terms::of_values(all_with(AT_DEPTH.to_vec())),
    };
    Some([groups, one(complete_term(hash))])
}
