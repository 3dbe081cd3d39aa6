//! The escapes in JSON's strings.

use crate::Result;
use crate::xml::chars::is_char;
use std::borrow::Cow;
use std::fmt::Write;

const SHORT: [(char, char); 8] =
    [('"', '"'), ('\\', '\\'), ('/', '/'), ('b', '\u{8}'), ('f', '\u{c}'), ('n', '\n'), ('r', '\r'), ('t', '\t')];

/// The UTF-16 code unit that the escape at the start of `text` stands for, and its length.
fn unit(text: &str) -> Option<(u16, usize)> {
    let rest = text.strip_prefix('\\')?;
    let Some(digits) = rest.strip_prefix('u') else {
        return SHORT.iter().find(|(letter, _)| rest.starts_with(*letter)).map(|(_, meant)| (*meant as u16, 2));
    };
    let digits = digits.get(..4).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
    Some((u16::from_str_radix(digits, 16).ok()?, 6))
}

/// That of the escape at the start of `text`, if it is one.
pub fn length(text: &str) -> Option<usize> {
    unit(text).map(|(_, length)| length)
}

/// The first character of a valid string, or the lone surrogate there, and how many bytes it is written with.
fn first(text: &str) -> Option<(std::result::Result<char, u16>, usize)> {
    let Some((high, length)) = unit(text) else {
        return text.chars().next().map(|plain| (Ok(plain), plain.len_utf8()));
    };
    let units = [high].into_iter().chain(unit(&text[length..]).map(|(low, _)| low));
    Some(match char::decode_utf16(units).next()? {
        Ok(meant) => (Ok(meant), length * meant.len_utf16()),
        Err(_) => (Err(high), length),
    })
}

fn push_unit(out: &mut String, unit: u16) {
    match SHORT.iter().find(|(_, meant)| *meant as u16 == unit) {
        Some((letter, _)) => out.extend(['\\', *letter]),
        None => write!(out, "\\u{unit:04X}").expect("a string takes any text"),
    }
}

pub fn push_escape(out: &mut String, character: char) {
    character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| push_unit(out, *unit));
}

pub fn is_control(character: char) -> bool {
    matches!(character, ..' ' | '\u{7f}'..='\u{9f}')
}

/// What a valid string stands for. `replace` gets the escape of each character that XML does not have.
pub fn decode<'a>(written: &'a str, mut replace: impl FnMut(&str) -> Result<String>) -> Result<Cow<'a, str>> {
    // The only characters that are written plainly and that XML lacks start with this byte.
    if memchr::memchr2(b'\\', 0xEF, written.as_bytes()).is_none() {
        return Ok(written.into());
    }
    let (mut decoded, mut rest) = (String::new(), written);
    while let Some((meant, length)) = first(rest) {
        match meant {
            Ok(meant) if is_char(meant) => decoded.push(meant),
            _ if rest.starts_with('\\') => decoded += &replace(&rest[..length])?,
            _ => decoded += &replace(&format!("\\u{:04X}", meant.map_or(0, u32::from)))?,
        }
        rest = &rest[length..];
    }
    Ok(decoded.into())
}

/// A valid string with escapes for just the controls, the backslash, and what XML does not have.
pub fn normalize(written: &str) -> String {
    let (mut normal, mut rest) = (String::new(), written);
    while let Some((meant, length)) = first(rest) {
        match meant {
            Ok(meant) if is_char(meant) && !is_control(meant) && meant != '\\' => normal.push(meant),
            Ok(meant) => push_escape(&mut normal, meant),
            Err(surrogate) => push_unit(&mut normal, surrogate),
        }
        rest = &rest[length..];
    }
    normal
}
