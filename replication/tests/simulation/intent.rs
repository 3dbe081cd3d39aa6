//! The clients of a schedule whose writes the referee of intent judges.

use crate::referee::{documents, text_in};
use crate::server::{Open, Server};
use crate::workload::{INCREMENT, LIST, MOVED, TEXT, Work, random_isolation, strict, tag_call, tag_of};
use crate::world::World;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use std::collections::{BTreeMap, BTreeSet};
use xrep_engine::Place;
use xrep_engine::save::{Request, Save};
use xrep_engine::xml::Writer;
use xrep_referee::{Author, Listed, Write, judge, tokens};
use xrep_replication::entry::{Call, Strict, Time};
use xrep_replication::history::{self, Answer, Conflict, ConflictKind, Isolation};
use xrep_replication::protocol;
use xrep_replication::vector::StateVector;

#[derive(Default)]
pub struct Authors {
    /// The document before the first write.
    pub start: String,
    /// Whether they rename the document, and reach it through a collection.
    pub has_renames: bool,
    /// By tag, whether they committed or not.
    writes: BTreeMap<u64, Write>,
    /// The entries that the mirror had when each author looked, and the last round that had run.
    applied: BTreeMap<u64, (StateVector, u64)>,
    increments: BTreeMap<u64, Isolation>,
    strict_increments: BTreeSet<u64>,
}

/// At SERIALIZABLE a look would be a read of the whole document, so the referee looks at a twin.
fn seen(twin: &mut Open) -> String {
    let (workspace, mut text) = (twin.transaction.workspace(true), String::new());
    [TEXT, MOVED[0]].into_iter().for_each(|name| _ = workspace.emit(name, &mut Writer::new(&mut text)));
    text
}

impl Authors {
    /// Runs the calls of a transaction, and notes what its author saw them do.
    pub fn begin(&mut self, server: &mut Server, random: &mut ChaCha8Rng, tag: u64, now: Time) -> Option<(Open, Work)> {
        let mut work =
            Work { tag, isolation: random_isolation(random), is_interactive: true, calls: vec![tag_call(tag)] };
        if random.random_bool(0.1) {
            work.calls = Work::update(tag, INCREMENT).calls;
            self.increments.insert(tag, work.isolation);
            return Some((server.begin(&work, now)?, work));
        }
        let (mut open, mut author, mut write) = (server.begin(&work, now)?, Author::new(tag), Write::new(tag));
        let mut twin = server.begin(&work, now)?;
        let is_moved = self.has_renames && twin.transaction.workspace(true).exists(MOVED[0]).unwrap();
        let (mut name, other_name) = if is_moved { (MOVED[0], TEXT) } else { (TEXT, MOVED[0]) };
        if self.has_renames && (seen(&mut twin).is_empty() || random.random_bool(0.25)) {
            // It fails if the document is dropped. Creating one then could leave two.
            let call = Call::Rename { document: name.into(), id: 0, new_name: other_name.into() };
            open.run(&call).and(twin.run(&call))?;
            work.calls.push(call);
            write.is_rename = true;
            name = other_name;
        }
        for _ in 0..if random.random_bool(0.75) { 1 } else { 3 } {
            for call in author.next(random, &seen(&mut twin), true) {
                let before = seen(&mut twin);
                let call = match call {
                    xrep_referee::Call::Update { statement, is_positional } => {
                        write.is_positional_rule |= is_positional && work.isolation != Isolation::RepeatableRead;
                        let target = if name == TEXT { name } else { MOVED[usize::from(random.random_bool(0.5))] };
                        Call::Update {
                            document: target.into(),
                            statement,
                            vars: Call::NO_VARS.into(),
                            index_plans: true,
                        }
                    }
                    xrep_referee::Call::Save { base, content } => {
                        let request =
                            Request { document: name, content: &content, base: Some(&base), node: None, dtd: None };
                        let Save::Patch(patch) = open.transaction.workspace(true).plan_save(&request).unwrap() else {
                            continue;
                        };
                        Call::Put { document: name.into(), patch: patch.into(), overwrite: random.random() }
                    }
                    xrep_referee::Call::Drop => Call::Drop { document: name.into(), missing_ok: false },
                    // A transaction has one document id.
                    xrep_referee::Call::Create if work.calls.iter().any(|call| call.created_document().is_some()) => {
                        continue;
                    }
                    xrep_referee::Call::Create => Call::Create { document: name.into(), id: tag },
                };
                open.run(&call).and(twin.run(&call))?;
                work.calls.push(call);
                write.saw(&before, &seen(&mut twin));
            }
        }
        self.writes.insert(tag, write);
        let disk = server.disk.as_ref();
        let round = history::progress(disk).unwrap().complete_round;
        self.applied.insert(tag, (history::clock(disk).unwrap().1, round));
        Some((open, work))
    }

    pub fn strict(&mut self, server: &Server, random: &mut ChaCha8Rng, tag: u64) -> Strict {
        let is_joining = protocol::is_joining(server.disk.as_ref()).unwrap();
        let (name, seen) =
            text_in(if is_joining { Default::default() } else { documents(server.storage(), Place::END) });
        match Author::new(tag).strict(random, &seen).filter(|_| random.random_bool(0.7)) {
            Some(statements) => Strict { document: name.into(), statements: statements.into(), ..strict(tag, &[]) },
            None => {
                self.strict_increments.insert(tag);
                strict(tag, &[INCREMENT])
            }
        }
    }

    /// Tells each write what it took from those that its mirror had applied.
    fn note_taken(&self, world: &World, writes: &mut [Write]) {
        let mut writers = BTreeMap::<String, Place>::new();
        for (entry, after) in world.referee.states_of_text() {
            let (tag, after) = (tag_of(entry.calls()), tokens(&after));
            let taken: Vec<_> = writers.extract_if(.., |token, _| !after.contains(token)).collect();
            after.into_iter().for_each(|token| _ = writers.entry(token).or_insert(entry.place()));
            let Some(write) = writes.iter_mut().find(|write| Some(write.tag) == tag) else { continue };
            let Some((vector, round)) = self.applied.get(&write.tag) else { continue };
            let was_applied = |place: &Place| vector.has_seen(*place) && (place.sum > 0 || place.round <= *round);
            write
                .took_applied
                .extend(taken.into_iter().filter(|(_, place)| was_applied(place)).map(|(token, _)| token));
        }
    }

    /// `stable` has the tags of the transactions that the group holds. Tells whether a write was lost unlisted to an
    /// author from whom it was hidden, which the design allows.
    pub fn check(&self, world: &World, index: usize, stable: &[u64]) -> bool {
        let conflicts = history::conflicts(world.nodes[index].server.disk.as_ref()).unwrap();
        let mut writes: Vec<Write> = stable.iter().filter_map(|tag| self.writes.get(tag).cloned()).collect();
        let mut increments = stable.iter().filter(|tag| self.increments.contains_key(tag)).count();
        for (id, (_, answers)) in &world.referee.verdicts {
            match answers.as_deref() {
                Some([Answer::Items(read), _]) => writes.push(Write::strict(u128::from_be_bytes(*id) as u64, &read[0])),
                answers => increments += usize::from(answers.is_some()),
            }
        }
        let row = |row: &Conflict| Listed {
            tag: tag_in(row),
            kind: row.kind.name().into(),
            lost: row.lost.clone().unwrap_or_default(),
        };
        let listed: Vec<Listed> = conflicts.iter().filter(|row| row.document.ends_with(TEXT)).map(row).collect();
        let end = world.documents(index);
        let (text, list) = (text_in(end.clone()).1, &end[LIST]);
        let has_hidden_write = judge(&self.start, &writes, &text, &listed).is_err();
        if has_hidden_write {
            self.note_taken(world, &mut writes);
            if let Err(fault) = judge(&self.start, &writes, &text, &listed) {
                panic!("the referee of intent: {fault}\n{}{listed:#?}", world.referee.history_of_text());
            }
        }

        assert!(list.contains(&format!("<x>{increments}</x>")), "{increments} increments give {list}");
        for row in conflicts.iter().filter(|row| row.document == LIST) {
            // An edit that wrote another value than it showed its author is rightly listed.
            let level = self.increments.get(&tag_in(row));
            let is_increment = level.is_some() || self.strict_increments.contains(&tag_in(row));
            let is_edit = level == Some(&Isolation::RepeatableRead) && row.kind == ConflictKind::Changed;
            assert!(
                !is_increment || is_edit,
                "the referee of intent: an increment took effect, and is listed: {row:?}"
            );
        }
        has_hidden_write
    }
}

fn tag_in(row: &Conflict) -> u64 {
    serde_json::from_str::<serde_json::Value>(&row.vars[0]).unwrap()["tag"].as_u64().unwrap()
}
