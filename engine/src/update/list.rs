//! The checked result of an updating statement.

use super::validity;
use crate::item::Node;
use crate::{Class, Result, interrupt, model};

pub type Edit = model::Edit<Node>;

/// Edits of distinct nodes, in document order. None lies in a subtree that another removes.
#[derive(Clone, Debug, Default)]
pub struct UpdateList {
    pub(super) edits: Vec<Edit>,
    pub(super) count: u64,
}

impl UpdateList {
    /// Targets may include constructed nodes, whose edits nobody can observe.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }

    /// The number of actions, one for each target of each.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The same edits on another state of the documents. `None` if `find` misses a target there, or if
    /// the result would be ill-formed there.
    pub fn map_targets(&self, mut find: impl FnMut(&Node) -> Result<Option<Node>>) -> Result<Option<Self>> {
        let mut edits = Vec::with_capacity(self.edits.len());
        for edit in &self.edits {
            interrupt::poll();
            let Some(target) = find(&edit.target)? else { return Ok(None) };
            edits.push(Edit { target, ..edit.clone() });
        }
        edits.sort_by(|a, b| a.target.cmp(&b.target));
        let checked = validity::check_namespaces(&edits)
            .and_then(|()| validity::check_attributes(&edits))
            .and_then(|()| validity::check_documents(&edits, is_stored));
        match checked {
            Err(error) if error.class == Class::Dynamic => Ok(None),
            checked => checked.map(|()| Some(Self { edits, count: self.count })),
        }
    }

    /// Checks that each document for which `is_kept` holds is still one that XML text can express.
    pub(crate) fn check_documents(&self, is_kept: impl Fn(&Node) -> bool) -> Result<()> {
        validity::check_documents(&self.edits, is_kept)
    }
}

pub(super) fn is_stored(node: &Node) -> bool {
    !matches!(node, Node::Tree(_))
}

/// The edit of `node`, among edits in document order.
pub(super) fn find<'a>(edits: &'a [Edit], node: &Node) -> Option<&'a Edit> {
    edits.binary_search_by(|edit| edit.target.cmp(node)).ok().map(|index| &edits[index])
}
