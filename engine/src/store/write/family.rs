//! Applying edits, one parent at a time.
//!
//! The edits of an element and of its members make a *family*. It takes in the members next to each
//! edit, since they decide which text merges and which labels are free, and no others. So an edit among
//! a million siblings reads three of them, and an append that starts with no text reads none.

use super::gap::Gap;
use super::nodes::{New, Rewrite};
use super::text::{Merger, Piece};
use super::{Action, ActionKind, Step};
use crate::document::DocumentId;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::model::{Edit, NodeKind, Removal, TreeNode};
use crate::store::identity::tag_text;
use crate::store::read::StoredNode;
use crate::store::record::{Content, join_declarations, split_declarations};
use crate::store::version::cause;
use crate::xml::Namespace;
use crate::{Result, steps};
use std::collections::BTreeMap;

/// An edit or a member, in each pass over them.
const TURN_STEPS: usize = 20;

struct Member<'a, T> {
    node: StoredNode,
    /// The member before it is in the family too, or it is the first.
    is_adjacent: bool,
    before: Vec<&'a TreeNode>,
    after: Vec<&'a TreeNode>,
    /// The edit that removes it, or changes it if it is a leaf.
    edit: Option<&'a Edit<T>>,
}

impl<'a, T> Member<'a, T> {
    fn pass(self, step: &mut Step<'_>, merger: &mut Merger<'a>) -> Result<()> {
        steps::pass(TURN_STEPS)?;
        if !self.is_adjacent {
            merger.skip();
        }
        merger.add(&self.before)?;
        let Self { node, edit, .. } = self;
        match edit {
            None => merger.keep(node, None, None)?,
            Some(Edit { removal: Some(removal), .. }) => {
                let kind = if *removal == Removal::Replaced { ActionKind::Replace } else { ActionKind::Delete };
                merger.remove([node.start(), node.end()], Some(Action::over(kind, &node, node.extent()?)));
            }
            Some(Edit { name, value, .. }) => {
                if name.is_some() {
                    step.record(Action::new(node.document(), ActionKind::Rename, node.start()));
                }
                if value.is_some() {
                    step.record(Action::over(ActionKind::SetValue, &node, node.extent()?));
                }
                merger.keep(node, name.as_ref(), value.as_deref())?;
            }
        }
        merger.add(&self.after)
    }
}

struct Family<'a, T> {
    parent: StoredNode,
    members: BTreeMap<Label, Member<'a, T>>,
    /// The edit that renames the parent, or gives it attributes or a value.
    edit: Option<&'a Edit<T>>,
    first: Vec<&'a TreeNode>,
    last: Vec<&'a TreeNode>,
    /// The stem of `last`, if that goes into the parent's tail.
    tail: Option<Label>,
    /// The action of the parent's new value, until its text has a label.
    value_action: Option<Action>,
    has_edited_children: bool,
}

impl<'a, T> Family<'a, T> {
    fn among<'m>(families: &'m mut BTreeMap<(DocumentId, Label), Self>, parent: &StoredNode) -> &'m mut Self {
        families.entry((parent.document(), parent.start())).or_insert_with(|| {
            let (members, first, last) = Default::default();
            Self {
                parent: parent.clone(),
                members,
                edit: None,
                first,
                last,
                tail: None,
                value_action: None,
                has_edited_children: false,
            }
        })
    }

    fn member(&mut self, node: &StoredNode) -> &mut Member<'a, T> {
        let (before, after) = Default::default();
        self.members.entry(node.start()).or_insert(Member {
            node: node.clone(),
            is_adjacent: false,
            before,
            after,
            edit: None,
        })
    }

    /// Takes in the members on both sides of a gap, and makes the step depend on their being there.
    fn join(&mut self, step: &mut Step<'_>, left: Option<&StoredNode>, right: Option<&StoredNode>) {
        let first = left.map_or(self.parent.start(), StoredNode::start);
        let last = right.map_or(self.parent.end(), StoredNode::start);
        for topic in [Topic::CHILDREN, Topic::kind(NodeKind::Attribute)] {
            step.footprint.add(
                Access::Incidental,
                self.parent.document(),
                topic,
                self.parent.depth() + 1,
                [&first, &last],
            );
        }
        if let Some(left) = left {
            self.member(left);
        }
        if let Some(right) = right {
            self.member(right).is_adjacent = true;
        }
    }

    fn add_member_edit(&mut self, step: &mut Step<'_>, target: &StoredNode, edit: &'a Edit<T>) -> Result<()> {
        let is_changed_leaf = target.kind() != NodeKind::Element && (edit.name.is_some() || edit.value.is_some());
        let may_go = edit.removal.is_some() || (target.kind() == NodeKind::Text && edit.value.as_deref() == Some(""));
        // The neighbours of a text node bound its extent.
        let needs_neighbours = may_go || (target.kind() == NodeKind::Text && edit.value.is_some());
        if needs_neighbours || !edit.before.is_empty() {
            let left = self.parent.member_before(&target.start())?;
            self.join(step, left.as_ref(), Some(target));
        }
        if needs_neighbours || !edit.after.is_empty() {
            let right = self.parent.member_after(&target.end())?;
            self.join(step, Some(target), right.as_ref());
        }
        self.has_edited_children |= target.kind() != NodeKind::Attribute;
        let member = self.member(target);
        member.before.extend(&edit.before);
        member.after.extend(&edit.after);
        member.edit = member.edit.or((is_changed_leaf || may_go).then_some(edit));
        Ok(())
    }

    fn add_own_edit(&mut self, step: &mut Step<'_>, edit: &'a Edit<T>) -> Result<()> {
        if edit.value.is_some() || !edit.attributes.is_empty() || !edit.first.is_empty() {
            let mut left: Option<StoredNode> = None;
            loop {
                steps::pass(TURN_STEPS)?;
                let right = self.parent.member_after(&left.as_ref().map_or(self.parent.start(), StoredNode::end))?;
                self.join(step, left.as_ref(), right.as_ref());
                left = right.filter(|member| member.kind() == NodeKind::Attribute);
                if left.is_none() {
                    break;
                }
            }
        }
        if self.last.is_empty() && edit.last.first().is_some_and(|node| node.kind() != NodeKind::Text) {
            self.tail = step.tail_stem(&self.parent);
        }
        if !edit.last.is_empty() && self.tail.is_none() {
            let left = self.parent.member_before(&self.parent.end())?;
            self.join(step, left.as_ref(), None);
        }
        self.has_edited_children |= edit.value.is_some() || !edit.first.is_empty() || !edit.last.is_empty();
        self.first.extend(&edit.first);
        self.last.extend(&edit.last);
        let declares = !edit.namespaces.is_empty() || edit.drops_namespaces;
        if edit.name.is_some() || edit.value.is_some() || !edit.attributes.is_empty() || declares {
            self.edit = Some(edit);
        }
        Ok(())
    }

    fn new_value(&self) -> Option<&'a str> {
        self.edit.and_then(|edit| edit.value.as_deref())
    }

    /// The members as they will be.
    fn merge(&mut self, step: &mut Step<'_>) -> Result<Merger<'a>> {
        let mut merger = Merger::default();
        let (attributes, children): (Vec<_>, Vec<_>) = std::mem::take(&mut self.members)
            .into_values()
            .partition(|member| member.node.kind() == NodeKind::Attribute);
        let attributes_end = attributes.last().map_or(self.parent.start(), |member| member.node.end());
        attributes.into_iter().try_for_each(|member| member.pass(step, &mut merger))?;
        let new_attributes = self.edit.iter().flat_map(|edit| &edit.attributes);
        merger.pieces.extend(new_attributes.map(|(name, value)| Piece::New(New::Attribute(name, value))));
        if let Some(value) = self.new_value() {
            let (start, end) = (self.parent.start(), self.parent.end());
            step.depends_on(self.parent.document(), [&start, &end]);
            let over = [attributes_end.successor(), end.successor()];
            let action = Action { result: Some(end.clone()), ..Action::over(ActionKind::SetValue, &self.parent, over) };
            if let (Some(first), Some(last)) = (children.first(), self.parent.member_before(&end)?) {
                merger.remove([first.node.start(), last.end()], None);
            }
            self.value_action = Some(action);
            merger.add_text(value)?;
        } else {
            merger.add(&self.first)?;
            children.into_iter().try_for_each(|member| member.pass(step, &mut merger))?;
            merger.add(&self.last)?;
        }
        Ok(merger)
    }

    fn apply(mut self, step: &mut Step<'_>) -> Result<()> {
        let (start, end) = (self.parent.start(), self.parent.end());
        step.depends_on(self.parent.document(), [&start; 2]);
        let merger = self.merge(step)?;

        // A simple element has at most one child, so the family holds all that there are.
        let is_listed_anew = self.new_value().is_some() || (self.parent.slot().is_simple && self.has_edited_children);
        let text = if is_listed_anew { merger.simple_value()? } else { None };
        let content = is_listed_anew.then(|| text.as_deref().map_or(Content::COMPLEX, Content::of));
        self.rewrite_parent(step, content)?;

        let mut gap = Gap::after(start);
        for piece in merger.pieces {
            steps::pass(TURN_STEPS)?;
            match piece {
                Piece::New(content) => gap.new.push(content),
                Piece::Removed([first, last], action) => {
                    gap.removed = Some([gap.removed.map_or(first, |[first, _]| first), last]);
                    gap.actions.extend(action);
                }
                Piece::Kept { node, name, value, causes, has_gained } => {
                    let next = Gap::after(if node.kind() == NodeKind::Element { node.end() } else { node.start() });
                    std::mem::replace(&mut gap, next).fill(step, &self.parent, &node.start(), None)?;
                    if name.is_some() || value.is_some() {
                        step.rewrite(&node, &Rewrite { name, value: value.as_deref(), content: None, causes })?;
                    }
                    if has_gained {
                        step.record(Action::new(node.document(), ActionKind::Insert, node.start()));
                    }
                }
            }
        }
        gap.actions.extend(self.value_action);
        gap.fill(step, &self.parent, &end, self.tail)
    }

    fn rewrite_parent(&self, step: &mut Step<'_>, content: Option<Content<'_>>) -> Result<()> {
        let name = self.edit.and_then(|edit| edit.name.as_ref());
        let added = self.edit.map_or(&[][..], |edit| &edit.namespaces);
        let drops = self.edit.is_some_and(|edit| edit.drops_namespaces);
        if name.is_none() && added.is_empty() && !drops && content.is_none() {
            return Ok(());
        }
        let old = self.parent.record()?.value;
        steps::pass(old.map_or(0, str::len) * (1 + added.len()) / steps::SCANNED_BYTES)?;
        let kept = split_declarations(old).filter(|old| !drops && added.iter().all(|(prefix, _)| prefix != old.prefix));
        let declarations = join_declarations(kept.chain(added.iter().map(|(prefix, uri)| Namespace { prefix, uri })));
        let value = (drops || !added.is_empty()).then(|| declarations.unwrap_or_default() + tag_text(old));
        let value = value.as_deref();

        if name.is_some() {
            step.record(Action::new(self.parent.document(), ActionKind::Rename, self.parent.start()));
        }
        let causes = cause::of(name.is_some(), self.new_value() == Some(""));
        step.rewrite(&self.parent, &Rewrite { name, value, content, causes })
    }
}

impl Step<'_> {
    /// The targets must come from the snapshot that this step follows. Those that are not `stored` are passed over.
    pub fn apply<T>(&mut self, edits: &[Edit<T>], stored: impl Fn(&T) -> Option<&StoredNode>) -> Result<()> {
        let mut families = BTreeMap::new();
        for edit in edits {
            steps::take(TURN_STEPS)?;
            let Some(target) = stored(&edit.target) else { continue };
            let target = target.resolved()?;
            let is_leaf = !target.slot().kind.is_container();
            let is_member_edit = is_leaf || edit.removal.is_some() || !edit.before.is_empty() || !edit.after.is_empty();
            let parent = if is_member_edit { target.parent()? } else { None };
            self.name_document(target.document(), target.document_name());
            self.depends_on(target.document(), [&target.start(); 2]);
            self.note_sets(&target, parent.as_ref(), edit);
            if let Some(parent) = &parent {
                Family::among(&mut families, parent).add_member_edit(self, &target, edit)?;
            }
            if !is_leaf && edit.removal.is_none() {
                Family::among(&mut families, &target).add_own_edit(self, edit)?;
            }
        }
        families.into_values().try_for_each(|family| family.apply(self))
    }
}
