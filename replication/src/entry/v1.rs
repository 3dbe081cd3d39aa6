//! Entries in format version 1. They keep their bytes, as those are part of the hash chains.

use super::{Body, Call, Entry, Mode, Optimistic, Stamp, Strict, Time, Unseen};
use crate::change::Change;
use serde::{Deserialize, Serialize};
use xrep_engine::intent::Intent;
use xrep_engine::{Language, Place};

#[derive(Serialize, Deserialize)]
pub(super) struct EntryV1(Stamp, Time, BodyV1);

#[derive(Serialize, Deserialize)]
enum BodyV1 {
    Void,
    Optimistic { snapshot: Option<Place>, clock: Time, calls: Vec<Call>, counts: Vec<u64>, meaning: u64 },
    Noop { transaction: Option<Strict>, change: Option<Change> },
}

impl From<EntryV1> for Entry {
    fn from(EntryV1(stamp, time, body): EntryV1) -> Self {
        let body = match body {
            BodyV1::Void => Body::Void,
            BodyV1::Noop { transaction, change } => Body::Noop { transaction, change },
            BodyV1::Optimistic { snapshot, clock, calls, counts, meaning } => {
                let told = counts.into_iter().map(|count| Intent::new(0, count)).collect();
                Body::Optimistic(Optimistic {
                    mode: Mode::V1 { snapshot, meaning },
                    clock,
                    calls,
                    told,
                    unseen: Unseen::default(),
                })
            }
        };
        Self { language: Language::V1, ..Self::new(stamp, time, body) }
    }
}

impl From<&Entry> for EntryV1 {
    fn from(entry: &Entry) -> Self {
        let body = match entry.body.clone() {
            Body::Void => BodyV1::Void,
            Body::Noop { transaction, change } => BodyV1::Noop { transaction, change },
            Body::Optimistic(Optimistic { mode, clock, calls, told, .. }) => {
                let Mode::V1 { snapshot, meaning } = mode else { unreachable!("only `EntryV1` gives language 1") };
                BodyV1::Optimistic {
                    snapshot,
                    clock,
                    calls,
                    counts: told.iter().map(|told| told.count).collect(),
                    meaning,
                }
            }
        };
        Self(entry.stamp.clone(), entry.time, body)
    }
}
