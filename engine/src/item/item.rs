//! One member of a sequence.

use super::Node;
use crate::Result;
use crate::model::NodeKind;
use crate::value::Atomic;
use std::borrow::Cow;
use std::rc::Rc;

#[derive(Clone, Debug)]
pub enum Item {
    Node(Node),
    Atomic(Atomic),
}

impl Item {
    /// The typed value. Documents have no schema, so a node's is its text.
    pub fn atomize(self) -> Result<Atomic> {
        match self {
            Self::Atomic(value) => Ok(value),
            Self::Node(node) => Ok(match node.kind() {
                NodeKind::Comment | NodeKind::ProcessingInstruction => Atomic::string(node.string_value()?),
                _ => Atomic::untyped(node.string_value()?),
            }),
        }
    }

    pub fn string_value(&self) -> Result<Rc<str>> {
        match self {
            Self::Node(node) => node.string_value(),
            Self::Atomic(value) => Ok(value.to_text()),
        }
    }

    /// The string value, without a copy where it lies in one piece.
    #[inline]
    pub fn text(&self) -> Result<Cow<'_, str>> {
        match self {
            Self::Node(node) => node.text(),
            Self::Atomic(value) => Ok(value.as_str().map_or_else(|| value.to_string().into(), Cow::Borrowed)),
        }
    }

    /// What holding this item counts for against a budget. A node's tree is counted by itself.
    pub fn weight(&self) -> usize {
        const ITEM_BYTES: usize = 48;
        match self {
            Self::Node(_) => ITEM_BYTES,
            Self::Atomic(value) => ITEM_BYTES + value.heap_bytes(),
        }
    }
}

impl From<Node> for Item {
    fn from(node: Node) -> Self {
        Self::Node(node)
    }
}

impl From<Atomic> for Item {
    fn from(value: Atomic) -> Self {
        Self::Atomic(value)
    }
}
