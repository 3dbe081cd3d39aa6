//! New content in a form that can be stored and sent: its events. XML text would not keep every character.

use super::{QName, TreeBuilder, TreeNode};
use crate::Result;
use crate::xml::{Attribute, Name, Namespace, Sink};
use serde::{Deserialize, Serialize};

/// An element's name, declarations and attributes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StartTag {
    pub name: QName,
    pub namespaces: Vec<(String, String)>,
    pub attributes: Vec<(QName, String)>,
}

/// Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Event {
    Start(StartTag),
    End,
    Text(String),
    Comment(String),
    Instruction(String, String),
}

/// One node with its subtree.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fragment(Vec<Event>);

impl StartTag {
    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        let namespaces: Vec<_> = self.namespaces.iter().map(|(prefix, uri)| Namespace { prefix, uri }).collect();
        let attributes: Vec<_> =
            self.attributes.iter().map(|(name, value)| Attribute { name: name.as_name(), value }).collect();
        sink.start_element(self.name.as_name(), &namespaces, &attributes)
    }
}

impl Fragment {
    pub fn of(node: &TreeNode) -> Result<Self> {
        let mut fragment = Self::default();
        node.counted_emit(&mut fragment).map(|()| fragment)
    }

    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        self.0.iter().try_for_each(|event| match event {
            Event::Start(tag) => tag.emit(sink),
            Event::End => sink.end_element(),
            Event::Text(text) => sink.text(text),
            Event::Comment(text) => sink.comment(text),
            Event::Instruction(target, data) => sink.processing_instruction(target, data),
        })
    }

    pub fn is_element(&self) -> bool {
        matches!(self.0.first(), Some(Event::Start(_)))
    }

    pub fn to_tree(&self) -> Result<TreeNode> {
        let mut builder = TreeBuilder::fragment();
        self.emit(&mut builder).map(|()| builder.finish())
    }

    fn push(&mut self, event: Event) -> Result<()> {
        self.0.push(event);
        Ok(())
    }
}

impl Sink for Fragment {
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.push(Event::Start(StartTag {
            name: name.into(),
            namespaces: namespaces.iter().map(|declared| (declared.prefix.into(), declared.uri.into())).collect(),
            attributes: attributes.iter().map(|attribute| (attribute.name.into(), attribute.value.into())).collect(),
        }))
    }

    fn end_element(&mut self) -> Result<()> {
        self.push(Event::End)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.push(Event::Text(text.into()))
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.push(Event::Comment(text.into()))
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.push(Event::Instruction(target.into(), data.into()))
    }
}
