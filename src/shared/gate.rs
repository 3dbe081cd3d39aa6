//! The worker's hold on the sequencer's gate, which lasts until its transaction ends.

use super::Slot;
use crate::pg::catalog::Installation;
use crate::pg::transaction::Xid;
use std::cell::RefCell;
use xrep_engine::footprint::Footprint;
use xrep_replication::entry::Stamp;
use xrep_replication::history::Merged;

/// A closed gate, and what takes effect as it opens if the step commits.
struct Gate {
    installation: Installation,
    published: Option<(Option<Stamp>, Merged)>,
}

thread_local! {
    static GATE: RefCell<Option<Gate>> = const { RefCell::new(None) };
}

/// Gives the commits in flight that the worker has to wait for.
pub fn close(slot: &mut Slot, worker: Xid, merged: Option<&Footprint>) -> Vec<Xid> {
    GATE.with_borrow_mut(|gate| _ = gate.get_or_insert(Gate { installation: slot.installation, published: None }));
    slot.sequencer.close_gate(worker, merged)
}

pub fn publish(clock: Option<&Stamp>, merged: &Merged) {
    GATE.with_borrow_mut(|gate| {
        gate.as_mut().expect("the gate is closed first").published = Some((clock.cloned(), merged.clone()));
    });
}

/// Opens the gate, if this process closed it.
pub fn open(committed: bool) {
    let Some(Gate { installation, published }) = GATE.try_with(RefCell::take).ok().flatten() else { return };
    let published = published.as_ref().filter(|_| committed).map(|(clock, merged)| (clock.as_ref(), merged));
    if let Some(mut slot) = super::find(installation) {
        slot.sequencer.open_gate(published);
    }
}
