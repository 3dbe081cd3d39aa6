//! Entries that have arrived and are not applied yet, in one queue for each origin.
//!
//! An entry leaves its queue when all that its origin had seen is here (the first paper's execution
//! condition), and so are the blocks of the documents that it creates. The senders' windows bound the
//! queues, and nothing in them is reported, so they may be dropped at any time.

use crate::entry::Entry;
use crate::protocol::chain::{Chain, Hash, Holdings, hash};
use crate::protocol::host::Instant;
use crate::protocol::transfer::{Arrived, Download, Extent, Pull, Rows, Subject};
use crate::protocol::wire::{Batch, Parcel, damaged};
use crate::vector::MAX_MIRROR_ID;
use std::collections::{BTreeMap, VecDeque};
use xrep_engine::storage::Storage;
use xrep_engine::{MirrorId, Result};

pub struct Item {
    pub hash: Hash,
    /// The chain up to and including this entry.
    chain: Chain,
    pub from: MirrorId,
    /// `None` until a large entry has been pulled.
    pub entry: Option<Entry>,
    /// The blocks that came with it. Those of a large entry are stored as they are pulled.
    pub blocks: Option<Vec<Arrived>>,
    /// Whether its blocks have yet to be pulled.
    pub lacks_blocks: bool,
}

impl Item {
    fn whole(&self) -> Option<&Entry> {
        self.entry.as_ref().filter(|_| !self.lacks_blocks)
    }
}

/// A batch that has been decoded and checked.
pub struct Shipment {
    pub origin: MirrorId,
    after: u64,
    chain: Chain,
    items: Vec<Item>,
}

fn decode_entry(bytes: &[u8], origin: MirrorId, sequence: u64) -> Result<Entry> {
    let entry = Entry::decode(bytes).map_err(|_| damaged("an entry cannot be decoded"))?;
    let is_sound = (entry.stamp.origin, entry.sequence()) == (origin, sequence)
        && entry.stamp.vector.counts().len() <= usize::from(MAX_MIRROR_ID)
        && entry.created_documents().all(|id| id != 0);
    if is_sound { Ok(entry) } else { Err(damaged("an entry is not the one announced")) }
}

impl Shipment {
    pub fn unpack(batch: &mut Batch) -> Result<Self> {
        let Batch { origin, after, mut chain, .. } = *batch;
        after.checked_add(batch.parcels.len() as u64 + 1).ok_or_else(|| damaged("a sequence is out of range"))?;
        let mut items = Vec::with_capacity(batch.parcels.len());
        for (parcel, sequence) in batch.parcels.drain(..).zip(after + 1..) {
            let (hash, entry, blocks) = match parcel {
                Parcel::Large(hash) => (hash, None, None),
                Parcel::Whole { entry: bytes, blocks } => {
                    let entry = decode_entry(&bytes.0, origin, sequence)?;
                    if !blocks.is_sorted_by(|(one, _), (next, _)| one.0 < next.0) {
                        return Err(damaged("blocks are out of order"));
                    }
                    let extent = Extent::of_blocks(&entry);
                    let rows =
                        blocks.into_iter().map(|(key, value)| extent.admit(key.0, value.0)).collect::<Result<_>>()?;
                    (hash(&bytes.0), Some(entry), Some(rows))
                }
            };
            chain = chain.then(hash);
            items.push(Item { hash, chain, from: origin, entry, blocks, lacks_blocks: false });
        }
        Ok(Self { origin, after, chain: batch.chain, items })
    }
}

pub enum Addition {
    Taken,
    /// Entries before these were lost.
    Gap,
    /// They continue another chain than the one here.
    Fork,
}

#[derive(Default)]
pub struct Queue {
    /// The entries after those that are held, without a gap.
    pub items: VecDeque<Item>,
    /// Pulls what the first item lacks, from this peer.
    pub download: Option<(MirrorId, Download)>,
    /// The peer that has been asked to pass this origin's entries on.
    pub relay: Option<MirrorId>,
    /// Since when a peer has held more of them while none arrived.
    pub starved_since: Option<Instant>,
}

#[derive(Default)]
pub struct Inbox {
    pub queues: BTreeMap<MirrorId, Queue>,
}

impl Inbox {
    /// Queues the entries that are new, and drops the duplicates.
    pub fn add(&mut self, from: MirrorId, shipment: Shipment, held: &Holdings) -> Addition {
        let queue = self.queues.entry(shipment.origin).or_default();
        let count = held.count(shipment.origin) + queue.items.len() as u64;
        let Some(known) = count.checked_sub(shipment.after) else { return Addition::Gap };
        let theirs = match known.checked_sub(1) {
            None => Some(shipment.chain),
            Some(last) => shipment.items.get(last as usize).map(|item| item.chain),
        };
        let own = queue.items.back().map_or(held.chain(shipment.origin), |item| item.chain);
        if theirs.is_some_and(|theirs| theirs != own) {
            return Addition::Fork;
        }
        queue.items.extend(shipment.items.into_iter().skip(known as usize).map(|item| Item { from, ..item }));
        if !queue.items.is_empty() {
            queue.starved_since = None;
        }
        Addition::Taken
    }

    fn ready_origin(&self, held: &Holdings) -> Option<MirrorId> {
        let is_ready = |entry: &Entry| {
            entry.stamp.vector.iter().all(|(id, count)| id == entry.stamp.origin || count <= held.count(id))
        };
        let mut heads = self.queues.values().filter_map(|queue| queue.items.front()?.whole());
        heads.find(|entry| is_ready(entry)).map(|entry| entry.stamp.origin)
    }

    pub fn has_ready(&self, held: &Holdings) -> bool {
        self.ready_origin(held).is_some()
    }

    pub fn pop_ready(&mut self, held: &Holdings) -> Option<Item> {
        let items = &mut self.queues.get_mut(&self.ready_origin(held)?)?.items;
        let item = items.pop_front();
        if items.is_empty() {
            items.shrink_to(64);
        }
        item
    }

    pub fn is_waiting(&self) -> bool {
        self.queues.values().any(|queue| !queue.items.is_empty() || queue.starved_since.is_some())
    }

    fn downloads_from(&mut self, peer: MirrorId) -> impl Iterator<Item = &mut Download> {
        let downloads = self.queues.values_mut().filter_map(|queue| queue.download.as_mut());
        downloads.filter(move |(source, _)| *source == peer).map(|(_, download)| download)
    }

    pub fn retry_downloads_from(&mut self, peer: MirrorId) {
        self.downloads_from(peer).for_each(Download::retry);
    }

    pub fn take_pulls(&mut self, peer: MirrorId, now: Instant) -> Vec<Pull> {
        self.downloads_from(peer).filter(|download| download.wants_pull()).map(|download| download.pull(now)).collect()
    }

    /// The inner error says what was wrong with the rows; the outer one is the storage's.
    pub fn accept_rows(&mut self, storage: &dyn Storage, rows: Rows, now: Instant) -> Result<Result<()>> {
        let (Subject::Entry { origin, sequence } | Subject::Blocks { origin, sequence }) = rows.start.subject else {
            return Ok(Ok(()));
        };
        let Some(Queue { items, download: slot, .. }) = self.queues.get_mut(&origin) else { return Ok(Ok(())) };
        let (Some(item), Some((_, download))) = (items.front_mut(), slot.as_mut()) else { return Ok(Ok(())) };
        let (arrived, is_done) = match download.accept(rows, now) {
            Ok(accepted) => accepted,
            Err(error) => return Ok(Err(error)),
        };
        if item.entry.is_some() {
            arrived.iter().try_for_each(|row| storage.insert(row.table, &row.key, &row.value))?;
            if is_done {
                item.lacks_blocks = false;
                *slot = None;
            }
        } else if let Some(row) = arrived.first() {
            *slot = None;
            let entry = decode_entry(&row.value, origin, sequence);
            match entry.and_then(|entry| {
                if hash(&row.value) == item.hash { Ok(entry) } else { Err(damaged("an entry has the wrong hash")) }
            }) {
                Ok(entry) => {
                    item.lacks_blocks = entry.created_documents().next().is_some();
                    item.entry = Some(entry);
                }
                Err(error) => return Ok(Err(error)),
            }
        }
        Ok(Ok(()))
    }
}
