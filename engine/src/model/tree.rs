//! Nodes in memory: constructed nodes, and the documents of the oracle.
//!
//! A tree is one array of records in document order, with an element's attributes right after it.
//! Each record knows its parent and where its subtree ends, so every axis is a loop over indexes
//! and nothing recurses, not even `Drop`.
//!
//! ```text
//! <a x="1"><b/>hi</a>     index  0  1   2  3
//!                         node   a  @x  b  "hi"
//!                         end    4  2   3  4
//! ```

use super::{Axis, Binding, Charge, NodeKind, NodeTest, QName, counting_subtree};
use crate::xml::{Attribute, Doctype, Namespace, Sink};
use crate::{Result, interrupt, steps};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;

pub(super) struct Record {
    pub kind: NodeKind,
    pub name: Option<QName>,
    /// The root is its own parent.
    pub parent: u32,
    /// One past the last node of the subtree.
    pub end: u32,
    /// An element's part of `Tree::namespaces`, or a leaf's part of `Tree::text`.
    pub content: Range<u32>,
}

/// Built by a [`super::TreeBuilder`], and reached through its nodes.
#[derive(Default)]
pub(super) struct Tree {
    /// Trees are in document order by the time of their making.
    pub serial: u64,
    pub records: Vec<Record>,
    pub text: String,
    pub namespaces: Vec<Binding>,
    pub doctype: Option<Box<Doctype>>,
    pub charge: Option<Charge>,
}

impl Tree {
    fn record(&self, index: u32) -> &Record {
        &self.records[index as usize]
    }

    fn value(&self, record: &Record) -> &str {
        &self.text[record.content.start as usize..record.content.end as usize]
    }

    fn declarations(&self, record: &Record) -> &[Binding] {
        match record.kind {
            NodeKind::Element => &self.namespaces[record.content.start as usize..record.content.end as usize],
            _ => &[],
        }
    }

    fn parent(&self, index: u32) -> Option<u32> {
        (index > 0).then(|| self.record(index).parent)
    }

    /// The index after a node's attributes.
    fn content_start(&self, index: u32) -> u32 {
        let end = self.record(index).end;
        let start = (index + 1..end).find(|&next| self.record(next).kind != NodeKind::Attribute).unwrap_or(end);
        steps::count((start - index) as usize / 2);
        start
    }

    fn previous_sibling(&self, index: u32) -> Option<u32> {
        let parent = self.parent(index)?;
        let mut before = index - 1;
        while before != parent && self.record(before).parent != parent {
            steps::count(1);
            before = self.record(before).parent;
        }
        (before != parent && self.record(before).kind != NodeKind::Attribute).then_some(before)
    }
}

#[derive(Clone)]
pub struct TreeNode {
    pub(super) tree: Rc<Tree>,
    pub(super) index: u32,
}

impl TreeNode {
    fn record(&self) -> &Record {
        self.tree.record(self.index)
    }

    /// The node of the same tree with this index.
    pub fn at(&self, index: u32) -> Self {
        Self { tree: self.tree.clone(), index }
    }

    fn key(&self) -> (u64, u32) {
        (self.tree.serial, self.index)
    }

    /// Tells its tree from all others of this thread.
    pub fn tree_serial(&self) -> u64 {
        self.tree.serial
    }

    /// Its number in document order, from 0 for the root.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// One past the index of the last node of its subtree.
    pub fn end(&self) -> u32 {
        self.record().end
    }

    pub fn parent_index(&self) -> Option<u32> {
        self.tree.parent(self.index)
    }

    /// Those of all leaves of its tree, end to end.
    pub fn all_values(&self) -> &str {
        &self.tree.text
    }

    pub fn name_ref(&self) -> Option<&QName> {
        self.record().name.as_ref()
    }

    pub fn kind(&self) -> NodeKind {
        self.record().kind
    }

    pub fn name(&self) -> Option<QName> {
        self.record().name.clone()
    }

    pub fn text(&self) -> Cow<'_, str> {
        let (tree, record) = (&*self.tree, self.record());
        if !matches!(record.kind, NodeKind::Element | NodeKind::Document) {
            return tree.value(record).into();
        }
        let subtree = &tree.records[self.index as usize..record.end as usize];
        steps::count(subtree.len());
        let mut texts = subtree.iter().filter(|record| record.kind == NodeKind::Text).map(|record| tree.value(record));
        match (texts.next(), texts.next()) {
            (Some(first), Some(second)) => [first, second].into_iter().chain(texts).collect::<String>().into(),
            (only, _) => only.unwrap_or_default().into(),
        }
    }

    /// The string value, with the steps of copying it.
    #[inline]
    pub fn counted_text(&self) -> Result<Cow<'_, str>> {
        let text = self.text();
        steps::take(text.len() / steps::COPIED_BYTES).map(|()| text)
    }

    pub fn parent(&self) -> Option<Self> {
        self.tree.parent(self.index).map(|parent| self.at(parent))
    }

    pub fn root(&self) -> Self {
        self.at(0)
    }

    /// Whether `other` lies in this node's subtree, attributes included, and is not this node.
    pub fn is_ancestor_of(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.tree, &other.tree) && self.index < other.index && other.index < self.record().end
    }

    pub fn doctype(&self) -> Option<&Doctype> {
        self.tree.doctype.as_deref()
    }

    /// The declarations on this element. An empty namespace takes the prefix out of scope.
    pub fn declared_namespaces(&self) -> &[Binding] {
        self.tree.declarations(self.record())
    }

    /// In order of prefix, without `xml`.
    pub fn in_scope_namespaces(&self) -> Vec<Binding> {
        let mut nearest = BTreeMap::new();
        for index in std::iter::successors(Some(self.index), |&index| self.tree.parent(index)) {
            steps::count(1);
            for (prefix, uri) in self.tree.declarations(self.tree.record(index)) {
                steps::count(16 + (prefix.len() + uri.len()) / steps::SCANNED_BYTES);
                nearest.entry(prefix).or_insert(uri);
            }
        }
        nearest.retain(|prefix, uri| !uri.is_empty() && &***prefix != "xml");
        nearest.into_iter().map(|(prefix, uri)| (prefix.clone(), uri.clone())).collect()
    }

    pub fn axis(&self, axis: Axis, test: &NodeTest) -> TreeAxis {
        let (tree, index, record) = (&*self.tree, self.index, self.record());
        let siblings_end =
            tree.parent(index).filter(|_| record.kind != NodeKind::Attribute).map(|p| tree.record(p).end);
        let (next, end) = match axis {
            Axis::Child | Axis::Descendant => (Some(tree.content_start(index)), record.end),
            Axis::Attribute => (Some(index + 1), tree.content_start(index)),
            Axis::DescendantOrSelf | Axis::Itself | Axis::AncestorOrSelf => (Some(index), record.end),
            Axis::FollowingSibling => (Some(record.end), siblings_end.unwrap_or(0)),
            Axis::Following => (Some(record.end), tree.record(0).end),
            Axis::Parent | Axis::Ancestor => (tree.parent(index), index),
            Axis::PrecedingSibling => (siblings_end.and_then(|_| tree.previous_sibling(index)), index),
            Axis::Preceding => (index.checked_sub(1), index),
        };
        TreeAxis { origin: self.clone(), axis, test: test.clone(), next, end }
    }

    /// [`TreeNode::emit`], with the steps of its events.
    pub fn counted_emit(&self, sink: &mut dyn Sink) -> Result<()> {
        counting_subtree(sink, |sink| self.emit(sink))
    }

    /// Sends the subtree. An attribute is no event by itself, and sends nothing.
    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        let tree = &*self.tree;
        let in_scope = if self.index > 0 { self.in_scope_namespaces() } else { Vec::new() };
        let (mut namespaces, mut attributes, mut open_ends) = (Vec::new(), Vec::new(), Vec::new());
        if let (NodeKind::Document, Some(doctype)) = (self.kind(), self.doctype()) {
            sink.doctype(doctype)?;
        }
        for index in self.index..self.record().end {
            interrupt::poll();
            let record = tree.record(index);
            match (record.kind, &record.name) {
                (NodeKind::Element, Some(name)) => {
                    let declared = if index == self.index && index > 0 { &in_scope } else { tree.declarations(record) };
                    // XML 1.0 cannot take a prefix out of scope.
                    let expressible = declared.iter().filter(|(prefix, uri)| prefix.is_empty() || !uri.is_empty());
                    namespaces.clear();
                    namespaces.extend(expressible.map(|(prefix, uri)| Namespace { prefix, uri }));
                    attributes.clear();
                    attributes.extend((index + 1..tree.content_start(index)).filter_map(|attribute| {
                        let attribute = tree.record(attribute);
                        Some(Attribute { name: attribute.name.as_ref()?.as_name(), value: tree.value(attribute) })
                    }));
                    sink.start_element(name.as_name(), &namespaces, &attributes)?;
                    open_ends.push(record.end);
                }
                (NodeKind::Text, _) if !record.content.is_empty() => sink.text(tree.value(record))?,
                (NodeKind::Comment, _) => sink.comment(tree.value(record))?,
                (NodeKind::ProcessingInstruction, Some(target)) => {
                    sink.processing_instruction(target.local(), tree.value(record))?;
                }
                _ => {}
            }
            while open_ends.pop_if(|end| *end == index + 1).is_some() {
                sink.end_element()?;
            }
        }
        Ok(())
    }
}

/// The nodes on an axis, nearest first.
pub struct TreeAxis {
    origin: TreeNode,
    axis: Axis,
    test: NodeTest,
    next: Option<u32>,
    end: u32,
}

impl Iterator for TreeAxis {
    type Item = TreeNode;

    fn next(&mut self) -> Option<TreeNode> {
        let (tree, origin) = (&*self.origin.tree, self.origin.index);
        loop {
            let index = self.next.filter(|&index| index < self.end)?;
            steps::count(self.test.steps());
            let record = tree.record(index);
            self.next = match self.axis {
                Axis::Child | Axis::FollowingSibling => Some(record.end),
                Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf | Axis::Following => Some(index + 1),
                Axis::Itself | Axis::Parent => None,
                Axis::Ancestor | Axis::AncestorOrSelf => tree.parent(index),
                Axis::PrecedingSibling => tree.previous_sibling(index),
                Axis::Preceding => index.checked_sub(1),
            };
            let is_on_axis = match record.kind {
                NodeKind::Attribute => self.axis == Axis::Attribute || index == origin,
                _ => self.axis != Axis::Preceding || record.end <= origin,
            };
            if is_on_axis && self.test.matches(record.kind, record.name.as_ref()) {
                return Some(self.origin.at(index));
            }
        }
    }
}

impl PartialEq for TreeNode {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for TreeNode {}

impl PartialOrd for TreeNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for TreeNode {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl Hash for TreeNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl fmt::Debug for TreeNode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} {} of tree {}", self.kind(), self.index, self.tree.serial)
    }
}
