//! Finding the nodes of a whole intent in another state of the documents.

use super::{BoundEdit, Intent};
use crate::item::Node;
use crate::model::{Fragment, Removal, TreeNode};
use crate::store::{NewIds, NodeRef, Side, Snapshot, StoredNode};
use crate::update::{Edit, UpdateList};
use crate::{Result, interrupt};
use foldhash::HashMap;

impl Intent {
    /// The edits on the nodes of `snapshot`, and the ids of their new elements. `None` if they do not fit there: a
    /// node to change is gone, or has another value or name than the author saw.
    pub(crate) fn resolve(&self, snapshot: &Snapshot) -> Result<Option<(UpdateList, HashMap<TreeNode, NewIds>)>> {
        let mut roots = Vec::new();
        for (id, name) in &self.documents {
            let Some(root) = snapshot.follow(*id, name)? else { return Ok(None) };
            roots.push(root);
        }
        let (mut edits, mut keys) = (Vec::new(), Vec::new());
        for bound in &self.edits {
            interrupt::poll();
            let Some(root) = roots.get(bound.document as usize) else { return Ok(None) };
            let Some(found) = bound.resolve(root)? else { return Ok(None) };
            keys.extend(found.iter().map(|_| self.key_of(bound)));
            edits.extend(found);
        }
        let ids = self.new_ids(self.count, edits.iter().zip(keys));
        Ok(UpdateList::checked(edits, self.count)?.map(|list| (list, ids)))
    }
}

impl BoundEdit {
    fn resolve(&self, root: &StoredNode) -> Result<Option<Vec<Edit>>> {
        let trees = |nodes: &Vec<Fragment>| nodes.iter().map(Fragment::to_tree).collect::<Result<Vec<_>>>();
        let [before, first, last, after] = self.nodes.each_ref().map(trees);
        let (before, first, last, after) = (before?, first?, last?, after?);
        let Some(target) = root.resolve(&self.target)? else { return self.without_target(root, [before, after]) };
        if (self.old_value.is_some() && self.old_value != target.value_hash()?)
            || self.old_name.is_some_and(|name| name != target.name_hash())
        {
            return Ok(None);
        }
        let Self { removal, name, value, attributes, namespaces, .. } = self;
        let (name, value, attributes, namespaces) =
            (name.clone(), value.clone(), attributes.clone(), namespaces.clone());
        let edit = Edit::of(Node::Stored(target));
        Ok(Some(vec![Edit {
            before,
            first,
            last,
            after,
            removal: *removal,
            name,
            value,
            attributes,
            namespaces,
            ..edit
        }]))
    }

    /// Whether the target is known to be deleted. Text that is not found may have been merged with its neighbour.
    pub fn is_target_gone(&self, root: &StoredNode) -> Result<bool> {
        let sought = if matches!(self.target, NodeRef::Child(_)) { self.target.parent() } else { None };
        Ok(root.resolve(sought.as_ref().unwrap_or(&self.target))?.is_none())
    }

    /// A delete has nothing left to do, and new siblings go where their anchor was.
    fn without_target(&self, root: &StoredNode, siblings: [Vec<TreeNode>; 2]) -> Result<Option<Vec<Edit>>> {
        let has_members = !(self.nodes[1].is_empty() && self.nodes[2].is_empty() && self.attributes.is_empty());
        let is_lost =
            has_members || self.name.is_some() || self.value.is_some() || self.removal == Some(Removal::Replaced);
        if is_lost || (self.removal.is_some() && !self.is_target_gone(root)?) {
            return Ok(None);
        }
        let mut edits = Vec::new();
        for (nodes, side) in siblings.into_iter().zip(Side::BOTH).filter(|(nodes, _)| !nodes.is_empty()) {
            let Some(edit) = self.beside_neighbour(root, nodes, side)? else { return Ok(None) };
            edits.push(edit);
        }
        Ok(Some(edits))
    }

    /// Nodes that were to go on one side of the target go next to the sibling that it had on that side.
    fn beside_neighbour(&self, root: &StoredNode, nodes: Vec<TreeNode>, side: Side) -> Result<Option<Edit>> {
        let Some(around) = &self.surroundings else { return Ok(None) };
        let Some(parent) = root.resolve(&around.parent)? else { return Ok(None) };
        let neighbour =
            match around.siblings[side as usize].as_ref().map(|sibling| root.resolve(sibling)).transpose()? {
                Some(Some(node)) if node.parent()?.as_ref() == Some(&parent) => Some(node),
                Some(_) => return Ok(None),
                None => None,
            };
        let mut edit = Edit::of(Node::Stored(neighbour.clone().unwrap_or(parent)));
        *match (side, neighbour) {
            (Side::Before, Some(_)) => &mut edit.after,
            (Side::Before, None) => &mut edit.first,
            (Side::After, Some(_)) => &mut edit.before,
            (Side::After, None) => &mut edit.last,
        } = nodes;
        Ok(Some(edit))
    }
}
