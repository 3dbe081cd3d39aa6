//! What is known of a document's lists, kept from one statement of a strict transaction to the next.
//!
//! Merging versions into pages cannot count as steps, since mirrors fold at different times. So a transaction
//! of many statements must not do it anew for each. Its own writes make it forget just the pages that they touch.

use super::List;
use super::gaps::Gaps;
use crate::Result;
use crate::document::DocumentId;
use crate::store::key::{NODE_LIST, split_entry, tag};
use crate::store::version::Version;
use foldhash::HashMap;
use std::cell::RefCell;
use std::rc::Rc;

/// Of one document.
pub(super) struct Lists {
    pub nodes: Rc<List>,
    pub by_name: RefCell<HashMap<Vec<u8>, Rc<List>>>,
    pub gaps: Gaps,
}

impl Lists {
    pub fn new() -> Rc<Self> {
        Rc::new(Self { nodes: List::new(NODE_LIST.to_vec()), by_name: RefCell::default(), gaps: Gaps::default() })
    }
}

/// Only for statements that each run to their end, on one storage, and are never undone.
#[derive(Clone, Default)]
pub struct KeptLists(Rc<RefCell<HashMap<DocumentId, Rc<Lists>>>>);

impl KeptLists {
    pub(super) fn of(&self, document: DocumentId) -> Rc<Lists> {
        self.0.borrow_mut().entry(document).or_insert_with(Lists::new).clone()
    }

    /// Takes in a version that the transaction has written. Its key has no place.
    pub(in crate::store) fn note_write(&self, key: &[u8], value: &[u8]) -> Result<()> {
        let ((document, rest), documents) = (DocumentId::split(key)?, self.0.borrow());
        let Some(lists) = documents.get(&document).filter(|_| rest.first() != Some(&tag::DROPPED)) else {
            return Ok(());
        };
        let by_name = lists.by_name.borrow();
        let version = Version::decode(value)?;
        if let Version::DeletedRange(first, last) = &version {
            by_name.values().chain([&lists.nodes]).for_each(|list| list.forget(first, last));
            return Ok(());
        }
        let (list, label) = split_entry(rest)?;
        if !matches!(version, Version::Deleted) {
            lists.gaps.fill(list, &label);
        }
        if list == NODE_LIST { Some(&lists.nodes) } else { by_name.get(list) }
            .inspect(|list| list.forget(&label, &label));
        Ok(())
    }
}
