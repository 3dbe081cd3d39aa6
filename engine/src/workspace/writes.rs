//! Changing the documents of a workspace: by rules, by edits and by saves.

use super::Workspace;
use crate::intent::{self, Binding, Derivation, Deviation, Intent};
use crate::item::Node;
use crate::model::TreeNode;
use crate::save::{Merge, Patch, Request, Save};
use crate::store::{ActionKind, DefinitionKind, DocumentId, NewIds, Snapshot, Step, hash_of};
use crate::update::UpdateList;
use crate::{Error, Result, steps};
use foldhash::HashMap;

/// What a rule's result is held against.
#[derive(Clone, Copy)]
pub enum Told<'a> {
    /// It runs for the first time, with this seed.
    Nothing(u64),
    Rule(&'a Intent),
    /// It stands in for an edit that no longer fits.
    Edit(&'a Intent),
}

/// What a call did.
pub struct Done {
    pub intent: Intent,
    pub deviation: Option<Deviation>,
}

impl Told<'_> {
    pub fn seed(self) -> u64 {
        match self {
            Self::Nothing(seed) => seed,
            Self::Rule(told) | Self::Edit(told) => told.seed,
        }
    }
}

impl Workspace {
    /// Makes a change whole or not at all. What it read counts either way.
    fn change(&mut self, make: impl FnOnce(&mut Step<'_>, &Snapshot) -> Result<()>) -> Result<()> {
        let mut step = self.journal.step(self.options.language);
        let outcome = make(&mut step, &self.snapshot(true));
        self.tracker.borrow_mut().merge_reads(&step.footprint);
        outcome?;
        self.tracker.borrow_mut().merge_writes(&step.footprint);
        self.journal.push(step.finish(), self.kept.as_ref())
    }

    pub(super) fn metered<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut spent = 0;
        let outcome = self.meter().measure(&mut spent, work);
        self.steps.update(|steps| steps + spent);
        outcome
    }

    /// Holds what a call did against what it should have. `before` is the state that it started from.
    fn judge(binding: Binding, told: Told<'_>, before: &Snapshot) -> Result<Done> {
        let mut deviation = match told {
            Told::Nothing(_) => None,
            Told::Rule(told) => binding.deviation_from(told, false),
            Told::Edit(told) => binding.deviation_from(told, true),
        };
        // History keeps no state from within a transaction.
        let takes_content = before.own.is_some() && deviation.is_some();
        for (id, name) in binding.intent.documents.iter().filter(|_| takes_content) {
            let root = before.root_by_id(*id, name)?;
            for stray in deviation.iter_mut().flat_map(|found| &mut found.strays).filter(|stray| stray.document == *id)
            {
                stray.taken = steps::uncounted(|| stray.content_taken(&root.node_at(&stray.label)?))?;
            }
        }
        Ok(Done { intent: binding.intent, deviation })
    }

    /// Names a document that a [`crate::store::Loader`] has written.
    pub fn create(&mut self, name: &str, document: DocumentId) -> Result<()> {
        self.change(|step, snapshot| step.create(snapshot, name, document))
    }

    pub fn rename(&mut self, document: (DocumentId, &str), new_name: &str) -> Result<()> {
        self.change(|step, snapshot| step.rename(snapshot, document, new_name))
    }

    /// Without a text it removes the definition, if there is one.
    pub fn define(&mut self, kind: DefinitionKind, name: &str, text: Option<&str>) -> Result<()> {
        self.change(|step, _| step.define(kind, name, text))
    }

    pub fn drop_document(&mut self, name: &str, missing_ok: bool, told: Told<'_>) -> Result<Done> {
        let (id, before) = (self.document_id(name)?, self.snapshot(true));
        if id.is_some() || !missing_ok {
            self.change(|step, snapshot| step.drop_document(snapshot, name))?;
        }
        Self::judge(Intent::of_drop(told.seed(), id.map(|id| (id, name))), told, &before)
    }

    /// Applies what [`Workspace::evaluate`] gave, with no change in between, at the statement's final place.
    pub fn apply(&mut self, list: &UpdateList) -> Result<()> {
        let intent = Intent::new(hash_of(&(self.upto, self.journal.len())), list.count());
        let ids = intent.new_ids(list.count(), list.edits().iter().map(|edit| (edit, None)));
        self.apply_list(list, ids, Derivation::Recomputed)
    }

    /// The same for a statement that may be evaluated again.
    pub fn apply_rule(&mut self, list: &UpdateList, told: Told<'_>) -> Result<Done> {
        let binding = self.metered(|| Intent::bind(list, told.seed(), matches!(told, Told::Edit(_))))?;
        let first = if let Told::Rule(first) | Told::Edit(first) = told { first } else { &binding.intent };
        let keys = intent::stored(list.edits()).zip(&binding.targets).map(|((edit, _), target)| (edit, target.key));
        let before = self.snapshot(true);
        self.apply_list(list, first.new_ids(list.count(), keys), binding.intent.derivation_from(first))?;
        Self::judge(binding, told, &before)
    }

    /// The whole intent of what [`Workspace::evaluate`] gave.
    pub fn bind(&self, list: &UpdateList, seed: u64) -> Result<Intent> {
        Ok(self.metered(|| Intent::bind(list, seed, true))?.intent)
    }

    /// Whether a target of the list is a node that this transaction has inserted.
    pub fn edits_own_nodes(&self, list: &UpdateList) -> bool {
        intent::stored(list.edits()).any(|(_, node)| self.journal.has_inserted(node.document(), &node.start()))
    }

    /// Does to its nodes what a whole intent says. `false`, and no change, if it does not fit them.
    pub fn apply_edit(&mut self, intent: &Intent) -> Result<bool> {
        // Its work is in proportion to that of binding it, which was counted.
        let Some((list, ids)) = steps::uncounted(|| intent.resolve(&self.snapshot(true)))? else { return Ok(false) };
        self.apply_with(&list, ids, |step| {
            let has_same_values = intent.derivation_from(intent) == Derivation::SameValues;
            step.actions.derive(|action| has_same_values && action.kind == ActionKind::SetValue);
            Ok(())
        })?;
        Ok(true)
    }

    fn apply_list(&mut self, list: &UpdateList, ids: HashMap<TreeNode, NewIds>, derivation: Derivation) -> Result<()> {
        self.apply_with(list, ids, |step| {
            let has_inserts = list.edits().iter().any(|edit| edit.new_nodes().next().is_some());
            step.actions.keep_reads(|action| match derivation {
                Derivation::None => false,
                Derivation::SameValues => action.kind == ActionKind::SetValue,
                // A delete keeps what it read only as a part of a move.
                Derivation::Recomputed => action.kind != ActionKind::Delete || has_inserts,
            });
            Ok(())
        })
    }

    fn apply_with(
        &mut self,
        list: &UpdateList,
        ids: HashMap<TreeNode, NewIds>,
        finish: impl FnOnce(&mut Step<'_>) -> Result<()>,
    ) -> Result<()> {
        let (meter, mut spent) = (self.meter(), 0);
        let outcome = self.change(|step, _| {
            step.ids = ids;
            meter.measure(&mut spent, || step.apply(list.edits(), Node::as_stored)).and_then(|()| finish(step))
        });
        self.steps.update(|steps| steps + spent);
        outcome
    }

    /// Works out what saving some content takes.
    pub fn plan_save(&self, request: &Request<'_>) -> Result<Save> {
        // Only a serializable transaction depends on all that was compared.
        self.snapshot(false).root(request.document).and_then(|root| request.plan(&root))
    }

    /// Merges a save's differences with the document as it is, and gives the number of nodes changed. Where both
    /// changed the same thing it fails, unless it `overwrites`.
    pub fn apply_patch(&mut self, document: &str, patch: &Patch, seed: u64, overwrites: bool) -> Result<u64> {
        let snapshot = self.snapshot(true);
        let root = snapshot.follow(patch.document(), document)?.map_or_else(|| snapshot.root(document), Ok)?;
        let merged = self.metered(|| patch.merge(&root, seed))?;
        if !overwrites {
            merged.refuse_clashes(&self.snapshot(false).root(root.document_name())?)?;
        }
        let Merge { edits, ids, doctype, clashes, count, .. } = merged;
        let list = UpdateList::checked(edits, count)?.ok_or_else(Error::unmergeable)?;
        self.apply_with(&list, ids, |step| {
            doctype.map_or(Ok(()), |doctype| step.set_doctype(&root, doctype.as_ref()))?;
            step.actions.derive(|_| true);
            step.note_clashes(&root, clashes);
            Ok(())
        })?;
        Ok(count)
    }
}
