//! How far history is stable, and how far it may be purged.
//!
//! An entry that every counted report includes has been seen by all entries that are not here yet, so
//! those come after it. The stable entries are therefore the longest prefix of the order that all
//! reports include.
//!
//! Purging goes in two moves. A *mark* notes the stable place, the lowest floor of any mirror, and the
//! entries issued so far. Once those entries are stable too, no conflict can name the marked history any more.

use super::Replica;
use super::indexing::Indexing;
use crate::history;
use crate::protocol::host::{Instant, MILLISECOND, SECOND};
use crate::protocol::report::Report;
use crate::protocol::switchboard::Switchboard;
use crate::protocol::wire::Digest;
use crate::vector::StateVector;
use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::loss::Ledger;
use xrep_engine::storage::Storage;
use xrep_engine::{Place, Result};

/// Settling stops at each multiple of this, so that mirrors under load have digests to compare.
const MILESTONE: u64 = 1024;
const MILESTONES_KEPT: usize = 64;
/// The most that one step settles or purges, in milestones.
const SLICE: u64 = 4;

/// Under load, entries are settled this often.
const SPACING: Instant = 2 * MILLISECOND;
/// Entries and requests go first, but not for longer than this.
const LONGEST_DELAY: Instant = 10 * MILLISECOND;
/// Less than a batch is purged after this much quiet, or when it has waited a second.
const QUIET: Instant = 30 * MILLISECOND;

pub struct Stability {
    /// When the last entry was sealed or applied.
    pub active_at: Instant,
    tidied_at: Instant,
    purged_at: Instant,
    /// Whether `tidy` has put something off.
    is_behind: bool,
    /// Everything up to the place may be purged once the vector is stable.
    mark: Option<(Place, StateVector)>,
    purgeable: Place,
    milestones: VecDeque<Digest>,
    ledger: Ledger,
    pub indexing: Indexing,
}

impl Stability {
    pub fn new(now: Instant) -> Self {
        Self {
            active_at: now,
            tidied_at: now - LONGEST_DELAY,
            purged_at: now,
            is_behind: false,
            mark: None,
            purgeable: Place::START,
            milestones: VecDeque::new(),
            ledger: Ledger::default(),
            indexing: Indexing::new(now),
        }
    }
}

impl Replica {
    /// Settles and purges a slice. `floor` is the oldest snapshot in use here.
    pub(super) fn tidy(
        &mut self,
        storage: &Rc<dyn Storage>,
        board: &Switchboard,
        floor: Place,
        is_hurried: bool,
    ) -> Result<()> {
        let now = board.now;
        if self.has_all_reports() {
            self.stability.indexing.run_if_due(storage, &board.config.limits, now)?;
        }
        let reports: Option<Vec<&Report>> = self.state.roster.present().map(|(id, _)| self.counted(id)).collect();
        let Some(reports) = reports.filter(|_| self.progress.purged_vector != self.state.held.vector) else {
            self.stability.is_behind = false;
            return Ok(());
        };
        // If no peer knew of the own report, this mirror could be restored from a backup, break that
        // promise unnoticed, and change what its clients have seen as stable.
        let witnessed = (!self.peers.is_empty()).then_some(&self.witnessed);
        let mut common = self.state.held.vector.clone();
        for (origin, _) in self.state.held.vector.iter() {
            let vectors = reports.iter().map(|report| &report.vector).chain(witnessed);
            common.set(origin, vectors.map(|vector| vector.get(origin)).min().unwrap_or(0));
        }
        let oldest_snapshot = reports.iter().map(|report| report.floor).fold(floor, Place::min);

        self.stability.is_behind = now < self.stability.tidied_at + if is_hurried { LONGEST_DELAY } else { SPACING };
        if self.stability.is_behind {
            return Ok(());
        }
        let before = (self.progress.settled, self.progress.purged);
        self.settle(storage, &common)?;
        self.move_mark(oldest_snapshot);
        self.purge(storage, board)?;
        if before != (self.progress.settled, self.progress.purged) {
            self.stability.tidied_at = now;
        }
        Ok(())
    }

    /// A joiner has no report, so the rows that it is copying stand still.
    fn has_all_reports(&self) -> bool {
        self.state.roster.present().all(|(id, _)| self.counted(id).is_some())
    }

    fn settle(&mut self, storage: &Rc<dyn Storage>, common: &StateVector) -> Result<()> {
        for _ in 0..SLICE {
            if self.progress.settled_vector.covers(common) {
                return Ok(());
            }
            let (mut upto, mut count) = (self.progress.settled, self.progress.settled_vector.sum());
            history::headers(storage.as_ref(), upto, &mut |place, _| {
                if !common.has_seen(place) || place.round > self.progress.complete_round {
                    return ControlFlow::Break(());
                }
                (upto, count) = (place, count + 1);
                if count % MILESTONE == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            if upto == self.progress.settled {
                return Ok(());
            }
            self.progress =
                history::settle(storage, upto, &mut self.stability.ledger, &|id| self.state.roster.name_of(id))?;
            if count % MILESTONE != 0 {
                return Ok(());
            }
            self.stability.milestones.truncate(MILESTONES_KEPT - 1);
            self.stability.milestones.push_front(self.digest());
        }
        self.stability.is_behind = true;
        Ok(())
    }

    fn move_mark(&mut self, oldest_snapshot: Place) {
        let mut issued = self.state.held.vector.clone();
        for (id, _) in self.state.roster.present() {
            issued.set(id, self.counted(id).map_or(0, |report| report.vector.get(id)));
        }
        let fresh = (self.progress.settled.min(oldest_snapshot), issued);
        for (place, issued) in self.stability.mark.take().into_iter().chain([fresh]) {
            if self.progress.settled_vector.covers(&issued) {
                self.stability.purgeable = self.stability.purgeable.max(place);
            } else {
                self.stability.mark.get_or_insert((place, issued));
            }
        }
    }

    fn purge(&mut self, storage: &Rc<dyn Storage>, board: &Switchboard) -> Result<()> {
        let Stability { active_at, purged_at, purgeable, .. } = self.stability;
        let stable_entries = self.progress.settled_vector.sum().saturating_sub(self.progress.purged_vector.sum());
        // A large slice rewrites each block once for many entries. But arrivals wait meanwhile, so with
        // peers a slice is short unless purging has fallen behind.
        let (batch, slice) = match self.peers.is_empty() {
            true => (SLICE * MILESTONE, SLICE * MILESTONE),
            false => (board.config.limits.purge_batch, (stable_entries / 4).clamp(16, SLICE * MILESTONE)),
        };
        let is_due = stable_entries >= batch || board.now >= active_at + QUIET || board.now >= purged_at + SECOND;
        if is_due && purgeable > self.progress.purged {
            let before = self.progress.purged;
            self.progress = history::purge(storage, purgeable, slice as usize)?;
            self.stability.purged_at = board.now;
            self.stability.indexing.note_purge(board.now);
            if self.progress.purged == before {
                // The floor of a mirror need not be the place of an entry.
                self.stability.purgeable = before;
            }
            self.stability.is_behind |= self.stability.purgeable > self.progress.purged;
        }
        Ok(())
    }

    /// When `tidy` has work that no message will announce.
    pub(super) fn tidy_at(&self, now: Instant) -> Option<Instant> {
        let stability = &self.stability;
        if stability.is_behind {
            return Some(stability.tidied_at + SPACING);
        }
        // Nobody says when a snapshot ends, so that is looked at, less and less often.
        let is_pinned = self.counted(self.state.me).is_none_or(|own| own.floor < self.progress.settled);
        let since = now - stability.active_at.max(stability.tidied_at);
        let look_at = is_pinned.then(|| now + (since / 2).clamp(LONGEST_DELAY, SECOND));
        let purge_at = (stability.purgeable > self.progress.purged).then_some(stability.active_at + QUIET);
        let index_at = stability.indexing.due().filter(|_| self.has_all_reports());
        look_at.into_iter().chain(purge_at.into_iter().chain(index_at).map(|at| at.max(now + SPACING))).min()
    }

    fn digest(&self) -> Digest {
        Digest { entries: self.progress.settled_vector.sum(), value: self.progress.digest }
    }

    pub(super) fn digests(&self) -> Vec<Digest> {
        [self.digest()].into_iter().chain(self.stability.milestones.front().copied()).collect()
    }

    pub(super) fn contradicts(&self, theirs: &Digest) -> bool {
        let mut own = [self.digest()].into_iter().chain(self.stability.milestones.iter().copied());
        own.any(|own| own.entries == theirs.entries && own.value != theirs.value)
    }
}
