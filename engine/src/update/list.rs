//! The checked result of an updating statement.

use super::merge::drop_overridden;
use super::validity;
use crate::item::Node;
use crate::{Class, Result, model};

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

    /// Edits that were made for another state of the documents. `None` if they are at odds with each other in this
    /// one, or if the result would be ill-formed.
    pub(crate) fn checked(mut edits: Vec<Edit>, count: u64) -> Result<Option<Self>> {
        edits.sort_by(|a, b| a.target.cmp(&b.target));
        let (length, edits) = (edits.len(), drop_overridden(edits)?);
        let checked = validity::check_namespaces(&edits)
            .and_then(|()| validity::check_attributes(&edits))
            .and_then(|()| validity::check_documents(&edits, is_stored));
        match checked {
            Err(error) if error.class == Class::Dynamic => Ok(None),
            checked => checked.map(|()| (edits.len() == length).then_some(Self { edits, count })),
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
