//! Whether a document's lists agree: the node list is a tree, and the other lists hold what it implies.
//!
//! Each node adds the entries that it should have to a tally, and each entry of a name or value list adds
//! itself to another. So only the ancestors of the current node are in memory.

use crate::label::Label;
use crate::store::identity::{self, Tag};
use crate::store::key::{NODE_LIST, is_value_list, list_of, may_be_number, tag, text_hash, value_section};
use crate::store::record::{Content, Kind, Record, spell};
use crate::store::{Tally, census};
use crate::xml::chars::is_space;
use std::hash::Hasher;
use twox_hash::XxHash3_64;

/// By tag, from `tag::ELEMENTS`.
const LISTS: [&str; 4] = ["element names", "attribute names", "element values", "attribute values and ids"];

#[derive(Default)]
struct Tallies {
    by_tag: [Tally; LISTS.len()],
    scratch: Vec<u8>,
}

impl Tallies {
    fn add(&mut self, section: &[u8], hash: u32, entry: &Record<'_>) {
        let bytes = &mut self.scratch;
        bytes.clear();
        bytes.extend(hash.to_be_bytes());
        entry.start.write_key(bytes);
        if !is_value_list(section) {
            entry.end.write_key(bytes);
            bytes.extend(entry.depth.to_be_bytes());
            bytes.push(entry.kind as u8);
            entry.name.iter().for_each(|name| spell(name.as_name(), bytes));
            entry.value.iter().for_each(|value| bytes.extend([0].iter().chain(value.as_bytes())));
        }
        self.by_tag[usize::from(section[0] - tag::ELEMENTS)].add(Tally::of(section, bytes));
    }
}

/// The string value of an attribute or a simple element. A long one is hashed piece by piece, unless it
/// may be a number.
#[derive(Default)]
struct Value {
    text: String,
    hasher: Option<XxHash3_64>,
}

impl Value {
    fn start(&mut self, text: &str) {
        text.clone_into(&mut self.text);
        self.hasher = None;
    }

    fn push_piece(&mut self, piece: &str) {
        self.text.push_str(piece);
        if self.hasher.is_some() || !may_be_number(piece.trim_matches(is_space)) {
            self.hasher.get_or_insert_with(XxHash3_64::new).write(self.text.as_bytes());
            self.text.clear();
        }
    }

    fn content(&self) -> Content<'_> {
        match &self.hasher {
            Some(hasher) => Content { hash: text_hash(hasher.finish()), inline: None },
            None => Content::of(&self.text),
        }
    }
}

/// A node whose end has not been passed.
struct Open {
    node: Record<'static>,
    /// Its children, or its pieces.
    children: u32,
    /// Whether its value is what it or its parent is listed under.
    is_value_listed: bool,
}

#[derive(Default)]
pub(super) struct Lists {
    open: Vec<Open>,
    value: Value,
    has_nodes: bool,
    implied: Tallies,
    held: Tallies,
    counted: u32,
    census: Option<u32>,
    /// The first flaw of the tree. Whatever follows may be its consequence.
    flaw: Option<String>,
}

impl Lists {
    /// Takes the entries in key order.
    pub fn add(&mut self, section: &[u8], hash: u32, entry: &Record<'_>) {
        match section {
            NODE_LIST if self.flaw.is_none() => self.flaw = self.add_node(entry).err(),
            NODE_LIST => {}
            census::SECTION if self.census.is_none() => self.census = Some(hash),
            _ => self.held.add(section, hash, entry),
        }
    }

    fn add_node(&mut self, node: &Record<'_>) -> Result<(), String> {
        self.close_before(&node.start)?;
        let is_first = !std::mem::replace(&mut self.has_nodes, true);
        let (start, text) = (&node.start, node.value.unwrap_or_default());
        let mut is_value_listed = node.kind == Kind::Attribute;
        match self.open.last_mut() {
            None if is_first && node.kind == Kind::Document && *start == Label::FIRST && node.depth == 0 => {}
            None => return Err(format!("the node {start} lies in no document node")),
            Some(parent) => {
                check_nesting(node, parent)?;
                parent.children += u32::from(node.kind != Kind::Attribute);
                is_value_listed |= parent.node.is_simple;
                if node.kind == Kind::Piece && parent.is_value_listed {
                    self.value.push_piece(text);
                }
            }
        }
        if is_value_listed {
            self.value.start(text);
        }
        self.counted = self.counted.wrapping_add(census::weight(node.kind));
        if let Some(tag) = Tag::of(node) {
            self.implied.add(identity::SECTION, tag.id().list_hash(), node);
        }
        let node = Record { is_simple: node.is_simple, ..node.posting(Content::COMPLEX) };
        self.open.push(Open { node, children: 0, is_value_listed });
        Ok(())
    }

    fn close_before(&mut self, label: &Label) -> Result<(), String> {
        while let Some(Open { node, children, .. }) = self.open.pop_if(|open| open.node.end < *label) {
            let last_piece = || if children == 0 { node.start.clone() } else { node.start.ordinal(children) };
            if !node.kind.is_container() && node.end != last_piece() {
                return Err(format!("the value of the node {} lacks its end", node.start));
            }
            let Some(name) = node.name.as_ref().filter(|_| node.kind.is_listed()) else { continue };
            let content = match node.kind {
                Kind::Element if !node.is_simple => Content::COMPLEX,
                Kind::Element if children == 0 => Content::of(""),
                _ => self.value.content(),
            };
            let list = list_of(node.kind.node_kind(), name);
            self.implied.add(&list, 0, &node.posting(content));
            self.implied.add(&value_section(&list), content.hash, &node);
        }
        Ok(())
    }

    pub fn problems(mut self) -> Vec<String> {
        if let Some(flaw) = self.flaw.take().or_else(|| self.close_before(&Label::LAST).err()) {
            return vec![format!("the node list is no tree: {flaw}")];
        }
        if !self.has_nodes {
            return vec!["the node list is missing".to_owned()];
        }
        let mut problems = Vec::new();
        for ((lists, held), implied) in LISTS.iter().zip(self.held.by_tag).zip(self.implied.by_tag) {
            if held.count != implied.count {
                let (held, implied) = (held.count, implied.count);
                problems.push(format!("the lists of {lists} have {held} entries, and the node list implies {implied}"));
            } else if held != implied {
                problems.push(format!("the lists of {lists} have other entries than the node list implies"));
            }
        }
        if let Some(census) = self.census.filter(|&census| census != self.counted) {
            let counted = self.counted;
            problems.push(format!(
                "the node list has {counted} entries for text, comments and processing instructions, and should have {census}"
            ));
        }
        problems
    }
}

fn check_nesting(node: &Record<'_>, Open { node: parent, children, .. }: &Open) -> Result<(), String> {
    let (start, is_piece) = (&node.start, node.kind == Kind::Piece);
    let ends_inside = node.end < parent.end || (is_piece && node.end == parent.end);
    let fault = if node.parent != parent.start || node.depth != parent.depth + 1 {
        "lacks its parent"
    } else if node.kind == Kind::Document || is_piece == parent.kind.is_container() || !ends_inside {
        "does not fit into its parent"
    } else if is_piece && *start != parent.start.ordinal(children + 1) {
        "follows a gap in a long value"
    } else if node.kind == Kind::Attribute && *children > 0 {
        "is an attribute after a child"
    } else if node.is_simple && node.kind != Kind::Element {
        "is marked as a simple element"
    } else if parent.is_simple && node.kind != Kind::Attribute && (node.kind != Kind::Text || *children > 0) {
        "lies in an element that is listed as having only text"
    } else {
        return Ok(());
    };
    Err(format!("the node {start} {fault}"))
}
