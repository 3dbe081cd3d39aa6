//! Reading JSON, as maps and arrays or as XML, and writing that XML as JSON again.

pub(super) mod escapes;
mod from_xml;
mod reader;
mod to_xml;
mod values;
mod vars;

pub use vars::parse_vars;

use super::call::Call;
use super::higher_order::Callee;
use super::options::Options;
use crate::error::excerpt;
use crate::item::Sequence;
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result};
use reader::Reader;
use std::borrow::Cow;
use values::{Builder, Conversion};

library! {
    "parse-json" 1 | 2, since_2, costly => parse,
    "json-to-xml" 1 | 2, since_2, costly, creative, nodes => to_xml::convert,
    "xml-to-json" 1 | 2, since_2, costly, non_numbers => from_xml::convert,
}

/// What the options `escape` and `fallback` say of strings.
struct Strings {
    keeps_escapes: bool,
    fallback: Option<Callee>,
}

impl Strings {
    fn new(call: &Call, options: &Options) -> Result<Self> {
        // Only standard JSON is read, which a liberal reader may do too.
        options.flag("liberal")?;
        let fallback = options.get("fallback").map(|given| match given.as_slice() {
            Some([function]) => call.as_function(1, function.clone(), 1),
            _ => Err(call.mismatch(1, "the option fallback must be one function")),
        });
        let (keeps_escapes, fallback) = (options.flag("escape")?, fallback.transpose()?);
        if keeps_escapes && fallback.is_some() {
            return Err(Error::xquery("FOJS0005", "the options escape and fallback exclude each other"));
        }
        Ok(Self { keeps_escapes, fallback })
    }
}

impl Conversion for Strings {
    fn string<'a>(&self, written: &'a str) -> Result<Cow<'a, str>> {
        if self.keeps_escapes {
            return Ok(escapes::normalize(written).into());
        }
        escapes::decode(written, |escape| match &self.fallback {
            Some(fallback) => Ok(fallback.value(Atomic::string(escape).into(), AtomicType::String)?.to_string()),
            None => Ok(char::REPLACEMENT_CHARACTER.into()),
        })
    }

    fn number(&self, written: &str) -> Result<Atomic> {
        Atomic::string(written).cast(AtomicType::Double)
    }
}

fn duplicate(key: &str) -> Error {
    Error::xquery("FOJS0003", format!("a JSON object has the key {} twice", excerpt(key)))
}

fn parse(call: &mut Call) -> Result<Option<Sequence>> {
    let options = Options::of(call, 1)?;
    let duplicates = options.choice("duplicates", &["use-first", "use-last", "reject"])?;
    let builder = Builder { conversion: &Strings::new(call, &options)?, duplicates, budget: call.budget() };
    let Some(text) = call.optional_string(0)? else { return Ok(None) };
    let mut reader = Reader::new(&text);
    let value = builder.value(reader.next()?, &mut reader)?;
    reader.finish().map(|()| Some(value))
}
