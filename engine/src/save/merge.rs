//! Merges a patch with the stored elements that it names. Every mirror does this, and gets the same.

use super::element::{Element, own_namespaces};
use super::patch::{Change, Patch};
use super::source::Source;
use super::tokens::{Item, Token};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest, QName, TreeNode};
use crate::store::{Clash, ElementId, NewIds, NodeRef, StoredNode, path_text};
use crate::update::Edit;
use crate::xml::{Doctype, Sink, Writer};
use crate::{Class, Error, Result, steps};
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet, btree_map};

/// An error shows this much of each version.
const SHOWN_BYTES: usize = 2000;

pub(crate) struct Merge {
    pub edits: Vec<Edit>,
    pub ids: HashMap<TreeNode, NewIds>,
    /// `None` if it stays.
    pub doctype: Option<Option<Doctype>>,
    pub clashes: Vec<Clash>,
    /// The number of nodes changed.
    pub count: u64,
    /// For each clash, the version that was kept.
    pub kept: Vec<Option<String>>,
}

impl Merge {
    pub fn refuse_clashes(&self, root: &StoredNode) -> Result<()> {
        let (Some(clash), Some(kept)) = (self.clashes.first(), self.kept.first()) else { return Ok(()) };
        let node = root.resolve(&clash.at)?.map_or_else(
            || clash.at.parent().map_or(Ok(None), |parent| root.resolve(&parent)),
            |node| Ok(Some(node)),
        )?;
        let place =
            node.map(|node| node.path()).transpose()?.map_or("a deleted element".to_owned(), |steps| path_text(&steps));
        let show = |version: &Option<String>| match version {
            Some(text) if text.len() > SHOWN_BYTES => format!("{}...", &text[..text.floor_char_boundary(SHOWN_BYTES)]),
            Some(text) => text.clone(),
            None => "(deleted)".to_owned(),
        };
        let (yours, stored) = if clash.theirs.is_some() { (kept, &clash.lost) } else { (&clash.lost, kept) };
        let more = match self.clashes.len() - 1 {
            0 => String::new(),
            others => format!(", and {others} more"),
        };
        let message =
            format!("the save and another write both changed {place} in document \"{}\"{more}", root.document_name());
        Err(Error::new(Class::Conflict, message)
            .with_detail(format!("Yours: {}\nStored: {}", show(yours), show(stored)))
            .with_hint("Read the document again and repeat your change, or pass overwrite => true."))
    }
}

pub(super) struct Merger<'a> {
    pub patch: &'a Patch,
    pub root: &'a StoredNode,
    /// Those that change, by their labels.
    pub elements: BTreeMap<Label, Element>,
    /// The children of some new elements, by their numbers.
    pub changed_new: HashMap<u32, Vec<Token>>,
    pub merge: Merge,
}

impl Patch {
    /// `seed` gives the ids of new elements.
    pub(crate) fn merge(&self, root: &StoredNode, seed: u64) -> Result<Merge> {
        if root.document() != self.document {
            let message = format!("document \"{}\" was replaced while it was being saved", root.document_name());
            return Err(Error::new(Class::Conflict, message));
        }
        let (edits, ids, doctype, clashes, count, kept) = Default::default();
        let merge = Merge { edits, ids, doctype, clashes, count, kept };
        let mut merger =
            Merger { patch: self, root, elements: BTreeMap::new(), changed_new: HashMap::default(), merge };
        merger.merge_doctype()?;
        self.changes.iter().try_for_each(|change| merger.merge_change(change))?;
        self.deleted.iter().try_for_each(|(id, hash)| merger.delete(id, *hash))?;
        merger.take_moved()?;
        merger.into_edits(seed)
    }
}

/// Sets a value in a list of pairs. Gives theirs if both have changed it, to different values.
fn merge_value<K: PartialEq + Clone>(
    pairs: &mut Vec<(K, String)>,
    key: &K,
    [base, ours]: &[Option<String>; 2],
) -> Option<Option<String>> {
    let at = pairs.iter().position(|(known, _)| known == key);
    let theirs = at.map(|at| pairs[at].1.clone());
    match (at, ours) {
        (Some(at), Some(value)) => pairs[at] = (key.clone(), value.clone()),
        (Some(at), None) => drop(pairs.remove(at)),
        (None, _) => pairs.extend(ours.clone().map(|value| (key.clone(), value))),
    }
    (theirs != *base && theirs != *ours).then_some(theirs)
}

fn doctype_text(doctype: &Doctype) -> String {
    let mut text = String::new();
    Writer::new(&mut text).doctype(doctype).expect("a string takes any text");
    text
}

fn whole(node: &StoredNode) -> [Label; 2] {
    [node.start(), node.end().successor()]
}

fn is_below(node: &StoredNode, roots: &BTreeSet<&ElementId>) -> Result<bool> {
    let mut ancestor = node.parent()?;
    while let Some(element) = ancestor.filter(|ancestor| ancestor.kind() == NodeKind::Element) {
        steps::take(1)?;
        if roots.contains(&element.element_id()?) {
            return Ok(true);
        }
        ancestor = element.parent()?;
    }
    Ok(false)
}

impl Merger<'_> {
    pub(super) fn element(&mut self, node: &StoredNode) -> Result<&mut Element> {
        Ok(match self.elements.entry(node.start()) {
            btree_map::Entry::Occupied(known) => known.into_mut(),
            btree_map::Entry::Vacant(room) => room.insert(Element::read(node)?),
        })
    }

    /// Ours wins over theirs, which lay in `over`.
    pub(super) fn overwrite(&mut self, at: NodeRef, over: [Label; 2], ours: Option<String>, theirs: Option<String>) {
        self.merge.clashes.push(Clash { document: self.patch.document, at, theirs: Some(over), lost: theirs });
        self.merge.kept.push(ours);
    }

    /// A change of ours has nowhere to go.
    pub(super) fn lose(&mut self, change: &Change) -> Result<()> {
        if change.is_substantial() {
            let lost = self.patch.content_of(change)?;
            self.merge.clashes.push(Clash {
                document: self.patch.document,
                at: change.reference(),
                theirs: None,
                lost,
            });
            self.merge.kept.push(None);
        }
        Ok(())
    }

    fn merge_doctype(&mut self) -> Result<()> {
        let Some([base, ours]) = &self.patch.doctype else { return Ok(()) };
        let theirs = self.root.doctype()?;
        if theirs != *ours {
            if theirs != *base {
                let [ours, theirs] = [ours, &theirs].map(|doctype| doctype.as_ref().map(doctype_text));
                self.overwrite(NodeRef::Document, [Label::FIRST, Label::FIRST.successor()], ours, theirs);
            }
            (self.merge.doctype, self.merge.count) = (Some(ours.clone()), self.merge.count + 1);
        }
        Ok(())
    }

    fn merge_change(&mut self, change: &Change) -> Result<()> {
        let Some(node) = self.root.resolve(&change.reference())? else { return self.lose(change) };
        self.element(&node)?;
        let mut element = self.elements.remove(&node.start()).expect("it has been read");
        self.merge_tag(&mut element, change)?;
        self.merge_children(&mut element, change)?;
        self.elements.insert(node.start(), element);
        if !change.namespaces.is_empty() {
            self.drop_repeated_declarations(&node)?;
        }
        Ok(())
    }

    fn merge_tag(&mut self, element: &mut Element, change: &Change) -> Result<()> {
        let (Some(tag), Some(id)) = (&mut element.tag, &change.element) else { return Ok(()) };
        let start = element.node.start();
        if let Some([base, ours]) = &change.name {
            let theirs = std::mem::replace(&mut tag.name, ours.clone());
            if theirs != *base && theirs != *ours {
                let [ours, theirs] = [ours, &theirs].map(|name| Some(format!("the name {name}")));
                self.overwrite(change.reference(), [start.clone(), start.successor()], ours, theirs);
            }
        }
        for (prefix, uris) in &change.namespaces {
            merge_value(&mut tag.namespaces, prefix, uris);
            element.redeclares = true;
        }
        let content_start = element.children.first().map_or(element.node.end().successor(), StoredNode::start);
        for (name, values) in &change.attributes {
            steps::take(tag.attributes.len())?;
            if let Some(theirs) = merge_value(&mut tag.attributes, name, values) {
                let stored = element.attributes.iter().find(|stored| stored.name().as_ref() == Some(name));
                let over = stored.map_or([start.successor(), content_start.clone()], whole);
                self.overwrite(NodeRef::Attribute(id.clone(), name.clone()), over, values[1].clone(), theirs);
            }
        }
        let ranks: HashMap<&QName, usize> = change.order.iter().zip(0..).collect();
        tag.attributes.sort_by_key(|(name, _)| ranks.get(name).copied().unwrap_or(usize::MAX));
        if !change.changes_tag() {
            return Ok(());
        }
        // Each side's names agree with its own declarations, but not always with the other's.
        let mut needed = BTreeMap::new();
        let prefixed = tag.attributes.iter().map(|(name, _)| name).filter(|name| !name.prefix().is_empty());
        if prefixed.chain([&tag.name]).any(|name| *needed.entry(name.prefix()).or_insert(name.uri()) != name.uri()) {
            return Err(Error::new(Class::Conflict, "the save and another write bound one prefix to two namespaces"));
        }
        let contradicts =
            |(prefix, uri): &mut (String, String)| needed.get(&**prefix).is_some_and(|needed| needed != uri);
        element.redeclares |= tag.namespaces.extract_if(.., contradicts).count() > 0;
        Ok(())
    }

    /// Below changed declarations, those that only repeated the old ones would come to mean something.
    fn drop_repeated_declarations(&mut self, node: &StoredNode) -> Result<()> {
        for inner in node.axis(Axis::Descendant, &NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() }) {
            let inner = inner?;
            if inner.declarations()? != own_namespaces(&inner)? {
                self.element(&inner)?.redeclares = true;
            }
        }
        Ok(())
    }

    /// Those of the patch, unless changes of theirs have been carried into them.
    pub(super) fn children_of_new(&self, number: u32) -> Result<&[Token]> {
        let planned = || Ok(&self.patch.new_element(number)?.children[..]);
        self.changed_new.get(&number).map_or_else(planned, |changed| Ok(changed))
    }

    /// Takes an element out of its parent, wherever that is now. Tells whether it was still there.
    fn take_out(&mut self, node: &StoredNode) -> Result<bool> {
        node.parent()?.map_or(Ok(false), |parent| self.element(&parent).map(|parent| parent.take_out(node)))
    }

    fn delete(&mut self, id: &ElementId, hash: u64) -> Result<()> {
        let Some(node) = self.root.element_with_id(id)? else { return Ok(()) };
        let (source, mut moved_out) = (Source::read(&node, &[])?, Vec::new());
        for index in (2..source.len()).filter(|&index| !self.patch.moved.is_empty() && source.is_element(index)) {
            moved_out.extend(self.patch.moved.binary_search(&source.id(index)?).ok().map(|_| index));
        }
        if source.loose_without(1, |index| moved_out.binary_search(&index).is_ok()) != hash {
            self.overwrite(NodeRef::Element(id.clone()), whole(&node), None, Some(node.content()?));
        }
        self.take_out(&node).map(drop)
    }

    /// An element that the save puts somewhere must leave the place to which another write has moved it.
    fn take_moved(&mut self) -> Result<()> {
        let in_changed = self.elements.values().flat_map(|element| &element.parts).filter(|part| part.child.is_none());
        let mut pending: Vec<&Item> = in_changed.map(|part| &part.token.item).collect();
        let (mut placed, mut seen) = (Vec::new(), vec![false; self.patch.new.len()]);
        while let Some(item) = pending.pop() {
            match item {
                Item::Element(id) => placed.push(id.clone()),
                Item::New(number) => {
                    let children = self.children_of_new(*number)?;
                    if std::mem::replace(&mut seen[*number as usize], true) {
                        return Err(Error::corrupt("a patch has a new element twice"));
                    }
                    pending.extend(children.iter().map(|token| &token.item));
                }
                _ => {}
            }
        }
        // No change takes an element out of a subtree that the save deletes, so it is still there without any rival.
        let deleted: BTreeSet<&ElementId> = self.patch.deleted.iter().map(|(id, _)| id).collect();
        for id in placed {
            if let Some(node) = self.root.element_with_id(&id)?
                && self.take_out(&node)?
                && !is_below(&node, &deleted)?
            {
                let place = format!("moved to {}", path_text(&node.path()?));
                self.overwrite(NodeRef::Element(id), whole(&node), Some("moved elsewhere".to_owned()), Some(place));
            }
        }
        Ok(())
    }
}
