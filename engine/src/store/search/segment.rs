//! A segment: the postings of a run of positions, in order of term. It is written once.

use super::bytes::{Input, push_after, push_bytes, push_number};
use super::rows::{IndexRows, Kind};
use crate::storage::key_after;
use crate::{Result, words};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::{ControlFlow, Range};
use std::rc::Rc;

/// Four such rows fill a page of the table.
const ROW_BYTES: usize = 1880;

/// A longer word is cut, and marked by a byte that UTF-8 lacks.
const LONGEST_WORD: usize = 255;
const CUT: u8 = 0xFF;

pub fn stored_word(term: &str) -> Cow<'_, [u8]> {
    match term.as_bytes().split_at_checked(LONGEST_WORD) {
        Some((start, [_, ..])) => [start, &[CUT]].concat().into(),
        _ => term.as_bytes().into(),
    }
}

type Filter = Rc<dyn Fn(&str) -> bool>;

/// Some terms of an index.
#[derive(Clone)]
pub struct Terms {
    pub(super) range: Range<Vec<u8>>,
    are_words: bool,
    /// With a text that tells it from other filters.
    filter: Option<(String, Filter)>,
}

impl PartialEq for Terms {
    fn eq(&self, other: &Self) -> bool {
        self.range == other.range && self.filter.as_ref().map(|(id, _)| id) == other.filter.as_ref().map(|(id, _)| id)
    }
}

impl Terms {
    pub fn exact(term: &str) -> Self {
        let term = stored_word(term);
        Self { range: term.to_vec()..key_after(&term), are_words: true, filter: None }
    }

    pub fn prefix(prefix: &str) -> Self {
        let prefix = stored_word(prefix);
        Self { range: prefix.to_vec()..[&*prefix, &[CUT, CUT]].concat(), are_words: true, filter: None }
    }

    /// Those with a prefix that `accepts`. Filters with the same `id` must be the same.
    pub fn matching(prefix: &str, id: &str, accepts: Filter) -> Self {
        Self { filter: Some((id.to_owned(), accepts)), ..Self::prefix(prefix) }
    }

    pub(super) fn of_values(range: Range<Vec<u8>>) -> Self {
        Self { range, are_words: false, filter: None }
    }

    fn is_one(&self) -> bool {
        self.range.end.strip_suffix(&[0]) == Some(&self.range.start)
    }

    /// `None` for a word that was cut.
    pub(super) fn include(&self, term: &[u8]) -> Option<bool> {
        let is_no_word = term == words::PARTED.as_bytes() && !self.is_one();
        if *term < *self.range.start || *term >= *self.range.end || is_no_word {
            return Some(false);
        }
        if self.are_words && term.last() == Some(&CUT) {
            return None;
        }
        self.filter.as_ref().map_or(Some(true), |(_, accepts)| str::from_utf8(term).ok().map(&**accepts))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    pub number: u32,
    pub positions: Range<u64>,
    /// How many of them belonged to stretches when it was written,
    pub size: u64,
    /// and how many of those no longer do.
    pub dead: u64,
}

/// Some of a term's positions, as they are stored.
#[derive(Clone, Copy)]
pub struct Run<'a>(&'a [u8]);

impl Run<'_> {
    pub fn len(self) -> usize {
        self.0.iter().filter(|&&byte| byte < 0x80).count()
    }

    /// `position` is the first of the segment. Gives the run's last.
    #[inline]
    pub fn each(self, mut position: u64, mut visit: impl FnMut(u64)) -> Result<u64> {
        let mut input = Input(self.0);
        while !input.0.is_empty() {
            position = position.wrapping_add(input.number()?);
            visit(position);
        }
        Ok(position)
    }
}

/// The next run of a row, whose term replaces the one before.
#[inline]
pub fn next_run<'a>(input: &mut Input<'a>, term: &mut Vec<u8>) -> Result<Option<Run<'a>>> {
    if input.0.is_empty() {
        return Ok(None);
    }
    input.after(term)?;
    input.bytes().map(|bytes| Some(Run(bytes)))
}

impl IndexRows<'_> {
    pub fn segment_key(self, number: u32) -> Vec<u8> {
        self.key(Kind::Terms, &number.to_be_bytes())
    }

    /// A row has the key of its last posting. Zeros in the term are escaped, so that keys sort as terms do.
    pub fn posting_key(self, number: u32, term: &[u8], position: u64) -> Vec<u8> {
        let mut key = self.segment_key(number);
        term.iter().for_each(|&byte| key.extend([byte].into_iter().chain((byte == 0).then_some(1))));
        key.extend([0, 0].into_iter().chain(position.to_be_bytes()));
        key
    }

    /// Visits the runs of the terms in a range, but for some that end before the position `first`.
    pub fn runs(
        self,
        segment: &Segment,
        terms: &Range<Vec<u8>>,
        first: u64,
        mut visit: impl FnMut(&[u8], Run<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (from, mut term) = (self.posting_key(segment.number, &terms.start, first), Vec::new());
        self.scan(&self.segment_key(segment.number), &from, |_, body| {
            let mut input = Input(body);
            while let Some(run) = next_run(&mut input, &mut term)? {
                if term >= terms.end || (term >= terms.start && visit(&term, run)?.is_break()) {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    /// Adds the positions of some terms that lie in `window`. Each that it reads uses up one of `budget`, and the
    /// result is `false` if that ends, if `found` comes to more than `most`, or if a word was cut.
    pub fn collect(
        self,
        (segment, window): (&Segment, &Range<u64>),
        terms: &Terms,
        (budget, most): (&mut usize, usize),
        found: &mut Vec<u64>,
    ) -> Result<bool> {
        let (mut is_whole, is_one) = (true, terms.is_one());
        self.runs(segment, &terms.range, window.start, |term, run| {
            let (is_sought, mut is_past) = (terms.include(term), false);
            if is_sought == Some(true) {
                *budget = budget.saturating_sub(run.len());
                let last = run.each(segment.positions.start, |position| {
                    if window.contains(&position) {
                        found.push(position);
                    }
                })?;
                is_past = is_one && last >= window.end;
            }
            is_whole = is_sought.is_some() && *budget > 0 && found.len() <= most;
            Ok(if is_whole && !is_past { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(is_whole)
    }
}

/// Packs postings, which must come in order, into the rows of a segment.
pub struct Packer<'a> {
    rows: IndexRows<'a>,
    number: u32,
    first: u64,
    /// The keys and bodies of the rows that are full.
    pub full: Vec<(Vec<u8>, Vec<u8>)>,
    row: Vec<u8>,
    /// The last term in `row`.
    packed: Vec<u8>,
    term: Vec<u8>,
    run: Vec<u8>,
    position: u64,
}

impl<'a> Packer<'a> {
    pub fn new(rows: IndexRows<'a>, number: u32, first: u64) -> Self {
        let (full, row, packed, term, run) = Default::default();
        Self { rows, number, first, full, row, packed, term, run, position: first }
    }

    pub fn start(&mut self, term: &[u8]) {
        self.end_run();
        term.clone_into(&mut self.term);
    }

    #[inline]
    pub fn push(&mut self, position: u64) {
        let previous = if self.run.is_empty() { self.first } else { self.position };
        push_number(&mut self.run, position.wrapping_sub(previous));
        self.position = position;
        if self.row.len() + self.run.len() + 2 * self.term.len() >= ROW_BYTES {
            self.end_row();
        }
    }

    fn end_run(&mut self) {
        if !self.run.is_empty() {
            push_after(&mut self.row, &self.packed, &self.term);
            push_bytes(&mut self.row, &self.run);
            self.packed.clone_from(&self.term);
            self.run.clear();
        }
    }

    pub fn end_row(&mut self) {
        self.end_run();
        if !self.row.is_empty() {
            self.full
                .push((self.rows.posting_key(self.number, &self.packed, self.position), std::mem::take(&mut self.row)));
            self.packed.clear();
        }
    }
}
