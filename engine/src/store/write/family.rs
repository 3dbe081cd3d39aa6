//! Applying edits, one parent at a time.
//!
//! The edits of an element and of its members make a *family*. It takes in the members next to each
//! edit, since they decide which text merges and which labels are free, and no others. So an edit among
//! a million siblings reads three of them.

use super::Step;
use super::nodes::{New, Rewrite};
use super::text::{Merger, Piece};
use crate::document::DocumentId;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::model::{Edit, NodeKind, TreeNode};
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
        let (reader, range) = (self.node.reader.clone(), [self.node.start(), self.node.end()]);
        match self.edit {
            None => merger.keep(self.node, None, None)?,
            Some(edit) if edit.removal.is_some() => {
                step.overwrite(&reader, range.each_ref(), cause::ANY)?;
                merger.remove(range);
            }
            Some(Edit { name, value, .. }) => {
                let causes = cause::of(name.is_some(), value.is_some()) | value.as_ref().map_or(0, |_| cause::INSERTED);
                step.overwrite(&reader, [&range[0]; 2], causes)?;
                merger.keep(self.node, name.as_ref(), value.as_deref())?;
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
    has_edited_children: bool,
}

impl<'a, T> Family<'a, T> {
    fn among<'m>(families: &'m mut BTreeMap<(DocumentId, Label), Self>, parent: &StoredNode) -> &'m mut Self {
        families.entry((parent.document(), parent.start())).or_insert_with(|| {
            let (members, first, last) = Default::default();
            Self { parent: parent.clone(), members, edit: None, first, last, has_edited_children: false }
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
        if may_go || !edit.before.is_empty() {
            let left = self.parent.member_before(&target.start())?;
            self.join(step, left.as_ref(), Some(target));
        }
        if may_go || !edit.after.is_empty() {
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
        if !edit.last.is_empty() {
            let left = self.parent.member_before(&self.parent.end())?;
            self.join(step, left.as_ref(), None);
        }
        self.has_edited_children |= edit.value.is_some() || !edit.first.is_empty() || !edit.last.is_empty();
        self.first.extend(&edit.first);
        self.last.extend(&edit.last);
        if edit.name.is_some() || edit.value.is_some() || !edit.attributes.is_empty() || !edit.namespaces.is_empty() {
            self.edit = Some(edit);
        }
        Ok(())
    }

    fn new_value(&self) -> Option<&'a str> {
        self.edit.and_then(|edit| edit.value.as_deref())
    }

    /// The members as they will be.
    fn merge(&mut self, step: &mut Step<'_>) -> Result<Merger<'a>> {
        let (mut merger, reader) = (Merger::default(), self.parent.reader.clone());
        let (attributes, children): (Vec<_>, Vec<_>) = std::mem::take(&mut self.members)
            .into_values()
            .partition(|member| member.node.kind() == NodeKind::Attribute);
        attributes.into_iter().try_for_each(|member| member.pass(step, &mut merger))?;
        let new_attributes = self.edit.iter().flat_map(|edit| &edit.attributes);
        merger.pieces.extend(new_attributes.map(|(name, value)| Piece::New(New::Attribute(name, value))));
        if let Some(value) = self.new_value() {
            step.depends_on(reader.id, [&self.parent.start(), &self.parent.end()]);
            if let (Some(first), Some(last)) = (children.first(), self.parent.member_before(&self.parent.end())?) {
                step.overwrite(&reader, [&first.node.start(), &last.end()], cause::ANY)?;
                merger.remove([first.node.start(), last.end()]);
            }
            merger.add_text(value, None)?;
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

        let (mut left, mut new, mut removed) = (start, Vec::new(), None::<[Label; 2]>);
        for piece in merger.pieces {
            steps::pass(TURN_STEPS)?;
            match piece {
                Piece::New(content) => new.push(content),
                Piece::Removed([first, last]) => removed = Some([removed.map_or(first, |[first, _]| first), last]),
                Piece::Kept { node, name, value, causes } => {
                    self.fill_gap(step, [&left, &node.start()], &std::mem::take(&mut new), removed.take())?;
                    if name.is_some() || value.is_some() {
                        step.rewrite(&node, &Rewrite { name, value: value.as_deref(), content: None, causes })?;
                    }
                    left = if node.kind() == NodeKind::Element { node.end() } else { node.start() };
                }
            }
        }
        self.fill_gap(step, [&left, &end], &new, removed)
    }

    fn fill_gap(
        &self,
        step: &mut Step<'_>,
        gap: [&Label; 2],
        new: &[New<'_>],
        removed: Option<[Label; 2]>,
    ) -> Result<()> {
        if let Some([first, last]) = removed {
            step.remove(&self.parent.reader, [&first, &last])?;
        }
        if new.is_empty() { Ok(()) } else { step.insert(&self.parent, gap, new) }
    }

    fn rewrite_parent(&self, step: &mut Step<'_>, content: Option<Content<'_>>) -> Result<()> {
        let name = self.edit.and_then(|edit| edit.name.as_ref());
        let added = self.edit.map_or(&[][..], |edit| &edit.namespaces);
        if name.is_none() && added.is_empty() && content.is_none() {
            return Ok(());
        }
        steps::pass(self.parent.record()?.value.map_or(0, str::len) * (1 + added.len()) / steps::SCANNED_BYTES)?;
        let kept = split_declarations(self.parent.record()?.value)
            .filter(|old| added.iter().all(|(prefix, _)| prefix != old.prefix));
        let declarations = join_declarations(kept.chain(added.iter().map(|(prefix, uri)| Namespace { prefix, uri })));
        let value = declarations.as_deref().filter(|_| !added.is_empty());

        let overwritten = cause::of(name.is_some(), self.new_value().is_some());
        if overwritten != 0 {
            step.overwrite(&self.parent.reader, [&self.parent.start(); 2], overwritten)?;
        }
        // Any other new value has a text node whose version names its writer.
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
            self.footprint.add_document(target.document_name());
            self.depends_on(target.document(), [&target.start(); 2]);
            self.note_sets(&target, parent.as_ref(), edit);
            self.note_meaning(&target, edit)?;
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
