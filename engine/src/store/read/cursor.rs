//! Walking a list, page by page.

use super::page::Page;
use super::{Reader, StoredNode};
use crate::label::Label;
use crate::store::block::{Block, Slot};
use crate::store::key::NODE_LIST;
use crate::{Result, interrupt};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A list keeps few pages while it is read once from left to right, and more each time that it turns back.
const FEWEST_PAGES: usize = 4;
const MOST_PAGES: usize = 2048;

/// A lookup reads fewer pages of a list than this.
const MANY_LOADS: usize = 8;

/// About as many labels as a block of the node list holds.
const NODE_BLOCK_SPAN: u32 = 256;

#[derive(Default)]
struct Cache {
    /// By where they start.
    pages: BTreeMap<Label, Rc<Page>>,
    /// Where the last seek ended. The next one is often just beyond.
    last: Option<Cursor>,
    furthest: Label,
    loads: usize,
    turns_back: usize,
    /// The most bases that one of its blocks has been seen to span.
    block_span: u32,
    /// No versions lie from the one label up to the other.
    quiet: (Label, Label),
}

/// A list of one document, and the pages of it that are at hand.
pub struct List {
    pub key: Vec<u8>,
    cache: RefCell<Cache>,
}

impl List {
    pub fn new(key: Vec<u8>) -> Rc<Self> {
        Rc::new(Self { key, cache: RefCell::default() })
    }

    /// Whether the list is known to have no versions from one label up to another.
    pub fn is_quiet(&self, from: &Label, to: Option<&Label>) -> bool {
        let (start, end) = &self.cache.borrow().quiet;
        start <= from && to.unwrap_or(&Label::LAST) <= end
    }

    pub(super) fn is_much_read(&self) -> bool {
        self.cache.borrow().loads >= MANY_LOADS
    }

    /// `None` while nothing is known.
    pub(super) fn block_span(&self) -> Option<u32> {
        let usual = if self.key == NODE_LIST { NODE_BLOCK_SPAN } else { 0 };
        Some(self.cache.borrow().block_span.max(usual)).filter(|&span| span > 0)
    }

    pub(super) fn note_block_span(&self, span: u32) {
        let cache = &mut *self.cache.borrow_mut();
        cache.block_span = cache.block_span.max(span);
    }

    pub(super) fn note_quiet(&self, from: Label, to: Label) {
        self.cache.borrow_mut().quiet = (from, to);
    }

    /// Drops what is known of the labels from `first` to `last`.
    pub(super) fn forget(&self, first: &Label, last: &Label) {
        let cache = &mut *self.cache.borrow_mut();
        (cache.last, cache.quiet) = Default::default();
        // Pages may overlap, and a list keeps few.
        cache.pages.retain(|from, page| from > last || page.to.as_ref().is_some_and(|to| to <= first));
    }

    fn keep(&self, page: Page) -> Rc<Page> {
        let (page, cache) = (Rc::new(page), &mut *self.cache.borrow_mut());
        cache.loads += 1;
        if page.from < cache.furthest {
            cache.turns_back += 1;
        } else {
            cache.furthest = page.from.clone();
        }
        if cache.pages.len() >= MOST_PAGES.min(FEWEST_PAGES + 4 * cache.turns_back) {
            // The first page holds the ancestors of most nodes.
            cache.pages = cache.pages.pop_first().into_iter().collect();
        }
        while let Some((from, _)) = cache.pages.range(&page.from..).next().filter(|(from, _)| page.covers(from)) {
            cache.pages.remove(&from.clone());
        }
        cache.pages.insert(page.from.clone(), page.clone());
        page
    }

    fn page(&self, reader: &Reader, label: &Label, follows: bool) -> Result<Rc<Page>> {
        interrupt::poll();
        if let Some((_, page)) =
            self.cache.borrow().pages.range(..=label).next_back().filter(|(_, page)| page.covers(label))
        {
            return Ok(page.clone());
        }
        Ok(self.keep(Page::load(reader, self, label, follows)?))
    }

    fn page_before(&self, reader: &Reader, label: &Label) -> Result<Rc<Page>> {
        interrupt::poll();
        let reaches = |page: &Page| page.to.as_ref().is_none_or(|to| label <= to);
        if let Some((_, page)) = self.cache.borrow().pages.range(..label).next_back().filter(|(_, page)| reaches(page))
        {
            return Ok(page.clone());
        }
        Ok(self.keep(Page::load_before(reader, self, label)?))
    }
}

/// A position in a list. It may rest at the end of its page, so that no page is read before it is needed.
#[derive(Clone)]
pub struct Cursor {
    pub page: Rc<Page>,
    pub index: usize,
}

impl Cursor {
    /// Before the first entry that does not start below `label`.
    pub fn at(reader: &Reader, list: &List, label: &Label) -> Result<Self> {
        if let Some(last) = list.cache.borrow_mut().last.as_mut().filter(|last| last.page.covers(label)) {
            let (block, first) = (last.block(), last.page.slots.start);
            if last.index == first || block.compare(block.slots[last.index - 1].start, label).is_lt() {
                last.skip_in_page(label);
            } else {
                last.index = block.lower_bound(first..last.index, label);
            }
            return Ok(last.clone());
        }
        let page = list.page(reader, label, false)?;
        let cursor = Self { index: page.block.lower_bound(page.slots.clone(), label), page };
        list.cache.borrow_mut().last = Some(cursor.clone());
        Ok(cursor)
    }

    /// On the last entry that starts below `label`.
    pub fn before(reader: &Reader, list: &List, label: &Label) -> Result<Option<Self>> {
        let mut bound = label.clone();
        while bound > Label::FIRST {
            let page = list.page_before(reader, &bound)?;
            let index = page.block.lower_bound(page.slots.clone(), &bound);
            if index > page.slots.start {
                return Ok(Some(Self { page, index: index - 1 }));
            }
            bound = if page.slots.is_empty() {
                reader.lists.gaps.widen(&list.key, page.from.clone(), bound).0
            } else {
                page.from.clone()
            };
        }
        Ok(None)
    }

    #[inline]
    pub fn block(&self) -> &Block {
        &self.page.block
    }

    /// `None` at the end of the page.
    #[inline(always)]
    pub fn slot(&self) -> Option<&Slot> {
        self.page.block.slots[..self.page.slots.end].get(self.index)
    }

    /// The node of the slot that the cursor is on.
    #[inline(always)]
    pub fn node(&self, reader: &Rc<Reader>) -> StoredNode {
        StoredNode { reader: reader.clone(), at: self.clone() }
    }

    /// Moves on to the next entry, unless it is on one. Returns it if it does not start above `last`.
    #[inline(always)]
    pub fn entry_upto(&mut self, reader: &Reader, list: &List, last: &Label) -> Result<Option<Slot>> {
        if self.index >= self.page.slots.end {
            self.turn_page(reader, list, last)?;
        }
        Ok(self.slot().filter(|slot| self.block().compare(slot.start, last).is_le()).copied())
    }

    #[cold]
    fn turn_page(&mut self, reader: &Reader, list: &List, last: &Label) -> Result<()> {
        while let Some(mut next) = self.page.to.clone().filter(|next| self.index >= self.page.slots.end && next <= last)
        {
            if self.page.slots.is_empty() {
                next = reader.lists.gaps.widen(&list.key, self.page.from.clone(), next).1;
                if next > *last {
                    break;
                }
            }
            self.page = list.page(reader, &next, true)?;
            self.index = self.page.block.lower_bound(self.page.slots.clone(), &next);
        }
        Ok(())
    }

    /// Moves forward to `label`, or to the end of the page. It is usually among the next few entries.
    #[inline]
    pub fn skip_in_page(&mut self, label: &Label) {
        let (block, near) = (self.block(), self.page.slots.end.min(self.index + 4));
        let found = (self.index..near).find(|&index| block.compare(block.slots[index].start, label).is_ge());
        self.index = found.unwrap_or_else(|| block.lower_bound(near..self.page.slots.end, label));
    }

    /// Moves forward to `label`, unless it is there or beyond.
    #[inline]
    pub fn skip_to(&mut self, reader: &Reader, list: &List, label: &Label) -> Result<()> {
        if self.page.to.as_ref().is_none_or(|to| label <= to) {
            self.skip_in_page(label);
        } else {
            *self = Self::at(reader, list, label)?;
        }
        Ok(())
    }
}
