//! What happens in a schedule: clients' work, faults, and changes of membership.

use super::Schedule;
use crate::workload::{Work, random_strict};
use rand::Rng;
use rand::seq::IndexedRandom;

impl Schedule {
    pub(super) fn restart(&mut self, index: usize) {
        self.note("start", index);
        self.world.start(index);
    }

    /// Each server comes back in its own time.
    pub(super) fn upgrade(&mut self, index: usize) {
        self.note("upgrade", index);
        self.is_upgraded = true;
        self.world.stop_for_upgrade();
    }

    pub(super) fn act_as_client(&mut self, index: usize) {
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
                let (open, work) = match &mut self.authors {
                    Some(authors) => authors.begin(server, random, tag, now).unzip(),
                    None => {
                        let work = Work::random(random, tag, self.is_snax_free);
                        (server.begin(&work, now), Some(work))
                    }
                };
                match (open, dice) {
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
        let (strict, stable) = repeated.unwrap_or_else(|| {
            let world = &mut self.world;
            let strict = match &mut self.authors {
                Some(authors) => authors.strict(&world.nodes[index].server, &mut world.random, tag),
                None => random_strict(&mut world.random, tag),
            };
            (strict, world.referee.last_place())
        });
        if self.world.nodes[index].is_judged && self.world.call(index, strict.clone()).is_ok() {
            self.called.push((strict, stable));
        }
    }

    pub(super) fn cause_fault(&mut self, index: usize) {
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

    pub(super) fn change_membership(&mut self, index: usize) {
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

    pub(super) fn lose(&mut self, index: usize) {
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
}
