//! Merging a stretch of a list from its block and its versions.
//!
//! This is the state filter of the paper's State-Join: a page holds the entries that are valid at the
//! snapshot's place and no others. It takes one block and a bounded number of versions, and ends early
//! where versions are dense. So the cost of a seek does not grow with the unfolded history.

use super::{List, Reader};
use crate::label::Label;
use crate::storage::Table;
use crate::store::block::Block;
use crate::store::key::{NODE_LIST, split_version};
use crate::store::version::{Next, Version, malformed};
use crate::{Place, Result};
use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::rc::Rc;

/// How many versions a page takes after a seek, and when it follows another.
const VERSIONS_AFTER_SEEK: usize = 24;
const VERSIONS_IN_SEQUENCE: usize = 96;

/// A seek in the node list is after one node and its surroundings. It takes the versions of so many
/// labels before and after that, not those of the whole block.
const LABELS_BEHIND: u32 = 40;
const LABELS_AHEAD: u32 = 56;

/// A seek looks first for a block that ends within so many blocks like the last.
const SPANS_AHEAD: u32 = 4;

/// All entries of a list from one label up to another.
pub struct Page {
    pub block: Rc<Block>,
    pub slots: Range<usize>,
    pub from: Label,
    /// `None` is the end of the list.
    pub to: Option<Label>,
    pub is_of_nodes: bool,
}

/// The newest version of each entry, with its place.
type Newest = BTreeMap<Label, (Place, Vec<u8>)>;

impl Page {
    #[inline]
    pub fn covers(&self, label: &Label) -> bool {
        self.from <= *label && self.to.as_ref().is_none_or(|to| label < to)
    }

    /// A page that covers `label`. One that `follows` another starts right there.
    pub fn load(reader: &Reader, list: &List, label: &Label, follows: bool) -> Result<Self> {
        // The blocks of a deleted range need not be read.
        let live = reader.deleted.around(label).map_or(label, |(_, end, _)| end);
        let near = list.block_span().map(|span| live.base().saturating_add(span.saturating_mul(SPANS_AHEAD)));
        let near = near.map(|base| reader.id.key(&list.key, &Label::loaded(base).min(Label::LAST)));
        let block = reader.block_near(&reader.id.key(&list.key, live), near)?.unwrap_or_default();
        let slots = block.locate(&list.key);
        let held = &block.slots[slots.clone()];
        if let [first, .., last] = held {
            list.note_block_span(block.label(last.start).base() - block.label(first.start).base());
        }
        let to = held.last().filter(|_| slots.end == block.slots.len()).map(|last| block.label(last.start).successor());
        let from = match held.first() {
            _ if follows => label.clone(),
            _ if slots.start > 0 => Label::FIRST,
            first => first.map_or(label.clone(), |first| block.label(first.start).min(label.clone())),
        };
        let mut page = Self { block, slots, from, to, is_of_nodes: list.key == NODE_LIST };

        let (most, end) = (if follows { VERSIONS_IN_SEQUENCE } else { VERSIONS_AFTER_SEEK }, page.to.clone());
        let mut reach = Label::LAST;
        if page.is_of_nodes && !follows && !list.is_much_read() {
            page.from = page.from.max(Label::loaded(label.base().saturating_sub(LABELS_BEHIND)));
            reach = reach.min(Label::loaded(label.base() + LABELS_AHEAD));
        }
        let mut versions = page.take_versions(reader, list, most, &reach)?;
        if !page.covers(label) {
            (page.from, page.to) = (label.clone(), end);
            versions = page.take_versions(reader, list, most, &reach)?;
        }
        page.merged(reader, versions)
    }

    /// A page that ends at `label`, and starts below it.
    pub fn load_before(reader: &Reader, list: &List, label: &Label) -> Result<Self> {
        let live = reader.deleted.around(label).map_or(label, |(start, _, _)| start);
        let key = reader.id.key(&list.key, live);
        let block = match reader.block_from(&key)?.filter(|block| block.lower_bound(block.locate(&list.key), live) > 0)
        {
            Some(block) => block,
            None => reader.block_before(&key)?.unwrap_or_default(),
        };
        let slots = block.locate(&list.key);
        let first = block.slots[slots.clone()].first().filter(|_| slots.start == 0);
        let mut from = first.map_or(Label::FIRST, |first| block.label(first.start));

        let prefix = reader.id.prefix(&list.key);
        for tier in reader.snapshot.tiers() {
            let (mut rows, mut lowest) = (0, None);
            let (low, high) = (reader.id.key(&list.key, &from), reader.id.key(&list.key, label));
            tier.storage.scan_back(Table::Versions, &low, Some(&high), &mut |row, _| {
                rows += 1;
                lowest = (rows == VERSIONS_AFTER_SEEK).then(|| row.to_vec());
                if lowest.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            if let Some(row) = lowest {
                from = Label::from_key(split_version(&row)?.0.get(prefix.len()..).ok_or_else(malformed)?)?;
            }
        }
        if from >= *label {
            return Err(malformed());
        }
        let mut page = Self { block, slots, from, to: Some(label.clone()), is_of_nodes: list.key == NODE_LIST };
        let versions = page.take_versions(reader, list, usize::MAX, &Label::LAST)?;
        page.merged(reader, versions)
    }

    /// Reads the page's versions. It ends the page early if a tier has more than `most`, or any from `reach` on.
    fn take_versions(&mut self, reader: &Reader, list: &List, most: usize, reach: &Label) -> Result<Newest> {
        let mut versions = Newest::new();
        if list.is_quiet(&self.from, self.to.as_ref()) {
            return Ok(versions);
        }
        let prefix = reader.id.prefix(&list.key);
        // Looking further saves later pages a scan, but steps over the folded rows that an index still has.
        let mut next_version = self.to.clone().filter(|_| !list.is_much_read()).unwrap_or(Label::LAST);
        let [from, to] = [&self.from, &next_version].map(|label| reader.id.key(&list.key, label));
        for tier in reader.snapshot.tiers() {
            let mut taken = 0;
            tier.newest(&from, Some(&to), |key, place, value| {
                let label = Label::from_key(key.get(prefix.len()..).ok_or_else(malformed)?)?;
                if label < next_version {
                    next_version = label.clone();
                }
                if !self.covers(&label) {
                    return Ok(Next::Stop);
                }
                if taken == most || label >= *reach {
                    self.to = Some(label);
                    return Ok(Next::Stop);
                }
                taken += 1;
                versions.insert(label, (place, value.to_vec()));
                Ok(Next::Entry)
            })?;
        }
        list.note_quiet(self.from.clone(), next_version);
        versions.retain(|label, _| self.covers(label));
        Ok(versions)
    }

    fn merged(mut self, reader: &Reader, versions: Newest) -> Result<Self> {
        let old = &*self.block;
        let end = self.to.as_ref().map_or(self.slots.end, |to| old.lower_bound(self.slots.clone(), to));
        self.slots = old.lower_bound(self.slots.start..end, &self.from)..end;
        let has_deleted = reader.deleted.meets(&self.from, self.to.as_ref());
        if versions.is_empty() && !has_deleted {
            return Ok(self);
        }

        let mut merged = if self.slots.is_empty() { Block::default() } else { old.emptied() };
        merged.slots.reserve(self.slots.len() + versions.len());
        let keep = |merged: &mut Block, slots: Range<usize>| {
            let slots = old.slots[slots].iter();
            merged
                .slots
                .extend(slots.filter(|slot| !has_deleted || reader.deleted.around(&old.label(slot.start)).is_none()));
        };
        let mut rest = self.slots.clone();
        for (label, (place, value)) in versions {
            let at = old.lower_bound(rest.clone(), &label);
            keep(&mut merged, rest.start..at);
            rest.start = at + usize::from(at < rest.end && old.compare(old.slots[at].start, &label).is_eq());
            if !reader.deleted.hides(&label, place)
                && let Some(record) = Version::decode(&value)?.into_record(label)?
            {
                merged.push(&record);
            }
        }
        keep(&mut merged, rest);
        Ok(Self { slots: 0..merged.slots.len(), block: Rc::new(merged), ..self })
    }
}
