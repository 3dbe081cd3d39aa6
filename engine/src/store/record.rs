//! One entry of a list, as it is handed to a block or to a version's row.

use super::key::{COMPLEX, value_hash};
use crate::label::Label;
use crate::model::{NodeKind, QName};
use crate::xml::{Doctype, IdAttribute, MAX_DEPTH, Name, Namespace};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;

/// A longer value is cut into pieces, so that no row is large.
const PIECE_BYTES: usize = 3000;

/// A value up to this length is repeated on its name's list, where scans find it without the node.
const INLINE_BYTES: usize = 160;

/// Below the deepest element come its text, and that text's pieces.
pub const DEEPEST: u16 = MAX_DEPTH as u16 + 2;

/// Stored by position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    #[default]
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    /// More of a long value. It lies inside its node's range, like a child.
    Piece,
}

impl Kind {
    pub const ALL: [Self; 7] =
        [Self::Document, Self::Element, Self::Attribute, Self::Text, Self::Comment, Self::Instruction, Self::Piece];

    pub fn of(kind: NodeKind) -> Self {
        match kind {
            // No namespace node is stored, so a test for one may look among documents, and pass none.
            NodeKind::Document | NodeKind::Namespace => Self::Document,
            NodeKind::Element => Self::Element,
            NodeKind::Attribute => Self::Attribute,
            NodeKind::Text => Self::Text,
            NodeKind::Comment => Self::Comment,
            NodeKind::ProcessingInstruction => Self::Instruction,
        }
    }

    #[inline]
    pub fn node_kind(self) -> NodeKind {
        match self {
            Self::Document => NodeKind::Document,
            Self::Element => NodeKind::Element,
            Self::Attribute => NodeKind::Attribute,
            Self::Text | Self::Piece => NodeKind::Text,
            Self::Comment => NodeKind::Comment,
            Self::Instruction => NodeKind::ProcessingInstruction,
        }
    }

    #[inline]
    pub fn has_name(self) -> bool {
        matches!(self, Self::Element | Self::Attribute | Self::Instruction)
    }

    #[inline]
    pub fn is_container(self) -> bool {
        matches!(self, Self::Document | Self::Element)
    }

    /// Whether such nodes are on name lists and value lists.
    #[inline]
    pub fn is_listed(self) -> bool {
        matches!(self, Self::Element | Self::Attribute)
    }
}

/// An entry of the node list or of a name list. Those of value lists use `start` alone.
#[derive(Clone, Debug, Default)]
pub struct Record<'a> {
    pub kind: Kind,
    pub start: Label,
    /// The same as `start` for a node that holds neither children nor pieces.
    pub end: Label,
    /// Where the parent starts. Name lists leave it out.
    pub parent: Label,
    /// The document node has 0, and an attribute that of a child.
    pub depth: u16,
    pub name: Option<QName>,
    /// On the node list: a leaf's value, an element's declarations and tag, or a document's DOCTYPE. On a name
    /// list: the string value, if it is at hand.
    pub value: Option<&'a str>,
    /// The element is listed under its value: it is empty or has one text node. Name lists leave it out.
    pub is_simple: bool,
}

impl<'a> Record<'a> {
    /// This node as an entry of its name's list.
    #[inline(always)]
    pub fn posting<'b>(&self, content: Content<'b>) -> Record<'b> {
        let (start, end, name) = (self.start.clone(), self.end.clone(), self.name.clone());
        Record { kind: self.kind, start, end, depth: self.depth, name, value: content.inline, ..Record::default() }
    }

    #[inline]
    pub fn is_long(&self) -> bool {
        self.value.is_some_and(|value| value.len() > PIECE_BYTES)
    }

    /// Cuts a leaf's value to size and sets its end. Returns the entries that hold the rest.
    pub fn cut(&mut self) -> Vec<Record<'a>> {
        let mut pieces = Vec::new();
        if let Some(value) = self.value.filter(|_| self.is_long()) {
            let cut = |text: &'a str| text.split_at(text.floor_char_boundary(PIECE_BYTES));
            let (mut piece, mut rest) = cut(value);
            self.value = Some(piece);
            while !rest.is_empty() {
                (piece, rest) = cut(rest);
                let start = self.start.ordinal(pieces.len() as u32 + 1);
                let (end, parent, depth) = (start.clone(), self.start.clone(), self.depth + 1);
                pieces.push(Record {
                    kind: Kind::Piece,
                    start,
                    end,
                    parent,
                    depth,
                    value: Some(piece),
                    ..Record::default()
                });
            }
        }
        self.end = pieces.last().map_or(&self.start, |piece| &piece.start).clone();
        pieces
    }
}

/// What the lists of names and values know of a node's string value.
#[derive(Clone, Copy, Debug)]
pub struct Content<'a> {
    pub hash: u32,
    pub inline: Option<&'a str>,
}

impl<'a> Content<'a> {
    pub const COMPLEX: Self = Self { hash: COMPLEX, inline: None };

    pub fn of(value: &'a str) -> Self {
        Self { hash: value_hash(value), inline: (value.len() <= INLINE_BYTES).then_some(value) }
    }

    pub fn is_simple(self) -> bool {
        self.hash != COMPLEX
    }
}

/// An element's declarations as its value: prefixes and namespaces in turn, each ended by a zero.
pub fn join_declarations<'a>(declarations: impl Iterator<Item = Namespace<'a>>) -> Option<String> {
    let joined: String = declarations.flat_map(|declared| [declared.prefix, "\0", declared.uri, "\0"]).collect();
    (!joined.is_empty()).then_some(joined)
}

pub fn split_declarations(joined: Option<&str>) -> impl Iterator<Item = Namespace<'_>> {
    let mut parts = joined.unwrap_or_default().split_terminator('\0');
    std::iter::from_fn(move || Some(Namespace { prefix: parts.next()?, uri: parts.next()? }))
}

/// A DOCTYPE as the value of its document node.
pub fn doctype_value(doctype: &Doctype) -> String {
    let Doctype { name, public_id, system_id, id_attributes } = doctype;
    let ids = id_attributes.iter().map(|one| (&one.element, &one.name, one.role));
    match id_attributes.is_empty() {
        true => serde_json::json!([name, public_id, system_id]),
        false => serde_json::json!([name, public_id, system_id, Vec::from_iter(ids)]),
    }
    .to_string()
}

/// Reads what [`doctype_value`] wrote.
pub fn read_doctype(value: &str) -> Option<Doctype> {
    #[derive(serde::Deserialize)]
    struct Stored(String, Option<String>, Option<String>, #[serde(default)] Vec<IdAttribute>);
    let Stored(name, public_id, system_id, id_attributes) = serde_json::from_str(value).ok()?;
    Some(Doctype { name, public_id, system_id, id_attributes })
}

/// Appends a name as it is stored: prefix, local part and namespace, with zeros between them.
#[inline]
pub fn spell(name: Name<'_>, out: &mut Vec<u8>) {
    for part in [name.prefix, "\0", name.local, "\0", name.uri] {
        out.extend_from_slice(part.as_bytes());
    }
}

/// Reads what [`spell`] wrote. Blocks repeat the same few names, so those are made once.
pub fn read_name(spelled: &[u8]) -> Option<QName> {
    const MOST_KEPT: usize = 4096;
    const LONGEST_KEPT: usize = 256;
    thread_local!(static KNOWN: RefCell<HashMap<Box<[u8]>, QName>> = RefCell::default());
    KNOWN.with_borrow_mut(|known| {
        if let Some(name) = known.get(spelled) {
            return Some(name.clone());
        }
        let mut parts = std::str::from_utf8(spelled).ok()?.splitn(3, '\0');
        let name = QName::new(parts.next()?, parts.next().filter(|local| !local.is_empty())?, parts.next()?);
        if known.len() == MOST_KEPT {
            known.clear();
        }
        if spelled.len() <= LONGEST_KEPT {
            known.insert(spelled.into(), name.clone());
        }
        Some(name)
    })
}
