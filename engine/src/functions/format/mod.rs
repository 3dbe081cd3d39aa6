//! Formatting by picture strings, in English and with the default decimal format.

mod date;
mod integer;
mod number;

use super::call::Call;
use super::dates::moment;
use crate::error::excerpt;
use crate::value::AtomicType;
use crate::{Class, Error, Result, steps};
use std::rc::Rc;

const MAX_PICTURE_BYTES: usize = 10_000;

library! {
    "format-integer" 2 | 3 => format_integer,
    "format-number" 2 => format_number,
    "format-dateTime" 2 | 5 => |call| format_moment(call, AtomicType::DateTime),
    "format-date" 2 | 5 => |call| format_moment(call, AtomicType::Date),
    "format-time" 2 | 5 => |call| format_moment(call, AtomicType::Time),
}

fn picture(call: &mut Call) -> Result<Rc<str>> {
    let picture = call.string(1)?;
    if picture.len() > MAX_PICTURE_BYTES {
        return Err(Error::new(Class::Limit, format!("a picture is longer than {MAX_PICTURE_BYTES} bytes")));
    }
    // Each digit is held against each separator.
    let separators = picture.chars().filter(|sign| !sign.is_alphanumeric() && *sign != '#').count();
    steps::take(100 + picture.len() * (8 + separators / 4))?;
    Ok(picture)
}

fn invalid(code: &str, picture: &str) -> Error {
    Error::xquery(code, format!("picture {} is invalid or not supported", excerpt(picture)))
}

/// The arguments after the picture name a language, a calendar and a place.
fn check_locale(call: &mut Call) -> Result<()> {
    for (index, supported) in (2..call.arity()).zip([&["", "en"][..], &["", "AD", "ISO"], &[""]]) {
        let given = call.text(index)?;
        if !supported.contains(&given.split('-').next().unwrap_or("")) {
            return Err(Error::xquery("FOFD1340", format!("{} is not supported", excerpt(&given)))
                .with_hint("Formatting is in English, by the Gregorian calendar and in the value's own time zone."));
        }
    }
    Ok(())
}

fn format_integer(call: &mut Call) -> Result<String> {
    let picture = picture(call)?;
    check_locale(call)?;
    let Some(value) = call.optional(0, AtomicType::Integer)?.and_then(|value| value.as_decimal()) else {
        return Ok(String::new());
    };
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((&picture, ""));
    let is_modifier = matches!(modifier.trim_end_matches(['a', 't']), "" | "c" | "o") || modifier.starts_with("o(");
    let magnitude = integer::format(value.whole().unsigned_abs(), token, modifier.starts_with('o'), 0);
    let magnitude = magnitude.filter(|_| is_modifier).ok_or_else(|| invalid("FODF1310", &picture))?;
    Ok(if value.whole() < 0 { format!("-{magnitude}") } else { magnitude })
}

fn format_number(call: &mut Call) -> Result<String> {
    let picture = picture(call)?;
    let pictures = number::Pictures::parse(&picture).ok_or_else(|| invalid("FODF1310", &picture))?;
    call.optional(0, AtomicType::AnyAtomic)?.map_or(Ok("NaN".to_owned()), |value| pictures.format(&value.unary_plus()?))
}

fn format_moment(call: &mut Call, of: AtomicType) -> Result<Option<String>> {
    let picture = picture(call)?;
    check_locale(call)?;
    moment(call, 0, of)?.map(|moment| date::format(moment, of, &picture)).transpose()
}
