//! `fn:parse-ietf-date`: the dates of mail and HTTP, such as `Wed, 06 Jun 1994 07:29:35 GMT`.

use super::call::Call;
use super::format::{DAYS, MONTHS};
use crate::error::excerpt;
use crate::value::{Atomic, AtomicType};
use crate::xml::chars::is_space;
use crate::{Error, Result, steps};

library! {
    "parse-ietf-date" 1, since_2, non_numbers => parse,
}

/// Each with its hours west of Greenwich. No name is the start of a later one.
const ZONES: [(&str, u8); 11] = [
    ("utc", 0),
    ("ut", 0),
    ("gmt", 0),
    ("est", 5),
    ("edt", 4),
    ("cst", 6),
    ("cdt", 5),
    ("mst", 7),
    ("mdt", 6),
    ("pst", 8),
    ("pdt", 7),
];

fn parse(call: &mut Call) -> Result<Option<Atomic>> {
    let Some(text) = call.optional_string(0)? else { return Ok(None) };
    steps::take(100 + text.len())?;
    let lexical = Reader(text.to_ascii_lowercase().trim_matches(is_space)).date_time();
    let parsed = lexical.and_then(|lexical| Atomic::string(lexical).cast(AtomicType::DateTime).ok());
    parsed.map(Some).ok_or_else(|| Error::xquery("FORG0010", format!("{} is not a date of the IETF", excerpt(&text))))
}

/// What is left of the text, in lower case.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.0.strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn space(&mut self) -> Option<()> {
        let before = self.0.len();
        self.0 = self.0.trim_start_matches(is_space);
        (self.0.len() < before).then_some(())
    }

    /// Space, or a hyphen with any space around it.
    fn separator(&mut self) -> Option<()> {
        let space = self.space();
        if self.eat("-") { self.space().or(Some(())) } else { space }
    }

    /// All the digits that come next, if their number is one of `lengths`.
    fn digits(&mut self, lengths: &[usize]) -> Option<&'a str> {
        let digits;
        (digits, self.0) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        (lengths.is_empty() || lengths.contains(&digits.len())).then_some(digits).filter(|digits| !digits.is_empty())
    }

    fn month(&mut self) -> Option<usize> {
        MONTHS.iter().position(|month| self.eat(&month[..3])).map(|index| index + 1)
    }

    fn zone_name(&mut self) -> Option<u8> {
        ZONES.iter().find(|(name, _)| self.eat(name)).map(|(_, hours)| *hours)
    }

    /// The value as `xs:dateTime` writes it.
    fn date_time(&mut self) -> Option<String> {
        if DAYS.iter().any(|day| self.eat(day) || self.eat(&day[..3])) {
            self.eat(",");
            self.space()?;
        }
        let (year, month, day, time);
        if let Some(first) = self.month() {
            (month, day) = (first, self.separator().and_then(|()| self.digits(&[1, 2]))?);
            time = self.space().and_then(|()| self.time())?;
            year = self.space().and_then(|()| self.digits(&[2, 4]))?;
        } else {
            day = self.digits(&[1, 2])?;
            month = self.separator().and_then(|()| self.month())?;
            year = self.separator().and_then(|()| self.digits(&[2, 4]))?;
            time = self.space().and_then(|()| self.time())?;
        }
        let century = if year.len() == 2 { "19" } else { "" };
        self.0.is_empty().then(|| format!("{century}{year}-{month:02}-{day:0>2}T{time}"))
    }

    fn time(&mut self) -> Option<String> {
        let hours = self.digits(&[1, 2])?;
        let minutes = self.eat(":").then(|| self.digits(&[2]))??;
        let has_seconds = self.eat(":");
        let seconds = if has_seconds { self.digits(&[2])? } else { "00" };
        let fraction = if has_seconds && self.eat(".") { self.digits(&[])? } else { "0" };
        Some(format!("{hours:0>2}:{minutes}:{seconds}.{fraction}{}", self.zone()?))
    }

    fn zone(&mut self) -> Option<String> {
        let start = self.0;
        self.space();
        if let Some(hours) = self.zone_name() {
            return Some(format!("-{hours:02}:00"));
        }
        let Some(sign) = ["+", "-"].into_iter().find(|sign| self.eat(sign)) else {
            self.0 = start;
            return Some("Z".into());
        };
        let digits = self.digits(&[1, 2, 3, 4])?;
        let (hours, minutes) = match digits.len() {
            length @ 3.. => digits.split_at(length - 2),
            _ if self.eat(":") && self.0.starts_with(|next: char| next.is_ascii_digit()) => {
                (digits, self.digits(&[2])?)
            }
            _ => (digits, "00"),
        };
        if let Some(comment) = self.0.trim_start_matches(is_space).strip_prefix('(') {
            self.0 = comment.trim_start_matches(is_space);
            self.zone_name()?;
            self.space();
            self.eat(")").then_some(())?;
        }
        Some(format!("{sign}{hours:0>2}:{minutes}"))
    }
}
