//! A transaction's own versions, while it has no place.

use super::step::Finished;
use super::{Actions, Changes, Step};
use crate::document::DocumentId;
use crate::label::Label;
use crate::storage::{MemoryStorage, Storage, Table};
use crate::store::deleted::DeletedRanges;
use crate::store::key::{split_entry, tag, versioned};
use crate::store::read::KeptLists;
use crate::store::version::{Next, Version, Versions, malformed};
use crate::{Language, Place, Result};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The round in which a transaction numbers its steps. No entry has it.
pub(super) const OWN_ROUND: u64 = u64::MAX;

struct Done {
    place: Place,
    keys: Vec<Vec<u8>>,
    actions: Actions,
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

    pub fn step(&self, language: Language) -> Step<'_> {
        Step::new(self, language)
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
        self.steps.push(Done { place, keys, actions: step.actions });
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
        let mut current = DocumentId::CATALOGUE;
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
            rows.push((key.to_vec(), value.to_vec()));
            Ok(Next::Entry)
        })?;
        let mut actions = Actions::default();
        self.steps.iter().for_each(|step| actions.extend(&step.actions));
        Ok(Changes { rows, actions, has_appends: self.has_appends() })
    }

    pub fn can_overwrite(&self) -> bool {
        self.steps.iter().any(|step| step.actions.can_overwrite())
    }

    fn has_appends(&self) -> bool {
        self.stems.keys().any(|(_, stem)| stem.is_unplaced())
    }
}
