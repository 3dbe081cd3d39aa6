//! The members of an element around its edits, with adjacent text merged and empty text dropped.

use super::Action;
use super::nodes::New;
use crate::Result;
use crate::label::Label;
use crate::model::{NodeKind, QName, TreeNode};
use crate::store::read::StoredNode;
use crate::store::version::cause;

pub(super) enum Piece<'a> {
    Kept {
        node: StoredNode,
        name: Option<&'a QName>,
        value: Option<String>,
        causes: u8,
        /// New text has joined it.
        has_gained: bool,
    },
    /// Whole members, from the start of the first to the end of the last, and the action that removes them.
    Removed([Label; 2], Option<Action>),
    New(New<'a>),
}

fn value_of(node: &StoredNode, new: Option<String>) -> Result<String> {
    new.map_or_else(|| node.stored_text().map(Into::into), Ok)
}

/// Takes members in document order.
#[derive(Default)]
pub(super) struct Merger<'a> {
    pub pieces: Vec<Piece<'a>>,
    /// The text that the next would be adjacent to.
    open_text: Option<usize>,
}

impl<'a> Merger<'a> {
    /// Some members are left out here.
    pub fn skip(&mut self) {
        self.open_text = None;
    }

    pub fn remove(&mut self, range: [Label; 2], action: Option<Action>) {
        self.pieces.push(Piece::Removed(range, action));
    }

    pub fn keep(&mut self, node: StoredNode, name: Option<&'a QName>, value: Option<&str>) -> Result<()> {
        let (mut causes, mut has_gained) = (cause::of(name.is_some(), value.is_some()), false);
        let (is_text, mut value) = (node.kind() == NodeKind::Text, value.map(str::to_owned));
        if is_text && value.as_deref() == Some("") {
            self.remove([node.start(), node.end()], None);
            return Ok(());
        }
        if let Some(open) = self.open_text.filter(|_| is_text) {
            let own = value_of(&node, value)?;
            // The first text that was there before keeps its label, so no new one is needed.
            let Piece::New(New::Text(before)) = &self.pieces[open] else {
                self.remove([node.start(), node.end()], None);
                return self.append(open, &own, causes);
            };
            (value, causes, has_gained) = (Some(format!("{before}{own}")), cause::VALUE_SET, true);
            self.pieces.remove(open);
        }
        self.open_text = is_text.then_some(self.pieces.len());
        self.pieces.push(Piece::Kept { node, name, value, causes, has_gained });
        Ok(())
    }

    fn append(&mut self, open: usize, more: &str, caused: u8) -> Result<()> {
        match &mut self.pieces[open] {
            Piece::Kept { node, value, causes, has_gained, .. } => {
                *value = Some(value_of(node, value.take())? + more);
                *causes |= caused;
                *has_gained |= caused != 0;
            }
            Piece::New(New::Text(text)) => text.push_str(more),
            _ => {}
        }
        Ok(())
    }

    pub fn add_text(&mut self, text: &str) -> Result<()> {
        match self.open_text {
            _ if text.is_empty() => {}
            Some(open) => self.append(open, text, cause::VALUE_SET)?,
            None => {
                self.open_text = Some(self.pieces.len());
                self.pieces.push(Piece::New(New::Text(text.to_owned())));
            }
        }
        Ok(())
    }

    pub fn add(&mut self, nodes: &[&'a TreeNode]) -> Result<()> {
        for &node in nodes {
            if node.kind() == NodeKind::Text {
                self.add_text(&node.counted_text()?)?;
            } else {
                self.open_text = None;
                self.pieces.push(Piece::New(New::Node(node)));
            }
        }
        Ok(())
    }

    /// If these are all the members: the string value, unless the children are more than a text node.
    pub fn simple_value(&self) -> Result<Option<String>> {
        let mut children = self.pieces.iter().filter(|piece| match piece {
            Piece::Kept { node, .. } => node.kind() != NodeKind::Attribute,
            Piece::New(new) => !matches!(new, New::Attribute(..)),
            Piece::Removed(..) => false,
        });
        Ok(match (children.next(), children.next()) {
            (None, _) => Some(String::new()),
            (Some(Piece::New(New::Text(text))), None) => Some(text.clone()),
            (Some(Piece::Kept { node, value, .. }), None) if node.kind() == NodeKind::Text => {
                Some(value_of(node, value.clone())?)
            }
            _ => None,
        })
    }
}
