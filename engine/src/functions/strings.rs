//! Functions on strings. Positions and lengths count code points.

use super::call::{Call, Text};
use super::sequences::window;
use crate::error::excerpt;
use crate::item::Items;
use crate::value::{Anchor, Atomic, AtomicType, Collation, collapse_space};
use crate::xml::chars::{is_char, is_space};
use crate::{Error, Result, steps};
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;
use unicode_normalization::UnicodeNormalization;

library! {
    "string" 0 | 1, non_numbers, is(String) => |call| call.string_value(0),
    "contains" 2 | 3, collated, non_numbers, is(Contains) => |call| search(call, Anchor::Anywhere, |_, found| found.is_some()),
    "starts-with" 2 | 3, collated, non_numbers, is(StartsWith) => |call| search(call, Anchor::Start, |_, found| found.is_some()),
    "ends-with" 2 | 3, collated, non_numbers => |call| search(call, Anchor::End, |_, found| found.is_some()),
    "substring-before" 2 | 3, collated, non_numbers => |call| {
        search(call, Anchor::Anywhere, |text, found| Atomic::string(found.map_or("", |found| &text[..found.start])))
    },
    "substring-after" 2 | 3, collated, non_numbers => |call| {
        search(call, Anchor::Anywhere, |text, found| Atomic::string(found.map_or("", |found| &text[found.end..])))
    },
    "substring" 2 | 3, non_numbers => substring,
    "concat" 2.., non_numbers => concat,
    "string-join" 1 | 2, costly, non_numbers => join,
    "string-length" 0 | 1, values => |call| Ok(text_or_context(call)?.chars().count()),
    "normalize-space" 0 | 1, non_numbers => |call| Ok(collapse_space(&text_or_context(call)?)),
    "normalize-unicode" 1 | 2 => normalize_unicode,
    "upper-case" 1, non_numbers => |call| recase(call, str::to_uppercase),
    "lower-case" 1, non_numbers => |call| recase(call, str::to_lowercase),
    "translate" 3, non_numbers => translate,
    "compare" 2 | 3, collated => |call| Ok(call.collation(2).and_then(|collation| compare(call, &collation))?.map(|order| order as i64)),
    "codepoint-equal" 2 => |call| Ok(compare(call, &Collation::Codepoint)?.map(|order| order.is_eq())),
    "codepoints-to-string" 1 => from_codepoints,
    "string-to-codepoints" 1 => to_codepoints,
    "contains-token" 2 | 3, collated, non_numbers => contains_token,
    "default-collation" 0 => |call| Ok(Atomic::string(call.context.statics.collation.uri())),
    "default-language" 0, since_2, no_focus => |_| Ok(Atomic::Text("en".into(), AtomicType::Language)),
    "collation-key" 1 | 2, since_2, collated, non_numbers => |call| {
        Ok(Atomic::Binary(call.collation(1)?.key(&call.string(0)?).into(), AtomicType::Base64Binary))
    },
}

/// Looks for the second argument in the first.
fn search<T>(call: &mut Call, anchor: Anchor, conclude: impl FnOnce(&str, Option<Range<usize>>) -> T) -> Result<T> {
    let (collation, text, part) = (call.collation(2)?, call.text(0)?, call.text(1)?);
    Ok(conclude(&text, collation.find(&text, &part, anchor)?))
}

fn text_or_context(call: &mut Call) -> Result<Rc<str>> {
    if call.arity() == 0 { call.string_value(0) } else { call.text(0) }
}

fn substring(call: &mut Call) -> Result<Atomic> {
    let text = call.text(0)?;
    let (skip, take) = window(call)?;
    // `Chars` skips many characters at a time, which `CharIndices` does not.
    let offset = |text: &str, count: usize| {
        let mut characters = text.chars();
        _ = count.checked_sub(1).and_then(|last| characters.nth(last));
        text.len() - characters.as_str().len()
    };
    let rest = &text[offset(&text, skip)..];
    Ok(Atomic::string(&rest[..offset(rest, take)]))
}

fn concat<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let mut joined = call.new_text();
    for index in 0..call.arity() {
        if let Some(item) = call.flattened_item(index)? {
            let text = item.text()?;
            steps::take(1 + text.len() / steps::SCANNED_BYTES / 2).and_then(|()| joined.push(&text))?;
        }
    }
    Ok(joined)
}

fn join<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let separator = call.string_or(1, "")?;
    let mut joined = call.new_text();
    for (index, value) in call.atomics(0)?.enumerate() {
        if index > 0 {
            joined.push(&separator)?;
        }
        joined.push(&value?.to_text())?;
    }
    Ok(joined)
}

fn normalize_unicode<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    normalized(call.new_text(), &call.text(0)?, &call.string_or(1, "NFC")?, "FOCH0003")
}

/// Adds the text in a normal form of Unicode. `code` is that of the error if there is no such form.
pub(super) fn normalized<'a>(normalized: Text<'a>, text: &str, form: &str, code: &str) -> Result<Text<'a>> {
    steps::take(4 * text.len() + form.len())?;
    match form.trim_matches(is_space).to_uppercase().as_str() {
        "" => normalized.with_chars(text.chars()),
        "NFC" => normalized.with_chars(text.nfc()),
        "NFD" => normalized.with_chars(text.nfd()),
        "NFKC" => normalized.with_chars(text.nfkc()),
        "NFKD" => normalized.with_chars(text.nfkd()),
        _ => Err(Error::xquery(code, format!("normalization form {} is not supported", excerpt(form)))),
    }
}

fn recase(call: &mut Call, convert: fn(&str) -> String) -> Result<String> {
    let text = call.text(0)?;
    steps::take(if text.is_ascii() { 0 } else { 2 * text.len() })?;
    let converted = convert(&text);
    call.budget().check_string(converted.len())?;
    Ok(converted)
}

fn translate<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let (text, from, to) = (call.characters(0, 2)?, call.string(1)?, call.string(2)?);
    let mut replacements = to.chars();
    let mut map = HashMap::new();
    for original in from.chars() {
        steps::take(4)?;
        map.entry(original).or_insert(replacements.next());
    }
    call.new_text().with_chars(text.chars().filter_map(|original| *map.get(&original).unwrap_or(&Some(original))))
}

fn compare(call: &mut Call, collation: &Collation) -> Result<Option<std::cmp::Ordering>> {
    Ok(call.optional_string(0)?.zip(call.optional_string(1)?).map(|(left, right)| collation.compare(&left, &right)))
}

fn from_codepoints<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let mut text = call.new_text();
    for value in call.atomics(0)? {
        let value = value?.convert(AtomicType::Integer)?;
        let character =
            value.as_i64().and_then(|code| char::from_u32(code.try_into().ok()?)).filter(|&code| is_char(code));
        let character = character.ok_or_else(|| Error::xquery("FOCH0001", format!("{value} is no XML character")))?;
        text.push(character.encode_utf8(&mut [0; 4]))?;
    }
    Ok(text)
}

fn to_codepoints(call: &mut Call) -> Result<Items> {
    let text = call.text(0)?;
    let mut offset = 0;
    Ok(Items::lazy(std::iter::from_fn(move || {
        let next = text[offset..].chars().next()?;
        offset += next.len_utf8();
        Some(Ok(Atomic::integer(u32::from(next).into()).into()))
    })))
}

fn contains_token(call: &mut Call) -> Result<bool> {
    let (collation, token) = (call.collation(2)?, call.string(1)?);
    let token = collation.key(token.trim_matches(is_space));
    for value in call.atomics(0)? {
        let text = value?.convert(AtomicType::String)?.to_text();
        steps::take(text.len() / 2)?;
        if text.split(is_space).any(|word| !word.is_empty() && collation.key(word) == token) {
            return Ok(true);
        }
    }
    Ok(false)
}
