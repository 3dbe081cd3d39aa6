//! Who is in the group, and which rounds are complete.
//!
//! Numbers and names are given out when a round is complete, in mirror order, so all mirrors give out
//! the same. Removals and addresses take effect as soon as their NOOP is applied, because the round may
//! be waiting for them.

use crate::change::{Change, Nonce};
use crate::vector::MAX_MIRROR_ID;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::{MirrorId, Place};

/// Every frame carries a report of each mirror, which bounds their number.
pub const MAX_MIRRORS: usize = 64;

pub const MAX_NAME_BYTES: usize = 63;
pub const MAX_ADDRESS_BYTES: usize = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Presence {
    #[default]
    Live,
    /// No longer listened to, but a survivor may still pass on entries of it.
    Fenced,
    /// All the entries of it that the group will ever have are here.
    Gone,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub address: String,
    /// The NOOP that set the address. The later one wins.
    pub moved_at: Place,
    pub nonce: Nonce,
    /// It takes part in the rounds after this one.
    pub admitted_round: u64,
    /// The round of its last NOOP that is here.
    pub round: u64,
    pub presence: Presence,
    /// Whether it has been asked to leave.
    pub is_parting: bool,
    /// Whether the round of its removal is complete, so that another mirror may take its name.
    pub is_name_free: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster {
    /// Former members stay, as conflicts name them.
    pub members: BTreeMap<MirrorId, Member>,
    next_id: MirrorId,
    pub complete_round: u64,
    /// The changes of the rounds that are not complete.
    pending: BTreeMap<Place, Change>,
}

impl Roster {
    pub const FOUNDER: MirrorId = 1;

    /// A group of one. An earlier group may have used the numbers up to `last_id`.
    pub fn of_one(round: u64, complete_round: u64, last_id: MirrorId) -> Self {
        Self {
            members: BTreeMap::from([(Self::FOUNDER, Member { round, ..Member::default() })]),
            next_id: last_id.max(Self::FOUNDER).saturating_add(1),
            complete_round,
            pending: BTreeMap::new(),
        }
    }

    pub fn with(&self, wanted: impl Fn(&Member) -> bool) -> impl Iterator<Item = (MirrorId, &Member)> {
        self.members.iter().map(|(&id, member)| (id, member)).filter(move |(_, member)| wanted(member))
    }

    pub fn live(&self) -> impl Iterator<Item = (MirrorId, &Member)> {
        self.with(|member| member.presence == Presence::Live)
    }

    /// The members of which more entries may come.
    pub fn present(&self) -> impl Iterator<Item = (MirrorId, &Member)> {
        self.with(|member| member.presence != Presence::Gone)
    }

    pub fn shunned(&self) -> BTreeSet<MirrorId> {
        self.with(|member| member.presence != Presence::Live).map(|(id, _)| id).collect()
    }

    pub fn named(&self, name: &str) -> Option<(MirrorId, &Member)> {
        self.present().filter(|(_, member)| member.name == name).last()
    }

    pub fn name_of(&self, id: MirrorId) -> String {
        let name = self.members.get(&id).map(|member| member.name.clone());
        name.filter(|name| !name.is_empty()).unwrap_or_else(|| format!("mirror {id}"))
    }

    pub fn highest_round(&self) -> u64 {
        self.members.values().map(|member| member.round).max().unwrap_or(0)
    }

    pub fn is_full(&self) -> bool {
        self.next_id > MAX_MIRROR_ID || self.with(|member| !member.is_name_free).count() >= MAX_MIRRORS
    }

    pub fn is_join_pending(&self, wanted: Nonce) -> bool {
        self.pending.values().any(|change| matches!(change, Change::Join { nonce, .. } if *nonce == wanted))
    }

    /// Applies a NOOP. Doing so twice changes nothing.
    pub fn note(&mut self, place: Place, change: Option<&Change>) {
        if let Some(member) = self.members.get_mut(&place.origin) {
            member.round = member.round.max(place.round);
        }
        if let Some(change) = change {
            self.take_effect(place, change);
            self.pending.insert(place, change.clone());
        }
    }

    fn take_effect(&mut self, place: Place, change: &Change) {
        let Some(member) = self.members.get_mut(&subject(place, change)) else { return };
        match change {
            Change::Part { .. } => member.is_parting = true,
            Change::Leave => member.presence = Presence::Gone,
            Change::Evict { .. } if member.presence == Presence::Live => member.presence = Presence::Fenced,
            Change::SetAddress { address, .. } if place > member.moved_at => {
                (member.address, member.moved_at) = (address.clone(), place);
            }
            Change::Join { .. } | Change::Evict { .. } | Change::SetAddress { .. } => {}
        }
    }

    /// Completes each round of which no NOOP is still to come.
    pub fn complete_rounds(&mut self) {
        while self.present().map(|(_, member)| member.round).min().is_some_and(|round| round > self.complete_round) {
            self.complete_round += 1;
            while let Some(due) = self.pending.first_entry().filter(|due| due.key().round <= self.complete_round) {
                let (place, change) = due.remove_entry();
                self.conclude(place, change);
            }
        }
    }

    fn conclude(&mut self, place: Place, change: Change) {
        match change {
            Change::Join { name, address, nonce } => {
                let is_taken = |member: &Member| member.nonce == nonce || (member.name == name && !member.is_name_free);
                if self.is_full() || self.members.values().any(is_taken) {
                    return;
                }
                let round = self.complete_round;
                let member = Member { name, address, nonce, admitted_round: round, round, ..Member::default() };
                self.members.insert(self.next_id, member);
                self.next_id += 1;
                // A mirror that completed this round sooner may have sent changes to the newcomer already.
                for (place, change) in self.pending.clone() {
                    self.take_effect(place, &change);
                }
            }
            Change::Leave | Change::Evict { .. } => {
                if let Some(member) = self.members.get_mut(&subject(place, &change)) {
                    member.is_name_free = true;
                }
            }
            Change::Part { .. } | Change::SetAddress { .. } => {}
        }
    }

    /// Records that the survivors hold the same entries of every fenced mirror.
    pub fn dismiss_fenced(&mut self) {
        for member in self.members.values_mut().filter(|member| member.presence == Presence::Fenced) {
            member.presence = Presence::Gone;
        }
    }

    /// The roster for a joiner that has the complete rounds alone. It keeps the fences: the survivors
    /// may have agreed on a mirror's last entry without asking the joiner.
    pub fn for_joiner(&self, has_later_entries: impl Fn(MirrorId) -> bool) -> Self {
        let mut roster = Self { pending: BTreeMap::new(), ..self.clone() };
        for (&id, member) in &mut roster.members {
            member.round = member.round.min(self.complete_round);
            if member.presence == Presence::Gone && has_later_entries(id) {
                member.presence = Presence::Fenced;
            }
        }
        roster
    }
}

/// The mirror that a change is about.
fn subject(place: Place, change: &Change) -> MirrorId {
    match change {
        Change::Part { mirror } | Change::Evict { mirror } | Change::SetAddress { mirror, .. } => *mirror,
        Change::Join { .. } | Change::Leave => place.origin,
    }
}
