//! Choosing whom to get entries from. An origin sends its own unasked. When those do not come but a
//! third mirror has them, that one is asked to pass them on; one at a time, so nothing is sent twice.

use super::{Phase, Replica, staging};
use crate::protocol::host::{Instant, MILLISECOND};
use crate::protocol::switchboard::Switchboard;
use crate::protocol::transfer::{Download, Extent, Subject};
use std::collections::BTreeSet;
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Result};

/// How long a source that seems well may lag behind another mirror.
const PATIENCE: Instant = 300 * MILLISECOND;

impl Replica {
    fn is_giving(&self, id: MirrorId, now: Instant) -> bool {
        self.peers.get(&id).is_some_and(|peer| peer.is_giving(now)) && !self.state.quarrels.contains_key(&id)
    }

    /// The peer heard last among those that hold an entry.
    fn holder_of(
        &self,
        origin: MirrorId,
        sequence: u64,
        now: Instant,
        wanted: impl Fn(MirrorId) -> bool,
    ) -> Option<MirrorId> {
        let holders = self.peers.iter().filter(|(id, peer)| peer.held.count(origin) >= sequence && wanted(**id));
        holders.filter(|(id, _)| self.is_giving(**id, now)).max_by_key(|(_, peer)| peer.heard_at).map(|(&id, _)| id)
    }

    pub(super) fn choose_sources(&mut self, storage: &dyn Storage, board: &Switchboard) -> Result<()> {
        let now = board.now;
        if self.phase() != Phase::Active {
            self.inbox.queues.clear();
            return Ok(());
        }
        let others = self.state.roster.present().map(|(id, _)| id).filter(|&id| id != self.state.me);
        for origin in others.collect::<Vec<_>>() {
            self.choose_relay(origin, now);
            self.keep_downloading(storage, origin, now)?;
        }

        let is_relayed = |id: &MirrorId| self.inbox.queues.get(id).is_some_and(|queue| queue.relay.is_some());
        let unheard: BTreeSet<_> =
            self.peers.keys().copied().filter(|id| !self.is_giving(*id, now) || is_relayed(id)).collect();
        if unheard != self.unheard {
            self.unheard = unheard;
            self.peers.values_mut().for_each(|peer| peer.write_soon());
        }
        Ok(())
    }

    fn choose_relay(&mut self, origin: MirrorId, now: Instant) {
        let holder = self.holder_of(origin, self.state.held.count(origin) + 1, now, |id| id != origin);
        let old = self.inbox.queues.get(&origin).and_then(|queue| queue.relay);
        let is_source_well = self.is_giving(old.unwrap_or(origin), now);
        let queue = self.inbox.queues.entry(origin).or_default();
        if holder.is_none() || !queue.items.is_empty() {
            queue.starved_since = None;
        } else if now >= *queue.starved_since.get_or_insert(now) + PATIENCE || !is_source_well {
            queue.starved_since = Some(now);
            self.set_relay(origin, holder);
        }
    }

    fn set_relay(&mut self, origin: MirrorId, relay: Option<MirrorId>) {
        let old = std::mem::replace(&mut self.inbox.queues.entry(origin).or_default().relay, relay);
        for id in [old, relay].into_iter().flatten().filter(|_| old != relay) {
            self.peers.entry(id).and_modify(|peer| peer.write_now());
        }
    }

    /// Ends the relay of an origin whose own posts have caught up with it.
    pub(super) fn note_direct_post(&mut self, origin: MirrorId) {
        let count_at = |id| self.peers.get(&id).map_or(0, |peer| peer.held.count(origin));
        if self
            .inbox
            .queues
            .get(&origin)
            .and_then(|queue| queue.relay)
            .is_some_and(|relay| count_at(origin) >= count_at(relay))
        {
            self.set_relay(origin, None);
        }
    }

    /// Pulls what the next entry of `origin` lacks, from whoever has it.
    fn keep_downloading(&mut self, storage: &dyn Storage, origin: MirrorId, now: Instant) -> Result<()> {
        let sequence = self.state.held.count(origin) + 1;
        let queue = &self.inbox.queues[&origin];
        let Some(item) = queue.items.front() else { return Ok(()) };
        if item.entry.is_some() && !item.lacks_blocks {
            return Ok(());
        }
        let (old, is_stalled) =
            queue.download.as_ref().map_or((item.from, false), |(id, download)| (*id, download.is_stalled(now)));
        let is_failing = is_stalled || !self.is_giving(old, now);
        let source = is_failing.then(|| self.holder_of(origin, sequence, now, |id| id != old)).flatten().unwrap_or(old);

        let queue = self.inbox.queues.entry(origin).or_default();
        let mut download = match (queue.download.take(), &queue.items[0].entry) {
            (Some((_, download)), _) => download,
            (None, None) => {
                Download::new(Subject::Entry { origin, sequence }, Extent::of_entry(origin, sequence), Vec::new())
            }
            (None, Some(entry)) => staging::begin_or_resume(storage, &mut self.state, entry)?,
        };
        if is_stalled || source != old {
            download.retry();
        }
        if download.wants_pull() {
            self.peers.entry(source).and_modify(|peer| peer.write_now());
        }
        queue.download = Some((source, download));
        Ok(())
    }
}
