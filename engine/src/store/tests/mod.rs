//! Tests of the store, and the database that they and those of the layers above run on.

mod check;
mod costs;
pub mod format;
mod history;
mod shapes;

use super::search::{self, IndexKind, Spec};
use super::{DocumentId, Loader, Written, fold};
use crate::query::{Statement, Variables};
use crate::storage::{MemoryStorage, Storage, Table};
use crate::workspace::{Options, Workspace};
use crate::{Place, Result, xml};
use std::ops::ControlFlow;
use std::rc::Rc;

pub const DOCUMENT: &str = "doc";

pub fn place(number: u64) -> Place {
    Place { round: 1, sum: number, origin: 1, sequence: number }
}

/// Runs a query or an update, and gives its rows or its count.
pub fn run(workspace: &mut Workspace, text: &str) -> Result<Vec<String>> {
    let (statement, vars) = (Statement::parse(text)?, Variables::default());
    if !statement.is_updating() {
        return workspace.query(DOCUMENT, &statement, &vars, 0)?.collect();
    }
    let list = workspace.evaluate(DOCUMENT, &statement, &vars, 0)?;
    workspace.apply(&list).map(|()| vec![list.count().to_string()])
}

/// A log that only grows at its end. Entry `n` has `place(n)`.
#[derive(Default)]
pub struct Database {
    pub storage: Rc<MemoryStorage>,
    pub entries: u64,
    pub unfolded: Vec<(Place, Written)>,
}

impl Database {
    /// Its first entry creates the document, and is folded.
    pub fn holding(text: &str) -> Self {
        let mut database = Self::default();
        let mut workspace = database.writer();
        workspace.create(DOCUMENT, database.load(7, text)).unwrap();
        database.commit(&workspace);
        database.fold();
        database
    }

    pub fn load(&self, id: u64, text: &str) -> DocumentId {
        let mut loader = Loader::new(&*self.storage, DocumentId(id));
        xml::parse(text, None, &mut loader).unwrap();
        loader.finish().unwrap();
        DocumentId(id)
    }

    pub fn at(&self, upto: Place, options: Options) -> Workspace {
        Workspace::new(self.storage.clone(), upto, options)
    }

    pub fn reader(&self) -> Workspace {
        self.at(Place::END, Options::default())
    }

    /// It does not see what is committed later.
    pub fn writer(&self) -> Workspace {
        self.at(place(self.entries), Options::WRITING)
    }

    /// A transaction that has run a statement and is still open.
    pub fn begin(&self, text: &str) -> Workspace {
        let mut workspace = self.writer();
        run(&mut workspace, text).unwrap_or_else(|error| panic!("{error} in {text}"));
        workspace
    }

    pub fn commit(&mut self, workspace: &Workspace) {
        self.entries += 1;
        let place = place(self.entries);
        self.unfolded.push((place, workspace.changes().at(place).unwrap().write(&*self.storage).unwrap()));
    }

    pub fn update(&mut self, text: &str) {
        self.commit(&self.begin(text));
    }

    /// The rows, joined by spaces.
    pub fn query(&self, text: &str) -> String {
        run(&mut self.reader(), text).unwrap_or_else(|error| panic!("{error} in {text}")).join(" ")
    }

    pub fn fold(&mut self) {
        fold(&*self.storage, &std::mem::take(&mut self.unfolded)).unwrap();
    }

    /// Commits the definition of an index.
    pub fn define_index(&mut self, collection: &str, kind: IndexKind, names: Option<&[&str]>) {
        let names = names.map(|names| names.iter().map(|&name| name.to_owned()).collect());
        self.define(&Spec::new(kind, collection, names, "{}").unwrap());
    }

    pub fn define(&mut self, spec: &Spec) {
        let mut workspace = self.writer();
        workspace.define(spec.kind.definition(), &spec.collection, Some(&spec.encode())).unwrap();
        self.commit(&workspace);
    }

    /// Whether there is more to do after one slice.
    pub fn build_slice(&self, stretch_bytes: usize) -> bool {
        search::build(&(self.storage.clone() as Rc<dyn Storage>), stretch_bytes).unwrap().has_more
    }

    /// Its stretches are so small that many elements cross them.
    pub fn build_indexes(&self) {
        while self.build_slice(200) {}
    }

    pub fn rows(&self, table: Table) -> Vec<(Vec<u8>, Vec<u8>)> {
        let mut rows = Vec::new();
        let mut keep = |key: &[u8], value: &[u8]| {
            rows.push((key.to_vec(), value.to_vec()));
            ControlFlow::Continue(())
        };
        self.storage.scan(table, &[], None, &mut keep).unwrap();
        rows
    }

    /// How many blocks and how many versions a statement reads.
    pub fn cost(&self, text: &str) -> (usize, usize) {
        let read = || [Table::Blocks, Table::Versions].map(|table| self.storage.take_rows_read(table));
        read();
        self.begin(text);
        read().into()
    }
}

/// Record `n` has the key `kn` and the title `Title n`.
pub fn catalogue(records: usize) -> String {
    let record = |number| {
        let year = 1990 + number % 20;
        format!("<book key=\"k{number}\"><title>Title {number}</title><year>{year}</year></book>\n")
    };
    format!("<shelf>\n{}</shelf>", (0..records).map(record).collect::<String>())
}
