//! The functions that take a regular expression.

use super::call::{Call, Text};
use super::pattern::{Pattern, Search};
use crate::error::excerpt;
use crate::item::Items;
use crate::value::{Atomic, collapse_space};
use crate::{Error, Result, steps};
use std::rc::Rc;

library! {
    "matches" 2 | 3, non_numbers => matches,
    "replace" 3 | 4, non_numbers => replace,
    "tokenize" 1..=3, costly, non_numbers => tokenize,
}

fn pattern(call: &mut Call, flags_index: usize) -> Result<Rc<Pattern>> {
    Pattern::compile(&call.string(1)?, &call.string_or(flags_index, "")?)
}

/// A pattern that text can be cut at.
pub(super) fn separator(call: &mut Call, flags_index: usize) -> Result<Rc<Pattern>> {
    let pattern = pattern(call, flags_index)?;
    match Search::new(pattern.clone(), 0, "").find("", 0)? {
        None => Ok(pattern),
        Some(_) => Err(Error::xquery("FORX0003", "the regular expression matches the empty string")),
    }
}

fn matches(call: &mut Call) -> Result<bool> {
    let text = call.text(0)?;
    Ok(Search::new(pattern(call, 2)?, 0, &text).find(&text, 0)?.is_some())
}

/// Some literal text, and the group that follows it.
type Piece<'a> = (&'a str, Option<usize>);

/// Takes the first piece of a replacement. A `$` takes as many digits as still name a group.
fn take_piece<'a>(rest: &mut &'a str, pattern: &Pattern) -> Result<Piece<'a>> {
    let plain = if pattern.is_literal() { None } else { rest.find(['\\', '$']) };
    let (piece, length) = match rest.as_bytes() {
        _ if plain != Some(0) => ((&rest[..plain.unwrap_or(rest.len())], None), plain.unwrap_or(rest.len())),
        [b'\\', b'\\' | b'$', ..] => ((&rest[1..2], None), 2),
        [b'$', b'0'..=b'9', ..] => {
            let (mut group, mut length) = (0, 1);
            while let Some(digit @ b'0'..=b'9') = rest.as_bytes().get(length)
                && group * 10 + usize::from(digit - b'0') <= pattern.groups().max(9)
            {
                (group, length) = (group * 10 + usize::from(digit - b'0'), length + 1);
            }
            (("", Some(group).filter(|&group| group <= pattern.groups())), length)
        }
        _ => {
            return Err(Error::xquery("FORX0004", format!("invalid replacement at {}", excerpt(rest)))
                .with_hint(r"Write $1 for a group, \$ for a dollar sign and \\ for a backslash."));
        }
    };
    *rest = &rest[length..];
    Ok(piece)
}

fn replace<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let (text, pattern, replacement) = (call.text(0)?, separator(call, 3)?, call.string(2)?);
    let (mut pieces, mut rest, mut charge) = (Vec::new(), &*replacement, call.budget().charge());
    while !rest.is_empty() {
        charge.add(32)?;
        pieces.push(take_piece(&mut rest, &pattern)?);
    }
    let last_group = pieces.iter().filter_map(|(_, group)| *group).max().unwrap_or(0);
    let mut search = Search::new(pattern, last_group, &text);
    let (mut replaced, mut copied) = (call.new_text(), 0);
    while let Some(found) = search.find(&text, copied)?.filter(|found| !found.is_empty()) {
        replaced.push(&text[copied..found.start])?;
        steps::take(pieces.len())?;
        for (literal, group) in &pieces {
            replaced.push(group.and_then(|group| text.get(search.groups[group].clone()?)).unwrap_or(literal))?;
        }
        copied = found.end;
    }
    replaced.push(&text[copied..])?;
    Ok(replaced)
}

fn tokenize(call: &mut Call) -> Result<Items> {
    let (text, pattern) = match call.text(0)? {
        text if call.arity() == 1 => (collapse_space(&text).into(), Pattern::compile(" ", "")?),
        text => (text, separator(call, 2)?),
    };
    let mut search = Search::new(pattern, 0, &text);
    let mut next_start = (!text.is_empty()).then_some(0);
    Ok(Items::lazy(std::iter::from_fn(move || {
        let start = next_start.take()?;
        Some(search.find(&text, start).map(|found| {
            let found = found.filter(|found| !found.is_empty());
            next_start = found.as_ref().map(|found| found.end);
            Atomic::string(&text[start..found.map_or(text.len(), |found| found.start)]).into()
        }))
    })))
}
