//! When the collection index is brought up to date.

use crate::protocol::host::{Instant, MILLISECOND, SECOND};
use xrep_engine::Result;
use xrep_engine::storage::Storage;
use xrep_engine::store::collection_index;

/// Changed documents wait at least this long for others, so that segments are few.
const LEAST_WAIT: Instant = 100 * MILLISECOND;
const LONGEST_WAIT: Instant = 2 * SECOND;

/// After a slice it rests for this many microseconds for each list entry, some ten times what that took.
const REST: Instant = 1;

pub struct Indexing {
    /// `None` if nothing has been folded since the index was complete.
    pub due: Option<Instant>,
    rested_at: Instant,
}

impl Indexing {
    /// An upgrade, a restore or a crash may have left work.
    pub fn new(now: Instant) -> Self {
        Self { due: Some(now + LEAST_WAIT), rested_at: now }
    }

    pub fn note_purge(&mut self, now: Instant) {
        self.due.get_or_insert(self.rested_at.max(now + LEAST_WAIT));
    }

    pub fn run_if_due(&mut self, storage: &dyn Storage, least_documents: usize, now: Instant) -> Result<()> {
        if self.due.is_some_and(|due| due <= now) {
            let built = collection_index::build(storage, least_documents)?;
            self.due = built.has_more.then_some(now + MILLISECOND);
            self.rested_at = now + (built.work as Instant * REST).min(LONGEST_WAIT);
        }
        Ok(())
    }
}
