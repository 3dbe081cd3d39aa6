//! A node of a stored document.

use super::page::Page;
use super::{Cursor, Reader};
use crate::document::DocumentId;
use crate::footprint::Topic;
use crate::label::Label;
use crate::model::{Binding, NodeKind, NodeTest, QName};
use crate::store::block::{Block, Slot};
use crate::store::record::{Kind, Record, split_declarations};
use crate::{Language, Result, steps};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// For each node that a string value is gathered from.
const PASSED_STEPS: usize = 2;

/// A block looks through its names for each entry that it takes.
const LISTED_IN_BLOCK: usize = 512;

/// An entry of the node list, or of a name list. The second kind knows its range, its name and perhaps
/// its value, and looks up the rest when asked.
#[derive(Clone)]
pub struct StoredNode {
    pub(in crate::store) reader: Rc<Reader>,
    pub(in crate::store) at: Cursor,
}

/// What does not count as a read.
impl StoredNode {
    /// Nodes from entries of name lists, without reading those.
    pub(in crate::store) fn listed<'a>(reader: &Rc<Reader>, entries: impl Iterator<Item = Record<'a>>) -> Vec<Self> {
        let (mut entries, mut nodes) = (entries.peekable(), Vec::new());
        while entries.peek().is_some() {
            let mut block = Block::default();
            entries.by_ref().take(LISTED_IN_BLOCK).for_each(|entry| _ = block.push(&entry));
            let slots = 0..block.slots.len();
            let page =
                Page { block: block.into(), slots: slots.clone(), from: Label::LAST, to: None, is_of_nodes: false };
            let page = Rc::new(page);
            nodes.extend(slots.map(|index| Cursor { page: page.clone(), index }.node(reader)));
        }
        nodes
    }

    #[inline]
    pub(in crate::store) fn slot(&self) -> &Slot {
        &self.at.block().slots[self.at.index]
    }

    #[inline]
    pub fn kind(&self) -> NodeKind {
        self.slot().kind.node_kind()
    }

    #[inline]
    pub fn start(&self) -> Label {
        self.at.block().label(self.slot().start)
    }

    #[inline]
    pub fn end(&self) -> Label {
        self.at.block().label(self.slot().end)
    }

    #[inline]
    pub fn depth(&self) -> u16 {
        self.slot().depth
    }

    pub fn document(&self) -> DocumentId {
        self.reader.id
    }

    pub fn document_name(&self) -> &str {
        &self.reader.name
    }

    /// Whether `other` lies in this node's subtree, attributes included, and is not this node.
    #[inline]
    pub fn is_ancestor_of(&self, other: &Self) -> bool {
        let (block, slot, start) = (self.at.block(), self.slot(), other.start());
        self.reader.id == other.reader.id
            && block.compare(slot.start, &start).is_lt()
            && block.compare(slot.end, &start).is_gt()
    }

    #[inline]
    pub(in crate::store) fn stored_name(&self) -> Option<&QName> {
        self.at.block().name(self.slot())
    }

    /// The same node as an entry of the node list.
    #[inline]
    pub(in crate::store) fn resolved(&self) -> Result<Cow<'_, Self>> {
        if self.at.page.is_of_nodes {
            return Ok(Cow::Borrowed(self));
        }
        let start = self.start();
        self.reader.count_seek(&start)?;
        self.reader.node(&start).map(Cow::Owned)
    }

    pub(in crate::store) fn record(&self) -> Result<Record<'_>> {
        self.at.block().record(self.slot())
    }

    /// The string value.
    #[inline]
    pub(in crate::store) fn stored_text(&self) -> Result<Cow<'_, str>> {
        self.text_passing(&mut 0)
    }

    /// `elements` gains the number of those that are passed, which is the same from whichever list this node is.
    fn text_passing(&self, elements: &mut usize) -> Result<Cow<'_, str>> {
        if self.at.page.is_of_nodes {
            return self.gather_text(elements);
        }
        Ok(match self.at.block().value(self.slot())? {
            Some(value) => Cow::Borrowed(value),
            None => Cow::Owned(self.resolved()?.gather_text(elements)?.into_owned()),
        })
    }

    fn gather_text(&self, elements: &mut usize) -> Result<Cow<'_, str>> {
        let (block, slot) = (self.at.block(), self.slot());
        let mut counts = !slot.kind.is_container();
        let mut text = Cow::Borrowed(if counts { block.value(slot)?.unwrap_or_default() } else { "" });
        if slot.end == slot.start {
            return Ok(text);
        }
        let (mut cursor, end) = (self.at.clone(), self.end());
        cursor.index += 1;
        while let Some(inner) = cursor.entry_upto(&self.reader, &self.reader.nodes, &end)? {
            self.reader.pass_steps(PASSED_STEPS)?;
            *elements += usize::from(inner.kind == Kind::Element);
            counts = inner.kind == Kind::Text || (counts && inner.kind == Kind::Piece);
            if counts && text.is_empty() && Rc::ptr_eq(&cursor.page, &self.at.page) {
                text = Cow::Borrowed(block.value(&inner)?.unwrap_or_default());
            } else if counts {
                text.to_mut().push_str(cursor.block().value(&inner)?.unwrap_or_default());
            }
            cursor.index += 1;
        }
        Ok(text)
    }

    /// An element's children and attributes together are its members. This is the last one that
    /// starts below `label`.
    pub(in crate::store) fn member_before(&self, label: &Label) -> Result<Option<Self>> {
        self.reader.count_seek(label)?;
        let mut node = Cursor::before(&self.reader, &self.reader.nodes, label)?.map(|cursor| cursor.node(&self.reader));
        while let Some(inner) = node.as_ref().filter(|inner| inner.depth() > self.depth() + 1) {
            node = inner.parent()?;
        }
        Ok(node.filter(|node| self.is_ancestor_of(node)))
    }

    /// The first member that starts above `label`, which is this node's start or a member's end.
    pub(in crate::store) fn member_after(&self, label: &Label) -> Result<Option<Self>> {
        self.reader.count_seek(label)?;
        let mut cursor = Cursor::at(&self.reader, &self.reader.nodes, &label.successor())?;
        Ok(cursor.entry_upto(&self.reader, &self.reader.nodes, &self.end())?.map(|_| cursor.node(&self.reader)))
    }

    /// An ancestor cannot go without this node, so whatever found this node has read enough.
    pub fn parent(&self) -> Result<Option<Self>> {
        if self.depth() == 0 {
            return Ok(None);
        }
        let node = self.resolved()?;
        let (page, parent) = (&node.at.page, node.at.block().label(node.slot().parent));
        self.reader.count_seek(&parent)?;
        let index = page.block.lower_bound(page.slots.start..node.at.index, &parent);
        if page.block.compare(page.block.slots[index].start, &parent).is_eq() {
            return Ok(Some(Cursor { page: page.clone(), index }.node(&self.reader)));
        }
        self.reader.node(&parent).map(Some)
    }

    pub fn root(&self) -> Result<Self> {
        if self.depth() == 0 { Ok(self.clone()) } else { self.reader.node(&Label::FIRST) }
    }

    /// The node of the same document that starts at a label.
    pub(crate) fn find(&self, label: &Label) -> Result<Option<Self>> {
        self.reader.find(label)
    }

    /// In order of prefix, without `xml`.
    pub(super) fn stored_namespaces(&self) -> Result<Vec<Binding>> {
        let (mut nearest, mut next) = (BTreeMap::<Rc<str>, Rc<str>>::new(), Some(self.resolved()?.into_owned()));
        while let Some(node) = next {
            steps::take(1)?;
            if node.kind() == NodeKind::Element {
                for declared in split_declarations(node.at.block().value(node.slot())?) {
                    self.reader.pass_steps(24 + (declared.prefix.len() + declared.uri.len()) / steps::SCANNED_BYTES)?;
                    nearest.entry(declared.prefix.into()).or_insert_with(|| declared.uri.into());
                }
            }
            next = if node.depth() > 1 { node.parent()? } else { None };
        }
        Ok(nearest.into_iter().filter(|(prefix, uri)| !uri.is_empty() && &**prefix != "xml").collect())
    }
}

/// What does.
impl StoredNode {
    #[inline]
    pub(super) fn observe_start(&self, topic: Topic) {
        if self.reader.is_tracked() {
            self.reader.observe(topic, 0, [&self.start(); 2]);
        }
    }

    pub fn name(&self) -> Option<QName> {
        self.stored_name().inspect(|_| self.observe_start(Topic::NAMES)).cloned()
    }

    pub(crate) fn passes(&self, test: &NodeTest) -> bool {
        if (test.local.is_some() || test.uri.is_some()) && self.slot().kind.has_name() {
            self.observe_start(Topic::NAMES);
        }
        test.matches(self.kind(), self.stored_name())
    }

    /// The string value, without a copy where it lies in one piece.
    #[inline]
    pub fn text(&self) -> Result<Cow<'_, str>> {
        let mut elements = 0;
        let text = self.text_passing(&mut elements);
        match self.slot().kind {
            _ if !self.reader.is_tracked() => {}
            Kind::Element | Kind::Document => {
                let range = [&self.start(), &self.end()];
                self.reader.observe(Topic::TEXT, 0, range);
                if self.reader.begin_walk((Topic::TEXT, 0), range) {
                    self.reader.end_repeat(range, elements * PASSED_STEPS);
                }
            }
            _ => self.observe_start(Topic::NODES),
        }
        let text = text?;
        self.reader.take_steps(12 + text.len() / steps::COPIED_BYTES).map(|()| text)
    }

    pub fn string_value(&self) -> Result<Rc<str>> {
        self.text().map(Rc::from)
    }

    pub fn in_scope_namespaces(&self) -> Result<Vec<Binding>> {
        self.observe_start(Topic::NAMESPACES);
        self.stored_namespaces()
    }
}

impl PartialEq for StoredNode {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for StoredNode {}

impl PartialOrd for StoredNode {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for StoredNode {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match self.reader.id == other.reader.id {
            true => self.at.block().compare(self.slot().start, &other.start()),
            false => document_order(&self.reader, &other.reader),
        }
    }
}

/// Release 0.1.0 went by id alone.
fn document_order(one: &Reader, other: &Reader) -> Ordering {
    let by_name = if Language::active() == Language::V1 { Ordering::Equal } else { one.name.cmp(&other.name) };
    by_name.then(one.id.cmp(&other.id))
}

impl Hash for StoredNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.reader.id, self.start()).hash(state);
    }
}

impl fmt::Debug for StoredNode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} {} of \"{}\"", self.kind(), self.start(), self.reader.name)
    }
}
