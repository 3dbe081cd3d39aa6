//! A block as the value of a row. docs/formats/documents.md has the layout.

use super::{Ancestors, Block, EXTENDED, FORMAT_VERSION, LabelRef, Slot, Source, flag};
use crate::Result;
use crate::label::Label;
use crate::store::checksum;
use crate::store::key::{NODE_LIST, is_value_list};
use crate::store::record::{Kind, spell};

#[inline]
fn push_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn push_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    push_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

fn pack(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    if !bytes.is_empty() {
        push_number(&mut packed, bytes.len() as u64);
        packed.extend_from_slice(&lz4_flex::compress(bytes));
    }
    packed
}

struct Encoder<'a> {
    block: &'a Block,
    entries: Vec<u8>,
    lengths: Vec<u8>,
    text: Vec<u8>,
    /// The last extension that was written. The next one says how much of it is the same.
    extension: Vec<u8>,
}

impl Encoder<'_> {
    /// Writes a label as its distance from the base `near`, and returns its own base.
    #[inline(always)]
    fn label(&mut self, label: LabelRef, near: u32) -> u32 {
        if label.0 & EXTENDED != 0 {
            return self.extended_label(&self.block.label(label), near);
        }
        push_number(&mut self.entries, u64::from(label.0.abs_diff(near)) << 1);
        label.0
    }

    #[cold]
    fn extended_label(&mut self, label: &Label, near: u32) -> u32 {
        push_number(&mut self.entries, u64::from(label.base().abs_diff(near)) << 1 | 1);
        let previous = std::mem::take(&mut self.extension);
        label.write_extension(&mut self.extension);
        let shared = previous.iter().zip(&self.extension).take_while(|(old, new)| old == new).count();
        push_number(&mut self.entries, shared as u64);
        push_bytes(&mut self.entries, &self.extension[shared..]);
        label.base()
    }

    fn hashed_entries(&mut self, slots: &[Slot]) {
        let (mut hash, mut base) = (0, 0);
        for slot in slots {
            push_number(&mut self.entries, (slot.hash - hash).into());
            base = self.label(slot.start, if slot.hash == hash { base } else { 0 });
            hash = slot.hash;
        }
    }

    fn entries(&mut self, slots: &[Slot], has_parents: bool) -> Result<()> {
        let (block, mut ancestors, mut base) = (self.block, Ancestors::default(), 0);
        for slot in slots {
            let text = if slot.source == Source::Indents { None } else { block.value(slot)? };
            let is_blank = slot.kind == Kind::Text && text.is_some_and(|text| text.bytes().all(|byte| byte <= b' '));
            let is_implied = |implied| implied == slot.parent || block.label(implied) == block.label(slot.parent);
            let has_parent = has_parents && !ancestors.parent_at(slot.depth).is_some_and(is_implied);
            let flags = slot.kind as u8
                | if slot.is_simple { flag::SIMPLE } else { 0 }
                | if slot.end != slot.start { flag::HAS_END } else { 0 }
                | if has_parent { flag::HAS_PARENT } else { 0 }
                | match slot.source {
                    Source::None => 0,
                    Source::Indents => flag::INDENT,
                    _ if is_blank => flag::BLANK,
                    _ => flag::VALUE,
                };

            self.entries.push(flags);
            push_number(&mut self.entries, slot.depth.into());
            if slot.kind.has_name() {
                push_number(&mut self.entries, slot.name.into());
            }
            base = self.label(slot.start, base);
            if flags & flag::HAS_END != 0 {
                self.label(slot.end, base);
            }
            if has_parent {
                self.label(slot.parent, base);
            }
            if slot.source == Source::Indents {
                push_number(&mut self.entries, (slot.value_at + slot.value_length - 1).into());
            } else if let Some(text) = text {
                push_number(if is_blank { &mut self.entries } else { &mut self.lengths }, text.len() as u64);
                self.text.extend_from_slice(text.as_bytes());
            }
            if has_parents {
                ancestors.pass(slot, flags);
            }
        }
        Ok(())
    }
}

impl Block {
    /// `key` is the row's, which the checksum covers.
    pub fn encode(&self, key: &[u8]) -> Result<Vec<u8>> {
        let mut encoder = Encoder {
            block: self,
            entries: Vec::with_capacity(8 * self.slots.len()),
            lengths: Vec::with_capacity(self.slots.len()),
            text: Vec::with_capacity(self.weight),
            extension: Vec::new(),
        };
        push_number(&mut encoder.entries, self.names.len() as u64);
        let mut spelled = Vec::new();
        for name in &self.names {
            spelled.clear();
            spell(name.as_name(), &mut spelled);
            push_bytes(&mut encoder.entries, &spelled);
        }
        let mut nodes = 0;
        for (key, slots) in self.sections() {
            push_bytes(&mut encoder.entries, key);
            push_number(&mut encoder.entries, slots.len() as u64);
            if is_value_list(key) {
                encoder.hashed_entries(slots);
            } else {
                encoder.entries(slots, key == NODE_LIST)?;
            }
            if key == NODE_LIST {
                nodes = slots.iter().filter(|slot| slot.kind != Kind::Piece).count();
            }
        }

        let mut structure = Vec::with_capacity(encoder.lengths.len() + encoder.entries.len() + 4);
        push_bytes(&mut structure, &encoder.lengths);
        structure.extend_from_slice(&encoder.entries);
        let mut row = vec![FORMAT_VERSION];
        push_number(&mut row, nodes as u64);
        push_bytes(&mut row, &pack(&structure));
        row.extend_from_slice(&pack(&encoder.text));
        Ok(checksum::append(key, row))
    }
}
