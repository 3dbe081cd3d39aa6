//! Reports: what a mirror has applied, and so promises about the entries that it has yet to issue.
//!
//! A report that says `<3,5>` from mirror 1 promises that its entries from the fourth on come after
//! all eight. It *counts* only once those eight are here too; until then an earlier one counts.

use crate::vector::StateVector;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use xrep_engine::{MirrorId, Place};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    pub vector: StateVector,
    /// The last round that is complete there.
    pub complete_round: u64,
    /// The authors of its later entries have seen everything up to this place.
    pub floor: Place,
    /// The mirrors that it no longer listens to.
    pub shunned: BTreeSet<MirrorId>,
    /// The highest that it knows of; see `replica::upgrade`. `None` in a report of release 0.1.0.
    pub upgrade_point: Option<Place>,
}

impl Report {
    /// Adds what another report of the same mirror says, and tells whether any of it is news.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let is_news = !self.vector.covers(&other.vector)
            || other.complete_round > self.complete_round
            || other.floor > self.floor
            || other.upgrade_point > self.upgrade_point
            || !other.shunned.is_subset(&self.shunned);
        if is_news {
            self.vector.raise_to(&other.vector);
            self.complete_round = self.complete_round.max(other.complete_round);
            self.floor = self.floor.max(other.floor);
            self.upgrade_point = self.upgrade_point.max(other.upgrade_point);
            self.shunned.extend(&other.shunned);
        }
        is_news
    }
}

/// Finds the report of one mirror that counts.
#[derive(Debug, Default)]
pub struct Tally {
    pub counted: Option<Report>,
    /// Under load the latest report is always ahead, so one is set aside until it counts.
    waiting: Option<Report>,
}

impl Tally {
    /// Tells whether the counted report has changed.
    pub fn update(&mut self, latest: &Report, held: &StateVector) -> bool {
        let counts = if held.covers(&latest.vector) {
            self.waiting = None;
            (self.counted.as_ref() != Some(latest)).then(|| latest.clone())
        } else {
            let counts = self.waiting.take_if(|report| held.covers(&report.vector));
            self.waiting.get_or_insert_with(|| latest.clone());
            counts
        };
        counts.map(|report| self.counted = Some(report)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_comes_to_count_although_newer_ones_keep_arriving() {
        let at = |count| StateVector::from_counts(&[count]);
        let mut tally = Tally::default();
        let counted = (1..=7).map(|held| {
            tally.update(&Report { vector: at(held + 2), ..Report::default() }, &at(held));
            tally.counted.as_ref().map(|report| report.vector.get(1))
        });
        assert_eq!(counted.collect::<Vec<_>>(), [None, None, Some(3), Some(3), Some(5), Some(5), Some(7)]);
    }
}
