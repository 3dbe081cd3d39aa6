//! Whether what a client waits for has happened, and if not, which mirrors it is waiting for.

use super::{Standing, is_pending};
use crate::entry::TransactionId;
use crate::history::{self, Outcome, log};
use crate::protocol::roster::{Member, Presence};
use crate::vector::{MAX_MIRROR_ID, StateVector};
use xrep_engine::storage::Storage;
use xrep_engine::{Class, Error, MirrorId, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    Applied,
    /// Applied on a hot standby, which may have replayed one local commit and not yet an earlier one.
    Replayed,
    Stable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StrictStatus {
    /// It has not run here, or could still be lost or get another result if this mirror were lost.
    Pending,
    Committed,
    Failed,
}

/// All that a mirror had applied at one moment.
#[derive(Default)]
struct Position {
    group_tag: u32,
    vector: StateVector,
    /// A mirror can hold a round's entries before it has run their strict transactions.
    complete_round: u64,
}

impl Position {
    fn token(&self) -> String {
        let counts: Vec<String> = self.vector.counts().iter().map(u64::to_string).collect();
        let round = if self.complete_round > 0 { format!(":{}", self.complete_round) } else { String::new() };
        format!("{:08x}:{}{round}", self.group_tag, counts.join("."))
    }

    fn parse(token: &str) -> Option<Self> {
        let (tag, rest) = token.split_once(':').filter(|(tag, _)| tag.len() == 8)?;
        let (counts, round) = rest.split_once(':').unwrap_or((rest, "0"));
        let counts: Vec<u64> = counts.split_terminator('.').map(|count| count.parse().ok()).collect::<Option<_>>()?;
        (counts.len() <= usize::from(MAX_MIRROR_ID)).then_some(())?;
        let (group_tag, complete_round) = (u32::from_str_radix(tag, 16).ok()?, round.parse().ok()?);
        Some(Self { group_tag, vector: StateVector::from_counts(&counts), complete_round })
    }
}

impl Standing {
    /// Enough of the group's id to catch a token from elsewhere. It is 0 in no group.
    fn group_tag(&self) -> u32 {
        self.state.group.map_or(0, |group| group as u32 | 1)
    }

    /// A token for all that has been applied here: the group's tag, the state vector and the last complete
    /// round, as in `9f3a01c7:4.0.12:3`.
    pub fn position(&self, storage: &dyn Storage) -> Result<String> {
        if self.join().is_some_and(|(_, _, via)| via.is_some()) {
            return Ok(Position::default().token());
        }
        let (vector, complete_round) = (history::clock(storage)?.1, history::progress(storage)?.complete_round);
        Ok(Position { group_tag: self.group_tag(), vector, complete_round }.token())
    }

    /// Whether the worker has yet to take a change of membership.
    pub fn has_requests(&self) -> bool {
        !self.filed.is_empty()
    }

    /// `None` once the token has got that far and no change of membership is under way; else the names
    /// of the mirrors that lag, as far as they are known.
    pub fn awaited(&self, storage: &dyn Storage, token: &str, until: Until) -> Result<Option<Vec<String>>> {
        let Position { group_tag: tag, vector: mut wanted, complete_round } = Position::parse(token)
            .ok_or_else(|| Error::new(Class::InvalidArgument, "the token is not one that xrep_position() returns"))?;
        let (state, applied) = (&self.state, history::clock(storage)?.1);
        if until == Until::Stable || self.is_joining() {
            self.check_going()?;
        }
        if self.is_joining() || !self.filed.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let is_foreign = tag != 0 && tag != self.group_tag();
        if is_foreign && (self.is_in_group() || !applied.covers(&wanted)) {
            return Err(Error::new(Class::InvalidArgument, "the token is from another group of mirrors"));
        }
        let progress = history::progress(storage)?;
        if until != Until::Stable {
            let missing = wanted.iter().filter(|&(origin, count)| applied.get(origin) < count);
            let names: Vec<String> = missing.map(|(origin, _)| self.name_of(origin)).collect();
            let unsealed = state.held.count(state.me) + 1..=wanted.get(state.me);
            let is_applied = names.is_empty()
                && progress.complete_round >= complete_round
                && (until == Until::Applied || log::has_all(storage, state.me, unsealed)?);
            return if is_applied { Ok(None) } else { self.check_going().map(|()| Some(names)) };
        }

        wanted.set(state.me, wanted.get(state.me).max(state.last_change));
        let is_going = |member: &Member| member.is_parting || member.presence == Presence::Fenced;
        let is_changing = state.own().is_parting || state.roster.present().any(|(_, member)| is_going(member));
        if !is_changing && progress.settled_vector.covers(&wanted) {
            return Ok(None);
        }
        let lagging = self.names(|id, member| member.is_parting || !self.has_reported(id, &wanted));
        // They hold the token's entries, so some earlier or concurrent one is what they lack.
        Ok(Some(if lagging.is_empty() {
            self.names(|id, _| !self.has_reported(id, &state.held.vector))
        } else {
            lagging
        }))
    }

    /// `None` once a strict transaction's outcome is final; else the names of the mirrors that have not answered.
    pub fn strict_awaited(&self, storage: &dyn Storage, id: &TransactionId) -> Result<Option<Vec<String>>> {
        self.check_going()?;
        match history::outcome(storage, id)? {
            Some(outcome) => self.outcome_awaited(storage, &outcome),
            None => Ok(Some(self.names(|_, member| member.round < self.state.own().round))),
        }
    }

    /// `None` if this mirror has not heard of the transaction.
    pub fn strict_status(&self, storage: &dyn Storage, id: &TransactionId) -> Result<Option<StrictStatus>> {
        Ok(match history::outcome(storage, id)? {
            None => is_pending(storage, id)?.then_some(StrictStatus::Pending),
            Some(outcome) if self.outcome_awaited(storage, &outcome)?.is_some() => Some(StrictStatus::Pending),
            Some(outcome) => Some(if outcome.result.is_ok() { StrictStatus::Committed } else { StrictStatus::Failed }),
        })
    }

    /// An outcome is final once the others would come to the same without this mirror. For that they need
    /// its entries up to its NOOP of the round: the transaction's own, or else one that their round shows.
    fn outcome_awaited(&self, storage: &dyn Storage, Outcome { place, .. }: &Outcome) -> Result<Option<Vec<String>>> {
        let state = &self.state;
        if history::progress(storage)?.settled >= *place {
            return Ok(None);
        }
        if state.is_upgrading {
            return Ok(Some(state.not_upgraded().map(|id| self.name_of(id)).collect()));
        }
        let has_all = |id| {
            state.reports.get(&id).is_some_and(|report| match place.origin == state.me {
                true => report.vector.has_seen(*place),
                false => report.complete_round >= place.round,
            })
        };
        // A mirror admitted in this very round gets it with its copy.
        let lagging = self.names(|id, member| member.admitted_round < place.round && !has_all(id));
        Ok(Some(lagging).filter(|names| !names.is_empty()))
    }

    fn has_reported(&self, id: MirrorId, vector: &StateVector) -> bool {
        self.state.reports.get(&id).is_some_and(|report| report.vector.covers(vector))
    }

    fn names(&self, lags: impl Fn(MirrorId, &Member) -> bool) -> Vec<String> {
        self.state.peers().filter(|(id, member)| lags(*id, member)).map(|(_, member)| member.name.clone()).collect()
    }
}
