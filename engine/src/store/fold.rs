//! Moving stable versions into the blocks, and removing what is no longer wanted.
//!
//! Only the blocks that a version falls into are written again. Readers under older snapshots still
//! see the old blocks with the old versions, which read the same.

use super::block::{Block, Packer, Slot};
use super::collection_index::Naming;
use super::deleted::DeletedRanges;
use super::identity::{self, Tag};
use super::key::{ID_BYTES, NODE_LIST, list_of, split_entry, split_list, tag, value_section, versioned};
use super::search::{self, Touch};
use super::version::{Version, encode_folded, malformed, tally_of_folded};
use super::write::Written;
use super::{Tally, catalogue, census, collection_index, definitions};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table, key_after, prefix_end};
use crate::{Error, Place, Result, interrupt};
use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

/// Removes the blocks of a document that never got a name.
pub fn discard(storage: &dyn Storage, document: DocumentId) -> Result<()> {
    search::forget(storage, document)?;
    let (from, to) = document.block_range();
    storage.delete_range(Table::Blocks, &from, to.as_deref())
}

/// Removes an entry's versions.
pub fn erase(storage: &dyn Storage, written: &Written, place: Place) -> Result<()> {
    written.keys(place).try_for_each(|key| {
        interrupt::poll();
        storage.delete(Table::Versions, &key)
    })
}

/// The entries must follow those folded before, in order, and nobody may read at an earlier place again.
/// Gives the change to [`super::check::catalogue_tally`].
pub fn fold(storage: &dyn Storage, entries: &[(Place, Written)]) -> Result<Tally> {
    let mut names = Tally::default();
    let mut newest = BTreeMap::<DocumentId, BTreeMap<Vec<u8>, Place>>::new();
    for (place, written) in entries {
        for key in written.entries() {
            interrupt::poll();
            let known = newest.entry(DocumentId::split(&key)?.0).or_default().entry(key).or_insert(*place);
            *known = (*known).max(*place);
        }
    }
    let (mut named, changed) = (Vec::new(), Vec::from_iter(newest.keys().copied()));
    let mut touched = search::has_any(storage)?.then(Vec::new);
    for (document, keys) in newest {
        let mut versions = Vec::with_capacity(keys.len());
        for (key, place) in keys {
            interrupt::poll();
            let value = storage.get(Table::Versions, &versioned(&key, place))?;
            versions.push(Stable { value: value.ok_or_else(|| Error::corrupt("a version is missing"))?, key, place });
        }
        if document == DocumentId::CATALOGUE {
            for version in &versions {
                named.extend(fold_catalogue_row(storage, version, &mut names)?);
            }
        } else {
            if let Some(touched) = &mut touched {
                let touches = versions.iter().filter_map(|version| Touch::of(&version.key, &version.value).transpose());
                touched.push((document, touches.collect::<Result<_>>()?));
            }
            Folder { storage, document, census_change: Cell::new(0) }.fold(versions)?;
        }
    }
    collection_index::note_fold(storage, &named, &changed)?;
    touched.map_or(Ok(()), |mut touched| search::note_fold(storage, &named, &mut touched))?;
    entries.iter().try_for_each(|(place, written)| erase(storage, written, *place))?;
    Ok(names)
}

/// Gives what became of the name, if the row is a document's.
fn fold_catalogue_row(storage: &dyn Storage, row: &Stable, tally: &mut Tally) -> Result<Option<Naming>> {
    let Stable { key, value, .. } = row;
    let (old, new) = (storage.get(Table::Blocks, key)?, Version::decode(value)?);
    if let Some(old) = &old {
        tally.subtract(tally_of_folded(key, old));
        storage.delete(Table::Blocks, key)?;
    }
    if !matches!(new, Version::Deleted) {
        let row = encode_folded(key, &new);
        tally.add(tally_of_folded(key, &row));
        storage.insert(Table::Blocks, key, &row)?;
    }
    if definitions::is_key(key) {
        return definitions::decode(key, value).map(|_| None);
    }
    let old = old.and_then(|old| catalogue::decode(&old).ok().flatten());
    Ok(Some(Naming { name: catalogue::name_in(key)?.to_owned(), old, new: catalogue::decode(value)? }))
}

struct Stable {
    key: Vec<u8>,
    place: Place,
    value: Vec<u8>,
}

impl Stable {
    fn has_tag(&self, tag: u8) -> bool {
        self.key.get(ID_BYTES) == Some(&tag)
    }
}

struct Folder<'a> {
    storage: &'a dyn Storage,
    document: DocumentId,
    /// It wraps, as the census does.
    census_change: Cell<u32>,
}

impl Folder<'_> {
    fn fold(&self, mut versions: Vec<Stable>) -> Result<()> {
        if versions.iter().any(|version| version.has_tag(tag::DROPPED)) {
            return discard(self.storage, self.document);
        }
        let mut ranges = Vec::new();
        for version in versions.drain(..versions.partition_point(|version| version.has_tag(tag::DELETED_RANGES))) {
            let Version::DeletedRange(first, last) = Version::decode(&version.value)? else { return Err(malformed()) };
            ranges.push((version.place, first, last));
        }
        let deleted = DeletedRanges::new(ranges);
        self.clear(&deleted)?;
        self.merge(&versions, &deleted)?;
        self.update_census()
    }

    fn note_removed(&self, section: &[u8], slot: &Slot) {
        if section == NODE_LIST {
            self.census_change.update(|change| change.wrapping_sub(census::weight(slot.kind)));
        }
    }

    fn update_census(&self) -> Result<()> {
        if self.census_change.get() == 0 {
            return Ok(());
        }
        let Some((_, block)) = self.block_from(&self.document.prefix(census::SECTION))? else { return Ok(()) };
        let Some((_, old)) = block.entries().find(|(section, _)| *section == census::SECTION) else { return Ok(()) };
        let new = old.hash.wrapping_add(self.census_change.get());
        let mut versions = [(old.hash, Version::Deleted), (new, Version::Present)].map(|(count, version)| Stable {
            key: self.document.key(&[census::SECTION, &count.to_be_bytes()].concat(), &Label::FIRST),
            place: Place::END,
            value: version.encode(),
        });
        versions.sort_by(|one, other| one.key.cmp(&other.key));
        self.merge(&versions, &DeletedRanges::default())
    }

    fn pack(&self, version: &Stable, deleted: &DeletedRanges, packer: &mut Packer<'_>) -> Result<()> {
        let (list, label) = split_entry(&version.key[ID_BYTES..])?;
        let ((section, hash), is_hidden) = (split_list(list), deleted.hides(&label, version.place));
        let record = Version::decode(&version.value)?.into_record(label)?;
        let Some(record) = record.filter(|_| !is_hidden) else { return Ok(()) };
        if section == NODE_LIST {
            self.census_change.update(|change| change.wrapping_add(census::weight(record.kind)));
        }
        packer.push(section, hash, &record)
    }

    /// The first block whose key is not below `from`.
    fn block_from(&self, from: &[u8]) -> Result<Option<(Vec<u8>, Block)>> {
        interrupt::poll();
        let mut found = None;
        self.storage.first(Table::Blocks, from, self.document.block_range().1.as_deref(), &mut |key, value| {
            found = Some(Block::decode_row(key, value).map(|block| (key.to_vec(), block)));
        })?;
        found.transpose()
    }

    /// The block that an entry belongs into: the one around it, or else the last.
    fn block_for(&self, key: &[u8]) -> Result<Option<(Vec<u8>, Block)>> {
        let mut found = self.block_from(key)?.map(Ok);
        if found.is_none() {
            self.storage.scan_back(Table::Blocks, &self.document.prefix(&[]), Some(key), &mut |key, value| {
                found = Some(Block::decode_row(key, value).map(|block| (key.to_vec(), block)));
                ControlFlow::Break(())
            })?;
        }
        found.transpose()
    }

    /// Takes the entries in deleted ranges out of the blocks. The node list tells which other lists have any.
    fn clear(&self, deleted: &DeletedRanges) -> Result<()> {
        let mut name_lists = BTreeSet::new();
        self.clear_list(NODE_LIST, deleted, &mut name_lists)?;
        for list in name_lists.clone() {
            let section = if list == identity::SECTION {
                list
            } else {
                self.clear_list(&list, deleted, &mut name_lists)?;
                value_section(&list)
            };
            // Value lists are in order of value, so all of a name's must be looked through.
            let prefix = self.document.prefix(&section);
            self.sweep(
                prefix.clone(),
                &prefix_end(&prefix).ok_or_else(malformed)?,
                &prefix[ID_BYTES..],
                deleted,
                &mut name_lists,
            )?;
        }
        Ok(())
    }

    fn clear_list(&self, list: &[u8], deleted: &DeletedRanges, name_lists: &mut BTreeSet<Vec<u8>>) -> Result<()> {
        let mut swept = Vec::new();
        for (start, end) in deleted.iter() {
            let (from, to) = (self.document.key(list, start), self.document.key(list, end));
            if swept < to {
                swept = self.sweep(from.max(swept), &to, list, deleted, name_lists)?;
            }
        }
        Ok(())
    }

    /// Clears one section in the blocks that may hold keys from `from` up to `to`. Returns how far it got.
    fn sweep(
        &self,
        mut from: Vec<u8>,
        to: &[u8],
        section: &[u8],
        deleted: &DeletedRanges,
        name_lists: &mut BTreeSet<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let mut packer = Packer::new(self.storage, self.document);
        while let Some((key, block)) = if *from < *to { self.block_from(&from)? } else { None } {
            let is_deleted = |key: &[u8], start: Label| key == section && deleted.around(&start).is_some();
            if block.entries().any(|(key, slot)| is_deleted(key, block.label(slot.start))) {
                self.storage.delete(Table::Blocks, &key)?;
                packer.expect(&block);
                for (key, slot) in block.entries() {
                    if !is_deleted(key, block.label(slot.start)) {
                        packer.copy(key, &block, slot)?;
                        continue;
                    }
                    self.note_removed(key, slot);
                    if let Some(name) = block.name(slot).filter(|_| key == NODE_LIST && slot.kind.is_listed()) {
                        name_lists.insert(list_of(slot.kind.node_kind(), name));
                        name_lists.extend(Tag::of(&block.record(slot)?).map(|_| identity::SECTION.to_vec()));
                    }
                }
            } else {
                packer.flush()?;
            }
            from = key_after(&key);
        }
        packer.flush()?;
        Ok(from)
    }

    fn merge(&self, mut versions: &[Stable], deleted: &DeletedRanges) -> Result<()> {
        let mut packer = Packer::new(self.storage, self.document);
        while let Some(first) = versions.first() {
            let mut next = self.block_for(&first.key)?;
            if next.is_none() {
                return Err(Error::corrupt("a document has versions but no blocks"));
            }
            let is_beyond = next.as_ref().is_some_and(|(key, _)| *key < first.key);
            while let Some((key, block)) = next {
                let count =
                    if is_beyond { versions.len() } else { versions.partition_point(|version| version.key <= key) };
                let inside;
                (inside, versions) = versions.split_at(count);
                self.storage.delete(Table::Blocks, &key)?;
                packer.expect(&block);
                self.merge_block(&block, inside, deleted, &mut packer)?;
                // What deletions leave of a block joins the next one.
                next = if packer.holds_sliver() && !is_beyond { self.block_from(&key_after(&key))? } else { None };
            }
            packer.flush()?;
        }
        Ok(())
    }

    fn merge_block(
        &self,
        block: &Block,
        versions: &[Stable],
        deleted: &DeletedRanges,
        packer: &mut Packer<'_>,
    ) -> Result<()> {
        let mut slots = block.entries().enumerate().peekable();
        for version in versions {
            let (list, label) = split_entry(&version.key[ID_BYTES..])?;
            let within = block.locate(list);
            let at = block.lower_bound(within.clone(), &label);
            while let Some((_, (section, slot))) = slots.next_if(|(index, _)| *index < at) {
                packer.copy(section, block, slot)?;
            }
            let is_replaced = |slot: &Slot| at < within.end && block.compare(slot.start, &label).is_eq();
            if let Some((_, (section, slot))) = slots.next_if(|(_, (_, slot))| is_replaced(slot)) {
                self.note_removed(section, slot);
            }
            self.pack(version, deleted, packer)?;
        }
        slots.try_for_each(|(_, (section, slot))| packer.copy(section, block, slot))
    }
}
