//! The commit path: validate, take a place, write. PostgreSQL's own commit then makes it durable.

use super::pending::Pending;
use super::{HOLDINGS, hold};
use crate::pg::tables::Tables;
use crate::pg::{locks, transaction};
use crate::settings;
use crate::shared::{self, Attempt, Claim, Fitted};
use xrep_engine::Result;
use xrep_engine::storage::Table;

pub(super) fn commit(pending: Pending) -> Result<()> {
    let Pending { mut transaction, mut tables, .. } = pending;
    locks::lock_all(tables.relations(), &[Table::Versions, Table::Log, Table::Effects]);
    let (installation, xid) = (tables.installation(), transaction::own_xid());
    hold(installation, |holdings| holdings.claim = Some(xid));

    let isolation = transaction::isolation();
    let stamp = loop {
        if let Some(first) = transaction.first_missed() {
            let mut slot = shared::attach(installation)?;
            if !HOLDINGS.get().pin.is_some_and(|pin| slot.pins.cover(pin, first.just_before())) {
                transaction.forget_missed();
            }
        }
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
    if stamp.round > 0 {
        // The entry says which strict transactions had run when it got its place.
        tables.refresh();
    }
    transaction.commit(&*tables, stamp, transaction::now()).map(drop)
}
