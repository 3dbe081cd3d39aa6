//! From the matched elements of a save's three versions to its patch.

use super::matching::Matching;
use super::patch::{Change, NewElement, Patch};
use super::source::Source;
use super::tokens::{Item, Token, Tokenizer};
use super::window::{Window, items};
use crate::model::{NodeKind, QName, StartTag, TreeNode};
use crate::store::{ElementId, StoredNode};
use crate::xml::Doctype;
use crate::{Result, interrupt};
use foldhash::{HashMap, HashSet};
use std::hash::Hash;

struct Differ<'a> {
    base: &'a Source,
    content: &'a Source,
    stored: &'a Source,
    ours: Matching,
    theirs: &'a Matching,
    /// The content's index of each new element, by its number.
    new: Vec<u32>,
}

/// `target` is the document node or the element that is saved.
pub(super) fn patch(
    target: &StoredNode,
    base: &Source,
    (content, ours): (&Source, Matching),
    (stored, theirs): (&Source, &Matching),
) -> Result<Patch> {
    let mut differ = Differ { base, content, stored, ours, theirs, new: Vec::new() };
    differ.renew_changed_and_gone()?;
    let is_document = target.kind() == NodeKind::Document;
    let doctype =
        Some([base, content].map(|source| doctype_of(source, stored))).filter(|[old, new]| is_document && old != new);
    let (changes, new, deleted, moved) = Default::default();
    let mut patch = Patch { document: target.document(), doctype, changes, new, deleted, moved };
    for (old, new) in differ.changed() {
        if let Some(change) = differ.theirs.new_of(old).map(|_| differ.change(old, new)).transpose()?.flatten() {
            patch.changes.push(change);
        }
    }
    while let Some(&index) = differ.new.get(patch.new.len()) {
        patch.new.push(differ.new_element(index)?);
    }
    differ.list_deleted(&mut patch)?;
    patch.moved = moved_elements(&patch);
    Ok(patch)
}

/// The elements that a patch puts anywhere.
fn moved_elements(patch: &Patch) -> Vec<ElementId> {
    let added = patch.changes.iter().flat_map(|change| &change.windows).flat_map(Window::added).flatten();
    let placed = added.chain(patch.new.iter().flat_map(|new| &new.children));
    let mut moved: Vec<_> =
        placed.filter_map(|token| if let Item::Element(id) = &token.item { Some(id.clone()) } else { None }).collect();
    moved.sort();
    moved
}

/// The keys whose values differ, with both values.
fn differences<K: Clone, I: Eq + Hash>(
    old: &[(K, String)],
    new: &[(K, String)],
    identity: impl Fn(&K) -> I,
) -> Vec<(K, [Option<String>; 2])> {
    let [before, after] =
        [old, new].map(|pairs| pairs.iter().map(|(key, value)| (identity(key), value)).collect::<HashMap<_, _>>());
    let removed = old.iter().filter(|(key, _)| !after.contains_key(&identity(key)));
    let set = new.iter().filter(|(key, value)| before.get(&identity(key)) != Some(&value));
    let pair = |key: &K| [&before, &after].map(|values| values.get(&identity(key)).map(|value| (*value).clone()));
    removed.chain(set).map(|(key, _)| (key.clone(), pair(key))).collect()
}

fn tag_change(old: &StartTag, new: &StartTag) -> Change {
    let spelled = |name: &QName| (name.clone(), name.prefix().to_owned());
    let attributes = differences(&old.attributes, &new.attributes, spelled);
    let known: HashSet<&QName> = old.attributes.iter().map(|(name, _)| name).collect();
    let mut from_first_new = new.attributes.iter().skip_while(|(name, _)| known.contains(name));
    let is_new_before_old = from_first_new.any(|(name, _)| known.contains(name));
    Change {
        name: (spelled(&old.name) != spelled(&new.name)).then(|| [old.name.clone(), new.name.clone()]),
        namespaces: differences(&old.namespaces, &new.namespaces, String::clone),
        order: new.attributes.iter().filter(|_| is_new_before_old).map(|(name, _)| name.clone()).collect(),
        attributes,
        ..Change::default()
    }
}

fn tokens(source: &Source, index: u32, mut element: impl FnMut(u32) -> Result<Item>) -> Result<Vec<Token>> {
    let mut tokens = Tokenizer::new();
    for child in source.children(index) {
        match child.kind() {
            NodeKind::Text => tokens.push_text(&child.text()),
            NodeKind::Element => tokens.push(element(child.index())?),
            _ => tokens.push(Item::of_tree_leaf(&child)),
        }
    }
    Ok(tokens.finish())
}

impl Differ<'_> {
    /// The pairs of an element of the base and its partner in the content that are not equal.
    fn changed(&self) -> Vec<(u32, u32)> {
        let (mut changed, mut old) = (Vec::new(), 0);
        while old < self.base.len() {
            interrupt::poll();
            match self.ours.new_of(old) {
                Some(new) if self.base.is_same(old, self.content, new) => old = self.base.node(old).end() - 1,
                Some(new) => changed.push((old, new)),
                None => {}
            }
            old += 1;
        }
        changed
    }

    /// An element that the caller has changed and another has deleted becomes a new one, in the place of the old.
    /// That is a clash, and if the caller wins the element is back.
    fn renew_changed_and_gone(&mut self) -> Result<()> {
        for (old, new) in self.changed().into_iter().filter(|&(old, _)| self.theirs.new_of(old).is_none()) {
            let partner = |child| Ok(self.ours.old_of(child).map_or(Item::New(child), Item::Gone));
            let (before, after) =
                (tokens(self.base, old, |child| Ok(Item::Gone(child)))?, tokens(self.content, new, partner)?);
            let tag =
                self.base.start_tag(old).zip(self.content.start_tag(new)).map(|(old, new)| tag_change(&old, &new));
            let mut element = old;
            while (tag.as_ref().is_some_and(Change::is_substantial) || items(&before) != items(&after))
                && self.theirs.new_of(element).is_none()
                && self.ours.new_of(element).is_some()
            {
                self.ours.unpair(element);
                element = self.base.parent(element);
            }
        }
        Ok(())
    }

    /// Of an element of the base.
    fn id(&self, old: u32) -> Result<Option<ElementId>> {
        self.theirs.new_of(old).map(|stored| self.stored.id(stored)).transpose()
    }

    fn old_item(&self, old: u32) -> Result<Item> {
        Ok(self.id(old)?.map_or(Item::Gone(old), Item::Element))
    }

    fn new_item(&mut self, new: u32, is_in_new_element: bool) -> Result<Item> {
        match self.ours.old_of(new).map(|old| self.old_item(old)).transpose()? {
            Some(Item::Gone(_)) if is_in_new_element => {}
            Some(item) => return Ok(item),
            None => {}
        }
        self.new.push(new);
        Ok(Item::New(self.new.len() as u32 - 1))
    }

    fn change(&mut self, old: u32, new: u32) -> Result<Option<Change>> {
        let tags = self.base.start_tag(old).zip(self.content.start_tag(new));
        let change = tags.map(|(old, new)| tag_change(&old, &new)).unwrap_or_default();
        // Most changed elements are only the ancestors of a change, and may have many children.
        let is_alike = |(own, its): (TreeNode, TreeNode)| match own.kind() {
            NodeKind::Element => self.ours.new_of(own.index()) == Some(its.index()),
            _ => self.base.exact(own.index()) == self.content.exact(its.index()),
        };
        let has_same_children = self.base.children(old).count() == self.content.children(new).count()
            && self.base.children(old).zip(self.content.children(new)).all(is_alike);
        let mut windows = Vec::new();
        if !has_same_children {
            let before = tokens(self.base, old, |child| self.old_item(child))?;
            windows = Window::between(&before, &tokens(self.content, new, |child| self.new_item(child, false))?);
        }
        if windows.is_empty() && !change.changes_tag() {
            return Ok(None);
        }
        Ok(Some(Change { element: if old == 0 { None } else { self.id(old)? }, windows, ..change }))
    }

    fn new_element(&mut self, index: u32) -> Result<NewElement> {
        interrupt::poll();
        let (content, mut children) = (self.content, Vec::new());
        for child in content.children(index) {
            let item = match child.kind() {
                NodeKind::Text => Item::Word(child.text().into_owned()),
                NodeKind::Element => self.new_item(child.index(), true)?,
                _ => Item::of_tree_leaf(&child),
            };
            children.push(Token { space: String::new(), item });
        }
        Ok(NewElement {
            tag: content.start_tag(index).expect("it is an element"),
            children,
            hash: content.loose(index),
        })
    }

    fn list_deleted(&self, patch: &mut Patch) -> Result<()> {
        let is_kept = |old: u32| self.ours.new_of(old).is_some();
        for old in (1..self.base.len()).filter(|&old| !is_kept(old) && self.base.is_element(old)) {
            if let Some(id) = is_kept(self.base.parent(old)).then(|| self.id(old)).transpose()?.flatten() {
                let is_moved_out =
                    |inner| is_kept(inner) && self.base.is_element(inner) && self.theirs.new_of(inner).is_some();
                patch.deleted.push((id, self.base.loose_without(old, is_moved_out)));
            }
        }
        Ok(())
    }
}

/// A document is read without its DTD, so one that is saved without any keeps the ID attributes that it has.
fn doctype_of(source: &Source, stored: &Source) -> Option<Doctype> {
    let mut doctype = source.doctype().cloned();
    let kept = stored.doctype().map(|stored| &stored.id_attributes).filter(|kept| !kept.is_empty());
    if let Some(kept) = kept.filter(|_| doctype.as_ref().is_none_or(|own| own.id_attributes.is_empty())) {
        doctype.get_or_insert_default().id_attributes = kept.clone();
    }
    doctype
}
