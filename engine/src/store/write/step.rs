//! One statement's rows and footprint, while they are gathered.

use super::journal::OWN_ROUND;
use super::{Journal, Overwritten};
use crate::document::DocumentId;
use crate::footprint::{Access, Footprint, Topic};
use crate::label::Label;
use crate::model::{Edit, Removal, TreeNode};
use crate::store::key::list_of;
use crate::store::read::StoredNode;
use crate::store::version::Version;
use crate::xml::Writer;
use crate::{Place, Result, steps};
use std::collections::BTreeMap;
use std::ops::Range;
use twox_hash::XxHash3_128;

/// Making a row, and keeping it in the journal.
const ROW_STEPS: usize = 100;

/// A new node with its subtree. Its labels are consecutive ordinals of one stem.
#[derive(Clone, Debug)]
pub struct Inserted {
    pub content: TreeNode,
    pub document: DocumentId,
    pub stem: Label,
    pub ordinals: Range<u32>,
}

pub struct Step<'a> {
    journal: &'a Journal,
    pub(super) rows: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(super) stems: Vec<(DocumentId, Label)>,
    pub(super) overwritten: Vec<Overwritten>,
    pub(super) inserted: Vec<Inserted>,
    meaning: XxHash3_128,
    /// The sum of the hashes of what is inserted.
    contents: u128,
    pub footprint: Footprint,
}

/// A step that no longer borrows its journal.
pub struct Finished {
    pub(super) rows: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(super) stems: Vec<(DocumentId, Label)>,
    pub(super) overwritten: Vec<Overwritten>,
    pub(super) meaning: u128,
}

impl<'a> Step<'a> {
    pub(super) fn new(journal: &'a Journal) -> Self {
        let (rows, stems, overwritten, inserted, footprint) = Default::default();
        Self { journal, rows, stems, overwritten, inserted, meaning: XxHash3_128::new(), contents: 0, footprint }
    }

    pub fn finish(self) -> (Finished, Vec<Inserted>) {
        let Self { rows, stems, overwritten, inserted, meaning, contents, .. } = self;
        (Finished { rows, stems, overwritten, meaning: meaning.finish_128() ^ contents }, inserted)
    }

    pub(in crate::store) fn is_own(place: Place) -> bool {
        place.round == OWN_ROUND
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

    /// Adds to the hash of what the step does.
    pub(in crate::store) fn means(&mut self, parts: &[&[u8]]) {
        for part in parts {
            self.meaning.write(&(part.len() as u64).to_le_bytes());
            self.meaning.write(part);
        }
    }

    pub(super) fn note_meaning<T>(&mut self, target: &StoredNode, edit: &Edit<T>) -> Result<()> {
        let mut content = String::new();
        for node in [&edit.before, &edit.first, &edit.last, &edit.after].into_iter().flatten() {
            node.counted_emit(&mut Writer::new(&mut content))?;
        }
        // Where its anchor is gone, a replay inserts the same content by another node and in another turn.
        if !content.is_empty() {
            self.contents = self.contents.wrapping_add(XxHash3_128::oneshot(content.as_bytes()));
        }
        if edit.removal.is_some() || edit.name.is_some() || edit.value.is_some() {
            let name = edit.name.as_ref().map_or(String::new(), |name| format!("{{{}}}{name}", name.uri()));
            let kinds = [target.slot().kind as u8, edit.removal.is_some().into(), edit.value.is_some().into()];
            let value = edit.value.as_deref().unwrap_or_default();
            self.means(&[target.document_name().as_bytes(), &kinds, name.as_bytes(), value.as_bytes()]);
        }
        for (name, value) in &edit.attributes {
            self.means(&[name.uri().as_bytes(), name.local().as_bytes(), value.as_bytes()]);
        }
        Ok(())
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
