//! Which elements have a word in their own text, and not only in that of their children.

use super::{Covered, Postings};
use crate::model::{NodeKind, NodeTest};
use crate::store::search::stretch::Extent;
use crate::{Result, interrupt};
use std::rc::Rc;

impl Covered {
    /// For each of some elements in document order, whether one of its text children has any of the postings.
    /// `None` if the index lacks some names.
    pub fn have_own(&self, elements: &[&Extent], postings: &Rc<Postings>) -> Result<Option<Vec<bool>>> {
        let any = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
        let last = elements.iter().map(|element| &element.end).max().filter(|_| self.shared.spec.has_nodes(&any));
        let Some(last) = last else { return Ok(None) };
        let Some(found) = self.occurrences(postings)? else { return Ok(None) };
        let mut positions = Vec::new();
        elements.iter().for_each(|element| element.each_range(|range| positions.extend(found.among(range))));
        positions.sort_unstable();
        positions.dedup();
        let indexes = |range: &std::ops::Range<u64>| {
            positions.partition_point(|&at| at < range.start)..positions.partition_point(|&at| at < range.end)
        };
        // For each position, that of the innermost element around it.
        let mut depths = vec![0; positions.len()];
        for stretch in self.stretches([&elements[0].start, last], Some((postings, &found)))? {
            interrupt::poll();
            let inside = indexes(&stretch.header.span.positions);
            let (positions, depths) = (&positions[inside.clone()], &mut depths[inside]);
            stretch.each_holder(&any, positions, |_, part, first| {
                let held = (first..positions.len()).take_while(|&index| positions[index] < part.positions.end);
                held.for_each(|index| depths[index] = part.depth().max(depths[index]));
            })?;
        }
        let has_own = |element: &&Extent| {
            let mut has_own = false;
            element.each_range(|range| has_own |= depths[indexes(range)].contains(&element.depth));
            has_own
        };
        Ok(Some(elements.iter().map(has_own).collect()))
    }
}
