//! Collations. The UCA's tables come from a pinned release of ICU4X and are compiled in, so mirrors agree.

use super::{Atomic, AtomicType};
use crate::error::excerpt;
use crate::{Error, Language, Result, steps};
use icu_collator::options::{AlternateHandling, CaseLevel, CollatorOptions, MaxVariable, Strength};
use icu_collator::preferences::{CollationCaseFirst, CollationNumericOrdering};
use icu_collator::{CollatorBorrowed, CollatorPreferences};
use icu_locale_core::Locale;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;
use unicode_normalization::UnicodeNormalization;

const CODEPOINT: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const HTML: &str = "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";
const UCA: &str = "http://www.w3.org/2013/collation/UCA";

/// Setting up a collator, and making the key of a byte.
const COLLATOR_STEPS: usize = 100;
const KEY_STEPS: usize = 3;

#[derive(Debug)]
pub struct Uca {
    uri: Box<str>,
    collator: CollatorBorrowed<'static>,
}

#[derive(Clone, Debug, Default)]
pub enum Collation {
    #[default]
    Codepoint,
    AsciiCaseInsensitive,
    Uca(Rc<Uca>),
}

impl Uca {
    /// `None` if a parameter is not supported and the URI says `fallback=no`.
    fn new(uri: &str, query: &str) -> Option<Self> {
        let parameters = || query.split(';').filter(|part| !part.is_empty()).map(|part| part.split_once('='));
        let locale = parameters().flatten().rfind(|(name, _)| *name == "lang");
        let locale = locale.map(|(_, language)| Locale::try_from_str(language).ok());
        let mut preferences = locale.clone().flatten().map(CollatorPreferences::from).unwrap_or_default();
        let mut options = CollatorOptions::default();
        let is_strict = parameters().flatten().any(|parameter| parameter == ("fallback", "no"));
        for parameter in parameters() {
            let is_known = match parameter {
                Some(("lang", _)) => matches!(locale, Some(Some(_))),
                Some(parameter) => set(parameter, &mut options, &mut preferences).is_some(),
                None => false,
            };
            if is_strict && !is_known {
                return None;
            }
        }
        Some(Self { uri: uri.into(), collator: CollatorBorrowed::try_new(preferences, options).ok()? })
    }
}

fn set(parameter: (&str, &str), options: &mut CollatorOptions, preferences: &mut CollatorPreferences) -> Option<()> {
    match parameter {
        ("strength", "primary" | "1") => options.strength = Some(Strength::Primary),
        ("strength", "secondary" | "2") => options.strength = Some(Strength::Secondary),
        ("strength", "tertiary" | "3") => options.strength = Some(Strength::Tertiary),
        ("strength", "quaternary" | "4") => options.strength = Some(Strength::Quaternary),
        ("strength", "identical" | "5") => options.strength = Some(Strength::Identical),
        ("alternate", "non-ignorable") => options.alternate_handling = Some(AlternateHandling::NonIgnorable),
        ("alternate", "shifted" | "blanked") => options.alternate_handling = Some(AlternateHandling::Shifted),
        ("maxVariable", "space") => options.max_variable = Some(MaxVariable::Space),
        ("maxVariable", "punct") => options.max_variable = Some(MaxVariable::Punctuation),
        ("maxVariable", "symbol") => options.max_variable = Some(MaxVariable::Symbol),
        ("maxVariable", "currency") => options.max_variable = Some(MaxVariable::Currency),
        ("caseLevel", "yes") => options.case_level = Some(CaseLevel::On),
        ("caseLevel", "no") => options.case_level = Some(CaseLevel::Off),
        ("caseFirst", "upper") => preferences.case_first = Some(CollationCaseFirst::Upper),
        ("caseFirst", "lower") => preferences.case_first = Some(CollationCaseFirst::Lower),
        ("numeric", "yes") => preferences.numeric_ordering = Some(CollationNumericOrdering::True),
        ("numeric", "no") => preferences.numeric_ordering = Some(CollationNumericOrdering::False),
        // The collator always normalizes, which is right for text that needs none too.
        ("fallback" | "normalization", "yes" | "no") | ("backwards", "no") => {}
        _ => return None,
    }
    Some(())
}

impl Collation {
    /// `code` is that of the error for a URI that names none.
    pub fn named(uri: &str, code: &str) -> Result<Self> {
        let query = uri.strip_prefix(UCA).and_then(|rest| rest.strip_prefix('?').or(rest.is_empty().then_some("")));
        let found = match (uri, query) {
            (CODEPOINT, _) => Some(Self::Codepoint),
            _ if Language::active() == Language::V1 => None,
            (HTML, _) => Some(Self::AsciiCaseInsensitive),
            (_, Some(query)) => {
                steps::take(COLLATOR_STEPS + query.len())?;
                Uca::new(uri, query).map(|uca| Self::Uca(Rc::new(uca)))
            }
            _ => None,
        };
        found.ok_or_else(|| {
            Error::xquery(code, format!("collation {} is not supported", excerpt(uri)))
                .with_hint(format!("For a language, write {UCA}?lang=de;strength=primary or the like."))
        })
    }

    pub fn uri(&self) -> &str {
        match self {
            Self::Codepoint => CODEPOINT,
            Self::AsciiCaseInsensitive => HTML,
            Self::Uca(uca) => &uca.uri,
        }
    }

    pub fn is_codepoint(&self) -> bool {
        matches!(self, Self::Codepoint)
    }

    /// Bytes that compare as the text does.
    pub fn key<'a>(&self, text: &'a str) -> Cow<'a, [u8]> {
        match self {
            Self::Codepoint => text.as_bytes().into(),
            Self::AsciiCaseInsensitive => {
                steps::count(text.len() / steps::SCANNED_BYTES);
                text.as_bytes().to_ascii_lowercase().into()
            }
            Self::Uca(uca) => {
                steps::count(10 + KEY_STEPS * text.len());
                let mut key = Vec::new();
                let Ok(()) = uca.collator.write_sort_key_to(text, &mut key);
                key.into()
            }
        }
    }

    pub fn compare(&self, left: &str, right: &str) -> Ordering {
        self.key(left).cmp(&self.key(right))
    }

    /// A stand-in that sorts, hashes and compares as the value does under this collation. It serves for nothing else.
    #[inline]
    pub fn comparable(&self, value: Atomic) -> Atomic {
        match &value {
            Atomic::Text(text, _) if !self.is_codepoint() => Atomic::Binary(self.key(text).into(), AtomicType::String),
            _ => value,
        }
    }

    /// Where `part` is in `text`.
    pub fn find(&self, text: &str, part: &str, anchor: Anchor) -> Result<Option<Range<usize>>> {
        let Self::Uca(uca) = self else {
            let (text, part) = (self.key(text), self.key(part));
            return Ok(anchor.find(&text, &part).map(|start| start..start + part.len()));
        };
        if uca.collator.resolved_options().numeric == CollationNumericOrdering::True {
            return Err(Error::xquery("FOCH0004", "a numeric collation cannot match a part of a string"));
        }
        steps::take(KEY_STEPS * (text.len() + part.len()))?;
        let mut units = Units { collation: self, of_character: HashMap::new(), names: HashMap::new() };
        let ((text_units, spans), (part_units, _)) = (units.of(text), units.of(part));
        if part_units.is_empty() {
            return Ok(Some(0..0));
        }
        let span = |byte: usize| spans[spans.partition_point(|(start, _)| *start <= byte) - 1].1.clone();
        let found = anchor.find(text_units.as_bytes(), part_units.as_bytes());
        Ok(found.map(|start| span(start).start..span(start + part_units.len() - 1).end))
    }
}

/// Where in a text a part must lie.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Anywhere,
    End,
}

impl Anchor {
    #[inline]
    fn find(self, text: &[u8], part: &[u8]) -> Option<usize> {
        match self {
            Self::Start => text.starts_with(part).then_some(0),
            Self::Anywhere => memchr::memmem::find(text, part),
            Self::End => text.ends_with(part).then(|| text.len() - part.len()),
        }
    }
}

/// Spells texts with one character for each collation unit, so that a plain search finds what collates alike.
///
/// ICU4X has no search. A unit is a character with its marks, or each letter that such a one equals, as `ß` does `ss`.
struct Units<'a> {
    collation: &'a Collation,
    of_character: HashMap<&'a str, String>,
    /// The first character that had each key.
    names: HashMap<Vec<u8>, char>,
}

impl<'a> Units<'a> {
    /// The units, and for each the offset among them and the span of the text that it came from.
    fn of(&mut self, text: &'a str) -> (String, Vec<(usize, Range<usize>)>) {
        let (mut units, mut spans) = (String::new(), Vec::new());
        let is_start = |&(at, next): &(usize, char)| at == 0 || !unicode_normalization::char::is_combining_mark(next);
        let mut starts = text.char_indices().filter(is_start).map(|(at, _)| at).peekable();
        while let Some(start) = starts.next() {
            let span = start..starts.peek().copied().unwrap_or(text.len());
            let character = &text[span.clone()];
            if !self.of_character.contains_key(character) {
                let spelled = self.spell(character);
                self.of_character.insert(character, spelled);
            }
            if let Some(spelled) = self.of_character.get(character).filter(|spelled| !spelled.is_empty()) {
                spans.push((units.len(), span));
                units.push_str(spelled);
            }
        }
        (units, spans)
    }

    fn spell(&mut self, character: &str) -> String {
        let (key, ignorable) = (self.collation.key(character), self.collation.key(""));
        let expansions = [character.nfkc().collect(), character.to_uppercase(), character.to_lowercase()];
        let is_expansion = |letters: &String| letters.nfc().nth(1).is_some() && self.collation.key(letters) == key;
        let keys: Vec<Vec<u8>> = match expansions.into_iter().find(is_expansion) {
            Some(letters) => letters.chars().map(|letter| self.collation.key(&letter.to_string()).into()).collect(),
            None => vec![key.into()],
        };
        let name = |key| {
            let number = self.names.len() as u32;
            // The numbers skip the surrogates.
            *self.names.entry(key).or_insert(char::from_u32(0xE000 + number).unwrap_or(char::MAX))
        };
        keys.into_iter().filter(|key| **key != *ignorable).map(name).collect()
    }
}
