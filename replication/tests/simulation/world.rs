//! Servers, their workers and the links between them, on a simulated clock.

use crate::referee::{Documents, Referee, Verdict, documents};
use crate::server::{Server, Step};
use crate::workload::{CELLS, LIST, Work};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::{Place, Result};
use xrep_replication::entry::{Strict, TransactionId};
use xrep_replication::history::{self, Progress};
use xrep_replication::protocol::{self, Config, Instant, Limits, Mirror, MirrorRow, Request, Standing, Token, Until};

pub const MILLISECOND: Instant = 1000;
pub const SECOND: Instant = 1000 * MILLISECOND;

struct Link {
    /// Tells this connection's frames and answers from an earlier one's.
    connection: u64,
    /// `None` while it is down.
    to: Option<usize>,
    /// When the last frame arrives.
    clear_at: Instant,
}

pub struct Node {
    pub name: String,
    pub address: String,
    pub server: Server,
    pub fingerprint: u64,
    token: Token,
    pub is_running: bool,
    pub is_paused: bool,
    /// Whether the referee judges it: it is in the group, or on its way in.
    pub is_judged: bool,
    pub mirror: Option<Mirror>,
    links: BTreeMap<String, Link>,
    step_at: Option<Instant>,
    checked: Place,
    /// The strict transactions that callers here wait for.
    pub callers: Vec<TransactionId>,
}

enum Event {
    Frame { from: usize, to: usize, address: String, connection: u64, frame: Vec<u8> },
    Answer { node: usize, address: String, connection: u64, token: Token, refusal: Option<String> },
}

/// How links and workers misbehave. The chances are for each frame or step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weather {
    pub delay: Instant,
    pub jitter: Instant,
    /// Of a frame being lost, doubled or overtaken.
    pub mishaps: f64,
    pub failed_steps: f64,
}

pub struct World {
    pub random: ChaCha8Rng,
    pub now: Instant,
    pub nodes: Vec<Node>,
    /// Who answers at each address.
    pub owners: BTreeMap<String, usize>,
    /// The directions in which connections fail, and those in which frames vanish.
    pub cut: BTreeSet<(usize, usize)>,
    pub silent: BTreeSet<(usize, usize)>,
    pub weather: Weather,
    pub limits: Limits,
    pub reevaluate: bool,
    pub is_traced: bool,
    pub referee: Referee,
    /// What callers were told, and when.
    pub answers: Vec<(TransactionId, Verdict, Instant)>,
    pub frames: u64,
    pub bytes: usize,
    events: BTreeMap<(Instant, u64), Event>,
    serial: u64,
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            now: 0,
            nodes: Vec::new(),
            owners: BTreeMap::new(),
            cut: BTreeSet::new(),
            silent: BTreeSet::new(),
            weather: Weather { delay: MILLISECOND, ..Weather::default() },
            limits: Limits::default(),
            reevaluate: true,
            is_traced: false,
            referee: Referee::new(false),
            answers: Vec::new(),
            frames: 0,
            bytes: 0,
            events: BTreeMap::new(),
            serial: 0,
        }
    }

    /// A group `m0`, `m1`, ... that has the two usual documents and is at rest.
    pub fn with_group(mut self, size: usize) -> Self {
        for index in 0..size {
            self.add(&format!("m{index}"));
            if index == 0 {
                for name in [LIST, CELLS] {
                    let work = Work::create(self.tag(), name);
                    self.commit(0, &work);
                }
            }
            self.join(index, (index > 0).then_some(0)).unwrap();
            self.run_until("the join", |world| world.has_reached(index, Until::Stable));
        }
        self.rest();
        (0..size).for_each(|index| self.flush(index));
        self
    }

    /// The same servers after all have crashed and started again.
    pub fn restarted(&self, seed: u64) -> Self {
        let mut world =
            Self { serial: self.serial, owners: self.owners.clone(), referee: self.referee.clone(), ..Self::new(seed) };
        for node in &self.nodes {
            let index = world.add_copy(&node.name, node.address.clone(), &node.server);
            (world.nodes[index].fingerprint, world.nodes[index].checked) = (node.fingerprint, node.checked);
        }
        world
    }

    /// A number that is new each time.
    pub fn tag(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn trace(&self, what: std::fmt::Arguments<'_>) {
        if self.is_traced {
            println!("{:>9.3} {what}", self.now as f64 / SECOND as f64);
        }
    }

    /// Starts an empty database that answers at the address of this name.
    pub fn add(&mut self, name: &str) -> usize {
        let (index, address) = (self.nodes.len(), format!("host={name}"));
        if let Some(old) = self.owners.insert(address.clone(), index) {
            self.stop(old);
        }
        self.add_copy(name, address, &Server::default())
    }

    /// Starts a copy of a server's flushed data, which takes no address over.
    pub fn add_copy(&mut self, name: &str, address: String, server: &Server) -> usize {
        let fingerprint = self.tag();
        self.nodes.push(Node {
            name: name.to_owned(),
            address,
            server: server.recover(),
            fingerprint,
            token: 0,
            is_running: false,
            is_paused: false,
            is_judged: true,
            mirror: None,
            links: BTreeMap::new(),
            step_at: None,
            checked: Place::START,
            callers: Vec::new(),
        });
        self.start(self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    pub fn stop(&mut self, index: usize) {
        self.stop_worker(index);
        let node = &mut self.nodes[index];
        (node.is_running, node.is_paused, node.server) = (false, false, node.server.recover());
        node.callers.clear();
        self.break_links(|_, to| to == index);
    }

    pub fn start(&mut self, index: usize) {
        (self.nodes[index].token, self.nodes[index].is_running) = (self.tag(), true);
        self.wake_all();
    }

    /// Puts a backup in the place of a server's data.
    pub fn restore(&mut self, index: usize, backup: &Server) {
        self.stop(index);
        (self.nodes[index].server, self.nodes[index].fingerprint) = (backup.recover(), self.tag());
        self.start(index);
    }

    pub fn stop_worker(&mut self, index: usize) {
        self.nodes[index].mirror = None;
        self.nodes[index].links.clear();
        self.wake(index);
    }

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

    pub fn wake(&mut self, index: usize) {
        // A moment later, so that a step may find several things to do.
        let at = self.now + self.random.random_range(1..=1 + self.weather.jitter / 4);
        self.nodes[index].step_at = Some(self.nodes[index].step_at.map_or(at, |due| due.min(at)));
    }

    fn wake_all(&mut self) {
        (0..self.nodes.len()).for_each(|index| self.wake(index));
    }

    pub fn file(&mut self, index: usize, request: Request) -> Result<()> {
        self.trace(format_args!("{index} files {request:?}"));
        protocol::file(&self.nodes[index].server.storage(), self.tag().into(), request)?;
        self.flush(index);
        self.wake(index);
        Ok(())
    }

    pub fn join(&mut self, index: usize, via: Option<usize>) -> Result<()> {
        let (name, address) = (self.nodes[index].name.clone(), self.nodes[index].address.clone());
        self.file(index, Request::Join { name, address, via: via.map(|via| self.nodes[via].address.clone()) })
    }

    pub fn part(&mut self, index: usize, name: &str, force: bool) -> Result<()> {
        self.file(index, Request::Part { name: name.to_owned(), force })
    }

    pub fn call(&mut self, index: usize, strict: Strict) -> Result<()> {
        let id = strict.id;
        self.file(index, Request::Strict(strict))?;
        self.nodes[index].callers.push(id);
        Ok(())
    }

    /// Runs a transaction from its start to its commit.
    pub fn commit(&mut self, index: usize, work: &Work) {
        let server = &mut self.nodes[index].server;
        let open = server.begin(work, self.now).expect("the transaction runs");
        assert!(server.place(open, self.now));
        server.finish(server.in_flight() - 1, true, self.now);
        self.flush(index);
        self.wake(index);
    }

    pub fn update(&mut self, index: usize, statement: &str) {
        let work = Work::update(self.tag(), statement);
        self.commit(index, &work);
    }

    pub fn standing(&self, index: usize) -> Standing {
        Standing::read(self.nodes[index].server.disk.as_ref()).unwrap()
    }

    pub fn progress(&self, index: usize) -> Progress {
        history::progress(self.nodes[index].server.disk.as_ref()).unwrap()
    }

    pub fn documents(&self, index: usize) -> Documents {
        documents(self.nodes[index].server.storage(), Place::END)
    }

    /// `xrep.mirrors` on one server.
    pub fn mirrors(&self, index: usize) -> Vec<MirrorRow> {
        let node = &self.nodes[index];
        let links = node.mirror.as_ref().map(|mirror| mirror.links(self.now));
        self.standing(index).mirrors(node.server.disk.as_ref(), links.as_ref(), self.now).unwrap()
    }

    pub fn own_row(&self, index: usize) -> MirrorRow {
        self.mirrors(index).into_iter().find(|row| row.is_self).unwrap_or_default()
    }

    /// What `xrep_wait()` does on each try.
    pub fn awaited(&self, index: usize, until: Until) -> Result<Option<Vec<String>>> {
        let (standing, disk) = (self.standing(index), self.nodes[index].server.disk.as_ref());
        standing.awaited(disk, &standing.position(disk)?, until)
    }

    pub fn has_reached(&self, index: usize, until: Until) -> bool {
        self.awaited(index, until) == Ok(None)
    }

    pub fn is_purged(&self, index: usize) -> bool {
        self.has_reached(index, Until::Stable) && self.progress(index).purged == self.progress(index).settled
    }

    /// Runs until every server that takes part has purged all that it has.
    pub fn rest(&mut self) {
        let takes_part =
            |world: &Self, index: usize| world.nodes[index].is_running && world.awaited(index, Until::Stable).is_ok();
        self.run_until("rest", |world| {
            (0..world.nodes.len()).all(|index| {
                !world.nodes[index].is_judged
                    || !takes_part(world, index)
                    || (world.is_purged(index) && world.nodes[index].callers.is_empty())
            })
        });
    }

    pub fn run_until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let (deadline, mut span) = (self.now + 120 * SECOND, MILLISECOND);
        while !is_done(self) {
            assert!(self.now < deadline, "waited in vain for {what}\n{}", self.describe());
            self.run_for(span);
            span += span / 2;
        }
    }

    pub fn describe(&self) -> String {
        let node = |index: usize| format!("{index}: {:?}\n   {:?}\n", self.progress(index), self.mirrors(index));
        (0..self.nodes.len()).filter(|&index| self.nodes[index].is_running).map(node).collect()
    }

    pub fn run_for(&mut self, span: Instant) {
        let end = self.now + span;
        loop {
            let steps = self.nodes.iter().enumerate().filter_map(|(index, node)| Some((node.step_at?, Some(index))));
            let next = steps.chain(self.events.first_key_value().map(|(&(at, _), _)| (at, None))).min();
            let Some((at, stepping)) = next.filter(|&(at, _)| at <= end) else { break };
            self.now = at.max(self.now);
            match stepping {
                Some(index) => self.turn(index),
                None => self.events.pop_first().into_iter().for_each(|(_, event)| self.happen(event)),
            }
        }
        self.now = end;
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

    fn happen(&mut self, event: Event) {
        match event {
            Event::Frame { from, to, address, connection, frame } => {
                // What a connection had on its way when it broke may still arrive.
                let arrives = self.is_connected(from, &address, connection) || self.random.random_bool(0.5);
                if !arrives || !self.nodes[to].is_running || self.silent.contains(&(from, to)) {
                    return;
                }
                let (node, sender) = (&mut self.nodes[to], protocol::check_frame(&frame).unwrap());
                let mut refusal = None;
                if let Some(mirror) = &mut node.mirror {
                    refusal = mirror.refusals().iter().find(|(token, _)| *token == sender).map(|(_, why)| why.clone());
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

    /// One turn of a worker: a step, the flush, and sending.
    fn turn(&mut self, index: usize) {
        let (now, seed, fails) = (self.now, self.random.random(), self.random.random_bool(self.weather.failed_steps));
        let node = &mut self.nodes[index];
        node.step_at = None;
        if !node.is_running || node.is_paused {
            return;
        }
        let mut mirror = node.mirror.take().unwrap_or_else(|| {
            // A new worker flushes what the last one left.
            node.server.flush();
            let config = Config::new(node.token, seed, node.fingerprint.to_be_bytes().to_vec());
            Mirror::open(
                node.server.disk.as_ref(),
                Config { limits: self.limits, reevaluate: self.reevaluate, ..config },
                now,
            )
            .unwrap()
        });
        let mut step = Step::begin(&mut node.server, &mut self.random, now, fails);
        mirror.step(&mut step, now).unwrap_or_else(|error| panic!("a step of {index} raised {error}"));
        step.end();
        if fails {
            return self.stop_worker(index);
        }
        if mirror.name().is_empty()
            && node.is_judged
            && self.standing(index).has_paired()
            && self.standing(index).own().is_none()
        {
            self.nodes[index].is_judged = false;
        }

        self.dial(index, &mut mirror);
        for address in mirror.addresses() {
            if mirror.has_outgoing(&address, now) || !mirror.refusals().is_empty() {
                self.flush(index);
                let frames =
                    mirror.outgoing(self.nodes[index].server.disk.as_ref(), &address, usize::MAX, now).unwrap();
                frames.into_iter().for_each(|frame| self.send(index, &address, frame));
            }
        }
        self.answer_callers(index);
        self.nodes[index].step_at = mirror.deadline().map(|deadline| deadline.max(now + 1));
        self.nodes[index].mirror = Some(mirror);
    }

    /// What is flushed is there for good, so this is when the referee looks.
    pub fn flush(&mut self, index: usize) {
        self.nodes[index].server.flush();
        let (settled, node) = (self.progress(index).settled, &mut self.nodes[index]);
        if node.is_judged && settled != node.checked && !protocol::is_joining(node.server.disk.as_ref()).unwrap() {
            node.checked = settled;
            self.referee.check_stable(&node.name, &node.server.disk);
        }
    }

    fn answer_callers(&mut self, index: usize) {
        for id in std::mem::take(&mut self.nodes[index].callers) {
            let disk = self.nodes[index].server.disk.clone();
            match self.standing(index).strict_awaited(disk.as_ref(), &id) {
                Ok(Some(_)) => self.nodes[index].callers.push(id),
                Ok(None) if self.nodes[index].is_judged => {
                    self.flush(index);
                    let outcome = history::outcome(disk.as_ref(), &id).unwrap().unwrap();
                    self.answers.push((id, (outcome.place, outcome.result.ok()), self.now));
                }
                Ok(None) | Err(_) => {}
            }
        }
    }

    fn dial(&mut self, index: usize, mirror: &mut Mirror) {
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

    fn send(&mut self, from: usize, address: &str, frame: Vec<u8>) {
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
