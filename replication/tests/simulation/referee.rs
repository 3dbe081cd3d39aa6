//! What the mirrors should hold: their entries, run one after another.
//!
//! The referee learns the stable order from whichever mirror gets furthest, and holds every mirror to
//! it from then on. It runs the entries on the oracle, which has no lists, versions or footprints.

use crate::disk::Disk;
use crate::workload::{MOVED, TEXT, content, load};
use std::collections::BTreeMap;
use std::rc::Rc;
use xrep_engine::oracle::Oracle;
use xrep_engine::query::{Statement, Variables};
use xrep_engine::storage::{MemoryStorage, Storage};
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::xml::Writer;
use xrep_engine::{Place, Result};
use xrep_replication::entry::{Body, Call, Entry, Optimistic, Strict, Time, TransactionId};
use xrep_replication::history::{self, Answer, Merge};
use xrep_replication::vector::StateVector;

pub type Documents = BTreeMap<String, String>;

/// The place of a strict transaction, and its answers unless it failed.
pub type Verdict = (Place, Option<Vec<Answer>>);

pub fn documents(storage: Rc<dyn Storage>, upto: Place) -> Documents {
    let workspace = Workspace::new(storage, upto, Options::default());
    let text = |name: String| {
        let mut text = String::new();
        workspace.emit(&name, &mut Writer::new(&mut text)).unwrap();
        (name, text)
    };
    workspace.documents("").unwrap().into_iter().map(|document| text(document.name)).collect()
}

/// The name and content of the document of the referee of intent. It is empty if it does not exist.
pub fn text_in(mut documents: Documents) -> (&'static str, String) {
    documents
        .remove(MOVED[0])
        .map_or_else(|| (TEXT, documents.remove(TEXT).unwrap_or_default()), |text| (MOVED[0], text))
}

#[derive(Clone)]
enum Runner {
    /// The oracle after each entry.
    Oracle(BTreeMap<Place, Oracle>),
    /// The oracle has no ids, so it cannot run edits. The engine can, and given the entries in order
    /// it never has to go back.
    Engine(MemoryStorage),
}

#[derive(Clone)]
pub struct Referee {
    runner: Runner,
    pub entries: BTreeMap<Place, Rc<Entry>>,
    pub verdicts: BTreeMap<TransactionId, Verdict>,
    vector: StateVector,
}

impl Referee {
    pub fn new(is_snax_free: bool) -> Self {
        let runner = match is_snax_free {
            true => Runner::Engine(MemoryStorage::default()),
            false => Runner::Oracle(BTreeMap::from([(Place::START, Oracle::default())])),
        };
        Self { runner, entries: BTreeMap::new(), verdicts: BTreeMap::new(), vector: StateVector::default() }
    }

    pub fn last_place(&self) -> Place {
        self.entries.last_key_value().map_or(Place::START, |(&place, _)| place)
    }

    /// Holds a mirror's stable state to all that was ever stable anywhere.
    pub fn check_stable(&mut self, name: &str, disk: &Rc<Disk>) {
        let progress = history::progress(disk.as_ref()).unwrap();
        for entry in entries_between(disk, &self.vector, &progress.settled_vector) {
            assert!(entry.place() > self.last_place(), "{name} puts {entry:?} before what was stable");
            self.run(entry, u64::MAX);
        }
        let stable = self.entries.range(..=progress.settled);
        assert_eq!(stable.clone().count() as u64, progress.settled_vector.sum(), "{name} lacks a stable entry");
        for (place, entry) in stable {
            let own = disk.entry(place.origin, place.sequence);
            assert!(own.as_ref().is_none_or(|own| own == entry), "{name} has {own:?} for {entry:?}");
        }
        self.compare(name, documents(disk.clone(), progress.settled), progress.settled);
    }

    /// Holds a mirror's current state to a replay of the entries that it has.
    pub fn check_current(&self, name: &str, disk: &Rc<Disk>) {
        let progress = history::progress(disk.as_ref()).unwrap();
        let mut replay = Self::new(matches!(self.runner, Runner::Engine(_)));
        if let Runner::Oracle(oracles) = &self.runner {
            let known = oracles.range(..=progress.settled).map(|(place, oracle)| (*place, oracle.clone()));
            replay.runner = Runner::Oracle(known.collect());
            let run = self.verdicts.iter().filter(|(_, (place, _))| *place <= progress.settled);
            replay.verdicts = run.map(|(id, verdict)| (*id, verdict.clone())).collect();
        } else {
            self.entries.range(..=progress.settled).for_each(|(_, entry)| replay.run(entry.clone(), u64::MAX));
        }
        let mut places = Vec::new();
        history::headers(disk.as_ref(), progress.settled, &mut |place, _| {
            places.push(place);
            std::ops::ControlFlow::Continue(())
        })
        .unwrap();
        for place in places {
            replay.run(disk.entry(place.origin, place.sequence).unwrap(), progress.complete_round);
        }
        replay.compare(name, documents(disk.clone(), Place::END), Place::END);
    }

    /// The stable entries that name the document of the referee of intent, and what it is after each.
    pub fn states_of_text(&self) -> Vec<(&Entry, String)> {
        let Runner::Engine(storage) = &self.runner else { return Vec::new() };
        let storage = Rc::new(storage.clone());
        let after = |entry: &Entry| text_in(documents(storage.clone(), entry.place())).1;
        let named = self
            .entries
            .values()
            .filter(|entry| entry.documents().iter().any(|name| *name == TEXT || MOVED.contains(name)));
        named.map(|entry| (&**entry, after(entry))).collect()
    }

    /// The same as text.
    pub fn history_of_text(&self) -> String {
        let mut history = String::new();
        for (entry, after) in self.states_of_text() {
            let how = if let Body::Optimistic(own) = &entry.body {
                format!("{:?} {:?}", own.mode, own.unseen)
            } else {
                "Strict".into()
            };
            let (vars, place) = (entry.vars()[0], entry.place());
            history +=
                &format!("{place} {} {vars} {how}\n    {:?}\n    {after}\n", entry.stamp.vector, entry.statements());
        }
        history
    }

    fn compare(&self, name: &str, found: Documents, upto: Place) {
        let expected = match &self.runner {
            Runner::Engine(storage) => documents(Rc::new(storage.clone()), upto),
            Runner::Oracle(oracles) => {
                let oracle = oracle_at(oracles, upto);
                oracle.names().map(|name| (name.to_string(), oracle.get(name).unwrap())).collect()
            }
        };
        assert_eq!(found, expected, "{name} differs from the serial replay up to {upto}");
    }

    fn run(&mut self, entry: Rc<Entry>, complete_round: u64) {
        let place = entry.place();
        let strict = match &entry.body {
            Body::Noop { transaction: Some(strict), .. } if place.round <= complete_round => Some(strict),
            _ => None,
        };
        let strict = strict.filter(|strict| !self.verdicts.contains_key(&strict.id));
        let answers = match &mut self.runner {
            Runner::Oracle(oracles) => {
                let mut oracle = oracle_at(oracles, place).clone();
                let result = match (&entry.body, strict) {
                    (Body::Optimistic(transaction), _) => run_optimistic(&mut oracle, transaction).map(|()| Vec::new()),
                    (_, Some(strict)) => run_strict(&mut oracle, strict, entry.time),
                    _ => Ok(Vec::new()),
                };
                if result.is_ok() {
                    oracles.insert(place, oracle);
                }
                result.ok()
            }
            Runner::Engine(rows) => {
                let serial = Rc::new(std::mem::take(rows));
                for call in entry.calls() {
                    if let Call::Create { document, id } = call {
                        load(serial.as_ref(), document, *id);
                    }
                }
                let (arrivals, complete_round) = (vec![Entry::clone(&entry)], complete_round.min(place.round));
                let storage: Rc<dyn Storage> = serial.clone();
                history::merge(
                    &storage,
                    Merge {
                        arrivals,
                        again: Vec::new(),
                        complete_round,
                        upgrade_point: Place::START,
                        reevaluate: false,
                    },
                )
                .unwrap();
                drop(storage);
                *rows = Rc::unwrap_or_clone(serial);
                strict.and_then(|strict| history::outcome(rows, &strict.id).unwrap().unwrap().result.ok())
            }
        };
        self.verdicts.extend(strict.map(|strict| (strict.id, (place, answers))));
        self.vector.set(place.origin, place.sequence);
        self.entries.insert(place, entry);
    }
}

fn entries_between(disk: &Disk, after: &StateVector, upto: &StateVector) -> Vec<Rc<Entry>> {
    let of = |(origin, last)| (after.get(origin) + 1..=last).map(move |sequence| disk.entry(origin, sequence).unwrap());
    let mut entries: Vec<_> = upto.iter().flat_map(of).collect();
    entries.sort_by_key(|entry| entry.place());
    entries
}

fn oracle_at(oracles: &BTreeMap<Place, Oracle>, place: Place) -> &Oracle {
    oracles.range(..=place).next_back().expect("there is one for the start").1
}

fn run_optimistic(oracle: &mut Oracle, transaction: &Optimistic) -> Result<()> {
    for call in &transaction.calls {
        match call {
            Call::Create { document, id } => oracle.create(document, &content(document, *id))?,
            Call::Drop { document, missing_ok: true } if !oracle.exists(document) => {}
            Call::Drop { document, .. } => oracle.drop_document(document)?,
            Call::Update { document, statement, vars, .. } => {
                oracle.update(
                    document,
                    &Statement::parse(statement)?,
                    &Variables::from_json(vars)?,
                    transaction.clock,
                )?;
            }
            Call::Rename { document, id, new_name } => {
                let has_id = |name| oracle.get(name).is_ok_and(|text| text.starts_with(&format!("<r id=\"{id}\"")));
                match (has_id(document), has_id(new_name)) {
                    (_, true) => {}
                    (true, _) => oracle.rename(document, new_name)?,
                    _ => return Err(xrep_engine::Error::no_such_document(document)),
                }
            }
            Call::Define { name, text: Some(source), .. } => _ = oracle.modules.insert(name.clone(), source.clone()),
            Call::Define { name, .. } => _ = oracle.modules.remove(name),
            Call::Put { .. } => unreachable!("the oracle has no ids"),
        }
    }
    Ok(())
}

fn run_strict(oracle: &mut Oracle, strict: &Strict, now: Time) -> Result<Vec<Answer>> {
    let vars = Variables::from_json(&strict.vars)?;
    let answer = |text: &String| match oracle.parse(text)? {
        statement if statement.is_updating() => {
            oracle.update(&strict.document, &statement, &vars, now).map(Answer::Count)
        }
        statement => oracle.query(&strict.document, &statement, &vars, now).map(Answer::Items),
    };
    strict.statements.iter().map(answer).collect()
}
