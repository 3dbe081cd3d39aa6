//! A selection whose operands have values, and whose strings are cut into tokens.

use super::filters::Filter;
use super::selection::{self, Bounds, Case, Mode, Operand, Options, Selection};
use super::wildcard::{self, Part, Pattern};
use crate::model::{Budget, Charge};
use crate::words::{self, Form};
use crate::{Result, steps};
use foldhash::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::rc::Rc;

/// What a searched word counts for against the budget, beside its text.
const TOKEN_BYTES: usize = 256;

/// For each byte of a searched string or a stop word, which may go through Unicode's tables and a stemmer.
const STEPS_PER_BYTE: usize = 16;

/// The values of a selection's operands.
pub trait Operands {
    fn strings(&self, operand: Operand) -> Result<Vec<Rc<str>>>;

    fn integer(&self, operand: Operand) -> Result<i64>;
}

/// A searched word, in the form in which the words of a text are compared with it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Token {
    Term(Form, String),
    Pattern(Form, Pattern),
}

/// Tokens that follow each other, by number. A stop word is `None`, and stands for any word.
pub(super) type Phrase = Vec<Option<usize>>;

#[derive(Debug)]
pub(super) enum Test {
    /// Phrases are numbered as they were written.
    Phrase(usize),
    Occurs(Box<Test>, RangeInclusive<i64>),
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
    NotIn(Box<Test>, Box<Test>),
    Filtered(Box<Test>, Vec<Filter>),
}

pub struct Query {
    pub tokens: Vec<Token>,
    pub(super) phrases: Vec<Phrase>,
    /// The phrases that count for a score or a mark: those that are not excluded, each once.
    pub(super) sought: Vec<usize>,
    pub(super) test: Test,
    pub(super) budget: Budget,
    _charge: Charge,
}

impl Query {
    pub fn new(selection: &Selection, operands: &dyn Operands, budget: &Budget) -> Result<Self> {
        let mut builder = Builder {
            operands,
            tokens: Vec::new(),
            numbers: HashMap::default(),
            phrases: Vec::new(),
            sought: Vec::new(),
            charge: budget.charge(),
        };
        let test = builder.test(selection, true)?;
        let Builder { tokens, phrases, mut sought, charge, .. } = builder;
        let mut seen = HashSet::default();
        sought.retain(|&phrase| phrases[phrase].iter().any(Option::is_some) && seen.insert(&phrases[phrase]));
        drop(seen);
        Ok(Self { tokens, phrases, sought, test, budget: budget.clone(), _charge: charge })
    }

    /// Sets of tokens. A text that matches has a token of each set. Those that look rarest come first.
    pub fn required(&self) -> Vec<Vec<usize>> {
        let mut sets = self.required_by(&self.test);
        sets.sort_by_cached_key(|set| self.cost(set));
        sets
    }

    fn required_by(&self, test: &Test) -> Vec<Vec<usize>> {
        match test {
            Test::Phrase(phrase) => self.phrases[*phrase].iter().flatten().map(|&token| vec![token]).collect(),
            Test::Occurs(_, count) if *count.start() <= 0 => Vec::new(),
            Test::Occurs(inner, _) | Test::NotIn(inner, _) | Test::Filtered(inner, _) => self.required_by(inner),
            Test::All(all) => all.iter().flat_map(|inner| self.required_by(inner)).collect(),
            Test::Any(all) => {
                let each = all.iter().map(|inner| self.required_by(inner).into_iter().min_by_key(|set| self.cost(set)));
                Vec::from_iter(each.collect::<Option<Vec<_>>>().map(|sets| sets.concat()))
            }
            Test::Not(_) => Vec::new(),
        }
    }

    /// How far apart the required tokens of a match are at most, if that is bounded.
    pub fn greatest_distance(&self) -> Option<u32> {
        let mut test = &self.test;
        loop {
            test = match test {
                Test::Phrase(phrase) => return Some(self.phrases[*phrase].len() as u32 - 1),
                Test::Filtered(inner, filters) => {
                    match filters.iter().find(|filter| matches!(filter, Filter::Window(_))) {
                        Some(Filter::Window(size)) => return Some((*size as u32).saturating_sub(1)),
                        _ => inner,
                    }
                }
                Test::Occurs(inner, _) | Test::NotIn(inner, _) => inner,
                Test::All(_) | Test::Any(_) | Test::Not(_) => return None,
            };
        }
    }

    /// Long words tend to be rare.
    fn cost(&self, set: &[usize]) -> usize {
        let length = |token: &usize| match &self.tokens[*token] {
            Token::Term(_, term) => term.len(),
            Token::Pattern(_, pattern) => pattern.prefix().len() / 2,
        };
        set.iter().map(|token| 1 << 16usize.saturating_sub(length(token))).sum()
    }
}

struct Builder<'a> {
    operands: &'a dyn Operands,
    tokens: Vec<Token>,
    numbers: HashMap<Token, usize>,
    phrases: Vec<Phrase>,
    sought: Vec<usize>,
    charge: Charge,
}

impl Builder<'_> {
    fn test(&mut self, selection: &Selection, is_sought: bool) -> Result<Test> {
        steps::take(10)?;
        let mut each = |all: &[Selection]| all.iter().map(|inner| self.test(inner, is_sought)).collect::<Result<_>>();
        Ok(match selection {
            Selection::And(all) => Test::All(each(all)?),
            Selection::Or(all) => Test::Any(each(all)?),
            Selection::Words(operand, mode, options) => self.words(*operand, *mode, options, is_sought)?,
            Selection::Occurs(inner, count) => Test::Occurs(self.test(inner, is_sought)?.into(), self.range(*count)?),
            Selection::Not(inner) => Test::Not(self.test(inner, !is_sought)?.into()),
            Selection::NotIn(kept, others) => {
                Test::NotIn(self.test(kept, is_sought)?.into(), self.test(others, false)?.into())
            }
            Selection::Filtered(inner, filters) => Test::Filtered(
                self.test(inner, is_sought)?.into(),
                filters.iter().map(|filter| self.filter(*filter)).collect::<Result<_>>()?,
            ),
        })
    }

    fn range(&self, bounds: Bounds) -> Result<RangeInclusive<i64>> {
        let value = |bound: Option<Operand>, open| bound.map_or(Ok(open), |bound| self.operands.integer(bound));
        Ok(value(bounds.least, i64::MIN)?..=value(bounds.most, i64::MAX)?)
    }

    fn filter(&self, filter: selection::Filter) -> Result<Filter> {
        Ok(match filter {
            selection::Filter::Ordered => Filter::Ordered,
            selection::Filter::Window(size) => Filter::Window(self.operands.integer(size)?.clamp(0, u32::MAX.into())),
            selection::Filter::Distance(bounds) => Filter::Distance(self.range(bounds)?),
            selection::Filter::AtStart => Filter::AtStart,
            selection::Filter::AtEnd => Filter::AtEnd,
            selection::Filter::EntireContent => Filter::EntireContent,
        })
    }

    fn words(&mut self, operand: Operand, mode: Mode, options: &Options, is_sought: bool) -> Result<Test> {
        let mut stop_words = HashSet::default();
        for word in options.stop_words.iter().flat_map(|words| words.iter()) {
            steps::take(STEPS_PER_BYTE * (1 + word.len()))?;
            stop_words.insert(Pattern::form(options.form()).term(word));
        }
        let mut phrases = Vec::new();
        for string in self.operands.strings(operand)? {
            phrases.push(self.phrase(&string, options, &stop_words)?);
        }
        match mode {
            Mode::Any | Mode::All => {}
            Mode::Phrase => phrases = vec![phrases.concat()],
            Mode::AnyWord | Mode::AllWords => phrases = phrases.concat().into_iter().map(|word| vec![word]).collect(),
        }
        let mut tests = Vec::new();
        for phrase in phrases {
            // A string without words matches nothing.
            tests.push(if phrase.is_empty() { Test::Any(Vec::new()) } else { Test::Phrase(self.phrases.len()) });
            self.sought.extend(is_sought.then_some(self.phrases.len()));
            self.phrases.push(phrase);
        }
        Ok(match mode {
            _ if tests.len() == 1 => tests.remove(0),
            Mode::All | Mode::AllWords if !tests.is_empty() => Test::All(tests),
            _ => Test::Any(tests),
        })
    }

    fn phrase(&mut self, string: &str, options: &Options, stop_words: &HashSet<String>) -> Result<Phrase> {
        steps::take(STEPS_PER_BYTE * string.len())?;
        let has_wildcards = options.wildcards == Some(true);
        // With wildcards, each byte can become a part.
        self.charge.add(TOKEN_BYTES + string.len() * if has_wildcards { TOKEN_BYTES / 2 } else { 4 })?;
        let (form, whole) = (options.form(), Pattern::form(options.form()));
        let term = |form: Form, word: &str| match options.case {
            Some(Case::Lower) => form.term(&word.to_lowercase()),
            Some(Case::Upper) => form.term(&word.to_uppercase()),
            _ => form.term(word),
        };
        let plain = |word: &str| {
            let is_stop_word = !stop_words.is_empty() && stop_words.contains(&whole.term(word));
            (!is_stop_word).then(|| Token::Term(form, term(form, word)))
        };
        if !has_wildcards {
            return words::split(string).map(|(_, word)| self.number(plain(word))).collect();
        }
        let token = |parts: Vec<Part>| match &parts[..] {
            [Part::Plain(word)] => plain(word),
            _ => Some(Token::Pattern(whole, Pattern::new(parts, |part| term(whole, part)))),
        };
        wildcard::split(string)?.into_iter().map(|parts| self.number(token(parts))).collect()
    }

    fn number(&mut self, token: Option<Token>) -> Result<Option<usize>> {
        self.charge.add(TOKEN_BYTES)?;
        Ok(token.map(|token| {
            *self.numbers.entry(token).or_insert_with_key(|token| {
                self.tokens.push(token.clone());
                self.tokens.len() - 1
            })
        }))
    }
}
