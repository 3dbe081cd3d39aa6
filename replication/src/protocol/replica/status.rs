//! What a replica knows of its links, in words for `xrep.mirrors`.

use super::Replica;
use super::peer::Peer;
use crate::protocol::host::Instant;
use crate::protocol::switchboard::{LinkStatus, Links, Switchboard, shortened};
use xrep_engine::MirrorId;

impl Replica {
    pub fn links(&self, board: &Switchboard, now: Instant) -> Links {
        let status = |(&id, peer): (&MirrorId, &Peer)| {
            let (link, nonce) = (board.link(self.address_of(id)), self.state.roster.members[&id].nonce);
            let is_connected = link.token.is_some() && peer.is_heard(now);
            let is_silent = link.token.is_some() && !is_connected && !self.state.is_copying(id);
            let stop = peer.stop_reason().map(|why| format!("it has stopped this link: {}", shortened(why)));
            let silence =
                || is_silent.then(|| "it sends nothing: it may be paused, or unable to connect here".to_owned());
            let status = LinkStatus {
                is_connected,
                is_stopped: stop.is_some(),
                percent_copied: self.applicants.values().find_map(|applicant| applicant.percent_copied(nonce)),
                error: stop.or_else(|| link.trouble()).or_else(silence),
            };
            (id, status)
        };
        let refusal = self.peers.keys().find_map(|&id| board.link(self.address_of(id)).refusal.clone());
        let unchecked = self.uncompared().map(|id| format!("\"{}\"", self.state.roster.name_of(id)));
        let error = (!self.is_confirmed).then(|| {
            let waiting = format!(
                "this server was restored, copied or promoted, and sends nothing until it has compared its log with {}",
                unchecked.collect::<Vec<_>>().join(", ")
            );
            refusal.unwrap_or(waiting)
        });
        Links {
            own: LinkStatus { is_connected: true, error, ..LinkStatus::default() },
            peers: self.peers.iter().map(status).collect(),
            is_unconfirmed: !self.is_confirmed,
            is_pinned: self.counted(self.state.me).is_some_and(|own| own.floor < self.progress.settled),
        }
    }
}
