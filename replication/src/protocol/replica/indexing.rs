//! When the indexes are brought up to date.

use crate::protocol::host::{Instant, Limits, MILLISECOND, SECOND};
use std::rc::Rc;
use xrep_engine::Result;
use xrep_engine::storage::Storage;
use xrep_engine::store::collection_index::{self, Built};
use xrep_engine::store::search;

/// Changed documents wait at least this long for others, so that segments are few.
const LEAST_WAIT: Instant = 100 * MILLISECOND;
const LONGEST_WAIT: Instant = 2 * SECOND;

/// After a slice it rests for a microsecond for so much work, some ten times what that took.
const LIST_ENTRIES_PER_REST: usize = 1;
const BYTES_PER_REST: usize = 4;

struct Pace {
    /// `None` if nothing has happened since the index was complete.
    due: Option<Instant>,
    rested_at: Instant,
}

impl Pace {
    /// An upgrade, a restore or a crash may have left work.
    fn new(now: Instant) -> Self {
        Self { due: Some(now + LEAST_WAIT), rested_at: now }
    }

    fn note_work(&mut self, now: Instant) {
        self.due.get_or_insert(self.rested_at.max(now + LEAST_WAIT));
    }

    fn run_if_due(&mut self, now: Instant, work_per_rest: usize, slice: impl FnOnce() -> Result<Built>) -> Result<()> {
        if self.due.is_some_and(|due| due <= now) {
            let built = slice()?;
            self.due = built.has_more.then_some(now + MILLISECOND);
            self.rested_at = now + ((built.work / work_per_rest) as Instant).min(LONGEST_WAIT);
        }
        Ok(())
    }
}

pub struct Indexing {
    collections: Pace,
    /// The text and range indexes.
    defined: Pace,
}

impl Indexing {
    pub fn new(now: Instant) -> Self {
        Self { collections: Pace::new(now), defined: Pace::new(now) }
    }

    pub fn due(&self) -> Option<Instant> {
        self.collections.due.into_iter().chain(self.defined.due).min()
    }

    /// They may have defined an index, or named a document.
    pub fn note_entries(&mut self, now: Instant) {
        self.defined.note_work(now);
    }

    pub fn note_purge(&mut self, now: Instant) {
        self.collections.note_work(now);
        self.defined.note_work(now);
    }

    pub fn run_if_due(&mut self, storage: &Rc<dyn Storage>, limits: &Limits, now: Instant) -> Result<()> {
        let collections = || collection_index::build(&**storage, limits.indexed_documents);
        self.collections.run_if_due(now, LIST_ENTRIES_PER_REST, collections)?;
        self.defined.run_if_due(now, BYTES_PER_REST, || search::build(storage, limits.stretch_bytes))
    }
}
