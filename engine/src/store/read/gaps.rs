//! The stretches of lists that have turned out to hold only deleted entries.
//!
//! Stepping over those cannot count as steps, since one mirror may have purged them and another not. So a
//! reader goes through each stretch once, and jumps over it from then on.

use crate::label::Label;
use foldhash::HashMap;
use std::cell::RefCell;
use std::collections::BTreeMap;

/// For each list's key, where each gap starts and where it ends. No two gaps touch.
#[derive(Default)]
pub(super) struct Gaps(RefCell<HashMap<Vec<u8>, BTreeMap<Label, Label>>>);

impl Gaps {
    /// Notes that a list has no entry from one label up to another, and gives the whole gap around that.
    pub fn widen(&self, list: &[u8], mut from: Label, mut to: Label) -> (Label, Label) {
        let mut lists = self.0.borrow_mut();
        let gaps = lists.entry(list.to_vec()).or_default();
        while let Some((start, end)) = gaps.range(..=&to).next_back().filter(|(_, end)| **end >= from) {
            let start = start.clone();
            to = to.max(end.clone());
            gaps.remove(&start);
            from = from.min(start);
        }
        gaps.insert(from.clone(), to.clone());
        (from, to)
    }

    /// Notes that a list now has an entry at `label`.
    pub fn fill(&self, list: &[u8], label: &Label) {
        let mut lists = self.0.borrow_mut();
        let Some(gaps) = lists.get_mut(list) else { return };
        let around = gaps.range(..=label).next_back().filter(|(_, end)| *end > label);
        let Some((start, end)) = around.map(|(start, end)| (start.clone(), end.clone())) else { return };
        gaps.remove(&start);
        gaps.extend([(start, label.clone()), (label.successor(), end)].into_iter().filter(|(from, to)| from < to));
    }
}
