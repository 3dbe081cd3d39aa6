//! The large subtrees whose deletion is not folded yet.
//!
//! A small deletion writes a version for each posting. A large one writes a single row, which hides
//! everything older in its range of labels, on all lists. What is inserted there later shows again.

use super::key::tag;
use crate::Place;
use crate::document::DocumentId;
use crate::label::Label;
use std::collections::BTreeMap;
use twox_hash::XxHash3_64;

/// Disjoint half-open ranges by their start, each with its end and the latest place that deleted it.
#[derive(Debug, Default)]
pub(super) struct DeletedRanges(BTreeMap<Label, (Label, Place)>);

impl DeletedRanges {
    /// The key of a row. Two labels might not fit in one, so the last goes by its hash.
    pub fn key(document: DocumentId, first: &Label, last: &Label) -> Vec<u8> {
        let mut key = document.key(&[tag::DELETED_RANGES], first);
        key.extend_from_slice(&XxHash3_64::oneshot(&document.key(&[], last)).to_be_bytes());
        key
    }

    pub fn new(mut rows: Vec<(Place, Label, Label)>) -> Self {
        rows.sort();
        let mut ranges = Self::default();
        for (place, first, last) in rows.into_iter().filter(|(_, first, last)| first <= last) {
            let end = last.successor();
            ranges.split_at(&first);
            ranges.split_at(&end);
            while let Some(covered) = ranges.0.range(&first..&end).next().map(|(start, _)| start.clone()) {
                ranges.0.remove(&covered);
            }
            ranges.0.insert(first, (end, place));
        }
        ranges
    }

    fn split_at(&mut self, label: &Label) {
        if let Some((_, (end, place))) = self.0.range_mut(..label).next_back().filter(|(_, (end, _))| end > label) {
            let rest = (std::mem::replace(end, label.clone()), *place);
            self.0.insert(label.clone(), rest);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Label, &Label)> {
        self.0.iter().map(|(start, (end, _))| (start, end))
    }

    /// The start, the end and the place of the range that holds a label.
    pub fn around(&self, label: &Label) -> Option<(&Label, &Label, Place)> {
        let (start, (end, place)) = self.0.range(..=label).next_back()?;
        (label < end).then_some((start, end, *place))
    }

    /// Whether an entry that was written at `written` has been deleted since.
    pub fn hides(&self, label: &Label, written: Place) -> bool {
        self.around(label).is_some_and(|(_, _, deleted)| written < deleted)
    }

    /// Whether any label from `from` up to `to` is deleted.
    pub fn meets(&self, from: &Label, to: Option<&Label>) -> bool {
        self.0.range(..to.unwrap_or(&Label::LAST)).next_back().is_some_and(|(_, (end, _))| end > from)
    }
}
