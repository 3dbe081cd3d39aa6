//! The pictures of `fn:format-dateTime`, such as `[D1o] [MNn,3-3] [Y], [H01]:[m01]`.

use super::{integer, invalid};
use crate::value::{AtomicType, Moment, in_script, zero_of};
use crate::xml::chars::is_space;
use crate::{Error, Result};

pub const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
pub const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The text, and whether its components have English words in them.
pub fn format(moment: Moment, of: AtomicType, picture: &str) -> Result<(String, bool)> {
    let invalid = || invalid("FOFD1340", picture);
    let (mut text, mut rest, mut has_words) = (String::new(), picture, false);
    while let Some(bracket) = rest.find(['[', ']']) {
        text.push_str(&rest[..bracket]);
        rest = &rest[bracket..];
        if rest.starts_with("[[") || rest.starts_with("]]") {
            text.push_str(&rest[..1]);
            rest = &rest[2..];
            continue;
        }
        let inside;
        (inside, rest) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).ok_or_else(invalid)?;
        let inside = inside.replace(is_space, "");
        let marker = Marker::parse(&inside).ok_or_else(invalid)?;
        let absent = match of {
            AtomicType::Date => "HhPmsf",
            AtomicType::Time => "YMDdFWwE",
            _ => "",
        };
        if absent.contains(marker.component) {
            return Err(Error::xquery("FOFD1350", format!("{of} has no component [{}]", marker.component)));
        }
        has_words |= marker.is_ordinal || marker.token.starts_with(['N', 'n', 'W', 'w']);
        text.push_str(&marker.format(moment).ok_or_else(invalid)?);
    }
    Ok((text + rest, has_words))
}

/// What stands between brackets.
struct Marker<'a> {
    component: char,
    token: &'a str,
    is_ordinal: bool,
    /// Whether UTC is written `Z`.
    names_utc: bool,
    least: usize,
    most: Option<usize>,
}

impl<'a> Marker<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let component = text.chars().next().filter(char::is_ascii)?;
        let (presentation, width) = text[1..].rsplit_once(',').unwrap_or((&text[1..], "*"));
        let (least, most) = width.split_once('-').unwrap_or((width, "*"));
        let bound = |text: &str| match text {
            "*" => Some(None),
            _ => text.parse::<u8>().ok().filter(|&width| width > 0).map(|width| Some(usize::from(width))),
        };
        let (least, most) = (bound(least)?.unwrap_or(0), bound(most)?);
        let token = match presentation.strip_suffix(['o', 'c', 't']).unwrap_or(presentation) {
            "" if "FPE".contains(component) => "n",
            "" if "ms".contains(component) => "01",
            "" if "Zz".contains(component) => "01:01",
            "" => "1",
            token => token,
        };
        let (is_ordinal, names_utc) = (presentation.ends_with('o'), presentation.ends_with('t'));
        most.is_none_or(|most| least <= most).then_some(Self { component, token, is_ordinal, names_utc, least, most })
    }

    fn format(&self, moment: Moment) -> Option<String> {
        let fields = moment.fields();
        let wants_name = matches!(self.token, "N" | "n" | "Nn");
        let number = match self.component {
            'M' if wants_name => return Some(self.name(MONTHS[fields.month as usize - 1])),
            'F' if wants_name => return Some(self.name(DAYS[fields.weekday() as usize - 1])),
            'P' => return Some(self.name(if fields.hour() < 12 { "am" } else { "pm" })),
            'E' => return Some(if fields.year() < 0 { "BC" } else { "AD" }.to_owned()),
            'C' => return Some("AD".to_owned()),
            'f' => return self.fraction(&fields.second().to_string()),
            'Z' | 'z' => return moment.zone().map_or(Some(String::new()), |zone| self.zone(zone.whole_parts())),
            'Y' => match self.most.or(Some(self.digit_signs()).filter(|&signs| signs > 1)) {
                Some(digits @ ..10) => fields.year().abs() % 10_i64.pow(digits as u32),
                _ => fields.year().abs(),
            },
            'M' => fields.month,
            'D' => fields.day,
            'd' => fields.day_of_year(),
            'F' => fields.weekday(),
            'W' => fields.week_of_year(),
            // A week is in the month of its Thursday.
            'w' => (fields.day - fields.weekday() + 10)
                .div_euclid(7)
                .checked_sub(1)
                .filter(|week| *week >= 0)
                .map_or(4, |week| week + 1),
            'H' => fields.hour(),
            'h' => (fields.hour() + 11) % 12 + 1,
            'm' => fields.minute(),
            's' => fields.second().whole() as i64,
            _ => return None,
        };
        integer::format(number as u128, self.token, self.is_ordinal, self.least)
    }

    fn digit_signs(&self) -> usize {
        self.token.matches(|sign| sign == '#' || zero_of(sign).is_some()).count()
    }

    fn name(&self, name: &str) -> String {
        let cut = &name[..name.len().min(self.most.unwrap_or(usize::MAX))];
        format!("{:width$}", integer::in_case_of(self.token, cut), width = self.least)
    }

    /// The digits after the point are a whole number's in a mirror: their pattern is read from the right.
    fn fraction(&self, seconds: &str) -> Option<String> {
        let digits = seconds.split_once('.').map_or("", |(_, digits)| digits);
        let mirrored = |text: &str| text.chars().rev().collect::<String>();
        let is_pattern = self.token.contains(|sign| zero_of(sign).is_some());
        let pattern = integer::Digits::parse(&mirrored(if is_pattern { self.token } else { "1" }))?;
        let least = self.least.max(pattern.mandatory);
        let most = self.most.or(Some(self.digit_signs()).filter(|&signs| signs > 1)).unwrap_or(9).max(least);
        Some(mirrored(&pattern.format(&mirrored(digits[..digits.len().min(most)].trim_end_matches('0')), least)))
    }

    fn zone(&self, [.., hours, minutes]: [i64; 5]) -> Option<String> {
        let prefix = if self.component == 'z' { "GMT" } else { "" };
        let sign = if hours < 0 || minutes < 0 { '-' } else { '+' };
        let (hours, minutes) = (hours.unsigned_abs(), minutes.unsigned_abs());
        let zero = self.token.chars().find_map(zero_of).unwrap_or('0');
        let offset = match self.digit_signs() {
            0 if self.token == "Z" && minutes == 0 && hours <= 12 => {
                let letters = if sign == '-' { "ZNOPQRSTUVWXY" } else { "ZABCDEFGHIKLM" };
                return Some(letters[hours as usize..][..1].to_owned());
            }
            0 => format!("{hours:02}:{minutes:02}"),
            signs @ (1 | 2) if minutes == 0 => format!("{hours:0signs$}"),
            signs @ (1 | 2) => format!("{hours:0signs$}:{minutes:02}"),
            _ => integer::format(u128::from(hours * 100 + minutes), self.token, false, 0)?,
        };
        let offset: String = offset.chars().map(|digit| in_script(digit, zero)).collect();
        Some(if self.names_utc && hours + minutes == 0 { "Z".to_owned() } else { format!("{prefix}{sign}{offset}") })
    }
}
