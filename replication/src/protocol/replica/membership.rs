//! Acting on clients' requests, and leaving a group.
//!
//! The requests were checked when they were filed. One that has since lost its meaning is dropped.

use super::apply::Attachments;
use super::hear::IN_NO_GROUP;
use super::{Phase, Replica, staging};
use crate::change::Change;
use crate::history;
use crate::protocol::host::Host;
use crate::protocol::request::{Filed, Request};
use crate::protocol::roster::Presence;
use crate::protocol::state::{Joining, Parted, Row, State};
use crate::protocol::switchboard::Switchboard;
use crate::protocol::wire::Stance;
use xrep_engine::Result;
use xrep_engine::storage::Storage;

impl Replica {
    /// Gives what the step's NOOPs are to carry, or `None` if the database has taken another role.
    pub(super) fn take_requests(
        &mut self,
        host: &mut dyn Host,
        storage: &dyn Storage,
        board: &mut Switchboard,
        requests: Vec<Filed>,
    ) -> Result<Option<Attachments>> {
        if self.has_left(board) {
            return self.leave_group(host).map(|()| None);
        }
        let mut attachments = Attachments::default();
        let is_taking_part = matches!(self.phase(), Phase::Active | Phase::Unconfirmed);
        for filed in requests {
            let is_in_group = self.state.group.is_some();
            let is_own = |name: &str| is_in_group && name == self.name();
            let id_of =
                |name: &str| self.state.roster.named(name).map(|(id, _)| id).filter(|_| is_in_group && is_taking_part);
            let ends_role = match &filed.request {
                Request::Join { via, .. } if !is_in_group => via.is_some(),
                Request::Join { .. } => self.state.own().presence == Presence::Fenced,
                Request::Part { name, force } => {
                    is_own(name) && (*force || self.phase() == Phase::Stopped || !self.is_confirmed)
                }
                Request::Strict(_) | Request::SetAddress { .. } => false,
            };
            if ends_role {
                // What has been taken so far is issued first.
                self.has_more_to_do = true;
                return if attachments.changes.is_empty() {
                    self.change_role(host, board, &filed).map(|()| None)
                } else {
                    Ok(Some(attachments))
                };
            }

            filed.remove(storage)?;
            match filed.request {
                Request::Strict(strict) if is_taking_part => attachments.transactions.push_back(strict),
                Request::Join { name, address, .. } if !is_in_group => self.found(board, name, address),
                Request::Part { name, .. } if is_own(&name) => self.state.own_mut().is_parting = true,
                Request::Part { name, force } => attachments.changes.extend(id_of(&name).map(|mirror| {
                    // One that seems to be copying may have finished, and taken writes.
                    if force { Change::Evict { mirror } } else { Change::Part { mirror } }
                })),
                Request::SetAddress { name, address } => {
                    attachments.changes.extend(id_of(&name).map(|mirror| Change::SetAddress { mirror, address }));
                }
                Request::Strict(_) | Request::Join { .. } => {}
            }
        }
        Ok(Some(attachments))
    }

    fn found(&mut self, board: &mut Switchboard, name: String, address: String) {
        self.state.group = Some(board.random());
        self.state.fingerprint.clone_from(&board.config.fingerprint);
        let own = self.state.own_mut();
        (own.name, own.address, own.nonce) = (name, address, board.random());
    }

    fn change_role(&mut self, host: &mut dyn Host, board: &mut Switchboard, filed: &Filed) -> Result<()> {
        let storage = host.storage();
        match filed.request.clone() {
            Request::Join { name, address, via: Some(via) } if self.state.group.is_none() => {
                host.close_gate(true);
                filed.remove(storage.as_ref())?;
                Joining { nonce: board.random(), name, address, via, denial: None, copying: None }
                    .write(storage.as_ref())
            }
            // The request stays, for the group of one.
            Request::Join { .. } => self.leave_group(host),
            _ => filed.remove(storage.as_ref()).and_then(|()| self.leave_group(host)),
        }
    }

    /// Whether a member has said that all hold this mirror's last entry, or none is left to say so.
    fn has_left(&mut self, board: &Switchboard) -> bool {
        let Some(group) = self.state.group.filter(|_| self.phase() == Phase::Leaving) else { return false };
        let is_alone = |id| board.link(self.address_of(id)).refusal.as_deref() == Some(IN_NO_GROUP);
        let has_left = self.peers.keys().any(|&id| self.is_turned_away(board, group, id))
            || self.peers.iter().all(|(&id, peer)| peer.stance == Stance::Leaving || is_alone(id));
        // The refusal that says so comes only with the result of a call.
        if board.now >= self.asked_at + super::TICK {
            self.asked_at = board.now;
            self.peers.values_mut().for_each(|peer| peer.write_now());
        }
        has_left
    }

    fn leave_group(&mut self, host: &mut dyn Host) -> Result<()> {
        host.close_gate(true);
        let storage = host.storage();
        staging::conclude(storage.as_ref(), &mut self.state, |_, _| true)?;
        history::mark_as_member(storage.as_ref(), false)?;
        Parted.write(storage.as_ref())?;
        State::delete(storage.as_ref())
    }
}
