//! The writes that a concurrent one overwrote, changed or voided, with what it takes to redo them.
//!
//! They follow from stable effects alone, so every mirror lists the same.

use super::effect::{Effect, Verdict};
use super::tallies::Records;
use super::{Record, log};
use crate::codec;
use crate::entry::{Body, Call, Entry, Time};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::store::{self, DocumentId};
use xrep_engine::xml::Writer;
use xrep_engine::{MirrorId, Place, Result};

pub(super) const HOUR: Time = 3_600_000_000;
const KEPT_FOR: Time = 30 * 24 * HOUR;

/// Each lost value is cut here, so that a row always fits PostgreSQL's limit.
const MAX_DETAIL_BYTES: usize = 256 << 20;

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
    fn new(
        loser: &Entry,
        document: &str,
        kind: ConflictKind,
        mut detail: String,
        name_of: &dyn Fn(MirrorId) -> String,
    ) -> Self {
        detail.truncate(detail.floor_char_boundary(MAX_DETAIL_BYTES));
        let vars = loser.vars().into_iter().map(str::to_owned).collect();
        let (at, origin, sequence) = (loser.time, name_of(loser.stamp.origin), loser.sequence());
        Self { at, document: document.to_owned(), origin, sequence, kind, statements: loser.statements(), vars, detail }
    }
}

/// The conflicts that arise as the entry at `place` becomes stable.
pub(super) fn find(
    storage: &Rc<dyn Storage>,
    place: Place,
    effect: &Effect<()>,
    name_of: &dyn Fn(MirrorId) -> String,
) -> Result<Vec<Conflict>> {
    let mut conflicts = Vec::new();
    if effect.verdict == Verdict::AsTold && effect.overwritten.is_empty() {
        return Ok(conflicts);
    }
    let entry = log::at(storage.as_ref(), place)?;
    if let Some((kind, cause)) = own_loss(&entry, &effect.verdict) {
        for document in entry.calls().iter().map(Call::document).collect::<BTreeSet<_>>() {
            let mut detail = cause.clone();
            for call in entry.calls().iter().filter(|call| call.document() == document) {
                describe(storage, call, kind, &mut detail)?;
            }
            conflicts.push(Conflict::new(&entry, document, kind, detail, name_of));
        }
    }

    let mut lost_by_writer = BTreeMap::<_, Vec<&str>>::new();
    for overwritten in &effect.overwritten {
        lost_by_writer.entry((overwritten.writer, &overwritten.document)).or_default().push(&overwritten.lost);
    }
    for ((writer, document), lost) in lost_by_writer {
        let (winner, statements) = (name_of(place.origin), entry.statements().join("; "));
        let detail = format!("lost: {}\noverwritten from {winner} by: {statements}", lost.join("\nlost: "));
        let loser = log::at(storage.as_ref(), writer)?;
        conflicts.push(Conflict::new(&loser, document, ConflictKind::Overwritten, detail, name_of));
    }
    Ok(conflicts)
}

fn own_loss(entry: &Entry, verdict: &Verdict) -> Option<(ConflictKind, String)> {
    let Body::Optimistic(transaction) = &entry.body else { return None };
    match verdict {
        Verdict::AsTold | Verdict::Waiting => None,
        Verdict::Failed { call, error } => Some((
            ConflictKind::Failed,
            format!("statement {} failed, and the transaction has no effect: {error}", call + 1),
        )),
        Verdict::Changed { summary, displaced } => {
            let (told, counts) = (&transaction.told.counts, &summary.counts);
            let mut cause = match told == counts {
                true if summary.meaning == transaction.told.meaning => "it did what its caller was told".to_owned(),
                true => "it wrote other content than at its origin".to_owned(),
                false => format!("its caller was told the counts {told:?}, and at its final place they are {counts:?}"),
            };
            if *displaced {
                cause.insert_str(0, "it met a write after its snapshot, and ran on the newer state: ");
            }
            Some((ConflictKind::Changed, cause))
        }
    }
}

fn describe(storage: &Rc<dyn Storage>, call: &Call, kind: ConflictKind, detail: &mut String) -> Result<()> {
    detail.extend(["\nstatement: ", &call.text()]);
    if call.vars() != Call::NO_VARS {
        detail.extend(["\nvars: ", call.vars()]);
    }
    if let (Some(id), ConflictKind::Failed) = (call.created_document(), kind) {
        detail.push_str("\nlost: ");
        store::emit_document(storage.clone(), DocumentId(id), &mut Writer::new(detail))?;
    }
    Ok(())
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
    let mut conflicts = Vec::new();
    storage.scan(Table::Records, &key_at(0), Some(&Record::Conflict.end()), &mut |_, value| {
        conflicts.push(codec::decode("a conflict", value));
        ControlFlow::Continue(())
    })?;
    conflicts.into_iter().collect()
}
