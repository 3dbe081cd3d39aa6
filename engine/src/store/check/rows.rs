//! Reading a range of rows a page at a time, so that the storage can be used between them.

use crate::document::DocumentId;
use crate::storage::{Storage, Table, key_after};
use crate::{Result, interrupt};
use std::collections::VecDeque;
use std::ops::ControlFlow;

const PAGE_BYTES: usize = 128 << 10;
const PAGE_ROWS: usize = 256;

/// A key and its value.
pub type Row = (Vec<u8>, Vec<u8>);

/// A lowest key, and an exclusive upper bound if there is one.
pub type KeyRange = (Vec<u8>, Option<Vec<u8>>);

pub struct Rows<'a> {
    storage: &'a dyn Storage,
    table: Table,
    page: VecDeque<Row>,
    /// Where the next page starts, unless the last has been read.
    from: Option<Vec<u8>>,
    to: Option<Vec<u8>>,
}

impl<'a> Rows<'a> {
    pub fn between(storage: &'a dyn Storage, table: Table, (from, to): KeyRange) -> Self {
        Self { storage, table, page: VecDeque::new(), from: Some(from), to }
    }

    pub fn all(storage: &'a dyn Storage, table: Table) -> Self {
        Self::between(storage, table, (Vec::new(), None))
    }

    fn read_page(&mut self, from: &[u8]) -> Result<()> {
        let mut bytes = 0;
        self.storage.scan(self.table, from, self.to.as_deref(), &mut |key, value| {
            self.page.push_back((key.to_vec(), value.to_vec()));
            bytes += value.len();
            // A damaged index may give a key below the range. To resume from there would never end.
            if (bytes < PAGE_BYTES && self.page.len() < PAGE_ROWS) || key < from {
                return ControlFlow::Continue(());
            }
            self.from = Some(key_after(key));
            ControlFlow::Break(())
        })
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        interrupt::poll();
        if let Some(from) = self.from.take_if(|_| self.page.is_empty())
            && let Err(error) = self.read_page(&from)
        {
            return Some(Err(error));
        }
        self.page.pop_front().map(Ok)
    }
}

/// Visits the first key of each document that has rows in a table, at the cost of one seek each. A key that
/// is too short for an id comes with `None`.
pub fn for_each_document(
    storage: &dyn Storage,
    table: Table,
    mut visit: impl FnMut(Option<DocumentId>, &[u8]),
) -> Result<()> {
    let mut next = Some(Vec::new());
    while let Some(from) = next.take() {
        interrupt::poll();
        storage.scan(table, &from, None, &mut |key, _| {
            if *key < *from {
                return ControlFlow::Continue(());
            }
            let id = DocumentId::split(key).ok().map(|(id, _)| id);
            next = id.map_or(Some(key_after(key)), |id| id.block_range().1);
            if id != Some(DocumentId::CATALOGUE) {
                visit(id, key);
            }
            ControlFlow::Break(())
        })?;
    }
    Ok(())
}
