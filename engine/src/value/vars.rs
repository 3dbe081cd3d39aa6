//! The `vars` argument: a JSON object whose keys name variables.
//!
//! `serde_json` checks the syntax and reads the strings. Numbers are taken from the text, since it
//! would round them to doubles.

use super::Atomic;
use super::number::{Numeral, parse_double};
use crate::error::excerpt;
use crate::xml::chars::is_char;
use crate::{Class, Error, Language, Result, steps};
use serde::de::IgnoredAny;

/// Each key with its sequence, in the order of the text. Null is empty and arrays are flattened.
pub fn parse_vars(json: &str) -> Result<Vec<(String, Vec<Atomic>)>> {
    let malformed = |error| Error::new(Class::InvalidArgument, format!("vars is not valid JSON: {error}"));
    serde_json::from_str::<IgnoredAny>(json).map_err(malformed)?;
    let Some(mut rest) = json.trim_start().strip_prefix('{') else {
        return Err(Error::new(Class::InvalidArgument, "vars must be a JSON object")
            .with_hint(r#"Each key binds a variable, as in '{"year": 2008}'."#));
    };
    let mut vars: Vec<(String, Vec<Atomic>)> = Vec::new();
    loop {
        steps::take(20)?;
        rest = rest.trim_start_matches([' ', '\t', '\r', '\n', ',', ':', '[', ']']);
        let value = if rest.starts_with('}') {
            return Ok(vars);
        } else if rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            let text = strings.next().transpose().map_err(malformed)?.unwrap_or_default();
            rest = rest[strings.byte_offset()..].trim_start();
            if rest.starts_with(':') {
                vars.push((text, Vec::new()));
                continue;
            }
            string(text)
        } else {
            let word;
            (word, rest) = rest.split_at(rest.find([',', ']', '}']).unwrap_or(rest.len()));
            match word.trim_end() {
                "null" => continue,
                "true" => Ok(Atomic::Boolean(true)),
                "false" => Ok(Atomic::Boolean(false)),
                object if object.starts_with('{') => Err("an object, which has no XQuery value".to_owned()),
                numeral => number(numeral).ok_or_else(|| "a number with more digits than any type has".to_owned()),
            }
        };
        if let Some((name, values)) = vars.last_mut() {
            let refuse = |what| Error::new(Class::InvalidArgument, format!("variable {} holds {what}", excerpt(name)));
            values.push(value.map_err(refuse)?);
        }
    }
}

fn string(text: String) -> std::result::Result<Atomic, String> {
    match text.chars().find(|&character| !is_char(character)) {
        Some(forbidden) => Err(format!("the character U+{:04X}, which XML forbids", u32::from(forbidden))),
        None => Ok(Atomic::string(text)),
    }
}

/// An integer or a decimal if 96 bits hold every digit, or else a double that prints as those digits:
/// `jsonb` writes 1e300 and 1e-300 out in full. Failing both, a longer decimal.
fn number(text: &str) -> Option<Atomic> {
    let Some(numeral) = Numeral::parse(text) else { return parse_double(text).map(Atomic::Double) };
    let is_exact = |printed: String| Numeral::parse(&printed).is_some_and(|printed| printed.has_digits_of(&numeral));
    let exact = || Atomic::number_literal(text).ok().filter(|exact| is_exact(exact.to_string()));
    Language::V1
        .run(exact)
        .or_else(|| parse_double(text).filter(|double| is_exact(double.to_string())).map(Atomic::Double))
        .or_else(exact)
}
