//! Servers, their workers and the links between them, on a simulated clock.

mod network;
mod worker;

use crate::referee::{Documents, Referee, Verdict, documents};
use crate::server::Server;
use crate::workload::{CELLS, LIST, TEXT, Work};
use network::{Event, Link};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::{Place, Result};
use xrep_replication::entry::{Strict, TransactionId};
use xrep_replication::history::{self, Progress};
use xrep_replication::protocol::{self, Instant, Limits, Mirror, MirrorRow, Request, Standing, Token, Until};

pub const MILLISECOND: Instant = 1000;
pub const SECOND: Instant = 1000 * MILLISECOND;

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
    /// As the worker published them after its last flush.
    refusals: Vec<(Token, String)>,
    links: BTreeMap<String, Link>,
    step_at: Option<Instant>,
    checked: Place,
    /// The strict transactions that callers here wait for.
    pub callers: Vec<TransactionId>,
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

    /// A group `m0`, `m1`, ... that has the usual documents and is at rest.
    pub fn with_group(mut self, size: usize) -> Self {
        for index in 0..size {
            self.add(&format!("m{index}"));
            if index == 0 {
                for name in [LIST, CELLS, TEXT] {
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
            refusals: Vec::new(),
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
        self.nodes[index].refusals.clear();
        self.nodes[index].links.clear();
        self.wake(index);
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
}
