//! An argument that is a map of options. Keys that a function does not know are ignored, as the standard says.

use super::call::Call;
use crate::error::excerpt;
use crate::item::{Map, Sequence};
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result};

pub struct Options(Option<Map>);

impl Options {
    /// An argument that was left out sets none.
    pub fn of(call: &mut Call, index: usize) -> Result<Self> {
        (index < call.arity()).then(|| call.map(index)).transpose().map(Self)
    }

    pub fn get(&self, name: &str) -> Option<&Sequence> {
        self.0.as_ref()?.get(&Atomic::string(name))
    }

    pub fn value(&self, name: &str, of: AtomicType) -> Result<Option<Atomic>> {
        self.get(name).map(|value| single(name, value, of)).transpose()
    }

    /// False unless it is given.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.value(name, AtomicType::Boolean)? == Some(Atomic::Boolean(true)))
    }

    /// The first of the choices is the default.
    pub fn choice(&self, name: &str, choices: &[&'static str]) -> Result<&'static str> {
        let Some(given) = self.value(name, AtomicType::String)?.map(|given| given.to_text()) else {
            return Ok(choices[0]);
        };
        choices.iter().copied().find(|choice| **choice == *given).ok_or_else(|| {
            Error::xquery("FOJS0005", format!("the option {name} cannot be {}", excerpt(&given)))
                .with_hint(format!("It takes {}.", choices.join(", ")))
        })
    }
}

/// The value of an option that takes one of a type.
pub fn single(name: &str, value: &Sequence, of: AtomicType) -> Result<Atomic> {
    let none = || Error::xquery("XPTY0004", format!("expected {of}, found an empty sequence"));
    value.items().optional_atomic().and_then(|value| value.ok_or_else(none)?.convert(of)).map_err(|mut error| {
        error.message.insert_str(0, &format!("the option {name}: "));
        error
    })
}
