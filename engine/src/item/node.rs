//! A node, wherever it lives.

use crate::model::{Axis, Binding, NodeKind, NodeTest, QName, TreeAxis, TreeBuilder, TreeNode, counting_subtree};
use crate::store::{StoredAxis, StoredNode};
use crate::xml::{Doctype, Sink};
use crate::{Result, steps};
use std::borrow::Cow;
use std::rc::Rc;

/// Cheap to clone. Equality is identity, and the order is document order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    Stored(StoredNode),
    Tree(TreeNode),
}

impl Node {
    /// An attribute, text, comment or processing instruction without a parent.
    pub fn leaf(kind: NodeKind, name: Option<QName>, value: &str) -> Result<Self> {
        let mut builder = TreeBuilder::fragment();
        builder.leaf(kind, name, value)?;
        Ok(Self::Tree(builder.finish()))
    }

    pub fn as_stored(&self) -> Option<&StoredNode> {
        match self {
            Self::Stored(node) => Some(node),
            Self::Tree(_) => None,
        }
    }

    pub fn kind(&self) -> NodeKind {
        match self {
            Self::Stored(node) => node.kind(),
            Self::Tree(node) => node.kind(),
        }
    }

    pub fn name(&self) -> Option<QName> {
        let name = match self {
            Self::Stored(node) => node.name(),
            Self::Tree(node) => node.name(),
        };
        // Callers compare, hash or copy the name.
        name.inspect(|name| steps::count(name.bytes() / steps::COPIED_BYTES))
    }

    pub fn string_value(&self) -> Result<Rc<str>> {
        self.text().map(Rc::from)
    }

    /// The string value, without a copy where it lies in one piece.
    #[inline]
    pub fn text(&self) -> Result<Cow<'_, str>> {
        match self {
            Self::Stored(node) => node.text(),
            Self::Tree(node) => node.counted_text(),
        }
    }

    pub fn parent(&self) -> Result<Option<Self>> {
        match self {
            Self::Stored(node) => Ok(node.parent()?.map(Self::Stored)),
            Self::Tree(node) => Ok(node.parent().map(Self::Tree)),
        }
    }

    pub fn root(&self) -> Result<Self> {
        match self {
            Self::Stored(node) => node.root().map(Self::Stored),
            Self::Tree(node) => Ok(Self::Tree(node.root())),
        }
    }

    /// Whether `other` lies in this node's subtree, attributes included, and is not this node.
    pub fn is_ancestor_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Tree(node), Self::Tree(other)) => node.is_ancestor_of(other),
            (Self::Stored(node), Self::Stored(other)) => node.is_ancestor_of(other),
            _ => false,
        }
    }

    /// The nodes on `axis` that pass `test`, nearest first.
    pub fn axis(&self, axis: Axis, test: &NodeTest) -> AxisNodes {
        match self {
            Self::Stored(node) => AxisNodes::Stored(node.axis(axis, test)),
            Self::Tree(node) => AxisNodes::Tree(node.axis(axis, test)),
        }
    }

    /// Without `xml`, which is always in scope.
    pub fn in_scope_namespaces(&self) -> Result<Vec<Binding>> {
        match self {
            Self::Stored(node) => node.in_scope_namespaces(),
            Self::Tree(node) => Ok(node.in_scope_namespaces()),
        }
    }

    /// That of a document node.
    pub fn doctype(&self) -> Result<Option<Doctype>> {
        match self {
            Self::Stored(node) => node.doctype(),
            Self::Tree(node) => Ok(node.doctype().cloned()),
        }
    }

    /// Sends the subtree. An attribute is no event by itself, and sends nothing.
    pub fn emit(&self, sink: &mut dyn Sink) -> Result<()> {
        counting_subtree(sink, |sink| match self {
            Self::Stored(node) => node.emit(sink),
            Self::Tree(node) => node.emit(sink),
        })
    }
}

pub enum AxisNodes {
    Stored(StoredAxis),
    Tree(TreeAxis),
}

impl Iterator for AxisNodes {
    type Item = Result<Node>;

    fn next(&mut self) -> Option<Result<Node>> {
        match self {
            Self::Stored(nodes) => nodes.next().map(|node| node.map(Node::Stored)),
            Self::Tree(nodes) => nodes.next().map(|node| Ok(Node::Tree(node))),
        }
    }
}
