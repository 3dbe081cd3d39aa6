//! The axes of a stored node.

use super::scan::{Question, Reach, Scan};
use super::{Cursor, StoredNode};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::store::record::Kind;
use crate::{Error, Result};

/// The axes that go up or back, a node at a time.
struct Walk {
    origin: StoredNode,
    axis: Axis,
    test: NodeTest,
    /// The node that was looked at last.
    at: Option<StoredNode>,
    /// That of the origin, once siblings have been asked for.
    parent: Option<StoredNode>,
}

impl Walk {
    fn step(&mut self) -> Result<Option<StoredNode>> {
        let from = self.at.as_ref().unwrap_or(&self.origin);
        match self.axis {
            Axis::Itself | Axis::AncestorOrSelf if self.at.is_none() => Ok(Some(from.clone())),
            Axis::Parent if self.at.is_none() => from.parent(),
            Axis::Ancestor | Axis::AncestorOrSelf => from.parent(),
            Axis::PrecedingSibling if from.kind() != NodeKind::Attribute => {
                if self.parent.is_none() {
                    self.parent = from.parent()?;
                }
                let Some(parent) = &self.parent else { return Ok(None) };
                Ok(parent.member_before(&from.start())?.filter(|member| member.kind() != NodeKind::Attribute))
            }
            Axis::Preceding => {
                let cursor = Cursor::before(&from.reader, &from.reader.nodes, &from.start())?;
                Ok(cursor.map(|cursor| cursor.node(&from.reader)))
            }
            _ => Ok(None),
        }
    }

    fn next(&mut self) -> Result<Option<StoredNode>> {
        let is_sideways = matches!(self.axis, Axis::PrecedingSibling | Axis::Preceding);
        let found = loop {
            let Some(node) = self.step()? else { break None };
            let node = &*self.at.insert(node);
            let is_found = if is_sideways {
                let is_on_axis =
                    !matches!(node.slot().kind, Kind::Attribute | Kind::Piece) && !node.is_ancestor_of(&self.origin);
                is_on_axis && self.test.matches(node.kind(), node.stored_name())
            } else {
                node.passes(&self.test)
            };
            if is_found {
                break Some(node.clone());
            }
        };
        if is_sideways && self.origin.reader.is_tracked() {
            let depth = if self.axis == Axis::Preceding { 0 } else { self.origin.depth() };
            let first = found.as_ref().or(self.parent.as_ref()).map_or(Label::FIRST, StoredNode::start);
            Question::new(&self.test, false, depth).record(&self.origin.reader, [&first, &self.origin.start()]);
        }
        Ok(found)
    }
}

enum Source {
    Scan(Scan),
    Walk(Box<Walk>),
    /// Nothing, or an error.
    Settled(Option<Error>),
}

/// The nodes on an axis, nearest first.
pub struct StoredAxis {
    /// The origin, where it comes before the others.
    itself: Option<StoredNode>,
    source: Source,
}

impl StoredAxis {
    /// Passes over the nodes of a downward axis that start below `label`.
    #[inline]
    pub(crate) fn skip_to(&mut self, label: &Label) -> Result<()> {
        if let Source::Scan(scan) = &mut self.source { scan.skip_to(label) } else { Ok(()) }
    }
}

impl Iterator for StoredAxis {
    type Item = Result<StoredNode>;

    #[inline]
    fn next(&mut self) -> Option<Result<StoredNode>> {
        if self.itself.is_some() {
            return self.itself.take().map(Ok);
        }
        match &mut self.source {
            Source::Scan(scan) => scan.next().transpose(),
            Source::Walk(walk) => walk.next().transpose(),
            Source::Settled(error) => error.take().map(Err),
        }
    }
}

impl StoredNode {
    #[inline]
    fn inside(&self, reach: Reach, test: &NodeTest) -> Source {
        match self.slot().kind {
            Kind::Element | Kind::Document => {
                Source::Scan(Scan::new(self, [self.start().successor(), self.end()], reach, self.depth() + 1, test))
            }
            _ => Source::Settled(None),
        }
    }

    pub fn axis(&self, axis: Axis, test: &NodeTest) -> StoredAxis {
        let beyond =
            |last, reach| Source::Scan(Scan::new(self, [self.end().successor(), last], reach, self.depth(), test));
        let source = match axis {
            Axis::Child => self.inside(Reach::Children, test),
            Axis::Attribute => self.inside(Reach::Attributes, test),
            Axis::Descendant | Axis::DescendantOrSelf => self.inside(Reach::Descendants, test),
            Axis::Following => beyond(Label::LAST, Reach::Descendants),
            Axis::FollowingSibling => match self.parent() {
                Ok(Some(parent)) if self.kind() != NodeKind::Attribute => beyond(parent.end(), Reach::Children),
                outcome => Source::Settled(outcome.err()),
            },
            _ => {
                Source::Walk(Box::new(Walk { origin: self.clone(), axis, test: test.clone(), at: None, parent: None }))
            }
        };
        StoredAxis { itself: (axis == Axis::DescendantOrSelf && self.passes(test)).then(|| self.clone()), source }
    }

    /// The attributes of this node and of all its descendants.
    pub(crate) fn all_attributes(&self, test: &NodeTest) -> StoredAxis {
        StoredAxis { itself: None, source: self.inside(Reach::AllAttributes, test) }
    }
}
