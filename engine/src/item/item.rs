//! One member of a sequence.

use super::{Array, Function, Items, Map, Node, Signature};
use crate::model::NodeKind;
use crate::value::Atomic;
use crate::{Error, Result};
use std::borrow::Cow;
use std::rc::Rc;

#[derive(Clone, Debug)]
pub enum Item {
    Node(Node),
    Atomic(Atomic),
    Map(Map),
    Array(Array),
    Function(Function),
}

impl Item {
    pub(super) const LEAST_WEIGHT: usize = 48;

    /// The typed value, where just one is needed. Documents have no schema, so a node's is its text.
    ///
    /// An array may have any number; [`Items::atomized`] gives them all.
    pub fn atomize(self) -> Result<Atomic> {
        match self {
            Self::Atomic(value) => Ok(value),
            Self::Node(node) => Ok(match node.kind() {
                NodeKind::Comment | NodeKind::ProcessingInstruction | NodeKind::Namespace => {
                    Atomic::string(node.string_value()?)
                }
                _ => Atomic::untyped(node.string_value()?),
            }),
            Self::Array(_) => Items::from(self)
                .optional_atomic()?
                .ok_or_else(|| Error::xquery("XPTY0004", "expected one value, found an empty array")),
            Self::Map(_) | Self::Function(_) => Err(self.lacks("FOTY0013", "typed value")),
        }
    }

    pub fn string_value(&self) -> Result<Rc<str>> {
        match self {
            Self::Node(node) => node.string_value(),
            Self::Atomic(value) => Ok(value.to_text()),
            _ => Err(self.lacks("FOTY0014", "string value")),
        }
    }

    /// The string value, without a copy where it lies in one piece.
    #[inline]
    pub fn text(&self) -> Result<Cow<'_, str>> {
        match self {
            Self::Node(node) => node.text(),
            Self::Atomic(value) => Ok(value.as_str().map_or_else(|| value.to_string().into(), Cow::Borrowed)),
            _ => Err(self.lacks("FOTY0013", "typed value")),
        }
    }

    #[cold]
    fn lacks(&self, code: &str, what: &str) -> Error {
        let error = Error::xquery(code, format!("{} has no {what}", self.described()));
        match self {
            Self::Function(_) => error,
            _ => error.with_hint("Look into it with ?, or write it out with serialize(., map { 'method': 'json' })."),
        }
    }

    /// For an error's message.
    pub fn described(&self) -> String {
        match self {
            Self::Node(node) => node.kind().described().into(),
            Self::Atomic(value) => value.described(),
            Self::Map(_) => "a map".into(),
            Self::Array(_) => "an array".into(),
            Self::Function(function) => format!("the function {function}"),
        }
    }

    /// `None` unless it can be called.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Self::Node(_) | Self::Atomic(_) => None,
            Self::Map(_) | Self::Array(_) => Some(1),
            Self::Function(function) => Some(function.arity()),
        }
    }

    pub(super) fn signature(&self) -> Option<Rc<Signature>> {
        if let Self::Function(function) = self { function.signature().cloned() } else { None }
    }

    /// How deeply maps, arrays and function items nest in it.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        match self {
            Self::Node(_) | Self::Atomic(_) => 0,
            Self::Map(map) => map.depth(),
            Self::Array(array) => array.depth(),
            Self::Function(function) => function.depth(),
        }
    }

    /// What holding this item counts for against a budget. Trees, maps and the like are counted by themselves.
    pub fn weight(&self) -> usize {
        Self::LEAST_WEIGHT + if let Self::Atomic(value) = self { value.heap_bytes() } else { 0 }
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
