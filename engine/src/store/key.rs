//! The keys of lists and of their rows.
//!
//! All lists of a document form one sorted run, in which an entry's key is the document, the list and
//! the label. A block's row has the key of its last entry, and a version's row adds its place.

use crate::document::DocumentId;
use crate::label::Label;
use crate::model::{NodeKind, QName};
use crate::storage::prefix_end;
use crate::xml::chars::is_space;
use crate::{Error, Place, Result};
use sha2::{Digest, Sha256};
use twox_hash::XxHash3_64;

pub(super) const ID_BYTES: usize = 8;

impl DocumentId {
    pub(super) const CATALOGUE: Self = Self(0);

    /// The keys of its rows, in `Table::Blocks` and `Table::Versions` alike.
    pub fn block_range(self) -> (Vec<u8>, Option<Vec<u8>>) {
        (self.prefix(&[]), prefix_end(&self.0.to_be_bytes()))
    }

    pub(super) fn prefix(self, list: &[u8]) -> Vec<u8> {
        let mut key = Vec::with_capacity(list.len() + 48);
        key.extend_from_slice(&self.0.to_be_bytes());
        key.extend_from_slice(list);
        key
    }

    pub(super) fn key(self, list: &[u8], label: &Label) -> Vec<u8> {
        let mut key = self.prefix(list);
        label.write_key(&mut key);
        key
    }

    /// The document of a key, and the rest of it.
    pub(super) fn split(key: &[u8]) -> Result<(Self, &[u8])> {
        let (id, rest) = key.split_first_chunk().ok_or_else(malformed)?;
        Ok((Self(u64::from_be_bytes(*id)), rest))
    }
}

fn malformed() -> Error {
    Error::corrupt("a key is malformed")
}

/// The first byte of a list's key. The first two occur only among versions.
pub(super) mod tag {
    pub const DELETED_RANGES: u8 = 0;
    pub const DROPPED: u8 = 1;
    pub const NODES: u8 = 2;
    pub const ELEMENTS: u8 = 3;
    pub const ATTRIBUTES: u8 = 4;
    pub const ELEMENT_VALUES: u8 = 5;
    pub const ATTRIBUTE_VALUES: u8 = 6;
}

pub(super) const NODE_LIST: &[u8] = &[tag::NODES];

/// What an element is listed under when it has children other than one text node. Its value changes
/// with its descendants, so every lookup checks these.
pub(super) const COMPLEX: u32 = 0;

/// The hashes from here on are those of numbers.
pub(super) const FIRST_NUMBER: u32 = 1 << 31;

/// What a value is listed under. All ways to write a number share a hash, so that `@id = 7` finds "07".
/// Lookups compare the value itself afterwards.
pub(super) fn value_hash(value: &str) -> u32 {
    let trimmed = value.trim_matches(is_space);
    let as_number = may_be_number(trimmed).then(|| trimmed.parse().ok().and_then(number_hash)).flatten();
    as_number.unwrap_or_else(|| text_hash(XxHash3_64::oneshot(value.as_bytes())))
}

pub(super) fn may_be_number(trimmed: &str) -> bool {
    trimmed.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E'))
}

/// What a value that is no number is listed under, given its XXH3-64.
pub(super) fn text_hash(hash: u64) -> u32 {
    (hash as u32 % FIRST_NUMBER).max(COMPLEX + 1)
}

pub(super) fn number_hash(number: f64) -> Option<u32> {
    // Adding zero takes the sign off a zero.
    number.is_finite().then(|| XxHash3_64::oneshot(&(number + 0.0).to_le_bytes()) as u32 | FIRST_NUMBER)
}

/// Appends a local name or a namespace. A long one is cut, and told from others by its hash.
pub(super) fn push_name_part(key: &mut Vec<u8>, part: &str) {
    const LONGEST: usize = 120;
    if part.len() <= LONGEST {
        key.extend_from_slice(part.as_bytes());
    } else {
        key.extend_from_slice(&part.as_bytes()[..part.floor_char_boundary(LONGEST)]);
        key.extend_from_slice(format!("#{:x}", Sha256::digest(part)).as_bytes());
    }
    key.push(0);
}

/// The key of the list of an element's or an attribute's name.
pub(super) fn name_list(kind: NodeKind, local: &str, uri: &str) -> Vec<u8> {
    let mut key = Vec::with_capacity(local.len() + uri.len() + 8);
    key.push(if kind == NodeKind::Attribute { tag::ATTRIBUTES } else { tag::ELEMENTS });
    push_name_part(&mut key, local);
    push_name_part(&mut key, uri);
    key
}

pub(super) fn list_of(kind: NodeKind, name: &QName) -> Vec<u8> {
    name_list(kind, name.local(), name.uri())
}

/// What the keys of all value lists of one name start with. In a block they share a section.
pub(super) fn value_section(name_list: &[u8]) -> Vec<u8> {
    let mut key = name_list.to_vec();
    key[0] += tag::ELEMENT_VALUES - tag::ELEMENTS;
    key
}

pub(super) fn value_list(name_list: &[u8], hash: u32) -> Vec<u8> {
    [&value_section(name_list)[..], &hash.to_be_bytes()].concat()
}

pub(super) fn is_value_list(list: &[u8]) -> bool {
    list.first().is_some_and(|&first| first >= tag::ELEMENT_VALUES)
}

/// A list's section, and its hash, which is 0 unless it is a value list.
pub(super) fn split_list(list: &[u8]) -> (&[u8], u32) {
    match list.split_last_chunk() {
        Some((section, hash)) if is_value_list(list) => (section, u32::from_be_bytes(*hash)),
        _ => (list, 0),
    }
}

/// The length of the section's key with which `key` starts.
pub(super) fn section_length(key: &[u8]) -> Result<usize> {
    match key.first() {
        Some(&tag::NODES) => Ok(1),
        Some(tag::ELEMENTS..=tag::ATTRIBUTE_VALUES) => {
            Ok(memchr::memchr_iter(0, key).nth(1).ok_or_else(malformed)? + 1)
        }
        _ => Err(malformed()),
    }
}

/// The list and the label in a key that has lost its document.
pub(super) fn split_entry(key: &[u8]) -> Result<(&[u8], Label)> {
    let length = section_length(key)? + if is_value_list(key) { size_of::<u32>() } else { 0 };
    let (list, label) = key.split_at_checked(length).ok_or_else(malformed)?;
    Ok((list, Label::from_key(label)?))
}

/// The key of a version's row. Places are complemented, so the newest version of an entry comes first.
pub(super) fn versioned(key: &[u8], place: Place) -> Vec<u8> {
    let mut row = Vec::with_capacity(key.len() + 24);
    row.extend_from_slice(key);
    place.encode(&mut row);
    row[key.len()..].iter_mut().for_each(|byte| *byte = !*byte);
    row.push((row.len() - key.len()) as u8);
    row
}

pub(super) fn split_version(row: &[u8]) -> Result<(&[u8], Place)> {
    let (&length, rest) = row.split_last().ok_or_else(malformed)?;
    let (key, complement) = rest.split_at(rest.len().checked_sub(length.into()).ok_or_else(malformed)?);
    let mut bytes = [0; 36];
    bytes.iter_mut().zip(complement).for_each(|(byte, stored)| *byte = !stored);
    Ok((key, Place::decode(&mut &bytes[..]).ok_or_else(malformed)?))
}
