//! The sets of characters that escapes such as `\d` and `\p{IsGreek}` stand for.

use crate::xml::chars::{is_name_char, is_name_start};
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};
use std::sync::LazyLock;

const CATEGORIES: [&str; 36] = [
    "L", "Lu", "Ll", "Lt", "Lm", "Lo", "M", "Mn", "Mc", "Me", "N", "Nd", "Nl", "No", "P", "Pc", "Pd", "Ps", "Pe", "Pi",
    "Pf", "Po", "Z", "Zs", "Zl", "Zp", "S", "Sm", "Sc", "Sk", "So", "C", "Cc", "Cf", "Co", "Cn",
];

pub fn range(first: char, last: char) -> ClassUnicode {
    ClassUnicode::new([ClassUnicodeRange::new(first, last)])
}

/// A class written in the syntax of the `regex` crate.
fn written(syntax: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(syntax).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class),
        HirKind::Literal(literal) => str::from_utf8(&literal.0).ok()?.chars().next().map(|only| range(only, only)),
        _ => None,
    }
}

fn satisfying(test: fn(char) -> bool) -> ClassUnicode {
    let mut ranges: Vec<ClassUnicodeRange> = Vec::new();
    for character in ('\0'..=char::MAX).filter(|&character| test(character)) {
        match ranges.last_mut() {
            Some(last) if u32::from(last.end()) + 1 == u32::from(character) => {
                *last = ClassUnicodeRange::new(last.start(), character);
            }
            _ => ranges.push(ClassUnicodeRange::new(character, character)),
        }
    }
    ClassUnicode::new(ranges)
}

/// The class of a lower-case escape letter.
pub fn escape(letter: char) -> Option<ClassUnicode> {
    static NAME_STARTS: LazyLock<ClassUnicode> = LazyLock::new(|| satisfying(is_name_start));
    static NAME_CHARS: LazyLock<ClassUnicode> = LazyLock::new(|| satisfying(is_name_char));
    match letter {
        's' => written(r"[ \t\n\r]"),
        'd' => written(r"\p{Nd}"),
        'w' => written(r"[^\p{P}\p{Z}\p{C}]"),
        'i' => Some(NAME_STARTS.clone()),
        'c' => Some(NAME_CHARS.clone()),
        _ => None,
    }
}

/// What `\p{name}` stands for: a general category, or `Is` and a block.
pub fn property(name: &str) -> Option<ClassUnicode> {
    match name.strip_prefix("Is") {
        // XML Schema 1.0 knows these by the names that they had in Unicode 3.1.
        Some("Greek") => block("GreekandCoptic"),
        Some("CombiningMarksforSymbols") => block("CombiningDiacriticalMarksforSymbols"),
        Some("PrivateUse") => written(r"[\x{E000}-\x{F8FF}\x{F0000}-\x{10FFFD}]"),
        Some("HighSurrogates" | "HighPrivateUseSurrogates" | "LowSurrogates") => Some(ClassUnicode::empty()),
        Some(name) => block(name),
        None => CATEGORIES.contains(&name).then(|| written(&format!(r"\p{{gc={name}}}")))?,
    }
}

/// Blocks start at multiples of 16.
fn block(name: &str) -> Option<ClassUnicode> {
    let starts = (0..=u32::from(char::MAX)).step_by(16).filter_map(char::from_u32);
    let found = starts
        .filter_map(unicode_blocks::find_unicode_block)
        .find(|block| block.name().chars().filter(|&letter| letter != ' ').eq(name.chars()))?;
    Some(range(char::from_u32(found.start())?, char::from_u32(found.end())?))
}
