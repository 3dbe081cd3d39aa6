//! A segment: the terms of some documents. It is written once, and replaced when many of them have left it.
//!
//! Its postings are spread over buckets by the first bits of their terms. Segments of like size have as many buckets,
//! and the rows of one bucket are neighbours. So a lookup takes one seek for each size, and not for each segment.

use super::rows::{self, Editor, Kind, Member};
use crate::storage::{Storage, Table, prefix_end};
use crate::store::key::split_list;
use crate::store::version::try_scan;
use crate::{Result, interrupt};
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;
use twox_hash::XxHash3_64;

pub(super) type Term = u32;

/// A term and an ordinal, both big-endian.
pub(super) type Posting = [u8; 6];

pub(super) const MOST_BITS: u8 = 12;

/// A bucket has about this many postings at most, unless the segment has the most bits.
const BUCKET_POSTINGS: usize = 512;

/// A member counts for at least this many postings, which bounds the members of the smaller segments.
pub(super) const MEMBER_POSTINGS: usize = 32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Segment {
    pub number: u32,
    /// How many bits of a term choose its bucket.
    pub bits: u8,
    pub members: u32,
    /// Those that have changed or gone since.
    pub departed: u32,
}

pub(super) fn term(section: &[u8], hash: u32) -> Term {
    XxHash3_64::oneshot_with_seed(hash.into(), section) as Term
}

pub(super) fn posting(term: Term, ordinal: u16) -> Posting {
    let ([a, b, c, d], [e, f]) = (term.to_be_bytes(), ordinal.to_be_bytes());
    [a, b, c, d, e, f]
}

fn bucket_of(posting: &Posting, bits: u8) -> u16 {
    (u32::from(u16::from_be_bytes([posting[0], posting[1]])) << bits >> 16) as u16
}

fn bucket_key(bits: u8, bucket: u16) -> Vec<u8> {
    Kind::Terms.key(&[&[bits], &bucket.to_be_bytes()[..]].concat())
}

impl Segment {
    fn key(&self, bucket: u16) -> Vec<u8> {
        [&bucket_key(self.bits, bucket)[..], &self.number.to_be_bytes()].concat()
    }

    pub fn write(editor: &mut Editor<'_>, number: u32, members: usize, mut postings: Vec<Posting>) -> Result<Self> {
        let size = postings.len().max(members * MEMBER_POSTINGS);
        let bits = (0..MOST_BITS).step_by(4).find(|bits| size <= BUCKET_POSTINGS << bits).unwrap_or(MOST_BITS);
        let segment = Self { number, bits, members: members as u32, departed: 0 };
        postings.sort_unstable_by_key(|&[a, b, c, d, e, f]| u64::from_be_bytes([0, 0, a, b, c, d, e, f]));
        for bucket in postings.chunk_by(|one, other| bucket_of(one, bits) == bucket_of(other, bits)) {
            interrupt::poll();
            editor.insert(&segment.key(bucket_of(&bucket[0], bits)), bucket.as_flattened())?;
        }
        Ok(segment)
    }

    pub fn remove_postings(&self, editor: &mut Editor<'_>) -> Result<()> {
        (0..1 << self.bits.min(MOST_BITS)).try_for_each(|bucket| editor.take(&self.key(bucket)).map(drop))
    }
}

/// Adds the members that had an entry on a list. Some may have left since, or have another list with the same hash.
pub(super) fn look_up(storage: &dyn Storage, segments: &[Segment], list: &[u8], found: &mut Vec<Member>) -> Result<()> {
    let (section, hash) = split_list(list);
    let lowest = posting(term(section, hash), 0);
    for bits in (0..=MOST_BITS).filter(|&bits| segments.iter().any(|segment| segment.bits == bits)) {
        let from = bucket_key(bits, bucket_of(&lowest, bits));
        try_scan(storage, Table::Records, (&from, prefix_end(&from).as_deref()), |key, row| {
            let (postings, _) = rows::body(key, row)?.as_chunks();
            let segment = u32::from_be_bytes(*key.last_chunk().ok_or_else(rows::damaged)?);
            let rest = &postings[postings.partition_point(|posting| *posting < lowest)..];
            let same = rest.iter().take_while(|posting| posting[..4] == lowest[..4]);
            found.extend(same.map(|&[.., high, low]| Member { segment, ordinal: u16::from_be_bytes([high, low]) }));
            Ok(ControlFlow::Continue(()))
        })?;
    }
    Ok(())
}
