//! One database with its clients' transactions: what the PostgreSQL layer does, in memory.
//!
//! A transaction is *open* on a snapshot, then *in flight* with a place, and then lands or aborts.

use crate::disk::{self, Disk};
use crate::workload::{Work, load};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use std::rc::Rc;
use xrep_engine::footprint::Footprint;
use xrep_engine::storage::{Storage, Table, Visit};
use xrep_engine::store::DocumentId;
use xrep_engine::{Class, Error, Place};
use xrep_replication::entry::{Call, Stamp, Time};
use xrep_replication::history::{self, Isolation, Merged, Transaction, commute};
use xrep_replication::protocol::{self, Host, Numbers};

pub struct Open {
    tag: u64,
    isolation: Isolation,
    pub transaction: Transaction,
    snapshot: Rc<dyn Storage>,
    /// How many of the server's commits its snapshot has.
    seen: usize,
    pin: Option<Place>,
    blocks: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Open {
    /// A transaction whose call raises an error is given up, as a client would.
    pub fn run(&mut self, call: &Call) -> Option<u64> {
        if let Call::Create { document, id } = call {
            load(self.snapshot.as_ref(), document, *id);
            let (from, to) = DocumentId(*id).block_range();
            self.blocks.extend(disk::rows_between(self.snapshot.as_ref(), Table::Blocks, &from, to.as_deref()));
        }
        let mut call = call.clone();
        if let Call::Rename { document, id, .. } = &mut call {
            *id = self.transaction.workspace(true).document_id(document).unwrap()?.0;
        }
        let count = self.transaction.run(call);
        let is_expected = |error: &Error| error.class != Class::Static || error.code.as_deref() == Some("XQST0059");
        count.inspect_err(|error| assert!(!error.is_local_fault() && is_expected(error), "{error}")).ok()
    }
}

/// A backend reads its snapshot and writes to the disk. It cannot see a step that is waiting for it.
struct Committing<'a>(Rc<dyn Storage>, &'a dyn Storage);

impl Storage for Committing<'_> {
    fn scan(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> xrep_engine::Result<()> {
        self.0.scan(table, from, to, visit)
    }

    fn scan_back(&self, table: Table, from: &[u8], to: Option<&[u8]>, visit: Visit<'_>) -> xrep_engine::Result<()> {
        self.0.scan_back(table, from, to, visit)
    }

    fn insert(&self, table: Table, key: &[u8], value: &[u8]) -> xrep_engine::Result<()> {
        self.1.insert(table, key, value)
    }

    fn delete_range(&self, table: Table, from: &[u8], to: Option<&[u8]>) -> xrep_engine::Result<()> {
        self.1.delete_range(table, from, to)
    }
}

struct InFlight {
    /// From when it got its place.
    snapshot: Rc<dyn Storage>,
    open: Open,
    stamp: Stamp,
    footprint: Footprint,
}

#[derive(Default)]
pub struct Server {
    pub disk: Rc<Disk>,
    clock: Option<Stamp>,
    pub open: Vec<Open>,
    in_flight: Vec<InFlight>,
    /// The footprint of each commit since the start, and the first place that it changed.
    commits: Vec<(Footprint, Place)>,
    /// The tags of the transactions that have committed, and how many of those are flushed.
    pub committed: Vec<u64>,
    flushed: usize,
    /// How many steps have merged a write.
    pub merges: u64,
}

impl Server {
    /// Starts, or starts again, on what has been flushed.
    pub fn recover(&self) -> Self {
        let disk = Disk::clone(&self.disk);
        disk.roll_back(0);
        let committed = self.committed[..self.flushed].to_vec();
        Self {
            clock: protocol::clock(&disk).unwrap(),
            disk: Rc::new(disk),
            flushed: self.flushed,
            committed,
            ..Self::default()
        }
    }

    pub fn storage(&self) -> Rc<dyn Storage> {
        self.disk.clone()
    }

    fn snapshot(&self) -> Rc<dyn Storage> {
        Rc::new(self.disk.rows.clone())
    }

    pub fn flush(&mut self) {
        self.disk.flush();
        self.flushed = self.committed.len();
    }

    /// Runs the calls of a transaction.
    pub fn begin(&mut self, work: &Work, now: Time) -> Option<Open> {
        self.clock.as_ref()?;
        let (snapshot, tag, isolation) = (self.snapshot(), work.tag, work.isolation);
        let mut transaction = Transaction::new(snapshot.clone(), isolation, now, tag);
        let is_interactive = work.is_interactive || isolation != Isolation::ReadCommitted;
        if is_interactive {
            transaction.set_interactive();
        }
        let pin = is_interactive.then(|| history::progress(snapshot.as_ref()).unwrap().settled);
        let mut open =
            Open { tag, isolation, transaction, snapshot, seen: self.commits.len(), pin, blocks: Vec::new() };
        work.calls.iter().all(|call| open.run(call).is_some()).then_some(open)
    }

    /// Validates a transaction and gives it a place. `false` if it fails.
    pub fn place(&mut self, mut open: Open, now: Time) -> bool {
        let footprint = loop {
            let attempt = open.transaction.prepare().cloned().and_then(|footprint| {
                while let Some(index) = self.in_flight.iter().position(|other| !commute(&footprint, &other.footprint)) {
                    self.finish(index, true, now);
                }
                let missed = self.commits[open.seen..]
                    .iter()
                    .filter(|(other, _)| open.isolation.must_revalidate(&footprint, other));
                let Some(since) = missed.map(|&(_, from)| from).min() else { return Ok(Some(footprint)) };
                let latest = self.snapshot();
                open.blocks.iter().try_for_each(|(key, value)| latest.insert(Table::Blocks, key, value))?;
                open.seen = self.commits.len();
                open.transaction.revalidate(latest, since).map(|()| None)
            });
            match attempt {
                Ok(Some(footprint)) => break footprint,
                Ok(None) => {}
                Err(error) if matches!(error.class, Class::Serialization | Class::Conflict) => return false,
                Err(error) => panic!("validation raised {error}"),
            }
        };
        let clock = self.clock.as_mut().expect("a join ends the open transactions");
        clock.vector.set(clock.origin, clock.vector.get(clock.origin) + 1);
        let stamp = clock.clone();
        self.in_flight.push(InFlight { open, stamp, footprint, snapshot: self.snapshot() });
        true
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub fn finish(&mut self, index: usize, commits: bool, now: Time) {
        let InFlight { open, stamp, footprint, snapshot } = self.in_flight.remove(index);
        if commits {
            open.blocks.iter().for_each(|(key, value)| self.disk.insert(Table::Blocks, key, value).unwrap());
            let entry = open.transaction.commit(&Committing(snapshot, self.disk.as_ref()), stamp, now).unwrap();
            self.commits.push((footprint, entry.place()));
            self.committed.push(open.tag);
        }
    }
}

/// The host of one step.
pub struct Step<'a> {
    server: &'a mut Server,
    random: &'a mut ChaCha8Rng,
    now: Time,
    /// Whether the step will be rolled back. The commits that it waits for then abort.
    fails: bool,
    mark: usize,
    is_gate_closed: bool,
    merged: Merged,
    published: Option<Option<Stamp>>,
}

impl<'a> Step<'a> {
    pub fn begin(server: &'a mut Server, random: &'a mut ChaCha8Rng, now: Time, fails: bool) -> Self {
        Self {
            mark: server.disk.mark(),
            server,
            random,
            now,
            fails,
            is_gate_closed: false,
            merged: Merged::default(),
            published: None,
        }
    }

    /// Ends the commits in flight that are awaited, and by chance some others.
    fn finish_commits(&mut self, is_awaited: impl Fn(&Footprint) -> bool) {
        for index in (0..self.server.in_flight.len()).rev() {
            if is_awaited(&self.server.in_flight[index].footprint) || self.random.random_bool(0.2) {
                self.server.finish(index, !self.fails && self.random.random_bool(0.9), self.now);
            }
        }
    }

    pub fn end(self) {
        if self.fails {
            return self.server.disk.roll_back(self.mark);
        }
        let (Some(clock), merged) = (self.published, self.merged) else { return };
        if clock.is_none() {
            self.server.open.clear();
        }
        self.server.clock = clock;
        self.server.merges += u64::from(!merged.documents.is_empty());
        self.server.commits.push((merged.footprint, merged.from.unwrap_or(Place::START)));
    }
}

impl Host for Step<'_> {
    fn storage(&mut self) -> Rc<dyn Storage> {
        // Commits go on while the step evaluates.
        if self.server.disk.mark() > self.mark {
            self.finish_commits(|_| false);
        }
        self.server.storage()
    }

    fn time(&self) -> Time {
        self.now
    }

    fn numbers(&mut self) -> Numbers {
        let own = |stamp: &Stamp| stamp.vector.get(stamp.origin);
        let issued = self.server.clock.as_ref().map_or(0, own);
        Numbers { issued, finished: self.server.in_flight.first().map_or(issued, |first| own(&first.stamp) - 1) }
    }

    fn reserve(&mut self, merged: &Merged) {
        assert!(!self.is_gate_closed, "an entry was evaluated behind the gate");
        self.merged = merged.clone();
        self.finish_commits(|footprint| !commute(&merged.footprint, footprint));
    }

    fn close_gate(&mut self, drains: bool) -> u64 {
        self.is_gate_closed = true;
        self.finish_commits(|_| drains);
        self.numbers().issued
    }

    fn publish(&mut self, clock: Option<&Stamp>) {
        assert!(self.is_gate_closed, "the clock is set with the gate open");
        self.published = Some(clock.cloned());
    }

    fn oldest_snapshot(&mut self) -> Place {
        let open = self.server.open.iter().chain(self.server.in_flight.iter().map(|in_flight| &in_flight.open));
        open.filter_map(|open| open.pin).fold(history::progress(self.server.disk.as_ref()).unwrap().settled, Place::min)
    }
}
