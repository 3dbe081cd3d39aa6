//! Formatting by picture strings, with English names.

mod date;
mod integer;
mod number;

pub(super) use date::{DAYS, MONTHS};

use super::call::Call;
use super::dates::moment;
use crate::error::excerpt;
use crate::model::QName;
use crate::value::{AtomicType, DecimalFormat};
use crate::xml::chars::{is_ncname, is_space, split_qname};
use crate::{Class, Error, Result, steps};
use std::rc::Rc;

const MAX_PICTURE_BYTES: usize = 10_000;

library! {
    "format-integer" 2 | 3 => format_integer,
    "format-number" 2 => format_number,
    "format-number" 3, since_2 => format_number,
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

/// The namespace and the local part of `local`, `prefix:local` or `Q{uri}local`.
fn split_name<'a>(call: &'a Call, name: &'a str) -> Option<(&'a str, &'a str)> {
    let name = name.trim_matches(is_space);
    match name.strip_prefix("Q{") {
        Some(rest) => rest.split_once('}').filter(|(_, local)| is_ncname(local)),
        None => split_qname(name).and_then(|(prefix, local)| match prefix {
            "" => Some(("", local)),
            _ => Some((call.context.evaluator.namespace(prefix)?, local)),
        }),
    }
}

fn format_integer(call: &mut Call) -> Result<String> {
    let picture = picture(call)?;
    // The standard lets any language fall back to the default.
    (call.arity() > 2).then(|| call.text(2)).transpose()?;
    let Some(value) = call.optional(0, AtomicType::Integer)?.and_then(|value| value.as_decimal()) else {
        return Ok(String::new());
    };
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((&picture, ""));
    let kind = modifier.strip_suffix(['a', 't']).unwrap_or(modifier);
    let has_variant = kind.strip_prefix(['c', 'o']).is_some_and(|rest| rest.starts_with('(') && rest.ends_with(')'));
    let is_modifier = matches!(kind, "" | "c" | "o") || has_variant;
    let magnitude = integer::format(value.whole().unsigned_abs(), token, modifier.starts_with('o'), 0);
    let magnitude = magnitude.filter(|_| is_modifier).ok_or_else(|| invalid("FODF1310", &picture))?;
    Ok(if value.whole() < 0 { format!("-{magnitude}") } else { magnitude })
}

fn decimal_format(call: &mut Call) -> Result<DecimalFormat> {
    let declared = &call.context.statics.decimal_formats;
    let Some(name) = (call.arity() > 2).then(|| call.optional_string(2)).transpose()?.flatten() else {
        return Ok(declared.get(&None).cloned().unwrap_or_default());
    };
    let found = split_name(call, &name).and_then(|(uri, local)| declared.get(&Some(QName::new("", local, uri))));
    found.cloned().ok_or_else(|| Error::xquery("FODF1280", format!("there is no decimal format {}", excerpt(&name))))
}

fn format_number(call: &mut Call) -> Result<String> {
    let (picture, format) = (picture(call)?, decimal_format(call)?);
    steps::take((format.nan.len() + format.infinity.len()) / steps::COPIED_BYTES)?;
    let value = call.optional(0, AtomicType::AnyAtomic)?.map(|value| value.unary_plus()).transpose()?;
    let pictures = number::Pictures::parse(&picture, &format).ok_or_else(|| invalid("FODF1310", &picture))?;
    value.map_or(Ok(format.nan.clone()), |value| pictures.format(&value))
}

/// The arguments after the picture name a language, a calendar and a place. As the standard asks, the result says so
/// where it has fallen back to English or to the Gregorian calendar.
fn format_moment(call: &mut Call, of: AtomicType) -> Result<Option<String>> {
    const CALENDARS: &str = "AH AME AM AP AS BE CB CE CL CS EE FE JE KE KY ME MS NS OS RS SE SH SS TE VE VS";
    let (picture, value) = (picture(call)?, moment(call, 0, of)?);
    let mut given = |index| if call.arity() > 2 { call.text(index) } else { Ok("".into()) };
    let (language, calendar, place) = (given(2)?, given(3)?, given(4)?);
    let unsupported = |what: &str| Error::xquery("FOFD1340", format!("{} is not supported", excerpt(what)));
    let other_calendar = match split_name(call, &calendar) {
        _ if calendar.is_empty() => "",
        Some(("", "AD" | "ISO")) => "",
        Some((uri, local)) if !uri.is_empty() || CALENDARS.split(' ').any(|known| known == local) => "[Calendar: AD]",
        _ => return Err(unsupported(&calendar)),
    };
    if place.contains('/') {
        return Err(
            unsupported(&place).with_hint("Adjust the value to an offset first; names of time zones are unknown.")
        );
    }
    let Some((text, has_words)) = value.map(|value| date::format(value, of, &picture)).transpose()? else {
        return Ok(None);
    };
    let is_english = matches!(language.split('-').next(), Some("" | "en"));
    Ok(Some([other_calendar, if has_words && !is_english { "[Language: en]" } else { "" }, &text].concat()))
}
