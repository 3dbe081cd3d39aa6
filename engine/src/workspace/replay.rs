//! SnaX's update phase: edits that were evaluated on a snapshot, applied at a later place.

use super::Workspace;
use crate::footprint::{Access, Topic};
use crate::item::Node;
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::store::{DocumentId, Inserted, StoredNode};
use crate::update::{Edit, UpdateList};
use crate::{Class, Result};
use std::collections::BTreeMap;

/// Serves all statements of one transaction, in turn.
#[derive(Default)]
pub struct Replay {
    /// The nodes that earlier statements inserted: their labels on the snapshot, and at the place.
    moved: BTreeMap<(DocumentId, Label), Label>,
}

/// Finds the nodes of the snapshot at the place.
struct Finder<'a> {
    replay: &'a Replay,
    at_snapshot: &'a Workspace,
    at_place: &'a Workspace,
    roots: BTreeMap<DocumentId, Option<StoredNode>>,
}

impl Finder<'_> {
    fn root(&mut self, node: &StoredNode) -> Result<Option<StoredNode>> {
        if !self.roots.contains_key(&node.document()) {
            let (snapshot, name) = (self.at_place.snapshot(true), node.document_name());
            let is_there = snapshot.document_id(name)? == Some(node.document());
            self.roots.insert(node.document(), is_there.then(|| snapshot.root(name)).transpose()?);
        }
        Ok(self.roots[&node.document()].clone())
    }

    fn is_own(&self, node: &StoredNode) -> bool {
        self.at_snapshot.journal.has_inserted(node.document(), &node.start())
    }

    fn find(&mut self, node: &StoredNode) -> Result<Option<StoredNode>> {
        let Some(root) = self.root(node)? else { return Ok(None) };
        let label = if self.is_own(node) {
            self.replay.moved.get(&(node.document(), node.start())).cloned()
        } else {
            Some(node.start())
        };
        let found = match label {
            Some(label) => {
                self.at_place.tracker.borrow_mut().add(
                    Access::Incidental,
                    root.document(),
                    Topic::NODES,
                    0,
                    [&label; 2],
                );
                root.find(&label)?
            }
            None => self.find_by_parent(node)?,
        };
        Ok(found.filter(|found| (found.kind(), found.depth()) == (node.kind(), node.depth())))
    }

    /// New attributes and the text of a new value have no content node to be known by.
    fn find_by_parent(&mut self, node: &StoredNode) -> Result<Option<StoredNode>> {
        let Some(parent) = node.parent()?.filter(|_| node.kind() != NodeKind::Element) else { return Ok(None) };
        let Some(parent) = self.find(&parent)? else { return Ok(None) };
        let (uri, local) = node.name().map(|name| (name.uri().into(), name.local().into())).unzip();
        let axis = if node.kind() == NodeKind::Attribute { Axis::Attribute } else { Axis::Child };
        let mut alike =
            parent.axis(axis, &NodeTest { kind: Some(node.kind()), uri, local }).take(2).collect::<Result<Vec<_>>>()?;
        Ok(alike.pop().filter(|_| alike.is_empty()))
    }

    /// Text that another transaction's edit merged with its neighbour is no longer the same node.
    fn find_target(&mut self, node: &StoredNode) -> Result<Option<StoredNode>> {
        match self.find(node)? {
            Some(found) if found.kind() == NodeKind::Text && found.text()? != node.text()? => Ok(None),
            found => Ok(found),
        }
    }

    /// Table 2 lets an anchor be deleted meanwhile. Its new siblings then go where it was.
    fn reanchor(&mut self, anchor: &StoredNode, edit: &Edit) -> Result<Option<Edit>> {
        let Some(parent) = anchor.parent()?.filter(|_| !self.is_own(anchor)) else { return Ok(None) };
        let Some(parent) = self.find(&parent)? else { return Ok(None) };
        let content = [&edit.before[..], &edit.after].concat();
        let moved = Edit { before: Vec::new(), after: Vec::new(), ..edit.clone() };
        Ok(Some(match parent.child_upto(&anchor.start())? {
            Some(left) => Edit { target: Node::Stored(left), after: content, ..moved },
            None => Edit { target: Node::Stored(parent), first: content, ..moved },
        }))
    }
}

fn only_anchors(edit: &Edit) -> bool {
    let has_members = !(edit.first.is_empty() && edit.last.is_empty() && edit.attributes.is_empty());
    edit.removal.is_none() && edit.name.is_none() && edit.value.is_none() && !has_members
}

impl Replay {
    /// Applies a list that was evaluated on `at_snapshot` to both workspaces. `false` if it no longer
    /// fits the documents at the place; both must be thrown away then.
    pub fn apply(&mut self, list: &UpdateList, at_snapshot: &mut Workspace, at_place: &mut Workspace) -> Result<bool> {
        let mut finder = Finder { replay: self, at_snapshot, at_place, roots: BTreeMap::new() };
        let Some(edits) = Self::translate(list, &mut finder)? else { return Ok(false) };
        let old = at_snapshot.apply_edits(list.edits())?;
        let new = match at_place.apply_edits(&edits) {
            Err(error) if error.class == Class::Limit => return Ok(false),
            new => new?,
        };
        self.follow(old, new);
        Ok(true)
    }

    fn translate(list: &UpdateList, finder: &mut Finder<'_>) -> Result<Option<Vec<Edit>>> {
        // `map_targets` goes through the edits in order. A lost anchor stands for itself in its checks.
        let (mut edits, mut reanchored, mut lost) = (list.edits().iter(), Vec::new(), Vec::new());
        let mapped = list.map_targets(|target| {
            let (Some(edit), Node::Stored(node)) = (edits.next(), target) else { return Ok(Some(target.clone())) };
            if let Some(found) = finder.find_target(node)? {
                return Ok(Some(Node::Stored(found)));
            }
            let moved = if only_anchors(edit) { finder.reanchor(node, edit)? } else { None };
            lost.extend(edit.before.iter().chain(&edit.after).cloned());
            Ok(moved.map(|moved| reanchored.push(moved)).map(|()| target.clone()))
        })?;
        lost.sort();
        let is_kept =
            |edit: &&Edit| !edit.before.iter().chain(&edit.after).any(|node| lost.binary_search(node).is_ok());
        Ok(mapped.map(|mapped| mapped.edits().iter().filter(is_kept).cloned().chain(reanchored).collect()))
    }

    fn follow(&mut self, old: Vec<Inserted>, mut new: Vec<Inserted>) {
        new.sort_by(|a, b| a.content.cmp(&b.content));
        for old in old {
            let found = new.binary_search_by(|new| new.content.cmp(&old.content)).map(|index| &new[index]);
            for (offset, ordinal) in (0..).zip(old.ordinals) {
                let key = (old.document, old.stem.ordinal(ordinal));
                match found {
                    Ok(new) => self.moved.insert(key, new.stem.ordinal(new.ordinals.start + offset)),
                    Err(_) => self.moved.remove(&key),
                };
            }
        }
    }
}
