//! A transaction's own versions, before and after they have a place.

use super::step::Finished;
use super::{Overwritten, Step};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{MemoryStorage, Storage, Table};
use crate::store::deleted::DeletedRanges;
use crate::store::key::{split_entry, tag, versioned};
use crate::store::read::KeptLists;
use crate::store::version::{Next, Version, Versions, hash_row, malformed, stored};
use crate::{Place, Result, interrupt};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::rc::Rc;
use twox_hash::XxHash3_128;

/// The round in which a transaction numbers its steps. No entry has it.
pub(super) const OWN_ROUND: u64 = u64::MAX;

struct Done {
    place: Place,
    keys: Vec<Vec<u8>>,
    meaning: u128,
    overwritten: Vec<Overwritten>,
}

/// The steps so far. They are versions like the stored ones, so a reader merges them in the same way,
/// and a query that is still being read does not see those that came after it.
#[derive(Default)]
pub struct Journal {
    rows: Rc<MemoryStorage>,
    steps: Vec<Done>,
    /// Counts undone steps too.
    taken: u64,
    /// The stems of the inserted nodes, each with the first step that used it.
    stems: BTreeMap<(DocumentId, Label), usize>,
}

impl Journal {
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn snapshot(&self) -> Option<(Rc<MemoryStorage>, Place)> {
        self.steps.last().map(|step| (self.rows.clone(), step.place))
    }

    /// Whether this transaction inserted the node that starts at a label.
    pub fn has_inserted(&self, document: DocumentId, start: &Label) -> bool {
        !self.stems.is_empty() && start.stem().is_some_and(|stem| self.stems.contains_key(&(document, stem)))
    }

    pub fn step(&self) -> Step<'_> {
        Step::new(self)
    }

    pub fn push(&mut self, step: Finished, kept: Option<&KeptLists>) -> Result<()> {
        self.taken += 1;
        let place = Place { round: OWN_ROUND, sum: self.taken, ..Place::START };
        for stem in step.stems {
            self.stems.entry(stem).or_insert(self.steps.len());
        }
        let mut keys = Vec::with_capacity(step.rows.len());
        for (key, value) in step.rows {
            kept.map_or(Ok(()), |kept| kept.note_write(&key, &value))?;
            let key = versioned(&key, place);
            self.rows.insert(Table::Versions, &key, &value)?;
            keys.push(key);
        }
        self.steps.push(Done { place, keys, meaning: step.meaning, overwritten: step.overwritten });
        Ok(())
    }

    /// Undoes all but the first `kept` steps.
    pub fn truncate(&mut self, kept: usize) -> Result<()> {
        if kept < self.steps.len() {
            self.stems.retain(|_, step| *step < kept);
            self.steps
                .drain(kept..)
                .flat_map(|step| step.keys)
                .try_for_each(|key| self.rows.delete(Table::Versions, &key))?;
        }
        Ok(())
    }

    pub fn changes(&self) -> Result<Changes> {
        let (mut rows, mut ranges, mut deleted) = (Vec::new(), Vec::new(), DeletedRanges::default());
        let (mut hasher, mut current) = (XxHash3_128::new(), DocumentId::CATALOGUE);
        Versions { storage: &*self.rows, upto: Place::END }.newest(&[], None, |key, place, value| {
            let (document, rest) = DocumentId::split(key)?;
            if std::mem::replace(&mut current, document) != document {
                deleted = DeletedRanges::default();
                ranges.clear();
            }
            match rest.first() {
                _ if document == DocumentId::CATALOGUE => {}
                Some(&tag::DELETED_RANGES) => {
                    let Version::DeletedRange(first, last) = Version::decode(value)? else { return Err(malformed()) };
                    ranges.push((place, first, last));
                }
                Some(&tag::DROPPED) => {}
                _ => {
                    if !ranges.is_empty() {
                        deleted = DeletedRanges::new(std::mem::take(&mut ranges));
                    }
                    // All steps get one place, at which a range would no longer hide these.
                    if !deleted.is_empty() && deleted.hides(&split_entry(rest)?.1, place) {
                        return Ok(Next::Entry);
                    }
                }
            }
            hash_row(&mut hasher, key, value);
            rows.push((key.to_vec(), value.to_vec()));
            Ok(Next::Entry)
        })?;
        let meanings: Vec<u8> = self.steps.iter().flat_map(|step| step.meaning.to_le_bytes()).collect();
        Ok(Changes {
            rows,
            rows_hash: hasher.finish_128(),
            meaning_hash: XxHash3_128::oneshot(&meanings),
            overwritten: self.steps.iter().flat_map(|step| step.overwritten.iter().cloned()).collect(),
        })
    }
}

/// What a transaction writes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Changes {
    rows: Vec<(Vec<u8>, Vec<u8>)>,
    /// Equal for equal rows.
    pub rows_hash: u128,
    /// Equal for the same kinds of action with the same new content, whatever the labels.
    pub meaning_hash: u128,
    pub overwritten: Vec<Overwritten>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn write(&self, storage: &dyn Storage, place: Place) -> Result<Written> {
        let (mut written, mut previous) = (Written::default(), &[][..]);
        for (key, value) in &self.rows {
            interrupt::poll();
            storage.insert(Table::Versions, &versioned(key, place), &stored(value))?;
            let shared = previous.iter().zip(key).take_while(|(old, new)| old == new).count();
            written.0.push((shared, key[shared..].to_vec()));
            previous = key;
        }
        Ok(written)
    }
}

/// The keys of an entry's versions, in order and without its place. Each is the length of what it shares
/// with the one before, and the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Written(Vec<(usize, Vec<u8>)>);

impl Written {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(in crate::store) fn entries(&self) -> impl Iterator<Item = Vec<u8>> {
        self.0.iter().scan(Vec::new(), |key, (shared, rest)| {
            key.truncate(*shared);
            key.extend_from_slice(rest);
            Some(key.clone())
        })
    }

    /// The keys of the rows in `Table::Versions`.
    pub fn keys(&self, place: Place) -> impl Iterator<Item = Vec<u8>> {
        self.entries().map(move |key| versioned(&key, place))
    }
}
