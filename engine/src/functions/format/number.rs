//! The pictures of `fn:format-number`, such as `#,##0.00;(#,##0.00)` and `0.0e0`.

use super::integer::Digits;
use crate::value::{Arithmetic, Atomic, DecimalFormat, in_script};
use crate::{Result, steps};

struct Picture<'a> {
    prefix: &'a str,
    whole: Digits,
    least_decimals: usize,
    most_decimals: usize,
    /// How many decimals stand before each separator among them.
    decimal_groups: Vec<usize>,
    exponent: Option<Exponent>,
    suffix: &'a str,
    /// 100 for a percentage, 1000 for per mille.
    factor: i64,
}

struct Exponent {
    least_digits: usize,
    /// How many digits the mantissa has before the point.
    scaling: usize,
}

pub struct Pictures<'a> {
    format: &'a DecimalFormat,
    positive: Picture<'a>,
    negative: Option<Picture<'a>>,
}

impl<'a> Picture<'a> {
    fn parse(text: &'a str, format: &DecimalFormat) -> Option<Self> {
        let usual = |sign: char| match sign {
            _ if format.is_digit(sign) => Some('0'),
            _ if sign == format.digit => Some('#'),
            _ if sign == format.decimal_separator => Some('.'),
            _ => (sign == format.grouping_separator).then_some(','),
        };
        let (start, (last, sign)) =
            (text.find(|sign| usual(sign).is_some())?, text.char_indices().rfind(|(_, sign)| usual(*sign).is_some())?);
        let end = last + sign.len_utf8();
        let body =
            text[start..end].chars().map(|sign| usual(sign).or((sign == format.exponent_separator).then_some('e')));
        let body: String = body.collect::<Option<_>>()?;
        let (mantissa, exponent) =
            body.split_once('e').map_or((&*body, None), |(mantissa, rest)| (mantissa, Some(rest)));
        let (whole, grouped) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let fraction = grouped.replace(',', "");
        let mandatory = fraction.trim_end_matches('#');
        let factor =
            match text.chars().filter(|sign| [format.percent, format.per_mille].contains(sign)).collect::<Vec<_>>()[..]
            {
                [] => 1,
                [sign] if exponent.is_none() => {
                    if sign == format.percent {
                        100
                    } else {
                        1000
                    }
                }
                _ => return None,
            };
        let is_valid = mantissa.contains(['0', '#'])
            && !text.contains(format.pattern_separator)
            && !grouped.starts_with(',')
            && !grouped.contains(",,")
            && [mandatory, exponent.unwrap_or("")].iter().all(|digits| digits.bytes().all(|sign| sign == b'0'));
        let groups = grouped.match_indices(',').enumerate().map(|(earlier, (at, _))| at - earlier);
        let mut picture = Self {
            prefix: &text[..start],
            whole: Digits::parse(whole).filter(|_| is_valid)?,
            least_decimals: mandatory.len(),
            most_decimals: fraction.len(),
            decimal_groups: groups.collect(),
            exponent: None,
            suffix: &text[end..],
            factor,
        };
        if let Some(digits) = exponent {
            picture.exponent = Some(Exponent { least_digits: digits.len(), scaling: picture.whole.mandatory });
            if picture.whole.mandatory == 0 {
                picture.least_decimals =
                    picture.least_decimals.max(usize::from(fraction.is_empty() || whole.is_empty()));
                picture.most_decimals = picture.most_decimals.max(1);
                picture.whole.mandatory = usize::from(!whole.is_empty());
            }
        }
        Some(picture)
    }

    /// With the usual signs. `magnitude` is finite, `factor` is a power of ten, and a double is rounded by the digits that it prints as.
    fn digits(&self, magnitude: &Atomic, factor: i64) -> String {
        let plain = match magnitude {
            Atomic::Double(number) => number.to_string(),
            Atomic::Float(number) => number.to_string(),
            exact => exact.to_string(),
        };
        steps::count(plain.len());
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        let all = [whole, fraction].concat();
        let significant = all.trim_start_matches('0');
        let mut point = significant.len() as isize - fraction.len() as isize + factor.ilog10() as isize;
        let mut power = 0;
        if let Some(Exponent { scaling, .. }) = self.exponent.as_ref().filter(|_| !significant.is_empty()) {
            (power, point) = (point - *scaling as isize, *scaling as isize);
        }
        let scaled = rounded(significant, point + self.most_decimals as isize);
        let scaled = format!("{scaled:0>width$}", width = self.most_decimals);
        let (whole, fraction) = scaled.split_at(scaled.len() - self.most_decimals);
        let whole = self.whole.format(whole.trim_start_matches('0'), 0);
        let fraction = &fraction[..fraction.trim_end_matches('0').len().max(self.least_decimals)];
        let mut text = match (whole.is_empty() && fraction.is_empty(), self.most_decimals) {
            (true, 0) => "0".to_owned(),
            (true, _) => ".0".to_owned(),
            _ => whole + if fraction.is_empty() { "" } else { "." },
        };
        for (index, digit) in fraction.char_indices() {
            text.extend(self.decimal_groups.binary_search(&index).ok().map(|_| ',').into_iter().chain([digit]));
        }
        if let Some(Exponent { least_digits, .. }) = &self.exponent {
            text += &format!("e{}{:0least_digits$}", if power < 0 { "-" } else { "" }, power.unsigned_abs());
        }
        text
    }
}

/// The first `kept` of the digits, rounded half to even.
fn rounded(digits: &str, kept: isize) -> String {
    let Ok(kept) = usize::try_from(kept) else { return String::new() };
    let Some((head, tail)) = digits.split_at_checked(kept) else { return format!("{digits:0<kept$}") };
    let is_odd = head.bytes().last().is_some_and(|digit| digit % 2 == 1);
    let tail = tail.trim_end_matches('0');
    if tail < "5" || (tail == "5" && !is_odd) {
        return head.to_owned();
    }
    let stem = head.trim_end_matches('9');
    let (before, last) = stem.split_at(stem.len().saturating_sub(1));
    format!("{before}{}{}", char::from(last.bytes().next().unwrap_or(b'0') + 1), "0".repeat(head.len() - stem.len()))
}

impl<'a> Pictures<'a> {
    pub fn parse(text: &'a str, format: &'a DecimalFormat) -> Option<Self> {
        let (positive, negative) = match text.split_once(format.pattern_separator) {
            Some((positive, negative)) => (positive, Some(Picture::parse(negative, format)?)),
            None => (text, None),
        };
        Some(Self { format, positive: Picture::parse(positive, format)?, negative })
    }

    pub fn format(&self, number: &Atomic) -> Result<String> {
        let format = self.format;
        if number.is_nan() {
            return Ok(format.nan.clone());
        }
        let (sign, picture) = match (number.as_f64().is_some_and(f64::is_sign_negative), &self.negative) {
            (true, Some(negative)) => (None, negative),
            (true, None) => (Some(format.minus_sign), &self.positive),
            (false, _) => (None, &self.positive),
        };
        // An exact number is scaled by moving its point, which cannot overflow.
        let (magnitude, factor) = match number.abs()? {
            exact if exact.as_decimal().is_some() => (exact, picture.factor),
            floating => (Arithmetic::Multiply.apply(&floating, &Atomic::integer(picture.factor))?, 1),
        };
        let own = |sign| match sign {
            '.' => format.decimal_separator,
            ',' => format.grouping_separator,
            'e' => format.exponent_separator,
            '-' => format.minus_sign,
            digit => in_script(digit, format.zero_digit),
        };
        let digits = match magnitude.as_f64().is_some_and(f64::is_finite) {
            true => picture.digits(&magnitude, factor).chars().map(own).collect(),
            false => format.infinity.clone(),
        };
        Ok(String::from_iter(sign) + picture.prefix + &digits + picture.suffix)
    }
}
