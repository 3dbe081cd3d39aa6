//! What a transaction read and wrote, and when that clashes with another.
//!
//! A read is a question about a range of labels: "which `book` elements lie between 1 and 90, at
//! depth 2?". It covers the nodes that were not there as well, so phantoms need no rule of their own.
//! A write names the questions whose answer it changes. Both may err towards conflict.
//!
//! Beside those are the sets of "Don't be a Pessimist: Use Snapshot based Concurrency Control for XML":
//! D, Rn, I and I_A, from which its two tables are read.

mod outline;
mod regions;
#[cfg(test)]
mod tests;
mod topic;

pub use outline::Outline;

pub(crate) use topic::Topic;

use crate::Place;
use crate::document::DocumentId;
use crate::label::Label;
use regions::Regions;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// The ways in which a transaction meets a range of labels. Stored by position: only append.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Read by a statement.
    Observed,
    /// Read to apply it: the gap that got a new label, the text to merge, what was overwritten.
    Incidental,
    Written,
    /// The ways to find a node whose value was replaced. It stays on its lists, yet it is in D.
    Replaced,
    /// D: whole subtrees.
    Deleted,
    /// Rn.
    Renamed,
    /// D, Rn and I, each node by its start alone.
    Changed,
    /// I_A.
    InsertedAfter,
    InsertedBefore,
}

use Access::{Changed, Deleted, Incidental, InsertedAfter, InsertedBefore, Observed, Renamed, Replaced, Written};

const READS: [Access; 2] = [Observed, Incidental];
const WRITES: [Access; 7] = [Written, Replaced, Deleted, Renamed, Changed, InsertedAfter, InsertedBefore];

/// Table 1 as pairs of the validating transaction's set and the other's. The first two hold its rows
/// RR, ER and RS; the rest say that targets and anchors count as read, however they were found.
const OPTIX: [(Access, Access); 9] = [
    (Observed, Written),
    (Observed, Replaced),
    (Changed, Deleted),
    (InsertedAfter, Deleted),
    (InsertedAfter, Renamed),
    (InsertedAfter, InsertedAfter),
    (InsertedBefore, Deleted),
    (InsertedBefore, Renamed),
    (InsertedBefore, InsertedBefore),
];

/// Table 2. An anchor's parent is in I, so an insert below a deleted node conflicts, and one beside it does not.
const SNAX: [(Access, Access); 5] = [
    (Deleted, Changed),
    (Changed, Deleted),
    (Renamed, Renamed),
    (InsertedAfter, InsertedAfter),
    (InsertedBefore, InsertedBefore),
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Footprint {
    regions: [Regions; READS.len() + WRITES.len()],
    documents: BTreeSet<String>,
}

impl Footprint {
    /// Records the closed range from `from` to `to`. The depth 0 stands for all depths.
    pub(crate) fn add(&mut self, access: Access, document: DocumentId, topic: Topic, depth: u16, range: [&Label; 2]) {
        self.regions[access as usize].add(document, topic, depth, range[0], range[1]);
    }

    pub(crate) fn add_document(&mut self, name: &str) {
        if !self.documents.contains(name) {
            self.documents.insert(name.to_owned());
        }
    }

    fn clashes(&self, other: &Self, pairs: &[(Access, Access)]) -> bool {
        pairs.iter().any(|&(ours, theirs)| self.regions[ours as usize].meets(&other.regions[theirs as usize]))
    }

    /// Whether running after `other` could give another result, error or label.
    pub fn is_touched_by(&self, other: &Self) -> bool {
        self.clashes(other, &READS.map(|read| (read, Written)))
    }

    /// Whether this transaction fails OptiX's validation when `other` has passed it.
    pub fn optix_conflict(&self, other: &Self) -> bool {
        self.clashes(other, &OPTIX)
    }

    /// The same for SnaX.
    pub fn snax_conflict(&self, other: &Self) -> bool {
        self.clashes(other, &SNAX)
    }

    pub fn merge(&mut self, other: &Self) {
        self.merge_reads(other);
        self.merge_writes(other);
    }

    pub fn merge_reads(&mut self, other: &Self) {
        READS.iter().for_each(|&read| self.regions[read as usize].merge(&other.regions[read as usize]));
    }

    pub fn merge_writes(&mut self, other: &Self) {
        WRITES.iter().for_each(|&write| self.regions[write as usize].merge(&other.regions[write as usize]));
        other.documents().for_each(|name| self.add_document(name));
    }

    /// Records that all of every document was read.
    pub(crate) fn observe_everything(&mut self) {
        self.regions[Observed as usize] = Regions::universal();
    }

    /// Records a read of a topic in every document.
    pub(crate) fn observe_in_all(&mut self, topic: Topic) {
        self.add(Observed, regions::ALL_DOCUMENTS, topic, 0, [&Label::FIRST, &Label::LAST]);
    }

    /// A smaller one that clashes wherever this does. It has a few topics and ranges for each document, and no names.
    pub fn summarized(&self) -> Self {
        Self { regions: self.regions.each_ref().map(Regions::summarized), documents: BTreeSet::new() }
    }

    /// One under 4 kB that clashes wherever this does: it holds whole documents, and no names.
    pub fn coarsened(&self) -> Self {
        Self { regions: self.regions.each_ref().map(Regions::coarsened), documents: BTreeSet::new() }
    }

    /// The ranges in which a statement has read values, from one label up to another.
    pub(crate) fn observed_content(&self, document: DocumentId, range: [&Label; 2]) -> Vec<[Label; 2]> {
        let observed = &self.regions[Observed as usize];
        [Topic::TEXT, Topic::NODES].into_iter().flat_map(|topic| observed.within(document, topic, range)).collect()
    }

    /// The same with its transaction's place in the labels of its appends.
    pub fn placed(&self, place: Place) -> Self {
        let placed = |regions: &Regions| regions.mapped(|range| range.map(|label| label.placed(place)));
        Self { regions: self.regions.each_ref().map(placed), documents: self.documents.clone() }
    }

    /// One whose appends meet whatever they could at any place after `last`. Its reads of them meet nothing.
    pub fn placed_after(&self, last: Place) -> Self {
        let mut footprint = self.clone();
        for write in WRITES {
            footprint.regions[write as usize] = self.regions[write as usize]
                .mapped(|[from, to]| [from.tail_at(Place { origin: last.origin + 1, ..last }), to.tail_at(Place::END)]);
        }
        footprint
    }

    pub fn same_writes(&self, other: &Self) -> bool {
        WRITES.iter().all(|&write| self.regions[write as usize] == other.regions[write as usize])
    }

    pub fn has_writes(&self) -> bool {
        !self.regions[Written as usize].is_empty()
    }

    /// The names of the documents that were written, in order.
    pub fn documents(&self) -> impl Iterator<Item = &str> {
        self.documents.iter().map(String::as_str)
    }
}
