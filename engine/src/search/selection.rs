//! What follows `contains text`, as it was parsed.

use crate::words::{Form, Stemmer};
use std::rc::Rc;

/// The number of an expression that gives words or a number.
pub type Operand = usize;

#[derive(Clone, Debug)]
pub enum Selection {
    Words(Operand, Mode, Options),
    Occurs(Box<Selection>, Bounds),
    And(Vec<Selection>),
    Or(Vec<Selection>),
    Not(Box<Selection>),
    /// The matches of the first that are no part of a match of the second.
    NotIn(Box<Selection>, Box<Selection>),
    Filtered(Box<Selection>, Vec<Filter>),
}

/// How the strings of an operand make phrases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Any,
    All,
    Phrase,
    AnyWord,
    AllWords,
}

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub least: Option<Operand>,
    pub most: Option<Operand>,
}

#[derive(Clone, Copy, Debug)]
pub enum Filter {
    Ordered,
    Window(Operand),
    Distance(Bounds),
    AtStart,
    AtEnd,
    EntireContent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Insensitive,
    Sensitive,
    Lower,
    Upper,
}

/// The options that were given. An inner one overrides an outer one.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub case: Option<Case>,
    pub diacritics: Option<bool>,
    pub wildcards: Option<bool>,
    pub stemming: Option<bool>,
    pub language: Option<Stemmer>,
    pub stop_words: Option<Rc<[String]>>,
}

impl Options {
    pub fn inherit(&mut self, outer: &Self) {
        *self = Self {
            case: self.case.or(outer.case),
            diacritics: self.diacritics.or(outer.diacritics),
            wildcards: self.wildcards.or(outer.wildcards),
            stemming: self.stemming.or(outer.stemming),
            language: self.language.or(outer.language),
            stop_words: self.stop_words.take().or_else(|| outer.stop_words.clone()),
        };
    }

    pub(super) fn form(&self) -> Form {
        Form {
            case: self.case.is_some_and(|case| case != Case::Insensitive),
            diacritics: self.diacritics == Some(true),
            stemmer: (self.stemming == Some(true)).then(|| self.language.unwrap_or(Stemmer::ENGLISH)),
        }
    }
}

impl Selection {
    /// Gives its words the options that they lack.
    pub fn inherit(&mut self, outer: &Options) {
        match self {
            Self::Words(_, _, options) => options.inherit(outer),
            Self::Occurs(inner, _) | Self::Not(inner) | Self::Filtered(inner, _) => inner.inherit(outer),
            Self::And(all) | Self::Or(all) => all.iter_mut().for_each(|inner| inner.inherit(outer)),
            Self::NotIn(kept, others) => [kept, others].into_iter().for_each(|inner| inner.inherit(outer)),
        }
    }

    /// Whether `test` holds for this selection or for one inside it.
    pub fn has(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Words(..) => false,
                Self::Occurs(inner, _) | Self::Not(inner) | Self::Filtered(inner, _) => inner.has(test),
                Self::And(all) | Self::Or(all) => all.iter().any(|inner| inner.has(test)),
                Self::NotIn(kept, others) => kept.has(test) || others.has(test),
            }
    }

    /// Whether it asks for some words to be absent.
    pub fn excludes(&self) -> bool {
        self.has(&|inner| matches!(inner, Self::Not(_) | Self::Occurs(_, Bounds { most: Some(_), .. })))
    }
}
