//! The parts of a path step: where to look, and for what.

use super::QName;
use crate::xml::chars::is_space;
use crate::{Error, Result, steps};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    ProcessingInstruction,
    /// Only a constructor makes one, and it never has a parent.
    Namespace,
}

impl NodeKind {
    /// For an error's message.
    pub fn described(self) -> &'static str {
        match self {
            Self::Document => "a document node",
            Self::Element => "an element",
            Self::Attribute => "an attribute",
            Self::Text => "a text node",
            Self::Comment => "a comment",
            Self::ProcessingInstruction => "a processing instruction",
            Self::Namespace => "a namespace node",
        }
    }

    /// A computed value, as a node of this kind can hold it.
    pub fn checked_value(self, value: String) -> Result<String> {
        match self {
            Self::Comment if value.contains("--") || value.ends_with('-') => {
                Err(Error::xquery("XQDY0072", "a comment cannot contain \"--\" or end in \"-\""))
            }
            Self::ProcessingInstruction if value.contains("?>") => {
                Err(Error::xquery("XQDY0026", "a processing instruction cannot contain \"?>\""))
            }
            Self::ProcessingInstruction => Ok(value.trim_start_matches(is_space).to_owned()),
            _ => Ok(value),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Attribute,
    Itself,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,
}

/// Each axis with its name in XPath.
pub const AXES: [(&str, Axis); 12] = [
    ("child", Axis::Child),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("attribute", Axis::Attribute),
    ("self", Axis::Itself),
    ("following-sibling", Axis::FollowingSibling),
    ("following", Axis::Following),
    ("parent", Axis::Parent),
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("preceding", Axis::Preceding),
];

impl Axis {
    /// A reverse axis yields the nearest node first, against document order.
    pub fn is_reverse(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf | Self::PrecedingSibling | Self::Preceding)
    }
}

/// `None` matches anything. A processing instruction's target is its local name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodeTest {
    pub kind: Option<NodeKind>,
    pub uri: Option<Rc<str>>,
    pub local: Option<Rc<str>>,
}

impl NodeTest {
    /// The steps of testing one node.
    #[inline]
    pub fn steps(&self) -> usize {
        let length = |part: &Option<Rc<str>>| part.as_deref().map_or(0, str::len);
        1 + (length(&self.local) + length(&self.uri)) / (4 * steps::COPIED_BYTES)
    }

    pub fn matches(&self, kind: NodeKind, name: Option<&QName>) -> bool {
        self.kind.is_none_or(|wanted| wanted == kind)
            && self.local.as_deref().is_none_or(|local| name.is_some_and(|name| name.local() == local))
            && self.uri.as_deref().is_none_or(|uri| name.is_some_and(|name| name.uri() == uri))
    }
}
