//! Reads a range of a document's node list, and cuts it into the contents of stretches.
//!
//! A stretch begins where an element starts, so no word lies in two. It is a function of its own nodes and of the
//! elements that are open where it begins.

use crate::document::DocumentId;
use crate::label::Label;
use crate::model::QName;
use crate::storage::{Storage, Table};
use crate::store::block::{Block, Slot};
use crate::store::key::NODE_LIST;
use crate::store::read::{Cursor, Reader};
use crate::store::record::Kind;
use crate::store::version::try_scan;
use crate::{Error, Result};
use std::ops::{ControlFlow, Range};

/// What a node counts for beside its text.
const NODE_BYTES: usize = 8;

/// Only the text between two start tags can make a stretch this large. Its document is then scanned.
const MOST_BYTES: usize = 32 << 20;

type Visit<'a> = &'a mut dyn FnMut(&Block, &Slot) -> Result<ControlFlow<()>>;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Blocks(&'a dyn Storage, DocumentId),
    /// With the versions.
    Reader(&'a Reader),
}

#[derive(Clone)]
pub struct Node {
    /// An element, an attribute, or all the text between two tags.
    pub kind: Kind,
    pub start: Label,
    pub end: Label,
    pub depth: u16,
    pub name: Option<QName>,
    pub is_simple: bool,
    /// It is text with a comment or a processing instruction in it.
    pub is_parted: bool,
    value: Range<usize>,
}

impl Node {
    fn of(block: &Block, slot: &Slot) -> Self {
        let (start, end, name) = (block.label(slot.start), block.label(slot.end), block.name(slot).cloned());
        let Slot { kind, depth, is_simple, .. } = *slot;
        Self { kind, start, end, depth, name, is_simple, is_parted: false, value: 0..0 }
    }
}

pub struct Content<'a> {
    pub from: &'a Label,
    pub to: &'a Label,
    /// The open elements come first.
    pub nodes: &'a [Node],
    text: &'a str,
}

impl Content<'_> {
    pub fn value(&self, node: &Node) -> &str {
        &self.text[node.value.clone()]
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + NODE_BYTES * self.nodes.len()
    }

    /// Whether part of an element lies in another stretch.
    pub fn is_crossed_by(&self, node: &Node) -> bool {
        node.start < *self.from || node.end >= *self.to
    }
}

impl Source<'_> {
    fn walk(self, from: &Label, visit: Visit<'_>) -> Result<()> {
        match self {
            Self::Blocks(storage, document) => {
                let (first, end) = (document.key(NODE_LIST, from), document.block_range().1);
                try_scan(storage, Table::Blocks, (&first, end.as_deref()), |key, row| {
                    let block = Block::decode_row(key, row)?;
                    let nodes = block.locate(NODE_LIST);
                    for slot in &block.slots[block.lower_bound(nodes.clone(), from)..nodes.end] {
                        if visit(&block, slot)?.is_break() {
                            return Ok(ControlFlow::Break(()));
                        }
                    }
                    Ok(if nodes.end < block.slots.len() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
                })
            }
            Self::Reader(reader) => {
                let mut cursor = Cursor::at(reader, &reader.nodes, from)?;
                while let Some(slot) = cursor.entry_upto(reader, &reader.nodes, &Label::LAST)?
                    && visit(cursor.block(), &slot)?.is_continue()
                {
                    cursor.index += 1;
                }
                Ok(())
            }
        }
    }

    /// The node that starts at a label, and where its parent does.
    pub fn node(self, label: &Label) -> Result<(Node, Label)> {
        let mut found = None;
        self.walk(label, &mut |block, slot| {
            found = Some((Node::of(block, slot), block.label(slot.parent)));
            Ok(ControlFlow::Break(()))
        })?;
        let is_it = |(node, _): &(Node, _)| node.start == *label && node.kind.is_container();
        found.filter(is_it).ok_or_else(|| Error::corrupt(format!("a document lacks the element {label}")))
    }

    fn open_at(self, label: &Label) -> Result<Vec<Node>> {
        let (mut open, mut parent) =
            (Vec::new(), if *label == Label::FIRST { Label::FIRST } else { self.node(label)?.1 });
        while parent != Label::FIRST {
            let node;
            (node, parent) = self.node(&parent)?;
            open.push(node);
        }
        open.reverse();
        Ok(open)
    }

    /// Gives `take` the stretches from one label up to another, of about `size` bytes each, until it has enough.
    /// It must not call the storage. `false` if one is too large.
    pub fn cut(
        self,
        [from, to]: [&Label; 2],
        size: usize,
        take: &mut dyn FnMut(&Content<'_>) -> ControlFlow<()>,
    ) -> Result<bool> {
        let (mut cutter, mut flow) = (Cutter::new(from.clone(), self.open_at(from)?, size), ControlFlow::Continue(()));
        self.walk(from, &mut |block, slot| {
            if block.compare(slot.start, to).is_ge() || cutter.is_too_large() {
                return Ok(ControlFlow::Break(()));
            }
            if slot.kind == Kind::Element
                && let Some(cut) = cutter.cut_before(slot.depth)
            {
                flow = cutter.give(cut, take);
            }
            cutter.push(block, slot).map(|()| flow)
        })?;
        if cutter.is_too_large() {
            return Ok(false);
        }
        if flow.is_continue() {
            _ = take(&Content { from: &cutter.from, to, nodes: &cutter.nodes, text: &cutter.text });
        }
        Ok(true)
    }
}

/// So many nodes and bytes of text lie before it.
#[derive(Clone, Copy)]
struct Cut {
    nodes: usize,
    text: usize,
}

struct Cutter {
    from: Label,
    nodes: Vec<Node>,
    /// How many of them were open at `from`.
    open: usize,
    text: String,
    size: usize,
    /// Whether the next piece belongs to the last node.
    takes_pieces: bool,
    /// Of the elements in the second half. To cut no deeper keeps records whole.
    least_depth: u16,
    planned: Option<Cut>,
}

impl Cutter {
    fn new(from: Label, nodes: Vec<Node>, size: usize) -> Self {
        let (open, text) = (nodes.len(), String::new());
        Self { from, nodes, open, text, size, takes_pieces: false, least_depth: u16::MAX, planned: None }
    }

    fn is_too_large(&self) -> bool {
        self.text.len() + NODE_BYTES * self.nodes.len() > MOST_BYTES
    }

    /// A cut is made only once half a stretch has followed it, so that growth leaves no tiny stretches.
    fn cut_before(&mut self, depth: u16) -> Option<Cut> {
        let here = Cut { nodes: self.nodes.len(), text: self.text.len() };
        let bytes_since = |cut: Cut| here.text - cut.text + NODE_BYTES * (here.nodes - cut.nodes);
        if self.planned.is_some() {
            return self.planned.take_if(|planned| bytes_since(*planned) >= self.size / 2);
        }
        let bytes = bytes_since(Cut { nodes: self.open, text: 0 });
        if bytes >= self.size / 2 {
            self.least_depth = self.least_depth.min(depth);
        }
        if bytes >= self.size && (depth == self.least_depth || bytes / 2 >= self.size) {
            self.planned = Some(here);
        }
        None
    }

    fn give(&mut self, cut: Cut, take: &mut dyn FnMut(&Content<'_>) -> ControlFlow<()>) -> ControlFlow<()> {
        let (to, rest) = (self.nodes[cut.nodes].start.clone(), self.nodes.split_off(cut.nodes));
        let flow = take(&Content { from: &self.from, to: &to, nodes: &self.nodes, text: &self.text[..cut.text] });
        self.nodes.retain(|node| node.kind == Kind::Element && node.end > to);
        (self.from, self.open, self.least_depth) = (to, self.nodes.len(), u16::MAX);
        self.text.drain(..cut.text);
        let moved = |at: usize| at.saturating_sub(cut.text);
        self.nodes.extend(
            rest.into_iter().map(|node| Node { value: moved(node.value.start)..moved(node.value.end), ..node }),
        );
        flow
    }

    fn push(&mut self, block: &Block, slot: &Slot) -> Result<()> {
        let goes_on = |last: &&mut Node| last.kind == Kind::Text && last.depth == slot.depth;
        match slot.kind {
            Kind::Text if let Some(last) = self.nodes.last_mut().filter(goes_on) => last.is_parted = true,
            Kind::Text | Kind::Attribute => {
                self.nodes.push(Node { value: self.text.len()..self.text.len(), ..Node::of(block, slot) });
            }
            Kind::Element => self.nodes.push(Node::of(block, slot)),
            _ => {}
        }
        self.takes_pieces =
            matches!(slot.kind, Kind::Text | Kind::Attribute) || (self.takes_pieces && slot.kind == Kind::Piece);
        if let Some(last) = self.nodes.last_mut().filter(|_| self.takes_pieces) {
            self.text.push_str(block.value(slot)?.unwrap_or_default());
            last.value.end = self.text.len();
        }
        Ok(())
    }
}
