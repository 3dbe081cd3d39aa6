//! The names of the documents. They are versioned and have footprints, like the entries of any list.

use super::block::node_count;
use super::key::{ID_BYTES, tag};
use super::read::{Cursor, Reader, Snapshot, StoredNode};
use super::record::Kind;
use super::version::{Next, Version, decode_folded, malformed, try_scan};
use super::write::{Action, ActionKind, Step};
use super::{collection_index, definitions};
use crate::document::DocumentId;
use crate::footprint::{Access, Topic};
use crate::label::Label;
use crate::storage::{Storage, Table, prefix_end};
use crate::{Class, Error, Result};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use twox_hash::XxHash3_64;

/// A name is part of a B-tree key, and the payload of a notification.
pub const MAX_NAME_BYTES: usize = 1000;

/// What the keys of [`super::definitions`] start with. No name does, as it is no byte of UTF-8.
pub(super) const DEFINITIONS: u8 = 0xFF;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DocumentInfo {
    pub name: String,
    pub id: DocumentId,
    pub nodes: u64,
    /// What its rows take, keys and values.
    pub bytes: u64,
    /// Its rows that are not folded yet.
    pub versions: u64,
}

pub fn check_name(name: &str) -> Result<()> {
    if name.len() > MAX_NAME_BYTES {
        return Err(Error::new(Class::Limit, format!("a document's name is longer than {MAX_NAME_BYTES} bytes")));
    }
    if name.contains('\0') {
        return Err(Error::new(Class::InvalidArgument, "a document's name holds a zero byte"));
    }
    Ok(())
}

/// Whether a name is that of a collection, unless a document has it.
pub fn is_collection(name: &str) -> bool {
    name.is_empty() || name.ends_with('/')
}

/// The collection that a name stands for where no document can be meant: `plays` is `plays/`.
pub fn as_collection(name: &str) -> String {
    if is_collection(name) { name.to_owned() } else { format!("{name}/") }
}

/// Those that hold a document of this name.
fn collections_of(name: &str) -> impl Iterator<Item = &str> {
    [""].into_iter().chain(name.match_indices('/').map(|(slash, _)| &name[..=slash]))
}

/// The keys of a collection's names.
pub(super) fn key_range(collection: &str) -> (Vec<u8>, Option<Vec<u8>>) {
    let from = DocumentId::CATALOGUE.prefix(collection.as_bytes());
    let to = Some([&from[..], &[DEFINITIONS]].concat());
    (from, to)
}

pub(super) fn key(name: &str) -> Vec<u8> {
    DocumentId::CATALOGUE.prefix(&[name.as_bytes(), &[0]].concat())
}

pub(super) fn name_in(key: &[u8]) -> Result<&str> {
    let name = key.get(ID_BYTES..).and_then(|name| name.strip_suffix(&[0]));
    name.and_then(|name| std::str::from_utf8(name).ok()).filter(|name| check_name(name).is_ok()).ok_or_else(malformed)
}

fn dropped_key(id: DocumentId) -> Vec<u8> {
    id.prefix(&[tag::DROPPED, 0])
}

/// Where a name lies in a footprint.
pub(super) fn label(name: &str) -> Label {
    Label::loaded(XxHash3_64::oneshot(name.as_bytes()) as u32 >> 1)
}

pub(super) fn decode(value: &[u8]) -> Result<Option<DocumentId>> {
    match Version::decode(value)? {
        Version::Document(id) => Ok(Some(id)),
        Version::Deleted => Ok(None),
        _ => Err(malformed()),
    }
}

/// The first `most` folded names of a collection, from the name `first` on.
pub(super) fn folded_names(
    storage: &dyn Storage,
    collection: &str,
    first: Option<&str>,
    most: usize,
) -> Result<Vec<(String, DocumentId)>> {
    let ((from, to), mut names) = (key_range(collection), Vec::new());
    let from = from.max(first.map(key).unwrap_or_default());
    if to.as_ref().is_some_and(|to| *to <= from) {
        return Ok(names);
    }
    try_scan(storage, Table::Blocks, (&from, to.as_deref()), |key, value| {
        names.push((name_in(key)?.to_owned(), decode(value)?.ok_or_else(malformed)?));
        Ok(if names.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    Ok(names)
}

/// Checks a folded row, which is its last version under a key without a place.
pub(super) fn check_row(key: &[u8], value: &[u8]) -> Result<()> {
    match decode_folded(key, value)? {
        Version::Definition(_) => definitions::decode(key, value).map(drop),
        _ => name_in(key).map(drop),
    }
}

impl Snapshot {
    pub fn document_id(&self, name: &str) -> Result<Option<DocumentId>> {
        if check_name(name).is_err() {
            return Ok(None);
        }
        self.observe(DocumentId::CATALOGUE, [&label(name); 2]);
        self.catalogue_row(&key(name), decode)
    }

    /// What `read` makes of the newest row with this key.
    pub(super) fn catalogue_row<T>(&self, key: &[u8], read: impl Fn(&[u8]) -> Result<Option<T>>) -> Result<Option<T>> {
        let mut newest = None;
        for tier in self.tiers() {
            tier.newest(key, prefix_end(key).as_deref(), |_, _, value| {
                newest = Some(read(value)?);
                Ok(Next::Stop)
            })?;
        }
        match newest {
            Some(found) => Ok(found),
            None => self.storage.get(Table::Blocks, key)?.map_or(Ok(None), |value| read(&value)),
        }
    }

    /// A document's node.
    pub fn root(&self, name: &str) -> Result<StoredNode> {
        let id = self.document_id(name)?.ok_or_else(|| Error::no_such_document(name))?;
        Reader::open(self.clone(), id, name)?.node(&Label::FIRST)
    }

    /// The same, for a reader whose result any change to the document could alter.
    pub fn whole_root(&self, name: &str) -> Result<StoredNode> {
        self.document_id(name)?.inspect(|&id| self.observe(id, [&Label::FIRST, &Label::LAST]));
        self.root(name)
    }

    fn observe(&self, id: DocumentId, range: [&Label; 2]) {
        if let Some(tracker) = &self.tracker {
            tracker.borrow_mut().add(Access::Observed, id, Topic::NODES, 0, range);
        }
    }

    pub(super) fn untracked(&self) -> Self {
        Self { tracker: None, ..self.clone() }
    }

    /// Records a read of which documents a collection has.
    pub(super) fn observe_collection(&self, collection: &str) {
        if let Some(tracker) = &self.tracker {
            let at = label(collection);
            tracker.borrow_mut().add(Access::Observed, DocumentId::CATALOGUE, Topic::CHILDREN, 0, [&at; 2]);
        }
    }

    /// The documents of a collection, in order of name.
    pub fn names(&self, collection: &str) -> Result<Vec<(String, DocumentId)>> {
        self.observe_collection(collection);
        if check_name(collection).is_err() {
            return Ok(Vec::new());
        }
        let folded = folded_names(&*self.storage, collection, None, usize::MAX)?;
        let mut ids: BTreeMap<_, _> = folded.into_iter().map(|(name, id)| (name, Some(id))).collect();
        ids.extend(self.recent_names(collection)?);
        Ok(ids.into_iter().filter_map(|(name, id)| Some((name, id?))).collect())
    }

    /// The names of a collection that have versions, each with its document now. It is no recorded read.
    pub(super) fn recent_names(&self, collection: &str) -> Result<BTreeMap<String, Option<DocumentId>>> {
        let ((from, to), mut ids) = (key_range(collection), BTreeMap::new());
        for tier in self.tiers() {
            tier.newest(&from, to.as_deref(), |key, _, value| {
                ids.insert(name_in(key)?.to_owned(), decode(value)?);
                Ok(Next::Entry)
            })?;
        }
        Ok(ids)
    }

    /// The name of a document, if it is in the collection.
    pub fn member_name(&self, collection: &str, id: DocumentId) -> Result<Option<String>> {
        self.observe_collection(collection);
        let plain = self.untracked();
        if let Some(name) = collection_index::name_of(&*self.storage, id)?
            && plain.document_id(&name)? == Some(id)
        {
            return Ok(name.starts_with(collection).then_some(name));
        }
        let (mark, mut is_dropped) = (dropped_key(id), false);
        for tier in self.tiers() {
            tier.newest(&mark, prefix_end(&mark).as_deref(), |_, _, _| {
                is_dropped = true;
                Ok(Next::Stop)
            })?;
        }
        let names = if is_dropped { Vec::new() } else { plain.names(collection)? };
        Ok(names.into_iter().find(|(_, other)| *other == id).map(|(name, _)| name))
    }

    /// The node of a document that once had this name, unless it is dropped.
    pub fn follow(&self, id: DocumentId, name: &str) -> Result<Option<StoredNode>> {
        let name = if self.document_id(name)? == Some(id) { Some(name.to_owned()) } else { self.member_name("", id)? };
        name.map(|name| self.root_by_id(id, &name)).transpose()
    }

    /// In order of name.
    pub fn documents(&self, collection: &str) -> Result<Vec<DocumentInfo>> {
        self.names(collection)?.into_iter().map(|(name, id)| self.measure(name, id)).collect()
    }

    fn measure(&self, name: String, id: DocumentId) -> Result<DocumentInfo> {
        self.observe(id, [&Label::FIRST, &Label::LAST]);
        let (mut info, (from, to)) = (DocumentInfo { name, id, nodes: 0, bytes: 0, versions: 0 }, id.block_range());
        for table in [Table::Blocks, Table::Versions] {
            try_scan(&*self.storage, table, (&from, to.as_deref()), |key, value| {
                info.bytes += (key.len() + value.len()) as u64;
                match table {
                    Table::Blocks => info.nodes += u64::from(node_count(value)?),
                    _ => info.versions += 1,
                }
                Ok(ControlFlow::Continue(()))
            })?;
        }
        if info.versions > 0 || self.own.is_some() {
            let reader = Reader::open(self.clone(), id, &info.name)?;
            let mut cursor = Cursor::at(&reader, &reader.nodes, &Label::FIRST)?;
            info.nodes = 0;
            while let Some(slot) = cursor.entry_upto(&reader, &reader.nodes, &Label::LAST)? {
                info.nodes += u64::from(slot.kind != Kind::Piece);
                cursor.index += 1;
            }
        }
        Ok(info)
    }
}

impl Step<'_> {
    fn set_name(&mut self, name: &str, id: DocumentId, version: &Version<'_>) {
        self.put(key(name), version.encode());
        self.name_document(id, name);
        for access in [Access::Written, Access::Deleted, Access::Changed] {
            self.footprint.add(access, DocumentId::CATALOGUE, Topic::NODES, 0, [&label(name); 2]);
        }
        for collection in collections_of(name) {
            self.footprint.add(Access::Written, DocumentId::CATALOGUE, Topic::CHILDREN, 0, [&label(collection); 2]);
        }
    }

    /// Renames the document `id`, which its author knew as `name`. One that has the new name already stays as it is.
    pub fn rename(&mut self, snapshot: &Snapshot, (id, name): (DocumentId, &str), new_name: &str) -> Result<()> {
        check_name(new_name)?;
        match snapshot.document_id(new_name)? {
            Some(holder) if holder == id => return Ok(()),
            Some(_) => return Err(Error::document_exists(new_name)),
            None if snapshot.document_id(name)? != Some(id) => return Err(Error::no_such_document(name)),
            None => {}
        }
        self.set_name(new_name, id, &Version::Document(id));
        self.set_name(name, id, &Version::Deleted);
        Ok(())
    }

    pub fn create(&mut self, snapshot: &Snapshot, name: &str, id: DocumentId) -> Result<()> {
        check_name(name)?;
        if snapshot.document_id(name)?.is_some() {
            return Err(Error::document_exists(name));
        }
        self.set_name(name, id, &Version::Document(id));
        self.record(Action::new(id, ActionKind::Insert, Label::FIRST));
        Ok(())
    }

    pub fn drop_document(&mut self, snapshot: &Snapshot, name: &str) -> Result<()> {
        let id = snapshot.document_id(name)?.ok_or_else(|| Error::no_such_document(name))?;
        let whole = [&Label::FIRST, &Label::LAST];
        self.record(Action {
            over: Some(whole.map(Label::clone)),
            ..Action::new(id, ActionKind::Delete, Label::FIRST)
        });
        self.set_name(name, id, &Version::Deleted);
        self.put(dropped_key(id), Version::Present.encode());
        self.footprint.add(Access::Incidental, id, Topic::NODES, 0, whole);
        self.footprint.add(Access::Deleted, id, Topic::NODES, 0, whole);
        self.footprint.add(Access::Changed, id, Topic::NODES, 0, [&Label::FIRST; 2]);
        Ok(())
    }
}
