//! Searched words with wildcards: `.`, `.?`, `.*`, `.+` and `.{2,5}`. A backslash makes the next character plain.

use crate::error::excerpt;
use crate::words::{self, Form};
use crate::{Error, Result, steps};
use std::ops::RangeInclusive;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Plain(String),
    /// So many characters.
    Any(RangeInclusive<usize>),
}

fn malformed(text: &str) -> Error {
    Error::xquery("FTDY0020", format!("the wildcards in {} are malformed", excerpt(text)))
        .with_hint("They are . .? .* .+ and .{n,m}. A backslash makes the next character plain.")
}

/// The number of characters that a period stands for, given what follows it, and the rest of that.
fn quantifier(text: &str) -> Option<(RangeInclusive<usize>, &str)> {
    let number = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?;
    Some(match text.bytes().next() {
        Some(b'?') => (0..=1, &text[1..]),
        Some(b'*') => (0..=usize::MAX, &text[1..]),
        Some(b'+') => (1..=usize::MAX, &text[1..]),
        Some(b'{') => {
            let (bounds, rest) = text[1..].split_once('}')?;
            let (least, most) = bounds.split_once(',')?;
            (number(least)?..=number(most)?, rest)
        }
        _ => (1..=1, text),
    })
}

/// The words of `text`, each as its parts. A letter stands in for each wildcard while the text is split.
pub fn split(text: &str) -> Result<Vec<Vec<Part>>> {
    let (mut spelled, mut wildcards, mut rest) = (String::new(), Vec::new(), text.chars());
    while let Some(next) = rest.next() {
        match next {
            '\\' => spelled.push(rest.next().ok_or_else(|| malformed(text))?),
            '.' => {
                let (count, after) = quantifier(rest.as_str()).ok_or_else(|| malformed(text))?;
                // Katakana joins only with its own kind.
                let mut neighbours = spelled.chars().next_back().into_iter().chain(after.chars().next());
                let letter = if neighbours.any(|c| matches!(c, 'ァ'..='ヿ')) { 'ア' } else { 'a' };
                wildcards.push((spelled.len()..spelled.len() + letter.len_utf8(), count));
                spelled.push(letter);
                rest = after.chars();
            }
            plain => spelled.push(plain),
        }
    }
    let mut wildcards = wildcards.into_iter().peekable();
    let parts = words::split(&spelled).map(|(mut at, word)| {
        let (end, mut parts) = (at + word.len(), Vec::new());
        let plain = |from: usize, to: usize| (from < to).then(|| Part::Plain(spelled[from..to].to_owned()));
        while let Some((place, count)) = wildcards.next_if(|(place, _)| place.start < end) {
            parts.extend(plain(at, place.start).into_iter().chain([Part::Any(count)]));
            at = place.end;
        }
        parts.extend(plain(at, end));
        parts
    });
    Ok(parts.collect())
}

/// A word with wildcards, to be compared with terms.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern(Vec<Part>);

impl Pattern {
    pub(super) fn new(mut parts: Vec<Part>, term_of: impl Fn(&str) -> String) -> Self {
        for part in &mut parts {
            if let Part::Plain(plain) = part {
                *plain = term_of(plain);
            }
        }
        Self(parts)
    }

    /// A pattern is compared with whole words, never with stems.
    pub(super) fn form(form: Form) -> Form {
        Form { stemmer: None, ..form }
    }

    /// What every term that it matches starts with.
    pub fn prefix(&self) -> &str {
        if let Some(Part::Plain(prefix)) = self.0.first() { prefix } else { "" }
    }

    /// Follows all ways through the term at once, so the work is the product of the two lengths.
    pub fn matches(&self, term: &str) -> Result<bool> {
        steps::take(1 + self.prefix().len() / steps::COPIED_BYTES)?;
        let Some(term) = term.strip_prefix(self.prefix()) else { return Ok(false) };
        let parts = &self.0[usize::from(matches!(self.0.first(), Some(Part::Plain(_))))..];
        match parts {
            [Part::Any(count)] => return Ok(count.contains(&term.chars().count())),
            [.., Part::Plain(suffix)] if !term.ends_with(suffix) => return Ok(false),
            _ => {}
        }
        let offsets: Vec<usize> = term.char_indices().map(|(at, _)| at).chain([term.len()]).collect();
        // The numbers of characters that the parts so far can take, rising.
        let mut reached = vec![0usize];
        for part in parts {
            let mut next: Vec<usize> = Vec::new();
            match part {
                Part::Plain(plain) => {
                    steps::take(4 + reached.len() * (1 + plain.len() / steps::COPIED_BYTES))?;
                    let length = plain.chars().count();
                    next.extend(
                        reached.iter().filter(|&&at| term[offsets[at]..].starts_with(plain)).map(|at| at + length),
                    );
                }
                Part::Any(count) => {
                    steps::take(4 + offsets.len())?;
                    for at in reached {
                        let first = at.saturating_add(*count.start()).max(next.last().map_or(0, |last| last + 1));
                        next.extend(first..=at.saturating_add(*count.end()).min(offsets.len() - 1));
                    }
                }
            }
            reached = next;
        }
        Ok(reached.last() == Some(&(offsets.len() - 1)))
    }
}
