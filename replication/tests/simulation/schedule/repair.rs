//! The healed phase of a schedule, in which the group must come to rest.

use super::Schedule;
use crate::world::{MILLISECOND, SECOND};
use xrep_replication::protocol::Request;

impl Schedule {
    /// Ends the faults, and does what the manual tells an operator to, until the group is at rest.
    pub(super) fn repair(&mut self) {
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

    /// A restored mirror can reuse a number whose first entry is still on its way to a member. Two members then
    /// disagree and stop their link, and the operator gives one of them up.
    fn give_up_dissenters(&mut self) {
        for row in self.world.mirrors(self.anchor).into_iter().filter(|row| row.state == "diverged") {
            let is_dissenter =
                |index: &usize| self.world.nodes[*index].name == row.name && !self.restored.contains(index);
            if let Some(index) = self.members().into_iter().find(is_dissenter) {
                self.note("disagreement after a restore", index);
                self.lose(index);
            }
        }
    }

    fn operate(&mut self, is_overdue: bool) {
        if is_overdue && !self.restored.is_empty() {
            self.give_up_dissenters();
        }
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
}
