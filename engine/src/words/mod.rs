//! What a word is, and when two words are the same. Searches and the text index share it.
//!
//! ```text
//! "Die Häuser, l’été 3.14 東京"
//!
//! words    Die  Häuser  l’été  3.14  東  京
//! terms    die  hauser  l'ete  3.14  東  京      without case and diacritics
//! stems    die  haus    l'ete  3.14  東  京      in German
//! ```
//!
//! All of it decides the results of updates. So its crates are pinned, and `golden.txt` holds their output.

mod form;
mod runs;
mod split;
mod stemmer;
#[cfg(test)]
mod tests;

pub use form::Form;
pub use runs::Runs;
pub use split::split;
pub use stemmer::Stemmer;

/// A term that no word has. An index lists it for a run of several text nodes, which may each have other words.
pub const PARTED: &str = "\u{1}";
