//! One match, and what each position filter makes of it.

use super::{Filter, starting};
use crate::{Result, steps};
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

/// The words of a phrase, or those from the first to the last of a match that a filter has joined.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: i64,
    pub last: i64,
    /// Its place in the query.
    pub phrase: usize,
    /// All of its words were matched.
    pub is_solid: bool,
}

impl Span {
    fn is_in_order_with(&self, other: &Self) -> bool {
        (self.first <= other.first && self.phrase <= other.phrase)
            || (self.first >= other.first && self.phrase >= other.phrase)
    }

    /// The words between the two.
    fn distance(&self, other: &Self) -> i64 {
        if self.first <= other.first { other.first - self.last - 1 } else { self.first - other.last - 1 }
    }
}

/// Matches of which only so many may be left when all filters have dropped those that they do not see.
#[derive(Clone)]
pub struct Exclusion {
    matches: Rc<[Match]>,
    allowed: usize,
}

impl Exclusion {
    pub fn is_met(&self) -> bool {
        self.matches.len() <= self.allowed
    }

    pub fn unshared_spans(&self) -> usize {
        let spans = || self.matches.iter().map(|found| 3 + found.spans.len()).sum();
        1 + if Rc::strong_count(&self.matches) == 1 { spans() } else { 0 }
    }
}

#[derive(Clone)]
pub struct Match {
    /// In order of their first words, and then as in the query.
    pub spans: Vec<Span>,
    pub exclusions: Vec<Exclusion>,
    pub first: i64,
    pub last: i64,
}

impl Match {
    /// The first word of a match that has none.
    pub const NOWHERE: i64 = 1 << 40;

    pub fn of(spans: Vec<Span>, exclusions: Vec<Exclusion>) -> Self {
        let first = spans.first().map_or(Self::NOWHERE, |span| span.first);
        Self { first, last: spans.iter().map(|span| span.last).max().unwrap_or(-1), spans, exclusions }
    }

    pub fn excluding(matches: Rc<[Self]>, allowed: usize) -> Self {
        Self::of(Vec::new(), Vec::from_iter(Some(Exclusion { matches, allowed }).filter(|it| !it.is_met())))
    }

    pub fn product<'a>(parts: impl Iterator<Item = &'a Self>) -> Result<Self> {
        let (mut spans, mut exclusions) = (Vec::new(), Vec::new());
        for part in parts {
            steps::take(4 + part.spans.len() + part.exclusions.len())?;
            spans.extend_from_slice(&part.spans);
            exclusions.extend_from_slice(&part.exclusions);
        }
        steps::sort(spans.len(), 0)?;
        spans.sort_by_key(|span: &Span| (span.first, span.phrase));
        Ok(Self::of(spans, exclusions))
    }

    pub fn width(&self) -> i64 {
        (self.last - self.first + 1).max(0)
    }

    pub fn covers(&self, words: RangeInclusive<i64>) -> bool {
        Self::lie_over(self.spans.iter(), words)
    }

    fn lie_over<'a>(spans: impl Iterator<Item = &'a Span>, words: RangeInclusive<i64>) -> bool {
        let step = |next: i64, span: &Span| if span.first <= next { next.max(span.last + 1) } else { next };
        spans.fold(*words.start(), step) > *words.end()
    }

    fn covers_solidly(&self, words: RangeInclusive<i64>) -> bool {
        Self::lie_over(self.spans.iter().filter(|span| span.is_solid), words)
    }

    /// What the filters further out see of a match that has passed these.
    pub fn joined_by(self, filters: &[Filter]) -> Self {
        match self.spans.iter().map(|span| span.phrase).min().filter(|_| filters.iter().any(Filter::joins)) {
            Some(phrase) => {
                let (first, last) = (self.first, self.last);
                Self { spans: vec![Span { first, last, phrase, is_solid: self.covers_solidly(first..=last) }], ..self }
            }
            None => self,
        }
    }

    /// The same with only those excluded matches that start in `firsts` and whose spans are all `seen`.
    fn seeing(&self, firsts: RangeInclusive<i64>, seen: impl Fn(&Span) -> bool) -> Result<Self> {
        let mut exclusions = Vec::new();
        for Exclusion { matches, allowed } in &self.exclusions {
            let (near, wordless) =
                (starting(matches, firsts.clone()), starting(matches, Self::NOWHERE..=Self::NOWHERE));
            let mut left = Vec::new();
            for found in matches[near].iter().chain(&matches[wordless]) {
                steps::take(4 + found.spans.len() * self.spans.len())?;
                left.extend(found.spans.iter().all(&seen).then(|| found.clone()));
            }
            exclusions.extend(Some(Exclusion { matches: left.into(), allowed: *allowed }).filter(|it| !it.is_met()));
        }
        Ok(Self { spans: self.spans.clone(), exclusions, ..*self })
    }

    /// Visits what the filters leave of it in a text with these words, until `visit` gives true.
    pub fn pass(
        self,
        filters: &[Filter],
        words: &Range<u32>,
        visit: &mut dyn FnMut(Self) -> Result<bool>,
    ) -> Result<bool> {
        steps::take(4 + self.spans.len() + self.exclusions.len())?;
        let Some((filter, rest)) = filters.split_first() else { return visit(self) };
        let (start, end, anywhere) = (i64::from(words.start), i64::from(words.end) - 1, 0..=Self::NOWHERE - 1);
        let passed = match filter {
            Filter::Ordered => {
                steps::take(self.spans.len() * self.spans.len() / 8)?;
                let is_in_order = |span: &Span| self.spans.iter().all(|other| span.is_in_order_with(other));
                self.spans.iter().all(is_in_order).then(|| self.seeing(anywhere, is_in_order)).transpose()?
            }
            Filter::Distance(allowed) => {
                let is_near = |span: &Span| self.spans.iter().any(|own| allowed.contains(&own.distance(span)));
                let is_kept = self.spans.windows(2).all(|pair| allowed.contains(&pair[0].distance(&pair[1])));
                is_kept.then(|| self.seeing(anywhere, is_near)).transpose()?
            }
            Filter::Window(size) => {
                for first in self.windows(*size)? {
                    let seen = self.seeing(first..=first + size - 1, |span| span.last < first + size)?;
                    if seen.pass(rest, words, visit)? {
                        return Ok(true);
                    }
                }
                None
            }
            Filter::AtStart => (self.first == start).then_some(self),
            Filter::AtEnd => (self.last == end && !self.spans.is_empty()).then_some(self),
            Filter::EntireContent => self.covers_solidly(start..=end).then_some(self),
        };
        passed.map_or(Ok(false), |passed| passed.pass(rest, words, visit))
    }

    /// Where a window around it may start: as early as it can, or just after an excluded match has started.
    fn windows(&self, size: i64) -> Result<Vec<i64>> {
        if self.spans.is_empty() || self.width() > size {
            return Ok(Vec::new());
        }
        let earliest = self.last - size + 1;
        let mut firsts = vec![earliest];
        for Exclusion { matches, .. } in &self.exclusions {
            let before = &matches[starting(matches, earliest..=self.first - 1)];
            steps::take(2 + before.len())?;
            firsts.extend(before.iter().map(|found| found.first + 1));
        }
        Ok(firsts)
    }
}
