//! The index's rows in `Table::Records`. All types are stored by position.

use super::segment::Segment;
use crate::document::DocumentId;
use crate::storage::{Storage, Table, prefix_end};
use crate::store::check::{Findings, Rows};
use crate::store::version::try_scan;
use crate::store::{Tally, checksum};
use crate::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;

/// The first byte of each key.
pub const KEY_BYTE: u8 = b'x';

const FORMAT_VERSION: u8 = 2;

/// The second byte.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// By id, a [`Known`].
    Document = b'd' as isize,
    /// By name, the id of a document that is too large.
    Large = b'l' as isize,
    /// By segment and ordinal, the name of a member.
    Member = b'm' as isize,
    State = b's' as isize,
    /// By bucket and segment, postings.
    Terms = b't' as isize,
    /// By name, the id of a waiting document.
    Waiting = b'w' as isize,
}

impl Kind {
    pub fn key(self, rest: &[u8]) -> Vec<u8> {
        [&[KEY_BYTE, self as u8], rest].concat()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct State {
    /// The names from this one on are older than the index, which has not come to them yet.
    pub unvisited: Option<String>,
    pub segments: Vec<Segment>,
    pub next_segment: u32,
    /// Of all other rows.
    tally: Tally,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Member {
    pub segment: u32,
    pub ordinal: u16,
}

impl Member {
    pub fn key(self) -> Vec<u8> {
        Kind::Member.key(&[&self.segment.to_be_bytes()[..], &self.ordinal.to_be_bytes()].concat())
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Standing {
    Waiting,
    /// Its terms would take much room and time, and looking into it takes little.
    Large,
    Member(Member),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Known {
    pub name: String,
    pub standing: Standing,
}

impl Known {
    /// That of the row by which a search finds the document.
    fn key(&self) -> Vec<u8> {
        match self.standing {
            Standing::Waiting => Kind::Waiting.key(self.name.as_bytes()),
            Standing::Large => Kind::Large.key(self.name.as_bytes()),
            Standing::Member(member) => member.key(),
        }
    }
}

pub(super) fn damaged() -> Error {
    Error::corrupt("a row of the collection index is damaged")
}

/// What lies between a row's format version and its checksum.
pub(super) fn body<'a>(key: &[u8], row: &'a [u8]) -> Result<&'a [u8]> {
    checksum::verified(key, row).and_then(|row| row.strip_prefix(&[FORMAT_VERSION])).ok_or_else(damaged)
}

pub(super) fn decode<T: DeserializeOwned>(key: &[u8], row: &[u8]) -> Result<T> {
    postcard::from_bytes(body(key, row)?).map_err(|_| damaged())
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("writing to a vector cannot fail")
}

fn row(key: &[u8], body: &[u8]) -> Vec<u8> {
    checksum::append(key, [&[FORMAT_VERSION], body].concat())
}

pub(super) fn get<T: DeserializeOwned>(storage: &dyn Storage, key: &[u8]) -> Result<Option<T>> {
    storage.get(Table::Records, key)?.map(|row| decode(key, &row)).transpose()
}

/// `None` if there is no index.
pub(super) fn state(storage: &dyn Storage) -> Result<Option<State>> {
    get(storage, &Kind::State.key(&[]))
}

fn document_key(id: DocumentId) -> Vec<u8> {
    Kind::Document.key(&id.0.to_be_bytes())
}

pub(super) fn known(storage: &dyn Storage, id: DocumentId) -> Result<Option<Known>> {
    get(storage, &document_key(id))
}

/// The first documents of a collection that are waiting, or too large.
pub(super) fn listed(
    storage: &dyn Storage,
    kind: Kind,
    collection: &str,
    most: usize,
) -> Result<Vec<(String, DocumentId)>> {
    let (from, mut found) = (kind.key(collection.as_bytes()), Vec::new());
    try_scan(storage, Table::Records, (&from, prefix_end(&from).as_deref()), |key, row| {
        let id = decode(key, row)?;
        found.push((String::from_utf8(key[2..].to_vec()).map_err(|_| damaged())?, id));
        Ok(if found.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    Ok(found)
}

pub(super) fn clear(storage: &dyn Storage) -> Result<()> {
    storage.delete_range(Table::Records, &[KEY_BYTE], Some(&[KEY_BYTE + 1]))
}

/// Changes rows, and at the end the state.
pub(super) struct Editor<'a> {
    pub storage: &'a dyn Storage,
    pub state: State,
    stored: Option<State>,
}

impl<'a> Editor<'a> {
    pub fn open(storage: &'a dyn Storage) -> Result<Option<Self>> {
        Ok(state(storage)?.map(|state| Self { storage, stored: Some(state.clone()), state }))
    }

    pub fn create(storage: &'a dyn Storage) -> Result<Self> {
        clear(storage)?;
        Ok(Self { storage, state: State { unvisited: Some(String::new()), ..State::default() }, stored: None })
    }

    pub fn insert(&mut self, key: &[u8], body: &[u8]) -> Result<()> {
        let row = row(key, body);
        self.state.tally.add(Tally::of(key, &row));
        self.storage.insert(Table::Records, key, &row)
    }

    /// Gives the row that was there.
    pub fn take(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(row) = self.storage.get(Table::Records, key)? else { return Ok(None) };
        self.state.tally.subtract(Tally::of(key, &row));
        self.storage.delete(Table::Records, key).map(|()| Some(row))
    }

    pub fn forget(&mut self, id: DocumentId) -> Result<()> {
        let key = document_key(id);
        let Some(known) = self.take(&key)?.map(|row| decode::<Known>(&key, &row)).transpose()? else { return Ok(()) };
        self.take(&known.key())?.ok_or_else(damaged)?;
        if let Standing::Member(member) = known.standing {
            let segment = self.state.segments.iter_mut().find(|segment| segment.number == member.segment);
            segment.ok_or_else(damaged)?.departed += 1;
        }
        Ok(())
    }

    pub fn enter(&mut self, id: DocumentId, name: &str, standing: Standing) -> Result<()> {
        self.forget(id)?;
        let known = Known { name: name.to_owned(), standing };
        let value = if let Standing::Member(_) = standing { encode(&(name, id)) } else { encode(&id) };
        // Only damage leaves a row there, and a second one would be a fault of the storage.
        if self.take(&known.key())?.is_some() {
            return Err(damaged());
        }
        self.insert(&known.key(), &value)?;
        self.insert(&document_key(id), &encode(&known))
    }

    pub fn finish(self) -> Result<()> {
        if self.stored.as_ref() == Some(&self.state) {
            return Ok(());
        }
        let key = Kind::State.key(&[]);
        self.storage.put(Table::Records, &key, &row(&key, &encode(&self.state)))
    }
}

/// Finds a row that is damaged, missing or extra.
pub fn check(storage: &dyn Storage, findings: &mut Findings) -> Result<()> {
    let (mut counted, mut stored, state_key) = (Tally::default(), Tally::default(), Kind::State.key(&[]));
    for row in Rows::between(storage, Table::Records, (vec![KEY_BYTE], Some(vec![KEY_BYTE + 1]))) {
        let (key, row) = row?;
        let outcome = if key == state_key {
            decode(&key, &row).map(|state: State| stored = state.tally)
        } else {
            counted.add(Tally::of(&key, &row));
            body(&key, &row).map(drop)
        };
        outcome.unwrap_or_else(|error| findings.damaged(None, "records", &key, &error));
    }
    if counted != stored {
        findings.add(None, "the rows of the collection index in xrep.records are not those that were written");
    }
    Ok(())
}
