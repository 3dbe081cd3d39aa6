//! The links that the protocol asks for, and its traffic over them.

use super::link::{Event, Link};
use crate::pg::libpq::Failure;
use crate::pg::tables::Tables;
use crate::pg::wait;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};
use xrep_replication::protocol::Mirror;

#[derive(Default)]
pub struct Links {
    by_address: BTreeMap<String, Link>,
    /// Those whose sockets were ready after the last sleep.
    ready: BTreeSet<String>,
    /// The last failure of each that was logged, so that it is logged once.
    logged: BTreeMap<String, Failure>,
    /// What has happened on the links and the protocol has not heard yet, in order.
    untold: Vec<(String, Result<Event, Failure>)>,
    application: String,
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
        self.application = format!("xrep {}", mirror.name());
        self.by_address.retain(|address, _| addresses.contains(address));
        for address in addresses {
            let link = self.by_address.entry(address.clone()).or_insert_with(Link::new);
            if knocks.contains(&address) {
                link.hurry();
            }
            let event = link.attend(&address, &self.application, self.ready.remove(&address));
            self.note(&address, event);
        }
        self.tell(mirror);
    }

    /// Serves the links while the protocol is in a step, and sends `frame` on each that has room.
    pub fn keep_alive(&mut self, frame: &[u8]) {
        for address in self.by_address.keys().cloned().collect::<Vec<_>>() {
            let link = self.by_address.get_mut(&address).expect("the addresses are those of the links");
            let event = link.attend(&address, &self.application, true);
            let event =
                event.and_then(|event| if link.room() > 0 { link.send(frame).map(|()| event) } else { Ok(event) });
            self.note(&address, event);
        }
    }

    fn note(&mut self, address: &str, event: Result<Option<Event>, Failure>) {
        match &event {
            Ok(None | Some(Event::Up)) => {}
            Ok(Some(Event::Answered(_))) => _ = self.logged.remove(address),
            Err(failure) => {
                self.by_address.get_mut(address).into_iter().for_each(Link::close);
                if self.logged.insert(address.to_owned(), failure.clone()).as_ref() != Some(failure) {
                    pgrx::log!("xrep has no link to \"{address}\": {failure}");
                }
            }
        }
        self.untold.extend(event.transpose().map(|event| (address.to_owned(), event)));
    }

    fn tell(&mut self, mirror: &mut Mirror) {
        for (address, event) in self.untold.drain(..) {
            match event {
                Ok(Event::Up) => mirror.link_up(&address),
                Ok(Event::Answered(receipts)) => receipts
                    .iter()
                    .for_each(|receipt| mirror.answered(&address, receipt.token, receipt.refusal.as_deref())),
                Err(failure) => mirror.link_down(&address, &failure),
            }
        }
    }

    /// The addresses for which the protocol has frames, and whose links have room.
    pub fn with_traffic(&self, mirror: &Mirror, now: i64) -> Vec<String> {
        let open = self.by_address.iter().filter(|(_, link)| link.room() > 0).map(|(address, _)| address);
        open.filter(|address| mirror.has_outgoing(address, now)).cloned().collect()
    }

    pub fn send(&mut self, mirror: &mut Mirror, tables: &Tables, address: &str, now: i64) -> xrep_engine::Result<()> {
        let Some(link) = self.by_address.get_mut(address) else { return Ok(()) };
        let frames = mirror.outgoing(tables, address, link.room(), now)?;
        if let Err(failure) = frames.iter().try_for_each(|frame| link.send(frame)) {
            self.note(address, Err(failure));
            self.tell(mirror);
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
