//! Verifying the indexes: their rows against a tally, and their content against the blocks.
//!
//! ```text
//! tally ─▶ all rows        blocks ─▶ stretches, each with a sum of its postings ─▶ segments
//! ```

use super::batch::{Batch, posting_hash};
use super::content::Source;
use super::rows::{self, IndexRows, KEY_BYTE, Kind, Known, Span, State, Waiting};
use super::segment::Segment;
use super::spec::{IndexKind, Spec};
use super::stretch::{Header, NameTotals, Stretch};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{Storage, Table};
use crate::store::Tally;
use crate::store::catalogue::folded_names;
use crate::store::check::{Findings, Rows, Scope};
use crate::{Class, Result};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use twox_hash::XxHash3_64;

type Names = BTreeMap<DocumentId, String>;

/// `names` has the documents within the scope that have blocks.
pub fn check(storage: &dyn Storage, names: &Names, findings: &mut Findings) -> Result<()> {
    let mut tallies = if findings.scope == Scope::Everything { Some(tally_rows(storage, findings)?) } else { None };
    for rows in rows::ids(storage)?.into_iter().map(|id| IndexRows { storage, id }) {
        let counted = tallies.as_mut().map(|tallies| tallies.remove(&rows.prefix()).unwrap_or_default());
        let mut check = || {
            let Some(state) = rows.state()? else { return Ok(()) };
            let mut checker = Checker { rows, spec: state.spec()?, state, findings };
            names.iter().try_for_each(|(id, name)| checker.check_document(*id, name))?;
            counted.map_or(Ok(()), |counted| checker.check_whole(counted, names))
        };
        match check() {
            Err(error) if error.class == Class::Corrupt => findings.damaged(None, "records", &rows.state_key(), &error),
            checked => checked?,
        }
    }
    if tallies.is_some_and(|tallies| !tallies.is_empty()) {
        findings.add(None, "xrep.records has rows of an index that has no state");
    }
    Ok(())
}

/// By the prefix of an index, the tally and the bytes of all its rows but the state.
fn tally_rows(storage: &dyn Storage, findings: &mut Findings) -> Result<BTreeMap<Vec<u8>, (Tally, u64)>> {
    let (mut tallies, length) = (BTreeMap::<_, (Tally, u64)>::new(), IndexRows { storage, id: 0 }.prefix().len());
    for row in Rows::between(storage, Table::Records, (vec![KEY_BYTE], Some(vec![KEY_BYTE + 1]))) {
        let (key, row) = row?;
        if let Err(error) = rows::body(&key, &row) {
            findings.damaged(None, "records", &key, &error);
        }
        if !(key.starts_with(&rows::STATES) && key.len() == length) {
            let (tally, bytes) = tallies.entry(key[..length.min(key.len())].to_vec()).or_default();
            tally.add(Tally::of(&key, &row));
            *bytes += (key.len() + row.len()) as u64;
        }
    }
    Ok(tallies)
}

struct Checker<'a> {
    rows: IndexRows<'a>,
    spec: Spec,
    state: State,
    findings: &'a mut Findings,
}

impl Checker<'_> {
    fn check_document(&mut self, id: DocumentId, name: &str) -> Result<()> {
        let problem =
            match self.rows.known(id).and_then(|known| known.map_or(Ok(None), |known| self.problem_of(id, &known))) {
                Err(error) if error.class == Class::Corrupt => Some(format!("cannot be compared with it: {error}")),
                problem => problem?,
            };
        problem.inspect(|problem| self.findings.add(Some(name), format_args!("the {} {problem}", self.spec)));
        Ok(())
    }

    fn problem_of(&self, id: DocumentId, known: &Known) -> Result<Option<String>> {
        let spans: Vec<Span> = self.rows.all(&self.rows.document_key(Kind::Span, id))?;
        let waiting: Vec<Waiting> = self.rows.all(&self.rows.document_key(Kind::Waiting, id))?;
        let mut ranges: Vec<_> = spans.iter().map(|span| (&span.from, &span.to)).collect();
        ranges.extend(waiting.iter().map(|waiting| (&waiting.from, &waiting.to)));
        ranges.sort();
        if ranges.iter().try_fold(&Label::FIRST, |reached, (from, to)| (reached == *from).then_some(*to))
            != Some(&Label::LAST)
        {
            return Ok(Some("lacks a part of it, or has one twice".to_owned()));
        }
        let mut totals = NameTotals::default();
        for span in &spans {
            let (mut batch, mut derived) = (Batch::starting_at(span.positions.start), None);
            Source::Blocks(self.rows.storage, id).cut([&span.from, &span.to], usize::MAX, &mut |content| {
                derived = Some(batch.add(&self.spec, id, content));
                ControlFlow::Continue(())
            })?;
            match self.rows.get(&self.rows.stretch_key(span.positions.end), Stretch::decode)? {
                Some(stored) if derived.is_some_and(|derived| derived == stored) => totals.add(&stored)?,
                _ => return Ok(Some(format!("differs from its nodes from the label {} on", span.from))),
            }
        }
        let is_counted =
            known.stretches as usize == spans.len() && (self.spec.kind != IndexKind::Text || known.totals == totals);
        Ok((!is_counted).then(|| "has wrong totals for it".to_owned()))
    }

    fn check_whole(&mut self, counted: (Tally, u64), names: &Names) -> Result<()> {
        if counted != (self.state.tally, self.state.bytes) {
            let problem = format_args!("the rows of the {} in xrep.records are not those that were written", self.spec);
            self.findings.add(None, problem);
        }
        let (mut folded, mut has_strays) = (Names::new(), false);
        self.rows.each_known(|id, known| {
            has_strays |= !names.contains_key(&id);
            folded.extend(known.is_folded.then_some((id, known.name)));
        })?;
        for (name, id) in folded_names(self.rows.storage, &self.spec.collection, None, usize::MAX)? {
            let is_due =
                self.spec.has_document(&name) && self.state.unvisited.as_ref().is_none_or(|first| name < *first);
            if folded.remove(&id).map_or(is_due, |own| own != name) {
                self.findings.add(Some(&name), format_args!("the {} lacks it, or has another name for it", self.spec));
            }
        }
        if has_strays || !folded.is_empty() {
            self.findings.add(None, format_args!("the {} has a document that is gone", self.spec));
        }
        for segment in &self.state.segments {
            if !self.agrees(segment)? {
                let problem =
                    format_args!("segment {} of the {} differs from the documents", segment.number, self.spec);
                self.findings.add(None, problem);
            }
        }
        Ok(())
    }

    /// Whether a segment has the postings of its stretches.
    fn agrees(&self, segment: &Segment) -> Result<bool> {
        let (rows, mut expected, mut size) = (self.rows, 0_u64, 0);
        rows.each_header(&segment.positions, |Header { span, sum, .. }| {
            (expected, size) = (expected.wrapping_add(sum), size + span.positions.end - span.positions.start);
        })?;
        let (live, mut sum) = (rows.live(&segment.positions)?, 0_u64);
        rows.runs(segment, &(Vec::new()..vec![u8::MAX]), 0, |term, run| {
            let hash = XxHash3_64::oneshot(term);
            run.each(segment.positions.start, |position| {
                if live.has(position) {
                    sum = sum.wrapping_add(posting_hash(hash, position));
                }
            })?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(sum == expected && Some(size) == segment.size.checked_sub(segment.dead))
    }
}
