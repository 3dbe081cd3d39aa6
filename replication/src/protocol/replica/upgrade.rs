//! Agreeing on the point from which a group evaluates its log anew, after an upgrade from release 0.1.0.
//!
//! An unstable entry may have been evaluated by the old release here and by the new one elsewhere. So
//! an upgraded mirror settles nothing, completes no round, and reports how far it had come. The highest such place is the
//! *upgrade point*: every member evaluated the entries up to it before its upgrade, as they were stable.
//! Once all members have reported, each evaluates the later entries again, and settling goes on.
//!
//! A report carries the highest place that its mirror knows of. So the survivors of a forced removal
//! agree too, as each waits for the others' reports from after the removal.

use super::{Phase, Replica};
use crate::history;
use std::ops::ControlFlow;
use xrep_engine::storage::Storage;
use xrep_engine::{Place, Result};

impl Replica {
    pub(super) fn raise_upgrade_point(&mut self) {
        let state = &mut self.state;
        let own = state.is_upgrading.then_some(self.progress.settled);
        let known = state.reports.values().filter_map(|report| report.upgrade_point).chain(own);
        state.upgrade_point = known.fold(state.upgrade_point, Place::max);
    }

    /// Ends the upgrade if all members have reported, and gives the entries to evaluate anew in this step.
    pub(super) fn finish_upgrade(&mut self, storage: &dyn Storage) -> Result<Vec<Place>> {
        let mut places = Vec::new();
        if self.state.is_upgrading && self.phase() == Phase::Active && self.state.not_upgraded().next().is_none() {
            history::headers(storage, self.state.upgrade_point, &mut |place, _| {
                places.push(place);
                ControlFlow::Continue(())
            })?;
            (self.state.is_upgrading, self.has_more_to_do) = (false, true);
        }
        Ok(places)
    }
}
