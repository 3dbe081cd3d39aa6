//! Applying entries and answering NOOPs: the part of a step that closes the gate.
//!
//! Arrivals are evaluated while local commits go on, and those that meet them are merged in turn. To
//! come to an end, the step then reserves what it has merged, which holds up only writers of the same
//! nodes. Nothing is evaluated once the gate is closed.

use super::{Phase, Replica, staging};
use crate::change::Change;
use crate::entry::{Body, Entry, Stamp, Strict};
use crate::history::{self, Merge, Merged, log};
use crate::protocol::chain::hash;
use crate::protocol::host::{Host, Instant, SECOND};
use crate::protocol::roster::Presence;
use crate::protocol::switchboard::Switchboard;
use std::collections::{BTreeSet, VecDeque};
use std::ops::ControlFlow;
use std::rc::Rc;
use xrep_engine::storage::Storage;
use xrep_engine::{Place, Result};

/// How long entries that are ready may wait for more to come.
const GATHER_FOR: Instant = SECOND;

/// How often the local commits that met a merge are merged in turn before further ones have to wait.
const UNRESERVED_PASSES: u32 = 2;

/// What this step's NOOPs are to carry, one of each kind to a NOOP.
#[derive(Default)]
pub struct Attachments {
    pub transactions: VecDeque<Strict>,
    pub changes: VecDeque<Change>,
}

impl Attachments {
    fn is_empty(&self) -> bool {
        self.transactions.is_empty() && self.changes.is_empty()
    }
}

impl Replica {
    pub(super) fn merge(
        &mut self,
        storage: &Rc<dyn Storage>,
        board: &Switchboard,
        arrivals: Vec<Entry>,
        again: Vec<Place>,
    ) -> Result<Merged> {
        let complete_round = self.state.roster.complete_round;
        if arrivals.is_empty() && again.is_empty() && complete_round == self.progress.complete_round {
            return Ok(Merged::default());
        }
        self.progress.complete_round = complete_round;
        let (upgrade_point, reevaluate) = (self.state.upgrade_point, board.config.reevaluate);
        history::merge(storage, Merge { arrivals, again, complete_round, upgrade_point, reevaluate })
    }

    pub(super) fn apply(
        &mut self,
        host: &mut dyn Host,
        storage: &Rc<dyn Storage>,
        board: &Switchboard,
        attachments: Attachments,
    ) -> Result<()> {
        let (me, clock) = (self.state.me, self.state.clock(0));
        let mut arrivals = Vec::new();
        if self.phase() == Phase::Active && !self.is_gathering(board.now) {
            arrivals = self.deliver(storage.as_ref())?;
        }
        if self.phase() == Phase::Active {
            self.complete_rounds();
        }
        let wants_noops = self.wants_noop(&attachments);
        let anew = self.finish_upgrade(storage.as_ref())?;
        let has_new_round = self.state.roster.complete_round != self.progress.complete_round;
        if arrivals.is_empty() && anew.is_empty() && !wants_noops && !has_new_round {
            return Ok(());
        }

        let mut seen = BTreeSet::new();
        self.unseen_commits(storage.as_ref(), &mut seen)?;
        let merged = self.merge(storage, board, arrivals, anew)?;
        if merged.from.is_some() {
            self.catch_up(host, board, merged, seen)?;
        }

        self.issued = host.close_gate(wants_noops);
        if wants_noops {
            let storage = host.storage();
            let mut own = self.seal(storage.as_ref(), host.numbers(), &clock, host.time())?;
            own.extend(self.issue_noops(host, attachments));
            self.issued = self.state.held.count(me);
            // If they complete a round, the next step runs it, with the gate open.
            let merged = self.merge(&storage, board, own, Vec::new())?;
            assert!(!merged.footprint.has_writes(), "an entry was evaluated behind the gate");
            self.has_more_to_do = true;
        }
        host.publish(Some(&self.state.clock(self.issued)));
        Ok(())
    }

    /// Merges the local commits that are not in `seen` and meet `merged`, until no more can come.
    fn catch_up(
        &mut self,
        host: &mut dyn Host,
        board: &Switchboard,
        mut merged: Merged,
        mut seen: BTreeSet<u64>,
    ) -> Result<()> {
        let mut unreserved_passes = UNRESERVED_PASSES;
        loop {
            if unreserved_passes == 0 {
                host.reserve(&merged);
            }
            let storage = host.storage();
            let again = merged.meeting(storage.as_ref(), self.unseen_commits(storage.as_ref(), &mut seen)?)?;
            match (again.is_empty(), unreserved_passes) {
                (true, 0) => return Ok(()),
                (true, _) => unreserved_passes = 0,
                (false, _) => {
                    merged.absorb(self.merge(&storage, board, Vec::new(), again)?);
                    unreserved_passes = unreserved_passes.saturating_sub(1);
                }
            }
        }
    }

    /// Each batch may evaluate all later entries again, so a backlog is merged in few.
    fn is_gathering(&mut self, now: Instant) -> bool {
        let is_more_coming = self.peers.values().any(|peer| peer.has_more && peer.is_giving(now));
        let since = self.gathering_since.unwrap_or(now);
        self.gathering_since = (is_more_coming && now < since + GATHER_FOR).then_some(since);
        self.gathering_since.is_some()
    }

    /// Takes the entries that are causally ready from the inbox.
    fn deliver(&mut self, storage: &dyn Storage) -> Result<Vec<Entry>> {
        let mut arrivals = Vec::new();
        while self.phase() == Phase::Active
            && let Some(item) = self.inbox.pop_ready(&self.state.held)
        {
            let entry = item.entry.expect("a ready item has its entry");
            let place = entry.place();
            if let Some(why) = self.find_fault(&entry) {
                self.inbox.queues.remove(&place.origin);
                self.quarrel(item.from, &format!("an entry at {place} {why}"));
                continue;
            }
            if let Some(blocks) = item.blocks {
                // A pull that was given up may have brought some already.
                staging::discard_blocks(storage, entry.created_documents())?;
                blocks.iter().try_for_each(|row| storage.insert(row.table, &row.key, &row.value))?;
            }
            self.state.held.push(place.origin, item.hash);
            if let Body::Noop { transaction, change } = &entry.body {
                self.state.roster.note(place, change.as_ref());
                if transaction.is_some() {
                    // Its caller waits for this mirror's report.
                    self.peers.values_mut().for_each(|peer| peer.write_now());
                }
            }
            arrivals.push(entry);
        }
        Ok(arrivals)
    }

    /// What no mirror that keeps to the protocol would send.
    fn find_fault(&self, entry: &Entry) -> Option<&'static str> {
        let origin = &self.state.roster.members[&entry.stamp.origin];
        if origin.presence == Presence::Gone {
            Some("follows the last of its mirror")
        } else if entry.stamp.round != origin.round + u64::from(entry.is_noop()) {
            Some("is not of its mirror's round")
        } else {
            (entry.place() <= self.progress.settled).then_some("lies before the stable place")
        }
    }

    /// Completes rounds, and lets them go on without the fenced mirrors once every survivor has
    /// stopped listening to those and all that the survivors had by then is here.
    fn complete_rounds(&mut self) {
        self.complete_ready_rounds();
        if self.state.roster.with(|member| member.presence == Presence::Fenced).next().is_none() {
            return;
        }
        let shunned = self.state.roster.shunned();
        if self.state.peers().all(|(id, _)| self.counted(id).is_some_and(|report| report.shunned.is_superset(&shunned)))
        {
            // A fence from this very step still has entries of its mirror in the inbox.
            self.inbox.queues.retain(|origin, _| !shunned.contains(origin));
            self.state.roster.dismiss_fenced();
            self.complete_ready_rounds();
            self.has_more_to_do = true;
        }
    }

    /// How a strict transaction is run depends on the upgrade point, so none is before that is known.
    fn complete_ready_rounds(&mut self) {
        if !self.state.is_upgrading {
            self.state.roster.complete_rounds();
        }
    }

    fn wants_noop(&self, attachments: &Attachments) -> bool {
        let state = &self.state;
        matches!(self.phase(), Phase::Active | Phase::Unconfirmed)
            && (!attachments.is_empty()
                || state.own().round < state.roster.highest_round()
                || (state.group.is_some() && state.is_copying(state.me))
                || self.is_ready_to_leave())
    }

    /// A mirror stays until its own strict transactions have run, as its callers wait for them.
    fn is_ready_to_leave(&self) -> bool {
        self.phase() == Phase::Active
            && self.state.own().is_parting
            && self.state.last_strict_round <= self.state.roster.complete_round
    }

    fn issue_noops(&mut self, host: &dyn Host, mut attachments: Attachments) -> Vec<Entry> {
        let mut noops = Vec::new();
        while self.wants_noop(&attachments) {
            let (me, round) = (self.state.me, self.state.own().round + 1);
            let sequence = self.state.held.count(me) + 1;
            let is_last =
                attachments.is_empty() && round >= self.state.roster.highest_round() && self.is_ready_to_leave();
            let change = if is_last { Some(Change::Leave) } else { attachments.changes.pop_front() };
            let transaction = attachments.transactions.pop_front();
            if transaction.is_some() {
                self.state.last_strict_round = round;
            }
            if change.as_ref().is_some_and(|change| !matches!(change, Change::Join { .. })) {
                self.state.last_change = sequence;
            }
            let stamp = Stamp { round, ..self.state.clock(sequence) };
            let noop = Entry::new(stamp, host.time(), Body::Noop { transaction, change: change.clone() });
            self.state.held.push(me, hash(&noop.encode()));
            self.state.roster.note(noop.place(), change.as_ref());
            noops.push(noop);
        }
        noops
    }

    /// The places of the unsealed local commits that are not in `seen`, which gains them.
    fn unseen_commits(&self, storage: &dyn Storage, seen: &mut BTreeSet<u64>) -> Result<Vec<Place>> {
        let (me, mut places) = (self.state.me, Vec::new());
        log::scan(storage, me, self.state.held.count(me) + 1, &mut |sequence, entry| {
            if seen.insert(sequence) {
                places.push(Entry::decode(entry).map(|entry| entry.place()));
            }
            ControlFlow::Continue(())
        })?;
        places.into_iter().collect()
    }
}
