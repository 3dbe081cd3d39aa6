//! Effects and conflicts in format version 1.

use super::conflict::{Conflict, ConflictKind};
use super::effect::{Effect, Header, Verdict};
use crate::entry::{Time, Unseen};
use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use xrep_engine::intent::Deviation;
use xrep_engine::store::{Actions, Written};
use xrep_engine::{Error, Place};

/// A write that release 0.1.0 found overwritten. Another mirror may have listed it already, so this one must too.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Overwritten {
    pub writer: Place,
    pub document: String,
    pub lost: String,
}

#[derive(Deserialize)]
pub(super) struct HeaderV1(StateVector, Option<Place>, Time);

#[derive(Deserialize)]
enum VerdictV1 {
    AsTold,
    Waiting,
    Changed(Vec<u64>, u64, bool),
    Failed(usize, Error),
}

#[derive(Deserialize)]
pub(super) struct EffectV1<F>(HeaderV1, VerdictV1, Written, u128, Vec<Overwritten>, Vec<u64>, F);

#[derive(Deserialize)]
pub(super) struct ConflictV1(Time, String, String, u64, ConflictKind, Vec<String>, Vec<String>, String);

impl From<HeaderV1> for Header {
    fn from(HeaderV1(vector, _snapshot, time): HeaderV1) -> Self {
        Self { vector, time, unseen: Unseen::default() }
    }
}

impl<F> From<EffectV1<F>> for Effect<F> {
    fn from(EffectV1(header, verdict, written, rows_hash, overwritten, orphans, footprint): EffectV1<F>) -> Self {
        let verdict = match verdict {
            VerdictV1::AsTold => Verdict::AsTold,
            VerdictV1::Waiting => Verdict::Waiting,
            VerdictV1::Changed(counts, _meaning, _displaced) => {
                Verdict::Changed(counts.into_iter().map(Deviation::of_count).enumerate().collect())
            }
            VerdictV1::Failed(call, error) => Verdict::Failed { call, error },
        };
        Self {
            header: header.into(),
            verdict,
            written,
            rows_hash,
            actions: Actions::default(),
            overwritten,
            orphans,
            footprint,
        }
    }
}

impl From<ConflictV1> for Conflict {
    fn from(ConflictV1(at, document, origin, sequence, kind, statements, vars, detail): ConflictV1) -> Self {
        Self { at, document, origin, sequence, kind, statements, vars, detail, path: None, lost: None }
    }
}
