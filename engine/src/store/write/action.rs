//! What a transaction did, node by node. The ledger works out from this which writes were lost.

use super::Step;
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::NodeKind;
use crate::store::NodeRef;
use crate::store::read::StoredNode;
use crate::{Place, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Stored by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ActionKind {
    /// Of a new node, or of text that joined a text node. For a new document, of its document node.
    Insert,
    Rename,
    SetValue,
    Delete,
    Replace,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Action {
    pub document: DocumentId,
    pub kind: ActionKind,
    pub target: Label,
    /// Where what it wrote stands, if not at the target: a new value's text, or a replacement.
    pub result: Option<Label>,
    /// The labels whose content it took away, from the first up to the second.
    pub over: Option<[Label; 2]>,
    /// The closed ranges of that content which went into what it wrote.
    pub derived_from: Vec<[Label; 2]>,
}

/// A place at which a save and another write changed the same thing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Clash {
    pub document: DocumentId,
    pub at: NodeRef,
    /// The labels of what the save overwrote. `None` if the save's own change is lost.
    pub theirs: Option<[Label; 2]>,
    /// `None` where that is a delete.
    pub lost: Option<String>,
}

/// Those of one transaction, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Actions {
    pub(crate) names: BTreeMap<DocumentId, String>,
    pub(crate) list: Vec<Action>,
    pub(crate) clashes: Vec<Clash>,
}

impl Action {
    pub fn new(document: DocumentId, kind: ActionKind, target: Label) -> Self {
        Self { document, kind, target, result: None, over: None, derived_from: Vec::new() }
    }

    /// One that takes away the content of a range.
    pub(in crate::store) fn over(kind: ActionKind, target: &StoredNode, over: [Label; 2]) -> Self {
        let tracker = target.reader.snapshot.tracker.as_ref();
        let read = tracker.map(|tracker| tracker.borrow().observed_content(target.document(), over.each_ref()));
        Self {
            over: Some(over),
            derived_from: read.unwrap_or_default(),
            ..Self::new(target.document(), kind, target.start())
        }
    }

    /// Where a later write meets this one.
    pub fn position(&self) -> &Label {
        self.result.as_ref().unwrap_or(&self.target)
    }
}

impl Actions {
    pub fn can_overwrite(&self) -> bool {
        self.list.iter().any(|action| action.kind != ActionKind::Insert)
    }

    pub fn has_clashes(&self) -> bool {
        !self.clashes.is_empty()
    }

    pub fn name_of(&self, document: DocumentId) -> Option<String> {
        self.names.get(&document).cloned()
    }

    /// Makes what the actions have read count only for some of them.
    pub(crate) fn keep_reads(&mut self, counts: impl Fn(&Action) -> bool) {
        self.list.iter_mut().filter(|action| !counts(action)).for_each(|action| action.derived_from.clear());
    }

    /// Makes some of the actions rest on all that they take away, and the others on nothing.
    pub(crate) fn derive(&mut self, is_derived: impl Fn(&Action) -> bool) {
        for action in &mut self.list {
            let own = || [action.target.clone(), action.target.clone()];
            action.derived_from = Some(action.over.clone().unwrap_or_else(own))
                .filter(|_| action.kind != ActionKind::Insert && is_derived(action))
                .into_iter()
                .collect();
        }
    }

    pub(super) fn extend(&mut self, other: &Self) {
        self.names.extend(other.names.iter().map(|(id, name)| (*id, name.clone())));
        self.list.extend(other.list.iter().cloned());
        self.clashes.extend(other.clashes.iter().cloned());
    }

    pub(super) fn place(&mut self, place: Place) {
        for Action { target, result, over, derived_from, .. } in &mut self.list {
            let ranges = over.iter_mut().chain(derived_from).flatten();
            result.iter_mut().chain([target]).chain(ranges).for_each(|label| *label = label.placed(place));
        }
    }
}

impl StoredNode {
    /// The labels of a node's content, from the first up to the second. A text node has all the room between its
    /// neighbours, as it may have taken in others.
    pub(crate) fn extent(&self) -> Result<[Label; 2]> {
        let Some(parent) = (self.kind() == NodeKind::Text).then(|| self.parent()).transpose()?.flatten() else {
            return Ok([self.start(), self.end().successor()]);
        };
        let first = parent.member_before(&self.start())?.map_or(parent.start(), |left| left.end());
        let end = parent.member_after(&self.end())?.map_or(parent.end().successor(), |right| right.start());
        Ok([first.successor(), end])
    }
}

impl Step<'_> {
    pub(in crate::store) fn name_document(&mut self, document: DocumentId, name: &str) {
        self.footprint.add_document(name);
        self.actions.names.entry(document).or_insert_with(|| name.to_owned());
    }

    pub(crate) fn note_clashes(&mut self, root: &StoredNode, clashes: Vec<Clash>) {
        self.actions.names.entry(root.document()).or_insert_with(|| root.document_name().to_owned());
        self.actions.clashes = clashes;
    }

    pub(in crate::store) fn record(&mut self, action: Action) {
        self.actions.list.push(action);
    }
}
