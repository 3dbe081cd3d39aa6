//! The rows and the footprint of inserting, rewriting and removing nodes.

use super::{Action, ActionKind, Step};
use crate::document::DocumentId;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::model::{QName, TreeNode};
use crate::store::deleted::DeletedRanges;
use crate::store::identity::{ElementId, NewIds, Tag, hash_of};
use crate::store::key::{COMPLEX, FIRST_NUMBER, NODE_LIST, list_of, split_list, value_hash, value_list};
use crate::store::read::{Cursor, Reader, StoredNode};
use crate::store::record::{Content, Kind, Record, doctype_value};
use crate::store::shred::{Output, Shredder};
use crate::store::version::{Version, cause};
use crate::xml::{Attribute, Doctype, Sink};
use crate::{Result, steps};
use std::collections::BTreeSet;
use std::rc::Rc;

/// Every reader loads all of a document's deleted ranges, so they are kept for more entries than this,
const MOST_ENTRIES_DELETED_SINGLY: usize = 256;

/// or for when a step has so many rows already that more would cost more.
const MANY_ROWS: usize = 500_000;

/// Something to insert.
pub(super) enum New<'a> {
    Node(&'a TreeNode),
    Text(String),
    Attribute(&'a QName, &'a str),
}

/// The topics, each at a depth, whose answers change as nodes come or go.
#[derive(Default)]
struct Topics(BTreeSet<(Topic, u16)>);

impl Topics {
    fn add_node(&mut self, kind: Kind, depth: u16) {
        if kind != Kind::Piece {
            self.0.insert((Topic::kind(kind.node_kind()), depth));
        }
        if !matches!(kind, Kind::Piece | Kind::Attribute) {
            self.0.insert((Topic::CHILDREN, depth));
        }
        if kind == Kind::Text {
            self.0.insert((Topic::TEXT, 0));
        }
    }

    fn add_list(&mut self, list: &[u8], depth: u16) {
        self.0.insert((Topic::list(list), depth));
        // A lookup of a number asks whether its name has any value that is none.
        if let (section, 1..FIRST_NUMBER) = split_list(list) {
            self.0.insert((Topic::list(section), depth));
        }
    }
}

/// The name list and the value list of an element or attribute.
fn lists_of(record: &Record<'_>, hash: u32) -> Option<[Vec<u8>; 2]> {
    let names = list_of(record.kind.node_kind(), record.name.as_ref().filter(|_| record.kind.is_listed())?);
    let values = value_list(&names, hash);
    Some([names, values])
}

/// What a node of the node list is on the value lists under.
fn listed_hash(node: &StoredNode) -> Result<u32> {
    let has_hash = node.slot().kind == Kind::Attribute || node.slot().is_simple;
    if !has_hash {
        return Ok(COMPLEX);
    }
    let text = node.stored_text()?;
    steps::pass(text.len() / steps::SCANNED_BYTES).map(|()| value_hash(&text))
}

/// Takes the records of the nodes that go into one gap.
struct Insertion<'s, 'j> {
    step: &'s mut Step<'j>,
    document: DocumentId,
    topics: Topics,
    /// The depth of the new nodes that have no new parent.
    depth: u16,
    /// Those of the current subtree: its root's, or else those that are left for its elements.
    root: Option<u64>,
    ids: std::vec::IntoIter<ElementId>,
    /// A hash of the kinds and names of its nodes so far.
    shape: u32,
}

impl Insertion<'_, '_> {
    fn begin_subtree(&mut self, node: &TreeNode) {
        (self.root, self.ids, self.shape) = match self.step.take_ids(node) {
            Some(NewIds::Root(root)) => (Some(root), Default::default(), 0),
            Some(NewIds::Each(ids)) => (None, ids.into_iter(), 0),
            None => Default::default(),
        };
    }

    fn put(&mut self, record: &Record<'_>, content: Content<'_>) -> Result<()> {
        steps::take(1)?;
        let written = if record.kind == Kind::Piece { 0 } else { cause::INSERTED };
        self.step.put(self.document.key(NODE_LIST, &record.start), Version::encode_node(record, written));
        self.topics.add_node(record.kind, record.depth);
        if record.kind != Kind::Piece {
            let name = record.name.as_ref().map(QName::local);
            self.shape = hash_of(&(self.shape, record.kind, record.depth - self.depth, name)) as u32;
        }
        if let Some(list) = Tag::of(record).map(|tag| tag.id().list()) {
            self.step.put(self.document.key(&list, &record.start), Version::Present.encode());
            self.topics.0.insert((Topic::list(&list), 0));
        }
        if let Some(lists) = lists_of(record, content.hash) {
            self.step.put(
                self.document.key(&lists[0], &record.start),
                Version::encode_node(&record.posting(content), written),
            );
            self.step.put(self.document.key(&lists[1], &record.start), Version::Present.encode());
            lists.iter().for_each(|list| self.topics.add_list(list, record.depth));
        }
        Ok(())
    }
}

impl Output for Insertion<'_, '_> {
    /// The record, its declarations and its tag.
    type Open = (Record<'static>, String, Option<Tag>);

    fn open(&mut self, element: &Record<'_>, _: usize) -> Result<Self::Open> {
        let record = Record { parent: element.parent.clone(), ..element.posting(Content::COMPLEX) };
        Ok((record, element.value.unwrap_or_default().to_owned(), self.ids.next().map(Tag::Own)))
    }

    fn close(&mut self, (element, mut value, tag): Self::Open, end: &Label, content: Content<'_>) -> Result<()> {
        let root = self.root.filter(|_| element.depth == self.depth);
        value.extend(root.map(|root| Tag::Root { root, shape: self.shape }).or(tag).map(|tag| tag.text()));
        let value = Some(value.as_str()).filter(|value| !value.is_empty());
        self.put(&Record { end: end.clone(), value, is_simple: content.is_simple(), ..element }, content)
    }

    fn attribute(&mut self, attribute: &Record<'_>, _: usize, content: Content<'_>) -> Result<()> {
        self.put(attribute, content)
    }

    fn unlisted(&mut self, record: &Record<'_>) -> Result<()> {
        self.put(record, Content::COMPLEX)
    }
}

/// How a node that stays is changed.
pub(super) struct Rewrite<'a> {
    pub name: Option<&'a QName>,
    /// A leaf's new value, or an element's new declarations.
    pub value: Option<&'a str>,
    /// What an element is now listed under.
    pub content: Option<Content<'a>>,
    pub causes: u8,
}

impl Step<'_> {
    fn wrote(&mut self, document: DocumentId, topics: Topics, range: [&Label; 2]) {
        for (topic, depth) in topics.0.into_iter().chain([(Topic::NODES, 0)]) {
            self.footprint.add(Access::Written, document, topic, depth, range);
        }
    }

    /// Makes the step depend on all that is stored in a range.
    pub(super) fn depends_on(&mut self, document: DocumentId, range: [&Label; 2]) {
        self.footprint.add(Access::Incidental, document, Topic::NODES, 0, range);
    }

    /// Inserts members of `parent` under a stem, and gives where each starts.
    pub(super) fn insert(&mut self, parent: &StoredNode, stem: Label, content: &[New<'_>]) -> Result<Vec<Label>> {
        let (document, depth, mut starts) = (parent.document(), parent.depth() + 1, Vec::new());
        let (topics, root, ids, shape) = Default::default();
        let insertion = Insertion { step: self, document, topics, depth, root, ids, shape };
        let mut shredder = Shredder::under(parent.start(), parent.depth(), Some(stem.clone()), insertion);
        for new in content {
            starts.push(shredder.label(shredder.count() + 1));
            match new {
                New::Node(node) => {
                    shredder.output.begin_subtree(node);
                    node.counted_emit(&mut shredder)
                }
                New::Text(text) => shredder.text(text),
                New::Attribute(name, value) => shredder.attribute(Attribute { name: name.as_name(), value }),
            }?;
        }
        let (first, last, topics) = (shredder.label(1), shredder.label(shredder.count()), shredder.output.topics);
        self.wrote(document, topics, [&first, &last]);
        self.stems.push((document, stem));
        Ok(starts)
    }

    pub(crate) fn set_doctype(&mut self, root: &StoredNode, doctype: Option<&Doctype>) -> Result<()> {
        let (document, value, start) = (root.document(), doctype.map(doctype_value), root.start());
        let at = [&start; 2];
        let record = Record { value: value.as_deref(), ..root.record()? };
        self.put(document.key(NODE_LIST, &Label::FIRST), Version::encode_node(&record, cause::VALUE_SET));
        self.name_document(document, root.document_name());
        // The DOCTYPE is the document node's name, as far as conflicts go.
        self.record(Action::new(document, ActionKind::Rename, Label::FIRST));
        self.depends_on(document, at);
        self.wrote(document, Topics::default(), at);
        Ok(())
    }

    /// Removes all nodes in a range of whole subtrees.
    pub(super) fn remove(&mut self, reader: &Rc<Reader>, range: [&Label; 2]) -> Result<()> {
        let (document, [first, last]) = (reader.id, range);
        let most = if self.rows.len() < MANY_ROWS { MOST_ENTRIES_DELETED_SINGLY } else { 0 };
        let (mut cursor, mut nodes) = (Cursor::at(reader, &reader.nodes, first)?, Vec::new());
        while nodes.len() <= most && cursor.entry_upto(reader, &reader.nodes, last)?.is_some() {
            nodes.push(cursor.node(reader));
            cursor.index += 1;
        }
        steps::pass(2 * nodes.len())?;
        let mut topics = Topics::default();
        if nodes.len() > most {
            self.put(
                DeletedRanges::key(document, first, last),
                Version::DeletedRange(first.clone(), last.clone()).encode(),
            );
            topics.0.insert((Topic::EVERYTHING, 0));
            nodes.clear();
        }
        for node in nodes {
            let record = node.record()?;
            self.delete(document.key(NODE_LIST, &record.start));
            topics.add_node(record.kind, record.depth);
            if let Some(list) = Tag::of(&record).map(|tag| tag.id().list()) {
                self.delete(document.key(&list, &record.start));
                topics.0.insert((Topic::list(&list), 0));
            }
            if let Some(lists) = lists_of(&record, listed_hash(&node)?) {
                for list in lists {
                    self.delete(document.key(&list, &record.start));
                    topics.add_list(&list, record.depth);
                }
            }
        }
        self.wrote(document, topics, range);
        self.depends_on(document, range);
        Ok(())
    }

    /// Changes a node of the node list, and keeps its label.
    pub(super) fn rewrite(&mut self, node: &StoredNode, change: &Rewrite<'_>) -> Result<()> {
        let (document, old) = (node.document(), node.record()?);
        let (is_element, at) = (old.kind == Kind::Element, [&old.start; 2]);
        let old_text = if old.is_simple || !is_element { Some(node.stored_text()?) } else { None };
        self.depends_on(document, if old_text.is_some() { [&old.start, &old.end] } else { at });
        steps::pass(old_text.as_deref().map_or(0, str::len) / steps::SCANNED_BYTES)?;
        let old_content = old_text.as_deref().map_or(Content::COMPLEX, Content::of);
        let content = if is_element { change.content } else { change.value.map(Content::of) }.unwrap_or(old_content);

        let mut new = Record { name: change.name.or(old.name.as_ref()).cloned(), ..old.clone() };
        let mut topics = Topics::default();
        if is_element {
            (new.value, new.is_simple) =
                (change.value.or(old.value).filter(|value| !value.is_empty()), content.is_simple());
        } else {
            new.value = change.value.or(old_text.as_deref());
            self.delete_pieces(node)?;
            for piece in new.cut() {
                self.put(document.key(NODE_LIST, &piece.start), Version::encode_node(&piece, 0));
            }
            topics.0.extend((old.kind == Kind::Text).then_some((Topic::TEXT, 0)));
        }
        if change.causes != 0 || change.value.is_some() || new.is_simple != old.is_simple {
            self.put(document.key(NODE_LIST, &old.start), Version::encode_node(&new, change.causes));
        }
        if let (Some(old_lists), Some(lists)) = (lists_of(&old, old_content.hash), lists_of(&new, content.hash)) {
            for (old_list, list) in old_lists.iter().zip(&lists).filter(|(old_list, list)| old_list != list) {
                self.delete(document.key(old_list, &old.start));
                self.put(document.key(list, &old.start), Version::Present.encode());
                [old_list, list].into_iter().for_each(|list| topics.add_list(list, old.depth));
            }
            self.put(document.key(&lists[0], &old.start), Version::encode_node(&new.posting(content), 0));
        }
        topics.0.extend(change.name.map(|_| (Topic::NAMES, old.depth)));
        self.wrote(document, topics, at);
        if is_element && change.value.is_some() {
            self.footprint.add(Access::Written, document, Topic::NAMESPACES, 0, [&old.start, &old.end]);
        }
        Ok(())
    }

    fn delete_pieces(&mut self, leaf: &StoredNode) -> Result<()> {
        let (reader, end, mut cursor) = (&leaf.reader, leaf.end(), leaf.at.clone());
        cursor.index += 1;
        while let Some(piece) = cursor.entry_upto(reader, &reader.nodes, &end)? {
            self.delete(reader.id.key(NODE_LIST, &cursor.block().label(piece.start)));
            cursor.index += 1;
        }
        Ok(())
    }
}
