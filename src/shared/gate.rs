//! The worker's hold on the sequencer, which lasts until its transaction ends: first a reservation
//! for what it has merged, then the closed gate.

use super::Slot;
use super::fitted::Fitted;
use crate::pg::catalog::Installation;
use crate::pg::transaction::{self, Xid};
use std::cell::RefCell;
use xrep_engine::Place;
use xrep_engine::footprint::Footprint;
use xrep_replication::entry::Stamp;
use xrep_replication::history::Merged;

/// What takes effect as the hold ends, if the step commits.
struct Hold {
    installation: Installation,
    /// The merged writes, and the earliest place that they change.
    writes: Option<(Fitted, Place)>,
    clock: Option<Option<Stamp>>,
}

thread_local! {
    static HOLD: RefCell<Option<Hold>> = const { RefCell::new(None) };
}

/// How many large commits the worker lets finish before it closes the gate on one.
const LARGE_COMMITS_AWAITED: usize = 3;

fn slot(installation: Installation) -> super::Locked {
    super::find(installation).expect("a slot stays with its running worker")
}

fn with_hold(installation: Installation, change: impl FnOnce(&mut Hold)) {
    HOLD.with_borrow_mut(|hold| change(hold.get_or_insert(Hold { installation, writes: None, clock: None })));
}

/// Takes something from the slot, which is unlocked again before the wait for the commits that it names.
fn wait_for<I: IntoIterator<Item = Xid>>(installation: Installation, commits: impl FnOnce(&mut Slot) -> I) {
    let commits = commits(&mut slot(installation));
    commits.into_iter().for_each(transaction::wait_for);
}

/// See `Host::reserve`.
pub fn reserve(installation: Installation, merged: &Merged) {
    let (xid, fitted, mut writes) = (transaction::own_xid(), Fitted::new(&merged.footprint), Footprint::default());
    writes.merge_writes(&merged.footprint);
    let writes = writes.has_writes().then(|| (Fitted::new(&writes), merged.from.unwrap_or(Place::START)));
    with_hold(installation, |hold| hold.writes = writes);
    wait_for(installation, |slot| slot.sequencer.yield_to(&merged.footprint, &fitted));
    wait_for(installation, |slot| slot.sequencer.reserve_merge(xid, &merged.footprint, &fitted));
}

/// See `Host::close_gate`.
pub fn close(installation: Installation, drains: bool) {
    let xid = transaction::own_xid();
    with_hold(installation, |_| {});
    // A large commit writes its rows for a long time, and other writers should not wait for that.
    for _ in 0..if drains { LARGE_COMMITS_AWAITED } else { 0 } {
        let Some(large) = slot(installation).sequencer.large_in_flight() else { break };
        transaction::wait_for(large);
    }
    wait_for(installation, |slot| slot.sequencer.close_gate(xid, drains));
}

pub fn publish(clock: Option<&Stamp>) {
    HOLD.with_borrow_mut(|hold| hold.as_mut().expect("the gate is closed first").clock = Some(clock.cloned()));
}

/// Ends the hold, if this process has one.
pub fn release(committed: bool) {
    let Some(Hold { installation, writes, clock }) = HOLD.try_with(RefCell::take).ok().flatten() else { return };
    let Some(mut slot) = super::find(installation) else { return };
    let worker = slot.sequencer.open_gate();
    if let Some(clock) = clock.filter(|_| committed) {
        slot.sequencer.note_step(worker, clock.as_ref(), writes.as_ref());
    }
}
