//! Writing posts. Entries are read from the log as they are sent, so a peer's backlog costs no memory.

use super::Replica;
use super::peer::Cursor;
use crate::entry::Entry;
use crate::history::log;
use crate::protocol::chain::hash;
use crate::protocol::host::Instant;
use crate::protocol::switchboard::Switchboard;
use crate::protocol::transfer::{Extent, Next, ROW_OVERHEAD};
use crate::protocol::wire::{Batch, Bytes, Cargo, Message, Parcel, Post, Stance};
use std::collections::VecDeque;
use std::ops::ControlFlow;
use xrep_engine::storage::Storage;
use xrep_engine::{Error, MirrorId, Result};

impl Replica {
    fn peer_to_write_to(&self, board: &Switchboard, address: &str, now: Instant) -> Option<MirrorId> {
        self.peers.keys().copied().find(|&id| self.address_of(id) == address && self.has_post_for(board, id, now))
    }

    pub fn has_outgoing(&self, board: &Switchboard, address: &str, now: Instant) -> bool {
        self.applicants.values().any(|applicant| applicant.has_reply_for(address))
            || self.peer_to_write_to(board, address, now).is_some()
    }

    /// There must be one: see [`Self::has_outgoing`].
    pub fn next_message(
        &mut self,
        storage: &dyn Storage,
        board: &Switchboard,
        address: &str,
        now: Instant,
    ) -> Result<Message> {
        if let Some(id) = self.peer_to_write_to(board, address, now) {
            return Ok(Message::Post(Box::new(self.next_post(storage, board, id, now)?)));
        }
        let applicant = self.applicants.values_mut().find(|applicant| applicant.has_reply_for(address));
        applicant.expect("a message is due").next_message(storage, board)
    }

    fn gives_to(&self, id: MirrorId) -> bool {
        self.peers[&id].stance == Stance::Open && matches!(self.stance_to(id), Stance::Open | Stance::Leaving)
    }

    /// An origin of which the peer wants entries and has room for more.
    fn origin_to_send(&self, board: &Switchboard, id: MirrorId) -> Option<MirrorId> {
        let peer = &self.peers[&id];
        let has_more = |&origin: &MirrorId| {
            let cursor = peer.cursors.get(&origin);
            let sent = cursor.map_or(peer.held.count(origin), |cursor| cursor.count);
            (self.progress.purged_vector.get(origin)..self.state.held.count(origin)).contains(&sent)
                && cursor.is_none_or(|cursor| cursor.bytes_in_flight < board.config.limits.window_bytes)
        };
        [self.state.me].iter().chain(&peer.relay).copied().find(has_more).filter(|_| self.gives_to(id))
    }

    fn has_post_for(&self, board: &Switchboard, id: MirrorId, now: Instant) -> bool {
        let peer = &self.peers[&id];
        now >= peer.write_at()
            || self.origin_to_send(board, id).is_some()
            || (!peer.uploads.is_empty() && self.gives_to(id))
    }

    fn next_post(&mut self, storage: &dyn Storage, board: &Switchboard, id: MirrorId, now: Instant) -> Result<Post> {
        let cargo = self.next_cargo(storage, board, id)?;
        let (me, own) = (self.state.me, self.state.own());
        let mut reports = self.state.reports.clone();
        reports.extend(self.counted(me).map(|report| (me, report.clone())));
        let is_moving = own.moved_at.origin == me && !self.peers[&id].held.vector.has_seen(own.moved_at);
        let relayed = self.inbox.queues.iter().filter(|(_, queue)| queue.relay == Some(id));
        Ok(Post {
            group: self.state.group.expect("a mirror with peers is in a group"),
            from: me,
            wanted_stream: self.peers[&id].wanted_stream,
            stance: self.stance_to(id),
            held: self.state.held.clone(),
            reports,
            digests: self.digests(),
            unheard: self.unheard.clone(),
            relay: relayed.map(|(&origin, _)| origin).collect(),
            moved: is_moving.then(|| (own.moved_at, own.address.clone())),
            has_more: self.origin_to_send(board, id).is_some(),
            pulls: self.inbox.take_pulls(id, now),
            tag: self.peers.get_mut(&id).expect("posts go to peers").next_tag(now),
            cargo,
        })
    }

    fn next_cargo(&mut self, storage: &dyn Storage, board: &Switchboard, id: MirrorId) -> Result<Cargo> {
        let (origin, gives) = (self.origin_to_send(board, id), self.gives_to(id));
        let chunk_bytes = board.config.limits.chunk_bytes;
        let (held, peer) = (&self.state.held, self.peers.get_mut(&id).expect("posts go to peers"));
        if let Some(origin) = origin {
            let mut cursor = match peer.cursors.remove(&origin) {
                Some(cursor) => cursor,
                None => {
                    let count = peer.held.count(origin);
                    let chain = held.chain_at(storage, origin, count)?.ok_or_else(|| lacking(origin, count))?;
                    Cursor { count, chain, in_flight: VecDeque::new(), bytes_in_flight: 0 }
                }
            };
            let batch = next_batch(storage, origin, &mut cursor, held.count(origin), chunk_bytes)?;
            peer.cursors.insert(origin, cursor);
            return Ok(Cargo::Entries(batch));
        }
        let Some(mut upload) = peer.uploads.pop_front_if(|_| gives) else { return Ok(Cargo::None) };
        let rows = upload.next(storage, chunk_bytes)?;
        if rows.next == Next::Follows {
            peer.uploads.push_back(upload);
        }
        Ok(Cargo::Rows(rows))
    }
}

fn lacking(origin: MirrorId, count: u64) -> Error {
    Error::corrupt(format_args!("the log lacks entries of mirror {origin} after sequence {count}"))
}

/// Packs the entries after `cursor`, up to the sequence `last`, and moves the cursor past them.
fn next_batch(
    storage: &dyn Storage,
    origin: MirrorId,
    cursor: &mut Cursor,
    last: u64,
    chunk_bytes: usize,
) -> Result<Batch> {
    let (mut entries, mut bytes) = (Vec::new(), 0);
    log::scan(storage, origin, cursor.count + 1, &mut |sequence, entry| {
        if sequence != cursor.count + entries.len() as u64 + 1 {
            return ControlFlow::Break(());
        }
        entries.push((hash(entry), (entry.len() <= chunk_bytes).then(|| entry.to_vec())));
        bytes += entry.len() + ROW_OVERHEAD;
        if sequence < last && bytes < chunk_bytes { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    if entries.is_empty() {
        return Err(lacking(origin, cursor.count));
    }

    let mut batch = Batch { origin, after: cursor.count, chain: cursor.chain, parcels: Vec::new() };
    let mut bytes = 0;
    for (hash, entry) in entries {
        (cursor.count, cursor.chain) = (cursor.count + 1, cursor.chain.then(hash));
        let whole = entry.map(|entry| pack(storage, entry, chunk_bytes)).transpose()?.flatten();
        // Finding out that one is large may have read a chunk's worth, so it fills the frame too.
        let (parcel, size) = whole.unwrap_or((Parcel::Large(hash), chunk_bytes));
        batch.parcels.push(parcel);
        bytes += size;
        if bytes >= chunk_bytes {
            break;
        }
    }
    cursor.in_flight.push_back((cursor.count, bytes));
    cursor.bytes_in_flight += bytes;
    Ok(batch)
}

/// An entry with its blocks and their size, unless they are more than a chunk.
fn pack(storage: &dyn Storage, entry: Vec<u8>, chunk_bytes: usize) -> Result<Option<(Parcel, usize)>> {
    let (mut blocks, mut bytes) = (Vec::new(), entry.len());
    Extent::of_blocks(&Entry::decode(&entry)?).scan(storage, &[], &mut |key, value| {
        bytes += key.len() + value.len() + ROW_OVERHEAD;
        if bytes > chunk_bytes {
            return ControlFlow::Break(());
        }
        blocks.push((Bytes(key.to_vec()), Bytes(value.to_vec())));
        ControlFlow::Continue(())
    })?;
    if bytes > chunk_bytes {
        return Ok(None);
    }
    Ok(Some((Parcel::Whole { entry: Bytes(entry), blocks }, bytes + ROW_OVERHEAD)))
}
