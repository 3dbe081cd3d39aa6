//! Posts from other members: whom to believe, and what they show about this mirror's own past.
//!
//! A mirror that was restored from a backup cannot tell so by itself. Its peers can: they hold
//! entries of it, or a report from it, that it no longer has. So each mirror checks what a peer knows
//! of it before it gives that peer anything.

use super::inbox::{Addition, Shipment};
use super::peer::Peer;
use super::{Phase, Replica};
use crate::protocol::host::{Instant, Token};
use crate::protocol::roster::Presence;
use crate::protocol::state::GroupId;
use crate::protocol::switchboard::{Switchboard, shortened};
use crate::protocol::transfer::{Subject, Upload};
use crate::protocol::wire::{Cargo, Post, Stance, damaged, rejected};
use crate::vector::MAX_MIRROR_ID;
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Result};

pub const IN_NO_GROUP: &str = "the receiver is in no group";

pub struct Received {
    post: Post,
    shipment: Option<Shipment>,
    token: Token,
}

/// A removed mirror acts on this text, so it names the one membership that it ends.
fn removal_notice(group: GroupId, id: MirrorId) -> String {
    format!("the sender was removed from the group (number {id} of group {group:032x})")
}

impl Replica {
    pub fn receive_post(&mut self, board: &mut Switchboard, token: Token, mut post: Post) -> Result<()> {
        match self.state.group {
            None => return Err(rejected(IN_NO_GROUP)),
            Some(group) if group != post.group => return Err(rejected("the receiver is in another group")),
            Some(_) if self.state.own().presence == Presence::Fenced => {
                return Err(rejected("the receiver was removed from the group"));
            }
            Some(_) => {}
        }
        let vectors = post.reports.values().map(|report| &report.vector).chain([&post.held.vector]);
        if vectors.map(|vector| vector.counts().len()).max() > Some(usize::from(MAX_MIRROR_ID)) {
            return Err(damaged("a state vector is too long"));
        }
        let shipment = match &mut post.cargo {
            Cargo::Entries(batch) => Some(Shipment::unpack(batch)?),
            Cargo::None | Cargo::Rows(_) => None,
        };

        let id = post.from;
        let Some(member) = self.state.roster.members.get(&id) else {
            self.received.push(Received { post, shipment: None, token });
            return Err(rejected(format_args!("the receiver knows no mirror number {id}")));
        };
        let name = member.name.clone();
        let is_clone = || {
            rejected(format_args!(
                "another server answers at the address of mirror \"{name}\", so this one is taken for a clone of it"
            ))
        };
        if member.presence != Presence::Live {
            // A leaving mirror goes when it is told so, and until then passes its last entries on.
            let knows = |(peer, _)| {
                self.state.is_copying(peer)
                    || self.state.reports.get(&peer).is_some_and(|report| report.shunned.contains(&id))
            };
            let is_leaving = member.presence == Presence::Gone || post.stance == Stance::Leaving;
            let is_early = is_leaving && !self.state.peers().all(knows);
            return if is_early { Ok(()) } else { Err(rejected(removal_notice(post.group, id))) };
        }
        let peer = self.peers.get_mut(&id).ok_or_else(is_clone)?;
        if post.moved.as_ref().is_some_and(|(place, _)| *place > member.moved_at) && !peer.is_heard(board.now) {
            peer.detour.clone_from(&post.moved);
        }
        let address = self.address_of(id);
        match board.link(address).token {
            Some(answering) if answering == token => self.received.push(Received { post, shipment, token }),
            Some(_) => {
                // If the mirror has merely restarted, the next call finds that out.
                self.peers.get_mut(&id).into_iter().for_each(Peer::write_soon);
                return Err(is_clone());
            }
            None => _ = board.knocks.insert(address.to_owned()),
        }
        Ok(())
    }

    pub fn receive_keep_alive(&mut self, token: Token, now: Instant) {
        for peer in self.peers.values_mut().filter(|peer| peer.token == Some(token)) {
            peer.heard_at = peer.heard_at.and(Some(now));
        }
    }

    pub(super) fn hear(&mut self, storage: &dyn Storage, board: &mut Switchboard) -> Result<()> {
        self.watch_links(board);
        for Received { post, shipment, token } in std::mem::take(&mut self.received) {
            if self.state.divergence.is_none() {
                self.state.divergence = self.find_loss(storage, &post)?.map(|loss| {
                    format!("mirror \"{}\" was restored from an older backup or cloned: {loss}", self.name())
                });
                if self.state.divergence.is_some() {
                    self.peers.values_mut().for_each(|peer| peer.write_now());
                }
            }
            // Any post is evidence about this mirror, also that of a stranger.
            if self.peers.get(&post.from).is_some_and(|peer| peer.token == Some(token)) {
                self.hear_post(storage, board, post, shipment)?;
            }
        }
        if !self.is_confirmed && self.state.divergence.is_none() && self.uncompared().next().is_none() {
            self.is_confirmed = true;
            self.state.fingerprint.clone_from(&board.config.fingerprint);
            self.peers.values_mut().for_each(|peer| peer.write_now());
        }
        Ok(())
    }

    fn watch_links(&mut self, board: &mut Switchboard) {
        let Some(group) = self.state.group else { return };
        for id in self.peers.keys().copied().collect::<Vec<_>>() {
            let link = board.link(self.address_of(id));
            let (is_new, token) = (link.is_new, link.token);
            if link.refusal.is_some()
                && self.is_turned_away(board, group, id)
                && self.state.own().presence == Presence::Live
            {
                self.state.own_mut().presence = Presence::Fenced;
            }
            let peer = self.peers.get_mut(&id).expect("the ids are those of the peers");
            if token.is_some() && std::mem::replace(&mut peer.token, token).is_some_and(|old| Some(old) != token) {
                // It may have been restored, and must not be outrun by entries that it is not shown.
                self.drop_inbox(board);
            } else if is_new {
                // Its frames were not believed until now.
                peer.renew(board);
                self.inbox.retry_downloads_from(id);
            } else if token.is_none() {
                peer.heard_at = None;
            }
        }
    }

    /// Whether a peer refuses this mirror as no longer a member.
    pub(super) fn is_turned_away(&self, board: &Switchboard, group: GroupId, by: MirrorId) -> bool {
        board.link(self.address_of(by)).refusal == Some(removal_notice(group, self.state.me))
    }

    /// The members that may hold something of this mirror that it has lost.
    pub(super) fn uncompared(&self) -> impl Iterator<Item = MirrorId> {
        let compared = || self.peers.iter().filter(|(_, peer)| peer.is_compared);
        let is_removed = move |id| compared().next().is_some() && compared().all(|(_, peer)| peer.shunned.contains(id));
        let waiting = self.peers.iter().filter(|(_, peer)| !peer.is_compared).map(|(id, _)| id);
        waiting.filter(move |&id| !self.state.is_copying(*id) && !is_removed(id)).copied()
    }

    /// What the sender of a post knows of this mirror that this mirror does not.
    fn find_loss(&mut self, storage: &dyn Storage, post: &Post) -> Result<Option<String>> {
        let (me, held) = (self.state.me, &self.state.held);
        let witness = || self.state.roster.name_of(post.from);
        let count = post.held.count(me);
        if count > held.count(me) {
            return Ok(Some(format!(
                "\"{}\" holds {count} of its entries, and it has only {}",
                witness(),
                held.count(me)
            )));
        }
        let peer = self.peers.get_mut(&post.from);
        let is_known = |peer: &&mut Peer| peer.compared_count == Some(count) || (peer.is_compared && self.is_confirmed);
        if count == held.count(me) || !peer.as_ref().is_some_and(is_known) {
            if held.chain_at(storage, me, count)?.is_some_and(|chain| chain != post.held.chain(me)) {
                return Ok(Some(format!(
                    "\"{}\" holds other entries of it under the same sequence numbers",
                    witness()
                )));
            }
            peer.into_iter().for_each(|peer| peer.compared_count = Some(count));
        }
        let lost = post.reports.get(&me).filter(|report| !held.vector.covers(&report.vector));
        Ok(lost.map(|report| format!("it once reported applying {}, and has only {}", report.vector, held.vector)))
    }

    fn hear_post(
        &mut self,
        storage: &dyn Storage,
        board: &mut Switchboard,
        post: Post,
        shipment: Option<Shipment>,
    ) -> Result<()> {
        let id = post.from;
        let Some(peer) = self.peers.get_mut(&id) else { return Ok(()) };
        let stream = peer.wanted_stream;
        let is_answer = peer.hear(board, &post);
        if is_answer && !peer.is_compared {
            peer.is_compared = true;
            peer.write_now();
        }
        if peer.wanted_stream != stream || post.tag.number == post.tag.first {
            self.inbox.retry_downloads_from(id);
        }
        if !peer.is_giving(board.now) {
            return Ok(());
        }
        if !matches!(self.stance_to(id), Stance::Open | Stance::Leaving) {
            return Ok(());
        }
        if let Some(why) = self.find_disagreement(&post) {
            self.quarrel(id, &why);
            return Ok(());
        }

        self.note_reports(&post);
        self.note_direct_post(id);
        let pulls = post.pulls.into_iter().filter(|pull| self.can_serve(&pull.subject)).collect::<Vec<_>>();
        let peer = self.peers.get_mut(&id).expect("the peer has just been heard");
        for pull in pulls {
            peer.uploads.retain(|upload| upload.position.subject != pull.subject);
            peer.uploads.push_back(Upload::new(storage, pull)?);
        }
        if self.phase() != Phase::Active {
            return Ok(());
        }
        if let Cargo::Rows(rows) = post.cargo
            && let Err(error) = self.inbox.accept_rows(storage, rows, board.now)?
        {
            self.quarrel(id, &error.message);
        }
        let is_of_a_member = |shipment: &Shipment| {
            shipment.origin != self.state.me && self.state.roster.present().any(|(id, _)| id == shipment.origin)
        };
        if let Some(shipment) = shipment.filter(is_of_a_member) {
            let origin = shipment.origin;
            match self.inbox.add(id, shipment, &self.state.held) {
                Addition::Gap if is_answer => self.peers.get_mut(&id).into_iter().for_each(|peer| peer.renew(board)),
                Addition::Fork => self.quarrel(id, &self.fork_of(origin)),
                Addition::Taken | Addition::Gap => {}
            }
        }
        Ok(())
    }

    fn note_reports(&mut self, post: &Post) {
        for (&id, report) in &post.reports {
            if id == self.state.me {
                self.witnessed.raise_to(&report.vector);
            }
            if id == self.state.me || !self.state.roster.present().any(|(present, _)| present == id) {
                continue;
            }
            let known = self.state.reports.entry(id).or_default();
            if id == post.from && !known.vector.covers(&report.vector) {
                // It waits to hear that its report has a witness.
                self.peers.get_mut(&id).into_iter().for_each(Peer::write_soon);
            }
            if known.absorb(report) {
                let deaf =
                    self.peers.iter_mut().filter(|(other, peer)| **other != post.from && peer.unheard.contains(&id));
                deaf.for_each(|(_, peer)| peer.write_soon());
            }
        }
    }

    /// An entry's rows stay as they are until it is purged, which needs the puller's report.
    fn can_serve(&self, subject: &Subject) -> bool {
        match *subject {
            Subject::Entry { origin, sequence } | Subject::Blocks { origin, sequence } => {
                self.progress.purged_vector.get(origin) < sequence && sequence <= self.state.held.count(origin)
            }
            Subject::Copy { .. } => false,
        }
    }

    fn find_disagreement(&self, post: &Post) -> Option<String> {
        if let Some(origin) = self.state.held.contradiction(&post.held) {
            return Some(self.fork_of(origin));
        }
        let digest = post.digests.iter().find(|digest| self.contradicts(digest))?;
        Some(format!("the digests of the first {} stable entries differ, so the documents do too", digest.entries))
    }

    fn fork_of(&self, origin: MirrorId) -> String {
        let name = self.state.roster.name_of(origin);
        format!("the two mirrors hold different entries of \"{name}\" under the same sequence numbers")
    }

    /// Stops the link to a peer until one of the two is removed.
    pub(super) fn quarrel(&mut self, id: MirrorId, why: &str) {
        if let Some(peer) = self.peers.get_mut(&id) {
            peer.write_now();
            self.state.quarrels.insert(id, shortened(why));
        }
    }

    pub(super) fn stance_to(&self, id: MirrorId) -> Stance {
        if let Some(why) = self.state.stop_reason().or_else(|| self.state.quarrels.get(&id).cloned()) {
            Stance::Stopped(why)
        } else if !self.is_confirmed || !self.peers[&id].is_compared {
            Stance::Checking
        } else if self.phase() == Phase::Leaving {
            Stance::Leaving
        } else {
            Stance::Open
        }
    }
}
