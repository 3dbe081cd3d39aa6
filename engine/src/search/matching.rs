//! Whether a text matches. Only position filters and `not in` need the matches themselves, which `filters` makes.

use super::Query;
use super::filters::{Filter, Matcher};
use super::query::Test;
use crate::{Result, steps};
use std::ops::Range;

/// All that a query needs to know of a text.
pub struct Text<'a> {
    /// The positions of its words, which need not start at 0.
    pub words: Range<u32>,
    /// For each token of the query, those at which it stands, rising.
    pub positions: &'a [&'a [u32]],
}

impl Query {
    #[inline]
    pub fn matches(&self, text: &Text<'_>) -> Result<bool> {
        self.holds(&self.test, text)
    }

    /// Whether a text matches as soon as it has one of the tokens.
    pub fn is_any_token(&self) -> bool {
        let is_token =
            |test: &Test| matches!(test, Test::Phrase(phrase) if matches!(self.phrases[*phrase][..], [Some(_)]));
        is_token(&self.test) || matches!(&self.test, Test::Any(all) if all.iter().all(is_token))
    }

    /// Whether a text that matches still does with more words before and after it.
    pub fn is_monotone(&self) -> bool {
        fn is_monotone(test: &Test) -> bool {
            let is_relative =
                |filter: &Filter| matches!(filter, Filter::Ordered | Filter::Window(_) | Filter::Distance(_));
            match test {
                Test::Phrase(_) => true,
                Test::Occurs(_, count) => *count.end() == i64::MAX,
                Test::All(all) | Test::Any(all) => all.iter().all(is_monotone),
                Test::Not(_) | Test::NotIn(..) => false,
                Test::Filtered(inner, filters) => filters.iter().all(is_relative) && is_monotone(inner),
            }
        }
        is_monotone(&self.test)
    }

    fn holds(&self, test: &Test, text: &Text<'_>) -> Result<bool> {
        steps::take(1)?;
        let any_is = |wanted: bool, all: &[Test]| {
            all.iter().map(|inner| self.holds(inner, text)).find(|held| *held != Ok(!wanted)).transpose()
        };
        match test {
            Test::Phrase(phrase) => self.each_start(*phrase, text, |_| true),
            Test::Occurs(inner, count) => Ok(count.contains(&self.count(inner, text)?)),
            Test::All(all) => Ok(any_is(false, all)?.is_none()),
            Test::Any(all) => Ok(any_is(true, all)?.is_some()),
            Test::Not(inner) => self.holds(inner, text).map(|held| !held),
            Test::NotIn(..) | Test::Filtered(..) => Matcher::new(self, text).has_match(test),
        }
    }

    /// The matches of words. Those of `all` are all ways to pick one match of each phrase.
    fn count(&self, test: &Test, text: &Text<'_>) -> Result<i64> {
        match test {
            Test::Phrase(phrase) => self.occurrences(*phrase, text).map(i64::from),
            Test::All(all) => all.iter().try_fold(1, |count, one| Ok(self.count(one, text)?.saturating_mul(count))),
            Test::Any(all) => all.iter().try_fold(0, |count, one| Ok(self.count(one, text)?.saturating_add(count))),
            _ => unreachable!("the grammar allows \"occurs\" only after words"),
        }
    }

    #[inline]
    pub(super) fn occurrences(&self, phrase: usize, text: &Text<'_>) -> Result<u32> {
        if let [Some(token)] = self.phrases[phrase][..] {
            return steps::take(1).map(|()| text.positions[token].len() as u32);
        }
        let mut count = 0;
        self.each_start(phrase, text, |_| {
            count += 1;
            false
        })?;
        Ok(count)
    }

    /// Visits the positions at which a phrase starts, until `visit` gives true. Returns whether it did.
    #[inline]
    pub(super) fn each_start(
        &self,
        phrase: usize,
        text: &Text<'_>,
        mut visit: impl FnMut(u32) -> bool,
    ) -> Result<bool> {
        let phrase = &self.phrases[phrase];
        steps::take(phrase.len())?;
        let Some(spare) = text.words.len().checked_sub(phrase.len()) else { return Ok(false) };
        let starts = text.words.start..=text.words.start + spare as u32;
        let lists = phrase.iter().zip(0u32..).filter_map(|(token, offset)| Some((text.positions[(*token)?], offset)));
        let Some((rarest, offset)) = lists.clone().min_by_key(|(list, _)| list.len()) else {
            return steps::take(spare).map(|()| starts.into_iter().any(visit));
        };
        for start in rarest.iter().filter_map(|at| at.checked_sub(offset)).filter(|start| starts.contains(start)) {
            steps::take(phrase.len())?;
            if lists.clone().all(|(list, offset)| list.binary_search(&(start + offset)).is_ok()) && visit(start) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
