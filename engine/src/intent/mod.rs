//! What a call meant: the edits that its author saw it make, bound to the nodes that it saw.
//!
//! An entry carries an [`Intent`] for each call. That of an *edit* is whole, and every mirror applies it. That of a
//! *rule* is cut to a budget; the statement is evaluated anew, and a [`Deviation`] says how the two differ.
//!
//! ```text
//! delete node //p[3]      on <p>A</p><p>B</p><p>C</p>       intent: delete the element with C's id
//! as an edit              on <p>new</p><p>A</p>…            deletes C
//! as a rule               on the same                       deletes B; deviation: missed C, strayed to B
//! ```

mod bound;
mod deviation;
mod resolve;

pub use deviation::Deviation;

pub(crate) use bound::BoundEdit;
pub(crate) use deviation::Target;

use crate::Result;
use crate::model::{NodeKind, TreeNode};
use crate::store::{DocumentId, NewIds, StoredNode, hash_of};
use crate::update::{Edit, UpdateList};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// What a rule's intent holds of its edits, and of how many more it holds the keys.
const RULE_BYTES: usize = 128 << 10;
const RULE_KEYS: usize = 16 << 10;

/// Stored by position.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intent {
    /// The ids of the elements that the call inserts come from this.
    pub seed: u64,
    /// What its caller was told.
    pub count: u64,
    hashes: Hashes,
    pub(crate) documents: Vec<(DocumentId, String)>,
    pub(crate) edits: Vec<BoundEdit>,
    /// The keys of the edits after those.
    keys: Vec<u32>,
    /// There are still more.
    is_cut: bool,
}

/// Of all edits, also those that are left out. Sums do not depend on their order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Hashes {
    keys: u32,
    content: u32,
    /// Of the values that it replaced.
    replaced: u32,
    /// It gave a value to an element with other children than text, whose old value has no hash.
    replaced_markup: bool,
    /// The key of the first edit that inserts an element.
    first_insert: Option<u32>,
}

/// How far what a call wrote rests on what it read of the content that it took away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Derivation {
    None,
    /// The values that it replaced are those that its author saw.
    SameValues,
    /// Its content has changed with the state.
    Recomputed,
}

/// An update list with its intent.
pub(crate) struct Binding {
    pub intent: Intent,
    /// For each edit of a stored node.
    pub targets: Vec<Target>,
}

impl Intent {
    pub fn new(seed: u64, count: u64) -> Self {
        Self { seed, count, ..Self::default() }
    }

    pub(crate) fn of_drop(seed: u64, document: Option<(DocumentId, &str)>) -> Binding {
        let mut binding = Binding { intent: Self::new(seed, document.is_some().into()), targets: Vec::new() };
        if let Some((id, name)) = document {
            let edit = BoundEdit::drop(binding.intent.number_of(id, name));
            binding.targets.push(Target::of_document(binding.intent.add(edit, &mut { usize::MAX }), id));
        }
        binding
    }

    pub(crate) fn bind(list: &UpdateList, seed: u64, is_whole: bool) -> Result<Binding> {
        let (mut intent, mut targets) = (Self::new(seed, list.count()), Vec::new());
        let mut room = if is_whole { usize::MAX } else { RULE_BYTES };
        for (edit, target) in stored(list.edits()) {
            let bound =
                BoundEdit::of(edit, target, intent.number_of(target.document(), target.document_name()), is_whole)?;
            targets.push(Target::of(intent.add(bound, &mut room), edit, target));
        }
        Ok(Binding { intent, targets })
    }

    fn number_of(&mut self, document: DocumentId, name: &str) -> u32 {
        // Edits are in document order.
        if self.documents.last().is_none_or(|(last, _)| *last != document) {
            self.documents.push((document, name.to_owned()));
        }
        self.documents.len() as u32 - 1
    }

    /// Gives the edit's key.
    fn add(&mut self, edit: BoundEdit, room: &mut usize) -> Option<u32> {
        let (key, (content, bytes), hashes) = (self.key_of(&edit), edit.content_hash(), &mut self.hashes);
        hashes.keys = hashes.keys.wrapping_add(key.unwrap_or(0));
        hashes.content = hashes.content.wrapping_add(content);
        if edit.value.is_some() {
            hashes.replaced = hashes.replaced.wrapping_add(edit.old_value.unwrap_or(0) as u32);
            hashes.replaced_markup |= edit.old_value.is_none();
        }
        hashes.first_insert = hashes.first_insert.or(key.filter(|_| edit.inserts_element()));
        *room = room.saturating_sub(bytes);
        match key {
            _ if *room > 0 => self.edits.push(edit),
            Some(key) if self.keys.len() < RULE_KEYS => self.keys.push(key),
            Some(_) => self.is_cut = true,
            None => {}
        }
        key
    }

    fn key_of(&self, edit: &BoundEdit) -> Option<u32> {
        edit.key(self.document_of(edit)?.0)
    }

    pub(crate) fn document_of(&self, edit: &BoundEdit) -> Option<(DocumentId, &str)> {
        self.documents.get(edit.document as usize).map(|(id, name)| (*id, name.as_str()))
    }

    /// The first document that it changes.
    pub fn first_document(&self) -> Option<DocumentId> {
        self.documents.first().map(|(id, _)| *id)
    }

    /// The names of the documents that it changes.
    pub fn document_names(&self) -> impl Iterator<Item = &str> {
        self.documents.iter().map(|(_, name)| name.as_str())
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.keys.is_empty() && !self.is_cut
    }

    /// About what it adds to an entry.
    pub fn bytes(&self) -> usize {
        self.edits.iter().map(|edit| edit.content_hash().1).sum::<usize>() + size_of_val(&self.keys[..])
    }

    pub(crate) fn derivation_from(&self, told: &Self) -> Derivation {
        let (own, told) = (&self.hashes, &told.hashes);
        match own.content == told.content {
            false => Derivation::Recomputed,
            true if own.replaced == told.replaced && !own.replaced_markup => Derivation::SameValues,
            true => Derivation::None,
        }
    }

    /// The ids of the elements that `count` actions insert, given each edit with its key.
    ///
    /// They go by the edit's target, so that they stay when a rule finds further targets. The first insert that the
    /// author saw keeps its ids as well if it is the only one and has found another target.
    pub(crate) fn new_ids<'a>(
        &self,
        count: u64,
        edits: impl Iterator<Item = (&'a Edit, Option<u32>)>,
    ) -> HashMap<TreeNode, NewIds> {
        let inserts: Vec<_> = edits.filter(|(edit, _)| new_elements(edit).next().is_some()).collect();
        let is_only = inserts.len() == 1 && count == self.count;
        let (mut ids, mut used) = (HashMap::default(), HashMap::<Option<u32>, u32>::default());
        for (edit, key) in inserts {
            let key = key.filter(|_| !is_only && key != self.hashes.first_insert);
            for element in new_elements(edit) {
                let number = used.entry(key).and_modify(|number| *number += 1).or_default();
                ids.insert(element.clone(), NewIds::Root(hash_of(&(self.seed, key, *number))));
            }
        }
        ids
    }
}

fn new_elements(edit: &Edit) -> impl Iterator<Item = &TreeNode> {
    edit.new_nodes().filter(|node| node.kind() == NodeKind::Element)
}

/// Nobody can observe the edits of constructed nodes.
pub(crate) fn stored(edits: &[Edit]) -> impl Iterator<Item = (&Edit, &StoredNode)> {
    edits.iter().filter_map(|edit| Some((edit, edit.target.as_stored()?)))
}
