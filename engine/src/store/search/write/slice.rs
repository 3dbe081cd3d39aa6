//! One slice of a build. Each commits by itself, so a crash loses no more than one.

use super::SLICE_STRETCHES;
use super::editor::Editor;
use crate::store::catalogue::folded_names;
use crate::store::collection_index::Built;
use crate::store::read::Snapshot;
use crate::store::search::batch::Batch;
use crate::store::search::content::Source;
use crate::store::search::rows::{self, Cause, Kind, Waiting};
use crate::store::search::segment::{Packer, Segment};
use crate::{Class, Result};
use std::ops::ControlFlow;

/// A document counts for so many bytes beside its content.
const DOCUMENT_BYTES: usize = 1024;

/// With more segments, merging comes before reading.
const MOST_SEGMENTS: usize = 48;

impl Editor<'_> {
    pub fn build_slice(&mut self, snapshot: &Snapshot, stretch_bytes: usize) -> Result<Built> {
        let most_bytes = SLICE_STRETCHES * stretch_bytes;
        let most_documents = most_bytes.div_ceil(DOCUMENT_BYTES);
        let mut work = self.visit_names(most_documents)? * DOCUMENT_BYTES;
        if self.state.unvisited.is_some() {
            return Ok(Built { work, has_more: true });
        }
        // A document's blocks are whole as soon as it has a name. Its fold may be long in coming.
        for (name, id) in snapshot.recent_names(&self.spec.collection)? {
            id.map_or(Ok(()), |id| self.enter(id, &name, false))?;
            work += DOCUMENT_BYTES / 4;
        }
        let waiting = self.first_waiting(most_documents)?;
        let is_crowded = self.state.segments.len() > MOST_SEGMENTS;
        let has_more = if (waiting.is_empty() || is_crowded) && self.plan_merge() {
            work += self.merge_slice(most_bytes)?;
            true
        } else {
            let (bytes, is_all) = self.add_segment(&waiting, stretch_bytes, most_bytes)?;
            work += bytes;
            !is_all || waiting.len() >= most_documents || self.plan_merge()
        };
        self.state.is_ready |= self.state.new_documents == 0;
        Ok(Built { work, has_more })
    }

    fn visit_names(&mut self, most: usize) -> Result<usize> {
        let Some(first) = self.state.unvisited.take() else { return Ok(0) };
        let mut names = folded_names(self.rows.storage, &self.spec.collection, Some(&first), most + 1)?;
        self.state.unvisited = names.drain(most.min(names.len())..).next().map(|(name, _)| name);
        names.iter().try_for_each(|(name, id)| self.enter(*id, name, true))?;
        Ok(names.len())
    }

    /// Runs of neighbours, each of which is read as one: what parted them may be gone.
    fn first_waiting(&self, most: usize) -> Result<Vec<Vec<Waiting>>> {
        let (prefix, mut runs) = (self.rows.key(Kind::Waiting, &[]), Vec::<Vec<Waiting>>::new());
        let is_readable = |run: &Vec<Waiting>| run.iter().all(|waiting| waiting.cause != Cause::Unreadable);
        self.rows.scan(&prefix, &prefix, |_, body| {
            let waiting: Waiting = rows::decode(body)?;
            let follows = |last: &Waiting| (last.document, &last.to) == (waiting.document, &waiting.from);
            if let Some(run) = runs.last_mut().filter(|run| run.last().is_some_and(follows)) {
                run.push(waiting);
                return Ok(ControlFlow::Continue(()));
            }
            runs.pop_if(|run| !is_readable(run));
            if runs.len() == most {
                return Ok(ControlFlow::Break(()));
            }
            runs.push(vec![waiting]);
            Ok(ControlFlow::Continue(()))
        })?;
        runs.pop_if(|run| !is_readable(run));
        Ok(runs)
    }

    /// Gives the bytes that it read, and whether those were all.
    fn add_segment(&mut self, runs: &[Vec<Waiting>], stretch_bytes: usize, most_bytes: usize) -> Result<(usize, bool)> {
        let (mut batch, mut is_all) = (Batch::starting_at(self.state.next_position), true);
        for run in runs {
            is_all = batch.bytes < most_bytes && self.read(run, &mut batch, stretch_bytes, most_bytes)?;
            if !is_all {
                break;
            }
        }
        let (number, positions) = (self.state.next_segment, batch.positions.clone());
        if positions.is_empty() {
            return Ok((batch.bytes, is_all));
        }
        let mut packer = Packer::new(self.rows, number, positions.start);
        batch.each_term(|term, distances| {
            packer.start(term);
            distances.iter().for_each(|&distance| packer.push(positions.start + u64::from(distance)));
            self.write_full(&mut packer)
        })?;
        packer.end_row();
        self.write_full(&mut packer)?;
        (self.state.next_segment, self.state.next_position) = (number.wrapping_add(1), positions.end);
        self.state.segments.push(Segment { number, size: positions.end - positions.start, dead: 0, positions });
        Ok((batch.bytes, is_all))
    }

    /// Makes stretches of a run until the batch is full. Tells whether it got to the end.
    fn read(&mut self, run: &[Waiting], batch: &mut Batch, stretch_bytes: usize, most_bytes: usize) -> Result<bool> {
        let (document, from, to, mut stretches) = (run[0].document, &run[0].from, &run[run.len() - 1].to, Vec::new());
        batch.bytes += DOCUMENT_BYTES;
        let read = Source::Blocks(self.rows.storage, document).cut([from, to], stretch_bytes, &mut |content| {
            stretches.push(batch.add(&self.spec, document, content));
            if batch.bytes < most_bytes { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let cause = match read {
            Ok(true) => run.iter().fold(Cause::Changed, |cause, waiting| cause.max(waiting.cause)),
            Err(error) if error.class != Class::Corrupt => return Err(error),
            _ => Cause::Unreadable,
        };
        run.iter().try_for_each(|waiting| self.end_wait(waiting))?;
        self.add_stretches(document, &stretches)?;
        let reached = stretches.last().map_or(from, |stretch| &stretch.header.span.to);
        if reached != to {
            self.wait(&Waiting { document, from: reached.clone(), to: to.clone(), cause })?;
        }
        Ok(reached == to || cause == Cause::Unreadable)
    }
}
