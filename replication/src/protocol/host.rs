//! What the protocol needs from the process that drives it.

use crate::entry::{Stamp, Time};
use crate::history::Merged;
use std::rc::Rc;
use xrep_engine::Place;
use xrep_engine::storage::Storage;
use xrep_engine::store::search;

/// Microseconds on a clock that never goes back.
pub type Instant = i64;

pub(super) const MILLISECOND: Instant = 1000;
pub(super) const SECOND: Instant = 1000 * MILLISECOND;

/// Names one database during one run of its server. A copy of the data never has the same.
pub type Token = u64;

/// The sequence numbers that local commits have taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Numbers {
    /// The last one handed out.
    pub issued: u64,
    /// Every commit up to this number is visible or has aborted.
    pub finished: u64,
}

/// One step's view of the server. All storages that it gives write in the step's transaction.
pub trait Host {
    /// The storage under a new snapshot.
    fn storage(&mut self) -> Rc<dyn Storage>;

    /// The time of day, for the entries that the protocol issues.
    fn time(&self) -> Time;

    fn numbers(&mut self) -> Numbers;

    /// Until the step ends, keeps the local commits that do not commute with `merged` from getting a
    /// place, and waits for those in flight. It is called again when `merged` has grown.
    fn reserve(&mut self, merged: &Merged);

    /// Keeps all local commits from getting a place until the step ends, and gives the last number
    /// issued. If it `drains`, it waits for all in flight. Nothing slow may follow in the step.
    fn close_gate(&mut self, drains: bool) -> u64;

    /// Sets the clock from which local commits take their stamps once the step has committed. Its
    /// own count is the last number used. `None` refuses commits. The gate is closed.
    fn publish(&mut self, clock: Option<&Stamp>);

    /// No local transaction, open or still to come, needs history from before this place.
    fn oldest_snapshot(&mut self) -> Place;
}

/// How a step ended.
#[derive(PartialEq, Eq)]
pub(super) enum Stepped {
    InRole,
    /// It stored another role, with the gate closed and no commit in flight.
    IntoNewRole,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub token: Token,
    /// Random, and new each time that the mirror is opened.
    pub seed: u64,
    /// Changes when the data is restored, copied or promoted.
    pub fingerprint: Vec<u8>,
    pub limits: Limits,
    /// See [`crate::history::Merge::reevaluate`].
    pub reevaluate: bool,
}

impl Config {
    pub fn new(token: Token, seed: u64, fingerprint: Vec<u8>) -> Self {
        Self { token, seed, fingerprint, limits: Limits::default(), reevaluate: true }
    }
}

/// How much is sent, held or done at a time. Mirrors need not agree on these.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The cargo that fills a frame, at most the default. A larger entry is pulled in chunks.
    pub chunk_bytes: usize,
    /// The bytes of one origin's entries that are sent ahead of what the peer has applied.
    pub window_bytes: usize,
    /// Under load, purging waits until this many entries are stable.
    pub purge_batch: u64,
    /// With fewer documents, a database has no collection index.
    pub indexed_documents: usize,
    /// The size of a stretch of a text or range index, from which that of a slice of its build follows.
    pub stretch_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            chunk_bytes: 512 << 10,
            window_bytes: 8 << 20,
            purge_batch: 256,
            indexed_documents: 16,
            stretch_bytes: search::STRETCH_BYTES,
        }
    }
}
