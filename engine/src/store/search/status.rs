//! How far the indexes have come on this mirror.

use super::content::Source;
use super::rows::{Cause, IndexRows, Kind, State, Waiting};
use super::spec::Spec;
use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::Storage;
use crate::store::read::Snapshot;
use std::collections::BTreeSet;
use std::rc::Rc;

pub struct Status {
    pub spec: Spec,
    /// What its rows take, keys and values.
    pub bytes: u64,
    /// It stays so when documents come or change.
    pub is_ready: bool,
    /// The share of its documents that it has read.
    pub progress: f64,
}

impl IndexRows<'_> {
    fn unread(self, state: &State) -> Result<Vec<Waiting>> {
        let mut waiting = if state.new_documents > 0 { self.all(&self.key(Kind::Waiting, &[]))? } else { Vec::new() };
        waiting.retain(|waiting: &Waiting| waiting.cause == Cause::New);
        Ok(waiting)
    }

    fn progress(self, state: &State) -> Result<f64> {
        if state.unvisited.is_some() {
            return Ok(0.0);
        }
        let mut unread = 0.0;
        for Waiting { document, from, .. } in self.unread(state)? {
            let root = || Source::Blocks(self.storage, document).node(&Label::FIRST);
            unread +=
                if from == Label::FIRST { 1.0 } else { 1.0 - f64::from(from.base()) / f64::from(root()?.0.end.base()) };
        }
        Ok(1.0 - unread / state.documents.max(1) as f64)
    }
}

impl Snapshot {
    /// In order of collection and kind.
    pub fn indexes(&self) -> Result<Vec<Status>> {
        let mut specs = self.all_specs()?;
        specs.sort_by(|one, other| one.collection.cmp(&other.collection));
        let status = |spec: Spec| {
            let rows = IndexRows { storage: &*self.storage, id: spec.id() };
            let state = rows.state()?.unwrap_or_else(|| State::new(&spec));
            Ok(Status { spec, bytes: state.bytes, is_ready: state.is_ready, progress: rows.progress(&state)? })
        };
        specs.into_iter().map(status).collect()
    }
}

/// A wait for the indexes that are being built. Documents that come once all are ready do not prolong it.
#[derive(Default)]
pub struct Builds {
    /// Each index's id with a document that it has yet to read.
    unread: Option<BTreeSet<(u64, DocumentId)>>,
}

impl Builds {
    /// One of those that it still waits for.
    pub fn awaited(&mut self, storage: Rc<dyn Storage>) -> Result<Option<Spec>> {
        let (snapshot, mut unread) = (Snapshot::latest(storage), BTreeSet::new());
        let specs = snapshot.all_specs()?;
        for spec in &specs {
            let rows = IndexRows { storage: &*snapshot.storage, id: spec.id() };
            let Some(state) = rows.state()?.filter(|state| state.is_ready) else { return Ok(Some(spec.clone())) };
            unread.extend(rows.unread(&state)?.iter().map(|waiting| (rows.id, waiting.document)));
            for (name, id) in snapshot.recent_names(&spec.collection)? {
                if let Some(id) = id.filter(|_| spec.has_document(&name))
                    && rows.known(id)?.is_none()
                {
                    unread.insert((rows.id, id));
                }
            }
        }
        unread.retain(|pair| self.unread.as_ref().is_none_or(|before| before.contains(pair)));
        let first = self.unread.insert(unread).first();
        Ok(first.and_then(|(id, _)| specs.into_iter().find(|spec| spec.id() == *id)))
    }
}
