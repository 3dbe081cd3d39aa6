//! Reads a text word by word, and notes where a query's tokens stand in it.

use super::wildcard::Pattern;
use super::{Query, Text, Token};
use crate::item::{Item, Node};
use crate::model::{Budget, Charge};
use crate::words::{self, Form};
use crate::{Class, Error, Result, steps};
use foldhash::HashMap;

/// For each byte of a word that needs Unicode's tables or a stemmer.
const TABLE_STEPS: usize = 8;
const WORD_STEPS: usize = 2;

/// So many positions are charged to the budget at a time.
const POSITIONS_AT_ONCE: usize = 1024;

/// How many words are remembered for a form whose terms are slow to make, and how long they may be.
const MOST_REMEMBERED: usize = 50_000;
const LONGEST_REMEMBERED: usize = 64;

/// The tokens that share a form.
#[derive(Default)]
struct Group {
    form: Form,
    terms: HashMap<String, usize>,
    patterns: Vec<(Pattern, usize)>,
    remembered: HashMap<String, String>,
}

impl Group {
    #[inline]
    fn write_term(&mut self, word: &str, term: &mut String) -> Result<()> {
        if self.form.stemmer.is_none() && word.is_ascii() {
            self.form.write(word, term);
            return steps::take(WORD_STEPS);
        }
        steps::take(TABLE_STEPS * word.len())?;
        if let Some(known) = self.remembered.get(word) {
            known.clone_into(term);
        } else {
            self.form.write(word, term);
            if self.remembered.len() < MOST_REMEMBERED && word.len() <= LONGEST_REMEMBERED {
                self.remembered.insert(word.to_owned(), term.clone());
            }
        }
        Ok(())
    }
}

/// It serves for one text after another.
pub struct Reader {
    groups: Vec<Group>,
    term: String,
    length: u32,
    positions: Vec<Vec<u32>>,
    noted: usize,
    budget: Budget,
    charge: Option<Charge>,
}

impl Reader {
    pub fn new(query: &Query) -> Self {
        steps::count(20 * query.tokens.len());
        let mut groups: Vec<Group> = Vec::new();
        for (number, token) in query.tokens.iter().enumerate() {
            let (Token::Term(form, _) | Token::Pattern(form, _)) = token;
            let index = groups.iter().position(|group| group.form == *form).unwrap_or_else(|| {
                groups.push(Group { form: *form, ..Group::default() });
                groups.len() - 1
            });
            match token {
                Token::Term(_, term) => drop(groups[index].terms.insert(term.clone(), number)),
                Token::Pattern(_, pattern) => groups[index].patterns.push((pattern.clone(), number)),
            }
        }
        let (positions, budget) = (vec![Vec::new(); query.tokens.len()], query.budget.clone());
        Self { groups, term: String::new(), length: 0, positions, noted: 0, budget, charge: None }
    }

    /// Gives `decide` the item's text, without that of the `ignored` nodes, which are in document order.
    pub fn read<T>(&mut self, item: &Item, ignored: &[Node], decide: impl FnOnce(&Text<'_>) -> Result<T>) -> Result<T> {
        steps::take(4 + self.positions.len())?;
        let read = match item {
            Item::Node(node) => node.each_run(ignored, &mut |run| self.add(run)),
            value => value.string_value().and_then(|text| self.add(&text)),
        };
        let outcome = read.and_then(|()| {
            let positions: Vec<_> = self.positions.iter().map(Vec::as_slice).collect();
            decide(&Text { words: 0..self.length, positions: &positions })
        });
        match self.charge.take() {
            Some(_) => self.positions.fill(Vec::new()),
            None => self.positions.iter_mut().for_each(Vec::clear),
        }
        (self.length, self.noted) = (0, 0);
        outcome
    }

    fn add(&mut self, run: &str) -> Result<()> {
        steps::take(2 + if run.is_ascii() { run.len() / steps::SCANNED_BYTES } else { run.len() })?;
        for (_, word) in words::split(run) {
            let before = self.noted;
            let mut note = |token: usize| {
                self.positions[token].push(self.length);
                self.noted += 1;
            };
            for group in &mut self.groups {
                group.write_term(word, &mut self.term)?;
                group.terms.get(&self.term).copied().map(&mut note);
                for (pattern, token) in &group.patterns {
                    if pattern.matches(&self.term)? {
                        note(*token);
                    }
                }
            }
            let due = self.noted / POSITIONS_AT_ONCE - before / POSITIONS_AT_ONCE;
            if due > 0 {
                let charge = self.charge.get_or_insert_with(|| self.budget.charge());
                charge.add(due * POSITIONS_AT_ONCE * size_of::<u32>())?;
            }
            self.length = self.length.checked_add(1).ok_or_else(too_long)?;
        }
        Ok(())
    }
}

#[cold]
fn too_long() -> Error {
    Error::new(Class::Limit, format!("a searched node has more than {} words", u32::MAX))
}
