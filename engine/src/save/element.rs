//! A stored element without its descendants, and what a save makes of it.

use super::tokens::{Item, Token, Tokenizer};
use crate::model::{Axis, NodeKind, NodeTest, StartTag};
use crate::store::StoredNode;
use crate::{Result, steps};
use std::collections::BTreeSet;

/// Splitting text into words, and comparing them.
const STEPS_PER_BYTE: usize = 2;

/// A token of the merged children. `child` is the number of the stored child, if that stays in its place.
#[derive(Clone)]
pub(super) struct Part {
    pub token: Token,
    pub child: Option<usize>,
}

pub(super) struct Element {
    pub node: StoredNode,
    pub attributes: Vec<StoredNode>,
    pub children: Vec<StoredNode>,
    /// As it is to be. A document node has none.
    pub tag: Option<StartTag>,
    /// Whether the declarations of `tag` are to be written.
    pub redeclares: bool,
    pub parts: Vec<Part>,
    /// Once all windows are merged: the numbers of the children that stay. `parts` may still have others.
    staying: Option<BTreeSet<usize>>,
}

impl Element {
    pub fn read(node: &StoredNode) -> Result<Self> {
        let members = |axis| node.axis(axis, &NodeTest::default()).collect::<Result<Vec<_>>>();
        let (attributes, children) = (members(Axis::Attribute)?, members(Axis::Child)?);
        let (mut tokens, mut numbers) = (Tokenizer::new(), Vec::new());
        for (number, child) in children.iter().enumerate() {
            if child.kind() == NodeKind::Text {
                let text = child.text()?;
                steps::take(STEPS_PER_BYTE * text.len())?;
                tokens.push_text(&text);
                continue;
            }
            numbers.push((tokens.len(), number));
            tokens.push(match child.kind() {
                NodeKind::Element => Item::Element(child.element_id()?),
                kind => Item::of_leaf(kind, child.name().as_ref().map(|name| name.local()), &child.text()?),
            });
        }
        let mut parts: Vec<Part> = tokens.finish().into_iter().map(|token| Part { token, child: None }).collect();
        numbers.into_iter().for_each(|(at, number)| parts[at].child = Some(number));
        let value = |node: &StoredNode| Ok((node.name().expect("an attribute has a name"), node.text()?.into_owned()));
        let values = attributes.iter().map(value).collect::<Result<_>>()?;
        let namespaces = own_namespaces(node)?;
        let tag = node.name().map(|name| StartTag { name, namespaces, attributes: values });
        Ok(Self { node: node.clone(), attributes, children, tag, redeclares: false, parts, staying: None })
    }

    /// Tells whether the merged children still had it in its place.
    pub fn take_out(&mut self, child: &StoredNode) -> bool {
        let staying = self.staying.get_or_insert_with(|| self.parts.iter().filter_map(|part| part.child).collect());
        self.children.binary_search(child).is_ok_and(|number| staying.remove(&number))
    }

    /// Ends the merging, and gives the child elements that leave their places.
    pub fn finish(&mut self) -> impl Iterator<Item = &StoredNode> {
        let staying = self.staying.take().unwrap_or_else(|| self.parts.iter().filter_map(|part| part.child).collect());
        self.parts.retain(|part| part.child.is_none_or(|child| staying.contains(&child)));
        let children = self.children.iter().enumerate();
        children
            .filter(move |(number, child)| child.kind() == NodeKind::Element && !staying.contains(number))
            .map(|(_, child)| child)
    }
}

/// An element's declarations, without those that are in force around it.
pub(super) fn own_namespaces(element: &StoredNode) -> Result<Vec<(String, String)>> {
    let mut declared = if element.kind() == NodeKind::Element { element.declarations()? } else { Vec::new() };
    if let Some(parent) = (!declared.is_empty()).then(|| element.parent()).transpose()?.flatten() {
        let around = parent.in_scope_namespaces()?;
        let in_force =
            |prefix: &str| around.binary_search_by(|(bound, _)| (**bound).cmp(prefix)).map_or("", |at| &around[at].1);
        declared.retain(|(prefix, uri)| in_force(prefix) != uri);
    }
    Ok(declared)
}
