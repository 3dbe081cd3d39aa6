//! Element ids, which stay when an insert is evaluated again and gets other labels.
//!
//! A loaded element's id is its label, at no cost. The root of an inserted subtree has a *tag* after its
//! declarations, and an entry on the list of ids, by which it is found. Its descendants go by their distance from it.
//! An element that a save has moved has a tag with the id that it had before.

use super::key::tag;
use super::read::{Cursor, List, StoredNode};
use super::record::{Kind, Record};
use crate::document::DocumentId;
use crate::footprint::Topic;
use crate::label::Label;
use crate::model::NodeKind;
use crate::{Result, steps};
use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// A value list that no name can have, as no UTF-8 has the byte `fe`.
pub(super) const SECTION: &[u8] = &[tag::ATTRIBUTE_VALUES, 0xfe, 0, 0];

const LOOKUP_STEPS: usize = 500;
const ANCESTOR_STEPS: usize = 10;

/// Unique within a document. Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ElementId {
    /// Of an element that was loaded, or that release 0.1.0 inserted.
    Label(Label),
    Inserted(u64),
    /// `shape` is that of the inserted subtree. If a new evaluation builds another, the distance means another node.
    Descendant {
        root: u64,
        shape: u32,
        distance: u32,
    },
}

/// Stored by position.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Tag {
    Root { root: u64, shape: u32 },
    Own(ElementId),
}

/// The ids that the elements of a new subtree get.
#[derive(Clone, Debug)]
pub enum NewIds {
    Root(u64),
    /// In document order.
    Each(Vec<ElementId>),
}

pub(crate) fn hash_of(value: &impl Serialize) -> u64 {
    XxHash3_64::oneshot(&to_bytes(value))
}

fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("writing to a vector cannot fail")
}

/// An element's value is its declarations, each part ended by a zero, and then its tag.
pub(super) fn tag_text(value: Option<&str>) -> &str {
    value.and_then(|value| value.rsplit('\0').next()).unwrap_or_default()
}

impl Tag {
    pub fn of(record: &Record<'_>) -> Option<Self> {
        let text = tag_text(record.value.filter(|_| record.kind == Kind::Element));
        postcard::from_bytes(&BASE64URL_NOPAD.decode(text.as_bytes()).ok()?).ok()
    }

    pub fn text(&self) -> String {
        BASE64URL_NOPAD.encode(&to_bytes(self))
    }

    pub fn id(self) -> ElementId {
        match self {
            Self::Root { root, .. } => ElementId::Inserted(root),
            Self::Own(id) => id,
        }
    }
}

impl ElementId {
    /// What it is listed under.
    pub(super) fn list_hash(&self) -> u32 {
        hash_of(self) as u32
    }

    pub(super) fn list(&self) -> Vec<u8> {
        [SECTION, &self.list_hash().to_be_bytes()].concat()
    }

    /// What users get. It names the document too, and has a checksum, so that a slip names no other element.
    pub fn to_text(&self, document: DocumentId) -> String {
        let mut bytes = [&document.0.to_be_bytes()[..], &to_bytes(self)].concat();
        bytes.extend((XxHash3_64::oneshot(&bytes) as u32).to_be_bytes());
        format!("e{}", BASE64URL_NOPAD.encode(&bytes))
    }

    pub fn from_text(text: &str) -> Option<(DocumentId, Self)> {
        let bytes = BASE64URL_NOPAD.decode(text.strip_prefix('e')?.as_bytes()).ok()?;
        let (document, rest) = bytes.split_first_chunk()?;
        let (document, id) = (DocumentId(u64::from_be_bytes(*document)), postcard::from_bytes::<Self>(rest).ok()?);
        (id.to_text(document) == text).then_some((document, id))
    }
}

impl StoredNode {
    /// This node must be an element. Its id never changes, so whatever found it has read enough.
    pub(crate) fn element_id(&self) -> Result<ElementId> {
        let start = self.start();
        let Some(ordinal) = start.last_ordinal() else { return Ok(ElementId::Label(start)) };
        let (mut node, stem) = (self.resolved()?.into_owned(), start.stem());
        loop {
            self.reader.take_steps(ANCESTOR_STEPS)?;
            let distance = ordinal - node.start().last_ordinal().unwrap_or(0);
            match (Tag::of(&node.record()?), distance) {
                (Some(tag), 0) => return Ok(tag.id()),
                (Some(Tag::Root { root, shape }), _) => return Ok(ElementId::Descendant { root, shape, distance }),
                _ => {}
            }
            match node.parent()?.filter(|parent| parent.start().stem() == stem && parent.start().is_extended()) {
                Some(parent) if parent.start().base() == start.base() => node = parent,
                _ => return Ok(ElementId::Label(start)),
            }
        }
    }

    /// The element of this node's document that has an id.
    pub(crate) fn element_with_id(&self, id: &ElementId) -> Result<Option<Self>> {
        let label = match id {
            ElementId::Label(label) => Some(label.clone()),
            ElementId::Inserted(_) => None,
            ElementId::Descendant { root, distance, .. } => self
                .tagged(&ElementId::Inserted(*root))?
                .map(|root| root.start())
                .and_then(|root| Some(root.stem()?.ordinal(root.last_ordinal()?.checked_add(*distance)?))),
        };
        if let Some(label) = label {
            self.reader.count_seek(&label)?;
            self.reader.observe(Topic::kind(NodeKind::Element), 0, [&label; 2]);
            if let Some(node) = self.reader.find(&label)?.filter(|node| node.kind() == NodeKind::Element)
                && node.element_id()? == *id
            {
                return Ok(Some(node));
            }
        }
        self.tagged(id)
    }

    fn tagged(&self, id: &ElementId) -> Result<Option<Self>> {
        let (reader, list) = (&self.reader, List::new(id.list()));
        steps::take(LOOKUP_STEPS)?;
        reader.observe(Topic::list(&list.key), 0, [&Label::FIRST, &Label::LAST]);
        let mut cursor = Cursor::at(reader, &list, &Label::FIRST)?;
        while let Some(slot) = cursor.entry_upto(reader, &list, &Label::LAST)? {
            let node = self.node_at(&cursor.block().label(slot.start))?;
            if Tag::of(&node.record()?).is_some_and(|tag| tag.id() == *id) {
                return Ok(Some(node));
            }
            cursor.index += 1;
        }
        Ok(None)
    }
}
