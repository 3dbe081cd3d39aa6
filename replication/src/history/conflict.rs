//! The writes that a concurrent one overwrote, changed or voided, with what it takes to redo them.
//!
//! They follow from stable effects alone, so every mirror lists the same.

use super::Record;
use super::tallies::Records;
use super::v1::ConflictV1;
use crate::codec;
use crate::entry::{Entry, Time};
use serde::{Deserialize, Serialize};
use xrep_engine::loss::Loss;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::{self, check::Rows};
use xrep_engine::{Place, Result};

pub(super) const HOUR: Time = 3_600_000_000;
const KEPT_FOR: Time = 30 * 24 * HOUR;

/// The detail and the lost content are each cut here, so that a row always fits PostgreSQL's limit.
const MAX_TEXT_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ConflictKind {
    Overwritten,
    Changed,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conflict {
    /// When the losing transaction committed.
    pub at: Time,
    pub document: String,
    /// The name of the mirror on which it did.
    pub origin: String,
    pub sequence: u64,
    pub kind: ConflictKind,
    pub statements: Vec<String>,
    /// The variables of each statement, as JSON.
    pub vars: Vec<String>,
    pub detail: String,
    /// To the node that was lost, or to the nearest that holds all that were.
    pub path: Option<String>,
    pub lost: Option<String>,
}

impl ConflictKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Overwritten => "overwritten",
            Self::Changed => "changed",
            Self::Failed => "failed",
        }
    }
}

impl Conflict {
    pub(super) fn new(
        loser: &Entry,
        origin: String,
        document: String,
        kind: ConflictKind,
        detail: String,
        losses: &[Loss],
    ) -> Self {
        let cut = |mut text: String| {
            text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
            text
        };
        let contents: Vec<&str> = losses.iter().filter_map(|loss| loss.content.as_deref()).collect();
        Self {
            at: loser.time,
            document,
            origin,
            sequence: loser.sequence(),
            kind,
            statements: loser.statements(),
            vars: loser.vars().into_iter().map(str::to_owned).collect(),
            detail: cut(detail),
            path: Loss::common_path(losses),
            lost: (!contents.is_empty()).then(|| cut(contents.join("\n"))),
        }
    }

    /// The document of a stored conflict, without a look at the rest.
    pub fn document_in(bytes: &[u8]) -> Option<&str> {
        let (_, document): (Time, &str) = postcard::from_bytes(bytes.get(1..)?).ok()?;
        store::check_name(document).is_ok().then_some(document)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        codec::decode_or_convert::<ConflictV1, _>("a conflict", bytes)
    }
}

fn key_at(time: Time) -> Vec<u8> {
    Record::Conflict.key(&time.max(0).to_be_bytes())
}

/// `time` is the group's clock at the entry: the highest commit time up to it.
pub(super) fn record(storage: &dyn Storage, time: Time, place: Place, conflicts: &[Conflict]) -> Result<()> {
    let mut records = Records::new(storage);
    for (index, conflict) in (0u32..).zip(conflicts) {
        let mut key = key_at(time);
        place.encode(&mut key);
        key.extend(index.to_be_bytes());
        records.insert(&key, &codec::encode(conflict))?;
    }
    records.finish()
}

pub(super) fn expire(storage: &dyn Storage, time: Time) -> Result<()> {
    let mut records = Records::new(storage);
    records.delete_range(&key_at(0), &key_at(time.saturating_sub(KEPT_FOR)))?;
    records.finish()
}

/// In the order of the log.
pub fn conflicts(storage: &dyn Storage) -> Result<Vec<Conflict>> {
    let rows = Rows::between(storage, Table::Records, (key_at(0), Some(Record::Conflict.end().into())));
    rows.map(|row| Conflict::decode(&row?.1)).collect()
}
