//! One document in an index: its stored stretches, and in place of those that are out of date fresh ones.

use super::postings::Postings;
use super::{Occurrences, Shared, get_or_try};
use crate::Result;
use crate::document::DocumentId;
use crate::label::Label;
use crate::model::NodeTest;
use crate::storage::Table;
use crate::store::key::{split_version, tag};
use crate::store::read::Reader;
use crate::store::search::batch::Batch;
use crate::store::search::content::Source;
use crate::store::search::guide::Guided;
use crate::store::search::rows::{Cause, Kind, Known, Span, Waiting};
use crate::store::search::stretch::Totals;
use crate::store::search::{STRETCH_BYTES, Touch};
use crate::store::version::try_scan;
use std::cell::{OnceCell, RefCell};
use std::ops::ControlFlow;
use std::rc::Rc;

/// The first position of the fresh stretches, above all that are stored.
pub const FRESH: u64 = 1 << 62;

/// With more versions, or more to read anew, a document is scanned.
const MOST_VERSIONS: usize = 1 << 16;
const MOST_FRESH_STRETCHES: usize = 512;

/// The spans of a document with at most so many are read at once, and bound the postings that it reads.
const FEW_STRETCHES: u32 = 64;

pub struct Covered {
    pub(super) shared: Rc<Shared>,
    pub(super) id: DocumentId,
    name: Box<str>,
    known: OnceCell<Rc<Known>>,
    reader: OnceCell<Rc<Reader>>,
    spans: OnceCell<Vec<Span>>,
    /// The stored stretches that versions touch. Both are in order.
    stale: Vec<Span>,
    fresh: Vec<Rc<Guided>>,
    pub(super) batch: Option<Box<Batch>>,
    pub(super) occurrences: RefCell<Vec<(Rc<Postings>, Occurrences)>>,
}

/// Those of some spans, which are in order, that have a label from `first` to `last`.
fn overlapping<'a, T>(spans: &'a [T], span_of: fn(&T) -> &Span, [first, last]: [&Label; 2]) -> &'a [T] {
    let rest = &spans[spans.partition_point(|span| span_of(span).to <= *first)..];
    &rest[..rest.partition_point(|span| span_of(span).from <= *last)]
}

impl Covered {
    /// A document that `is_settled` is in the index, has no versions, and nothing of it is waiting.
    pub(super) fn open(shared: &Rc<Shared>, id: DocumentId, name: &str, is_settled: bool) -> Result<Option<Self>> {
        let (known, reader, spans, stale, fresh, batch, occurrences) = Default::default();
        let mut covered = Self {
            shared: shared.clone(),
            id,
            name: name.into(),
            known,
            reader,
            spans,
            stale,
            fresh,
            batch,
            occurrences,
        };
        if is_settled {
            return Ok(Some(covered));
        }
        let Some(known) = shared.known(id)? else { return Ok(None) };
        covered.known = known.into();
        Ok(covered.refresh()?.then_some(covered))
    }

    fn touches(&self) -> Result<Option<Vec<Touch>>> {
        let (from, to, mut touches) = (self.id.prefix(&[]), self.id.prefix(&[tag::ELEMENTS]), Vec::new());
        for tier in self.shared.snapshot.tiers() {
            try_scan(tier.storage, Table::Versions, (&from, Some(&to)), |key, version| {
                touches.extend(Touch::of(split_version(key)?.0, version)?);
                Ok(if touches.len() < MOST_VERSIONS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
        }
        Ok((touches.len() < MOST_VERSIONS).then_some(touches))
    }

    /// Reads anew what is waiting or touched, unless that is too much.
    fn refresh(&mut self) -> Result<bool> {
        let rows = self.shared.rows();
        let waiting: Vec<Waiting> = rows.all(&rows.document_key(Kind::Waiting, self.id))?;
        if waiting.iter().any(|waiting| waiting.cause != Cause::Changed) {
            return Ok(false);
        }
        let Some(mut touches) = self.touches()? else { return Ok(false) };
        self.stale = rows.touched(self.id, &mut touches)?;
        let stale = self.stale.iter().map(|span| [&span.from, &span.to]);
        let mut ranges: Vec<_> = waiting.iter().map(|waiting| [&waiting.from, &waiting.to]).chain(stale).collect();
        if !(1..=MOST_FRESH_STRETCHES).contains(&ranges.len()) {
            return Ok(ranges.is_empty());
        }
        ranges.sort();
        let (reader, mut batch) = (self.reader()?.clone(), Box::new(Batch::starting_at(FRESH)));
        let has_room = |batch: &Batch| batch.bytes < MOST_FRESH_STRETCHES * STRETCH_BYTES;
        for run in ranges.chunk_by(|one, next| one[1] == next[0]) {
            let is_read =
                Source::Reader(&reader).cut([run[0][0], run[run.len() - 1][1]], STRETCH_BYTES, &mut |content| {
                    self.fresh.push(Rc::new(batch.add(&self.shared.spec, self.id, content).into()));
                    if has_room(&batch) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                })?;
            if !is_read || !has_room(&batch) {
                return Ok(false);
            }
        }
        self.batch = Some(batch);
        Ok(true)
    }

    pub(super) fn is_much_changed(&self) -> bool {
        self.fresh.len() > MOST_FRESH_STRETCHES / super::KEPT_DOCUMENTS
    }

    pub(super) fn reader(&self) -> Result<&Rc<Reader>> {
        get_or_try(&self.reader, || Reader::open(self.shared.snapshot.clone(), self.id, &self.name))
    }

    fn known(&self) -> Result<&Known> {
        get_or_try(&self.known, || Ok(self.shared.known(self.id)?.unwrap_or_default())).map(Rc::as_ref)
    }

    /// All stored spans, if they are few.
    pub(super) fn few_spans(&self) -> Result<Option<&[Span]>> {
        let rows = self.shared.rows();
        let read = || get_or_try(&self.spans, || rows.all(&rows.document_key(Kind::Span, self.id))).map(Vec::as_slice);
        (self.known()?.stretches <= FEW_STRETCHES).then(read).transpose()
    }

    /// The stretches that have a label from `first` to `last`, in order. Those without any of `postings` may be left out.
    pub(super) fn stretches(
        &self,
        range: [&Label; 2],
        postings: Option<(&Postings, &Occurrences)>,
    ) -> Result<Vec<Rc<Guided>>> {
        let mut read = Vec::new();
        let located = match postings {
            Some((postings, _)) if postings.is_located() || self.few_spans()?.is_none() => postings.located()?,
            _ => None,
        };
        let spans = match located {
            Some(_) => &[][..],
            None if let Some(spans) = self.few_spans()? => spans,
            None => {
                self.shared.rows().spans_from(self.id, range[0], |span| {
                    read.push(span);
                    if read[read.len() - 1].to > *range[1] { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                })?;
                &read
            }
        };
        let is_wanted = |span: &Span| postings.is_none_or(|(_, found)| !found.among(&span.positions).is_empty());
        let is_current = |span: &&Span| self.stale.binary_search_by(|stale| stale.from.cmp(&span.from)).is_err();
        let stored = overlapping(spans, |span| span, range).iter().filter(is_current).filter(|span| is_wanted(span));
        let mut stretches = stored.map(|span| self.shared.stretch(span)).collect::<Result<Vec<_>>>()?;
        let located = located.and_then(|located| located.get(&self.id)).map_or(&[][..], Vec::as_slice);
        for (span, kept) in overlapping(located, |(span, _)| span, range).iter().filter(|(span, _)| is_current(&span)) {
            stretches.push(kept.upgrade().map_or_else(|| self.shared.stretch(span), Ok)?);
        }
        let is_inside = |span: &Span| span.to > *range[0] && span.from <= *range[1] && is_wanted(span);
        stretches.extend(self.fresh.iter().filter(|stretch| is_inside(&stretch.header.span)).cloned());
        if !self.fresh.is_empty() {
            stretches.sort_by(|one, other| one.header.span.from.cmp(&other.header.span.from));
        }
        Ok(stretches)
    }

    /// Of all nodes that pass a test, in a text index.
    pub fn totals(&self, test: &NodeTest) -> Result<Totals> {
        let mut totals = self.known()?.totals.clone();
        self.stale.iter().try_for_each(|span| totals.subtract(&**self.shared.stretch(span)?))?;
        self.fresh.iter().try_for_each(|stretch| totals.add(stretch))?;
        Ok(totals.of(test))
    }
}
