//! The commit path: validate, take a place, write. PostgreSQL's own commit then makes it durable.

use super::pending::Pending;
use super::{HOLDINGS, hold};
use crate::pg::tables::Tables;
use crate::pg::{locks, transaction};
use crate::settings;
use crate::shared::{self, Attempt, Claim, Fitted};
use xrep_engine::storage::Table;
use xrep_engine::{Class, Error, Result};

pub(super) fn commit(pending: Pending) -> Result<()> {
    let Pending { mut transaction, mut tables, .. } = pending;
    locks::lock_all(tables.relations(), &[Table::Versions, Table::Log, Table::Effects]);
    let (installation, xid) = (tables.installation(), transaction::own_xid());
    hold(installation, |holdings| holdings.claim = Some(xid));

    let isolation = transaction::isolation();
    transaction.prepare()?;
    if let Some(snapshot) = transaction.snapshot() {
        let mut slot = shared::attach(installation)?;
        let pin = HOLDINGS.get().pin.unwrap_or_else(|| slot.pins.pin());
        hold(installation, |holdings| holdings.pin = Some(pin));
        if !slot.pins.cover(pin, snapshot) {
            return Err(Error::new(Class::Serialization, "could not serialize access: the snapshot is too old")
                .with_hint("Try the transaction again."));
        }
    }

    let stamp = loop {
        let footprint = transaction.prepare()?;
        let claim = Claim { xid, horizon: &tables.horizon(), footprint, fitted: &Fitted::new(footprint), isolation };
        let attempt = shared::attach_with_clock(installation)?.sequencer.attempt(&claim)?;
        match attempt {
            Attempt::Placed(stamp) => break stamp,
            Attempt::WaitFor(other) => transaction::wait_for(other),
            Attempt::Stale(since) => {
                tables = Tables::latest()?;
                transaction.revalidate(tables.clone(), since)?;
            }
        }
    };
    if settings::NOTIFY.get() {
        transaction.prepare()?.documents().for_each(transaction::notify);
    }
    transaction.commit(&*tables, stamp, transaction::now()).map(drop)
}
