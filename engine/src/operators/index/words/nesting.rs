//! Joins of the few nodes around the hits. All lists of nodes here are in document order.

use crate::Result;
use crate::label::Label;
use crate::model::NodeTest;
use crate::operators::search::View;
use crate::store::{DocumentId, StoredNode};
use std::rc::Rc;

/// Where a path starts, without the node, which would take a block to make.
pub struct Top<'a> {
    pub document: DocumentId,
    pub name: &'a str,
    pub range: [Label; 2],
    pub depth: u16,
}

impl<'a> Top<'a> {
    pub fn of(node: &'a StoredNode) -> Self {
        Self {
            document: node.document(),
            name: node.document_name(),
            range: [node.start(), node.end()],
            depth: node.depth(),
        }
    }

    /// Those of `lower` that are a child of one of `upper`, or else of this node; with `is_deep`, a descendant.
    pub fn below(&self, upper: Option<&[StoredNode]>, mut lower: Vec<StoredNode>, is_deep: bool) -> Vec<StoredNode> {
        match upper.map(Around::new) {
            Some(mut around) => lower.retain(|node| !around.of(node, is_deep).is_empty()),
            None => lower.retain(|node| node.depth() == self.depth + 1 || (is_deep && node.depth() > self.depth)),
        }
        lower
    }
}

/// Finds the elements around hits.
pub struct Holders<'a> {
    pub views: &'a [Rc<View>],
    pub top: &'a Top<'a>,
    /// The words of an attribute are none of its element's, so the index does not lead to that.
    pub are_in_attributes: bool,
}

impl Holders<'_> {
    /// Elements that pass a test, among which are all below the start that have one of the hits.
    pub fn of(&self, test: &NodeTest, hits: &[StoredNode]) -> Result<Vec<StoredNode>> {
        if self.are_in_attributes {
            return self.climb(test, hits);
        }
        let mut holders = Vec::new();
        for view in self.views.iter().filter(|_| !hits.is_empty()) {
            let Some(found) = view.candidates(test, self.top.range.clone())? else {
                return self.climb(test, hits);
            };
            let found = view.covered.nodes(found.extents.iter())?;
            holders = if holders.is_empty() { found } else { union(holders, found) };
        }
        Ok(holders)
    }

    /// Without the index. An ancestor of the hit before has been seen with that one.
    fn climb(&self, test: &NodeTest, hits: &[StoredNode]) -> Result<Vec<StoredNode>> {
        let mut holders = Vec::new();
        for (index, hit) in hits.iter().enumerate() {
            let is_new = |node: &StoredNode| {
                node.depth() > self.top.depth && (index == 0 || !node.is_ancestor_of(&hits[index - 1]))
            };
            let mut next = hit.parent()?;
            while let Some(node) = next.filter(is_new) {
                next = node.parent()?;
                holders.extend(node.passes(test).then_some(node));
            }
        }
        holders.sort();
        Ok(holders)
    }
}

/// Finds, for one node after another, those of `upper` that it lies in.
struct Around<'a> {
    upper: &'a [StoredNode],
    next: usize,
    open: Vec<usize>,
}

impl<'a> Around<'a> {
    fn new(upper: &'a [StoredNode]) -> Self {
        Self { upper, next: 0, open: Vec::new() }
    }

    /// Their indexes, the innermost last. Unless `is_deep`, only that of the parent.
    #[inline]
    fn of(&mut self, node: &StoredNode, is_deep: bool) -> &[usize] {
        while self.open.pop_if(|last| !self.upper[*last].is_ancestor_of(node)).is_some() {}
        while let Some(upper) = self.upper.get(self.next).filter(|upper| *upper < node) {
            self.open.extend(upper.is_ancestor_of(node).then_some(self.next));
            self.next += 1;
        }
        let has_parent = self.open.last().is_some_and(|&last| self.upper[last].depth() + 1 == node.depth());
        &self.open[if is_deep { 0 } else { self.open.len() - usize::from(has_parent) }..]
    }
}

pub fn union(mut nodes: Vec<StoredNode>, more: Vec<StoredNode>) -> Vec<StoredNode> {
    nodes.extend(more);
    nodes.sort();
    nodes.dedup();
    nodes
}

/// Those of `upper` that are the parent of one of `lower`, or with `is_deep` an ancestor.
pub fn above(upper: Vec<StoredNode>, lower: &[StoredNode], is_deep: bool) -> Vec<StoredNode> {
    let (mut around, mut are_kept) = (Around::new(&upper), vec![false; upper.len()]);
    for node in lower {
        for &index in around.of(node, is_deep).iter().rev() {
            if std::mem::replace(&mut are_kept[index], true) {
                break;
            }
        }
    }
    upper.into_iter().zip(are_kept).filter_map(|(node, is_kept)| is_kept.then_some(node)).collect()
}
