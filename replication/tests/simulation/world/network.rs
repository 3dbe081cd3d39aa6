//! Links, and the frames and answers on their way.

use super::{Weather, World};
use rand::Rng;
use xrep_replication::protocol::{self, Instant, Mirror, Token};

pub struct Link {
    /// Tells this connection's frames and answers from an earlier one's.
    connection: u64,
    /// `None` while it is down.
    to: Option<usize>,
    /// When the last frame arrives.
    clear_at: Instant,
}

pub enum Event {
    Frame { from: usize, to: usize, address: String, connection: u64, frame: Vec<u8> },
    Answer { node: usize, address: String, connection: u64, token: Token, refusal: Option<String> },
}

impl World {
    pub fn break_links(&mut self, breaks: impl Fn(usize, usize) -> bool) {
        for (from, node) in self.nodes.iter_mut().enumerate() {
            for (address, link) in &mut node.links {
                if link.to.take_if(|to| breaks(from, *to)).is_some() {
                    node.mirror.iter_mut().for_each(|mirror| mirror.link_down(address, "the connection was lost"));
                }
            }
        }
        self.wake_all();
    }

    pub fn cut_between(&mut self, one: usize, other: usize) {
        self.cut.extend([(one, other), (other, one)]);
        self.break_links(|from, to| (from, to) == (one, other) || (from, to) == (other, one));
    }

    pub fn isolate(&mut self, index: usize) {
        (0..self.nodes.len()).for_each(|other| self.cut_between(index, other));
    }

    pub fn heal(&mut self) {
        self.cut.clear();
        self.silent.clear();
        self.wake_all();
    }

    pub fn frames_on_their_way(&self) -> Vec<Vec<u8>> {
        let frame = |event: &Event| if let Event::Frame { frame, .. } = event { Some(frame.clone()) } else { None };
        self.events.values().filter_map(frame).collect()
    }

    fn schedule(&mut self, at: Instant, event: Event) {
        let serial = self.tag();
        self.events.insert((at, serial), event);
    }

    fn is_connected(&self, node: usize, address: &str, connection: u64) -> bool {
        self.nodes[node].links.get(address).is_some_and(|link| link.connection == connection && link.to.is_some())
    }

    pub(super) fn happen(&mut self, event: Event) {
        match event {
            Event::Frame { from, to, address, connection, frame } => {
                // What a connection had on its way when it broke may still arrive.
                let arrives = self.is_connected(from, &address, connection) || self.random.random_bool(0.5);
                if !arrives || !self.nodes[to].is_running || self.silent.contains(&(from, to)) {
                    return;
                }
                let (node, sender) = (&mut self.nodes[to], protocol::check_frame(&frame).unwrap());
                let refusal = node.refusals.iter().find(|(token, _)| *token == sender).map(|(_, why)| why.clone());
                if let Some(mirror) = &mut node.mirror {
                    let rejection = mirror.receive(&frame, self.now).err();
                    assert!(rejection.as_ref().is_none_or(|error| !error.message.contains("damaged")), "{rejection:?}");
                }
                let answer = Event::Answer { node: from, address, connection, token: node.token, refusal };
                self.schedule(self.now + self.weather.delay, answer);
                self.wake(to);
            }
            Event::Answer { node, address, connection, token, refusal } => {
                if self.is_connected(node, &address, connection)
                    && let Some(mirror) = &mut self.nodes[node].mirror
                {
                    mirror.answered(&address, token, refusal.as_deref());
                    if mirror.deadline().is_some_and(|deadline| deadline <= self.now) {
                        self.wake(node);
                    }
                }
            }
        }
    }

    pub(super) fn dial(&mut self, index: usize, mirror: &mut Mirror) {
        let addresses = mirror.addresses();
        self.nodes[index].links.retain(|address, _| addresses.contains(address));
        for address in addresses {
            let link = self.nodes[index].links.get(&address);
            let to = self
                .owners
                .get(&address)
                .copied()
                .filter(|&to| self.nodes[to].is_running && !self.cut.contains(&(index, to)));
            if link.is_some_and(|link| link.to.is_some() || to.is_none()) {
                continue;
            }
            match to {
                Some(_) => mirror.link_up(&address),
                None => mirror.link_down(&address, "the connection was refused"),
            }
            let link = Link { connection: self.tag(), to, clear_at: self.now };
            self.nodes[index].links.insert(address, link);
        }
    }

    pub(super) fn send(&mut self, from: usize, address: &str, frame: Vec<u8>) {
        let Weather { delay, jitter, mishaps, .. } = self.weather;
        (self.frames, self.bytes) = (self.frames + 1, self.bytes + frame.len());
        let link = self.nodes[from].links.get_mut(address).expect("frames go to links");
        link.clear_at = link.clear_at.max(self.now + delay + self.random.random_range(0..=jitter));
        let (in_order, connection, to) = (link.clear_at, link.connection, link.to.expect("the link is up"));
        let late = in_order + self.random.random_range(0..=10 * (delay + jitter));
        let arrivals = match self.random.random_bool(mishaps).then(|| self.random.random_range(0..3)) {
            None => vec![in_order],
            Some(0) => vec![],
            Some(1) => vec![late],
            Some(_) => vec![in_order, late],
        };
        for at in arrivals {
            self.schedule(at, Event::Frame { from, to, address: address.to_owned(), connection, frame: frame.clone() });
        }
    }
}
