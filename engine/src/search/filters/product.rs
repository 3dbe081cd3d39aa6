//! The matches of `ftand`: the ways to pick a match of each operand, depth first.
//!
//! Picks out of reach or out of order are never tried. Where the filters look only at the ends of a match, no two
//! ways to the same ends are followed, and the search takes polynomial time.

use super::{Demands, Filter, MATCH_BYTES, Match, Matcher, Visit, Wanted, starting};
use crate::{Result, steps};
use foldhash::HashSet;

/// Where the picks so far lie.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Extent {
    first: i64,
    last: i64,
    /// The first and last word of the latest pick that has words, if picks must be in order.
    latest: (i64, i64),
}

impl Extent {
    const EMPTY: Self = Self { first: Match::NOWHERE, last: -1, latest: (0, 0) };

    fn with(self, pick: &Match, is_ordered: bool) -> Self {
        let latest = if is_ordered && !pick.spans.is_empty() { (pick.first, pick.last) } else { self.latest };
        Self { first: self.first.min(pick.first), last: self.last.max(pick.last), latest }
    }
}

impl Matcher<'_> {
    pub(super) fn combine(
        &mut self,
        mut factors: Vec<Vec<Match>>,
        demands: Demands<'_>,
        visit: Visit<'_>,
    ) -> Result<bool> {
        let Demands { filters, reach, wanted, .. } = demands;
        let is_ordered = filters.contains(&Filter::Ordered);
        if !is_ordered {
            // The rarest leaves the others the least room.
            steps::sort(factors.len(), 0)?;
            factors.sort_by_key(Vec::len);
        }
        let are_phrases = factors.iter().flatten().all(|found| found.spans.len() == 1 && found.exclusions.is_empty());
        // Distances then lie between one pick and the next.
        let is_chain = is_ordered && are_phrases;
        let goes_by_ends = |filter: &Filter| match filter {
            Filter::Distance(_) => is_chain,
            filter => *filter != Filter::EntireContent,
        };
        let skips_repeats = are_phrases && wanted != Wanted::Spans && filters.iter().all(goes_by_ends);
        let minds_first = wanted != Wanted::Existence
            || filters.iter().any(|filter| matches!(filter, Filter::Window(_) | Filter::AtStart));
        // For order alone, the earliest pick is as good as any.
        let most_tried = if skips_repeats && filters == [Filter::Ordered] { 1 } else { usize::MAX };
        let choices = |factor: &[Match], so_far: Extent| {
            let lowest = (so_far.last - reach + 1).max(so_far.latest.0);
            let near = starting(factor, lowest..=(so_far.first + reach).min(Match::NOWHERE) - 1);
            near.chain(starting(factor, Match::NOWHERE..=Match::NOWHERE)).take(most_tried)
        };

        let (mut picks, mut seen) = (Vec::<&Match>::new(), HashSet::default());
        let mut open = vec![(choices(&factors[0], Extent::EMPTY), Extent::EMPTY)];
        while let Some(depth) = open.len().checked_sub(1) {
            steps::take(6 + filters.len())?;
            picks.truncate(depth);
            let (untried, so_far) = &mut open[depth];
            let Some(pick) = untried.next().map(|index| &factors[depth][index]) else {
                open.pop();
                continue;
            };
            let (extent, gap) = (so_far.with(pick, is_ordered), pick.first - so_far.latest.1 - 1);
            let forbids_gap = |filter: &Filter| matches!(filter, Filter::Distance(allowed) if !allowed.contains(&gap));
            if extent.last - extent.first >= reach || (is_chain && depth > 0 && filters.iter().any(forbids_gap)) {
                continue;
            }
            if skips_repeats && depth > 0 {
                if !seen.insert((depth, Extent { first: if minds_first { extent.first } else { 0 }, ..extent })) {
                    continue;
                }
                self.charge.add(MATCH_BYTES)?;
            }
            picks.push(pick);
            if let Some(factor) = factors.get(depth + 1) {
                open.push((choices(factor, extent), extent));
            } else if self.offer(Match::product(picks.iter().copied())?, demands, visit)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
