//! The signs with which `fn:format-number` reads its picture and writes its result.

use regex_syntax::hir::{Class, HirKind};
use std::sync::LazyLock;

#[derive(Clone, Debug)]
pub struct DecimalFormat {
    pub decimal_separator: char,
    pub grouping_separator: char,
    pub exponent_separator: char,
    pub pattern_separator: char,
    pub minus_sign: char,
    pub percent: char,
    pub per_mille: char,
    /// The sign for an optional digit.
    pub digit: char,
    pub zero_digit: char,
    pub infinity: String,
    pub nan: String,
}

impl Default for DecimalFormat {
    fn default() -> Self {
        Self {
            decimal_separator: '.',
            grouping_separator: ',',
            exponent_separator: 'e',
            pattern_separator: ';',
            minus_sign: '-',
            percent: '%',
            per_mille: '‰',
            digit: '#',
            zero_digit: '0',
            infinity: "Infinity".into(),
            nan: "NaN".into(),
        }
    }
}

impl DecimalFormat {
    /// Sets a property by its name in the prolog. `None` if there is none, and `false` if it cannot have the value.
    pub fn set(&mut self, property: &str, value: &str) -> Option<bool> {
        let sign = match property {
            "infinity" | "NaN" => {
                *(if property == "NaN" { &mut self.nan } else { &mut self.infinity }) = value.into();
                return Some(true);
            }
            "decimal-separator" => &mut self.decimal_separator,
            "grouping-separator" => &mut self.grouping_separator,
            "exponent-separator" => &mut self.exponent_separator,
            "pattern-separator" => &mut self.pattern_separator,
            "minus-sign" => &mut self.minus_sign,
            "percent" => &mut self.percent,
            "per-mille" => &mut self.per_mille,
            "digit" => &mut self.digit,
            "zero-digit" => &mut self.zero_digit,
            _ => return None,
        };
        let only = value.parse().ok().filter(|&only| property != "zero-digit" || zero_of(only) == Some(only));
        Some(only.map(|only| *sign = only).is_some())
    }

    /// Whether no character has two meanings in a picture.
    pub fn has_distinct_signs(&self) -> bool {
        let signs = [
            self.decimal_separator,
            self.grouping_separator,
            self.exponent_separator,
            self.pattern_separator,
            self.percent,
            self.per_mille,
            self.digit,
        ];
        signs.iter().enumerate().all(|(index, sign)| !signs[..index].contains(sign) && !self.is_digit(*sign))
    }

    pub fn is_digit(&self, sign: char) -> bool {
        u32::from(sign).wrapping_sub(self.zero_digit.into()) < 10
    }
}

/// The zero of the ten digits to which this one belongs, if it is a decimal digit of any script.
pub fn zero_of(digit: char) -> Option<char> {
    static RANGES: LazyLock<Vec<(char, char)>> =
        LazyLock::new(|| match regex_syntax::parse(r"\p{Nd}").map(|digits| digits.into_kind()) {
            Ok(HirKind::Class(Class::Unicode(digits))) => digits.iter().map(|run| (run.start(), run.end())).collect(),
            _ => unreachable!("the category is a class"),
        });
    if digit.is_ascii() {
        return digit.is_ascii_digit().then_some('0');
    }
    let (first, _) = RANGES.iter().find(|(first, last)| (*first..=*last).contains(&digit))?;
    char::from_u32(u32::from(digit) - (u32::from(digit) - u32::from(*first)) % 10)
}

/// An ASCII digit in the script of `zero`. Other characters stay as they are.
pub fn in_script(character: char, zero: char) -> char {
    character.to_digit(10).and_then(|value| char::from_u32(u32::from(zero) + value)).unwrap_or(character)
}
