//! A document's entries in key order: those of its blocks, with its newest versions merged in.
//!
//! The readers' pages are not used here, as they seek, and so pass over rows that should not be there.

use super::rows::Rows;
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table};
use crate::store::block::Block;
use crate::store::census;
use crate::store::deleted::DeletedRanges;
use crate::store::key::{ID_BYTES, NODE_LIST, split_entry, split_list, split_version};
use crate::store::record::Record;
use crate::store::version::Version;
use crate::{Place, Result};

/// Takes an entry's section, its hash if it is on a value list, and the entry.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&[u8], u32, &Record<'_>);

struct Newest {
    list: Vec<u8>,
    start: Label,
    place: Place,
    value: Vec<u8>,
}

impl Newest {
    fn position(&self) -> (&[u8], u32, &Label) {
        let (section, hash) = split_list(&self.list);
        (section, hash, &self.start)
    }
}

struct Merge<'a> {
    versions: Rows<'a>,
    deleted: &'a DeletedRanges,
    next: Option<Newest>,
}

impl Merge<'_> {
    /// Visits the next version, and moves on to the newest one of the entry after it.
    fn advance(&mut self, visit: Visit<'_>) -> Result<()> {
        let done = self.next.take();
        if let Some(done) = done.as_ref().filter(|done| !self.deleted.hides(&done.start, done.place))
            && let Some(record) = Version::decode(&done.value)?.into_record(done.start.clone())?
        {
            visit(done.position().0, done.position().1, &record);
        }
        for row in &mut self.versions {
            let (row, value) = row?;
            let (key, place) = split_version(&row)?;
            let (list, start) = split_entry(key.get(ID_BYTES..).unwrap_or_default())?;
            if done.as_ref().is_none_or(|done| done.list != list || done.start != start) {
                self.next = Some(Newest { list: list.to_vec(), start, place, value });
                break;
            }
        }
        Ok(())
    }
}

pub(super) fn for_each(storage: &dyn Storage, id: DocumentId, deleted: &DeletedRanges, visit: Visit<'_>) -> Result<()> {
    let versions = Rows::between(storage, Table::Versions, (id.prefix(NODE_LIST), id.block_range().1));
    let mut merge = Merge { versions, deleted, next: None };
    merge.advance(visit)?;
    for row in Rows::between(storage, Table::Blocks, id.block_range()) {
        let (key, value) = row?;
        let block = Block::decode_row(&key, &value)?;
        // The census counts the blocks alone.
        for (section, slot) in block.entries().filter(|(section, _)| *section != census::SECTION) {
            let record = block.record(slot)?;
            let position = (section, slot.hash, &record.start);
            while merge.next.as_ref().is_some_and(|next| next.position() < position) {
                merge.advance(visit)?;
            }
            let is_replaced = merge.next.as_ref().is_some_and(|next| next.position() == position);
            if !is_replaced && deleted.around(&record.start).is_none() {
                visit(section, slot.hash, &record);
            }
        }
    }
    while merge.next.is_some() {
        merge.advance(visit)?;
    }
    Ok(())
}
