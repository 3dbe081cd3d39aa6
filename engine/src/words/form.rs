//! Turns a word into its *term*. Two words are the same if their terms are.

use super::Stemmer;
use caseless::Caseless;
use std::sync::LazyLock;
use unicode_normalization::UnicodeNormalization;

/// What tells words apart. The default ignores case and diacritics, and takes no stems.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    pub case: bool,
    pub diacritics: bool,
    pub stemmer: Option<Stemmer>,
}

/// Below here lie the Latin letters and no combining marks, so each character can be folded by itself.
const FIRST_MARK: char = '\u{300}';

/// The default terms of those characters.
static LATIN: LazyLock<Vec<String>> =
    LazyLock::new(|| ('\0'..FIRST_MARK).map(|c| Form::default().by_tables(c.encode_utf8(&mut [0; 4]))).collect());

impl Form {
    /// Replaces the content of `term`.
    #[inline]
    pub fn write(self, word: &str, term: &mut String) {
        term.clear();
        if self.stemmer.is_none() && word.is_ascii() {
            term.push_str(word);
            if !self.case {
                term.make_ascii_lowercase();
            }
        } else if self == Self::default() && word.chars().all(|c| c < FIRST_MARK) {
            term.extend(word.chars().map(|c| LATIN[c as usize].as_str()));
        } else {
            *term = self.by_tables(word);
        }
    }

    pub fn term(self, word: &str) -> String {
        let mut term = String::new();
        self.write(word, &mut term);
        term
    }

    /// Stemmers know their suffixes with diacritics, so those go last.
    pub(super) fn by_tables(self, word: &str) -> String {
        let letters = word.nfd().filter(|c| !is_invisible(*c)).map(|c| match c {
            '’' => '\'',
            // Case folding would make the iota subscript a letter, so the ogonek stands in for it.
            '\u{345}' => '\u{328}',
            c => c,
        });
        let folded: String =
            if self.case { letters.nfc().collect() } else { letters.default_case_fold().nfc().collect() };
        let stem = self.stemmer.map_or(folded.as_str().into(), |stemmer| stemmer.stem(&folded));
        if self.diacritics { stem.into_owned() } else { without_diacritics(&stem) }
    }
}

/// The soft hyphen, joiners, marks of direction and variation selectors.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
        || matches!(c, '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}')
}

/// Accents, and the vowel points of Hebrew and Arabic. The marks of kana and of Indic scripts make other letters.
fn is_diacritic(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{fe20}'..='\u{fe2f}')
        || matches!(c, '\u{591}'..='\u{5bd}' | '\u{5bf}' | '\u{5c1}' | '\u{5c2}' | '\u{5c7}' | '\u{64b}'..='\u{652}')
}

fn without_diacritics(word: &str) -> String {
    let mut previous = '\0';
    let bare = word.nfd().filter(|&c| {
        // The Cyrillic й is a letter of its own.
        let is_short_i = c == '\u{306}' && matches!(previous, 'и' | 'И');
        previous = c;
        is_short_i || !is_diacritic(c)
    });
    bare.map(without_stroke).nfc().collect()
}

/// Unicode does not take these letters apart.
fn without_stroke(c: char) -> char {
    const STROKED: [(char, char); 8] =
        [('ø', 'o'), ('Ø', 'O'), ('ł', 'l'), ('Ł', 'L'), ('đ', 'd'), ('Đ', 'D'), ('ħ', 'h'), ('Ħ', 'H')];
    STROKED.iter().find(|(stroked, _)| *stroked == c).map_or(c, |(_, bare)| *bare)
}
