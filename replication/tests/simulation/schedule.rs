//! One random schedule: clients and faults at random, then a repair after which all must agree.

use crate::disk;
use crate::referee::Referee;
use crate::server::Server;
use crate::workload::{Work, random_strict, tag_of};
use crate::world::{MILLISECOND, SECOND, Weather, World};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::Place;
use xrep_engine::storage::Table;
use xrep_replication::entry::{Body, Strict};
use xrep_replication::history;
use xrep_replication::protocol::{self, Limits, Request};

/// How often each thing happened, to show what a run has covered.
pub type Totals = BTreeMap<&'static str, u64>;

pub struct Schedule {
    world: World,
    /// The one server that is never removed or restored. The group is the one that it is in.
    anchor: usize,
    is_snax_free: bool,
    changes_membership: bool,
    /// Each strict transaction, with the last place that was stable anywhere when it was first called.
    called: Vec<(Strict, Place)>,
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
        let (is_snax_free, changes_membership) = (random.random_bool(0.25), random.random_bool(0.4));
        let mut world = group(size, is_snax_free, random.random());
        let anchor = random.random_range(0..size);
        if random.random_bool(0.5) {
            let chunk_bytes = *[100, 400, 2000].choose(random).unwrap();
            world.limits = Limits {
                chunk_bytes,
                window_bytes: chunk_bytes * random.random_range(1..8),
                purge_batch: random.random_range(1..8),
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
        Self {
            world,
            anchor,
            is_snax_free,
            changes_membership,
            called: Vec::new(),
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

    pub fn run(mut self) -> Totals {
        // Most faults need few events, and show best in a short trace.
        let most_events = if self.world.random.random_bool(0.05) { 100 } else { 18 };
        for _ in 0..self.world.random.random_range(6..most_events) {
            let (index, dice) = (self.any_node(), self.world.random.random_range(0..100));
            match dice {
                _ if !self.world.nodes[index].is_running => self.restart(index),
                0..20 if self.changes_membership => self.change_membership(index),
                0..80 => self.act_as_client(index),
                _ => self.cause_fault(index),
            }
            let span = *[0, 0, 200, 2 * MILLISECOND, 10 * MILLISECOND, 60 * MILLISECOND]
                .choose(&mut self.world.random)
                .unwrap();
            self.world.run_for(span);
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

    fn restart(&mut self, index: usize) {
        self.note("start", index);
        self.world.start(index);
    }

    fn act_as_client(&mut self, index: usize) {
        let (tag, world) = (self.world.tag(), &mut self.world);
        let (server, random, now) = (&mut world.nodes[index].server, &mut world.random, world.now);
        match random.random_range(0..20) {
            0..3 => return self.call_strict(index, tag),
            3..6 if server.in_flight() > 0 => {
                server.finish(random.random_range(0..server.in_flight()), random.random_bool(0.7), now)
            }
            6..9 if !server.open.is_empty() => {
                let open = server.open.remove(random.random_range(0..server.open.len()));
                if !server.place(open, now) {
                    self.note("failed validation", index);
                }
            }
            dice => {
                let work = Work::random(random, tag, self.is_snax_free);
                match (server.begin(&work, now), dice) {
                    (None, _) => {}
                    (Some(open), 9..12) => server.open.push(open),
                    (Some(open), _) => {
                        if server.place(open, now) && random.random_bool(0.75) {
                            server.finish(server.in_flight() - 1, true, now);
                        }
                    }
                }
                self.world.trace(format_args!("{index} runs {work:?}"));
            }
        }
        // Otherwise the commit is an asynchronous one.
        if self.world.random.random_bool(0.7) {
            self.world.flush(index);
        }
        self.world.wake(index);
    }

    fn call_strict(&mut self, index: usize, tag: u64) {
        let repeated =
            self.called.choose(&mut self.world.random).filter(|_| self.world.random.random_bool(0.2)).cloned();
        let (strict, stable) =
            repeated.unwrap_or_else(|| (random_strict(&mut self.world.random, tag), self.world.referee.last_place()));
        if self.world.nodes[index].is_judged && self.world.call(index, strict.clone()).is_ok() {
            self.called.push((strict, stable));
        }
    }

    fn cause_fault(&mut self, index: usize) {
        let other = self.any_node();
        let world = &mut self.world;
        let what = match world.random.random_range(0..10) {
            0 | 1 => {
                world.cut_between(index, other);
                "cut link"
            }
            2 => {
                world.isolate(index);
                "partition"
            }
            3 => {
                world.silent.insert((index, other));
                "silent link"
            }
            4 => {
                world.stop(index);
                "crash"
            }
            5 => {
                world.stop_worker(index);
                "killed worker"
            }
            6 => {
                world.nodes[index].is_paused ^= true;
                world.stop_worker(index);
                "pause or resume"
            }
            _ => {
                world.heal();
                "heal"
            }
        };
        self.note(what, index);
    }

    fn change_membership(&mut self, index: usize) {
        let other = self.any_node();
        let name = self.world.nodes[other].name.clone();
        let is_member = self.world.nodes[index].is_judged;
        let may_go = other != self.anchor && !self.clones.contains(&other);
        match self.world.random.random_range(0..9) {
            0..3 if is_member && self.members().len() < 5 => {
                // Under a new name, or in the place of a server that is lost for good.
                let name = if may_go && other != index && self.world.random.random_bool(0.3) {
                    self.lose(other);
                    name
                } else {
                    format!("m{}", self.world.nodes.len())
                };
                let joiner = self.world.add(&name);
                self.world.join(joiner, Some(index)).ok();
                self.note("join", joiner);
            }
            3 if may_go && is_member => {
                self.world.flush(other);
                let commits = self.world.nodes[other].server.committed.clone();
                if self.world.part(index, &name, false).is_ok() && self.world.standing(other).is_in_group() {
                    self.owed.entry(other).or_insert(commits);
                    self.note("part", other);
                }
            }
            4 | 5 if may_go && is_member && other != index => {
                self.evicted.insert(name.clone());
                if self.world.random.random_bool(0.5) {
                    self.lose(other);
                }
                self.world.part(index, &name, true).ok();
                self.note("forced part", other);
            }
            6 | 7 => self.back_up_or_restore(index),
            8 if is_member && self.world.standing(index).is_in_group() => {
                let (address, server) =
                    (self.world.nodes[index].address.clone(), self.world.nodes[index].server.recover());
                let clone = self.world.add_copy(&self.world.nodes[index].name.clone(), address, &server);
                self.world.nodes[clone].is_judged = false;
                self.clones.insert(clone);
                self.note("clone", clone);
            }
            _ => {}
        }
    }

    fn lose(&mut self, index: usize) {
        self.evicted.insert(self.world.nodes[index].name.clone());
        self.lost.insert(index);
        self.world.stop(index);
    }

    fn back_up_or_restore(&mut self, index: usize) {
        match self.backup.take() {
            Some((index, backup)) if !self.lost.contains(&index) && self.world.nodes[index].is_judged => {
                self.forgotten.extend(&self.world.nodes[index].server.committed);
                self.evicted.insert(self.world.nodes[index].name.clone());
                self.restored.insert(index);
                self.world.restore(index, &backup);
                self.note("restore", index);
            }
            _ if index != self.anchor && self.world.standing(index).is_in_group() => {
                self.backup = Some((index, self.world.nodes[index].server.recover()));
            }
            _ => {}
        }
    }

    fn check_current(&mut self, index: usize) {
        self.world.flush(index);
        let node = &self.world.nodes[index];
        if node.is_judged && !protocol::is_joining(node.server.disk.as_ref()).unwrap() {
            self.world.referee.check_current(&node.name, &node.server.disk);
        }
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

    /// Ends the faults, and does what the manual tells an operator to, until the group is at rest.
    fn repair(&mut self) {
        self.note("repair", self.anchor);
        self.world.heal();
        (self.world.weather.mishaps, self.world.weather.failed_steps) = (0.0, 0.0);
        for index in 0..self.world.nodes.len() {
            if self.clones.contains(&index) {
                self.world.stop(index);
                self.lost.insert(index);
            } else if !self.world.nodes[index].is_running && !self.lost.contains(&index) {
                self.world.start(index);
            }
            let node = &mut self.world.nodes[index];
            node.is_paused = false;
            node.server.open.clear();
            while node.server.in_flight() > 0 {
                node.server.finish(0, true, self.world.now);
            }
        }
        let mut span = 100 * MILLISECOND;
        loop {
            self.world.run_for(span);
            if self.is_at_rest() {
                return;
            }
            assert!(span < 60 * SECOND, "the group does not come to rest\n{}", self.world.describe());
            span += span / 2;
            self.operate(span > 10 * SECOND);
        }
    }

    fn operate(&mut self, is_overdue: bool) {
        for index in self.members() {
            let (row, name) = (self.world.own_row(index), self.world.nodes[index].name.clone());
            assert!(row.state != "diverged" || self.restored.contains(&index), "{row:?}");
            match row.state {
                "removed" | "diverged" => self.world.part(index, &name, false).unwrap(),
                // A client may have created a document before the worker took the request.
                "joining" | "refused" => {
                    self.world.join(index, Some(self.anchor)).or_else(|_| self.world.part(index, &name, false)).unwrap()
                }
                // All the mirrors that it knows of may have gone.
                "leaving" | "unconfirmed" | "active" if is_overdue && !self.is_listed(&name) => {
                    self.world.part(index, &name, true).unwrap()
                }
                _ => continue,
            }
            self.note(row.state, index);
        }
        let members: Vec<(String, &str)> = self
            .members()
            .into_iter()
            .map(|index| (self.world.nodes[index].name.clone(), self.world.own_row(index).state))
            .collect();
        for row in self.world.mirrors(self.anchor) {
            let state = members.iter().find(|(name, _)| *name == row.name).map(|(_, state)| *state);
            let is_dead = match state {
                None => self.evicted.contains(&row.name) || row.state == "joining",
                Some("joining" | "refused") => row.state != "joining" && self.evicted.contains(&row.name),
                // A joiner may have been told of a removal that no survivor has heard of.
                Some(_) => is_overdue && self.evicted.contains(&row.name),
            };
            if is_dead && row.state != "removing" {
                self.world.file(self.anchor, Request::Part { name: row.name, force: true }).unwrap();
            }
        }
    }

    fn is_listed(&self, name: &str) -> bool {
        self.world.mirrors(self.anchor).iter().any(|row| row.name == name)
    }

    fn is_at_rest(&self) -> bool {
        let (world, members) = (&self.world, self.members());
        let settled = world.progress(self.anchor).settled;
        (0..world.nodes.len()).all(|index| self.lost.contains(&index) || world.is_purged(index))
            && world.mirrors(self.anchor).len() == members.len()
            && members.iter().all(|&index| world.mirrors(index).iter().all(|row| row.state == "active"))
            && members
                .iter()
                .all(|&index| world.progress(index).settled == settled && world.nodes[index].callers.is_empty())
    }

    fn check_end(&mut self) {
        let members = self.members();
        members.iter().for_each(|&index| self.world.flush(index));
        let (world, anchor) = (&self.world, self.world.nodes[self.anchor].server.storage());
        world.referee.check_current("the anchor", &world.nodes[self.anchor].server.disk);
        let documents = world.documents(self.anchor);
        let conflicts = history::conflicts(anchor.as_ref()).unwrap();
        for &index in &members {
            let disk = &world.nodes[index].server.disk;
            assert_eq!(world.documents(index), documents, "the documents of {index}");
            assert_eq!(history::conflicts(disk.as_ref()).unwrap(), conflicts, "the conflicts of {index}");
            assert_eq!(world.progress(index), world.progress(self.anchor));
            for table in [Table::Log, Table::Effects, Table::Versions] {
                assert_eq!(disk::rows(disk.as_ref(), table), [], "{table:?} of {index}");
            }
        }

        let mut tags: Vec<u64> = world.referee.entries.values().filter_map(|entry| tag_of(entry.calls())).collect();
        tags.sort_unstable();
        assert!(tags.is_sorted_by(|one, next| one < next), "a transaction is there twice");
        let originals = world.nodes.iter().enumerate().filter(|(index, _)| !self.clones.contains(index));
        let committed: BTreeSet<&u64> =
            originals.flat_map(|(_, node)| &node.server.committed).chain(&self.forgotten).collect();
        assert_eq!(
            tags.iter().find(|tag| !committed.contains(tag)),
            None,
            "a transaction is there that did not commit"
        );
        for (index, node) in world.nodes.iter().enumerate() {
            let owed = self.owed.get(&index).filter(|_| !self.evicted.contains(&node.name));
            let owed = if members.contains(&index) { Some(&node.server.committed) } else { owed };
            assert_eq!(
                owed.into_iter().flatten().find(|tag| tags.binary_search(tag).is_err()),
                None,
                "a commit of {index} is lost"
            );
        }

        for (id, verdict, _) in &world.answers {
            assert_eq!(
                world.referee.verdicts.get(id),
                Some(verdict),
                "a caller's answer differs from the serial replay"
            );
        }
        for (strict, stable) in &self.called {
            let place = world.referee.verdicts.get(&strict.id).map(|(place, _)| place);
            assert!(
                place.is_none_or(|place| place > stable),
                "a strict transaction missed what was stable when it began"
            );
        }

        let count =
            |wanted: fn(&Body) -> bool| world.referee.entries.values().filter(|entry| wanted(&entry.body)).count();
        let counts = [
            ("schedules", 1),
            ("stable transactions", tags.len()),
            ("stable under SnaX", count(|body| matches!(body, Body::Optimistic(entry) if entry.snapshot.is_some()))),
            ("stable voids", count(|body| *body == Body::Void)),
            ("strict answers", world.answers.len()),
            ("conflicts", conflicts.len()),
            ("frames", world.frames as usize),
        ];
        self.totals.extend(counts.map(|(what, count)| (what, count as u64)));
    }
}
