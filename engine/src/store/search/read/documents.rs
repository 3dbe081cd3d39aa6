//! Which documents of a collection have a posting, or may have one that the segments lack.

use super::{Index, Postings};
use crate::document::DocumentId;
use crate::model::NodeTest;
use crate::storage::Table;
use crate::store::check::for_each_document;
use crate::store::search::rows::{Kind, Known, Waiting};
use crate::store::search::stretch::Totals;
use crate::{Result, interrupt};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;
use std::rc::Rc;

/// Some documents, in order of name.
#[derive(Clone, Debug, Default)]
pub struct DocumentSet(BTreeMap<String, DocumentId>);

impl DocumentSet {
    pub fn one(name: String, id: DocumentId) -> Self {
        Self(BTreeMap::from([(name, id)]))
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.retain(|name, _| other.0.contains_key(name));
        self
    }

    pub fn or(mut self, mut other: Self) -> Self {
        self.0.append(&mut other.0);
        self
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, DocumentId)> {
        self.0.iter().map(|(name, id)| (&**name, *id))
    }
}

/// Where the stored rows do not tell all about a collection.
pub struct Unsettled {
    collection: String,
    /// Its names that have versions, with their documents now.
    recent: BTreeMap<String, Option<DocumentId>>,
    recent_names: HashMap<DocumentId, String>,
    /// The documents of any collection that have versions or are waiting, and those of this one that the index lacks.
    changed: HashSet<DocumentId>,
    /// Those of them that are in this one.
    members: DocumentSet,
}

impl Unsettled {
    /// Whether the index has a document of this collection as it is.
    pub fn is_settled(&self, id: DocumentId, name: &str) -> bool {
        name.starts_with(&self.collection) && !self.changed.contains(&id)
    }

    fn name_of<'a>(&'a self, id: DocumentId, known: Option<&'a Known>) -> Option<&'a String> {
        let is_current = |known: &&Known| {
            known.is_folded && known.name.starts_with(&self.collection) && !self.recent.contains_key(&known.name)
        };
        self.recent_names.get(&id).or_else(|| known.filter(is_current).map(|known| &known.name))
    }
}

impl Index {
    fn unsettled(&self, collection: &str) -> Result<Rc<Unsettled>> {
        if let Some(unsettled) = self.unsettled.borrow().as_ref().filter(|kept| kept.collection == collection) {
            return Ok(unsettled.clone());
        }
        let (snapshot, rows) = (&self.shared.snapshot, self.shared.rows());
        let waiting = rows.all::<Waiting>(&rows.key(Kind::Waiting, &[]))?;
        let mut changed: HashSet<_> = waiting.iter().map(|waiting| waiting.document).collect();
        for tier in snapshot.tiers() {
            for_each_document(tier.storage, Table::Versions, |id, _| changed.extend(id))?;
        }
        let recent = snapshot.recent_names(collection)?;
        let recent_names: HashMap<_, _> = recent.iter().filter_map(|(name, id)| Some(((*id)?, name.clone()))).collect();
        for &id in recent_names.keys() {
            if !changed.contains(&id) && rows.known(id)?.is_none() {
                changed.insert(id);
            }
        }
        let mut unsettled = Unsettled {
            collection: collection.to_owned(),
            recent,
            recent_names,
            changed,
            members: DocumentSet::default(),
        };
        unsettled.members = self.named(&unsettled, unsettled.changed.iter())?;
        Ok(self.unsettled.borrow_mut().insert(Rc::new(unsettled)).clone())
    }

    /// Those of some documents that are in the collection.
    fn named<'a>(&self, unsettled: &Unsettled, ids: impl Iterator<Item = &'a DocumentId>) -> Result<DocumentSet> {
        let mut named = Vec::new();
        for &id in ids {
            interrupt::poll();
            named.extend(unsettled.name_of(id, self.shared.known(id)?.as_deref()).map(|name| (name.clone(), id)));
        }
        Ok(DocumentSet(named.into_iter().collect()))
    }

    /// Among them are all documents of a collection that have any of the postings.
    pub fn documents(&self, collection: &str, postings: &Postings) -> Result<Option<DocumentSet>> {
        if !self.spec.has_collection(collection) {
            return Ok(None);
        }
        let Some(located) = postings.located()? else { return Ok(None) };
        let unsettled = self.unsettled(collection)?;
        Ok(Some(self.named(&unsettled, located.keys())?.or(unsettled.members.clone())))
    }

    /// Of the nodes of a collection that pass a test, in a text index. The documents that it gives are not counted.
    pub fn totals(&self, collection: &str, test: &NodeTest) -> Result<(Totals, Vec<(String, DocumentId)>)> {
        let (unsettled, mut totals) = (self.unsettled(collection)?, Totals::default());
        self.shared.kept.each_known(self.shared.rows(), |id, known| {
            let own = known.totals.of(test);
            if !unsettled.changed.contains(&id) && unsettled.name_of(id, Some(known)).is_some() {
                totals += own;
            }
        })?;
        Ok((totals, unsettled.members.0.clone().into_iter().collect()))
    }
}
