//! A node's text as a search reads it.

use super::Node;
use crate::model::{NodeKind, TreeNode};
use crate::words::Runs;
use crate::{Result, steps};

impl Node {
    /// Visits the text from each tag to the next. The `ignored` nodes, which are in document order, have none.
    pub fn each_run(&self, ignored: &[Self], visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let ignored = &ignored[ignored.partition_point(|node| node < self)..];
        if ignored.first() == Some(self) {
            return Ok(());
        }
        let ignored = &ignored[..ignored.partition_point(|node| self.is_ancestor_of(node))];
        steps::take(ignored.len())?;
        match self {
            _ if !matches!(self.kind(), NodeKind::Document | NodeKind::Element) => visit(&self.text()?),
            Self::Stored(node) => node.each_run(ignored.iter().filter_map(Self::as_stored), visit),
            Self::Tree(node) => runs_of_tree(node, ignored, Runs::new(visit)),
        }
    }
}

fn runs_of_tree(top: &TreeNode, mut ignored: &[Node], mut runs: Runs<'_>) -> Result<()> {
    // The nodes before this index lie in an ignored one.
    let mut heeded_from = 0;
    steps::take((top.end() - top.index()) as usize)?;
    for node in (top.index() + 1..top.end()).map(|index| top.at(index)) {
        if let [Node::Tree(next), rest @ ..] = ignored
            && *next == node
        {
            (heeded_from, ignored) = (heeded_from.max(node.end()), rest);
        }
        if node.kind() != NodeKind::Attribute {
            runs.enter(node.kind(), node.parent_index().unwrap_or(0))?;
        }
        if node.kind() == NodeKind::Text && node.index() >= heeded_from {
            runs.push(&node.text());
        }
    }
    runs.end()
}
