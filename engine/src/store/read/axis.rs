//! The axes of a stored node.

use super::scan::{Question, Reach, Scan, listed_name};
use super::{Cursor, StoredNode};
use crate::label::Label;
use crate::model::{Axis, NodeKind, NodeTest};
use crate::store::record::Kind;
use crate::{Error, Result, steps};

/// Going to the next node up or back takes a search.
const WALK_STEPS: usize = 20;

/// The axes that go up or back, a node at a time.
struct Walk {
    origin: StoredNode,
    axis: Axis,
    test: NodeTest,
    /// The node that was looked at last.
    at: Option<StoredNode>,
    /// That of the origin, once siblings have been asked for.
    parent: Option<StoredNode>,
    /// Known after the first turn of a walk that counts its steps.
    is_repeat: Option<bool>,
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
        let (cost, mut turns) = (WALK_STEPS + self.test.steps(), 0);
        let found = loop {
            let reader = &self.origin.reader;
            turns += 1;
            if is_sideways {
                reader.pass_steps(cost)?
            } else {
                reader.take_steps(cost / 2)?
            }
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
            let (reader, question) = (&self.origin.reader, Question::new(&self.test, false, depth));
            let (limit, last) = (self.parent.as_ref().map_or(Label::FIRST, StoredNode::start), self.origin.start());
            let first = found.as_ref().map_or(limit.clone(), StoredNode::start);
            question.record(reader, [&first, &last]);
            if *self.is_repeat.get_or_insert_with(|| question.is_repeat(reader, [&limit, &last])) {
                reader.end_repeat([&first, &last], turns * cost);
            }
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
    /// Whether it runs on a name list, and so can be peeked into.
    pub(crate) fn is_on_name_list(&self) -> bool {
        matches!(&self.source, Source::Scan(scan) if scan.is_on_name_list())
    }

    /// The depth of the list's first entry below a node. Nodes must be asked about in document order.
    #[inline]
    pub(crate) fn first_depth_below(&mut self, node: &StoredNode) -> Result<Option<u16>> {
        let Source::Scan(scan) = &mut self.source else { return Ok(None) };
        let first = scan.peek_from(&node.start().successor())?;
        Ok(first.filter(|(start, _)| node.at.block().compare(node.slot().end, start).is_gt()).map(|(_, depth)| depth))
    }

    /// Passes over the nodes of a downward axis that start below `label`.
    #[inline]
    pub(crate) fn skip_to(&mut self, label: &Label) -> Result<()> {
        if let Source::Scan(scan) = &mut self.source { scan.skip_to(label) } else { Ok(()) }
    }
}

impl Iterator for StoredAxis {
    type Item = Result<StoredNode>;

    #[inline(always)]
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
    fn inside(&self, reach: Reach, depth: u16, test: &NodeTest) -> Source {
        match self.slot().kind {
            Kind::Element | Kind::Document => {
                Source::Scan(Scan::new(self, [self.start().successor(), self.end()], reach, depth, test))
            }
            _ => Source::Settled(None),
        }
    }

    pub fn axis(&self, axis: Axis, test: &NodeTest) -> StoredAxis {
        if self.reader.is_tracked() {
            steps::count(test.steps());
        }
        let beyond =
            |last, depth| Source::Scan(Scan::new(self, [self.end().successor(), last], Reach::Content, depth, test));
        let source = match axis {
            Axis::Child => self.inside(Reach::Content, self.depth() + 1, test),
            Axis::Attribute => self.inside(Reach::OwnAttributes, self.depth() + 1, test),
            Axis::Descendant | Axis::DescendantOrSelf => self.inside(Reach::Content, 0, test),
            Axis::Following => beyond(Label::LAST, 0),
            Axis::FollowingSibling => match self.parent() {
                Ok(Some(parent)) if self.kind() != NodeKind::Attribute => beyond(parent.end(), self.depth()),
                outcome => Source::Settled(outcome.err()),
            },
            _ => Source::Walk(Box::new(Walk {
                origin: self.clone(),
                axis,
                test: test.clone(),
                at: None,
                parent: None,
                is_repeat: None,
            })),
        };
        StoredAxis { itself: (axis == Axis::DescendantOrSelf && self.passes(test)).then(|| self.clone()), source }
    }

    /// A document has just one element, so a step to it need not look beyond.
    pub fn root_element(&self, test: &NodeTest) -> Result<Option<Self>> {
        let elements = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
        Ok(self.axis(Axis::Child, &elements).next().transpose()?.filter(|root| root.passes(test)))
    }

    /// `child::test[last()]`, found from the end. It reads only what follows that child.
    pub fn last_child(&self, test: &NodeTest) -> Result<Option<Self>> {
        if !self.slot().kind.is_container() {
            return Ok(None);
        }
        let (reader, first, mut bound) = (&self.reader, self.start().successor(), self.end());
        reader.count_seek(&bound)?;
        let list = listed_name(test)
            .filter(|(kind, ..)| *kind == NodeKind::Element)
            .map(|(kind, local, uri)| reader.name_list(kind, local, uri));
        let (cost, mut turns) = (WALK_STEPS + test.steps(), 0);
        let found = loop {
            turns += 1;
            reader.pass_steps(cost)?;
            let previous = match &list {
                Some(list) => Cursor::before(reader, list, &bound)?.map(|cursor| cursor.node(reader)),
                None => self.member_before(&bound)?,
            };
            match previous.filter(|node| self.is_ancestor_of(node) && node.kind() != NodeKind::Attribute) {
                Some(node) if node.depth() > self.depth() + 1 || !test.matches(node.kind(), node.stored_name()) => {
                    bound = node.start()
                }
                found => break found,
            }
        };
        if reader.is_tracked() {
            let (question, last) = (Question::new(test, false, self.depth() + 1), self.end());
            let is_repeat = question.is_repeat(reader, [&first, &last]);
            let first = found.as_ref().map_or(first, Self::start);
            question.record(reader, [&first, &last]);
            if is_repeat {
                reader.end_repeat([&first, &last], turns * cost);
            }
        }
        Ok(found)
    }

    /// The attributes, or else the other nodes, that lie so many levels below this one, or any number.
    pub(crate) fn below(&self, levels: Option<u16>, of_attributes: bool, test: &NodeTest) -> StoredAxis {
        let reach = if of_attributes { Reach::Attributes } else { Reach::Content };
        StoredAxis { itself: None, source: self.inside(reach, levels.map_or(0, |levels| self.depth() + levels), test) }
    }
}
