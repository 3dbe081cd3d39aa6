//! From the positions in a document to the nodes that hold them.

use super::covered::{Covered, FRESH};
use super::postings::{self, Positions, Postings, subtract};
use crate::label::Label;
use crate::model::{NodeTest, QName};
use crate::store::StoredNode;
use crate::store::read::Cursor;
use crate::store::record::{Kind, Record};
use crate::store::search::stretch::{Extent, Stretch};
use crate::{Result, interrupt};
use std::cell::Cell;
use std::ops::{ControlFlow, Range};
use std::rc::Rc;

const KEPT_OCCURRENCES: usize = 64;

/// What a node needs besides an anchor: one of each of these postings, perhaps so many words from the anchor at most.
#[derive(Default)]
pub struct Company {
    pub postings: Vec<Rc<Postings>>,
    pub distance: Option<u32>,
}

/// Where some terms occur in one document.
#[derive(Clone)]
pub struct Occurrences {
    stored: Positions,
    fresh: Positions,
    /// Where the last search of `stored` ended. The next one is often just beyond.
    near: Cell<usize>,
}

/// The index of the first position that is not below `bound`, which is probably among the first few.
#[inline]
pub(super) fn gallop(positions: &[u64], bound: u64) -> usize {
    let mut reach = 2;
    while positions.get(reach).is_some_and(|&position| position < bound) {
        reach *= 4;
    }
    positions[..reach.min(positions.len())].partition_point(|&position| position < bound)
}

/// How many of the last positions are not below `bound`, which are probably few.
fn gallop_back(positions: &[u64], bound: u64) -> usize {
    let mut reach = 8;
    while reach < positions.len() && positions[positions.len() - reach] >= bound {
        reach *= 4;
    }
    let last = &positions[positions.len().saturating_sub(reach)..];
    last.len() - last.partition_point(|&position| position < bound)
}

impl Occurrences {
    /// It may count some of other documents.
    pub fn estimate(&self) -> usize {
        self.stored.len() + self.fresh.len()
    }

    pub(super) fn among(&self, range: &Range<u64>) -> &[u64] {
        let rest = if range.start >= FRESH {
            &self.fresh[gallop(&self.fresh, range.start)..]
        } else {
            let (passed, ahead) = self.stored.split_at(self.near.get());
            self.near.set(match passed.last() {
                Some(&last) if last >= range.start => passed.len() - gallop_back(passed, range.start),
                _ => passed.len() + gallop(ahead, range.start),
            });
            &self.stored[self.near.get()..]
        };
        &rest[..gallop(rest, range.end)]
    }

    /// Replaces `numbers` by those of a node's words that are among these, counted from 0.
    pub fn within(&self, extent: &Extent, numbers: &mut Vec<u32>) {
        let mut before = 0;
        numbers.clear();
        extent.each_range(|part| {
            numbers.extend(self.among(part).iter().map(|position| (before + position - part.start) as u32));
            before += part.end - part.start;
        });
    }
}

impl Covered {
    pub fn occurrences(&self, postings: &Rc<Postings>) -> Result<Option<Occurrences>> {
        self.occurrences_upto(postings, postings::MOST)
    }

    /// The same, which may give up once it has read more than `most`. Later calls read nothing.
    pub fn occurrences_upto(&self, postings: &Rc<Postings>, most: usize) -> Result<Option<Occurrences>> {
        if let Some((_, found)) = self.occurrences.borrow().iter().find(|(kept, _)| Rc::ptr_eq(kept, postings)) {
            return Ok(Some(found.clone()));
        }
        let spans = if postings.is_loaded() { None } else { self.few_spans()? };
        let in_batch = |terms| self.batch.as_ref().map_or(Some(Vec::new()), |batch| batch.positions_of(terms));
        let (Some(stored), Some(mut fresh), Some(except)) =
            (postings.near(spans, most)?, in_batch(&postings.terms), in_batch(&postings.except))
        else {
            return Ok(None);
        };
        subtract(&mut fresh, &except);
        let (found, mut kept) =
            (Occurrences { stored, fresh: fresh.into(), near: Cell::new(0) }, self.occurrences.borrow_mut());
        if kept.len() == KEPT_OCCURRENCES {
            kept.clear();
        }
        kept.push((postings.clone(), found.clone()));
        Ok(Some(found))
    }

    /// The nodes that start from one label to another, pass a test and hold any of `anchors`, in document order.
    pub fn extents(&self, range: [&Label; 2], test: &NodeTest, anchors: &Rc<Postings>) -> Result<Option<Vec<Extent>>> {
        self.extents_with(range, test, anchors, &Company::default())
    }

    /// The same, where those in which no anchor has its company may be left out.
    pub fn extents_with(
        &self,
        range: [&Label; 2],
        test: &NodeTest,
        anchors: &Rc<Postings>,
        company: &Company,
    ) -> Result<Option<Vec<Extent>>> {
        let Some(found) = self.occurrences(anchors)? else { return Ok(None) };
        let (stretches, mut extents) = (self.stretches(range, Some((anchors, &found)))?, Vec::new());
        let others = company
            .postings
            .iter()
            .filter(|_| !stretches.is_empty())
            .filter_map(|other| self.occurrences(other).transpose());
        let others = others.collect::<Result<Vec<_>>>()?;
        let mut near = Vec::new();
        for stretch in stretches {
            interrupt::poll();
            let mut positions = found.among(&stretch.header.span.positions);
            if let Some(distance) = company.distance.filter(|_| !others.is_empty()) {
                near.clear();
                // Positions tell no distance from one stretch to the next.
                if stretch.each_crossing(test, |part| near.extend(found.among(part).first()))? {
                    add_accompanied(positions, &others, &stretch.header.span.positions, distance.into(), &mut near);
                    positions = &near;
                }
            }
            extents.reserve(if others.is_empty() { positions.len() } else { 0 });
            stretch.each_holder(test, positions, |list, part, _| {
                if (part.crosses() || others.iter().all(|other| !other.among(&part.positions).is_empty()))
                    && (range[0]..=range[1]).contains(&&part.start)
                {
                    extents.push(part.into_extent(list.kind, &list.name));
                }
            })?;
        }
        if !extents.is_sorted_by(|one, other| one.start < other.start) {
            extents.sort_by(|one, other| one.start.cmp(&other.start));
            extents.dedup_by(|one, other| one.start == other.start);
        }
        // A value has one position, which is in the stretch where its element starts.
        if self.shared.spec.kind == super::IndexKind::Text {
            extents.iter_mut().filter(|extent| extent.parts.is_some()).try_for_each(|extent| self.stitch(extent))?;
        }
        Ok(Some(extents))
    }

    /// Gathers an element's positions from all stretches that it lies in.
    fn stitch(&self, extent: &mut Extent) -> Result<()> {
        let (mut parts, test) = (Vec::new(), test_for(extent.kind, &extent.name));
        for stretch in self.stretches([&extent.start, &extent.end], None)? {
            interrupt::poll();
            parts.extend(find(&stretch, &test, &extent.start)?.map(|own| own.first..own.first + u64::from(own.words)));
        }
        extent.words = parts.iter().map(|part| part.end - part.start).sum::<u64>() as u32;
        extent.parts = Some(parts.into());
        Ok(())
    }

    /// `None` if the node has no words, or the index lacks its name.
    pub fn extent_of(&self, node: &StoredNode) -> Result<Option<Extent>> {
        let Some(name) = node.stored_name().filter(|_| node.slot().kind.is_listed()) else { return Ok(None) };
        let (start, test) = (node.start(), test_for(node.slot().kind, name));
        for stretch in self.stretches([&start, &node.end()], None)? {
            if let Some(mut extent) = find(&stretch, &test, &start)? {
                if extent.parts.is_some() {
                    self.stitch(&mut extent)?;
                }
                return Ok(Some(extent));
            }
        }
        Ok(None)
    }

    /// They are as from a name list, without their values. No block is read.
    pub fn nodes<'a>(&self, extents: impl Iterator<Item = &'a Extent>) -> Result<Vec<StoredNode>> {
        Ok(StoredNode::listed(
            self.reader()?,
            extents.map(|extent| {
                let Extent { kind, start, end, depth, name, .. } = extent;
                Record {
                    kind: *kind,
                    start: start.clone(),
                    end: end.clone(),
                    depth: *depth,
                    name: Some(name.clone()),
                    ..Record::default()
                }
            }),
        ))
    }

    /// The elements from one label to another that pass a test, in the stretches that have any of `postings`.
    /// `None` if there are more than `most`.
    pub fn elements_near(
        &self,
        range: [&Label; 2],
        passes: impl Fn(&StoredNode) -> bool,
        postings: &Rc<Postings>,
        most: usize,
    ) -> Result<Option<Vec<StoredNode>>> {
        let Some(found) = self.occurrences(postings)? else { return Ok(None) };
        let (reader, mut elements) = (self.reader()?, Vec::new());
        for stretch in self.stretches(range, Some((postings, &found)))? {
            let span = &stretch.header.span;
            let mut cursor = Cursor::at(reader, &reader.nodes, range[0].max(&span.from))?;
            while let Some(slot) = cursor.entry_upto(reader, &reader.nodes, range[1].min(&span.to))? {
                elements.extend((slot.kind == Kind::Element).then(|| cursor.node(reader)).filter(&passes));
                cursor.index += 1;
            }
            if elements.len() > most {
                return Ok(None);
            }
        }
        Ok(Some(elements))
    }
}

/// Adds those of a stretch's anchors that are near one of each of `others`, and puts `near` in order.
fn add_accompanied(anchors: &[u64], others: &[Occurrences], stretch: &Range<u64>, distance: u64, near: &mut Vec<u64>) {
    let mut kept = anchors.to_vec();
    for other in others {
        let mut rest = other.among(stretch);
        kept.retain(|&anchor| {
            rest = &rest[rest.iter().take_while(|&&position| position.saturating_add(distance) < anchor).count()..];
            rest.first().is_some_and(|&position| position <= anchor.saturating_add(distance))
        });
    }
    near.extend(kept);
    near.sort_unstable();
    near.dedup();
}

fn test_for(kind: Kind, name: &QName) -> NodeTest {
    NodeTest { kind: Some(kind.node_kind()), uri: Some(name.uri().into()), local: Some(name.local().into()) }
}

/// A node's extent, as far as it lies in one stretch.
fn find(stretch: &Stretch, test: &NodeTest, start: &Label) -> Result<Option<Extent>> {
    let mut found = None;
    stretch.each_list(|list| {
        let mut reached = None;
        if list.passes(test) {
            list.each_part(|part| {
                if part.start < *start {
                    return ControlFlow::Continue(());
                }
                reached = Some(part);
                ControlFlow::Break(())
            })?;
        }
        if let Some(part) = reached.filter(|part| part.start == *start) {
            found = Some(part.into_extent(list.kind(), &list.name()?));
        }
        Ok(())
    })?;
    Ok(found)
}
