//! Finding the documents of a collection that have certain names or values.
//!
//! The answer, its footprint and its steps depend on the documents alone, and not on how far the index has come.

use super::rows::{self, Kind, Member, State};
use super::segment;
use crate::document::DocumentId;
use crate::footprint::Topic;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::storage::{Storage, Table};
use crate::store::catalogue::{self, folded_names};
use crate::store::key::{COMPLEX, name_list, value_list};
use crate::store::read::{Cursor, List, Reader, Snapshot, Sought, listed_name};
use crate::store::search::DocumentSet;
use crate::store::version::Next;
use crate::store::{StoredNode, check_name};
use crate::{Result, interrupt, steps};
use std::collections::BTreeMap;
use std::rc::Rc;

/// With no more members than this, looking into them is quicker than another lookup.
const FEW_MEMBERS: usize = 4;

/// What looking for one list counts for, in however many documents.
const LIST_STEPS: usize = 20_000;

/// What a document must have.
#[derive(Clone, Debug, Default)]
pub struct Need {
    /// An entry on at least one of these lists,
    lists: Vec<Vec<u8>>,
    /// or else a place among these, which an index of words or of ranges has found.
    among: Option<DocumentSet>,
}

impl Need {
    fn on(lists: Vec<Vec<u8>>) -> Self {
        Self { lists, among: None }
    }

    /// They must be documents of the collection that is searched.
    pub fn among(documents: DocumentSet) -> Self {
        Self { lists: Vec::new(), among: Some(documents) }
    }

    /// `None` if no one list has the nodes that pass the test.
    pub fn name(test: &NodeTest) -> Option<Self> {
        listed_name(test).map(|(kind, local, uri)| Self::on(vec![name_list(kind, local, uri)]))
    }

    /// The same for those of them that have one of the values.
    pub fn values(test: &NodeTest, values: &[Sought]) -> Option<Self> {
        let (kind, local, uri) = listed_name(test)?;
        let (name, complex) = (name_list(kind, local, uri), kind == NodeKind::Element && !values.is_empty());
        let hashes = values.iter().map(|value| value.hash).chain(complex.then_some(COMPLEX));
        Some(Self::on(hashes.map(|hash| value_list(&name, hash)).collect()))
    }

    /// For needs of lists.
    pub fn any_of(needs: Vec<Self>) -> Self {
        Self::on(needs.into_iter().flat_map(|need| need.lists).collect())
    }

    fn is_met_in(&self, reader: &Reader) -> Result<bool> {
        for key in &self.lists {
            let list = List::new(key.clone());
            if Cursor::at(reader, &list, &Label::FIRST)?.entry_upto(reader, &list, &Label::LAST)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The members that may meet all needs.
fn members_meeting(storage: &dyn Storage, state: &State, needs: &[Need]) -> Result<Vec<Member>> {
    let mut common: Option<Vec<Member>> = None;
    for need in needs {
        let mut members = Vec::new();
        need.lists.iter().try_for_each(|list| segment::look_up(storage, &state.segments, list, &mut members))?;
        members.sort_unstable();
        members.dedup();
        members.retain(|member| common.as_ref().is_none_or(|common| common.binary_search(member).is_ok()));
        if common.insert(members).len() <= FEW_MEMBERS {
            break;
        }
    }
    Ok(common.unwrap_or_default())
}

impl Snapshot {
    /// The nodes of the documents that meet all needs, of which there must be some, in order of name.
    pub(crate) fn search(
        &self,
        collection: &str,
        mut needs: Vec<Need>,
    ) -> Result<impl Iterator<Item = Result<StoredNode>> + use<>> {
        self.observe_collection(collection);
        for list in needs.iter().flat_map(|need| &need.lists) {
            steps::take(LIST_STEPS)?;
            self.tracker.iter().for_each(|tracker| tracker.borrow_mut().observe_in_all(Topic::list(list)));
        }
        let (snapshot, plain) = (self.clone(), Self { kept: None, ..self.untracked() });
        let among = needs.extract_if(.., |need| need.among.is_some()).filter_map(|need| need.among);
        let candidates = match among.reduce(DocumentSet::and) {
            Some(documents) => documents.iter().map(|(name, id)| (name.to_owned(), Some(id))).collect(),
            None => steps::uncounted(|| plain.candidates(collection, &needs))?,
        };
        Ok(candidates.into_iter().filter_map(move |(name, id)| {
            interrupt::poll();
            let reader = steps::uncounted(|| plain.open_if_meeting(&name, id, &needs)).transpose()?;
            Some(reader.and_then(|reader| match snapshot.tracker {
                Some(_) => snapshot.root_by_id(reader.id, &name),
                None => reader.node(&Label::FIRST),
            }))
        }))
    }

    fn open_if_meeting(&self, name: &str, id: Option<DocumentId>, needs: &[Need]) -> Result<Option<Rc<Reader>>> {
        let Some(id) = id.map_or_else(|| self.document_id(name), |id| Ok(Some(id)))? else { return Ok(None) };
        let reader = Reader::open(self.clone(), id, name)?;
        for need in needs {
            if !need.is_met_in(&reader)? {
                return Ok(None);
            }
        }
        Ok(Some(reader))
    }

    /// Names, among which are those of all documents that meet the needs. Each has its id if that is sure.
    fn candidates(&self, collection: &str, needs: &[Need]) -> Result<BTreeMap<String, Option<DocumentId>>> {
        let storage = &*self.storage;
        let all = || Ok(self.names(collection)?.into_iter().map(|(name, id)| (name, Some(id))).collect());
        let Some(state) = rows::state(storage)?.filter(|_| check_name(collection).is_ok()) else { return all() };
        let members = members_meeting(storage, &state, needs)?;
        // Listing is quicker if nearly all documents match, or if most members are of other collections.
        let many = members.len() + members.len() / 4;
        if members.len() > FEW_MEMBERS && folded_names(storage, collection, None, many)?.len() < many {
            return all();
        }
        let mut found = Vec::new();
        for member in members {
            interrupt::poll();
            found.extend(rows::get(storage, &member.key())?);
        }
        for kind in [Kind::Waiting, Kind::Large] {
            found.extend(rows::listed(storage, kind, collection, usize::MAX)?);
        }
        if let Some(first) = &state.unvisited {
            found.extend(folded_names(storage, collection, Some(first), usize::MAX)?);
        }
        let mut names = found.into_iter().map(|(name, id)| (name, Some(id))).collect();
        self.add_recent(collection, &mut names)?;
        names.retain(|name, _| name.starts_with(collection));
        Ok(names)
    }

    /// Adds the names that have versions, and those of the documents that have some.
    fn add_recent(&self, collection: &str, names: &mut BTreeMap<String, Option<DocumentId>>) -> Result<()> {
        let (from, to) = catalogue::key_range(collection);
        for tier in self.tiers() {
            tier.newest(&from, to.as_deref(), |key, _, _| {
                names.insert(catalogue::name_in(key)?.to_owned(), None);
                Ok(Next::Entry)
            })?;
            let mut next = DocumentId::CATALOGUE.block_range().1;
            while let Some(from) = next {
                interrupt::poll();
                let mut id = None;
                tier.storage.first(Table::Versions, &from, None, &mut |key, _| {
                    id = Some(DocumentId::split(key).map(|(id, _)| id));
                })?;
                let Some(id) = id.transpose()? else { break };
                names.extend(super::name_of(&*self.storage, id)?.map(|name| (name, None)));
                next = id.block_range().1;
            }
        }
        Ok(())
    }
}
