//! References to nodes, which mean the same node on every mirror and at every place.
//!
//! An element goes by its id, and an attribute by its owner and name. Text has no identity, as it is split and
//! merged. So it, a comment and a processing instruction go by their parent, their neighbours and their value.

use super::identity::{ElementId, hash_of};
use super::read::StoredNode;
use super::record::Kind;
use crate::Result;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest, QName};
use crate::xml::chars::is_space;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum NodeRef {
    Document,
    Element(ElementId),
    Attribute(ElementId, QName),
    Child(Box<ChildRef>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChildRef {
    /// `None` is the document node.
    parent: Option<ElementId>,
    kind: Kind,
    /// Before it and after it.
    neighbours: [Neighbour; 2],
    label: Label,
    value: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Neighbour {
    None,
    Element(ElementId),
    Other,
}

/// Before a node or after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Before,
    After,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Before, Self::After];

    pub fn opposite(self) -> Self {
        if self == Self::Before { Self::After } else { Self::Before }
    }
}

impl ChildRef {
    fn is_same_as(&self, other: &Self) -> bool {
        let has_same_label = self.label == other.label;
        let pairs = self.neighbours.iter().zip(&other.neighbours);
        let same = pairs.filter(|(own, other)| own == other && (**own != Neighbour::Other || has_same_label)).count();
        (&self.parent, self.kind) == (&other.parent, other.kind)
            && (same == 2 || (self.value == other.value && (same == 1 || has_same_label)))
    }
}

impl NodeRef {
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Child(own), Self::Child(other)) => own.is_same_as(other),
            _ => self == other,
        }
    }

    /// References with equal keys mean the same node.
    pub fn key(&self) -> u64 {
        match self {
            Self::Child(child) => {
                let label = child.neighbours.contains(&Neighbour::Other).then_some(&child.label);
                hash_of(&(&child.parent, child.kind, &child.neighbours, label))
            }
            Self::Attribute(owner, name) => hash_of(&(owner, name.uri(), name.local())),
            _ => hash_of(self),
        }
    }

    /// `None` for an element, whose reference does not tell.
    pub fn parent(&self) -> Option<Self> {
        match self {
            Self::Document | Self::Element(_) => None,
            Self::Attribute(owner, _) => Some(Self::Element(owner.clone())),
            Self::Child(child) => Some(child.parent.clone().map_or(Self::Document, Self::Element)),
        }
    }
}

/// What these read is not the statement's doing, so most of it is incidental in the footprint.
impl StoredNode {
    fn depend_on(&self, topic: Topic, depth: u16, range: [&Label; 2]) {
        if let Some(tracker) = &self.reader.snapshot.tracker {
            tracker.borrow_mut().add(Access::Incidental, self.document(), topic, depth, range);
        }
    }

    /// The child next to `child`. Without one, the child that is nearest to that side of none: the last or the first.
    pub(crate) fn child_beside(&self, child: Option<&Self>, side: Side) -> Result<Option<Self>> {
        let is_attribute = |member: &Self| member.kind() == NodeKind::Attribute;
        let (found, range) = if side == Side::Before {
            let last = child.map_or(self.end(), Self::start);
            let found = self.member_before(&last)?.filter(|member| !is_attribute(member));
            (found.clone(), [found.map_or(self.start(), |found| found.start()), last])
        } else {
            let first = child.map_or(self.start(), Self::end);
            let mut found = self.member_after(&first)?;
            while let Some(attribute) = found.take_if(|member| is_attribute(member)) {
                found = self.member_after(&attribute.end())?;
            }
            (found.clone(), [first, found.map_or(self.end(), |found| found.start())])
        };
        self.depend_on(Topic::CHILDREN, self.depth() + 1, range.each_ref());
        Ok(found)
    }

    /// A hash of the value of a leaf or a simple element.
    pub(crate) fn value_hash(&self) -> Result<Option<u64>> {
        let node = self.resolved()?;
        let has_value = node.slot().is_simple || !node.slot().kind.is_container();
        self.depend_on(Topic::NODES, 0, [&self.start(), &if has_value { self.end() } else { self.start() }]);
        has_value.then(|| Ok(XxHash3_64::oneshot(node.stored_text()?.as_bytes()))).transpose()
    }

    pub(crate) fn name_hash(&self) -> u64 {
        self.depend_on(Topic::NAMES, self.depth(), [&self.start(); 2]);
        hash_of(&self.stored_name())
    }

    pub(crate) fn is_blank_text(&self) -> Result<bool> {
        self.depend_on(Topic::NODES, 0, [&self.start(); 2]);
        Ok(self.kind() == NodeKind::Text && self.stored_text()?.chars().all(is_space))
    }

    pub(crate) fn reference(&self) -> Result<NodeRef> {
        if self.kind() == NodeKind::Element {
            return self.element_id().map(NodeRef::Element);
        }
        let Some(parent) = self.parent()? else { return Ok(NodeRef::Document) };
        if let Some(name) = self.stored_name().filter(|_| self.kind() == NodeKind::Attribute) {
            self.depend_on(Topic::NAMES, self.depth(), [&self.start(); 2]);
            return Ok(NodeRef::Attribute(parent.element_id()?, name.clone()));
        }
        let neighbour = |side| {
            Ok(match parent.child_beside(Some(self), side)? {
                None => Neighbour::None,
                Some(node) if node.kind() == NodeKind::Element => Neighbour::Element(node.element_id()?),
                Some(_) => Neighbour::Other,
            })
        };
        Ok(NodeRef::Child(Box::new(ChildRef {
            parent: (parent.depth() > 0).then(|| parent.element_id()).transpose()?,
            kind: self.slot().kind,
            neighbours: [neighbour(Side::Before)?, neighbour(Side::After)?],
            label: self.start(),
            value: self.value_hash()?.unwrap_or_default(),
        })))
    }

    /// The node of this node's document that a reference means.
    pub(crate) fn resolve(&self, reference: &NodeRef) -> Result<Option<Self>> {
        let parent = reference.parent().map(|parent| self.resolve(&parent)).transpose()?.flatten();
        match (reference, parent) {
            (NodeRef::Document, _) => self.root().map(Some),
            (NodeRef::Element(id), _) => self.element_with_id(id),
            (NodeRef::Attribute(_, name), Some(owner)) => owner.attribute(name),
            (NodeRef::Child(child), Some(parent)) => parent.resolve_child(child),
            (_, None) => Ok(None),
        }
    }

    fn attribute(&self, name: &QName) -> Result<Option<Self>> {
        let (uri, local) = (Some(name.uri().into()), Some(name.local().into()));
        let test = NodeTest { kind: Some(NodeKind::Attribute), uri, local };
        self.axis(Axis::Attribute, &test).next().transpose()
    }

    fn resolve_child(&self, child: &ChildRef) -> Result<Option<Self>> {
        let meant = |candidate: Option<Self>| -> Result<Option<Self>> {
            let Some(node) = candidate.filter(|node| node.slot().kind == child.kind) else { return Ok(None) };
            Ok(matches!(node.reference()?, NodeRef::Child(found) if found.is_same_as(child)).then_some(node))
        };
        self.depend_on(Topic::NODES, 0, [&child.label; 2]);
        let mut found = meant(self.reader.find(&child.label)?)?;
        for (neighbour, side) in child.neighbours.iter().zip(Side::BOTH) {
            let neighbour = match neighbour {
                _ if found.is_some() => break,
                Neighbour::None => None,
                Neighbour::Element(id) => match self.element_with_id(id)? {
                    Some(node) if self.is_ancestor_of(&node) && node.depth() == self.depth() + 1 => Some(node),
                    _ => continue,
                },
                Neighbour::Other => continue,
            };
            found = meant(self.child_beside(neighbour.as_ref(), side.opposite())?)?;
        }
        Ok(found)
    }
}
