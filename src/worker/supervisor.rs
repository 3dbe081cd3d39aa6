//! Starts the worker of each database that wants one.
//!
//! Only a process connected to a database can tell whether it uses xrep. So when the server starts
//! each gets a worker, which leaves at once if there is nothing to do.

use crate::pg::catalog::{self, Database};
use crate::pg::process::{self, Child};
use crate::pg::{error, transaction, wait};
use crate::{settings, shared};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};
use xrep_engine::{Class, Error, Result};

/// How soon a worker that failed is started again, and a free worker slot looked for.
const RETRY: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Supervisor {
    children: BTreeMap<u32, Child>,
    /// Databases to look into, whether or not they have asked.
    unvisited: BTreeSet<u32>,
    not_before: BTreeMap<u32, Instant>,
    /// Since when there has been no free worker slot, and whether that has been said.
    shortage: Option<(Instant, bool)>,
}

pub fn main() -> Result<()> {
    process::ignore_cancels();
    shared::become_supervisor();
    let mut supervisor = Supervisor::default();
    supervisor.visit(|database| !database.is_template)?;
    loop {
        if process::reload_settings() {
            let paired = settings::text(&settings::DATABASE);
            supervisor.visit(|database| paired.as_ref() == Some(&database.name))?;
        }
        let has_more = supervisor.start_workers()?;
        wait::sleep(&[], if has_more { RETRY } else { Duration::from_secs(10) });
    }
}

fn databases() -> Result<Vec<Database>> {
    transaction::run(|| Ok(catalog::databases()))
}

impl Supervisor {
    fn visit(&mut self, is_chosen: impl Fn(&Database) -> bool) -> Result<()> {
        self.unvisited.extend(databases()?.into_iter().filter(is_chosen).map(|database| database.id));
        Ok(())
    }

    /// Says whether some database is still waiting.
    fn start_workers(&mut self) -> Result<bool> {
        let ended: Vec<u32> = self.children.extract_if(.., |_, child| child.has_ended()).map(|(id, _)| id).collect();
        let asking = shared::wanted_databases();
        let now = Instant::now();
        self.not_before.retain(|_, time| *time > now);
        for id in ended.into_iter().filter(|id| asking.contains(id)) {
            self.not_before.insert(id, now + RETRY);
        }
        self.unvisited.retain(|id| !self.children.contains_key(id));
        let waiting: Vec<u32> = asking.into_iter().chain(self.unvisited.iter().copied()).collect();
        if waiting.is_empty() {
            self.shortage = None;
            return Ok(false);
        }

        let databases = databases()?;
        let (mut unserved, mut has_more) = (Vec::new(), false);
        for id in waiting {
            let Some(database) = databases.iter().find(|database| database.id == id) else {
                shared::with_slots_of(id, |slot| slot.release());
                self.unvisited.remove(&id);
                continue;
            };
            // A closed database that has never asked for a worker is looked at only now and then.
            has_more |= database.is_open() || !self.unvisited.contains(&id);
            if !database.is_open() || self.children.contains_key(&id) || self.not_before.contains_key(&id) {
                continue;
            }
            match super::start_worker(id) {
                Some(child) => {
                    self.children.insert(id, child);
                    self.unvisited.remove(&id);
                }
                None => unserved.push(database),
            }
        }
        self.note_shortage(&unserved);
        Ok(has_more)
    }

    /// Workers that only have a look give their slots back soon, so a brief shortage is not told.
    fn note_shortage(&mut self, unserved: &[&Database]) {
        const PATIENCE: Duration = Duration::from_secs(2);
        let Some(first) = unserved.first() else { return self.shortage = None };
        let (since, is_told) = self.shortage.get_or_insert((Instant::now(), false));
        if since.elapsed() < PATIENCE {
            return;
        }
        let fault = "no background worker slot is free; raise max_worker_processes";
        unserved
            .iter()
            .for_each(|database| shared::with_slots_of(database.id, |slot| _ = slot.worker.fault.set(fault)));
        if !std::mem::replace(is_told, true) {
            let message =
                format!("xrep cannot start a worker for database \"{}\": out of background worker slots", first.name);
            error::warn(
                &Error::new(Class::Exhausted, message)
                    .with_detail("Its changes commit, but are neither exchanged nor folded until a slot is free.")
                    .with_hint("Raise max_worker_processes."),
            );
        }
    }
}
