//! Okapi BM25, with each sought phrase as one term.

use super::{Query, Text};
use crate::Result;

/// How soon more occurrences stop counting, and how much a text's length counts.
const K1: f64 = 1.2;
const B: f64 = 0.75;

/// A text that is alone in its corpus is measured against so many words, so that its length still counts.
const USUAL_LENGTH: f64 = 20.0;

/// The texts among which one is scored.
#[derive(Clone, Debug, Default)]
pub struct Corpus {
    pub texts: u64,
    pub words: u64,
    /// For each sought phrase, how many of the texts have it.
    having: Vec<u64>,
    weights: Vec<f64>,
}

impl Query {
    /// For each sought phrase, its tokens.
    pub fn sought_tokens(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        self.sought.iter().map(|&phrase| self.phrases[phrase].iter().flatten().copied())
    }

    /// Whether it seeks a single word.
    pub fn seeks_one_token(&self) -> bool {
        matches!(self.sought[..], [phrase] if self.phrases[phrase].len() == 1)
    }

    /// Appends how often the text has each sought phrase.
    #[inline]
    pub fn frequencies(&self, text: &Text<'_>, counts: &mut Vec<u32>) -> Result<()> {
        self.sought.iter().try_for_each(|&phrase| self.occurrences(phrase, text).map(|count| counts.push(count)))
    }
}

impl Corpus {
    pub fn new(query: &Query) -> Self {
        Self { having: vec![0; query.sought.len()], ..Self::default() }
    }

    /// That of one text, which has these frequencies.
    pub fn alone(query: &Query, frequencies: &[u32]) -> Self {
        let mut corpus = Self { texts: 1, ..Self::new(query) };
        corpus.note(frequencies);
        corpus.weighed()
    }

    /// Notes the frequencies of a text. Its words are counted apart from that, as an index has their sum.
    #[inline]
    pub fn note(&mut self, frequencies: &[u32]) {
        self.having.iter_mut().zip(frequencies).for_each(|(having, &count)| *having += u64::from(count > 0));
    }

    /// Call it once all texts are noted. `libm` gives the same bits on every machine.
    pub fn weighed(self) -> Self {
        let weight =
            |&having: &u64| libm::log(1.0 + (self.texts.saturating_sub(having) as f64 + 0.5) / (having as f64 + 0.5));
        Self { weights: self.having.iter().map(weight).collect(), ..self }
    }

    /// The score of a text that matches, brought between 0 and 1 as the standard asks.
    pub fn score(&self, length: u32, frequencies: &[u32]) -> f64 {
        let usual = if self.texts > 1 && self.words > 0 { self.words as f64 / self.texts as f64 } else { USUAL_LENGTH };
        let damping = K1 * (1.0 - B + B * f64::from(length) / usual);
        let part =
            |(weight, &count): (&f64, &u32)| weight * f64::from(count) * (K1 + 1.0) / (f64::from(count) + damping);
        let sum = self.weights.iter().zip(frequencies).map(part).fold(0.0, |sum, part| sum + part);
        sum / (1.0 + sum)
    }
}
