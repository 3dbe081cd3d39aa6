//! The least and the greatest values of a range index.

use super::Index;
use crate::Result;
use crate::storage::Table;
use crate::store::search::bytes::Input;
use crate::store::search::range::{Key, Scale, Values};
use crate::store::search::rows::body;
use crate::store::search::segment::{Segment, next_run};
use std::ops::{ControlFlow, Range};

/// Terms, each with a number of postings.
type Counts = Vec<(Vec<u8>, usize)>;

impl Index {
    /// About the value that comes after `rank` others, or the last if there are fewer. It is only a guess, as it
    /// counts the stored postings of all documents.
    pub fn value_at(&self, values: &Values, scale: Scale, descending: bool, rank: usize) -> Result<Option<Key>> {
        let (terms, mut counts) = (values.on(scale), Counts::new());
        for segment in &self.shared.state.segments {
            let outermost = if descending { Self::greatest } else { Self::least };
            counts.append(&mut outermost(self, segment, &terms, rank)?);
        }
        counts.sort_unstable_by(|one, other| if descending { other.cmp(one) } else { one.cmp(other) });
        let mut seen = 0;
        let reached = counts.iter().find(|(_, count)| {
            seen += count;
            seen > rank
        });
        Ok(reached.or(counts.last()).map(|(term, _)| Key { scale, bytes: term[terms.start.len()..].to_vec() }))
    }

    fn least(&self, segment: &Segment, terms: &Range<Vec<u8>>, rank: usize) -> Result<Counts> {
        let (mut counts, mut seen) = (Counts::new(), 0);
        self.shared.rows().runs(segment, terms, 0, |term, run| {
            counts.push((term.to_vec(), run.len()));
            seen += run.len();
            Ok(if seen > rank { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(counts)
    }

    fn greatest(&self, segment: &Segment, terms: &Range<Vec<u8>>, rank: usize) -> Result<Counts> {
        let (rows, mut counts, mut seen) = (self.shared.rows(), Counts::new(), 0);
        let mut add = |body: &[u8]| {
            let (mut input, mut term) = (Input(body), Vec::new());
            while let Some(run) = next_run(&mut input, &mut term)? {
                if terms.contains(&term) {
                    counts.push((term.clone(), run.len()));
                    seen += run.len();
                }
            }
            Ok(if seen > rank { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        };
        // The last terms may be in the first row whose key is beyond them.
        let [from, to] = [&terms.start, &terms.end].map(|term| rows.posting_key(segment.number, term, 0));
        rows.scan(&rows.segment_key(segment.number), &to, |_, body| add(body).map(|_| ControlFlow::Break(())))?;
        let mut flow = Ok(ControlFlow::Continue(()));
        rows.storage.scan_back(Table::Records, &from, Some(&to), &mut |key, row| {
            flow = body(key, row).and_then(&mut add);
            *flow.as_ref().unwrap_or(&ControlFlow::Break(()))
        })?;
        flow.map(|_| counts)
    }
}
