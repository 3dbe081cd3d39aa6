//! The rows of `Table::Membership` as release 0.1.0 wrote them.

use super::chain::Holdings;
use super::report;
use super::roster::Roster;
use super::state::{self, GroupId};
use super::transfer::CopyId;
use crate::change::Nonce;
use crate::vector::StateVector;
use serde::Deserialize;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::{MirrorId, Place};

#[derive(Deserialize)]
struct Report {
    vector: StateVector,
    complete_round: u64,
    floor: Place,
    shunned: BTreeSet<MirrorId>,
}

#[derive(Deserialize)]
pub struct State {
    group: Option<GroupId>,
    me: MirrorId,
    fingerprint: Vec<u8>,
    roster: Roster,
    held: Holdings,
    reports: BTreeMap<MirrorId, Report>,
    staged: BTreeMap<MirrorId, u64>,
    last_strict_round: u64,
    last_change: u64,
    divergence: Option<String>,
    quarrels: BTreeMap<MirrorId, String>,
}

impl From<State> for state::State {
    fn from(old: State) -> Self {
        let reports = old.reports.into_iter().map(|(id, Report { vector, complete_round, floor, shunned })| {
            (id, report::Report { vector, complete_round, floor, shunned, upgrade_point: None })
        });
        Self {
            group: old.group,
            fingerprint: old.fingerprint,
            reports: reports.collect(),
            staged: old.staged,
            last_strict_round: old.last_strict_round,
            last_change: old.last_change,
            divergence: old.divergence,
            quarrels: old.quarrels,
            is_upgrading: true,
            ..Self::new(old.me, old.roster, old.held)
        }
    }
}

/// The fields of `Copying`, with those of its `Offer` first.
type Copying = ((CopyId, u64, State), u8, Vec<u8>, u64);

#[derive(Deserialize)]
pub struct Joining {
    nonce: Nonce,
    name: String,
    address: String,
    via: String,
    denial: Option<String>,
    copying: Option<Copying>,
}

impl From<Joining> for state::Joining {
    fn from(Joining { nonce, name, address, via, denial, copying }: Joining) -> Self {
        let copying = copying.map(|((copy, size, offered), tables, key, bytes)| {
            let offer = state::Offer { copy, bytes: size, state: offered.into() };
            state::Copying { offer, tables, key, bytes }
        });
        Self { nonce, name, address, via, denial, copying }
    }
}
