//! Writes a new document straight into blocks.
//!
//! The node list and each name list fill a block at a time, which is written once it is full and its
//! elements have ended. Value lists wait as eight bytes an entry, and are sorted at the end. The
//! lists' last, partial blocks are packed together, so a small document is a single row.

use super::block::{Block, Gauge, Packer, write_block};
use super::census;
use super::key::{NODE_LIST, list_of, value_section};
use super::record::{Content, Kind, Record, doctype_value};
use super::shred::{Output, Shredder};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::Storage;
use crate::{Class, Error, Result};
use std::collections::BTreeMap;

/// A [`crate::xml::Sink`] for one document. Nobody sees its blocks until a workspace gives it a name.
pub type Loader<'a> = Shredder<Lists<'a>>;

/// A block in the making.
#[derive(Default)]
struct Draft {
    block: Block,
    list: usize,
    /// Its elements that have not ended, and one more while it is its list's last.
    holds: usize,
}

struct List {
    key: Vec<u8>,
    draft: usize,
    gauge: Gauge,
    has_blocks: bool,
    /// The hash of each value above the start of its node.
    values: Vec<u64>,
}

/// A draft, and a slot of it.
type Spot = (usize, usize);

pub struct OpenElement {
    node: Spot,
    posting: Spot,
    list: usize,
    start: u32,
}

pub struct Lists<'a> {
    storage: &'a dyn Storage,
    document: DocumentId,
    drafts: Vec<Draft>,
    free_drafts: Vec<usize>,
    /// The node list is the first.
    lists: Vec<List>,
    by_key: BTreeMap<Vec<u8>, usize>,
    /// The lists of each of the shredder's names, as an element's and as an attribute's.
    by_name: Vec<[Option<usize>; 2]>,
    census: u32,
    nodes: u64,
}

impl Lists<'_> {
    fn new_draft(&mut self, list: usize) -> usize {
        let index = self.free_drafts.pop().unwrap_or_else(|| {
            self.drafts.push(Draft::default());
            self.drafts.len() - 1
        });
        let draft = &mut self.drafts[index];
        draft.block.enter(&self.lists[list].key);
        (draft.list, draft.holds, self.lists[list].draft) = (list, 1, index);
        index
    }

    #[inline]
    fn release(&mut self, index: usize) -> Result<()> {
        let draft = &mut self.drafts[index];
        draft.holds -= 1;
        if draft.holds == 0 {
            write_block(self.storage, self.document, &draft.block, &mut self.lists[draft.list].gauge)?;
            draft.block.clear();
            self.free_drafts.push(index);
        }
        Ok(())
    }

    fn list(&mut self, key: Vec<u8>) -> usize {
        self.by_key.get(&key).copied().unwrap_or_else(|| {
            let list = self.lists.len();
            self.by_key.insert(key.clone(), list);
            self.lists.push(List { key, draft: 0, gauge: Gauge::default(), has_blocks: false, values: Vec::new() });
            self.new_draft(list);
            list
        })
    }

    #[inline]
    fn list_for(&mut self, record: &Record<'_>, name: usize) -> usize {
        if self.by_name.len() <= name {
            self.by_name.resize(name + 1, [None; 2]);
        }
        let kind = usize::from(record.kind == Kind::Attribute);
        self.by_name[name][kind].unwrap_or_else(|| {
            let list = record.name.as_ref().map_or(0, |name| self.list(list_of(record.kind.node_kind(), name)));
            *self.by_name[name][kind].insert(list)
        })
    }

    #[inline]
    fn push(&mut self, list: usize, record: &Record<'_>) -> Result<Spot> {
        let mut draft = self.lists[list].draft;
        if self.lists[list].gauge.reaches(&self.drafts[draft].block, 100) {
            self.release(draft)?;
            draft = self.new_draft(list);
            self.lists[list].has_blocks = true;
        }
        Ok((draft, self.drafts[draft].block.push(record)))
    }

    #[inline]
    fn push_open(&mut self, list: usize, record: &Record<'_>) -> Result<Spot> {
        self.push(list, record).inspect(|(draft, _)| self.drafts[*draft].holds += 1)
    }

    #[inline]
    fn complete(&mut self, (draft, slot): Spot, end: &Label, is_simple: bool, value: Option<&str>) -> Result<()> {
        self.drafts[draft].block.close(slot, end, is_simple, value);
        self.release(draft)
    }

    #[inline]
    fn list_value(&mut self, list: usize, content: Content<'_>, start: u32) {
        self.lists[list].values.push(u64::from(content.hash) << 32 | u64::from(start));
    }

    fn write_rest(mut self) -> Result<()> {
        let mut packer = Packer::new(self.storage, self.document);
        for list in self.by_key.values().map(|&list| &self.lists[list]) {
            if list.has_blocks {
                packer.flush()?;
            }
            let block = std::mem::take(&mut self.drafts[list.draft].block);
            block.slots.iter().try_for_each(|slot| packer.copy(&list.key, &block, slot))?;
        }
        for (key, &list) in self.by_key.iter().skip(1) {
            let (section, mut values) = (value_section(key), std::mem::take(&mut self.lists[list].values));
            values.sort_unstable();
            for entry in values {
                packer.push_hashed(&section, (entry >> 32) as u32, Label::loaded(entry as u32))?;
            }
        }
        packer.push_hashed(census::SECTION, self.census, Label::FIRST)?;
        packer.flush()
    }
}

impl Output for Lists<'_> {
    type Open = OpenElement;

    #[inline]
    fn open(&mut self, element: &Record<'_>, name: usize) -> Result<OpenElement> {
        let list = self.list_for(element, name);
        self.nodes += 1;
        let (node, posting) = (self.push_open(0, element)?, self.push_open(list, &element.posting(Content::COMPLEX))?);
        Ok(OpenElement { node, posting, list, start: element.start.base() })
    }

    #[inline]
    fn close(&mut self, element: OpenElement, end: &Label, content: Content<'_>) -> Result<()> {
        self.list_value(element.list, content, element.start);
        self.complete(element.node, end, content.is_simple(), None)?;
        self.complete(element.posting, end, false, content.inline)
    }

    #[inline]
    fn attribute(&mut self, attribute: &Record<'_>, name: usize, content: Content<'_>) -> Result<()> {
        let list = self.list_for(attribute, name);
        self.list_value(list, content, attribute.start.base());
        self.push(list, &attribute.posting(content))?;
        self.unlisted(attribute)
    }

    #[inline]
    fn unlisted(&mut self, record: &Record<'_>) -> Result<()> {
        self.census = self.census.wrapping_add(census::weight(record.kind));
        self.nodes += u64::from(record.kind != Kind::Piece);
        self.push(0, record).map(drop)
    }
}

impl<'a> Loader<'a> {
    pub fn new(storage: &'a dyn Storage, document: DocumentId) -> Self {
        let (drafts, free_drafts, lists, by_key, by_name) = Default::default();
        let mut lists = Lists { storage, document, drafts, free_drafts, lists, by_key, by_name, census: 0, nodes: 1 };
        lists.list(NODE_LIST.to_vec());
        // The document node is the first slot of the first draft, and stays open to the end.
        lists.drafts[0].block.push(&Record::default());
        lists.drafts[0].holds += 1;
        Self::under(Label::FIRST, 0, None, lists)
    }

    /// So far, with the document node.
    pub fn nodes(&self) -> u64 {
        self.output.nodes
    }

    pub fn finish(mut self) -> Result<()> {
        if !self.is_balanced() {
            return Err(Error::new(Class::Xml, "the document ends inside an element"));
        }
        let end = self.next_label()?;
        self.output.complete((0, 0), &end, false, self.doctype.as_ref().map(doctype_value).as_deref())?;
        self.output.write_rest()
    }
}
