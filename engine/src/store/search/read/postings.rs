//! The positions of some terms in the segments, and the stretches that they lie in.

use super::extents::gallop;
use super::{Shared, get_or_try};
use crate::document::DocumentId;
use crate::store::search::guide::Guided;
use crate::store::search::rows::{Kind, Span};
use crate::store::search::segment::Terms;
use crate::store::search::stretch::Stretch;
use crate::{Result, interrupt};
use foldhash::HashMap;
use std::cell::{Cell, OnceCell};
use std::ops::{ControlFlow, Range};
use std::rc::{Rc, Weak};

/// More would take too much memory.
pub const MOST: usize = 1 << 24;

/// Reading so many postings takes as long as following one to its node.
const READ_PER_KEPT: usize = 256;

/// So many documents read their own postings. Then all are read at once.
const MOST_PARTIAL_READS: usize = 8;

/// A scan of the stretches goes on if the next position is so many stretches ahead at most.
const STRETCHES_PER_SEEK: u64 = 3;

pub type Positions = Rc<Vec<u64>>;

/// A stretch, which may still be in memory.
pub(super) type Located = (Span, Weak<Guided>);

pub struct Postings {
    shared: Rc<Shared>,
    pub(super) terms: Vec<Terms>,
    pub(super) except: Vec<Terms>,
    all: OnceCell<Positions>,
    /// A limit that reading all of them has passed.
    passed: Cell<Option<usize>>,
    partial_reads: Cell<usize>,
    /// For each document, its stretches that have any of them, in order.
    located: OnceCell<HashMap<DocumentId, Vec<Located>>>,
}

/// Both are in order.
pub fn subtract(positions: &mut Vec<u64>, except: &[u64]) {
    positions.retain(|position| except.binary_search(position).is_err());
}

impl Postings {
    pub(super) fn new(shared: Rc<Shared>, terms: &[Terms], except: &[Terms]) -> Self {
        let (all, passed, partial_reads, located) = Default::default();
        Self { shared, terms: terms.to_vec(), except: except.to_vec(), all, passed, partial_reads, located }
    }

    pub(super) fn are_of(&self, terms: &[Terms], except: &[Terms]) -> bool {
        self.terms == terms && self.except == except
    }

    pub(super) fn loaded(&self) -> usize {
        self.all.get().map_or(0, |all| all.len())
    }

    /// In the whole index, with some that lead nowhere any more.
    pub fn count(&self) -> Result<Option<usize>> {
        self.count_upto(MOST)
    }

    /// The same, which gives up soon after `most`.
    pub fn count_upto(&self, most: usize) -> Result<Option<usize>> {
        Ok(self.all(most)?.map(|all| all.len()).filter(|&count| count <= most))
    }

    fn all(&self, most: usize) -> Result<Option<&Positions>> {
        if self.all.get().is_none() && self.passed.get() < Some(most) {
            match self.read(None, most)? {
                Some(all) => _ = self.all.set(all),
                None => self.passed.set(Some(most)),
            }
        }
        Ok(self.all.get())
    }

    /// At least those in `spans`, or without them all.
    pub(super) fn near(&self, spans: Option<&[Span]>, most: usize) -> Result<Option<Positions>> {
        let is_first = || self.partial_reads.replace(self.partial_reads.get() + 1) < MOST_PARTIAL_READS;
        if (spans.is_none() || self.all.get().is_some() || !is_first())
            && let all @ Some(_) = self.all(if spans.is_none() { most } else { MOST })?
        {
            return Ok(all.cloned());
        }
        spans.map_or(Ok(None), |spans| self.read(Some(spans), most))
    }

    fn read(&self, spans: Option<&[Span]>, most: usize) -> Result<Option<Positions>> {
        let most = if self.except.is_empty() { most.min(MOST) } else { MOST };
        let (Some(mut positions), Some(except)) =
            (self.union(&self.terms, spans, most)?, self.union(&self.except, spans, most)?)
        else {
            return Ok(None);
        };
        if !except.is_empty() {
            subtract(&mut positions, &except);
        }
        Ok(Some(Rc::new(positions)))
    }

    fn union(&self, sought: &[Terms], spans: Option<&[Span]>, most: usize) -> Result<Option<Vec<u64>>> {
        let (mut found, mut budget) = (Vec::new(), (most + 1) * READ_PER_KEPT);
        for segment in &self.shared.state.segments {
            let inside = |span: &&Span| segment.positions.contains(&span.positions.start);
            let hull = |one: Range<u64>, other: Range<u64>| one.start.min(other.start)..one.end.max(other.end);
            let window = spans.map_or(Some(segment.positions.clone()), |spans| {
                spans.iter().filter(inside).map(|span| span.positions.clone()).reduce(hull)
            });
            let Some(window) = window else { continue };
            for terms in sought.iter().filter(|terms| terms.range.start < terms.range.end) {
                if !self.shared.rows().collect((segment, &window), terms, (&mut budget, most), &mut found)? {
                    return Ok(None);
                }
            }
        }
        // Each term's are in order, and this sort finds such runs.
        if !found.is_sorted_by(|one, next| one < next) {
            found.sort();
            found.dedup();
        }
        Ok(Some(found))
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.all.get().is_some()
    }

    pub(super) fn is_located(&self) -> bool {
        self.located.get().is_some()
    }

    pub(super) fn located(&self) -> Result<Option<&HashMap<DocumentId, Vec<Located>>>> {
        self.all(MOST)?.map(|all| get_or_try(&self.located, || self.locate(all))).transpose()
    }

    fn locate(&self, mut positions: &[u64]) -> Result<HashMap<DocumentId, Vec<Located>>> {
        let (rows, mut located) = (self.shared.rows(), HashMap::<_, Vec<_>>::default());
        while let Some(&first) = positions.first() {
            interrupt::poll();
            if let Some(stretch) = self.shared.kept.stretch_at(first) {
                positions = &positions[gallop(positions, stretch.header.span.positions.end)..];
                located
                    .entry(stretch.header.document)
                    .or_default()
                    .push((stretch.header.span.clone(), Rc::downgrade(&stretch)));
                continue;
            }
            let mut rest = &[][..];
            rows.scan(&rows.key(Kind::Stretch, &[]), &rows.stretch_key(first.saturating_add(1)), |_, body| {
                let header = Stretch::header_in(body)?.0;
                let Range { start, end } = header.span.positions;
                let (passed, later) = positions.split_at(gallop(positions, end));
                if passed.last().is_some_and(|&last| last >= start) {
                    let kept = self.shared.kept.has_room().then(|| Stretch::decode(body)).transpose()?;
                    let kept = kept.map_or_else(Weak::new, |stretch| Rc::downgrade(&self.shared.kept.keep(stretch)));
                    located.entry(header.document).or_default().push((header.span, kept));
                }
                positions = later;
                let is_near = |next: u64| (next - end) / STRETCHES_PER_SEEK < end - start;
                if later.first().is_some_and(|&next| is_near(next) && self.shared.kept.stretch_at(next).is_none()) {
                    return Ok(ControlFlow::Continue(()));
                }
                rest = later;
                Ok(ControlFlow::Break(()))
            })?;
            // Only a damaged key leads to a stretch that ends before the position.
            positions = rest.strip_prefix(&[first]).unwrap_or(rest);
        }
        located
            .values_mut()
            .for_each(|spans| spans.sort_by(|(one, _): &Located, (other, _)| one.from.cmp(&other.from)));
        Ok(located)
    }
}
