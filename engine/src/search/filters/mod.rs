//! The matches of a test, for position filters and `not in`.
//!
//! The standard lists all matches, and negates them by multiplying out. Here a match keeps what it excludes as a
//! list, and the matches of `ftand` are searched for with pruning. What is left of the product is counted in steps
//! and charged to the budget.

mod passing;
mod product;

use super::query::Test;
use super::{Query, Text};
use crate::model::Charge;
use crate::{Result, steps};
use passing::{Exclusion, Match, Span};
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

/// What a match counts for against the budget, and each of its spans.
const MATCH_BYTES: usize = 96;
const SPAN_BYTES: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Filter {
    Ordered,
    Window(i64),
    Distance(RangeInclusive<i64>),
    AtStart,
    AtEnd,
    EntireContent,
}

impl Filter {
    /// Whether its match is one span to the filters further out.
    fn joins(&self) -> bool {
        matches!(self, Self::Window(_) | Self::Distance(_))
    }
}

/// What the filters around a test ask of its matches.
#[derive(Clone, Copy)]
struct Demands<'a> {
    /// Those of the nearest selection. They are applied here.
    filters: &'a [Filter],
    /// The most words from a match's first to its last.
    reach: i64,
    /// More occurrences than `occurs` asks for may be needed, to fill gaps.
    fills_gaps: bool,
    wanted: Wanted,
}

/// What is used of the matches that pass.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Existence,
    /// The first and last word.
    Ends,
    Spans,
}

const NO_DEMANDS: Demands<'_> =
    Demands { filters: &[], reach: u32::MAX as i64, fills_gaps: false, wanted: Wanted::Spans };

/// Takes a match, and gives true to end the search.
type Visit<'a> = &'a mut dyn FnMut(&mut Charge, Match) -> Result<bool>;

pub(super) struct Matcher<'a> {
    query: &'a Query,
    text: &'a Text<'a>,
    charge: Charge,
}

impl<'a> Matcher<'a> {
    pub fn new(query: &'a Query, text: &'a Text<'a>) -> Self {
        Self { query, text, charge: query.budget.charge() }
    }

    pub fn has_match(mut self, test: &Test) -> Result<bool> {
        self.each(test, Demands { wanted: Wanted::Existence, ..NO_DEMANDS }, &mut |_, found| {
            Ok(found.exclusions.iter().all(Exclusion::is_met))
        })
    }

    /// In order of their first words. Those without words come last.
    fn all(&mut self, test: &Test, demands: Demands<'_>) -> Result<Vec<Match>> {
        let mut all = Vec::new();
        self.each(test, Demands { filters: &[], wanted: Wanted::Spans, ..demands }, &mut |charge, found| {
            let excluded: usize = found.exclusions.iter().map(Exclusion::unshared_spans).sum();
            charge.add(MATCH_BYTES + SPAN_BYTES * (found.spans.len() + excluded))?;
            all.push(found);
            Ok(false)
        })?;
        steps::sort(all.len(), 0)?;
        all.sort_by_key(|found| found.first);
        Ok(all)
    }

    /// Returns whether `visit` ended the search.
    fn each(&mut self, test: &Test, demands: Demands<'_>, visit: Visit<'_>) -> Result<bool> {
        steps::take(8)?;
        let matches = match test {
            Test::All(all) => {
                let mut factors = Vec::new();
                for inner in all {
                    factors.push(self.all(inner, demands)?);
                    if factors.last().is_some_and(Vec::is_empty) {
                        return Ok(false);
                    }
                }
                return self.combine(factors, demands, visit);
            }
            Test::Any(all) => {
                let mut ended = all.iter().map(|inner| self.each(inner, demands, visit));
                return ended.find(|ended| *ended != Ok(false)).unwrap_or(Ok(false));
            }
            Test::Filtered(inner, filters) => {
                let (words, own) = (self.text.words.clone(), self.demands(inner, filters, demands));
                return self.each(inner, own, &mut |charge, found| {
                    found.joined_by(filters).pass(demands.filters, &words, &mut |found| visit(charge, found))
                });
            }
            Test::Phrase(phrase) => self.phrase(*phrase)?,
            Test::Not(inner) => vec![Match::excluding(self.all(inner, NO_DEMANDS)?.into(), 0)],
            Test::NotIn(kept, others) => self.not_in(kept, others, demands)?,
            Test::Occurs(inner, count) => self.occurs(inner, count, demands)?,
        };
        for found in matches {
            if self.offer(found, demands, visit)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn offer(&mut self, found: Match, demands: Demands<'_>, visit: Visit<'_>) -> Result<bool> {
        found.pass(demands.filters, &self.text.words, &mut |found| visit(&mut self.charge, found))
    }

    fn demands<'f>(&self, test: &Test, filters: &'f [Filter], outer: Demands<'_>) -> Demands<'f> {
        let reach = |filter: &Filter| match filter {
            Filter::Window(size) => *size,
            Filter::Distance(gap) => self.widest(test, (*gap.end()).clamp(0, NO_DEMANDS.reach)),
            _ => outer.reach,
        };
        let has_gaps = filters.iter().any(|filter| matches!(filter, Filter::Distance(_) | Filter::EntireContent));
        let wanted = match outer.wanted {
            Wanted::Existence if outer.filters.is_empty() => Wanted::Existence,
            _ if filters.iter().any(Filter::joins) && !outer.fills_gaps => Wanted::Ends,
            _ => Wanted::Spans,
        };
        let reach = filters.iter().map(reach).fold(outer.reach, i64::min);
        Demands { filters, reach, fills_gaps: outer.fills_gaps || has_gaps, wanted }
    }

    /// The most words that a match spans if `gap` words may follow each of its phrases.
    fn widest(&self, test: &Test, gap: i64) -> i64 {
        steps::count(1);
        match test {
            Test::Phrase(phrase) => self.query.phrases[*phrase].len() as i64 + gap,
            Test::All(all) => all.iter().map(|inner| self.widest(inner, gap)).fold(0, i64::saturating_add),
            Test::Any(all) => all.iter().map(|inner| self.widest(inner, gap)).max().unwrap_or(0),
            Test::NotIn(kept, _) => self.widest(kept, gap),
            Test::Not(_) => 0,
            Test::Occurs(..) | Test::Filtered(..) => NO_DEMANDS.reach,
        }
    }

    fn phrase(&mut self, phrase: usize) -> Result<Vec<Match>> {
        let (mut starts, length) = (Vec::new(), self.query.phrases[phrase].len() as i64);
        self.query.each_start(phrase, self.text, |start| {
            starts.push(i64::from(start));
            false
        })?;
        self.charge.add(starts.len() * MATCH_BYTES)?;
        let span = |first| Span { first, last: first + length - 1, phrase, is_solid: true };
        Ok(starts.into_iter().map(|first| Match::of(vec![span(first)], Vec::new())).collect())
    }

    fn not_in(&mut self, kept: &Test, others: &Test, demands: Demands<'_>) -> Result<Vec<Match>> {
        let (all, others) = (self.all(kept, demands)?, self.all(others, NO_DEMANDS)?);
        let widest = others.iter().map(Match::width).max().unwrap_or(0);
        let mut kept = Vec::new();
        'all: for found in all {
            for other in &others[starting(&others, found.last - widest + 1..=found.first)] {
                steps::take(1 + found.spans.len() * other.spans.len())?;
                if found.spans.iter().all(|span| other.covers(span.first..=span.last)) {
                    continue 'all;
                }
            }
            kept.push(found);
        }
        Ok(kept)
    }

    /// If some choice of the occurrences passes a filter, so does a run of them that leaves none out.
    fn occurs(&mut self, words: &Test, count: &RangeInclusive<i64>, demands: Demands<'_>) -> Result<Vec<Match>> {
        if count.is_empty() || *count.end() < 0 {
            return Ok(Vec::new());
        }
        let all: Rc<[Match]> = self.all(words, demands)?.into();
        let limit = Match::excluding(all.clone(), *count.end() as usize);
        let least = (*count.start()).max(0) as usize;
        let mut runs = Vec::from_iter((least == 0).then(|| limit.clone()));
        for first in 0..all.len() {
            let longest = if demands.fills_gaps { usize::MAX } else { least.max(1) };
            for length in least.max(1)..=longest.min(all.len() - first) {
                let run = Match::product(all[first..first + length].iter().chain([&limit]))?;
                if run.width() > demands.reach {
                    break;
                }
                self.charge.add(MATCH_BYTES + SPAN_BYTES * run.spans.len())?;
                runs.push(run);
            }
        }
        Ok(runs)
    }
}

/// The matches whose first word is in a range.
fn starting(matches: &[Match], firsts: RangeInclusive<i64>) -> Range<usize> {
    let start = matches.partition_point(|found| found.first < *firsts.start());
    start..start + matches[start..].partition_point(|found| found.first <= *firsts.end())
}
