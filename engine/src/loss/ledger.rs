//! The recent writes that still stand, by where they stand.
//!
//! Each entry's actions are entered in order. One that takes content away closes the writes in its range. Such a
//! write is *lost* unless the action's author had seen it, or it lives on in what the action wrote.
//!
//! ```text
//! paris   set /t to "a"            stands
//! tokyo   set /t to concat(/t, "b")    read it, so it lives on
//! lima    set /t to "c"            had seen neither: both are lost
//! ```

use super::{Loss, Past};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::store::{Action, ActionKind, Actions, Clash, DocumentId, StoredNode};
use crate::{Place, Result, interrupt};
use std::collections::{BTreeMap, BTreeSet};

/// For each of so many writers, the element of a clash is read twice.
const MOST_LOSERS: usize = 16;

struct Write {
    writer: Place,
    kind: ActionKind,
    target: Label,
    /// Where it stood at its writer's place.
    position: Label,
}

#[derive(Default)]
pub struct Ledger {
    writes: BTreeMap<(DocumentId, Label), Vec<Write>>,
    /// The last entry that was entered.
    upto: Place,
    /// The number of positions after purged writes were last dropped.
    trimmed_length: usize,
}

/// One entry, while it is entered.
struct Entering<'a> {
    past: &'a Past,
    place: Place,
    actions: &'a Actions,
    /// Whether the author had seen the entry at a place.
    has_seen: &'a dyn Fn(Place) -> bool,
}

impl Ledger {
    /// The place after which entries are still to be entered, given how far history is purged.
    pub fn resume(&mut self, purged: Place) -> Place {
        if self.upto < purged {
            *self = Self { upto: purged, ..Self::default() };
        } else if self.writes.len() > 2 * self.trimmed_length {
            self.writes.retain(|_, writes| {
                writes.retain(|write| write.writer > purged);
                !writes.is_empty()
            });
            self.trimmed_length = self.writes.len();
        }
        self.upto
    }

    /// Gives the writes that an entry has made lost, each with its writer. `seen` is the last place up to which the
    /// author had seen everything; without it the losses are not wanted. Purged entries must count as seen.
    pub fn enter(
        &mut self,
        past: &Past,
        (place, actions): (Place, &Actions),
        has_seen: &dyn Fn(Place) -> bool,
        seen: Option<&dyn Fn() -> Result<Place>>,
    ) -> Result<Vec<(Place, Loss)>> {
        let (entering, mut losses) = (Entering { past, place, actions, has_seen }, Vec::new());
        if let Some(seen) = seen {
            for clash in &actions.clashes {
                let loss = entering.of_clash(clash, seen()?)?;
                losses.extend(self.losers(&entering, clash)?.into_iter().map(|loser| (loser, loss.clone())));
            }
        }
        for action in &actions.list {
            interrupt::poll();
            let mut standing = Vec::new();
            for (position, write) in self.take(action) {
                let is_derived = || action.derived_from.iter().any(|[from, to]| (from..=to).contains(&&position));
                if write.writer == place || has_seen(write.writer) {
                    continue;
                }
                if (is_derived() && write.kind != ActionKind::Delete) || entering.lives_on(&write, action)? {
                    standing.push(write);
                } else if seen.is_some() {
                    losses.extend(entering.of_write(&write, action.document)?.map(|loss| (write.writer, loss)));
                }
            }
            let (kind, target, position) = (action.kind, action.target.clone(), action.position().clone());
            let writes = self.writes.entry((action.document, position.clone())).or_default();
            // A replacement has an action of its own, as an insert.
            let kind = if kind == ActionKind::Replace { ActionKind::Delete } else { kind };
            writes.extend(standing.into_iter().chain([Write { writer: place, kind, target, position }]));
        }
        self.upto = place;
        Ok(losses)
    }

    /// Takes out the writes that an action closes.
    fn take(&mut self, action: &Action) -> Vec<(Label, Write)> {
        let own = [action.target.clone(), action.target.successor()];
        let Some([from, to]) = action.over.clone().or((action.kind == ActionKind::Rename).then_some(own)) else {
            return Vec::new();
        };
        let is_closed = |write: &Write| match action.kind {
            ActionKind::Rename => write.kind == ActionKind::Rename,
            ActionKind::SetValue => write.kind != ActionKind::Rename || write.target != action.target,
            _ => true,
        };
        let mut taken = Vec::new();
        let emptied =
            self.writes.extract_if((action.document, from)..(action.document, to), |(_, position), writes| {
                taken.extend(writes.extract_if(.., |write| is_closed(write)).map(|write| (position.clone(), write)));
                writes.is_empty()
            });
        emptied.for_each(drop);
        taken
    }

    /// The writers whom a save has overwritten unseen, or else the save itself. It tells words apart and the ledger
    /// only nodes, so among several it takes those who brought in a lost word, or else the last.
    fn losers(&self, entering: &Entering<'_>, clash: &Clash) -> Result<Vec<Place>> {
        let Some([from, to]) = clash.theirs.clone() else { return Ok(vec![entering.place]) };
        let within = self.writes.range((clash.document, from)..(clash.document, to)).flat_map(|(_, writes)| writes);
        let unseen: BTreeSet<Place> = within.map(|write| write.writer).filter(|&at| !(entering.has_seen)(at)).collect();
        let (lost, mut losers) = (words(clash.lost.as_deref().unwrap_or_default()), Vec::new());
        for &writer in unseen.iter().rev().take(if unseen.len() > 1 { MOST_LOSERS } else { 0 }) {
            let (before, after) = (entering.words_at(writer.just_before(), clash)?, entering.words_at(writer, clash)?);
            losers.extend(lost.keys().any(|word| after.get(word) > before.get(word)).then_some(writer));
        }
        if losers.is_empty() {
            losers.push(unseen.last().copied().unwrap_or(entering.place));
        }
        Ok(losers)
    }
}

/// How often a text has each word.
fn words(text: &str) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for word in text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()) {
        *counts.entry(word.to_owned()).or_default() += 1;
    }
    counts
}

impl Entering<'_> {
    fn root(&self, place: Place, document: DocumentId) -> Result<Option<StoredNode>> {
        self.past.root(place, document, self.actions.names.get(&document).map_or("", String::as_str))
    }

    /// The node that a write left, or that it deleted.
    fn node_of(&self, write: &Write, document: DocumentId) -> Result<Option<StoredNode>> {
        let Some(root) = self
            .root(if write.kind == ActionKind::Delete { write.writer.just_before() } else { write.writer }, document)?
        else {
            return Ok(None);
        };
        match write.kind {
            ActionKind::Insert | ActionKind::SetValue => root.node_or_text_at(&write.target),
            _ => root.find(&write.target),
        }
    }

    /// Whether the state after an action is still what a write meant.
    fn lives_on(&self, write: &Write, action: &Action) -> Result<bool> {
        let is_delete = write.kind == ActionKind::Delete;
        let root = self.root(self.place, action.document)?.filter(|_| action.kind != ActionKind::Delete);
        let label = if action.kind == ActionKind::Replace { action.position() } else { &action.target };
        let Some(new) = root.map(|root| root.find(label)).transpose()?.flatten() else { return Ok(is_delete) };
        let Some(old) = self.node_of(write, action.document)? else { return Ok(is_delete) };
        Ok(match action.kind {
            ActionKind::Rename => old.name() == new.name(),
            // Text that was deleted has come back with any new value, but text that was replaced has not.
            ActionKind::SetValue if is_delete => {
                old.kind() != NodeKind::Text || write.position != write.target || new.text()?.is_empty()
            }
            ActionKind::SetValue => {
                let is_value = write.kind == ActionKind::SetValue || old.kind() != NodeKind::Element;
                is_value && old.text()? == new.text()?
            }
            _ => has_copy(&new, &old)? != is_delete,
        })
    }

    fn of_write(&self, write: &Write, document: DocumentId) -> Result<Option<Loss>> {
        let Some(node) = self.node_of(write, document)? else {
            // Empty text is no node, and a transaction may have undone its own insert.
            let before =
                self.root(write.writer.just_before(), document)?.filter(|_| write.kind == ActionKind::SetValue);
            let blanked = before.map(|root| root.find(&write.target)).transpose()?.flatten();
            return blanked.map(|text| Loss::at(&text, Some(String::new()))).transpose();
        };
        let content = match write.kind {
            ActionKind::Insert => Some(node.content()?),
            ActionKind::SetValue => Some(node.inner_content()?),
            ActionKind::Rename => node.name().map(|name| format!("the name {name}")),
            ActionKind::Delete | ActionKind::Replace => None,
        };
        Loss::at(&node, content).map(Some)
    }

    fn words_at(&self, place: Place, clash: &Clash) -> Result<BTreeMap<String, usize>> {
        let node = self.root(place, clash.document)?.map(|root| root.resolve(&clash.at)).transpose()?.flatten();
        Ok(words(&node.map(|node| node.content()).transpose()?.unwrap_or_default()))
    }

    fn of_clash(&self, clash: &Clash, seen: Place) -> Result<Loss> {
        let name = self.actions.names.get(&clash.document).map_or("", String::as_str);
        let node = self.past.find(&[self.place.just_before(), seen], (clash.document, name), &clash.at)?;
        Ok(Loss {
            document: name.to_owned(),
            steps: node.map(|node| node.path()).transpose()?,
            content: clash.lost.clone(),
        })
    }
}

/// Whether a subtree has a node that is equal to another.
fn has_copy(subtree: &StoredNode, node: &StoredNode) -> Result<bool> {
    let (uri, local) = node.name().map(|name| (name.uri().into(), name.local().into())).unzip();
    let (test, content) = (NodeTest { kind: Some(node.kind()), uri, local }, node.content()?);
    let below = subtree.below(None, node.kind() == NodeKind::Attribute, &test);
    for candidate in subtree.axis(Axis::Itself, &test).chain(below) {
        if candidate?.content()? == content {
            return Ok(true);
        }
    }
    Ok(false)
}
