//! A transaction's view of the documents, and the engine's front door.
//!
//! A workspace sees what is stored up to a place, and its own changes on top. It writes nothing: its
//! [`Changes`] go to storage when the transaction gets its place.

mod documents;
mod statements;
#[cfg(test)]
mod tests;
mod writes;

pub use statements::{Rows, TableRows};
pub use writes::{Done, Told};

use crate::footprint::Footprint;
use crate::steps::Meter;
use crate::storage::Storage;
use crate::store::search::Status;
use crate::store::{
    Changes, DefinitionKind, DocumentId, DocumentInfo, Journal, KeptLists, Posting, Snapshot, StoredNode, Tracker,
};
use crate::xml::Sink;
use crate::{Language, Place, Result};
use std::cell::Cell;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// Without them, every path is walked step by step.
    pub index_plans: bool,
    /// Queries add to the footprint. Updates always do.
    pub track_reads: bool,
    /// Queries have the limit on steps that updates always have.
    pub limit_steps: bool,
    /// The statements are an optimistic entry's, which mirrors evaluate on states that agree only within its
    /// footprint. Work beyond the footprint must not fail them; `store::read::repeats` keeps it linear.
    pub is_logged: bool,
    /// The most steps of all updates together.
    pub total_steps: u64,
    pub language: Language,
}

impl Options {
    /// For an entry of the log, all of whose statements every mirror evaluates.
    pub const WRITING: Self = Self {
        index_plans: true,
        track_reads: true,
        limit_steps: true,
        is_logged: false,
        total_steps: u64::MAX,
        language: Language::CURRENT,
    };
}

impl Default for Options {
    fn default() -> Self {
        Self { index_plans: true, track_reads: false, limit_steps: false, ..Self::WRITING }
    }
}

/// A savepoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(usize);

pub struct Workspace {
    storage: Rc<dyn Storage>,
    upto: Place,
    options: Options,
    journal: Journal,
    tracker: Tracker,
    /// What all statements count against, if they do not each have a limit.
    shared_meter: Option<Meter>,
    kept: Option<KeptLists>,
    /// The steps of all updates so far, undone ones too.
    steps: Cell<u64>,
}

impl Workspace {
    /// It sees the versions at places up to and including `upto`.
    pub fn new(storage: Rc<dyn Storage>, upto: Place, options: Options) -> Self {
        Self {
            storage,
            upto,
            options,
            journal: Journal::default(),
            tracker: Tracker::default(),
            shared_meter: None,
            kept: None,
            steps: Cell::new(0),
        }
    }

    /// Moves to a newer snapshot. The own changes stay right only if nothing in between touched the footprint.
    pub fn set_storage(&mut self, storage: Rc<dyn Storage>) {
        self.storage = storage;
    }

    pub fn options(&self) -> Options {
        self.options
    }

    pub fn set_options(&mut self, options: Options) {
        self.options = options;
    }

    fn snapshot(&self, is_tracked: bool) -> Snapshot {
        let tracker = (is_tracked || self.options.track_reads).then(|| self.tracker.clone());
        Snapshot {
            storage: self.storage.clone(),
            upto: self.upto,
            own: self.journal.snapshot(),
            tracker,
            kept: self.kept.clone(),
        }
    }

    pub fn mark(&self) -> Mark {
        Mark(self.journal.len())
    }

    /// Undoes the changes since a mark. The footprint keeps them.
    pub fn rollback(&mut self, mark: Mark) -> Result<()> {
        self.journal.truncate(mark.0)
    }

    /// It always counts as a read, as a caller asks in order to decide on a change.
    pub fn exists(&self, name: &str) -> Result<bool> {
        Ok(self.document_id(name)?.is_some())
    }

    pub fn document_id(&self, name: &str) -> Result<Option<DocumentId>> {
        self.snapshot(true).document_id(name)
    }

    /// Of the documents, in order.
    pub fn names(&self) -> Result<Vec<String>> {
        Ok(self.snapshot(false).names("")?.into_iter().map(|(name, _)| name).collect())
    }

    /// Notes a read whose result any change to any document would alter.
    pub fn observe_everything(&self) {
        if self.options.track_reads {
            self.tracker.borrow_mut().observe_everything();
        }
    }

    /// Those of a collection, in order of name.
    pub fn documents(&self, collection: &str) -> Result<Vec<DocumentInfo>> {
        self.snapshot(false).documents(collection)
    }

    /// Each name with its text, in order of name.
    pub fn definitions(&self, kind: DefinitionKind) -> Result<Vec<(String, String)>> {
        self.snapshot(false).definitions(kind)
    }

    /// It always counts as a read, as a caller asks in order to decide on a change.
    pub fn is_defined(&self, kind: DefinitionKind, name: &str) -> Result<bool> {
        Ok(self.snapshot(true).definition_digest(kind, name)?.is_some())
    }

    /// In order of collection and kind.
    pub fn indexes(&self) -> Result<Vec<Status>> {
        self.snapshot(false).indexes()
    }

    /// Whether a document has this id, under whatever name. It counts as a read.
    pub fn is_kept(&self, id: DocumentId, name: &str) -> Result<bool> {
        Ok(self.snapshot(true).follow(id, name)?.is_some())
    }

    pub fn root(&self, document: &str) -> Result<StoredNode> {
        self.snapshot(false).root(document)
    }

    pub fn emit(&self, document: &str, sink: &mut dyn Sink) -> Result<()> {
        self.root(document)?.emit(sink)
    }

    /// The inverted lists of `name`, `@name` or a value, with the versions that are not folded yet.
    pub fn postings(&self, document: &str, term: &str) -> Result<Vec<Posting>> {
        self.snapshot(false).whole_root(document)?.postings(term)
    }

    /// All that was read and written so far, by statements that failed too.
    pub fn footprint(&self) -> Footprint {
        self.tracker.borrow().clone()
    }

    /// Whether any change so far takes content away.
    pub fn can_overwrite(&self) -> bool {
        self.journal.can_overwrite()
    }

    pub fn changes(&self) -> Changes {
        self.journal.changes().expect("a journal holds only rows that it encoded itself")
    }
}
