//! A row's value as a block. Any bytes give either an error, or a block that is safe to walk.

use super::{
    Ancestors, Block, ENTRY_WEIGHT, FORMAT_VERSION, HASHED_WEIGHT, LabelRef, MOST_INDENT, MOST_SLOTS, Row, Section,
    Slot, Source, flag,
};
use crate::document::DocumentId;
use crate::label::Label;
use crate::store::checksum;
use crate::store::key::{NODE_LIST, is_value_list, section_length};
use crate::store::record::{DEEPEST, Kind, read_name};
use crate::{Error, Result};
use std::cell::OnceCell;
use std::rc::Rc;

/// LZ4 cannot expand its input by more.
const MOST_EXPANSION: usize = 255;

fn malformed() -> Error {
    Error::corrupt("a block is malformed")
}

#[derive(Clone, Copy)]
struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    #[inline(always)]
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    #[inline(always)]
    fn number(&mut self) -> Option<u32> {
        let first = self.byte()?;
        if first < 0x80 {
            return Some(first.into());
        }
        let mut number = u64::from(first & 0x7f);
        for shift in [7, 14, 21, 28] {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number.try_into().ok();
            }
        }
        None
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.number()? as usize;
        self.0.split_off(..length)
    }
}

fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
    if packed.is_empty() {
        return Some(Vec::new());
    }
    let mut input = Input(packed);
    let length =
        input.number().map(|length| length as usize).filter(|&length| length / MOST_EXPANSION <= packed.len())?;
    let mut bytes = vec![0; length];
    (lz4_flex::decompress_into(input.0, &mut bytes).ok()? == length).then_some(bytes)
}

pub(super) fn unpack_text(packed: &[u8]) -> Result<String> {
    let bytes = unpack(packed).ok_or_else(malformed)?;
    Ok(simdutf8::basic::from_utf8(&bytes).map_err(|_| malformed())?.to_owned())
}

/// The count of nodes, and what follows it.
fn header(row: &[u8]) -> Result<(u32, Input<'_>)> {
    let mut input = Input(row);
    match input.byte() {
        Some(1 | FORMAT_VERSION) => Ok((input.number().ok_or_else(malformed)?, input)),
        Some(version) => Err(Error::corrupt(format!("a block has the unknown format version {version}"))),
        None => Err(malformed()),
    }
}

/// How many nodes a row holds, without unpacking it.
pub fn node_count(row: &[u8]) -> Result<u32> {
    Ok(header(row)?.0)
}

/// A label, and its base.
type Read = (LabelRef, u32);

/// The inputs are handed around by value, which keeps them in registers.
struct Decoder<'a> {
    block: Block,
    lengths: Input<'a>,
    text_length: u32,
    extension: Vec<u8>,
}

impl<'a> Decoder<'a> {
    /// `place` computes the base from the stored distance.
    #[inline(always)]
    fn label(&mut self, input: &mut Input<'a>, place: impl FnOnce(u32) -> u32) -> Option<Read> {
        let stored = input.number()?;
        let base = Some(place(stored >> 1)).filter(|&base| base < Label::LAST.base())?;
        if stored & 1 == 0 {
            return Some((LabelRef(base), base));
        }
        let label;
        (label, *input) = self.extended_label(*input, base)?;
        Some((label, base))
    }

    #[cold]
    fn extended_label(&mut self, mut input: Input<'a>, base: u32) -> Option<(LabelRef, Input<'a>)> {
        self.extension.truncate(input.number()? as usize);
        self.extension.extend_from_slice(input.bytes()?);
        Some((self.block.refer(&Label::checked(base.into(), &self.extension).ok()?), input))
    }

    #[inline(always)]
    fn ascend(&self, low: Read, high: Read) -> bool {
        low.1 < high.1 || self.is_below(low.0, high.0)
    }

    #[cold]
    fn is_below(&self, low: LabelRef, high: LabelRef) -> bool {
        self.block.compare(low, &self.block.label(high)).is_lt()
    }

    fn hashed_entries(&mut self, mut input: Input<'a>, slots: &mut [Slot]) -> Option<Input<'a>> {
        let (mut hash, mut previous) = (0u32, None::<Read>);
        for slot in slots {
            let rise = input.number()?;
            hash = hash.checked_add(rise)?;
            previous = previous.filter(|_| rise == 0);
            let start = self.label(&mut input, |distance| previous.map_or(0, |(_, base)| base) + distance)?;
            if previous.replace(start).is_some_and(|previous| !self.ascend(previous, start)) {
                return None;
            }
            (slot.start, slot.end, slot.hash) = (start.0, start.0, hash);
        }
        Some(input)
    }

    fn entries<const HAS_PARENTS: bool>(&mut self, mut input: Input<'a>, slots: &mut [Slot]) -> Option<Input<'a>> {
        let (mut ancestors, mut previous) = (Ancestors::default(), (LabelRef(0), 0));
        let (mut lengths, mut text_length, names) = (self.lengths, self.text_length, self.block.names.len() as u32);
        for (index, slot) in slots.iter_mut().enumerate() {
            let flags = input.byte()?;
            slot.kind =
                *Kind::ALL.get(usize::from(flags & flag::KIND)).filter(|kind| HAS_PARENTS || kind.is_listed())?;
            slot.is_simple = flags & flag::SIMPLE != 0;
            slot.depth = input.number().filter(|&depth| depth <= DEEPEST.into())? as u16;
            if slot.kind.has_name() {
                slot.name = input.number().filter(|&name| name < names)? as u16;
            }

            let start = self.label(&mut input, |distance| previous.1 + distance)?;
            if !self.ascend(previous, start) && index > 0 {
                return None;
            }
            (slot.start, slot.end, previous) = (start.0, start.0, start);
            if flags & flag::HAS_END != 0 {
                let end = self.label(&mut input, |distance| start.1 + distance)?;
                slot.end = self.ascend(start, end).then_some(end.0)?;
            }
            if HAS_PARENTS {
                let implied = ancestors.parent_at(slot.depth);
                slot.parent = if flags & flag::HAS_PARENT == 0 {
                    implied?
                } else {
                    let parent = self.label(&mut input, |distance| start.1.wrapping_sub(distance))?;
                    (slot.depth == 0 || self.ascend(parent, start)).then_some(parent.0)?
                };
                ancestors.pass(slot, flags);
            }

            match flags & flag::INDENT {
                0 => {}
                flag::INDENT => {
                    let last = input.number()?;
                    let width = last % (MOST_INDENT as u32 + 1);
                    (slot.source, slot.value_at, slot.value_length) = (Source::Indents, last - width, width + 1);
                }
                form => {
                    let length = if form == flag::VALUE { lengths.number() } else { input.number() }?;
                    (slot.source, slot.value_at, slot.value_length) = (Source::Stored, text_length, length);
                    text_length = text_length.checked_add(length)?;
                }
            }
        }
        (self.lengths, self.text_length) = (lengths, text_length);
        Some(input)
    }

    fn section(&mut self, mut input: Input<'a>, slots: &mut Vec<Slot>) -> Option<Input<'a>> {
        let (key, count, first) = (input.bytes()?, input.number()? as usize, slots.len());
        let follows = self.block.sections.last().is_none_or(|previous| *previous.key < *key);
        if !follows || section_length(key).ok()? != key.len() || count == 0 || first + count > MOST_SLOTS {
            return None;
        }
        self.block.sections.push(Section { key: key.into(), first });
        self.block.weight += count * if is_value_list(key) { HASHED_WEIGHT } else { ENTRY_WEIGHT };
        slots.resize(first + count, Slot::default());
        match key {
            NODE_LIST => self.entries::<true>(input, &mut slots[first..]),
            _ if is_value_list(key) => self.hashed_entries(input, &mut slots[first..]),
            _ => self.entries::<false>(input, &mut slots[first..]),
        }
    }
}

/// `input` ends at `text_end` of the row.
fn decode_body(row: &[u8], text_end: usize, mut input: Input<'_>) -> Option<Block> {
    let structure = unpack(input.bytes()?)?;
    let mut entries = Input(&structure);
    let lengths = Input(entries.bytes()?);
    let name_count = entries.number().filter(|&count| count as usize <= MOST_SLOTS)?;
    let mut names = Vec::with_capacity(name_count as usize);
    for _ in 0..name_count {
        names.push(read_name(entries.bytes()?)?);
    }
    let row = Row { bytes: row.into(), text_at: text_end - input.0.len(), text_end, text: OnceCell::new() };
    let block = Block { names, row: Some(Rc::new(row)), ..Block::default() };
    let (mut decoder, mut slots) = (Decoder { block, lengths, text_length: 0, extension: Vec::new() }, Vec::new());
    while slots.is_empty() || !entries.0.is_empty() {
        entries = decoder.section(entries, &mut slots)?;
    }
    Some(Block { slots, weight: decoder.block.weight + decoder.text_length as usize, ..decoder.block })
}

impl Block {
    /// The block has at least one entry. Its values are checked when they are read.
    pub fn decode_row(key: &[u8], value: &[u8]) -> Result<Self> {
        let document = DocumentId::split(key)?.0;
        let has_key = |block: &Self| block.key(document, block.slots.len() - 1) == key;
        let checked = match value.first() {
            Some(&FORMAT_VERSION) => {
                checksum::verified(key, value).ok_or_else(|| Error::corrupt("a block has a wrong checksum"))?
            }
            _ => value,
        };
        decode_body(value, checked.len(), header(checked)?.1).filter(has_key).ok_or_else(malformed)
    }

    /// Also checks what a reader takes on trust or leaves for later: the values, and the count of nodes.
    pub fn decode_fully(key: &[u8], value: &[u8]) -> Result<Self> {
        let block = Self::decode_row(key, value)?;
        let (mut nodes, mut text_length) = (0, 0);
        for (section, slot) in block.entries() {
            let length = block.value(slot)?.map_or(0, str::len);
            text_length += if slot.source == Source::Stored { length } else { 0 };
            nodes += u32::from(section == NODE_LIST && slot.kind != Kind::Piece);
        }
        if nodes != node_count(value)? || text_length != block.row.as_deref().map_or(Ok(""), Row::text)?.len() {
            return Err(malformed());
        }
        Ok(block)
    }
}
