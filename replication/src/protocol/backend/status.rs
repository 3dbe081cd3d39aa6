//! The rows of `xrep.mirrors`: the stored state, with what the worker knows of its links.

use super::Standing;
use crate::entry::Time;
use crate::history::{self, log};
use crate::protocol::roster::Presence;
use crate::protocol::state::Copying;
use crate::protocol::switchboard::Links;
use crate::vector::StateVector;
use xrep_engine::Result;
use xrep_engine::storage::Storage;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MirrorRow {
    pub name: String,
    pub address: String,
    pub is_self: bool,
    /// `active`, `joining`, `refused`, `unconfirmed`, `leaving`, `removing`, `removed` or `diverged`.
    pub state: &'static str,
    pub connected: bool,
    /// The entries that are known here and that it has not reported applying.
    pub entries_behind: u64,
    /// The age of the oldest of them that is here.
    pub lag: Option<Time>,
    pub holds_back_purge: bool,
    /// From 0 to 1.
    pub join_progress: Option<f64>,
    pub last_error: Option<String>,
}

fn fraction(percent: u8) -> f64 {
    f64::from(percent.min(100)) / 100.0
}

fn count_lacking(has: &StateVector, all: &StateVector) -> u64 {
    all.iter().fold(0, |sum, (origin, count)| sum.saturating_add(count.saturating_sub(has.get(origin))))
}

impl Standing {
    /// `links` is `None` where no worker runs.
    pub fn mirrors(&self, storage: &dyn Storage, links: Option<&Links>, now: Time) -> Result<Vec<MirrorRow>> {
        let unknown = Links::default();
        let links = links.unwrap_or(&unknown);
        if let Some((name, address, _)) = self.join() {
            return Ok(vec![self.joining_row(name, address, links)]);
        }
        if !self.is_in_group() {
            return Ok(Vec::new());
        }
        let (state, applied, progress) = (&self.state, history::clock(storage)?.1, history::progress(storage)?);
        let mut rows = Vec::new();
        for (&id, member) in &state.roster.members {
            let row = MirrorRow { name: member.name.clone(), address: member.address.clone(), ..MirrorRow::default() };
            if id == state.me {
                rows.push(self.own_row(row, &applied, links));
                continue;
            }
            if member.presence == Presence::Gone || self.is_removed() {
                continue;
            }
            let link = links.peers.get(&id).cloned().unwrap_or_default();
            let report = state.reports.get(&id);
            let has = report.map_or(&progress.settled_vector, |report| &report.vector);
            let mut oldest = now;
            for (origin, _) in applied.iter().filter(|&(origin, count)| origin != id && has.get(origin) < count) {
                oldest = oldest.min(log::read(storage, origin, has.get(origin) + 1)?.map_or(now, |entry| entry.time));
            }
            let mut others = applied.clone();
            others.set(id, 0);
            let (entries_behind, quarrel) = (count_lacking(has, &others), state.quarrels.get(&id));
            rows.push(MirrorRow {
                state: match member.presence {
                    Presence::Fenced => "removing",
                    _ if link.is_stopped || quarrel.is_some() => "diverged",
                    _ if state.is_copying(id) => "joining",
                    _ if member.is_parting => "leaving",
                    _ => "active",
                },
                connected: link.is_connected || link.percent_copied.is_some(),
                entries_behind,
                lag: Some(now.saturating_sub(oldest)),
                holds_back_purge: entries_behind > 0 || report.is_none_or(|report| report.floor < progress.settled),
                join_progress: link.percent_copied.filter(|_| state.is_copying(id)).map(fraction),
                last_error: quarrel.cloned().or(link.error),
                ..row
            });
        }
        Ok(rows)
    }

    fn joining_row(&self, name: &str, address: &str, links: &Links) -> MirrorRow {
        let joining = self.joining.as_ref().filter(|_| self.filed.is_empty());
        let denial = joining.and_then(|joining| joining.denial.clone());
        MirrorRow {
            name: name.to_owned(),
            address: address.to_owned(),
            is_self: true,
            state: if denial.is_some() { "refused" } else { "joining" },
            connected: links.own.is_connected,
            join_progress: Some(fraction(
                joining.and_then(|joining| joining.copying.as_ref()).map_or(0, Copying::percent),
            )),
            last_error: denial.or_else(|| links.own.error.clone()),
            ..MirrorRow::default()
        }
    }

    fn own_row(&self, row: MirrorRow, applied: &StateVector, links: &Links) -> MirrorRow {
        let (mut known, stop) = (StateVector::default(), self.state.stop_reason());
        self.state.reports.values().for_each(|report| known.raise_to(&report.vector));
        MirrorRow {
            is_self: true,
            state: match stop {
                Some(_) if self.is_removed() => "removed",
                Some(_) => "diverged",
                None if links.is_unconfirmed => "unconfirmed",
                None if self.state.own().is_parting => "leaving",
                None => "active",
            },
            connected: stop.is_none(),
            entries_behind: count_lacking(applied, &known),
            holds_back_purge: stop.is_some() || links.is_pinned,
            last_error: stop.or_else(|| links.own.error.clone()).or_else(|| self.upgrade_notice()),
            ..row
        }
    }

    fn upgrade_notice(&self) -> Option<String> {
        let names: Vec<String> = self.state.not_upgraded().map(|id| format!("\"{}\"", self.name_of(id))).collect();
        (self.state.is_upgrading && !names.is_empty()).then(|| {
            format!("nothing becomes stable until every member runs this release; waiting for {}", names.join(", "))
        })
    }
}
