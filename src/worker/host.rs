//! One step of the protocol in one transaction, and the server as the protocol sees it.

use crate::pg::catalog::Installation;
use crate::pg::tables::Tables;
use crate::pg::{transaction, wal};
use crate::settings;
use crate::shared::{self, gate};
use std::rc::Rc;
use xrep_engine::storage::Storage;
use xrep_engine::{Place, Result};
use xrep_replication::entry::{Stamp, Time};
use xrep_replication::history::Merged;
use xrep_replication::protocol::{Host, Numbers};

pub struct Step {
    tables: Rc<Tables>,
    oldest_snapshot: Place,
}

impl Step {
    pub fn begin(tables: Rc<Tables>) -> Result<Self> {
        // Before any snapshot: a transaction that has given up its pin is then visible, with the
        // snapshot that its entry names.
        let oldest_snapshot = shared::attach_with_clock(tables.installation())?.pins.oldest();
        Ok(Self { tables, oldest_snapshot })
    }
}

impl Host for Step {
    fn storage(&mut self) -> Rc<dyn Storage> {
        self.tables.refresh();
        self.tables.clone()
    }

    fn time(&self) -> Time {
        transaction::now()
    }

    fn numbers(&mut self) -> Numbers {
        shared::find(self.tables.installation()).expect("a slot stays with its running worker").sequencer.numbers()
    }

    fn reserve(&mut self, merged: &Merged) {
        if settings::NOTIFY.get() {
            merged.documents.iter().for_each(|document| transaction::notify(document));
        }
        gate::reserve(self.tables.installation(), merged);
    }

    fn close_gate(&mut self, drains: bool) -> u64 {
        gate::close(self.tables.installation(), drains);
        self.numbers().issued
    }

    fn publish(&mut self, clock: Option<&Stamp>) {
        gate::publish(clock);
    }

    fn oldest_snapshot(&mut self) -> Place {
        self.oldest_snapshot
    }
}

/// Flushes the steps so far and the local commits that they have seen.
pub fn make_durable(installation: Installation) {
    let local = shared::find(installation).map_or(0, |slot| slot.sequencer.last_commit);
    wal::make_durable(local.max(wal::last_commit()));
}
