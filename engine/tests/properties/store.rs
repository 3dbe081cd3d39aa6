//! One document in the store, changed by one entry after another.

use std::collections::BTreeMap;
use std::rc::Rc;

use xrep_engine::query::{Statement, Variables};
use xrep_engine::storage::{MemoryStorage, Table};
use xrep_engine::store::check::{Checker, Findings, Scope};
use xrep_engine::store::{self, Changes, DocumentId, Loader, Written};
use xrep_engine::workspace::{Options, Workspace};
use xrep_engine::xml::{self, Digest, Writer};
use xrep_engine::{Place, Result};

use crate::generate::PROLOG;

pub const NAME: &str = "doc";

/// A query's rows or an update's count, or the code of the error.
pub type Answer = std::result::Result<Vec<String>, String>;

pub struct Store {
    storage: Rc<MemoryStorage>,
    last: Place,
    unfolded: Vec<(Place, Written)>,
    rows_hashes: BTreeMap<Place, u128>,
}

impl Store {
    pub fn holding(document: &str) -> Self {
        let mut store =
            Self { storage: Rc::default(), last: Place::START, unfolded: Vec::new(), rows_hashes: BTreeMap::new() };
        let mut loader = Loader::new(&*store.storage, DocumentId(1));
        xml::parse(document, None, &mut loader).unwrap();
        loader.finish().unwrap();
        let mut workspace = store.workspace(true);
        workspace.create(NAME, DocumentId(1)).unwrap();
        store.commit(&workspace.changes());
        store
    }

    /// A store of its own with the same content.
    pub fn fork(&self) -> Self {
        Self {
            storage: Rc::new((*self.storage).clone()),
            last: self.last,
            unfolded: self.unfolded.clone(),
            rows_hashes: self.rows_hashes.clone(),
        }
    }

    /// How many rows have been read since the last call.
    pub fn take_rows_read(&self) -> usize {
        Table::ALL.map(|table| self.storage.take_rows_read(table)).iter().sum()
    }

    pub fn last(&self) -> Place {
        self.last
    }

    pub fn workspace(&self, index_plans: bool) -> Workspace {
        self.workspace_at(self.last, index_plans)
    }

    pub fn workspace_at(&self, place: Place, index_plans: bool) -> Workspace {
        Workspace::new(self.storage.clone(), place, Options { index_plans, ..Options::WRITING })
    }

    pub fn commit(&mut self, changes: &Changes) {
        let number = self.last.sequence + 1;
        self.last = Place { round: 0, sum: number, origin: 1, sequence: number };
        let changes = changes.clone().at(self.last).unwrap();
        self.unfolded.push((self.last, changes.write(&*self.storage).unwrap()));
        self.rows_hashes.insert(self.last, changes.rows_hash);
        self.assert_sound();
    }

    fn assert_sound(&self) {
        let mut checker = Checker::new(&*self.storage, Findings::new(Scope::Everything)).unwrap();
        for (place, written) in &self.unfolded {
            checker.check_written(*place, written, self.rows_hashes[place]).unwrap();
        }
        assert_eq!(checker.finish().unwrap().into_list(), []);
    }

    /// Folds all entries but the newest `kept`.
    pub fn fold(&mut self, kept: usize) {
        let stable: Vec<_> = self.unfolded.drain(..self.unfolded.len().saturating_sub(kept)).collect();
        store::fold(&*self.storage, &stable).unwrap();
        self.assert_sound();
    }
}

pub fn parse(statement: &str) -> Statement {
    Statement::parse(&format!("{PROLOG}{statement}")).unwrap_or_else(|error| panic!("{error} in {statement}"))
}

/// For the oracle, so that rewrites are checked too.
pub fn parse_as_written(statement: &str) -> Statement {
    Statement::parse_as_written(&format!("{PROLOG}{statement}")).unwrap()
}

/// Runs a query, or evaluates and applies an update.
pub fn run(workspace: &mut Workspace, statement: &Statement) -> Answer {
    let vars = Variables::default();
    answer(if statement.is_updating() {
        let list = workspace.evaluate(NAME, statement, &vars, 0);
        list.and_then(|list| workspace.apply(&list).map(|()| vec![list.count().to_string()]))
    } else {
        workspace.query(NAME, statement, &vars, 0).and_then(Iterator::collect)
    })
}

pub fn answer(result: Result<Vec<String>>) -> Answer {
    result.map_err(|error| error.code.clone().unwrap_or_else(|| error.to_string()))
}

pub fn text_of(workspace: &Workspace) -> String {
    let mut text = String::new();
    workspace.emit(NAME, &mut Writer::new(&mut text)).unwrap();
    text
}

/// Equal, but for the order within start tags.
pub fn is_same_xml(one: &str, other: &str) -> bool {
    let digest = |fragment| {
        let mut digest = Digest::default();
        xml::parse(&format!("<w>{fragment}</w>"), None, &mut digest).ok().map(|()| digest.finish())
    };
    one == other || digest(one).is_some_and(|one| Some(one) == digest(other))
}

pub fn expect_same(what: &str, got: &Answer, expected: &Answer) -> std::result::Result<(), String> {
    let (Ok(got), Ok(expected)) = (got, expected) else {
        return if got == expected { Ok(()) } else { Err(format!("{what}:\n     got {got:?}\nexpected {expected:?}")) };
    };
    let differs = |&row: &usize| !got.get(row).zip(expected.get(row)).is_some_and(|(a, b)| is_same_xml(a, b));
    match (0..got.len().max(expected.len())).find(differs) {
        None => Ok(()),
        Some(row) => {
            let [got, expected] =
                [got, expected].map(|rows| format!("{:.2000}", format!("{} rows, {:?}", rows.len(), rows.get(row))));
            Err(format!("{what}, row {row}:\n     got {got}\nexpected {expected}"))
        }
    }
}
