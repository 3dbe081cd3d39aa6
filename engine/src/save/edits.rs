//! From the merged elements of a save to edits of stored nodes. What is moved is inserted anew, with its ids.

use super::element::{Element, Part};
use super::merge::{Merge, Merger};
use super::patch::emit_leaf;
use super::tokens::{Item, Token};
use crate::item::Node;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest, Removal, TreeBuilder, TreeNode};
use crate::store::{ElementId, NewIds, StoredNode, hash_of};
use crate::update::Edit;
use crate::xml::Sink;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

struct Editor<'a> {
    merger: Merger<'a>,
    seed: u64,
    edits: BTreeMap<Label, Edit>,
    /// The stored elements that have been inserted anew, by their labels.
    copied: BTreeSet<Label>,
}

impl Merger<'_> {
    pub(super) fn into_edits(mut self, seed: u64) -> Result<Merge> {
        // The subtrees that leave their places, by where they start.
        let mut leaving = BTreeMap::new();
        for element in self.elements.values_mut() {
            leaving.extend(element.finish().map(|child| (child.start(), child.end())));
        }
        let mut outermost = BTreeMap::<Label, Label>::new();
        for (start, end) in leaving {
            if outermost.last_key_value().is_none_or(|(_, last)| *last < start) {
                outermost.insert(start, end);
            }
        }
        let leaves = |label: &Label| outermost.range(..=label).next_back().is_some_and(|(_, end)| label <= end);

        let staying: Vec<Label> = self.elements.keys().filter(|label| !leaves(label)).cloned().collect();
        let mut editor = Editor { merger: self, seed, edits: BTreeMap::new(), copied: BTreeSet::new() };
        for label in staying {
            let element = editor.merger.elements.remove(&label).expect("it was listed");
            editor.edit_tag(&element)?;
            editor.edit_children(&element)?;
        }
        // A moved element must arrive, and it does not if another write has deleted its new parent or moved that into it.
        for id in &editor.merger.patch.moved {
            let label = editor.merger.root.element_with_id(id)?.map(|node| node.start());
            if label.is_some_and(|label| leaves(&label) != editor.copied.contains(&label)) {
                return Err(Error::unmergeable());
            }
        }
        Ok(Merge { edits: editor.edits.into_values().collect(), ..editor.merger.merge })
    }
}

fn text_of(node: &TreeNode) -> Option<String> {
    (node.kind() == NodeKind::Text).then(|| node.text().into_owned())
}

impl Editor<'_> {
    /// Counts one changed node.
    fn change(&mut self, node: &StoredNode) -> &mut Edit {
        self.merger.merge.count += 1;
        self.edit(node)
    }

    fn edit(&mut self, node: &StoredNode) -> &mut Edit {
        self.edits.entry(node.start()).or_insert_with(|| Edit::of(Node::Stored(node.clone())))
    }

    fn remove(&mut self, node: &StoredNode) {
        let inner = [false, true].map(|of_attributes| node.below(None, of_attributes, &NodeTest::default()).count());
        self.merger.merge.count += inner.iter().sum::<usize>() as u64;
        self.change(node).removal = Some(Removal::Deleted);
    }

    fn edit_tag(&mut self, element: &Element) -> Result<()> {
        let Some(tag) = &element.tag else { return Ok(()) };
        if element.node.name().is_some_and(|name| name.as_name() != tag.name.as_name()) {
            self.change(&element.node).name = Some(tag.name.clone());
        }
        if element.redeclares && element.node.declarations()? != tag.namespaces {
            let edit = self.change(&element.node);
            (edit.namespaces, edit.drops_namespaces) = (tag.namespaces.clone(), true);
        }
        // New attributes can only follow the old ones, so an old one after a new one is inserted anew.
        let mut wanted = tag.attributes.iter().peekable();
        for stored in &element.attributes {
            match wanted.next_if(|(name, _)| stored.name().is_some_and(|own| own.as_name() == name.as_name())) {
                Some((_, value)) if *value != stored.text()? => self.change(stored).value = Some(value.clone()),
                Some(_) => {}
                None => self.remove(stored),
            }
        }
        for attribute in wanted {
            let is_old = |stored: &StoredNode| {
                stored.name().as_ref() == Some(&attribute.0) && stored.text().is_ok_and(|text| text == attribute.1)
            };
            let is_only_moved = element.attributes.iter().any(is_old);
            self.change(&element.node).attributes.push(attribute.clone());
            self.merger.merge.count -= 2 * u64::from(is_only_moved);
        }
        Ok(())
    }

    fn edit_children(&mut self, element: &Element) -> Result<()> {
        let (mut new, mut text, mut passed) = (Vec::new(), String::new(), 0);
        for Part { token: Token { space, item }, child } in &element.parts {
            text.push_str(space);
            let tree = match (item, child) {
                (Item::Word(word), _) => {
                    text.push_str(word);
                    continue;
                }
                (Item::End, _) | (_, Some(_)) => None,
                _ => match self.build(item)? {
                    None => continue,
                    tree => tree,
                },
            };
            if !text.is_empty() {
                let mut builder = TreeBuilder::fragment();
                builder.text(&std::mem::take(&mut text))?;
                new.push(builder.finish());
            }
            match tree {
                Some(tree) => new.push(tree),
                None => {
                    let next = child.unwrap_or(element.children.len());
                    self.fill(element, passed..next, std::mem::take(&mut new))?;
                    passed = next + 1;
                }
            }
        }
        Ok(())
    }

    /// Puts new nodes in the place of some children. Text at either end keeps its node.
    fn fill(&mut self, element: &Element, numbers: std::ops::Range<usize>, mut new: Vec<TreeNode>) -> Result<()> {
        let (mut left, mut old) =
            (numbers.start.checked_sub(1).map(|left| &element.children[left]), &element.children[numbers]);
        if let (Some((first, rest)), Some(text)) = (old.split_first(), new.first().and_then(text_of))
            && first.kind() == NodeKind::Text
        {
            self.set_text(first, text)?;
            (left, old) = (Some(first), rest);
            new.remove(0);
        }
        if let (Some((last, rest)), Some(text)) = (old.split_last(), new.last().and_then(text_of))
            && last.kind() == NodeKind::Text
        {
            self.set_text(last, text)?;
            old = rest;
            new.pop();
        }
        old.iter().for_each(|node| self.remove(node));
        self.merger.merge.count += new.iter().map(|node| u64::from(node.end())).sum::<u64>();
        match left {
            _ if new.is_empty() => {}
            Some(left) => self.edit(left).after = new,
            None => self.edit(&element.node).first = new,
        }
        Ok(())
    }

    fn set_text(&mut self, node: &StoredNode, text: String) -> Result<()> {
        if node.text()? != text {
            self.change(node).value = Some(text);
        }
        Ok(())
    }

    /// The subtree of a token that is not in its stored place. `None` if it is gone.
    fn build(&mut self, item: &Item) -> Result<Option<TreeNode>> {
        let (mut builder, mut ids, mut has_moved) = (TreeBuilder::fragment(), Vec::new(), false);
        let mut open = vec![vec![Token { space: String::new(), item: item.clone() }].into_iter()];
        while let Some(children) = open.last_mut() {
            let Some(Token { space, item }) = children.next() else {
                open.pop();
                builder.end_element()?;
                continue;
            };
            builder.text(&space)?;
            match &item {
                Item::New(number) => {
                    let new = self.merger.patch.new_element(*number)?;
                    new.tag.emit(&mut builder)?;
                    ids.push(ElementId::Inserted(hash_of(&(self.seed, number))));
                    open.push(Vec::from(self.merger.children_of_new(*number)?).into_iter());
                }
                Item::Element(id) => {
                    let Some(node) = self.merger.root.element_with_id(id)? else { continue };
                    if !self.copied.insert(node.start()) {
                        return Err(Error::unmergeable());
                    }
                    let element =
                        self.merger.elements.remove(&node.start()).map_or_else(|| Element::read(&node), Ok)?;
                    element.tag.iter().try_for_each(|tag| tag.emit(&mut builder))?;
                    ids.push(id.clone());
                    has_moved = true;
                    open.push(element.parts.into_iter().map(|part| part.token).collect::<Vec<_>>().into_iter());
                }
                leaf => emit_leaf(leaf, &mut builder)?,
            }
        }
        let tree = builder.finish();
        match ids.first() {
            Some(&ElementId::Inserted(root)) if !has_moved => {
                self.merger.merge.ids.insert(tree.clone(), NewIds::Root(root))
            }
            _ => self.merger.merge.ids.insert(tree.clone(), NewIds::Each(ids)),
        };
        Ok((tree.kind() != NodeKind::Text).then_some(tree))
    }
}
