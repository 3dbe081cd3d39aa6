//! What must hold of a mirror at any moment, and of the group at the end.

use super::Schedule;
use crate::disk;
use crate::workload::tag_of;
use std::collections::BTreeSet;
use xrep_engine::storage::Table;
use xrep_replication::entry::{Body, Call, Mode};
use xrep_replication::{check, history, protocol};

impl Schedule {
    pub(super) fn check_current(&mut self, index: usize) {
        self.world.flush(index);
        let node = &self.world.nodes[index];
        if node.is_judged && !protocol::is_joining(node.server.disk.as_ref()).unwrap() {
            self.world.referee.check_current(&node.name, &node.server.disk);
            self.compare_searches(index);
        }
    }

    pub(super) fn check_end(&mut self) {
        let members = self.members();
        members.iter().for_each(|&index| self.world.flush(index));
        self.check_agreement(&members);
        self.check_indexes(&members);
        self.check_commits(&members);
        self.check_strict_transactions();
        if self.authors.as_ref().is_some_and(|authors| authors.check(&self.world, self.anchor, &self.stable_tags())) {
            self.totals.insert("a hidden write lost unlisted", 1);
        }
        self.count_coverage();
    }

    fn check_agreement(&self, members: &[usize]) {
        let (world, anchor) = (&self.world, self.world.nodes[self.anchor].server.storage());
        world.referee.check_current("the anchor", &world.nodes[self.anchor].server.disk);
        let documents = world.documents(self.anchor);
        let conflicts = history::conflicts(anchor.as_ref()).unwrap();
        for &index in members {
            let disk = &world.nodes[index].server.disk;
            assert_eq!(world.documents(index), documents, "the documents of {index}");
            assert_eq!(history::conflicts(disk.as_ref()).unwrap(), conflicts, "the conflicts of {index}");
            assert_eq!(world.progress(index), world.progress(self.anchor));
            assert_eq!(check::everything(disk.as_ref()).unwrap(), [], "the check of {index}");
            for table in [Table::Log, Table::Effects, Table::Versions] {
                assert_eq!(disk::rows(disk.as_ref(), table), [], "{table:?} of {index}");
            }
        }
    }

    fn stable_tags(&self) -> Vec<u64> {
        self.world.referee.entries.values().filter_map(|entry| tag_of(entry.calls())).collect()
    }

    fn check_commits(&self, members: &[usize]) {
        let (world, mut tags) = (&self.world, self.stable_tags());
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
    }

    fn check_strict_transactions(&self) {
        let world = &self.world;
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
    }

    fn count_coverage(&mut self) {
        let world = &self.world;
        let conflicts = history::conflicts(world.nodes[self.anchor].server.disk.as_ref()).unwrap();
        let count =
            |wanted: fn(&Body) -> bool| world.referee.entries.values().filter(|entry| wanted(&entry.body)).count();
        let counts = [
            ("schedules", 1),
            ("stable transactions", self.stable_tags().len()),
            ("stable edits", count(|body| matches!(body, Body::Optimistic(entry) if entry.mode == Mode::Edit))),
            (
                "stable saves",
                count(
                    |body| matches!(body, Body::Optimistic(entry) if entry.calls.iter().any(|call| matches!(call, Call::Put { .. }))),
                ),
            ),
            ("stable voids", count(|body| *body == Body::Void)),
            ("strict answers", world.answers.len()),
            ("conflicts", conflicts.len()),
            ("frames", world.frames as usize),
        ];
        self.totals.extend(counts.map(|(what, count)| (what, count as u64)));
    }
}
