//! One random schedule: clients and faults at random, then a repair after which all must agree.

mod checks;
mod events;
mod indexes;
mod questions;
mod repair;

use crate::intent::Authors;
use crate::referee::Referee;
use crate::server::Server;
use crate::workload::TEXT;
use crate::world::{MILLISECOND, Weather, World};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::Place;
use xrep_replication::entry::Strict;
use xrep_replication::protocol::Limits;

/// How often each thing happened, to show what a run has covered.
pub type Totals = BTreeMap<&'static str, u64>;

pub struct Schedule {
    world: World,
    /// The one server that is never removed or restored. The group is the one that it is in.
    anchor: usize,
    is_snax_free: bool,
    /// They take the place of the random statements.
    authors: Option<Authors>,
    changes_membership: bool,
    /// Each strict transaction, with the last place that was stable anywhere when it was first called.
    called: Vec<(Strict, Place)>,
    tokens: Vec<questions::Token>,
    is_upgraded: bool,
    backup: Option<(usize, Server)>,
    restored: BTreeSet<usize>,
    clones: BTreeSet<usize>,
    /// The servers that stay down.
    lost: BTreeSet<usize>,
    /// The commits that a mirror had made when it was asked to part.
    owed: BTreeMap<usize, Vec<u64>>,
    /// The names that were removed by force, and with them perhaps some commits.
    evicted: BTreeSet<String>,
    /// The commits that a restore took from their server.
    forgotten: Vec<u64>,
    totals: Totals,
}

/// Forming a group costs as much as a short schedule, so each kind is formed once.
fn group(size: usize, is_snax_free: bool, seed: u64) -> World {
    thread_local! {
        static FORMED: RefCell<BTreeMap<(usize, bool), World>> = RefCell::default();
    }
    let form = || {
        let mut world = World::new(0);
        world.referee = Referee::new(is_snax_free);
        world.with_group(size)
    };
    FORMED.with_borrow_mut(|formed| formed.entry((size, is_snax_free)).or_insert_with(form).restarted(seed))
}

impl Schedule {
    pub fn new(seed: u64, reevaluate: bool, is_traced: bool) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let size = *[2, 2, 2, 3, 3, 3, 4, 5].choose(random).unwrap();
        let (has_authors, changes_membership) = (random.random_bool(0.6), random.random_bool(0.4));
        let is_snax_free = has_authors || random.random_bool(0.25);
        let mut world = group(size, is_snax_free, random.random());
        let anchor = random.random_range(0..size);
        if random.random_bool(0.5) {
            let chunk_bytes = *[100, 400, 2000].choose(random).unwrap();
            world.limits = Limits {
                chunk_bytes,
                window_bytes: chunk_bytes * random.random_range(1..8),
                purge_batch: random.random_range(1..8),
                indexed_documents: 1,
                stretch_bytes: 16,
            };
        }
        let weather = Weather {
            delay: *[100, MILLISECOND, 20 * MILLISECOND].choose(random).unwrap(),
            jitter: *[0, MILLISECOND, 30 * MILLISECOND].choose(random).unwrap(),
            mishaps: *[0.0, 0.02, 0.1].choose(random).unwrap(),
            failed_steps: *[0.0, 0.0, 0.01].choose(random).unwrap(),
        };
        (world.reevaluate, world.is_traced) = (reevaluate, is_traced);
        world.trace(format_args!("{size} mirrors, anchor {anchor}, {weather:?}, {:?}", world.limits));
        world.weather = weather;
        let backed_up = (anchor + 1) % size;
        let backup = world.random.random_bool(0.5).then(|| (backed_up, world.nodes[backed_up].server.recover()));
        let mut authors = has_authors.then(Authors::default);
        authors.iter_mut().for_each(|authors| authors.start = world.documents(anchor)[TEXT].clone());
        Self {
            world,
            authors,
            anchor,
            is_snax_free,
            changes_membership,
            called: Vec::new(),
            tokens: Vec::new(),
            is_upgraded: false,
            backup,
            restored: BTreeSet::new(),
            clones: BTreeSet::new(),
            lost: BTreeSet::new(),
            owed: BTreeMap::new(),
            evicted: BTreeSet::new(),
            forgotten: Vec::new(),
            totals: Totals::new(),
        }
    }

    /// `None` if its clients are not judged by the referee of intent.
    pub fn with_renames(mut self) -> Option<Self> {
        self.authors.as_mut()?.has_renames = true;
        Some(self)
    }

    pub fn run(mut self) -> Totals {
        for _ in 0..2 {
            self.maybe_define_index(self.anchor, 0.4);
        }
        // Most faults need few events, and show best in a short trace.
        let most_events = if self.world.random.random_bool(0.05) { 100 } else { 18 };
        for _ in 0..self.world.random.random_range(6..most_events) {
            let (index, dice) = (self.any_node(), self.world.random.random_range(0..100));
            match dice {
                _ if !self.world.nodes[index].is_running => self.restart(index),
                0..20 if self.changes_membership => self.change_membership(index),
                0..80 => self.act_as_client(index),
                99 if !self.is_upgraded => self.upgrade(index),
                _ => self.cause_fault(index),
            }
            self.maybe_define_index(index, 0.03);
            let span = *[0, 0, 200, 2 * MILLISECOND, 10 * MILLISECOND, 60 * MILLISECOND]
                .choose(&mut self.world.random)
                .unwrap();
            let moment = self.world.random.random_range(0..=span);
            for part in [moment, span - moment] {
                self.world.run_for(part);
                self.ask_questions();
            }
            if self.world.random.random_bool(0.1) {
                self.check_current(index);
            }
        }
        self.repair();
        self.check_end();
        self.totals
    }

    fn note(&mut self, what: &'static str, index: usize) {
        self.world.trace(format_args!("{index} ({}): {what}", self.world.nodes[index].name));
        *self.totals.entry(what).or_default() += 1;
    }

    fn any_node(&mut self) -> usize {
        let nodes: Vec<usize> = (0..self.world.nodes.len()).filter(|index| !self.lost.contains(index)).collect();
        *nodes.choose(&mut self.world.random).unwrap()
    }

    /// The servers that are in the group or on their way in.
    fn members(&self) -> Vec<usize> {
        let is_member = |index: &usize| {
            self.world.nodes[*index].is_judged
                && !self.lost.contains(index)
                && self.world.standing(*index).own().is_some()
        };
        (0..self.world.nodes.len()).filter(is_member).collect()
    }
}
