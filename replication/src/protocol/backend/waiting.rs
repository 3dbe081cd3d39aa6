//! Whether what a client waits for has happened, and if not, which mirrors it is waiting for.

use super::Standing;
use crate::entry::TransactionId;
use crate::history;
use crate::protocol::roster::{Member, Presence};
use crate::vector::{MAX_MIRROR_ID, StateVector};
use xrep_engine::storage::Storage;
use xrep_engine::{Class, Error, MirrorId, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    Applied,
    Stable,
}

impl Standing {
    /// Enough of the group's id to catch a token from elsewhere. It is 0 in no group.
    fn group_tag(&self) -> u32 {
        self.state.group.map_or(0, |group| group as u32 | 1)
    }

    /// A token for all that has been applied here: the group's tag and the state vector, as in `9f3a01c7:4.0.12`.
    pub fn position(&self, storage: &dyn Storage) -> Result<String> {
        let is_replaced = self.join().is_some_and(|(_, _, via)| via.is_some());
        let (tag, vector) =
            if is_replaced { Default::default() } else { (self.group_tag(), history::clock(storage)?.1) };
        let counts: Vec<String> = vector.counts().iter().map(u64::to_string).collect();
        Ok(format!("{tag:08x}:{}", counts.join(".")))
    }

    /// `None` once the token has got that far and no change of membership is under way; else the names
    /// of the mirrors that lag, as far as they are known.
    pub fn awaited(&self, storage: &dyn Storage, token: &str, until: Until) -> Result<Option<Vec<String>>> {
        let (tag, mut wanted) = parse_token(token)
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
        if until == Until::Applied {
            let missing = wanted.iter().filter(|&(origin, count)| applied.get(origin) < count);
            let names: Vec<String> = missing.map(|(origin, _)| self.name_of(origin)).collect();
            return if names.is_empty() { Ok(None) } else { self.check_going().map(|()| Some(names)) };
        }

        wanted.set(state.me, wanted.get(state.me).max(state.last_change));
        let is_going = |member: &Member| member.is_parting || member.presence == Presence::Fenced;
        let is_changing = state.own().is_parting || state.roster.present().any(|(_, member)| is_going(member));
        if !is_changing && history::progress(storage)?.settled_vector.covers(&wanted) {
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

    /// `None` once a strict transaction has run here and every mirror holds it; else the names of those
    /// that have not answered.
    pub fn strict_awaited(&self, storage: &dyn Storage, id: &TransactionId) -> Result<Option<Vec<String>>> {
        self.check_going()?;
        let Some(outcome) = history::outcome(storage, id)? else {
            let round = self.state.own().round;
            return Ok(Some(self.names(|_, member| member.round < round)));
        };
        if history::progress(storage)?.settled >= outcome.place {
            return Ok(None);
        }
        let holds = |id| self.state.reports.get(&id).is_some_and(|report| report.vector.has_seen(outcome.place));
        // A mirror admitted in this very round gets it with its copy.
        let lagging = self.names(|id, member| {
            member.admitted_round < outcome.place.round && id != outcome.place.origin && !holds(id)
        });
        Ok(Some(lagging).filter(|names| !names.is_empty()))
    }

    fn has_reported(&self, id: MirrorId, vector: &StateVector) -> bool {
        self.state.reports.get(&id).is_some_and(|report| report.vector.covers(vector))
    }

    fn names(&self, lags: impl Fn(MirrorId, &Member) -> bool) -> Vec<String> {
        self.state.peers().filter(|(id, member)| lags(*id, member)).map(|(_, member)| member.name.clone()).collect()
    }
}

fn parse_token(token: &str) -> Option<(u32, StateVector)> {
    let (tag, counts) = token.split_once(':').filter(|(tag, _)| tag.len() == 8)?;
    let counts: Vec<u64> = counts.split_terminator('.').map(|count| count.parse().ok()).collect::<Option<_>>()?;
    (counts.len() <= usize::from(MAX_MIRROR_ID)).then_some(())?;
    Some((u32::from_str_radix(tag, 16).ok()?, StateVector::from_counts(&counts)))
}
