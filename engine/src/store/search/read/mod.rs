//! The indexes as one statement sees them. Wherever a method gives `None`, its caller must scan.

mod covered;
mod documents;
mod extents;
mod kept;
mod own;
mod postings;
mod ranks;

pub use covered::Covered;
pub use documents::DocumentSet;
pub use extents::{Company, Occurrences};
pub use postings::Postings;

use super::guide::Guided;
use super::rows::{IndexRows, Known, Span, State, damaged};
use super::segment::Terms;
use super::spec::{IndexKind, Spec};
use super::stretch::Stretch;
use crate::Result;
use crate::document::DocumentId;
use crate::model::{NodeKind, NodeTest};
use crate::store::read::Snapshot;
use documents::Unsettled;
use foldhash::HashMap;
use kept::Kept;
use std::cell::{OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

/// What a statement keeps at hand.
const KEPT_POSTINGS: usize = 64;
const KEPT_DOCUMENTS: usize = 64;

/// Why no index serves a search.
#[derive(Clone, Debug)]
pub enum Unused {
    /// The statement's reads are recorded.
    Tracked,
    Undefined(IndexKind),
    /// The index lacks some nodes that pass this test.
    Name(Rc<Spec>, NodeTest),
    NotBuilt(Rc<Spec>),
}

impl fmt::Display for Unused {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tracked => {
                out.write_str("updates, strict transactions and serializable ones that may write use no index")
            }
            Self::Undefined(kind) => write!(out, "no {kind} index covers this"),
            Self::Name(spec, NodeTest { kind, uri, local }) => {
                let at = if *kind == Some(NodeKind::Attribute) { "@" } else { "" };
                match (uri.as_deref(), local.as_deref().unwrap_or("*")) {
                    (None, "*") => write!(out, "the {spec} has only some names"),
                    (None, local) => write!(out, "the {spec} lacks the name {at}*:{local}"),
                    (Some(""), local) => write!(out, "the {spec} lacks the name {at}{local}"),
                    (Some(uri), local) => write!(out, "the {spec} lacks the name {at}Q{{{uri}}}{local}"),
                }
            }
            Self::NotBuilt(spec) => write!(out, "the {spec} is not built yet"),
        }
    }
}

pub type Found = std::result::Result<Rc<Index>, Unused>;

struct Defined {
    spec: Rc<Spec>,
    index: OnceCell<Option<Rc<Index>>>,
}

pub struct Indexes {
    snapshot: Snapshot,
    defined: [OnceCell<Vec<Defined>>; IndexKind::ALL.len()],
}

fn get_or_try<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|made| cell.get_or_init(|| made)), Ok)
}

impl Indexes {
    pub fn new(snapshot: Snapshot) -> Self {
        Self { snapshot, defined: Default::default() }
    }

    fn defined(&self, kind: IndexKind) -> Result<&Vec<Defined>> {
        get_or_try(&self.defined[kind as usize], || {
            let specs = self.snapshot.untracked().specs(kind)?.into_iter();
            Ok(specs.map(|spec| Defined { spec: Rc::new(spec), index: OnceCell::new() }).collect())
        })
    }

    pub fn is_tracked(&self) -> bool {
        self.snapshot.tracker.is_some()
    }

    pub fn has_any(&self, kind: IndexKind) -> Result<bool> {
        Ok(!self.defined(kind)?.is_empty())
    }

    /// Whether an index is defined for a document or a collection.
    pub fn has(&self, kind: IndexKind, name: &str) -> Result<bool> {
        Ok(self.defined(kind)?.iter().any(|defined| defined.spec.covers(name)))
    }

    /// The narrowest index that has all nodes that pass a test, in a document or a collection.
    pub fn find(&self, kind: IndexKind, name: &str, test: &NodeTest) -> Result<Found> {
        self.find_where(kind, name, test, |_| true)
    }

    /// The same among those that `suits`, if any does.
    pub fn find_where(
        &self,
        kind: IndexKind,
        name: &str,
        test: &NodeTest,
        suits: impl Fn(&Spec) -> bool,
    ) -> Result<Found> {
        if self.is_tracked() {
            return Ok(Err(Unused::Tracked));
        }
        let mut best = Err(Unused::Undefined(kind));
        for Defined { spec, index } in self.defined(kind)?.iter().rev().filter(|defined| defined.spec.covers(name)) {
            if !spec.has_nodes(test) {
                best = best.map_err(|_| Unused::Name(spec.clone(), test.clone()));
                continue;
            }
            match get_or_try(index, || Index::open(&self.snapshot, spec))? {
                Some(index) if suits(spec) => return Ok(Ok(index.clone())),
                Some(index) => best = best.or(Ok(index.clone())),
                None => best = best.map_err(|_| Unused::NotBuilt(spec.clone())),
            }
        }
        Ok(best)
    }
}

/// What an index shares with the things that it gives out.
struct Shared {
    snapshot: Snapshot,
    spec: Rc<Spec>,
    id: u64,
    state: State,
    kept: Rc<Kept>,
}

impl Shared {
    fn rows(&self) -> IndexRows<'_> {
        IndexRows { storage: &*self.snapshot.storage, id: self.id }
    }

    fn known(&self, id: DocumentId) -> Result<Option<Rc<Known>>> {
        self.kept.known(self.rows(), id)
    }

    fn stretch(&self, span: &Span) -> Result<Rc<Guided>> {
        if let Some(stretch) = self.kept.stretch_at(span.positions.start) {
            return Ok(stretch);
        }
        let rows = self.rows();
        Ok(self.kept.keep(rows.get(&rows.stretch_key(span.positions.end), Stretch::decode)?.ok_or_else(damaged)?))
    }
}

pub struct Index {
    pub spec: Rc<Spec>,
    shared: Rc<Shared>,
    postings: RefCell<Vec<Rc<Postings>>>,
    documents: RefCell<HashMap<DocumentId, Option<Rc<Covered>>>>,
    /// Of the last collection that was searched.
    unsettled: RefCell<Option<Rc<Unsettled>>>,
}

impl Index {
    fn open(snapshot: &Snapshot, spec: &Rc<Spec>) -> Result<Option<Rc<Self>>> {
        let id = spec.id();
        let state = IndexRows { storage: &*snapshot.storage, id }.state()?;
        Ok(state.filter(|state| state.unvisited.is_none()).map(|state| {
            let (kept, (postings, documents, unsettled)) = (Kept::of(id, state.tally), Default::default());
            let shared = Shared { snapshot: snapshot.clone(), spec: spec.clone(), id, state, kept };
            Rc::new(Self { spec: spec.clone(), shared: Rc::new(shared), postings, documents, unsettled })
        }))
    }

    /// About how many words or values it has.
    pub fn size(&self) -> usize {
        self.shared.state.segments.iter().map(|segment| segment.size.saturating_sub(segment.dead) as usize).sum()
    }

    /// Those of any of the terms. Nothing is read until they are asked for.
    pub fn postings(&self, terms: &[Terms]) -> Rc<Postings> {
        self.postings_except(terms, &[])
    }

    /// The same without the positions that any of `except` has.
    pub fn postings_except(&self, terms: &[Terms], except: &[Terms]) -> Rc<Postings> {
        let mut kept = self.postings.borrow_mut();
        if let Some(postings) = kept.iter().find(|postings| postings.are_of(terms, except)) {
            return postings.clone();
        }
        if kept.len() == KEPT_POSTINGS || kept.iter().map(|kept| kept.loaded()).sum::<usize>() > postings::MOST {
            kept.clear();
        }
        kept.push(Rc::new(Postings::new(self.shared.clone(), terms, except)));
        kept[kept.len() - 1].clone()
    }

    /// `None` if the index has not read the document yet, or too much of it has changed since.
    pub fn document(&self, id: DocumentId, name: &str) -> Result<Option<Rc<Covered>>> {
        if let Some(covered) = self.documents.borrow().get(&id) {
            return Ok(covered.clone());
        }
        let is_settled = self.unsettled.borrow().as_ref().is_some_and(|unsettled| unsettled.is_settled(id, name));
        let (covered, mut kept) =
            (Covered::open(&self.shared, id, name, is_settled)?.map(Rc::new), self.documents.borrow_mut());
        if kept.len() == KEPT_DOCUMENTS || covered.as_ref().is_some_and(|covered| covered.is_much_changed()) {
            kept.clear();
        }
        kept.insert(id, covered.clone());
        Ok(covered)
    }
}
