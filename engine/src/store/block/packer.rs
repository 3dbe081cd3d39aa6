//! Cuts entries that arrive in key order into blocks, and writes them.

use super::{Block, Gauge, Slot};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table};
use crate::store::key::is_value_list;
use crate::store::record::Record;
use crate::{Result, interrupt};

pub fn write_block(storage: &dyn Storage, document: DocumentId, block: &Block, gauge: &mut Gauge) -> Result<()> {
    interrupt::poll();
    let Some(last) = block.slots.len().checked_sub(1) else { return Ok(()) };
    let key = block.key(document, last);
    let row = block.encode(&key)?;
    gauge.learn(block, row.len());
    storage.insert(Table::Blocks, &key, &row)
}

pub struct Packer<'a> {
    storage: &'a dyn Storage,
    document: DocumentId,
    /// A full block is held until the next one is known not to be a sliver, which then joins it.
    full: Block,
    open: Block,
    gauge: Gauge,
}

/// A block that is less full than this is not worth a row.
const SLIVER_PERCENT: usize = 40;

impl Block {
    fn append(&mut self, section: &[u8], hash: u32, record: &Record<'_>) {
        self.enter(section);
        if is_value_list(section) {
            self.push_hashed(hash, &record.start);
        } else {
            self.push(record);
        }
    }
}

impl<'a> Packer<'a> {
    pub fn new(storage: &'a dyn Storage, document: DocumentId) -> Self {
        Self { storage, document, full: Block::default(), open: Block::default(), gauge: Gauge::default() }
    }

    /// The entries that follow are mostly those of this stored block.
    pub fn expect(&mut self, block: &Block) {
        self.gauge = Gauge::of(block);
    }

    #[inline]
    fn make_room(&mut self) -> Result<()> {
        if self.gauge.reaches(&self.open, 100) {
            write_block(self.storage, self.document, &self.full, &mut self.gauge)?;
            self.full.clear();
            std::mem::swap(&mut self.full, &mut self.open);
        }
        Ok(())
    }

    /// `hash` matters on a value list alone, where the record's start is all that does.
    pub fn push(&mut self, section: &[u8], hash: u32, record: &Record<'_>) -> Result<()> {
        self.make_room()?;
        self.open.append(section, hash, record);
        Ok(())
    }

    pub fn push_hashed(&mut self, section: &[u8], hash: u32, start: Label) -> Result<()> {
        self.make_room()?;
        self.open.enter(section);
        self.open.push_hashed(hash, &start);
        Ok(())
    }

    pub fn copy(&mut self, section: &[u8], block: &Block, slot: &Slot) -> Result<()> {
        self.push(section, slot.hash, &block.record(slot)?)
    }

    /// Whether all that is waiting would make a sliver.
    pub fn holds_sliver(&self) -> bool {
        self.full.slots.is_empty() && !self.open.slots.is_empty() && !self.gauge.reaches(&self.open, SLIVER_PERCENT)
    }

    /// Writes what is waiting. It must be called before a gap in the keys, where other blocks lie.
    pub fn flush(&mut self) -> Result<()> {
        let (mut full, mut open) = (std::mem::take(&mut self.full), std::mem::take(&mut self.open));
        if !full.slots.is_empty() && !self.gauge.reaches(&open, SLIVER_PERCENT) {
            let sliver = std::mem::take(&mut open);
            for (section, slot) in sliver.entries() {
                full.append(section, slot.hash, &sliver.record(slot)?);
            }
        }
        write_block(self.storage, self.document, &full, &mut self.gauge)?;
        write_block(self.storage, self.document, &open, &mut self.gauge)
    }
}
