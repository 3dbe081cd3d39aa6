//! The checked result of an updating statement.

use super::validity;
use crate::model::{Node, QName};
use crate::{Class, Result, interrupt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removal {
    Deleted,
    /// The new nodes end [`Edit::before`], or are among the `attributes` of the parent's edit.
    Replaced,
}

/// All that a statement does to one node. New nodes are trees of their own, without a parent.
///
/// Whoever applies edits merges adjacent text and drops empty text afterwards.
#[derive(Clone, Debug)]
pub struct Edit {
    pub target: Node,
    /// New siblings.
    pub before: Vec<Node>,
    pub after: Vec<Node>,
    /// New children, before and after the old ones.
    pub first: Vec<Node>,
    pub last: Vec<Node>,
    /// The node goes, with its subtree. The edit then has nothing else but new siblings.
    pub removal: Option<Removal>,
    pub name: Option<QName>,
    /// On an element, all children give way to this text, and `first` and `last` are empty.
    pub value: Option<String>,
    /// New attributes, after the old ones.
    pub attributes: Vec<(QName, String)>,
    /// Declarations to add to the element, each in place of any of the same prefix.
    pub namespaces: Vec<(String, String)>,
}

impl Edit {
    pub(super) fn of(target: Node) -> Self {
        Self {
            target,
            before: Vec::new(),
            after: Vec::new(),
            first: Vec::new(),
            last: Vec::new(),
            removal: None,
            name: None,
            value: None,
            attributes: Vec::new(),
            namespaces: Vec::new(),
        }
    }
}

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
