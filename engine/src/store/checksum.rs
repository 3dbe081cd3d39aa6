//! The checksum that ends each row of format version 2.

use twox_hash::XxHash3_64;

pub(super) type Checksum = [u8; 4];

/// `key` is empty for a row whose readers do not have its key at hand.
pub(super) fn checksum(key: &[u8], bytes: &[u8]) -> Checksum {
    ((XxHash3_64::oneshot(key).rotate_left(32) ^ XxHash3_64::oneshot(bytes)) as u32).to_be_bytes()
}

pub(super) fn append(key: &[u8], mut row: Vec<u8>) -> Vec<u8> {
    row.extend(checksum(key, &row));
    row
}

/// A row without its checksum, if that is right.
pub(super) fn verified<'a>(key: &[u8], row: &'a [u8]) -> Option<&'a [u8]> {
    row.split_last_chunk().filter(|(checked, sum)| **sum == checksum(key, checked)).map(|(checked, _)| checked)
}
