//! The changes of the open transaction, with the snapshot and the savepoints that they belong to.

use crate::pg::catalog::Installation;
use crate::pg::process;
use crate::pg::tables::Tables;
use crate::pg::transaction::{self, Savepoint};
use crate::{settings, shared};
use std::cell::LazyCell;
use std::rc::{Rc, Weak};
use xrep_engine::workspace::Workspace;
use xrep_engine::{Place, Result};
use xrep_replication::entry::Call;
use xrep_replication::history::{Isolation, Transaction, depends};

/// A long transaction among rivals would run all its calls again before each new one. Past this many,
/// an update may stay on the older snapshot; the commit validates it all the same.
const FREE_REPEATS: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Read,
    Write,
}

pub(super) struct Pending {
    pub transaction: Transaction,
    /// The snapshot on which the changes hold.
    pub tables: Rc<Tables>,
    /// The subtransaction of each call. A cursor that saw the call holds it weakly.
    savepoints: Vec<Rc<Savepoint>>,
    /// How many calls have been run again for newer snapshots.
    repeated_calls: usize,
}

impl Pending {
    pub fn new(tables: Rc<Tables>) -> Self {
        let transaction =
            Transaction::new(tables.clone(), transaction::isolation(), transaction::start_time(), process::random());
        Self { transaction, tables, savepoints: Vec::new(), repeated_calls: 0 }
    }

    pub fn installation(&self) -> Installation {
        self.tables.installation()
    }

    pub fn has_calls(&self) -> bool {
        !self.savepoints.is_empty()
    }

    /// It is gone once the last call so far has been undone.
    pub fn last_call(&self) -> Option<Weak<Savepoint>> {
        self.savepoints.last().map(Rc::downgrade)
    }

    /// Under READ COMMITTED, moves the changes on to the snapshot of a later statement.
    pub fn follow(&mut self, tables: Rc<Tables>, purpose: Purpose) -> Result<()> {
        let horizon = self.tables.horizon();
        if transaction::isolation() != Isolation::ReadCommitted || !tables.horizon().is_newer_than(&horizon) {
            return Ok(());
        }
        let own = LazyCell::new(|| self.transaction.footprint());
        let slot = shared::attach_with_clock(self.installation())?;
        // Behind a closed gate, the worker's commit may be visible and not yet remembered.
        let since = match slot.sequencer.is_gate_closed_for(&tables.horizon()) {
            true => Some(Place::START),
            false => slot.sequencer.missed(&horizon, |other| depends(&own, other)),
        };
        let touched = since.is_some();
        drop((slot, own));
        let calls = self.savepoints.len();
        if touched && purpose == Purpose::Write && self.repeated_calls > FREE_REPEATS + 4 * calls {
            return Ok(());
        }
        self.repeated_calls += if touched { calls } else { 0 };
        self.transaction.advance(tables.clone(), since)?;
        self.tables = tables;
        Ok(())
    }

    pub fn workspace(&mut self) -> &Workspace {
        self.transaction.workspace(settings::INDEX_PLANS.get())
    }

    pub fn run(&mut self, make: impl FnOnce(&Workspace, &Tables) -> Result<Call>) -> Result<u64> {
        let call = make(self.transaction.workspace(settings::INDEX_PLANS.get()), &self.tables)?;
        if transaction::is_in_block() {
            self.transaction.set_interactive();
        }
        let count = self.transaction.run(call)?;
        self.savepoints.resize_with(self.transaction.calls().len(), || transaction::savepoint().into());
        Ok(count)
    }

    pub fn roll_back_to(&mut self, savepoint: Savepoint) {
        let kept = self.savepoints.iter().rposition(|own| **own < savepoint).map_or(0, |last| last + 1);
        self.savepoints.truncate(kept);
        self.transaction.truncate(kept);
    }
}
