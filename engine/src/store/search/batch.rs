//! The postings of some stretches in memory, before they are a segment or in place of one.

use super::content::Content;
use super::rows::Span;
use super::segment::Terms;
use super::spec::{IndexKind, Spec};
use super::stretch::{Draft, Header, Stretch};
use crate::document::DocumentId;
use crate::{Result, interrupt};
use foldhash::HashMap;
use std::ops::Range;
use twox_hash::XxHash3_64;

/// A term's number in its batch.
pub type Term = u32;

/// What a posting adds to its stretch's sum. `term` is the XXH3-64 of its term.
pub fn posting_hash(term: u64, position: u64) -> u64 {
    term.wrapping_mul(position << 1 | 1)
}

#[derive(Default)]
pub struct Batch {
    pub positions: Range<u64>,
    /// Of the contents that it has taken.
    pub bytes: usize,
    /// The term of each word as it was written, which saves folding and stemming it again.
    pub words: HashMap<Box<str>, Term>,
    terms: HashMap<Box<[u8]>, Term>,
    hashes: Vec<u64>,
    /// Each with its distance from the first position. Those of one term ascend.
    postings: Vec<(Term, u32)>,
    /// Of the stretch that is being added.
    sum: u64,
}

impl Batch {
    pub fn starting_at(position: u64) -> Self {
        Self { positions: position..position, ..Self::default() }
    }

    pub fn term(&mut self, term: &[u8]) -> Term {
        self.terms.get(term).copied().unwrap_or_else(|| {
            self.terms.insert(term.into(), self.hashes.len() as Term);
            self.hashes.push(XxHash3_64::oneshot(term));
            self.hashes.len() as Term - 1
        })
    }

    /// `offset` counts from the start of the stretch that is being added.
    #[inline]
    pub fn post(&mut self, term: Term, offset: u32) {
        let position = self.positions.end + u64::from(offset);
        self.sum = self.sum.wrapping_add(posting_hash(self.hashes[term as usize], position));
        self.postings.push((term, (position - self.positions.start) as u32));
    }

    pub fn add(&mut self, spec: &Spec, document: DocumentId, content: &Content<'_>) -> Stretch {
        interrupt::poll();
        let mut draft = Draft::new(content, spec);
        let taken = match spec.kind {
            IndexKind::Text => super::text::post(content, spec, &mut draft, self),
            IndexKind::Range => super::range::post(content, &mut draft, self),
        };
        // A stretch goes by its positions, so it needs one.
        let positions = self.positions.end..self.positions.end + u64::from(taken.max(1));
        (self.positions.end, self.bytes) = (positions.end, self.bytes + content.bytes());
        let span = Span { from: content.from.clone(), to: content.to.clone(), positions };
        draft.finish(Header { document, span, sum: std::mem::take(&mut self.sum) })
    }

    /// The positions of any of some terms, in order. `None` if a term is too long to tell.
    pub fn positions_of(&self, sought: &[Terms]) -> Option<Vec<u64>> {
        let mut is_sought = vec![false; self.hashes.len()];
        for (term, &number) in &self.terms {
            for terms in sought {
                is_sought[number as usize] |= terms.include(term)?;
            }
        }
        let found = self.postings.iter().filter(|(term, _)| is_sought[*term as usize]);
        let mut positions: Vec<_> = found.map(|(_, distance)| self.positions.start + u64::from(*distance)).collect();
        positions.sort_unstable();
        positions.dedup();
        Some(positions)
    }

    /// Visits the terms in order, each with the distances of its positions from the first.
    pub fn each_term(&self, mut visit: impl FnMut(&[u8], &[u32]) -> Result<()>) -> Result<()> {
        let mut bounds = vec![0; self.hashes.len() + 2];
        self.postings.iter().for_each(|(term, _)| bounds[*term as usize + 2] += 1);
        (1..bounds.len()).for_each(|index| bounds[index] += bounds[index - 1]);
        let mut distances = vec![0; self.postings.len()];
        for &(term, distance) in &self.postings {
            let next = &mut bounds[term as usize + 1];
            distances[*next] = distance;
            *next += 1;
        }
        let mut terms: Vec<_> = self.terms.iter().map(|(term, &number)| (&**term, number as usize)).collect();
        terms.sort_unstable();
        terms.into_iter().try_for_each(|(term, number)| visit(term, &distances[bounds[number]..bounds[number + 1]]))
    }
}
