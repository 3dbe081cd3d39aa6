//! A block: a stretch of a document's run of lists, in memory.
//!
//! Entries are small fixed slots that point into the block's text, names and extended labels. The
//! text is unpacked only when a value is asked for, so a join on structure never pays for it.

mod decode;
mod encode;
mod gauge;
mod hot;
mod packer;

pub(super) use decode::node_count;
pub(super) use gauge::Gauge;
pub(super) use packer::{Packer, write_block};

use super::key::{is_value_list, split_list};
use super::record::{Kind, Record};
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::QName;
use crate::{Error, Result};
use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

/// Version 1 is the same without the checksum.
const FORMAT_VERSION: u8 = 2;

/// More than any block holds. It bounds what damaged bytes can make the decoder allocate.
const MOST_SLOTS: usize = 8192;

/// About what an entry takes beside its value: on a value list, and on another.
const HASHED_WEIGHT: usize = 4;
const ENTRY_WEIGHT: usize = 2;

/// The bits of an entry's first byte, above its kind.
mod flag {
    pub const KIND: u8 = 0x07;
    pub const SIMPLE: u8 = 0x08;
    pub const HAS_END: u8 = 0x10;
    pub const HAS_PARENT: u8 = 0x20;
    /// The value's length is among the block's lengths.
    pub const VALUE: u8 = 0x40;
    /// The length of this blank text follows. It repeats with the structure, and so compresses with it.
    pub const BLANK: u8 = 0x80;
    /// Both: a line break and indentation, whose width follows. It takes no text at all.
    pub const INDENT: u8 = VALUE | BLANK;
}

const MOST_INDENT: usize = 63;

/// A line break and the most spaces, then one and the most tabs.
const INDENTS: &str = {
    const BYTES: [u8; 2 * (MOST_INDENT + 1)] = {
        let (mut bytes, mut width) = ([b'\n'; _], 1);
        while width <= MOST_INDENT {
            (bytes[width], bytes[MOST_INDENT + 1 + width]) = (b' ', b'\t');
            width += 1;
        }
        bytes
    };
    let Ok(text) = std::str::from_utf8(&BYTES) else { unreachable!() };
    text
};

/// Which string a slot's value is a part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Source {
    #[default]
    None,
    Stored,
    Pushed,
    Indents,
}

/// A label in four bytes: the base of one that has no more, or an index into its block's labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LabelRef(u32);

const EXTENDED: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, Default)]
pub struct Slot {
    pub start: LabelRef,
    pub end: LabelRef,
    pub parent: LabelRef,
    /// The hash of a value list's entry, and 0 on other lists.
    pub hash: u32,
    value_at: u32,
    value_length: u32,
    name: u16,
    pub depth: u16,
    pub kind: Kind,
    pub is_simple: bool,
    source: Source,
}

/// The entries of one list, or of the value lists of one name.
#[derive(Clone, Debug)]
struct Section {
    key: Box<[u8]>,
    first: usize,
}

/// The row that a block was read from.
#[derive(Debug)]
struct Row {
    bytes: Box<[u8]>,
    /// Where its packed text starts.
    text_at: usize,
    /// Where that ends, before the checksum.
    text_end: usize,
    text: OnceCell<String>,
}

impl Row {
    #[inline]
    fn text(&self) -> Result<&str> {
        match self.text.get() {
            Some(text) => Ok(text),
            None => decode::unpack_text(&self.bytes[self.text_at..self.text_end])
                .map(|text| self.text.get_or_init(|| text).as_str()),
        }
    }
}

#[derive(Debug, Default)]
pub struct Block {
    sections: Vec<Section>,
    pub slots: Vec<Slot>,
    labels: Vec<Label>,
    names: Vec<QName>,
    row: Option<Rc<Row>>,
    pushed_text: String,
    /// A rough measure of its size when encoded, which a [`Gauge`] corrects.
    weight: usize,
}

impl Block {
    #[inline(always)]
    pub fn label(&self, label: LabelRef) -> Label {
        match label.0 & EXTENDED {
            0 => Label::loaded(label.0),
            _ => self.labels[(label.0 ^ EXTENDED) as usize].clone(),
        }
    }

    #[inline(always)]
    pub fn compare(&self, ours: LabelRef, other: &Label) -> Ordering {
        match ours.0 & EXTENDED {
            0 => (u64::from(ours.0) << 1).cmp(&(u64::from(other.base()) << 1 | u64::from(other.is_extended()))),
            _ => self.labels[(ours.0 ^ EXTENDED) as usize].cmp(other),
        }
    }

    #[inline]
    pub fn name(&self, slot: &Slot) -> Option<&QName> {
        slot.kind.has_name().then(|| &self.names[usize::from(slot.name)])
    }

    /// The value that it was decoded from.
    pub fn row(&self) -> &[u8] {
        self.row.as_ref().map_or(&[], |row| &row.bytes)
    }

    #[inline]
    pub fn value(&self, slot: &Slot) -> Result<Option<&str>> {
        let source = match slot.source {
            Source::None => return Ok(None),
            Source::Stored => self.row.as_deref().map_or(Ok(""), Row::text)?,
            Source::Pushed => &self.pushed_text,
            Source::Indents => INDENTS,
        };
        let value = source.get(slot.value_at as usize..slot.value_at as usize + slot.value_length as usize);
        value.map(Some).ok_or_else(|| Error::corrupt("a value lies outside its block"))
    }

    pub fn record(&self, slot: &Slot) -> Result<Record<'_>> {
        Ok(Record {
            kind: slot.kind,
            start: self.label(slot.start),
            end: self.label(slot.end),
            parent: self.label(slot.parent),
            depth: slot.depth,
            name: self.name(slot).cloned(),
            value: self.value(slot)?,
            is_simple: slot.is_simple,
        })
    }

    /// Each section's key and slots.
    pub fn sections(&self) -> impl Iterator<Item = (&[u8], &[Slot])> {
        (0..self.sections.len()).map(|index| (&*self.sections[index].key, &self.slots[self.section_slots(index)]))
    }

    /// Each slot with its section's key.
    pub fn entries(&self) -> impl Iterator<Item = (&[u8], &Slot)> {
        self.sections().flat_map(|(key, slots)| slots.iter().map(move |slot| (key, slot)))
    }

    fn section_slots(&self, index: usize) -> Range<usize> {
        let first = |index: usize| self.sections.get(index).map_or(self.slots.len(), |section| section.first);
        first(index)..first(index + 1)
    }

    /// The slots of a list. If it has none here, the empty range where they would be.
    pub fn locate(&self, list: &[u8]) -> Range<usize> {
        let (key, hash) = split_list(list);
        match self.sections.binary_search_by(|section| (*section.key).cmp(key)) {
            Ok(index) if is_value_list(list) => {
                let all = self.section_slots(index);
                let slots = &self.slots[all.clone()];
                all.start + slots.partition_point(|slot| slot.hash < hash)
                    ..all.start + slots.partition_point(|slot| slot.hash <= hash)
            }
            Ok(index) => self.section_slots(index),
            Err(index) => self.section_slots(index).start..self.section_slots(index).start,
        }
    }

    /// The first slot of `within` that does not start below `label`.
    #[inline]
    pub fn lower_bound(&self, within: Range<usize>, label: &Label) -> usize {
        within.start + self.slots[within].partition_point(|slot| self.compare(slot.start, label).is_lt())
    }

    /// The key that the entry in a slot has in its document's run.
    pub fn key(&self, document: DocumentId, index: usize) -> Vec<u8> {
        let (section, slot) = (self.sections.partition_point(|section| section.first <= index) - 1, &self.slots[index]);
        let mut key = document.prefix(&self.sections[section].key);
        if is_value_list(&self.sections[section].key) {
            key.extend_from_slice(&slot.hash.to_be_bytes());
        }
        self.label(slot.start).write_key(&mut key);
        key
    }

    /// A block without entries, to which this decoded one's slots can be copied as they are.
    pub fn emptied(&self) -> Self {
        Self { labels: self.labels.clone(), names: self.names.clone(), row: self.row.clone(), ..Self::default() }
    }

    /// Empties a block that was pushed to, and keeps its memory.
    pub fn clear(&mut self) {
        self.sections.clear();
        self.slots.clear();
        self.labels.clear();
        self.names.clear();
        self.pushed_text.clear();
        self.weight = 0;
    }

    #[inline(always)]
    fn refer(&mut self, label: &Label) -> LabelRef {
        if label.is_extended() { self.refer_extended(label) } else { LabelRef(label.base()) }
    }

    #[cold]
    fn refer_extended(&mut self, label: &Label) -> LabelRef {
        self.labels.push(label.clone());
        self.weight += 2;
        LabelRef(EXTENDED | (self.labels.len() - 1) as u32)
    }

    fn name_index(&mut self, name: &QName) -> u16 {
        // Equal names nearly always share their memory. If not, the block merely spells one twice.
        let known = self.names.iter().position(|known| std::ptr::eq(known.local(), name.local()));
        known.unwrap_or_else(|| {
            self.weight += name.local().len() + name.uri().len().min(8);
            self.names.push(name.clone());
            self.names.len() - 1
        }) as u16
    }

    /// Makes the entries that follow part of the section with this key.
    pub fn enter(&mut self, key: &[u8]) {
        if self.sections.last().is_none_or(|section| *section.key != *key) {
            self.sections.push(Section { key: key.into(), first: self.slots.len() });
            self.weight += key.len().min(16);
        }
    }

    /// Appends an entry, and returns its index.
    #[inline(always)]
    pub fn push(&mut self, record: &Record<'_>) -> usize {
        let start = self.refer(&record.start);
        let end = if record.end == record.start { start } else { self.refer(&record.end) };
        let parent = self.refer(&record.parent);
        let name = record.name.as_ref().map_or(0, |name| self.name_index(name));
        let (kind, depth, is_simple) = (record.kind, record.depth, record.is_simple);
        self.slots.push(Slot { start, end, parent, name, depth, kind, is_simple, ..Slot::default() });
        self.weight += ENTRY_WEIGHT;
        self.set_value(self.slots.len() - 1, record.value);
        self.slots.len() - 1
    }

    /// Appends an entry of a value list.
    pub fn push_hashed(&mut self, hash: u32, start: &Label) {
        let start = self.refer(start);
        self.slots.push(Slot { start, end: start, hash, ..Slot::default() });
        self.weight += HASHED_WEIGHT;
    }

    /// Completes an element that was pushed before its content was known.
    #[inline]
    pub fn close(&mut self, index: usize, end: &Label, is_simple: bool, value: Option<&str>) {
        self.slots[index].end = self.refer(end);
        self.slots[index].is_simple = is_simple;
        self.set_value(index, value);
    }

    #[inline]
    fn set_value(&mut self, index: usize, value: Option<&str>) {
        let Some(value) = value else { return };
        let slot = &mut self.slots[index];
        slot.value_length = value.len() as u32;
        if value.starts_with('\n')
            && value.len() <= MOST_INDENT + 1
            && let Some(at) = [0, MOST_INDENT + 1].into_iter().find(|&at| INDENTS[at..].starts_with(value))
        {
            (slot.source, slot.value_at) = (Source::Indents, at as u32);
            return;
        }
        (slot.source, slot.value_at) = (Source::Pushed, self.pushed_text.len() as u32);
        self.pushed_text.push_str(value);
        self.weight += value.len();
    }
}

/// Follows the nesting of a node list, so that a parent is stored only where it lies outside the block.
#[derive(Default)]
struct Ancestors(Vec<(u16, LabelRef)>);

impl Ancestors {
    #[inline]
    fn parent_at(&mut self, depth: u16) -> Option<LabelRef> {
        while self.0.pop_if(|(open, _)| *open >= depth).is_some() {}
        self.0.last().filter(|(open, _)| open + 1 == depth).map(|(_, start)| *start)
    }

    #[inline]
    fn pass(&mut self, slot: &Slot, flags: u8) {
        if flags & flag::HAS_PARENT != 0 {
            self.0.push((slot.depth.saturating_sub(1), slot.parent));
        }
        if flags & flag::HAS_END != 0 {
            self.0.push((slot.depth, slot.start));
        }
    }
}
