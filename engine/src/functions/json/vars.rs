//! The `vars` argument: a JSON object whose keys name variables.

use super::escapes;
use super::reader::{Event, Reader};
use super::values::{Builder, Conversion};
use crate::error::excerpt;
use crate::item::Item;
use crate::model::Budget;
use crate::value::Atomic;
use crate::{Class, Error, Language, Result, steps};
use std::borrow::Cow;

/// Refuses what it cannot keep as it is.
struct Exact;

fn refusal(what: String) -> Error {
    Error::new(Class::InvalidArgument, what)
}

impl Conversion for Exact {
    fn string<'a>(&self, written: &'a str) -> Result<Cow<'a, str>> {
        escapes::decode(written, |escape| {
            let code =
                escapes::normalize(escape).replace("\\b", "\\u0008").replace("\\f", "\\u000C").replace("\\u", "U+");
            Err(refusal(format!("the character {code}, which XML forbids")))
        })
    }

    fn number(&self, written: &str) -> Result<Atomic> {
        Atomic::exact_number(written).ok_or_else(|| refusal("a number with more digits than any type has".into()))
    }
}

/// Each key with its sequence, in the order of the text.
pub fn parse_vars(json: &str) -> Result<Vec<(String, Vec<Item>)>> {
    variables(Reader::new(json)).map_err(|error| match error.code {
        Some(_) => refusal(format!("vars is not valid JSON: {}", error.message)),
        None => error,
    })
}

fn variables(mut reader: Reader<'_>) -> Result<Vec<(String, Vec<Item>)>> {
    if reader.next()? != Event::StartObject {
        return Err(refusal("vars must be a JSON object".into())
            .with_hint(r#"Each key binds a variable, as in '{"year": 2008}'."#));
    }
    let (mut vars, budget) = (Vec::new(), Budget::default());
    while let Event::Key(name) = reader.next()? {
        let name = escapes::decode(name, |escape| Ok(escape.to_owned()))?.into_owned();
        let items = sequence(&mut reader, &budget).map_err(|error| match error.class {
            Class::InvalidArgument => refusal(format!("variable {} holds {}", excerpt(&name), error.message)),
            _ => error,
        })?;
        vars.push((name, items));
    }
    reader.finish().map(|()| vars)
}

/// Null is empty, and the arrays outside any object are flattened.
fn sequence(reader: &mut Reader<'_>, budget: &Budget) -> Result<Vec<Item>> {
    let (builder, mut items, mut open) =
        (Builder { conversion: &Exact, duplicates: "use-last", budget }, Vec::new(), 0);
    loop {
        steps::take(14)?;
        match reader.next()? {
            Event::StartArray => open += 1,
            Event::End => open -= 1,
            Event::StartObject if Language::active() == Language::V1 => return Err(refusal("an object".into())),
            first => items.extend(builder.value(first, reader)?.get(0)),
        }
        if open == 0 {
            return Ok(items);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vars_keep_every_digit() {
        let json =
            r#"{"s": "a\"\u00e9: ]}", "n" : [9007199254740993, 0.10, 1e2, [null, true ]], "none": null, "e": []}"#;
        let show = |(name, values): (String, Vec<Item>)| (name, values.iter().map(Item::described).collect::<Vec<_>>());
        let shown: Vec<_> = parse_vars(json).unwrap().into_iter().map(show).collect();
        assert_eq!(shown.iter().map(|(name, _)| name).collect::<Vec<_>>(), ["s", "n", "none", "e"]);
        assert_eq!(shown[0].1, [r#"xs:string "a"é: ]}""#]);
        let numbers =
            [r#"xs:integer "9007199254740993""#, r#"xs:decimal "0.1""#, r#"xs:double "100""#, r#"xs:boolean "true""#];
        assert_eq!(shown[1].1, numbers);
        assert!(shown[2].1.is_empty() && shown[3].1.is_empty());
        let written_out = format!(r#"{{"x": 1{}}}"#, "0".repeat(300));
        assert_eq!(parse_vars(&written_out).unwrap()[0].1[0].described(), r#"xs:double "1.0E300""#);
    }

    #[test]
    fn vars_without_an_exact_value_are_refused() {
        for (json, cause) in [
            ("[1]", "must be a JSON object"),
            (r#"{"a": 1"#, "not valid JSON"),
            (r#"{"a": [{"b": "\u0008"}]}"#, "\"a\" holds the character U+0008"),
            (r#"{"a": "\u0001"}"#, "U+0001"),
            (r#"{"a": "\ud800"}"#, "U+D800"),
            (r#"{"a": 12345678901234567890123456789012}"#, "more digits than any type"),
        ] {
            let error = parse_vars(json).unwrap_err();
            assert!(error.message.contains(cause), "{json} gave {error}");
        }
    }
}
