//! Decoding a stored value more strictly than its readers do.

use crate::codec;
use serde::de::DeserializeOwned;
use xrep_engine::{Error, Result};

/// Refuses a value whose format version was changed to 1, under which readers would ignore its checksum.
pub fn check_version(bytes: &[u8]) -> Result<()> {
    if codec::is_v1(bytes) {
        let current = [&codec::encode(&())[..1], &bytes[1..]].concat();
        if codec::decode::<()>("a value", &current).is_ok() {
            return Err(Error::corrupt("its format version does not fit its checksum"));
        }
    }
    Ok(())
}

/// A type without fields would be read from any bytes, so a value of such a type must have none.
pub fn decode<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T> {
    check_version(bytes)?;
    if size_of::<T>() == 0 && codec::decode::<u8>(what, bytes).is_ok() {
        return Err(Error::corrupt(format_args!("{what} is too long")));
    }
    codec::decode(what, bytes)
}
