//! The differences between a save's base and its content, bound to ids. All types are stored by position.

use super::tokens::{Item, Token};
use super::window::Window;
use crate::model::{QName, StartTag};
use crate::store::{DocumentId, ElementId, NodeRef};
use crate::xml::{Doctype, Sink, Writer};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Patch {
    pub(super) document: DocumentId,
    /// In the base, and in the content.
    pub(super) doctype: Option<[Option<Doctype>; 2]>,
    pub(super) changes: Vec<Change>,
    pub(super) new: Vec<NewElement>,
    /// The roots of the deleted subtrees, each with the loose hash of what was not moved out of it.
    pub(super) deleted: Vec<(ElementId, u64)>,
    /// The elements that have left their place for another, in order of id.
    pub(super) moved: Vec<ElementId>,
}

/// Of one element that stays. A pair is the state in the base and in the content.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Change {
    /// `None` is the document node.
    pub element: Option<ElementId>,
    pub name: Option<[QName; 2]>,
    /// Prefixes and their namespaces.
    pub namespaces: Vec<(String, [Option<String>; 2])>,
    pub attributes: Vec<(QName, [Option<String>; 2])>,
    /// That of all attributes, if a new one is not the last.
    pub order: Vec<QName>,
    pub windows: Vec<Window>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct NewElement {
    pub tag: StartTag,
    /// They are never merged, so a text is one word.
    pub children: Vec<Token>,
    /// Its loose hash, by which it is known if another write has inserted the same.
    pub hash: u64,
}

impl Change {
    pub fn reference(&self) -> NodeRef {
        self.element.clone().map_or(NodeRef::Document, NodeRef::Element)
    }

    pub fn changes_tag(&self) -> bool {
        self.name.is_some() || !self.namespaces.is_empty() || !self.attributes.is_empty()
    }

    /// Whether it changes more than white space and declarations.
    pub fn is_substantial(&self) -> bool {
        let is_renamed = self.name.as_ref().is_some_and(|[old, new]| old != new);
        is_renamed || !self.attributes.is_empty() || self.windows.iter().any(Window::changes_items)
    }
}

impl Patch {
    pub fn document(&self) -> DocumentId {
        self.document
    }

    pub(super) fn is_empty(&self) -> bool {
        self.doctype.is_none() && self.changes.is_empty()
    }

    /// About what it adds to an entry.
    pub fn bytes(&self) -> usize {
        postcard::experimental::serialized_size(self).unwrap_or(usize::MAX)
    }

    pub(super) fn new_element(&self, number: u32) -> Result<&NewElement> {
        self.new.get(number as usize).ok_or_else(|| Error::corrupt("a patch lacks a new element"))
    }

    /// Tokens as XML, or as text if they are all words. Stored elements are left out, and `None` is nothing at all.
    pub(super) fn render(&self, tokens: &[Token]) -> Result<Option<String>> {
        if tokens.iter().all(|token| token.item.is_word()) {
            let parts = tokens.iter().flat_map(|token| match &token.item {
                Item::Word(word) => [token.space.as_str(), word],
                _ => ["", ""],
            });
            return Ok((!tokens.is_empty()).then(|| parts.skip(1).collect()));
        }
        let (mut text, mut open) = (String::new(), vec![tokens.iter()]);
        let mut writer = Writer::new(&mut text);
        while let Some(children) = open.last_mut() {
            let Some(Token { space, item }) = children.next() else {
                open.pop();
                open.last().map_or(Ok(()), |_| writer.end_element())?;
                continue;
            };
            (!space.is_empty()).then(|| writer.text(space)).transpose()?;
            match item {
                Item::New(number) => {
                    let element = self.new_element(*number)?;
                    element.tag.emit(&mut writer)?;
                    open.push(element.children.iter());
                }
                item => emit_leaf(item, &mut writer)?,
            }
        }
        Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
    }

    /// The string value of a new element, without the stored elements in it.
    pub(super) fn text_of_new(&self, number: u32) -> Result<String> {
        let (mut text, mut pending) = (String::new(), Vec::from_iter(self.new_element(number)?.children.iter().rev()));
        while let Some(token) = pending.pop() {
            match &token.item {
                Item::Word(word) => text.push_str(word),
                Item::New(inner) => pending.extend(self.new_element(*inner)?.children.iter().rev()),
                _ => {}
            }
        }
        Ok(text)
    }

    /// What a change writes. `None` if it only deletes.
    pub(super) fn content_of(&self, change: &Change) -> Result<Option<String>> {
        let mut parts: Vec<String> = change.name.iter().map(|[_, new]| format!("the name {new}")).collect();
        let attributes = change.attributes.iter().filter_map(|(name, [_, new])| Some((name, new.as_ref()?)));
        parts.extend(attributes.map(|(name, value)| format!("{name}=\"{value}\"")));
        for added in change.windows.iter().flat_map(Window::added) {
            parts.extend(self.render(added)?);
        }
        Ok((!parts.is_empty()).then(|| parts.join("\n")))
    }

    /// Each element that it changes, and what it writes there.
    pub(crate) fn contents(&self) -> Result<Vec<(NodeRef, Option<String>)>> {
        let changes = self.changes.iter().filter(|change| change.is_substantial());
        let mut contents =
            changes.map(|change| Ok((change.reference(), self.content_of(change)?))).collect::<Result<Vec<_>>>()?;
        if contents.is_empty() {
            contents.push((NodeRef::Document, None));
        }
        Ok(contents)
    }
}

/// Sends a word, a comment or a processing instruction.
pub(super) fn emit_leaf(item: &Item, sink: &mut dyn Sink) -> Result<()> {
    match item {
        Item::Word(word) => sink.text(word),
        Item::Comment(text) => sink.comment(text),
        Item::Instruction(target, data) => sink.processing_instruction(target, data),
        _ => Ok(()),
    }
}
