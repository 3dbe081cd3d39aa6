//! A change to one node: what an update asks for, and what the store applies.

use super::{QName, TreeNode};
use serde::{Deserialize, Serialize};

/// Stored by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Removal {
    Deleted,
    /// The new nodes end [`Edit::before`], or are among the `attributes` of the parent's edit.
    Replaced,
}

/// All that a statement does to one node. New nodes are trees of their own, without a parent.
///
/// Whoever applies edits merges adjacent text and drops empty text afterwards.
#[derive(Clone, Debug)]
pub struct Edit<Target> {
    pub target: Target,
    /// New siblings.
    pub before: Vec<TreeNode>,
    pub after: Vec<TreeNode>,
    /// New children, before and after the old ones.
    pub first: Vec<TreeNode>,
    pub last: Vec<TreeNode>,
    /// The node goes, with its subtree. The edit then has nothing else but new siblings.
    pub removal: Option<Removal>,
    pub name: Option<QName>,
    /// On an element, all children give way to this text, and `first` and `last` are empty.
    pub value: Option<String>,
    /// New attributes, after the old ones.
    pub attributes: Vec<(QName, String)>,
    /// Declarations to add to the element, each in place of any of the same prefix.
    pub namespaces: Vec<(String, String)>,
    /// The element's other declarations go.
    pub drops_namespaces: bool,
}

impl<Target> Edit<Target> {
    pub fn of(target: Target) -> Self {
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
            drops_namespaces: false,
        }
    }

    /// The new siblings and children, in document order.
    pub fn new_nodes(&self) -> impl Iterator<Item = &TreeNode> {
        [&self.before, &self.first, &self.last, &self.after].into_iter().flatten()
    }
}
