//! Merging neighbouring segments, so that a lookup takes few seeks and dead postings go.

use super::editor::Editor;
use crate::Result;
use crate::storage::{Table, prefix_end};
use crate::store::check::Rows;
use crate::store::search::bytes::Input;
use crate::store::search::rows::{self, IndexRows, Merge, damaged};
use crate::store::search::segment::{Packer, Segment, next_run};
use crate::store::search::stretch::Live;
use std::ops::Range;

/// Segments are merged when together they are so many times the largest. That bounds how often a posting moves.
const GROWTH: u64 = 3;

/// The same for those of about a slice's size. The table keeps the room that a merge frees, so a build puts it off.
const SLICE_GROWTH: u64 = 24;
const SLICE_SIZES: Range<u64> = 1 << 17..1 << 22;

const MOST_SOURCES: usize = 32;

/// A segment is deleted in one step, so none grows beyond this.
const MOST_POSITIONS: u64 = 1 << 27;

/// Below this size segments count as equal.
const SMALL: u64 = 1 << 14;

fn to_merge(segments: &[Segment]) -> Option<Range<usize>> {
    let size = |segment: &Segment| segment.size.saturating_sub(segment.dead).max(SMALL);
    let is_worthwhile = |sources: &Range<usize>| {
        let sizes = segments[sources.clone()].iter().map(size);
        let (sum, largest) = (sizes.clone().sum::<u64>(), sizes.max().unwrap_or(0));
        sum > largest * if SLICE_SIZES.contains(&largest) { SLICE_GROWTH } else { GROWTH } && sum <= MOST_POSITIONS
    };
    let longest_first = (2..=segments.len().min(MOST_SOURCES)).rev();
    let mut windows =
        longest_first.flat_map(|count| (0..=segments.len() - count).map(move |first| first..first + count));
    let sparse = || segments.iter().position(|segment| segment.dead > segment.size / 2).map(|index| index..index + 1);
    windows.find(is_worthwhile).or_else(sparse)
}

/// Reads a segment run by run.
struct Runs<'a> {
    rows: Rows<'a>,
    first: u64,
    body: Vec<u8>,
    /// How much of the body is read.
    at: usize,
    term: Vec<u8>,
    /// Those of the current run. It is empty at the end.
    positions: Vec<u64>,
}

impl<'a> Runs<'a> {
    fn from(rows: IndexRows<'a>, segment: &Segment, first_term: &[u8]) -> Result<Self> {
        let keys = (rows.posting_key(segment.number, first_term, 0), prefix_end(&rows.segment_key(segment.number)));
        let (rows, (body, term, positions)) = (Rows::between(rows.storage, Table::Records, keys), Default::default());
        let mut runs = Self { rows, first: segment.positions.start, body, at: 0, term, positions };
        runs.advance()?;
        while runs.term().is_some_and(|term| term < first_term) {
            runs.advance()?;
        }
        Ok(runs)
    }

    fn term(&self) -> Option<&[u8]> {
        (!self.positions.is_empty()).then_some(&self.term)
    }

    fn advance(&mut self) -> Result<()> {
        self.positions.clear();
        if self.at == self.body.len() {
            let Some((key, row)) = self.rows.next().transpose()? else { return Ok(()) };
            (self.body, self.at) = (rows::body(&key, &row)?.to_vec(), 0);
        }
        let mut input = Input(&self.body[self.at..]);
        next_run(&mut input, &mut self.term)?.ok_or_else(damaged)?.each(self.first, |at| self.positions.push(at))?;
        self.at = self.body.len() - input.0.len();
        Ok(())
    }
}

impl Editor<'_> {
    /// Whether a merge is under way afterwards.
    pub fn plan_merge(&mut self) -> bool {
        let state = &mut self.state;
        if state.merge.is_none()
            && let Some(sources) = to_merge(&state.segments)
        {
            let dead = state.segments[sources.clone()].iter().map(|segment| segment.dead).sum();
            state.merge = Some(Merge { number: state.next_segment, sources, dead, next_term: Vec::new() });
            state.next_segment = state.next_segment.wrapping_add(1);
        }
        state.merge.is_some()
    }

    /// Moves whole terms until it has read `most` postings, and gives how many it has.
    pub fn merge_slice(&mut self, most: usize) -> Result<usize> {
        let Some(mut merge) = self.state.merge.take() else { return Ok(0) };
        let sources = self.state.segments.get(merge.sources.clone()).ok_or_else(damaged)?.to_vec();
        let (first, last) = sources.first().zip(sources.last()).ok_or_else(damaged)?;
        let positions = first.positions.start..last.positions.end;
        let live = if merge.dead > 0 { self.rows.live(&positions)? } else { Live::all(&positions) };
        let runs = sources.iter().map(|segment| Runs::from(self.rows, segment, &merge.next_term));
        let (mut runs, mut work) = (runs.collect::<Result<Vec<_>>>()?, 0);
        let mut packer = Packer::new(self.rows, merge.number, positions.start);
        while let Some(term) = runs.iter().filter_map(Runs::term).min() {
            term.clone_into(&mut merge.next_term);
            if work >= most {
                packer.end_row();
                self.state.merge = Some(merge);
                return self.write_full(&mut packer).map(|()| work);
            }
            packer.start(&merge.next_term);
            for source in &mut runs {
                while source.term() == Some(&merge.next_term) {
                    source.positions.iter().filter(|&&at| live.has(at)).for_each(|&at| packer.push(at));
                    work += source.positions.len() + merge.next_term.len();
                    self.write_full(&mut packer)?;
                    source.advance()?;
                }
            }
        }
        packer.end_row();
        self.write_full(&mut packer)?;
        sources.iter().try_for_each(|segment| self.remove_all(&self.rows.segment_key(segment.number)))?;
        let (size, dead) =
            sources.iter().fold((0, 0), |(size, dead), segment| (size + segment.size, dead + segment.dead));
        let [size, dead] = [size, dead].map(|count: u64| count.saturating_sub(merge.dead));
        let merged = Segment { number: merge.number, positions, size, dead };
        self.state.segments.splice(merge.sources, (size > 0).then_some(merged));
        Ok(work)
    }
}
