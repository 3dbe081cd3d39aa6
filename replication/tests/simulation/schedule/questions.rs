//! Clients ask at random moments what is committed, applied and stable, and each answer must be true.

use super::Schedule;
use crate::referee::Documents;
use rand::Rng;
use rand::seq::IndexedRandom;
use std::ops::ControlFlow;
use xrep_engine::Place;
use xrep_replication::entry::TransactionId;
use xrep_replication::protocol::{self, Standing, StrictStatus, Until};
use xrep_replication::vector::StateVector;
use xrep_replication::{check, history};

/// A token, with what its mirror showed when it was taken.
pub struct Token {
    text: String,
    entries: StateVector,
    /// The strict transactions that had run.
    run: Vec<TransactionId>,
    /// What `xrep.view = stable` showed, and up to which place.
    stable: (Documents, Place),
}

impl Schedule {
    pub(super) fn ask_questions(&mut self) {
        for index in self.members() {
            let is_in_group = |standing: Standing| standing.is_in_group() && !standing.is_joining();
            if self.world.nodes[index].is_running
                && !self.restored.contains(&index)
                && is_in_group(self.world.standing(index))
            {
                self.ask_outcome(index);
                self.ask_position(index);
            }
        }
        let index = self.any_node();
        if self.world.random.random_bool(0.1) {
            assert_eq!(check::everything(self.world.nodes[index].server.disk.as_ref()).unwrap(), [], "on {index}");
        }
    }

    /// The end of the schedule holds a final outcome to the serial replay, whichever mirrors are lost by then.
    fn ask_outcome(&mut self, index: usize) {
        let Some(id) = self.called.last().map(|(strict, _)| strict.id) else { return };
        let disk = self.world.nodes[index].server.disk.clone();
        let status = self.world.standing(index).strict_status(disk.as_ref(), &id).unwrap();
        if matches!(status, Some(StrictStatus::Committed | StrictStatus::Failed)) {
            self.world.flush(index);
            let outcome = history::outcome(disk.as_ref(), &id).unwrap().unwrap();
            assert_eq!(outcome.result.is_ok(), status == Some(StrictStatus::Committed));
            let me = protocol::clock(disk.as_ref()).unwrap().unwrap().origin;
            let anchor = history::clock(self.world.nodes[self.anchor].server.disk.as_ref()).unwrap().1;
            history::headers(disk.as_ref(), Place::START, &mut |place, _| {
                let is_needed = place.origin == me && place <= outcome.place;
                assert!(!is_needed || anchor.has_seen(place), "a final outcome rests on what only {index} holds");
                ControlFlow::Continue(())
            })
            .unwrap();
            self.world.answers.push((id, (outcome.place, outcome.result.ok()), self.world.now));
            self.note("final outcome", index);
        }
    }

    fn ask_position(&mut self, index: usize) {
        let (standing, disk) = (self.world.standing(index), self.world.nodes[index].server.disk.clone());
        let has_run = |id: &TransactionId| history::outcome(disk.as_ref(), id).unwrap().is_some();
        let token = self.tokens.last().filter(|_| self.world.random.random_bool(0.7));
        if let Some(token) = token.or_else(|| self.tokens.choose(&mut self.world.random)) {
            let is_reached = |until| standing.awaited(disk.as_ref(), &token.text, until) == Ok(None);
            let (is_applied, is_stable) = (is_reached(Until::Applied), is_reached(Until::Stable));
            if is_applied || is_stable {
                assert!(
                    history::clock(disk.as_ref()).unwrap().1.covers(&token.entries),
                    "{index} lacks an applied entry"
                );
                assert!(token.run.iter().all(has_run), "{index} has not run an applied strict transaction");
            }
            if is_stable {
                let anchor = history::clock(self.world.nodes[self.anchor].server.disk.as_ref()).unwrap().1;
                assert!(anchor.covers(&token.entries), "the anchor lacks an entry that {index} calls stable");
                let (documents, place) = &token.stable;
                let is_purged = self.world.progress(index).purged > *place;
                assert!(
                    is_purged || crate::referee::documents(disk.clone(), *place) == *documents,
                    "what was stable changed"
                );
            }
            *self.totals.entry("tokens reached").or_default() += u64::from(is_applied);
        }
        // A token of what a crash can take back, or of a mirror that may lose its writes, promises nothing.
        if self.world.random.random_bool(0.2) && !self.evicted.contains(&self.world.nodes[index].name) {
            self.world.flush(index);
            let settled = self.world.progress(index).settled;
            self.tokens.push(Token {
                text: standing.position(disk.as_ref()).unwrap(),
                entries: history::clock(disk.as_ref()).unwrap().1,
                run: self.called.iter().map(|(strict, _)| strict.id).filter(has_run).collect(),
                stable: (crate::referee::documents(disk.clone(), settled), settled),
            });
        }
    }
}
