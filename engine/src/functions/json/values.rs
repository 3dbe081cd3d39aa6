//! JSON's events as maps, arrays and atomic values.

use super::duplicate;
use super::reader::{Event, Reader};
use crate::Result;
use crate::item::{Array, Map, Sequence};
use crate::model::Budget;
use crate::value::Atomic;
use std::borrow::Cow;

/// What strings and numbers become.
pub trait Conversion {
    fn string<'a>(&self, written: &'a str) -> Result<Cow<'a, str>>;
    fn number(&self, written: &str) -> Result<Atomic>;
}

pub struct Builder<'a> {
    pub conversion: &'a dyn Conversion,
    /// As the option of `fn:parse-json` says it.
    pub duplicates: &'a str,
    pub budget: &'a Budget,
}

enum Open {
    /// With the key whose value is being read.
    Object(Map, Option<Atomic>),
    Array(Array),
}

impl Builder<'_> {
    /// Reads the value that starts with `event`.
    pub fn value<'a>(&self, mut event: Event<'a>, reader: &mut Reader<'a>) -> Result<Sequence> {
        let mut open = Vec::new();
        loop {
            if let Some(value) = self.take(event, &mut open)? {
                match open.last_mut() {
                    None => return Ok(value),
                    Some(Open::Array(array)) => array.push(value, self.budget)?,
                    Some(Open::Object(map, key)) => self.put(map, key.take().expect("a key comes first"), value)?,
                }
            }
            event = reader.next()?;
        }
    }

    /// The value that the event completes, if it does.
    fn take(&self, event: Event<'_>, open: &mut Vec<Open>) -> Result<Option<Sequence>> {
        match event {
            Event::Null => return Ok(Some(Sequence::empty())),
            Event::Boolean(truth) => return Ok(Some(Atomic::Boolean(truth).into())),
            Event::Number(written) => return Ok(Some(self.conversion.number(written)?.into())),
            Event::String(written) => return Ok(Some(Atomic::string(self.conversion.string(written)?).into())),
            Event::End => {
                return Ok(open.pop().map(|closed| match closed {
                    Open::Object(map, _) => map.into(),
                    Open::Array(array) => array.into(),
                }));
            }
            Event::StartObject => open.push(Open::Object(Map::new(self.budget)?, None)),
            Event::StartArray => open.push(Open::Array(Array::new(self.budget)?)),
            Event::Key(written) => {
                if let Some(Open::Object(_, key)) = open.last_mut() {
                    *key = Some(Atomic::string(self.conversion.string(written)?));
                }
            }
        }
        Ok(None)
    }

    fn put(&self, map: &mut Map, key: Atomic, value: Sequence) -> Result<()> {
        match self.duplicates {
            "reject" if map.get(&key).is_some() => Err(duplicate(&key.to_text())),
            "use-first" if map.get(&key).is_some() => Ok(()),
            _ => map.put(key, value, self.budget).map(drop),
        }
    }
}
