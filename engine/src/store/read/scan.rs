//! A forward axis as a scan of a range of labels.
//!
//! With a full name it runs on that name's list, unless the range is at hand in the node list. Either
//! way it records the same read. The two lists take different steps, so a scan that counts them chooses by
//! labels, which are the same on every mirror, and not by where its page ends.

use super::{Cursor, List, Reader, StoredNode};
use crate::footprint::Topic;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::store::block::Slot;
use crate::store::key::name_list;
use crate::store::record::Kind;
use crate::{Result, steps};
use std::rc::Rc;

/// A scan that stops early records only what it has passed, until it has given this many nodes.
const NODES_RECORDED_SINGLY: u8 = 32;

/// An element with more attributes than this finds one by its name's list.
const FEW_ATTRIBUTES: usize = 32;

const FEW_LABELS: u32 = 64;
/// A scan that counts its steps stays on the node list in a range of fewer labels.
const SHORT_RANGE: u32 = 256;

/// Starting a scan and recording what it has read, and giving one node.
const SCAN_STEPS: usize = 16;
const NODE_STEPS: usize = 3;

/// The name whose list answers a test, if one does.
#[inline]
pub(in crate::store) fn listed_name(test: &NodeTest) -> Option<(NodeKind, &Rc<str>, &Rc<str>)> {
    let kind = test.kind.filter(|kind| matches!(kind, NodeKind::Element | NodeKind::Attribute))?;
    Some((kind, test.local.as_ref()?, test.uri.as_ref()?))
}

/// What a step asks of a range, as a footprint records it.
#[derive(Clone, Copy)]
pub(super) struct Question {
    topic: Topic,
    /// The test looks at names, but no one list has its answer.
    reads_names: bool,
    depth: u16,
}

impl Question {
    pub fn new(test: &NodeTest, of_attributes: bool, depth: u16) -> Self {
        if let Some((kind, local, uri)) = listed_name(test) {
            return Self { topic: Topic::list(&name_list(kind, local, uri)), reads_names: false, depth };
        }
        let kind = if of_attributes { Some(NodeKind::Attribute) } else { test.kind };
        let reads_names = test.local.is_some() || test.uri.is_some();
        Self { topic: kind.map_or(Topic::CHILDREN, Topic::kind), reads_names, depth }
    }

    /// See [`Reader::begin_walk`].
    pub fn is_repeat(self, reader: &Reader, range: [&Label; 2]) -> bool {
        reader.begin_walk((self.topic, self.depth), range)
    }

    pub fn record(self, reader: &Reader, range: [&Label; 2]) {
        if range[0] <= range[1] {
            reader.observe(self.topic, self.depth, range);
            if self.reads_names {
                reader.observe(Topic::NAMES, self.depth, range);
            }
        }
    }
}

/// Which nodes of a range a scan gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// All but attributes.
    Content,
    Attributes,
    /// The attributes with which the range starts.
    OwnAttributes,
}

/// A scan of the labels from `first` to `last`.
pub(super) struct Scan {
    reader: Rc<Reader>,
    list: Rc<List>,
    cursor: Option<Cursor>,
    /// The cursor is on an entry that has been dealt with.
    is_behind: bool,
    first: Label,
    last: Label,
    reach: Reach,
    /// That of the nodes to give, or 0 for all.
    depth: u16,
    /// `None` on a name list, all of whose entries pass.
    test: Option<NodeTest>,
    /// What is still to be recorded, and how many nodes have been given.
    question: Option<(Question, u8)>,
    /// How many entries have been passed over, once a scan that counts its steps has started.
    passed: Option<usize>,
    is_repeat: bool,
}

impl Scan {
    /// `near` is a node that starts before the range.
    #[inline]
    pub fn new(near: &StoredNode, [first, last]: [Label; 2], reach: Reach, depth: u16, test: &NodeTest) -> Self {
        let (reader, page) = (&near.reader, &*near.at.page);
        let of_attributes = reach != Reach::Content;
        let has_few_attributes = || {
            let next = page.block.slots[near.at.index + 1..page.slots.end].iter();
            next.take(FEW_ATTRIBUTES).take_while(|slot| slot.kind == Kind::Attribute).count() < FEW_ATTRIBUTES
        };
        // A short range that was loaded across the end of the page goes on in the next.
        let is_near = |to: &Label| {
            last < *to
                || (last.base().saturating_sub(first.base()) < FEW_LABELS
                    && *to == Label::loaded(to.base()).successor())
        };
        let question = reader.is_tracked().then(|| Question::new(test, of_attributes, depth));
        // A repeat must take the same list on every mirror, whichever list `near` is from.
        let is_repeat = question.is_some_and(|question| question.is_repeat(reader, [&first, &last]));
        let is_at_hand = page.is_of_nodes
            && !is_repeat
            && match (reader.is_tracked(), reach) {
                (true, Reach::OwnAttributes) => true,
                (true, _) => last.base().saturating_sub(first.base()) < SHORT_RANGE,
                (false, Reach::OwnAttributes) => has_few_attributes(),
                (false, _) => page.to.as_ref().is_none_or(is_near),
            };
        let name =
            listed_name(test).filter(|(kind, ..)| !is_at_hand && (*kind == NodeKind::Attribute) == of_attributes);
        let mut cursor = (name.is_none() && page.is_of_nodes && page.covers(&first)).then(|| near.at.clone());
        cursor.iter_mut().for_each(|cursor| cursor.skip_in_page(&first));
        if reader.is_tracked() {
            // The name is hashed for the footprint.
            steps::count(16 * (test.steps() - 1));
        }
        Self {
            list: name.map_or_else(|| reader.nodes.clone(), |(kind, local, uri)| reader.name_list(kind, local, uri)),
            cursor,
            is_behind: false,
            passed: None,
            is_repeat,
            test: name.is_none().then(|| test.clone()),
            question: question.map(|question| (question, 0)),
            reader: reader.clone(),
            first,
            last,
            reach,
            depth,
        }
    }

    #[inline(always)]
    fn advance(&mut self) -> Result<Option<StoredNode>> {
        let (reader, list) = (&*self.reader, &*self.list);
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            None => self.cursor.insert(Cursor::at(reader, list, &self.first)?),
        };
        loop {
            if self.is_behind
                && let Some(&passed) = cursor.slot()
            {
                cursor.index += 1;
                if passed.end != passed.start
                    && ((1..=passed.depth).contains(&self.depth) || passed.kind != Kind::Element)
                {
                    let beyond = cursor.block().label(passed.end).successor();
                    if self.passed.is_some() && self.test.is_some() {
                        reader.count_seek(&beyond)?;
                    }
                    cursor.skip_to(reader, list, &beyond)?;
                }
            }
            self.is_behind = false;
            let Some(slot) = cursor.entry_upto(reader, list, &self.last)? else { return Ok(None) };
            let is_reached = (slot.kind == Kind::Attribute) == (self.reach != Reach::Content)
                && (self.depth == 0 || self.depth == slot.depth);
            if !is_reached && self.reach == Reach::OwnAttributes {
                return Ok(None);
            }
            self.is_behind = true;
            let passes = |test: &NodeTest| {
                slot.kind != Kind::Piece && test.matches(slot.kind.node_kind(), cursor.block().name(&slot))
            };
            if is_reached && self.test.as_ref().is_none_or(passes) {
                return Ok(Some(cursor.node(&self.reader)));
            }
            if let Some(passed) = &mut self.passed {
                *passed += 1;
                steps::pass(NODE_STEPS * self.test.as_ref().map_or(1, NodeTest::steps))?;
                // Labels do not tell how many attributes there are, nor how many nodes were inserted in a short range.
                let most = if self.reach == Reach::OwnAttributes { FEW_ATTRIBUTES } else { SHORT_RANGE as usize };
                let is_reached =
                    |(kind, ..): (NodeKind, _, _)| (kind == NodeKind::Attribute) == (self.reach != Reach::Content);
                if *passed == most && self.test.as_ref().and_then(listed_name).is_some_and(is_reached) {
                    return self.go_on_by_name(slot);
                }
            }
        }
    }

    /// Leaves the node list for the name's list, after an entry that did not pass.
    #[cold]
    fn go_on_by_name(&mut self, passed: Slot) -> Result<Option<StoredNode>> {
        if let (Some(test), Some(cursor)) = (self.test.take(), &self.cursor)
            && let Some((kind, local, uri)) = listed_name(&test)
        {
            self.list = self.reader.name_list(kind, local, uri);
            self.cursor = Some(Cursor::at(&self.reader, &self.list, &cursor.block().label(passed.start).successor())?);
            self.is_behind = false;
        }
        self.advance()
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<StoredNode>> {
        if self.reader.is_tracked() {
            self.count_turn()?;
        }
        let before = self.passed;
        let node = self.advance()?;
        if self.question.is_some() {
            self.record(node.as_ref());
        }
        if self.is_repeat {
            let passed = self.passed.unwrap_or(0) - before.unwrap_or(0);
            steps::count_passed(passed * NODE_STEPS * self.test.as_ref().map_or(1, NodeTest::steps));
        }
        Ok(node)
    }

    fn count_turn(&mut self) -> Result<()> {
        if self.passed.is_none() {
            self.passed = Some(0);
            self.reader.count_seek(&self.first)?;
            steps::take(SCAN_STEPS)?;
        }
        // Whether the scan tests names depends on its list, and that on labels beyond the footprint.
        steps::pass(self.test.as_ref().map_or(0, NodeTest::steps))?;
        steps::take(NODE_STEPS)
    }

    fn record(&mut self, node: Option<&StoredNode>) {
        let Some((question, given)) = self.question else { return };
        let reached = node.filter(|_| given < NODES_RECORDED_SINGLY).map(StoredNode::start);
        let range = [&self.first, reached.as_ref().unwrap_or(&self.last)];
        question.record(&self.reader, range);
        if self.is_repeat {
            self.reader.depend_on(range);
        }
        self.question = reached.map(|_| (question, given + 1));
    }

    pub fn is_on_name_list(&self) -> bool {
        self.test.is_none()
    }

    /// The start and depth of the first entry of the list from `label` on. Labels must be asked for in order.
    #[inline]
    pub fn peek_from(&mut self, label: &Label) -> Result<Option<(Label, u16)>> {
        self.skip_to(label)?;
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        let slot = cursor.entry_upto(&self.reader, &self.list, &self.last)?;
        Ok(slot.map(|slot| (cursor.block().label(slot.start), slot.depth)))
    }

    /// Passes over the nodes that start below `label`.
    #[inline]
    pub fn skip_to(&mut self, label: &Label) -> Result<()> {
        match &mut self.cursor {
            Some(cursor) if cursor.slot().is_some_and(|slot| cursor.block().compare(slot.start, label).is_ge()) => {}
            Some(cursor) => {
                cursor.skip_to(&self.reader, &self.list, label)?;
                self.is_behind = false;
            }
            None => self.cursor = Some(Cursor::at(&self.reader, &self.list, label.max(&self.first))?),
        }
        Ok(())
    }
}
