//! Edits applied to trees in memory: `copy ... modify`, and the oracle's documents.
//!
//! Trees never change, so applying edits builds a new one.

use super::content::{CopyMode, copy_node};
use super::list::{Edit, UpdateList, find};
use super::merge::merge;
use super::pending::Pending;
use crate::item::{Item, Node};
use crate::model::{Axis, Budget, NodeKind, NodeTest, TreeAxis, TreeBuilder, TreeNode, counting_events};
use crate::xml::{MAX_DEPTH, Sink, too_deep};
use crate::{Error, Result, steps};
use std::slice;

/// The node that a `copy` clause binds.
pub fn copy(source: &[Item], budget: &Budget, mode: CopyMode) -> Result<Node> {
    match source {
        [Item::Node(node)] => copy_node(node, &[], budget, mode).map(Node::Tree),
        _ => Err(Error::xquery("XUTY0013", "the source of \"copy\" must be exactly one node")),
    }
}

/// The `copies` as the actions of the `modify` clause leave them.
pub fn modify(copies: &[Node], pending: Pending) -> Result<Vec<Node>> {
    for (target, _) in &pending.actions {
        steps::take(copies.len())?;
        if !copies.iter().any(|copy| copy == target || copy.is_ancestor_of(target)) {
            return Err(Error::xquery("XUDY0014", "\"modify\" can change only the nodes that \"copy\" made"));
        }
    }
    let list = merge(pending.actions, pending.mode)?;
    copies.iter().map(|copy| list.apply_to_tree(copy, &pending.budget)).collect()
}

/// What is still to be written, last first.
enum Work<'a> {
    Old(TreeAxis),
    New(slice::Iter<'a, TreeNode>),
    Node(TreeNode, Option<&'a Edit>),
    EndOfElement,
}

impl UpdateList {
    /// The tree of `root` after those edits that lie in it.
    pub(crate) fn apply_to_tree(&self, root: &Node, budget: &Budget) -> Result<Node> {
        let is_document = root.kind() == NodeKind::Document;
        let builder = if is_document { TreeBuilder::document() } else { TreeBuilder::fragment() }.charged_to(budget);
        let work = vec![Work::Node(in_memory(root).clone(), find(&self.edits, root))];
        Rebuild { edits: &self.edits, builder, work, depth: 0 }.run()
    }
}

fn in_memory(node: &Node) -> &TreeNode {
    match node {
        Node::Tree(node) => node,
        Node::Stored(_) => unreachable!("copies are trees"),
    }
}

struct Rebuild<'a> {
    edits: &'a [Edit],
    builder: TreeBuilder,
    work: Vec<Work<'a>>,
    depth: usize,
}

impl<'a> Rebuild<'a> {
    fn run(mut self) -> Result<Node> {
        while let Some(work) = self.work.pop() {
            steps::take(4)?;
            match work {
                Work::Old(mut siblings) => {
                    let Some(node) = siblings.next() else { continue };
                    self.work.push(Work::Old(siblings));
                    let edit = self.edit_of(&node);
                    self.work.extend(edit.map(|edit| Work::New(edit.after.iter())));
                    if edit.is_none_or(|edit| edit.removal.is_none()) {
                        self.work.push(Work::Node(node, edit));
                    }
                    self.work.extend(edit.map(|edit| Work::New(edit.before.iter())));
                }
                Work::New(mut nodes) => {
                    let Some(node) = nodes.next() else { continue };
                    self.work.extend([Work::New(nodes), Work::Node(node.clone(), None)]);
                }
                Work::Node(node, edit) => self.write(&node, edit)?,
                Work::EndOfElement => {
                    self.depth -= 1;
                    self.builder.end_element()?;
                }
            }
        }
        Ok(Node::Tree(self.builder.finish()))
    }

    fn edit_of(&self, node: &TreeNode) -> Option<&'a Edit> {
        find(self.edits, &Node::Tree(node.clone()))
    }

    fn write(&mut self, node: &TreeNode, edit: Option<&'a Edit>) -> Result<()> {
        let new_value = edit.and_then(|edit| edit.value.as_deref());
        match node.kind() {
            NodeKind::Document => counting_events(&mut self.builder, |sink| {
                node.doctype().map_or(Ok(()), |doctype| sink.doctype(doctype))
            })?,
            NodeKind::Element => self.start_element(node, edit)?,
            NodeKind::Text => return self.builder.text(new_value.unwrap_or(&node.text())),
            kind => {
                let name = edit.and_then(|edit| edit.name.clone()).or_else(|| node.name());
                return self.builder.leaf(kind, name, new_value.unwrap_or(&node.text()));
            }
        }
        if let Some(text) = new_value {
            return self.builder.text(text);
        }
        self.work.extend(edit.map(|edit| Work::New(edit.last.iter())));
        self.work.push(Work::Old(node.axis(Axis::Child, &NodeTest::default())));
        self.work.extend(edit.map(|edit| Work::New(edit.first.iter())));
        Ok(())
    }

    fn start_element(&mut self, element: &TreeNode, edit: Option<&'a Edit>) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        self.work.push(Work::EndOfElement);
        let name = edit.and_then(|edit| edit.name.clone()).or_else(|| element.name());
        self.builder.open_element(name.expect("an element has a name"))?;

        // An edit adds only prefixes that are out of scope, so at most an undeclaration gives way.
        let added = edit.map_or(&[][..], |edit| &edit.namespaces);
        steps::take(element.declared_namespaces().len() * added.len())?;
        for (prefix, uri) in element.declared_namespaces() {
            if !uri.is_empty() || added.iter().all(|(added, _)| **added != **prefix) {
                self.builder.declare((prefix.clone(), uri.clone()))?;
            }
        }
        for (prefix, uri) in added {
            self.builder.declare((prefix.as_str().into(), uri.as_str().into()))?;
        }

        for attribute in element.axis(Axis::Attribute, &NodeTest::default()) {
            let edit = self.edit_of(&attribute);
            if edit.is_none_or(|edit| edit.removal.is_none()) {
                self.write(&attribute, edit)?;
            }
        }
        for (name, value) in edit.iter().flat_map(|edit| &edit.attributes) {
            self.builder.leaf(NodeKind::Attribute, Some(name.clone()), value)?;
        }
        Ok(())
    }
}
