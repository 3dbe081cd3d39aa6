//! The members of an element around its edits, with adjacent text merged and empty text dropped.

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
    },
    /// Whole members, from the start of the first to the end of the last.
    Removed([Label; 2]),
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

    pub fn remove(&mut self, range: [Label; 2]) {
        self.pieces.push(Piece::Removed(range));
    }

    pub fn keep(&mut self, node: StoredNode, name: Option<&'a QName>, value: Option<&str>) -> Result<()> {
        let mut causes = cause::of(name.is_some(), value.is_some());
        let (is_text, mut value) = (node.kind() == NodeKind::Text, value.map(str::to_owned));
        if is_text && value.as_deref() == Some("") {
            self.remove([node.start(), node.end()]);
            return Ok(());
        }
        if let Some(open) = self.open_text.filter(|_| is_text) {
            let own = value_of(&node, value)?;
            // The first text that was there before keeps its label, so no new one is needed.
            let Piece::New(New::Text(before, _)) = &self.pieces[open] else {
                self.remove([node.start(), node.end()]);
                return self.append(open, &own, causes);
            };
            (value, causes) = (Some(format!("{before}{own}")), cause::VALUE_SET);
            self.pieces.remove(open);
        }
        self.open_text = is_text.then_some(self.pieces.len());
        self.pieces.push(Piece::Kept { node, name, value, causes });
        Ok(())
    }

    fn append(&mut self, open: usize, more: &str, caused: u8) -> Result<()> {
        match &mut self.pieces[open] {
            Piece::Kept { node, value, causes, .. } => {
                *value = Some(value_of(node, value.take())? + more);
                *causes |= caused;
            }
            Piece::New(New::Text(text, source)) => {
                text.push_str(more);
                *source = None;
            }
            _ => {}
        }
        Ok(())
    }

    pub fn add_text(&mut self, text: &str, source: Option<&'a TreeNode>) -> Result<()> {
        match self.open_text {
            _ if text.is_empty() => {}
            Some(open) => self.append(open, text, cause::VALUE_SET)?,
            None => {
                self.open_text = Some(self.pieces.len());
                self.pieces.push(Piece::New(New::Text(text.to_owned(), source)));
            }
        }
        Ok(())
    }

    pub fn add(&mut self, nodes: &[&'a TreeNode]) -> Result<()> {
        for &node in nodes {
            if node.kind() == NodeKind::Text {
                self.add_text(&node.counted_text()?, Some(node))?;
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
            Piece::Removed(_) => false,
        });
        Ok(match (children.next(), children.next()) {
            (None, _) => Some(String::new()),
            (Some(Piece::New(New::Text(text, _))), None) => Some(text.clone()),
            (Some(Piece::Kept { node, value, .. }), None) if node.kind() == NodeKind::Text => {
                Some(value_of(node, value.clone())?)
            }
            _ => None,
        })
    }
}
