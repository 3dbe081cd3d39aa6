//! A member of a group. One step, in order:
//!
//! 1. seal the local commits that have finished (`seal`);
//! 2. hear the peers' posts, and queue their entries (`hear`, `inbox`);
//! 3. settle and purge by the reports that count (`stability`);
//! 4. take clients' requests and joiners' applications (`membership`, `sponsor`);
//! 5. apply the entries that are causally ready, complete rounds and issue NOOPs (`apply`).
//!
//! Only the last part closes the gate. What is sent afterwards is in `outbox`.

mod apply;
mod hear;
mod inbox;
mod indexing;
mod membership;
mod outbox;
mod peer;
mod relay;
mod seal;
mod sponsor;
mod stability;
mod staging;
mod status;
mod upgrade;

use super::host::{Host, Instant, MILLISECOND, Stepped, Token};
use super::report::{Report, Tally};
use super::request;
use super::roster::Presence;
use super::state::{Row, State};
use super::switchboard::{HEARTBEAT, Switchboard};
use crate::history::{self, Progress};
use crate::vector::StateVector;
use hear::Received;
use inbox::Inbox;
use peer::Peer;
use sponsor::Applicant;
use stability::Stability;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Place, Result};

/// How often a step looks after what is overdue, while anything is awaited.
const TICK: Instant = 50 * MILLISECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Active,
    /// The data has been restored or moved, and some member has yet to compare chains.
    Unconfirmed,
    /// It has issued its last entry, and waits for the others to hold it.
    Leaving,
    /// It was removed or has diverged, and keeps what it has until it is told to part.
    Stopped,
}

pub struct Replica {
    state: State,
    /// What storage holds of `state`, or can give again by sealing.
    saved: State,
    progress: Progress,
    is_confirmed: bool,
    /// Whether the records are known to mark this database as a member.
    is_marked: bool,
    /// The last number that a local commit is known to have taken.
    issued: u64,
    peers: BTreeMap<MirrorId, Peer>,
    received: Vec<Received>,
    inbox: Inbox,
    /// Since when the inbox has been left alone because more entries are on their way.
    gathering_since: Option<Instant>,
    /// The peers that take no part as far as this mirror hears.
    unheard: BTreeSet<MirrorId>,
    /// Of every member, this one too.
    tallies: BTreeMap<MirrorId, Tally>,
    /// The part of its own report that some peer has stored.
    witnessed: StateVector,
    stability: Stability,
    applicants: BTreeMap<Token, Applicant>,
    /// When a leaving mirror last asked whether the others hold its last entry.
    asked_at: Instant,
    /// Whether the last step left work that needs no new event.
    has_more_to_do: bool,
}

impl Replica {
    pub fn open(storage: &dyn Storage, board: &mut Switchboard) -> Result<Self> {
        let mut state = State::read_or_adopt(storage)?;
        let saved = state.clone();
        // The fingerprint of release 0.1.0 was the start of today's.
        if state.is_upgrading && board.config.fingerprint.starts_with(&state.fingerprint) {
            state.fingerprint.clone_from(&board.config.fingerprint);
        }
        let mut replica = Self {
            is_confirmed: state.group.is_none() || state.fingerprint == board.config.fingerprint,
            saved,
            state,
            progress: history::progress(storage)?,
            is_marked: false,
            issued: 0,
            peers: BTreeMap::new(),
            received: Vec::new(),
            inbox: Inbox::default(),
            gathering_since: None,
            unheard: BTreeSet::new(),
            tallies: BTreeMap::new(),
            witnessed: StateVector::default(),
            stability: Stability::new(board.now),
            applicants: BTreeMap::new(),
            asked_at: board.now,
            has_more_to_do: true,
        };
        replica.follow_roster(board);
        Ok(replica)
    }

    pub fn name(&self) -> &str {
        &self.state.own().name
    }

    fn phase(&self) -> Phase {
        match self.state.own().presence {
            Presence::Fenced => Phase::Stopped,
            _ if self.state.divergence.is_some() => Phase::Stopped,
            Presence::Gone => Phase::Leaving,
            Presence::Live if self.is_confirmed => Phase::Active,
            Presence::Live => Phase::Unconfirmed,
        }
    }

    pub fn step(&mut self, host: &mut dyn Host, board: &mut Switchboard) -> Result<Stepped> {
        // In this order: a transaction that no longer holds the floor down has taken its number,
        // and the snapshot shows every commit that has finished.
        let floor = host.oldest_snapshot();
        let numbers = host.numbers();
        let storage = host.storage();
        let (held_before, settled_before) = (self.state.held.vector.sum(), self.progress.settled);
        (self.issued, self.has_more_to_do) = (numbers.issued, false);

        if self.phase() != Phase::Leaving {
            let voids = self.seal(storage.as_ref(), numbers, &self.state.clock(0), host.time())?;
            self.merge(&storage, board, voids, Vec::new())?;
            // Sealing follows from the log, so it is not stored for its own sake, and an update goes out
            // without a second flush. It is stored before its entries can be purged: as they settle.
            self.saved.held.clone_from(&self.state.held);
        }
        self.hear(storage.as_ref(), board)?;
        self.raise_upgrade_point();
        self.count_reports(floor);

        let requests = request::all(storage.as_ref())?;
        if self.phase() == Phase::Active && !self.state.is_upgrading {
            let is_hurried = !requests.is_empty() || self.inbox.has_ready(&self.state.held);
            self.tidy(&storage, board, floor, is_hurried)?;
        }
        let Some(mut attachments) = self.take_requests(host, storage.as_ref(), board, requests)? else {
            return Ok(Stepped::IntoNewRole);
        };
        self.sponsor(storage.as_ref(), board, &mut attachments)?;
        // Discarding blocks takes time, so it comes before the gate is closed.
        let is_gone = |state: &State, origin| !state.roster.present().any(|(id, _)| id == origin);
        staging::conclude(storage.as_ref(), &mut self.state, is_gone)?;
        self.apply(host, &storage, board, attachments)?;

        self.follow_roster(board);
        staging::conclude(storage.as_ref(), &mut self.state, |_, _| false)?;
        self.choose_sources(storage.as_ref(), board)?;
        self.has_more_to_do |= self.count_reports(floor) && self.phase() == Phase::Active;
        if self.state.held.vector.sum() != held_before {
            self.stability.active_at = board.now;
            self.stability.indexing.note_entries(board.now);
        }
        if self.state.group.is_some() && (self.state != self.saved || self.progress.settled != settled_before) {
            self.state.write(storage.as_ref())?;
            self.saved.clone_from(&self.state);
            if !std::mem::replace(&mut self.is_marked, true) {
                history::mark_as_member(storage.as_ref(), true)?;
            }
        }
        Ok(Stepped::InRole)
    }

    /// Updates the reports that count, and tells whether any has changed. The own one waits, like any
    /// other, for the local commits in flight: they were stamped before it.
    fn count_reports(&mut self, floor: Place) -> bool {
        let State { me, roster, held, reports, .. } = &self.state;
        let own = Report {
            vector: self.state.clock(self.issued.max(held.count(*me))).vector,
            complete_round: roster.complete_round,
            floor: floor.min(self.progress.settled),
            shunned: roster.shunned(),
            upgrade_point: Some(self.state.upgrade_point),
        };
        let mut has_changed = self.tallies.entry(*me).or_default().update(&own, &held.vector);
        if has_changed {
            self.peers.values_mut().for_each(Peer::write_soon);
        }
        for (&id, report) in reports {
            has_changed |= self.tallies.entry(id).or_default().update(report, &held.vector);
        }
        has_changed
    }

    fn counted(&self, id: MirrorId) -> Option<&Report> {
        self.tallies.get(&id)?.counted.as_ref()
    }

    /// Keeps a peer for each live member, and forgets those that are gone.
    fn follow_roster(&mut self, board: &mut Switchboard) {
        let State { roster, reports, quarrels, me, .. } = &mut self.state;
        let presence = |id: &MirrorId| roster.members.get(id).map_or(Presence::Gone, |member| member.presence);
        reports.retain(|id, _| presence(id) != Presence::Gone);
        quarrels.retain(|id, _| presence(id) == Presence::Live);
        self.tallies.retain(|id, _| id == me || reports.contains_key(id));

        if self.peers.keys().any(|id| presence(id) != Presence::Live) {
            // What the removed mirror sent must not be applied after the report that shuns it.
            self.peers.retain(|id, _| presence(id) == Presence::Live);
            self.drop_inbox(board);
        }
        for (id, _) in self.state.peers() {
            self.peers.entry(id).or_insert_with(|| Peer::new(board));
        }
    }

    fn drop_inbox(&mut self, board: &mut Switchboard) {
        self.inbox = Inbox::default();
        self.peers.values_mut().for_each(|peer| peer.renew(board));
    }

    /// Where a peer is dialled.
    fn address_of(&self, id: MirrorId) -> &str {
        let member = &self.state.roster.members[&id];
        let detour = self.peers.get(&id).and_then(|peer| peer.detour.as_ref());
        detour.filter(|(place, _)| *place > member.moved_at).map_or(&member.address, |(_, address)| address)
    }

    pub fn addresses(&self) -> Vec<String> {
        if self.state.own().presence == Presence::Fenced {
            return Vec::new();
        }
        let peers = self.peers.keys().map(|&id| self.address_of(id));
        let addresses: BTreeSet<&str> = peers.chain(self.applicants.values().map(Applicant::address)).collect();
        addresses.into_iter().map(str::to_owned).collect()
    }

    pub fn deadline(&self, board: &Switchboard) -> Option<Instant> {
        let now = board.now;
        if self.state.own().presence == Presence::Fenced {
            return None;
        }
        if self.has_more_to_do {
            return Some(now);
        }
        let is_waiting = self.phase() == Phase::Leaving
            || self.issued > self.state.held.count(self.state.me)
            || self.inbox.is_waiting()
            || !self.applicants.is_empty();
        // A post that is overdue is waiting for its link, and the driver wakes for that by itself.
        let posts = self.peers.values().map(Peer::write_at).filter(|&at| at > now);
        let timers = [
            is_waiting.then_some(now + TICK),
            (!self.peers.is_empty()).then_some(now + HEARTBEAT),
            self.tidy_at(now).filter(|_| self.phase() == Phase::Active),
        ];
        posts.chain(timers.into_iter().flatten()).min()
    }
}
