//! A play in the shape of TEI: indented acts, scenes, speeches and lines, some with mixed content.
//!
//! The text is spelled as `xrep_get` gives it, and a smaller play is the start of a larger one with the same seed.

use std::collections::HashSet;
use std::ops::Range;

use rand::Rng;

use super::{Random, Zipf, capitalised, person_name, seeded, word};

const SCENES_IN_ACT: usize = 6;
const SPEECHES_IN_SCENE: usize = 60;

pub struct Play {
    pub text: String,
    /// Where one word stands in each line that has no markup.
    words: Vec<Range<usize>>,
}

/// The words of a language that many plays share. They follow Zipf's law, and the commonest are the shortest.
pub struct Vocabulary(Zipf);

impl Vocabulary {
    pub fn new() -> Self {
        let (random, mut seen) = (&mut seeded(0), HashSet::new());
        Self(Zipf::new(100_000, 2, || {
            let most_syllables = if seen.len() < 300 { 2 } else { 4 };
            std::iter::repeat_with(|| word(random, most_syllables))
                .find(|word| seen.insert(word.replace('ü', "u")))
                .expect("an endless supply")
        }))
    }

    /// The commonest has the rank 1.
    pub fn word(&self, rank: usize) -> &str {
        &self.0.values[rank - 1]
    }

    pub fn play(&self, megabytes: f64, seed: u64) -> Play {
        Play::in_words(megabytes, &mut seeded(seed), &self.0)
    }
}

impl Play {
    /// It has words of its own.
    pub fn generate(megabytes: f64, seed: u64) -> Self {
        let random = &mut seeded(seed);
        let words = Zipf::new(20_000, 3, || word(random, 3));
        Self::in_words(megabytes, random, &words)
    }

    fn in_words(megabytes: f64, random: &mut Random, words: &Zipf) -> Self {
        let cast = Zipf::new(30, 2, || capitalised(word(random, 3)));
        let (title, author) = (capitalised(words.phrase(random, 2, 5)), person_name(random));
        let mut play = Self { text: r#"<TEI xmlns="http://www.tei-c.org/ns/1.0">"#.into(), words: Vec::new() };
        play.add(1, "<teiHeader>");
        play.add(2, &format!("<titleStmt><title>{title}</title><author>{author}</author></titleStmt>"));
        play.add(1, "</teiHeader>");
        play.add(1, "<text>");
        play.add(2, "<body>");
        let has_room = |play: &Self| (play.text.len() as f64) < megabytes * 1e6;
        for act in 1.. {
            play.add(3, &format!(r#"<div type="act" n="{act}">"#));
            for scene in 1..=SCENES_IN_ACT {
                if has_room(&play) {
                    play.add_scene(scene, random, words, &cast);
                }
            }
            play.add(3, "</div>");
            if !has_room(&play) {
                break;
            }
        }
        play.add(2, "</body>");
        play.add(1, "</text>");
        play.add(0, "</TEI>");
        play
    }

    fn add_scene(&mut self, number: usize, random: &mut Random, words: &Zipf, cast: &Zipf) {
        self.add(4, &format!(r#"<div type="scene" n="{number}">"#));
        self.add(5, &format!("<stage>{}.</stage>", capitalised(words.phrase(random, 3, 12))));
        for _ in 0..SPEECHES_IN_SCENE {
            let speaker = cast.one(random);
            self.add(5, &format!(r##"<sp who="#{}">"##, speaker.to_lowercase()));
            self.add(6, &format!("<speaker>{speaker}</speaker>"));
            for _ in 0..random.random_range(1..=8) {
                let start = capitalised(words.phrase(random, 2, 3));
                let (middle, end) = (words.one(random), words.phrase(random, 2, 4));
                if random.random_bool(0.05) {
                    self.add(6, &format!("<l>{start} <hi>{middle}</hi> {end},</l>"));
                } else {
                    self.add(6, &format!("<l>{start} {middle}"));
                    self.words.push(self.text.len() - middle.len()..self.text.len());
                    self.text += &format!(" {end},</l>");
                }
            }
            self.add(5, "</sp>");
        }
        self.add(4, "</div>");
    }

    fn add(&mut self, depth: usize, markup: &str) {
        self.text += &format!("\n{}{markup}", "  ".repeat(depth));
    }

    /// The text with one word changed in each of `count` lines, which are spread evenly over it.
    pub fn with_changed_words(&self, count: usize) -> String {
        self.with_words(count, "changed")
    }

    /// The same, with `word` as the new one.
    pub fn with_words(&self, count: usize, word: &str) -> String {
        let mut text = self.text.clone();
        for part in (0..count).rev() {
            text.replace_range(self.words[(2 * part + 1) * self.words.len() / (2 * count)].clone(), word);
        }
        text
    }
}
