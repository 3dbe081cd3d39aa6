//! A row's value as a block. Any bytes give either an error, or a block that is safe to walk.

use super::{Ancestors, Block, FORMAT_VERSION, LabelRef, MOST_SLOTS, Section, Slot, flag};
use crate::label::Label;
use crate::store::key::{DocumentId, NODE_LIST, is_value_list, section_length};
use crate::store::record::{Kind, read_name};
use crate::xml::MAX_DEPTH;
use crate::{Error, Result};

/// LZ4 cannot expand its input by more.
const MOST_EXPANSION: usize = 255;

fn malformed() -> Error {
    Error::corrupt("a block is malformed")
}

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
        Some(FORMAT_VERSION) => Ok((input.number().ok_or_else(malformed)?, input)),
        Some(version) => Err(Error::corrupt(format!("a block has the unknown format version {version}"))),
        None => Err(malformed()),
    }
}

/// How many nodes a row holds, without unpacking it.
pub fn node_count(row: &[u8]) -> Result<u32> {
    Ok(header(row)?.0)
}

struct Decoder<'a> {
    block: Block,
    entries: Input<'a>,
    lengths: Input<'a>,
    text_length: u32,
    extension: Vec<u8>,
}

impl Decoder<'_> {
    /// Reads a label whose base `place` computes from the stored distance. Returns the base too.
    #[inline(always)]
    fn label(&mut self, place: impl FnOnce(u32) -> Option<u32>) -> Option<(LabelRef, u32)> {
        let stored = self.entries.number()?;
        let base = place(stored >> 1).filter(|&base| base < Label::LAST.base())?;
        Some((if stored & 1 == 0 { LabelRef(base) } else { self.extended_label(base)? }, base))
    }

    #[inline(never)]
    fn extended_label(&mut self, base: u32) -> Option<LabelRef> {
        self.extension.truncate(self.entries.number()? as usize);
        self.extension.extend_from_slice(self.entries.bytes()?);
        Some(self.block.refer(&Label::checked(base.into(), &self.extension).ok()?))
    }

    #[inline(always)]
    fn ascend(&self, low: (LabelRef, u32), high: (LabelRef, u32)) -> bool {
        low.1 < high.1 || self.block.label(low.0) < self.block.label(high.0)
    }

    fn hashed_entries(&mut self, count: usize) -> Option<()> {
        let (mut hash, mut previous) = (0u32, None::<(LabelRef, u32)>);
        for _ in 0..count {
            let rise = self.entries.number()?;
            hash = hash.checked_add(rise)?;
            previous = previous.filter(|_| rise == 0);
            let start = self.label(|distance| previous.map_or(0, |(_, base)| base).checked_add(distance))?;
            if previous.replace(start).is_some_and(|previous| !self.ascend(previous, start)) {
                return None;
            }
            self.block.slots.push(Slot { start: start.0, end: start.0, hash, ..Slot::default() });
        }
        Some(())
    }

    fn entries<const HAS_PARENTS: bool>(&mut self, count: usize) -> Option<()> {
        let (mut ancestors, mut previous) = (Ancestors::default(), (LabelRef(0), 0u32));
        for index in 0..count {
            let flags = self.entries.byte()?;
            let kind = *Kind::ALL.get(usize::from(flags & flag::KIND))?;
            // Below the deepest element come its text, and that text's pieces.
            let depth = self.entries.number().filter(|&depth| depth as usize <= MAX_DEPTH + 2)? as u16;
            let mut slot = Slot { kind, depth, is_simple: flags & flag::SIMPLE != 0, ..Slot::default() };
            if kind.has_name() {
                slot.name = self.entries.number().filter(|&name| (name as usize) < self.block.names.len())? as u16;
            }

            let start = self.label(|distance| previous.1.checked_add(distance))?;
            if index > 0 && !self.ascend(previous, start) {
                return None;
            }
            (slot.start, slot.end, previous) = (start.0, start.0, start);
            if flags & flag::HAS_END != 0 {
                let end = self.label(|distance| start.1.checked_add(distance))?;
                slot.end = self.ascend(start, end).then_some(end.0)?;
            }
            if HAS_PARENTS {
                let implied = ancestors.parent_at(depth);
                slot.parent = if flags & flag::HAS_PARENT == 0 {
                    implied?
                } else {
                    let parent = self.label(|distance| start.1.checked_sub(distance))?;
                    (depth == 0 || self.ascend(parent, start)).then_some(parent.0)?
                };
                ancestors.pass(&slot, flags);
            } else if !kind.is_listed() {
                return None;
            }

            if flags & (flag::VALUE | flag::BLANK_VALUE) != 0 {
                let length = if flags & flag::VALUE != 0 { self.lengths.number() } else { self.entries.number() }?;
                (slot.has_value, slot.value_at, slot.value_length) = (true, self.text_length, length);
                self.text_length = self.text_length.checked_add(length)?;
            }
            self.block.slots.push(slot);
        }
        Some(())
    }

    fn section(&mut self) -> Option<()> {
        let (key, count, first) = (self.entries.bytes()?, self.entries.number()? as usize, self.block.slots.len());
        let follows = self.block.sections.last().is_none_or(|previous| *previous.key < *key);
        if !follows || section_length(key).ok()? != key.len() || count == 0 || first + count > MOST_SLOTS {
            return None;
        }
        self.block.sections.push(Section { key: key.into(), first });
        self.block.slots.reserve(count);
        match key {
            NODE_LIST => self.entries::<true>(count),
            _ if is_value_list(key) => self.hashed_entries(count),
            _ => self.entries::<false>(count),
        }
    }
}

fn decode_body(mut input: Input<'_>) -> Option<Block> {
    let structure = unpack(input.bytes()?)?;
    let mut entries = Input(&structure);
    let lengths = Input(entries.bytes()?);
    let name_count = entries.number().filter(|&count| count as usize <= MOST_SLOTS)?;
    let mut names = Vec::with_capacity(name_count as usize);
    for _ in 0..name_count {
        names.push(read_name(entries.bytes()?)?);
    }
    let block = Block { names, packed_text: input.0.to_vec(), ..Block::default() };
    let mut decoder = Decoder { block, entries, lengths, text_length: 0, extension: Vec::new() };
    decoder.section()?;
    while !decoder.entries.0.is_empty() {
        decoder.section()?;
    }
    Some(decoder.block)
}

impl Block {
    /// The block has at least one entry. Its values are checked when they are read.
    pub fn decode_row(key: &[u8], value: &[u8]) -> Result<Self> {
        let document = DocumentId::split(key)?.0;
        let has_key = |block: &Self| block.key(document, block.slots.len() - 1) == key;
        decode_body(header(value)?.1).filter(has_key).ok_or_else(malformed)
    }
}
