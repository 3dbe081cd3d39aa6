//! Stored values: a version byte, then postcard, then a checksum. Format version 1 has no checksum.

use serde::Serialize;
use serde::de::DeserializeOwned;
use twox_hash::XxHash3_64;
use xrep_engine::{Class, Error, Result};

/// Of the values of all tables but the documents'.
const VERSION: u8 = 2;

fn checksum(bytes: &[u8]) -> [u8; 4] {
    (XxHash3_64::oneshot(bytes) as u32).to_be_bytes()
}

fn serialize(version: u8, value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(256);
    bytes.push(version);
    postcard::to_extend(value, bytes).expect("a vector has room for any value")
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = serialize(VERSION, value);
    bytes.extend(checksum(&bytes));
    bytes
}

/// For an entry of release 0.1.0, whose bytes are part of a hash chain.
pub(crate) fn encode_v1(value: &impl Serialize) -> Vec<u8> {
    serialize(1, value)
}

/// Whether release 0.1.0 wrote this value.
pub(crate) fn is_v1(bytes: &[u8]) -> bool {
    bytes.first() == Some(&1)
}

/// For a type with the same fields in all versions. Bytes past the value are left alone, so a struct's
/// first fields can be read without the rest.
pub fn decode<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T> {
    decode_or_convert::<T, T>(what, bytes)
}

/// For a type that had the fields of `V1` in format version 1.
pub(crate) fn decode_or_convert<V1: DeserializeOwned + Into<T>, T: DeserializeOwned>(
    what: &str,
    bytes: &[u8],
) -> Result<T> {
    let malformed = |error| Error::corrupt(format_args!("{what}: {error}"));
    match bytes.first() {
        Some(1) => postcard::from_bytes::<V1>(&bytes[1..]).map(V1::into).map_err(malformed),
        Some(&VERSION) => match bytes.split_last_chunk() {
            Some((checked @ [_, value @ ..], sum)) if *sum == checksum(checked) => {
                postcard::from_bytes(value).map_err(malformed)
            }
            _ => Err(Error::corrupt(format_args!("{what} has a wrong checksum"))),
        },
        Some(found) => Err(Error::new(
            Class::Corrupt,
            format!("{what} has format version {found}, and this library reads up to {VERSION}"),
        )
        .with_hint("It was written by a later release of xrep, or is damaged.")),
        None => Err(Error::corrupt(format_args!("{what} is empty"))),
    }
}
