//! Finding elements and attributes by their string value.

use super::scan::listed_name;
use super::{Cursor, List, Reader, StoredNode};
use crate::footprint::Topic;
use crate::label::Label;
use crate::model::{NodeKind, NodeTest};
use crate::storage::Table;
use crate::store::key::{
    COMPLEX, FIRST_NUMBER, ID_BYTES, name_list, number_hash, split_entry, split_list, value_hash, value_list,
    value_section,
};
use crate::store::version::try_scan;
use crate::{Result, steps};
use std::ops::ControlFlow;

/// A subtree that was loaded with at most this many labels is quicker to walk than to search.
const SMALL_SPAN: usize = 256;

/// It may have grown since, so a statement takes the lists at their word only after this many.
const LOOKUPS_IN_SMALL_SUBTREES: u32 = 16;

/// A value's list is not cached, and neither are the nodes that it names.
const LIST_STEPS: usize = 500;
const CANDIDATE_STEPS: usize = 8;

/// A value to look up.
#[derive(Clone, Copy, Debug)]
pub struct Sought {
    pub(in crate::store) hash: u32,
    is_number: bool,
}

impl Sought {
    pub fn text(text: &str) -> Self {
        steps::count(text.len() / steps::SCANNED_BYTES);
        Self { hash: value_hash(text), is_number: false }
    }

    pub fn number(number: f64) -> Option<Self> {
        number_hash(number).map(|hash| Self { hash, is_number: true })
    }
}

impl Reader {
    /// The lowest hash from `hash` on under which either tier has any entry of a name, if it is no number's.
    fn next_text_hash(&self, name: &[u8], hash: u32) -> Result<Option<u32>> {
        let (list, mut lowest) = (value_list(name, hash), FIRST_NUMBER);
        let (from, to) = (self.id.prefix(&list), self.id.prefix(&value_list(name, FIRST_NUMBER)));
        if let Some(block) = self.block_from(&from)? {
            let key = block.key(self.id, block.locate(&list).start);
            if key < to {
                lowest = split_list(split_entry(&key[ID_BYTES..])?.0).1;
            }
        }
        for tier in self.snapshot.tiers() {
            try_scan(tier.storage, Table::Versions, (&from, Some(&to)), |key, _| {
                lowest = lowest.min(key.get(ID_BYTES..from.len()).map_or(hash, |list| split_list(list).1));
                Ok(ControlFlow::Break(()))
            })?;
        }
        Ok((lowest < FIRST_NUMBER).then_some(lowest.max(hash)))
    }

    /// Whether every node of a name is listed under a number, or under no value.
    fn has_only_numbers(&self, name: &[u8]) -> Result<bool> {
        self.observe(Topic::list(&value_section(name)), 0, [&Label::FIRST, &Label::LAST]);
        if let Some(&known) = self.numeric_names.borrow().get(name) {
            return Ok(known);
        }
        let has_only_numbers = !self.has_text_value(name)?;
        self.numeric_names.borrow_mut().insert(name.to_vec(), has_only_numbers);
        Ok(has_only_numbers)
    }

    /// It may step over many values that were deleted.
    fn has_text_value(&self, name: &[u8]) -> Result<bool> {
        let mut hash = COMPLEX;
        while let Some(next) = self.next_text_hash(name, hash + 1)? {
            let list = List::new(value_list(name, next));
            if Cursor::at(self, &list, &Label::FIRST)?.entry_upto(self, &list, &Label::LAST)?.is_some() {
                return Ok(true);
            }
            hash = next;
        }
        Ok(false)
    }
}

impl StoredNode {
    pub(crate) fn is_tracked(&self) -> bool {
        self.reader.is_tracked()
    }

    /// Those of its subtree, when the document was loaded.
    pub(crate) fn loaded_labels(&self) -> usize {
        (self.end().base() - self.start().base()) as usize
    }

    pub(crate) fn is_small(&self) -> bool {
        self.depth() > 1 && self.loaded_labels() <= SMALL_SPAN
    }

    /// A recorded read always is, since it keeps the footprint to the nodes with that value.
    pub(crate) fn is_worth_a_lookup(&self) -> bool {
        let made = &self.reader.small_lookups;
        self.is_tracked() || !self.is_small() || made.replace(made.get().saturating_add(1)) < LOOKUPS_IN_SMALL_SUBTREES
    }

    /// Where the nodes below this one start that have the full name in `test`, and may have one of the
    /// values, in document order. `None` if there are more than `most`, or if a number is sought
    /// among values that comparing with it would reject.
    pub(crate) fn candidates(&self, test: &NodeTest, values: &[Sought], most: usize) -> Result<Option<Vec<Label>>> {
        let Some((kind, local, uri)) = listed_name(test) else { return Ok(None) };
        let (reader, name, first, last) =
            (&*self.reader, name_list(kind, local, uri), self.start().successor(), self.end());
        let seeks_number = values.iter().any(|value| value.is_number);
        reader.take_steps(values.len() + test.steps() + if seeks_number { LIST_STEPS } else { 0 })?;
        if seeks_number && !reader.has_only_numbers(&name)? {
            return Ok(None);
        }
        let mut hashes: Vec<_> = values.iter().map(|value| value.hash).collect();
        hashes.extend((kind == NodeKind::Element && !values.is_empty()).then_some(COMPLEX));
        hashes.sort_unstable();
        hashes.dedup();

        let mut starts = Vec::new();
        for hash in hashes {
            reader.take_steps(LIST_STEPS)?;
            let list = List::new(value_list(&name, hash));
            let mut cursor = Cursor::at(reader, &list, &first)?;
            while let Some(slot) = cursor.entry_upto(reader, &list, &last)? {
                let start = cursor.block().label(slot.start);
                if starts.len() == most {
                    reader.observe(Topic::list(&list.key), 0, [&first, &start]);
                    return Ok(None);
                }
                reader.take_steps(CANDIDATE_STEPS)?;
                starts.push(start);
                cursor.index += 1;
            }
            reader.observe(Topic::list(&list.key), 0, [&first, &last]);
        }
        starts.sort();
        Ok(Some(starts))
    }

    /// The node of the same document that a list has named.
    pub(crate) fn node_at(&self, label: &Label) -> Result<Self> {
        self.reader.count_seek(label)?;
        self.reader.node(label)
    }
}
