//! Stored values: one version byte, then postcard.

use serde::Serialize;
use serde::de::DeserializeOwned;
use xrep_engine::{Class, Error, Result};

pub fn encode(version: u8, value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(256);
    bytes.push(version);
    postcard::to_extend(value, bytes).expect("a vector has room for any value")
}

/// Bytes past the value are left alone, so a struct's first fields can be read without the rest.
pub fn decode<T: DeserializeOwned>(version: u8, what: &str, bytes: &[u8]) -> Result<T> {
    match bytes.split_first() {
        Some((&found, rest)) if found == version => {
            postcard::from_bytes(rest).map_err(|error| Error::corrupt(format_args!("{what}: {error}")))
        }
        Some((found, _)) => Err(Error::new(
            Class::Corrupt,
            format!("{what} has format version {found}, and this library reads {version}"),
        )
        .with_hint("It was written by a later release of xrep, or is damaged.")),
        None => Err(Error::corrupt(format_args!("{what} is empty"))),
    }
}
