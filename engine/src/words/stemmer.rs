//! The languages, and their Snowball stemmers.

use crate::error::excerpt;
use crate::{Error, Result};
use frostem::Algorithm;
use std::borrow::Cow;

/// A longer word is its own stem, which bounds a stemmer's work.
const LONGEST_STEMMED: usize = 128;

/// The words of a language without an algorithm are their own stems.
const LANGUAGES: [(&str, &str, Option<Algorithm>); 24] = [
    ("en", "English", Some(Algorithm::English)),
    ("ar", "Arabic", Some(Algorithm::Arabic)),
    ("ca", "Catalan", Some(Algorithm::Catalan)),
    ("cs", "Czech", Some(Algorithm::Czech)),
    ("da", "Danish", Some(Algorithm::Danish)),
    ("de", "German", Some(Algorithm::German)),
    ("el", "Greek", Some(Algorithm::Greek)),
    ("es", "Spanish", Some(Algorithm::Spanish)),
    ("fi", "Finnish", Some(Algorithm::Finnish)),
    ("fr", "French", Some(Algorithm::French)),
    ("hi", "Hindi", Some(Algorithm::Hindi)),
    ("hu", "Hungarian", Some(Algorithm::Hungarian)),
    ("it", "Italian", Some(Algorithm::Italian)),
    ("ja", "Japanese", None),
    ("ko", "Korean", None),
    ("nl", "Dutch", Some(Algorithm::Dutch)),
    ("no", "Norwegian", Some(Algorithm::Norwegian)),
    ("pl", "Polish", Some(Algorithm::Polish)),
    ("pt", "Portuguese", Some(Algorithm::Portuguese)),
    ("ro", "Romanian", Some(Algorithm::Romanian)),
    ("ru", "Russian", Some(Algorithm::Russian)),
    ("sv", "Swedish", Some(Algorithm::Swedish)),
    ("tr", "Turkish", Some(Algorithm::Turkish)),
    ("zh", "Chinese", None),
];

/// The stemmer of one language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stemmer(u8);

impl Stemmer {
    pub const ENGLISH: Self = Self(0);

    /// Takes a tag such as `de` or `de-AT`, or an English name.
    pub fn of(language: &str) -> Result<Self> {
        let primary = language.trim_ascii().split('-').next().unwrap_or_default();
        let is_it = |name: &str| name.eq_ignore_ascii_case(primary);
        let index = LANGUAGES.iter().position(|(code, name, _)| is_it(code) || is_it(name));
        index.map(|index| Self(index as u8)).ok_or_else(|| {
            Error::xquery("FTST0009", format!("the language {} is not supported", excerpt(language)))
                .with_hint(format!("The languages are {}.", LANGUAGES.map(|(code, ..)| code).join(", ")))
        })
    }

    pub fn code(self) -> &'static str {
        LANGUAGES[usize::from(self.0)].0
    }

    #[cfg(test)]
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..LANGUAGES.len() as u8).map(Self)
    }

    /// A stem is never empty.
    pub(super) fn stem(self, word: &str) -> Cow<'_, str> {
        let algorithm = LANGUAGES[usize::from(self.0)].2.filter(|_| word.len() <= LONGEST_STEMMED);
        let stem = algorithm.map(|algorithm| frostem::Stemmer::new(algorithm).stem(word));
        stem.filter(|stem| !stem.is_empty()).unwrap_or(Cow::Borrowed(word))
    }
}
