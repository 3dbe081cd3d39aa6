//! How what a rule did differs from what its author saw it do.

use super::{Binding, Intent};
use crate::Result;
use crate::label::Label;
use crate::store::{DocumentId, StoredNode};
use crate::update::Edit;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// A node that an evaluation has edited. Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Target {
    pub key: Option<u32>,
    pub document: DocumentId,
    pub label: Label,
    pub is_removed: bool,
    pub is_given_value: bool,
    /// What a stray edit took away, if earlier calls of its transaction may have had a part in that.
    pub taken: Option<String>,
}

impl Target {
    pub fn of(key: Option<u32>, edit: &Edit, node: &StoredNode) -> Self {
        let (is_removed, is_given_value) = (edit.removal.is_some(), edit.value.is_some());
        Self { key, document: node.document(), label: node.start(), is_removed, is_given_value, taken: None }
    }

    pub fn of_document(key: Option<u32>, document: DocumentId) -> Self {
        Self { key, document, label: Label::FIRST, is_removed: true, is_given_value: false, taken: None }
    }

    /// What the edit takes away of the node as it was before.
    pub fn content_taken(&self, node: &StoredNode) -> Result<Option<String>> {
        if self.is_removed {
            node.content().map(Some)
        } else {
            self.is_given_value.then(|| node.inner_content()).transpose()
        }
    }
}

/// Stored by position.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    /// The number of actions that it has now.
    pub count: u64,
    /// The numbers of the intent's edits that it did not make.
    pub(crate) missed: Vec<u32>,
    /// It also missed some that the intent does not hold.
    pub(crate) has_missed_more: bool,
    /// The nodes that it edited and its author did not see it edit.
    pub(crate) strays: Vec<Target>,
}

impl Deviation {
    /// For a call of which only the count is known.
    pub fn of_count(count: u64) -> Self {
        Self { count, has_missed_more: true, ..Self::default() }
    }

    pub fn has_strayed(&self) -> bool {
        !self.strays.is_empty()
    }
}

/// Leftover edits are compared pair by pair only up to this many pairs.
const MOST_PAIRS: usize = 1 << 16;

impl Binding {
    /// A rule may write other content than it did at its origin, unless it stands in for an edit.
    pub fn deviation_from(&self, told: &Intent, is_content_fixed: bool) -> Option<Deviation> {
        let now = &self.intent;
        let has_other_content = is_content_fixed && now.hashes.content != told.hashes.content;
        if now.hashes.keys == told.hashes.keys && !has_other_content {
            return None;
        }
        if told.is_cut {
            return Some(Deviation::of_count(now.count));
        }
        // For each key, the author's edits that have it. Those that the intent does not hold have no number.
        let mut unmatched = HashMap::<u32, Vec<Option<u32>>>::default();
        let held = (0..).zip(&told.edits).filter_map(|(number, edit)| Some((told.key_of(edit)?, Some(number))));
        for (key, number) in held.chain(told.keys.iter().map(|&key| (key, None))) {
            unmatched.entry(key).or_default().push(number);
        }
        let (mut pairs, mut strays) = (Vec::new(), Vec::new());
        for (index, key) in self.targets.iter().enumerate().filter_map(|(index, target)| Some((index, target.key?))) {
            match unmatched.get_mut(&key).and_then(Vec::pop) {
                Some(number) => pairs.extend(number.map(|number| (number, index))),
                None => strays.push(index),
            }
        }
        let mut missed: Vec<u32> = unmatched.values().flatten().flatten().copied().collect();
        missed.sort_unstable();
        // Text whose neighbour has changed has another key.
        if missed.len() * strays.len() <= MOST_PAIRS {
            missed.retain(|&number| {
                let meant = &told.edits[number as usize];
                let is_meant = |edit| {
                    told.document_of(meant).unzip().0 == now.document_of(edit).unzip().0 && meant.does_the_same_as(edit)
                };
                let found = strays.iter().position(|&index| now.edits.get(index).is_some_and(is_meant));
                pairs.extend(found.map(|found| (number, strays.remove(found))));
                found.is_none()
            });
        }
        let differs = |&(number, index): &(u32, usize)| {
            now.edits.get(index).is_none_or(|edit| edit.content_hash() != told.edits[number as usize].content_hash())
        };
        missed.extend(pairs.into_iter().filter(|pair| has_other_content && differs(pair)).map(|(number, _)| number));
        let has_missed_more = unmatched.values().flatten().any(Option::is_none);
        let strays: Vec<Target> = strays.into_iter().map(|index| self.targets[index].clone()).collect();
        (has_missed_more || !missed.is_empty() || !strays.is_empty()).then_some(Deviation {
            count: now.count,
            missed,
            has_missed_more,
            strays,
        })
    }
}
