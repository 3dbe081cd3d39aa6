//! The rows of the indexes in `Table::Records`. All types are stored by position.

use super::segment::Segment;
use super::spec::{IndexKind, Spec};
use super::stretch::NameTotals;
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table, prefix_end};
use crate::store::version::try_scan;
use crate::store::{Tally, checksum};
use crate::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::ops::{ControlFlow, Range};

/// The first byte of each key.
pub const KEY_BYTE: u8 = b'i';

const FORMAT_VERSION: u8 = 2;

/// What the keys of all states start with, and those of all other rows.
pub const STATES: [u8; 2] = [KEY_BYTE, 0];
pub const CONTENTS: [u8; 2] = [KEY_BYTE, 1];

/// The byte after the index's id.
#[derive(Clone, Copy)]
pub enum Kind {
    /// By id, a [`Known`].
    Document = b'd' as isize,
    /// By id and the label at which it ends, a [`Span`].
    Span = b'l' as isize,
    /// By the position at which it ends, a stretch.
    Stretch = b'p' as isize,
    /// By segment, term and position, postings.
    Terms = b't' as isize,
    /// By id and the label at which it ends, a [`Waiting`].
    Waiting = b'w' as isize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    kind: IndexKind,
    collection: String,
    definition: String,
    /// The names from this one on are older than the index, which has not come to them yet.
    pub unvisited: Option<String>,
    pub documents: u64,
    /// Those of them that have not been read to their end.
    pub new_documents: u64,
    /// Whether it has once had all documents.
    pub is_ready: bool,
    /// In order of position.
    pub segments: Vec<Segment>,
    pub merge: Option<Merge>,
    pub next_segment: u32,
    pub next_position: u64,
    /// Of all other rows.
    pub bytes: u64,
    pub tally: Tally,
}

impl State {
    pub fn spec(&self) -> Result<Spec> {
        Spec::decode(self.kind, &self.collection, &self.definition)
    }
}

/// A segment in the making, which no reader sees yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Merge {
    pub number: u32,
    /// Among the state's segments.
    pub sources: Range<usize>,
    /// Their dead positions when it began.
    pub dead: u64,
    pub next_term: Vec<u8>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Known {
    pub name: String,
    /// Otherwise the name is from a version, which may have been taken back since.
    pub is_folded: bool,
    pub stretches: u32,
    /// Of those stretches, in a text index.
    pub totals: NameTotals,
}

/// The labels and the positions of a stretch. A document's spans and what is waiting tile it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub from: Label,
    pub to: Label,
    pub positions: Range<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Cause {
    Changed,
    New,
    /// The document's blocks are damaged, or it has too long a text.
    Unreadable,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Waiting {
    pub document: DocumentId,
    pub from: Label,
    pub to: Label,
    pub cause: Cause,
}

#[cold]
pub fn damaged() -> Error {
    Error::corrupt("a row of an index is damaged").with_hint("Drop the index, wait, and create it again.")
}

/// What lies between a row's format version and its checksum.
pub fn body<'a>(key: &[u8], row: &'a [u8]) -> Result<&'a [u8]> {
    checksum::verified(key, row).and_then(|row| row.strip_prefix(&[FORMAT_VERSION])).ok_or_else(damaged)
}

pub fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    postcard::from_bytes(body).map_err(|_| damaged())
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("writing to a vector cannot fail")
}

pub fn row(key: &[u8], body: &[u8]) -> Vec<u8> {
    checksum::append(key, [&[FORMAT_VERSION], body].concat())
}

/// The ids of the indexes that have a state.
pub fn ids(storage: &dyn Storage) -> Result<Vec<u64>> {
    let mut ids = Vec::new();
    try_scan(storage, Table::Records, (&STATES, Some(&CONTENTS)), |key, _| {
        ids.extend(key[STATES.len()..].try_into().map(u64::from_be_bytes));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(ids)
}

/// The rows of one index.
#[derive(Clone, Copy)]
pub struct IndexRows<'a> {
    pub storage: &'a dyn Storage,
    pub id: u64,
}

impl IndexRows<'_> {
    pub fn state_key(self) -> Vec<u8> {
        [&STATES[..], &self.id.to_be_bytes()].concat()
    }

    pub fn prefix(self) -> Vec<u8> {
        [&CONTENTS[..], &self.id.to_be_bytes()].concat()
    }

    pub fn key(self, kind: Kind, rest: &[u8]) -> Vec<u8> {
        [&CONTENTS[..], &self.id.to_be_bytes(), &[kind as u8], rest].concat()
    }

    pub fn document_key(self, kind: Kind, document: DocumentId) -> Vec<u8> {
        self.key(kind, &document.0.to_be_bytes())
    }

    pub fn label_key(self, kind: Kind, document: DocumentId, label: &Label) -> Vec<u8> {
        self.key(kind, &document.key(&[], label))
    }

    pub fn stretch_key(self, end: u64) -> Vec<u8> {
        self.key(Kind::Stretch, &end.to_be_bytes())
    }

    pub fn get<T>(self, key: &[u8], read: impl FnOnce(&[u8]) -> Result<T>) -> Result<Option<T>> {
        self.storage.get(Table::Records, key)?.map(|row| read(body(key, &row)?)).transpose()
    }

    /// Visits the keys and bodies of the rows from `from` on that start with `prefix`.
    pub fn scan(
        self,
        prefix: &[u8],
        from: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        try_scan(self.storage, Table::Records, (from, prefix_end(prefix).as_deref()), |key, row| {
            visit(key, body(key, row)?)
        })
    }

    pub fn all<T: DeserializeOwned>(self, prefix: &[u8]) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.scan(prefix, prefix, |_, body| decode(body).map(|value| all.push(value)).map(ControlFlow::Continue))?;
        Ok(all)
    }

    pub fn state(self) -> Result<Option<State>> {
        self.get(&self.state_key(), decode)
    }

    pub fn known(self, document: DocumentId) -> Result<Option<Known>> {
        self.get(&self.document_key(Kind::Document, document), decode)
    }

    pub fn each_known(self, mut visit: impl FnMut(DocumentId, Known)) -> Result<()> {
        let prefix = self.key(Kind::Document, &[]);
        self.scan(&prefix, &prefix, |key, body| {
            visit(DocumentId::split(&key[prefix.len()..])?.0, decode(body)?);
            Ok(ControlFlow::Continue(()))
        })
    }

    /// Visits a document's spans that do not end below `label`.
    pub fn spans_from(
        self,
        document: DocumentId,
        label: &Label,
        mut visit: impl FnMut(Span) -> ControlFlow<()>,
    ) -> Result<()> {
        let from = self.label_key(Kind::Span, document, label);
        self.scan(&self.document_key(Kind::Span, document), &from, |_, body| decode(body).map(&mut visit))
    }

    pub fn clear(self) -> Result<()> {
        self.storage.delete(Table::Records, &self.state_key())?;
        self.storage.delete_range(Table::Records, &self.prefix(), prefix_end(&self.prefix()).as_deref())
    }
}

impl State {
    pub fn new(spec: &Spec) -> Self {
        Self {
            kind: spec.kind,
            collection: spec.collection.clone(),
            definition: spec.encode(),
            unvisited: Some(String::new()),
            documents: 0,
            new_documents: 0,
            is_ready: false,
            segments: Vec::new(),
            merge: None,
            next_segment: 0,
            next_position: 0,
            bytes: 0,
            tally: Tally::default(),
        }
    }
}
