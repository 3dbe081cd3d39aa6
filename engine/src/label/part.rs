//! One number of a label's path, in bytes that sort as the numbers do.
//!
//! The first byte tells an anchor, a sign and a count of digits. The digits are the distance from the
//! anchor in base 128, with the high bit set, and complemented when the number lies below it. A place has first
//! bytes of its own, above those.

use crate::{MirrorId, Place};
use std::fmt;

/// Counters start at 0 and at plus and minus this, so numbers near those three are short.
pub(super) const FAR: i64 = 1 << 40;

/// `Ordinal(0)`.
pub(super) const LOWEST_BYTE: u8 = 1;

const MOST_DIGITS: i64 = 6;

/// The first byte of 0, and how far those of the other anchors are from it.
const ZERO_BYTE: i64 = 0x30;
const ANCHOR_SPACING: i64 = 0x10;

/// The first byte of a place whose round has no digits.
const PLACED_BYTE: u8 = 0x50;
/// Stands where a place will. No other byte of a label has this value.
pub(super) const UNPLACED_BYTE: u8 = 0x60;
pub(super) const MOST_PLACE_BYTES: usize = 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    /// Counts the positions that were made together.
    Ordinal(i64),
    /// Chosen to fit between neighbours.
    Step(i64),
    /// An append: the round, sum and origin of its entry, and the number of its step there.
    Placed(u64, u64, MirrorId, u64),
    Unplaced(u64),
}

/// Appends `zero` plus the count of digits, and the digits.
fn encode_number(zero: u8, number: u64, out: &mut Vec<u8>) {
    let digits = (64 - number.leading_zeros()).div_ceil(7);
    out.push(zero + digits as u8);
    out.extend((0..digits).rev().map(|digit| (number >> (7 * digit)) as u8 | 0x80));
}

fn decode_number(zero: u8, bytes: &mut &[u8]) -> Option<u64> {
    let count = bytes.split_off_first()?.checked_sub(zero)?;
    let digits = bytes.split_off(..usize::from(count))?;
    digits.iter().try_fold(0u64, |sum, digit| Some(sum.checked_mul(128)? | u64::from(digit & 0x7f)))
}

/// Appends what takes the place of [`UNPLACED_BYTE`].
pub(super) fn encode_place(place: Place, out: &mut Vec<u8>) {
    encode_number(PLACED_BYTE, place.round, out);
    encode_number(LOWEST_BYTE, place.sum, out);
    encode_number(LOWEST_BYTE, place.origin.into(), out);
}

fn decode_append(bytes: &mut &[u8]) -> Option<Part> {
    if let Some(rest) = bytes.strip_prefix(&[UNPLACED_BYTE]) {
        *bytes = rest;
        return decode_number(LOWEST_BYTE, bytes).map(Part::Unplaced);
    }
    let [round, sum, origin, step] =
        [PLACED_BYTE, LOWEST_BYTE, LOWEST_BYTE, LOWEST_BYTE].map(|zero| decode_number(zero, bytes));
    Some(Part::Placed(round?, sum?, origin?.try_into().ok()?, step?))
}

fn nearest_anchor(number: i64) -> i64 {
    (number + FAR / 2).div_euclid(FAR).clamp(-1, 1)
}

impl Part {
    pub fn encode(self, out: &mut Vec<u8>) {
        let (origin, offset) = match self {
            Self::Ordinal(number) => (LOWEST_BYTE.into(), number),
            Self::Step(number) => {
                let anchor = nearest_anchor(number);
                (ZERO_BYTE + anchor * ANCHOR_SPACING, number - anchor * FAR)
            }
            Self::Placed(round, sum, origin, step) => {
                encode_place(Place { round, sum, origin, sequence: 0 }, out);
                return encode_number(LOWEST_BYTE, step, out);
            }
            Self::Unplaced(step) => {
                out.push(UNPLACED_BYTE);
                return encode_number(LOWEST_BYTE, step, out);
            }
        };
        let digits = (64 - offset.unsigned_abs().leading_zeros()).div_ceil(7);
        out.push((origin + offset.signum() * i64::from(digits)) as u8);
        let bits = if offset < 0 { !offset.unsigned_abs() } else { offset.unsigned_abs() };
        out.extend((0..digits).rev().map(|digit| (bits >> (7 * digit)) as u8 | 0x80));
    }

    pub fn decode_all(mut bytes: &[u8]) -> Option<Vec<Self>> {
        let mut parts = Vec::new();
        while let Some((&first, rest)) = bytes.split_first() {
            if first >= PLACED_BYTE {
                parts.push(decode_append(&mut bytes)?);
                continue;
            }
            let first = i64::from(first);
            let is_ordinal = first <= i64::from(LOWEST_BYTE) + MOST_DIGITS;
            let anchor = (first - ZERO_BYTE + ANCHOR_SPACING / 2).div_euclid(ANCHOR_SPACING).clamp(-1, 1);
            let signed = first - if is_ordinal { LOWEST_BYTE.into() } else { ZERO_BYTE + anchor * ANCHOR_SPACING };
            let digits;
            (digits, bytes) =
                rest.split_at_checked(signed.unsigned_abs() as usize).filter(|_| signed.abs() <= MOST_DIGITS)?;
            let flip = if signed < 0 { 0x7f } else { 0 };
            let offset =
                signed.signum() * digits.iter().fold(0, |sum, digit| sum << 7 | i64::from(digit & 0x7f ^ flip));
            parts.push(if is_ordinal { Self::Ordinal(offset) } else { Self::Step(anchor * FAR + offset) });
        }
        Some(parts)
    }
}

impl fmt::Display for Part {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Ordinal(number) => write!(out, "#{number}"),
            Self::Placed(round, sum, origin, step) => write!(out, "({round},{sum},{origin}){step}"),
            Self::Unplaced(step) => write!(out, "(own){step}"),
            Self::Step(number) => match nearest_anchor(number) {
                0 => write!(out, "{number}"),
                anchor => write!(out, "{}{:+}", if anchor < 0 { 'L' } else { 'R' }, number - anchor * FAR),
            },
        }
    }
}
