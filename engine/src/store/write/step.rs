//! One statement's rows and footprint, while they are gathered.

use super::journal::OWN_ROUND;
use super::{Actions, Journal};
use crate::document::DocumentId;
use crate::footprint::{Access, Footprint, Topic};
use crate::label::Label;
use crate::model::{Edit, Removal, TreeNode};
use crate::store::NewIds;
use crate::store::key::list_of;
use crate::store::read::StoredNode;
use crate::store::version::Version;
use crate::{Language, Place, steps};
use foldhash::HashMap;
use std::collections::BTreeMap;

/// Making a row, and keeping it in the journal.
const ROW_STEPS: usize = 100;

pub struct Step<'a> {
    journal: &'a Journal,
    language: Language,
    pub(super) rows: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(super) stems: Vec<(DocumentId, Label)>,
    /// For each element that is to be inserted.
    pub(crate) ids: HashMap<TreeNode, NewIds>,
    pub(crate) actions: Actions,
    pub footprint: Footprint,
}

/// A step that no longer borrows its journal.
pub struct Finished {
    pub(super) rows: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(super) stems: Vec<(DocumentId, Label)>,
    pub(super) actions: Actions,
}

impl<'a> Step<'a> {
    pub(super) fn new(journal: &'a Journal, language: Language) -> Self {
        let (rows, stems, ids, actions, footprint) = Default::default();
        Self { journal, language, rows, stems, ids, actions, footprint }
    }

    pub fn finish(self) -> Finished {
        Finished { rows: self.rows, stems: self.stems, actions: self.actions }
    }

    pub(in crate::store) fn is_own(place: Place) -> bool {
        place.round == OWN_ROUND
    }

    /// The stem of an append that need not read the last child. Language 1 has none.
    pub(super) fn tail_stem(&self, parent: &StoredNode) -> Option<Label> {
        parent.end().tail_stem(self.journal.len() as u64).filter(|_| self.language != Language::V1)
    }

    /// Language 1 gives inserted elements no tags.
    pub(super) fn take_ids(&mut self, element: &TreeNode) -> Option<NewIds> {
        self.ids.remove(element).filter(|_| self.language != Language::V1)
    }

    pub(in crate::store) fn put(&mut self, key: Vec<u8>, version: Vec<u8>) {
        steps::count(ROW_STEPS + (key.len() + version.len()) / steps::SCANNED_BYTES);
        self.rows.insert(key, version);
    }

    /// A new node may take the label of one that the same step deletes, so a put wins.
    pub(super) fn delete(&mut self, key: Vec<u8>) {
        steps::count(ROW_STEPS + key.len() / steps::SCANNED_BYTES);
        self.rows.entry(key).or_insert_with(|| Version::Deleted.encode());
    }

    /// Puts a node into one of the sets of the conflict tables. Nobody else can name a node that this
    /// transaction inserted, though one of theirs may have its label.
    fn note_in_set(&mut self, set: Access, node: &StoredNode) {
        let (start, end) = (node.start(), if set == Access::Deleted { node.end() } else { node.start() });
        if !self.journal.has_inserted(node.document(), &start) {
            self.footprint.add(set, node.document(), Topic::NODES, 0, [&start, &end]);
        }
    }

    /// Fills D, Rn, I and I_A. `parent` is needed where the edit has new siblings.
    pub(super) fn note_sets<T>(&mut self, target: &StoredNode, parent: Option<&StoredNode>, edit: &Edit<T>) {
        let is_deleted = edit.removal.is_some() || edit.value.is_some();
        let has_new_members = !(edit.first.is_empty() && edit.last.is_empty() && edit.attributes.is_empty());
        let follows_new = !edit.before.is_empty() && edit.removal != Some(Removal::Replaced);
        for (set, holds) in [
            (Access::Deleted, is_deleted),
            (Access::Renamed, edit.name.is_some()),
            (Access::Changed, is_deleted || edit.name.is_some() || has_new_members),
            (Access::InsertedAfter, !edit.after.is_empty()),
            (Access::InsertedBefore, follows_new),
        ] {
            if holds {
                self.note_in_set(set, target);
            }
        }
        if let Some(parent) = parent.filter(|_| follows_new || !edit.after.is_empty()) {
            self.note_in_set(Access::Changed, parent);
        }
        if edit.value.is_some() {
            let name = target.stored_name().filter(|_| target.slot().kind.is_listed());
            for topic in name.map(|name| Topic::list(&list_of(target.kind(), name))).into_iter().chain([Topic::NAMES]) {
                self.footprint.add(Access::Replaced, target.document(), topic, target.depth(), [&target.start(); 2]);
            }
        }
    }
}
