//! The recent tier: insert-only rows, each the state of one entry from one place on.
//!
//! The paper gives a posting a pair of timestamps. Here they are two rows, one that creates it and one
//! that deletes it, so no row is ever changed. A reader takes the newest row at or before its place.

use super::Tally;
use super::checksum::{self, checksum};
use super::key::{split_version, versioned};
use super::record::{DEEPEST, Kind, Record, read_name, spell};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table, prefix_end};
use crate::{Error, Place, Result, interrupt};
use serde::{Deserialize, Serialize, Serializer};
use std::ops::ControlFlow;
use twox_hash::XxHash3_128;

/// A version is made, kept in memory and hashed in format version 1, so that its hash is the same in every release.
const PLAIN: u8 = 1;

/// A stored row ends in a checksum.
const FORMAT_VERSION: u8 = 2;

/// Stepping over this many rows costs as much as a new seek.
const ROWS_PER_SEEK: usize = 6;

/// What a version's writer did to the node, as bits. None are set where it was only rewritten in passing.
pub(super) mod cause {
    pub const RENAMED: u8 = 1;
    pub const VALUE_SET: u8 = 2;
    pub const INSERTED: u8 = 4;

    pub fn of(is_renamed: bool, is_value_set: bool) -> u8 {
        (if is_renamed { RENAMED } else { 0 }) | (if is_value_set { VALUE_SET } else { 0 })
    }
}

/// Stored by position: only append.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Version<'a> {
    Deleted,
    /// The key says it all: an entry of a value list, or the mark of a dropped document.
    Present,
    Node(#[serde(borrow)] NodeVersion<'a>),
    /// All older entries of all lists, from one label to the other, are deleted.
    DeletedRange(Label, Label),
    /// An entry of the catalogue.
    Document(DocumentId),
    /// Another: the text or the digest of a definition.
    Definition(#[serde(serialize_with = "as_bytes")] &'a [u8]),
}

/// The same bytes as a slice has by default, but copied at once.
fn as_bytes<S: Serializer>(bytes: &&[u8], serializer: S) -> std::result::Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

/// A [`Record`] without its start, which is in the key.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct NodeVersion<'a> {
    pub cause: u8,
    kind: Kind,
    end: Label,
    parent: Label,
    depth: u16,
    is_simple: bool,
    name: &'a [u8],
    value: Option<&'a str>,
}

impl<'a> Version<'a> {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, vec![PLAIN]).expect("writing to a vector cannot fail")
    }

    pub fn encode_node(record: &Record<'_>, cause: u8) -> Vec<u8> {
        let Record { kind, end, parent, depth, is_simple, value, .. } = record.clone();
        let mut name = Vec::new();
        record.name.iter().for_each(|known| spell(known.as_name(), &mut name));
        Version::Node(NodeVersion { cause, kind, end, parent, depth, is_simple, name: &name, value }).encode()
    }

    pub fn decode(row: &'a [u8]) -> Result<Self> {
        postcard::from_bytes(body(row)?).map_err(|_| malformed())
    }

    /// Refuses bytes after the version.
    pub fn decode_exactly(row: &'a [u8]) -> Result<Self> {
        match postcard::take_from_bytes(body(row)?) {
            Ok((version, [])) => Ok(version),
            _ => Err(malformed()),
        }
    }

    /// Puts its writer's place into the labels of appended nodes.
    pub fn place(&mut self, place: Place) {
        if let Self::Node(NodeVersion { end: one, parent: other, .. }) | Self::DeletedRange(one, other) = self {
            (*one, *other) = (one.placed(place), other.placed(place));
        }
    }

    /// The entry that this version puts on its list, if it is not a deletion.
    pub fn into_record(self, start: Label) -> Result<Option<Record<'a>>> {
        match self {
            Self::Deleted => Ok(None),
            Self::Present => Ok(Some(Record { end: start.clone(), start, ..Record::default() })),
            Self::Node(NodeVersion { kind, end, parent, depth, is_simple, name, value, .. }) => {
                let name = if kind.has_name() { Some(read_name(name).ok_or_else(malformed)?) } else { None };
                if end < start || (depth > 0 && parent >= start) || depth > DEEPEST {
                    return Err(malformed());
                }
                Ok(Some(Record { kind, start, end, parent, depth, name, value, is_simple }))
            }
            Self::DeletedRange(..) | Self::Document(_) | Self::Definition(_) => Err(malformed()),
        }
    }
}

/// What lies between a row's format version and its checksum.
fn body(row: &[u8]) -> Result<&[u8]> {
    match row {
        [PLAIN, body @ ..] => Ok(body),
        [FORMAT_VERSION, ..] => checksum::verified(&[], row)
            .and_then(|checked| checked.get(1..))
            .ok_or_else(|| Error::corrupt("a version has a wrong checksum")),
        _ => Err(malformed()),
    }
}

/// What [`Version::encode`] gave, as it is stored.
pub(super) fn stored(plain: &[u8]) -> Vec<u8> {
    let mut row = Vec::with_capacity(plain.len() + size_of::<checksum::Checksum>());
    row.extend_from_slice(plain);
    row[0] = FORMAT_VERSION;
    checksum::append(&[], row)
}

/// Undoes [`stored`], unless the row is damaged.
pub(super) fn plain(row: &[u8]) -> Option<Vec<u8>> {
    body(row).ok().map(|body| [&[PLAIN], body].concat())
}

/// Adds a row to the hash of an entry's rows. The key has no place.
pub(super) fn hash_row(hasher: &mut XxHash3_128, key: &[u8], plain: &[u8]) {
    for part in [key, plain] {
        hasher.write(&(part.len() as u64).to_le_bytes());
        hasher.write(part);
    }
}

/// A folded row of the catalogue. No effect vouches for its key any more, so it holds a checksum of that too.
pub(super) fn encode_folded(key: &[u8], version: &Version<'_>) -> Vec<u8> {
    stored(&[&version.encode()[..], &checksum(key, &[])].concat())
}

/// A document or a definition.
pub(super) fn decode_folded<'a>(key: &[u8], row: &'a [u8]) -> Result<Version<'a>> {
    match postcard::take_from_bytes(body(row)?) {
        Ok((Version::Document(DocumentId::CATALOGUE), _)) => Err(malformed()),
        Ok((version @ Version::Document(_), [])) if row[0] == PLAIN => Ok(version),
        Ok((version @ (Version::Document(_) | Version::Definition(_)), sum)) => {
            let is_own = row[0] == FORMAT_VERSION && sum == checksum(key, &[]);
            if is_own { Ok(version) } else { Err(Error::corrupt("it was written for another name")) }
        }
        _ => Err(malformed()),
    }
}

/// What a folded row adds to the catalogue's tally, which is the same in each format version.
pub(super) fn tally_of_folded(key: &[u8], row: &[u8]) -> Tally {
    match decode_folded(key, row) {
        Ok(Version::Definition(bytes)) => Tally::of(key, bytes),
        Ok(Version::Document(id)) => Tally::of(key, &id.0.to_be_bytes()),
        _ => Tally::of(key, &0_u64.to_be_bytes()),
    }
}

pub(super) fn malformed() -> Error {
    Error::corrupt("a version is malformed")
}

/// Where a walk over versions goes next.
pub(super) enum Next {
    Entry,
    OlderVersion,
    Stop,
}

/// A scan whose visitor can fail.
pub(super) fn try_scan(
    storage: &dyn Storage,
    table: Table,
    (from, to): (&[u8], Option<&[u8]>),
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut outcome = Ok(());
    storage.scan(table, from, to, &mut |key, value| {
        interrupt::poll();
        visit(key, value).unwrap_or_else(|error| {
            outcome = Err(error);
            ControlFlow::Break(())
        })
    })?;
    outcome
}

/// A table of versions as of a place.
#[derive(Clone, Copy)]
pub(super) struct Versions<'a> {
    pub storage: &'a dyn Storage,
    pub upto: Place,
}

impl Versions<'_> {
    /// Visits the newest version of each entry in a range of keys, with its key and place. It seeks
    /// past long runs of others, so an entry costs a few rows however often it was written.
    pub fn newest(
        self,
        from: &[u8],
        to: Option<&[u8]>,
        mut visit: impl FnMut(&[u8], Place, &[u8]) -> Result<Next>,
    ) -> Result<()> {
        let (mut resume, mut done) = (Some(from.to_vec()), Vec::new());
        while let Some(from) = resume.take() {
            let mut passed = 0;
            try_scan(self.storage, Table::Versions, (&from, to), |row, value| {
                let (key, place) = split_version(row)?;
                if key == done || place > self.upto {
                    passed += 1;
                    if passed < ROWS_PER_SEEK {
                        return Ok(ControlFlow::Continue(()));
                    }
                    let next = if key == done { prefix_end(key) } else { Some(versioned(key, self.upto)) };
                    resume = Some(next.filter(|next| **next > *row).ok_or_else(malformed)?);
                    return Ok(ControlFlow::Break(()));
                }
                passed = 0;
                match visit(key, place, value)? {
                    Next::Entry => key.clone_into(&mut done),
                    Next::OlderVersion => {}
                    Next::Stop => return Ok(ControlFlow::Break(())),
                }
                Ok(ControlFlow::Continue(()))
            })?;
        }
        Ok(())
    }
}
