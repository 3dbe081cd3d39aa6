//! An edit whose target is a reference, so that it can be stored and sent.

use crate::Result;
use crate::model::{Fragment, NodeKind, QName, Removal, TreeNode};
use crate::store::{DocumentId, NodeRef, Side, StoredNode, hash_of};
use crate::update::Edit;
use crate::xml::Writer;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// What a reference and the empty fields come to.
const EDIT_BYTES: usize = 40;

/// See [`crate::model::Edit`]. Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BoundEdit {
    /// Its number among the intent's documents.
    pub document: u32,
    pub target: NodeRef,
    /// Before, first, last and after.
    pub nodes: [Vec<Fragment>; 4],
    pub removal: Option<Removal>,
    pub name: Option<QName>,
    pub value: Option<String>,
    pub attributes: Vec<(QName, String)>,
    pub namespaces: Vec<(String, String)>,
    /// Hashes of the value and the name that it replaces.
    pub old_value: Option<u64>,
    pub old_name: Option<u64>,
    /// Where new siblings go if the target is gone.
    pub surroundings: Option<Box<Surroundings>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Surroundings {
    pub parent: NodeRef,
    /// The nearest siblings before and after, white space aside.
    pub siblings: [Option<NodeRef>; 2],
}

impl Surroundings {
    fn of(target: &StoredNode) -> Result<Option<Box<Self>>> {
        let Some(parent) = target.parent()? else { return Ok(None) };
        let sibling = |side| {
            let mut sibling = parent.child_beside(Some(target), side)?;
            if sibling.as_ref().map_or(Ok(false), StoredNode::is_blank_text)? {
                sibling = parent.child_beside(sibling.as_ref(), side)?;
            }
            sibling.map(|sibling| sibling.reference()).transpose()
        };
        let siblings = [sibling(Side::Before)?, sibling(Side::After)?];
        Ok(Some(Box::new(Self { parent: parent.reference()?, siblings })))
    }
}

impl BoundEdit {
    /// Stands for dropping a document.
    pub fn drop(document: u32) -> Self {
        let (nodes, name, value, attributes, namespaces, old_value, old_name, surroundings) = Default::default();
        let (target, removal) = (NodeRef::Document, Some(Removal::Deleted));
        Self {
            document,
            target,
            nodes,
            removal,
            name,
            value,
            attributes,
            namespaces,
            old_value,
            old_name,
            surroundings,
        }
    }

    pub fn of(edit: &Edit, target: &StoredNode, document: u32, is_to_be_applied: bool) -> Result<Self> {
        let bind = |nodes: &Vec<TreeNode>| nodes.iter().map(Fragment::of).collect::<Result<Vec<_>>>();
        let has_siblings = !edit.before.is_empty() || !edit.after.is_empty();
        let takes_value = edit.value.is_some() || (edit.removal.is_some() && target.kind() != NodeKind::Element);
        Ok(Self {
            document,
            target: target.reference()?,
            nodes: [bind(&edit.before)?, bind(&edit.first)?, bind(&edit.last)?, bind(&edit.after)?],
            removal: edit.removal,
            name: edit.name.clone(),
            value: edit.value.clone(),
            attributes: edit.attributes.clone(),
            namespaces: edit.namespaces.clone(),
            old_value: if takes_value { target.value_hash()? } else { None },
            old_name: edit.name.as_ref().map(|_| target.name_hash()),
            surroundings: if is_to_be_applied && has_siblings { Surroundings::of(target)? } else { None },
        })
    }

    fn kinds(&self) -> ([bool; 4], Option<Removal>, [bool; 3]) {
        let others = [self.name.is_some(), self.value.is_some(), !self.attributes.is_empty()];
        (self.nodes.each_ref().map(|nodes| !nodes.is_empty()), self.removal, others)
    }

    /// A hash of the target and of the kinds of change. `None` if it only declares namespaces for another edit.
    pub fn key(&self, document: DocumentId) -> Option<u32> {
        let kinds = Some(self.kinds()).filter(|kinds| *kinds != Default::default())?;
        Some(hash_of(&(document, self.target.key(), kinds)) as u32)
    }

    pub fn does_the_same_as(&self, other: &Self) -> bool {
        self.kinds() == other.kinds() && self.target.is_same_as(&other.target)
    }

    /// A hash of what it writes, and about how many bytes the edit takes.
    pub fn content_hash(&self) -> (u32, usize) {
        let bytes = postcard::to_stdvec(&(&self.nodes, &self.name, &self.value, &self.attributes));
        let bytes = bytes.expect("writing to a vector cannot fail");
        (if self.only_deletes() { 0 } else { XxHash3_64::oneshot(&bytes) as u32 }, EDIT_BYTES + bytes.len())
    }

    pub fn inserts_element(&self) -> bool {
        self.nodes.iter().flatten().any(Fragment::is_element)
    }

    pub fn only_deletes(&self) -> bool {
        self.removal.is_some() && self.nodes.iter().all(Vec::is_empty)
    }

    /// What it writes, as XML or text.
    pub fn content(&self) -> Result<Option<String>> {
        let mut parts: Vec<String> = self.name.iter().map(|name| format!("the name {name}")).collect();
        parts.extend(self.attributes.iter().map(|(name, value)| format!("{name}=\"{value}\"")));
        parts.extend(self.value.clone());
        for nodes in self.nodes.iter().filter(|nodes| !nodes.is_empty()) {
            let mut text = String::new();
            let mut writer = Writer::new(&mut text);
            nodes.iter().try_for_each(|node| node.emit(&mut writer))?;
            parts.push(text);
        }
        Ok((!parts.is_empty()).then(|| parts.join("\n")))
    }
}
