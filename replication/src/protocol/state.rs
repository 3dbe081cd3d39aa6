//! What the protocol stores: a row of `Table::Membership` for a member, another for a joiner.
//!
//! A database with neither is a group of one, and its state follows from its history.

use super::chain::Holdings;
use super::report::Report;
use super::roster::{Member, Presence, Roster};
use super::transfer::CopyId;
use super::v1;
use crate::change::Nonce;
use crate::codec;
use crate::entry::Stamp;
use crate::history;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use xrep_engine::storage::{Storage, Table};
use xrep_engine::{MirrorId, Place, Result};

/// Random, chosen by the founder.
pub type GroupId = u128;

/// A value that is a whole row.
pub trait Row: Serialize + DeserializeOwned {
    const KEY: &'static [u8];
    /// Its fields in format version 1.
    type V1: DeserializeOwned + Into<Self>;

    fn read(storage: &dyn Storage) -> Result<Option<Self>> {
        let bytes = storage.get(Table::Membership, Self::KEY)?;
        bytes.map(|bytes| codec::decode_or_convert::<Self::V1, _>("this mirror's membership", &bytes)).transpose()
    }

    fn write(&self, storage: &dyn Storage) -> Result<()> {
        storage.put(Table::Membership, Self::KEY, &codec::encode(self))
    }

    fn delete(storage: &dyn Storage) -> Result<()> {
        storage.delete(Table::Membership, Self::KEY)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {
    /// `None` in a group of one, which is never stored.
    pub group: Option<GroupId>,
    pub me: MirrorId,
    /// Of the data, when every member last agreed with its chains.
    pub fingerprint: Vec<u8>,
    pub roster: Roster,
    /// The own count is that of the sealed entries.
    pub held: Holdings,
    /// The latest report of each other member.
    pub reports: BTreeMap<MirrorId, Report>,
    /// For each origin, the entry whose blocks are being pulled.
    pub staged: BTreeMap<MirrorId, u64>,
    /// The round of the last own strict transaction.
    pub last_strict_round: u64,
    /// The sequence of the last own NOOP that joined, removed or moved a mirror.
    pub last_change: u64,
    /// Why this mirror no longer matches its own past in the group.
    pub divergence: Option<String>,
    /// The links that were stopped, and why.
    pub quarrels: BTreeMap<MirrorId, String>,
    /// Whether the entries after the upgrade point have yet to be evaluated anew; see `replica::upgrade`.
    pub is_upgrading: bool,
    pub upgrade_point: Place,
}

impl Row for State {
    const KEY: &'static [u8] = b"member";
    type V1 = v1::State;
}

impl State {
    pub fn new(me: MirrorId, roster: Roster, held: Holdings) -> Self {
        Self {
            group: None,
            me,
            fingerprint: Vec::new(),
            roster,
            held,
            reports: BTreeMap::new(),
            staged: BTreeMap::new(),
            last_strict_round: 0,
            last_change: 0,
            divergence: None,
            quarrels: BTreeMap::new(),
            is_upgrading: false,
            upgrade_point: Place::START,
        }
    }

    /// The stored state, or else that of a group of one, which adopts whatever entries it finds.
    pub fn read_or_adopt(storage: &dyn Storage) -> Result<Self> {
        if let Some(state) = Self::read(storage)? {
            return Ok(state);
        }
        let (progress, (round, mut vector)) = (history::progress(storage)?, history::clock(storage)?);
        let last_id = vector.iter().last().map_or(0, |(id, _)| id);
        // Own entries may have gaps, so they are sealed again from the last stable one.
        vector.set(Roster::FOUNDER, progress.settled_vector.get(Roster::FOUNDER));
        let roster = Roster::of_one(round.max(progress.complete_round), progress.complete_round, last_id);
        Ok(Self::new(Roster::FOUNDER, roster, Holdings::starting_at(vector)))
    }

    pub fn own(&self) -> &Member {
        &self.roster.members[&self.me]
    }

    pub fn own_mut(&mut self) -> &mut Member {
        self.roster.members.get_mut(&self.me).expect("a mirror is in its own roster")
    }

    /// The live members but this one.
    pub fn peers(&self) -> impl Iterator<Item = (MirrorId, &Member)> {
        self.roster.live().filter(|&(id, _)| id != self.me)
    }

    /// The other members of which no report from this release has come.
    pub fn not_upgraded(&self) -> impl Iterator<Item = MirrorId> {
        let has_reported = |id| self.reports.get(&id).is_some_and(|report| report.upgrade_point.is_some());
        self.roster.present().map(|(id, _)| id).filter(move |&id| id != self.me && !has_reported(id))
    }

    /// A member's first entry says that it has its copy.
    pub fn is_copying(&self, id: MirrorId) -> bool {
        self.held.count(id) == 0
    }

    /// The clock for local commits, when `issued` is the last number used.
    pub fn clock(&self, issued: u64) -> Stamp {
        let mut vector = self.held.vector.clone();
        vector.set(self.me, issued);
        Stamp { origin: self.me, round: self.roster.highest_round(), vector }
    }

    /// Why this mirror has stopped taking part, if it has.
    pub fn stop_reason(&self) -> Option<String> {
        if self.own().presence != Presence::Fenced {
            return self.divergence.clone();
        }
        let sent = self.reports.values().map(|report| report.vector.get(self.me)).max().unwrap_or(0);
        Some(format!(
            "mirror \"{}\" was removed from its group; its entries after sequence {sent} may not have reached \
             the others, and are kept in xrep.operations",
            self.own().name
        ))
    }
}

/// Marks a database that has left a group or given up a join, so that settings do not pair it again.
#[derive(Serialize, Deserialize)]
pub struct Parted;

impl Row for Parted {
    const KEY: &'static [u8] = b"parted";
    type V1 = Self;
}

/// A database on its way into a group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Joining {
    pub nonce: Nonce,
    pub name: String,
    pub address: String,
    /// The address of the sponsor: the member that admits it and gives it a copy.
    pub via: String,
    /// The sponsor's last word, if that was no.
    pub denial: Option<String>,
    pub copying: Option<Copying>,
}

impl Row for Joining {
    const KEY: &'static [u8] = b"joining";
    type V1 = v1::Joining;
}

/// What a sponsor offers: its tables up to the end of the complete rounds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub copy: CopyId,
    /// The size of all rows.
    pub bytes: u64,
    /// The joiner's state once it has them.
    pub state: State,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Copying {
    pub offer: Offer,
    /// How many tables have been copied.
    pub tables: u8,
    /// Where the next table resumes.
    pub key: Vec<u8>,
    pub bytes: u64,
}

impl Copying {
    pub fn percent(&self) -> u8 {
        (self.bytes.saturating_mul(100) / self.offer.bytes.max(1)).min(100) as u8
    }
}
