//! Copies a node with each match in an element of its own, and perhaps only the words around the matches.
//!
//! ```text
//! <p>one two <hi>quick</hi> fox three four</p>                              "quick fox", with 1 word around
//! <p>… two <hi><mark>quick</mark></hi> <mark>fox</mark> three …</p>
//! ```

mod copier;

use super::{Query, Reader};
use crate::item::{Item, Items, Node};
use crate::model::{Axis, NodeKind, NodeTest, QName, TreeBuilder};
use crate::{Result, steps};
use copier::Copier;
use std::ops::Range;

/// What a match counts for against the budget while a node is marked.
const RANGE_BYTES: usize = 32;

pub struct Marking {
    query: Query,
    reader: Reader,
    name: QName,
    /// How many words are kept on each side of a match, if not all.
    around: Option<u32>,
}

/// Rising ranges of words that do not overlap.
struct Ranges(Vec<Range<u32>>);

impl Ranges {
    fn merged(mut ranges: Vec<Range<u32>>, joins: fn(u32, u32) -> bool) -> Self {
        ranges.dedup_by(|next, kept| joins(kept.end, next.start).then(|| kept.end = kept.end.max(next.end)).is_some());
        Self(ranges)
    }

    /// The first that ends after a word.
    fn from(&self, word: u32) -> Option<&Range<u32>> {
        self.0.get(self.0.partition_point(|range| range.end <= word))
    }

    fn has(&self, word: u32) -> bool {
        self.from(word).is_some_and(|range| range.start <= word)
    }

    /// Whether one range has both this word and the one before.
    fn has_gap_before(&self, word: u32) -> bool {
        self.from(word).is_some_and(|range| range.start < word)
    }
}

impl Marking {
    pub fn new(query: Query, name: QName, around: Option<u32>) -> Self {
        Self { reader: Reader::new(&query), query, name, around }
    }

    /// A text node gives its pieces of text and its marks. Other leaves come back as they are.
    pub fn copy(&mut self, node: Node) -> Result<Items> {
        let kind = node.kind();
        if !matches!(kind, NodeKind::Document | NodeKind::Element | NodeKind::Text) {
            return Ok(node.into());
        }
        let (budget, mut marks) = (&self.query.budget, Vec::new());
        let mut charge = budget.charge();
        let length = self.reader.read(&Item::Node(node.clone()), &[], |text| {
            for &phrase in &self.query.sought {
                let (before, length) = (marks.len(), self.query.phrases[phrase].len() as u32);
                self.query.each_start(phrase, text, |start| {
                    marks.push(start..start + length);
                    false
                })?;
                charge.add(RANGE_BYTES * (marks.len() - before))?;
            }
            Ok(text.words.end)
        })?;
        steps::sort(marks.len(), 0)?;
        marks.sort_by_key(|mark| mark.start);
        let kept = self.kept(&marks, length);
        let tree = if kind == NodeKind::Element { TreeBuilder::fragment() } else { TreeBuilder::document() };
        let marks = Ranges::merged(marks, |end, start| start < end);
        let mut copier = Copier::new(tree.charged_to(budget), self.name.clone(), marks, kept, length);
        node.emit(&mut copier)?;
        let copy = Node::Tree(copier.finish()?);
        Ok(match kind {
            NodeKind::Text => {
                Items::lazy(copy.axis(Axis::Child, &NodeTest::default()).map(|node| node.map(Item::Node)))
            }
            _ => copy.into(),
        })
    }

    /// A text without a match keeps its start.
    fn kept(&self, marks: &[Range<u32>], length: u32) -> Ranges {
        let around = self.around.unwrap_or(u32::MAX);
        let wide = |mark: &Range<u32>| mark.start.saturating_sub(around)..mark.end.saturating_add(around).min(length);
        let start = marks.is_empty().then(|| 0..around.saturating_mul(2).min(length));
        Ranges::merged(marks.iter().map(wide).chain(start).collect(), |end, start| start <= end)
    }
}
