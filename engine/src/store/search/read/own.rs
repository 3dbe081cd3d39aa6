//! Which elements have a word in their own text, and not only in that of their children.

use super::{Covered, Occurrences, Postings};
use crate::model::{NodeKind, NodeTest};
use crate::store::search::stretch::{Extent, Stretch};
use crate::{Result, interrupt};
use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::ops::ControlFlow;
use std::rc::Rc;

impl Covered {
    /// For each element, whether one of its text children has any of the postings. `None` if the index lacks some names.
    pub fn have_own(&self, elements: &[&Extent], postings: &Rc<Postings>) -> Result<Option<Vec<bool>>> {
        let any = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
        if elements.is_empty() || !self.shared.spec.has_nodes(&any) {
            return Ok(None);
        }
        let Some(found) = self.occurrences(postings)? else { return Ok(None) };
        let (mut known, mut answers) = (HashMap::default(), Vec::new());
        for element in elements {
            interrupt::poll();
            let (whole, mut is_own) = (element.first..element.first + u64::from(element.words), false);
            for stretch in self.stretches([&element.start, &element.end], Some((postings, &found)))? {
                let span = &stretch.header.span.positions;
                let depths = match known.entry(span.end) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(parent_depths(&stretch, &any, &found)?),
                };
                let parts = element.parts.as_deref().unwrap_or(std::slice::from_ref(&whole));
                for part in parts.iter().filter(|part| span.contains(&part.start)) {
                    let inside = depths[depths.partition_point(|(position, _)| *position < part.start)..].iter();
                    is_own |= inside
                        .take_while(|(position, _)| *position < part.end)
                        .any(|(_, depth)| *depth == element.depth);
                }
            }
            answers.push(is_own);
        }
        Ok(Some(answers))
    }
}

/// Each occurrence in a stretch, with the depth of the innermost element around it.
fn parent_depths(stretch: &Stretch, any: &NodeTest, found: &Occurrences) -> Result<Vec<(u64, u16)>> {
    let mut depths: Vec<_> =
        found.among(&stretch.header.span.positions).iter().map(|&position| (position, 0)).collect();
    stretch.each_list(|list| {
        if !list.passes(any) {
            return Ok(());
        }
        let mut next = 0;
        list.each_part(|part| {
            next += depths[next..].iter().take_while(|(position, _)| *position < part.positions.start).count();
            let inside = depths[next..].iter_mut().take_while(|(position, _)| *position < part.positions.end);
            inside.for_each(|(_, depth)| *depth = part.depth().max(*depth));
            if next < depths.len() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })
    })?;
    Ok(depths)
}
