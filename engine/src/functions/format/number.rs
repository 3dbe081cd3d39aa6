//! The pictures of `fn:format-number`, such as `#,##0.00;(#,##0.00)`. Exponents are not supported.

use super::integer::Digits;
use crate::Result;
use crate::value::{Arithmetic, Atomic, AtomicType, Rounding};

struct Picture<'a> {
    prefix: &'a str,
    whole: Digits,
    least_decimals: usize,
    most_decimals: usize,
    suffix: &'a str,
    /// 100 for a percentage, 1000 for per mille.
    factor: i64,
}

pub struct Pictures<'a> {
    positive: Picture<'a>,
    negative: Option<Picture<'a>>,
}

impl<'a> Picture<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_active = |sign| matches!(sign, '0'..='9' | '#' | '.' | ',');
        let (start, end) = (text.find(is_active)?, text.rfind(is_active)? + 1);
        let body = &text[start..end];
        let (whole, fraction) = body.split_once('.').unwrap_or((body, ""));
        let mandatory = fraction.trim_end_matches('#');
        let factor = match text.matches(['%', '‰']).collect::<Vec<_>>()[..] {
            [] => 1,
            ["%"] => 100,
            [_] => 1000,
            _ => return None,
        };
        let is_valid = body.chars().all(is_active)
            && body != "."
            && !text.contains(';')
            && mandatory.bytes().all(|sign| sign.is_ascii_digit());
        is_valid.then_some(Self {
            prefix: &text[..start],
            whole: Digits::parse(whole)?,
            least_decimals: mandatory.len(),
            most_decimals: fraction.len(),
            suffix: &text[end..],
            factor,
        })
    }

    fn digits(&self, magnitude: &Atomic) -> Result<String> {
        let scaled = Arithmetic::Multiply.apply(magnitude, &Atomic::integer(self.factor))?;
        // A double is rounded by the digits that it prints as.
        let plain = match scaled.cast(AtomicType::Decimal) {
            Ok(decimal) => decimal.round(Rounding::HalfEven, self.most_decimals as i64)?.to_string(),
            Err(_) => match scaled.as_f64() {
                Some(huge) if huge.is_finite() => huge.to_string(),
                _ => return Ok("Infinity".to_owned()),
            },
        };
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        let fraction = format!("{fraction:0<width$}", width = self.least_decimals);
        let whole = self.whole.format(whole.trim_start_matches('0'), 0);
        Ok(match (whole.is_empty(), fraction.is_empty()) {
            (true, true) if self.most_decimals > 0 => ".0".to_owned(),
            (true, true) => "0".to_owned(),
            (false, true) => whole,
            _ => format!("{whole}.{fraction}"),
        })
    }
}

impl<'a> Pictures<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        Some(match text.split_once(';') {
            Some((positive, negative)) => {
                Self { positive: Picture::parse(positive)?, negative: Some(Picture::parse(negative)?) }
            }
            None => Self { positive: Picture::parse(text)?, negative: None },
        })
    }

    pub fn format(&self, number: &Atomic) -> Result<String> {
        if number.is_nan() {
            return Ok("NaN".to_owned());
        }
        let (sign, picture) = match (number.as_f64().is_some_and(f64::is_sign_negative), &self.negative) {
            (true, Some(negative)) => ("", negative),
            (true, None) => ("-", &self.positive),
            (false, _) => ("", &self.positive),
        };
        Ok([sign, picture.prefix, &picture.digits(&number.abs()?)?, picture.suffix].concat())
    }
}
