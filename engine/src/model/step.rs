//! The parts of a path step: where to look, and for what.

use super::QName;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    ProcessingInstruction,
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
    pub fn matches(&self, kind: NodeKind, name: Option<&QName>) -> bool {
        self.kind.is_none_or(|wanted| wanted == kind)
            && self.local.as_deref().is_none_or(|local| name.is_some_and(|name| name.local() == local))
            && self.uri.as_deref().is_none_or(|uri| name.is_some_and(|name| name.uri() == uri))
    }
}
