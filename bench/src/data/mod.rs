//! Documents and statements. All are seeded, so every run has the same.

pub mod auction;
pub mod bibliography;
pub mod invoice;
pub mod play;
pub mod workload;

use rand::distr::weighted::WeightedIndex;
use rand::{Rng, SeedableRng};

pub type Random = rand_chacha::ChaCha8Rng;

pub fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// A made-up word of two syllables or more.
fn word(random: &mut Random, most_syllables: usize) -> String {
    const CONSONANTS: &[u8] = b"bcdfghklmnprstvwz";
    const VOWELS: [&str; 8] = ["a", "e", "i", "o", "u", "an", "er", "ü"];
    let mut word = String::new();
    for _ in 0..random.random_range(2..=most_syllables) {
        word.push(CONSONANTS[random.random_range(0..CONSONANTS.len())].into());
        word.push_str(VOWELS[random.random_range(0..VOWELS.len())]);
    }
    word
}

/// `text` starts with an ASCII letter.
fn capitalised(mut text: String) -> String {
    text[..1].make_ascii_uppercase();
    text
}

fn person_name(random: &mut Random) -> String {
    format!("{} {}", capitalised(word(random, 2)), capitalised(word(random, 4)))
}

/// Values of which a few are very common and most are rare: rank r has the weight 1 / (r + offset).
struct Zipf {
    values: Vec<String>,
    ranks: WeightedIndex<f64>,
}

impl Zipf {
    fn new(count: usize, offset: usize, mut make: impl FnMut() -> String) -> Self {
        let ranks = WeightedIndex::new((0..count).map(|rank| 1.0 / (rank + offset) as f64)).expect("positive weights");
        Self { values: (0..count).map(|_| make()).collect(), ranks }
    }

    fn one(&self, random: &mut Random) -> &str {
        &self.values[random.sample(&self.ranks)]
    }

    fn phrase(&self, random: &mut Random, least: usize, most: usize) -> String {
        (0..random.random_range(least..=most)).map(|_| self.one(random)).collect::<Vec<_>>().join(" ")
    }
}
