//! The links that the protocol asks for, and its traffic over them.

use super::link::{Event, Link};
use crate::pg::libpq::Failure;
use crate::pg::tables::Tables;
use crate::pg::wait;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};
use xrep_engine::Result;
use xrep_replication::protocol::Mirror;

#[derive(Default)]
pub struct Links {
    by_address: BTreeMap<String, Link>,
    /// Those whose sockets were ready after the last sleep.
    ready: BTreeSet<String>,
    /// The last failure of each that was logged, so that it is logged once.
    logged: BTreeMap<String, Failure>,
}

impl Links {
    pub fn is_empty(&self) -> bool {
        self.by_address.is_empty()
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Dials, hangs up and takes answers, and tells the protocol.
    pub fn attend(&mut self, mirror: &mut Mirror) {
        let (addresses, knocks) = (mirror.addresses(), mirror.knocks());
        let application = format!("xrep {}", mirror.name());
        self.by_address.retain(|address, _| addresses.contains(address));
        for address in addresses {
            let link = self.by_address.entry(address.clone()).or_insert_with(Link::new);
            if knocks.contains(&address) {
                link.hurry();
            }
            match link.attend(&address, &application, self.ready.remove(&address)) {
                Ok(None) => {}
                Ok(Some(Event::Up)) => mirror.link_up(&address),
                Ok(Some(Event::Answered(receipts))) => {
                    self.logged.remove(&address);
                    receipts
                        .iter()
                        .for_each(|receipt| mirror.answered(&address, receipt.token, receipt.refusal.as_deref()));
                }
                Err(failure) => self.fail(mirror, &address, failure),
            }
        }
    }

    fn fail(&mut self, mirror: &mut Mirror, address: &str, failure: Failure) {
        self.by_address.get_mut(address).into_iter().for_each(Link::close);
        mirror.link_down(address, &failure);
        if self.logged.get(address) != Some(&failure) {
            pgrx::log!("xrep has no link to \"{address}\": {failure}");
            self.logged.insert(address.to_owned(), failure);
        }
    }

    /// The addresses for which the protocol has frames, and whose links have room.
    pub fn with_traffic(&self, mirror: &Mirror, now: i64) -> Vec<String> {
        let open = self.by_address.iter().filter(|(_, link)| link.room() > 0).map(|(address, _)| address);
        open.filter(|address| mirror.has_outgoing(address, now)).cloned().collect()
    }

    pub fn send(&mut self, mirror: &mut Mirror, tables: &Tables, address: &str, now: i64) -> Result<()> {
        let Some(link) = self.by_address.get_mut(address) else { return Ok(()) };
        let frames = mirror.outgoing(tables, address, link.room(), now)?;
        if let Err(failure) = frames.iter().try_for_each(|frame| link.send(frame)) {
            self.fail(mirror, address, failure);
        }
        Ok(())
    }

    /// Sleeps until a socket is ready, the latch is set, a link is due, or `timeout` has passed.
    pub fn sleep(&mut self, timeout: Duration) {
        let now = Instant::now();
        let due =
            self.by_address.values().filter_map(Link::deadline).map(|deadline| deadline.saturating_duration_since(now));
        let (addresses, sockets): (Vec<_>, Vec<_>) =
            self.by_address.iter().filter_map(|(address, link)| Some((address, link.socket()?))).unzip();
        let ready = wait::sleep(&sockets, due.fold(timeout, Duration::min));
        self.ready = addresses
            .into_iter()
            .zip(ready)
            .filter(|&(_, is_ready)| is_ready)
            .map(|(address, _)| address.clone())
            .collect();
    }
}
