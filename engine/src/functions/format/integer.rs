//! Whole numbers as digits, letters, Roman numerals or words.

use crate::value::{in_script, zero_of};

const UNITS: [&str; 20] = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
];
const TENS: [&str; 8] = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"];
const POWERS: [(u32, &str); 5] = [(12, "trillion"), (9, "billion"), (6, "million"), (3, "thousand"), (2, "hundred")];

/// Digit signs with separators between them, such as `#,##0`.
pub struct Digits {
    pub mandatory: usize,
    signs: usize,
    /// That of their script.
    zero: Option<char>,
    /// Each separator, and how many digits stand to its right.
    separators: Vec<(usize, char)>,
}

impl Digits {
    pub fn parse(pattern: &str) -> Option<Self> {
        let mut digits = Self { mandatory: 0, signs: 0, zero: None, separators: Vec::new() };
        for sign in pattern.chars().rev() {
            let is_own_digit = zero_of(sign).is_some_and(|zero| *digits.zero.get_or_insert(zero) == zero);
            match sign {
                _ if is_own_digit && digits.mandatory == digits.signs => digits.mandatory += 1,
                '#' => {}
                _ if sign.is_alphanumeric() || digits.separators.last().map_or(0, |last| last.0) == digits.signs => {
                    return None;
                }
                _ => {
                    digits.separators.push((digits.signs, sign));
                    continue;
                }
            }
            digits.signs += 1;
        }
        Some(digits)
    }

    /// Separators at even intervals go on to the left; others stand only where they were written.
    fn separator_at(&self, position: usize) -> Option<char> {
        let &(interval, first) = self.separators.first()?;
        let is_regular = self.separators.iter().zip(1..).all(|(&separator, nth)| separator == (nth * interval, first))
            && self.signs <= (self.separators.len() + 1) * interval;
        if is_regular {
            return position.is_multiple_of(interval).then_some(first);
        }
        self.separators.iter().find(|(at, _)| *at == position).map(|(_, separator)| *separator)
    }

    pub fn format(&self, digits: &str, least: usize) -> String {
        let padded = format!("{digits:0>width$}", width = self.mandatory.max(least));
        let mut grouped = String::new();
        for (index, digit) in padded.char_indices() {
            grouped.extend(self.separator_at(padded.len() - index).filter(|_| index > 0));
            grouped.push(in_script(digit, self.zero.unwrap_or('0')));
        }
        grouped
    }
}

/// `None` if the token is invalid. Digits are padded to `least` of them.
pub fn format(value: u128, token: &str, is_ordinal: bool, least: usize) -> Option<String> {
    let name = match token {
        "" => return None,
        "A" | "a" if value > 0 => letters(value),
        "I" | "i" if (1..4000).contains(&value) => roman(value),
        "①" | "⑴" | "⒈" if (1..=20).contains(&value) => {
            return char::from_u32(u32::from(token.chars().next()?) + value as u32 - 1).map(String::from);
        }
        "W" | "w" | "Ww" if is_ordinal => ordinal_words(value),
        "W" | "w" | "Ww" => words(value),
        _ => {
            // As the standard asks, a numbering that we lack falls back to plain digits.
            let pattern = if token.contains(|sign| zero_of(sign).is_some()) { token } else { "1" };
            let digits = Digits::parse(pattern)
                .filter(|_| pattern.starts_with(|sign| sign == '#' || zero_of(sign).is_some()))?;
            return Some(
                digits.format(&value.to_string(), least) + if is_ordinal { ordinal_suffix(value) } else { "" },
            );
        }
    };
    Some(in_case_of(token, &name))
}

/// Gives lower-case text the case of a token: `W`, `w` or `Ww`.
pub fn in_case_of(token: &str, text: &str) -> String {
    let capitalised = |word: &str| if word == "and " { word.to_owned() } else { word[..1].to_uppercase() + &word[1..] };
    match token {
        _ if token.len() > 1 => text.split_inclusive([' ', '-']).map(capitalised).collect(),
        _ if token.starts_with(char::is_uppercase) => text.to_uppercase(),
        _ => text.to_owned(),
    }
}

fn ordinal_suffix(value: u128) -> &'static str {
    match (value % 100, value % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}

fn letters(value: u128) -> String {
    let before = if value > 26 { letters((value - 1) / 26) } else { String::new() };
    format!("{before}{}", char::from(b'a' + ((value - 1) % 26) as u8))
}

fn roman(mut value: u128) -> String {
    let symbols = ["m", "cm", "d", "cd", "c", "xc", "l", "xl", "x", "ix", "v", "iv", "i"];
    let mut numeral = String::new();
    for (symbol, worth) in symbols.into_iter().zip([1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1]) {
        numeral.push_str(&symbol.repeat((value / worth) as usize));
        value %= worth;
    }
    numeral
}

fn words(value: u128) -> String {
    let (head, rest, link) = match POWERS.iter().map(|&(zeros, name)| (10_u128.pow(zeros), name)).find(|p| value >= p.0)
    {
        Some((power, name)) => {
            (format!("{} {name}", words(value / power)), value % power, if value % power < 100 { " and " } else { " " })
        }
        None if value < 20 => return UNITS[value as usize].to_owned(),
        None => (TENS[value as usize / 10 - 2].to_owned(), value % 10, "-"),
    };
    if rest == 0 { head } else { head + link + &words(rest) }
}

fn ordinal_words(value: u128) -> String {
    let cardinal = words(value);
    let endings = [
        ("one", "first"),
        ("two", "second"),
        ("three", "third"),
        ("ve", "fth"),
        ("eight", "eighth"),
        ("nine", "ninth"),
        ("y", "ieth"),
    ];
    let irregular = endings.iter().find_map(|(from, to)| Some(format!("{}{to}", cardinal.strip_suffix(from)?)));
    irregular.unwrap_or_else(|| cardinal + "th")
}
