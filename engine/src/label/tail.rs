//! The labels of appended nodes, which depend on no sibling.
//!
//! The *tail* of an element is the room just below its end. An append's stem there is its entry's place, so
//! appends end in the order of their entries and none reads another. A transaction has no place before it commits.
//! Until then its stems hold a placeholder, which sorts after every place.
//!
//! ```text
//! <log>  <e>…</e>                   <e>…</e>              </log>
//!   1    1.(0,7,1).#1 … #3          1.(0,7,2).#1 … #3       2
//! ```

use super::Label;
use super::part::{self, Part};
use crate::Place;

/// Each level of nested appends adds a place. Past this length, labels are chosen between neighbours.
const LONGEST_TAIL: usize = 300;

impl Label {
    /// The stem for what a transaction's step with this number appends to the element that ends here.
    pub fn tail_stem(&self, step: u64) -> Option<Self> {
        let before_end = match self.last_ordinal() {
            _ if self.placed_length() > LONGEST_TAIL => return None,
            Some(ordinal) => self.stem()?.ordinal(ordinal.checked_sub(1)?),
            None => Self::loaded(self.base.checked_sub(1)?),
        };
        Some(before_end.with(Part::Unplaced(step)))
    }

    pub fn is_unplaced(&self) -> bool {
        self.head.to_be_bytes().contains(&part::UNPLACED_BYTE)
            || self.tail.as_ref().is_some_and(|tail| tail.contains(&part::UNPLACED_BYTE))
    }

    /// The most bytes that the extension can have once it is placed.
    pub(super) fn placed_length(&self) -> usize {
        let length = |byte: &u8| if *byte == part::UNPLACED_BYTE { part::MOST_PLACE_BYTES } else { 1 };
        self.extension().iter().map(length).sum()
    }

    /// The label once its transaction has this place.
    pub fn placed(&self, place: Place) -> Self {
        if !self.is_unplaced() {
            return self.clone();
        }
        let mut extension = Vec::new();
        for byte in self.extension() {
            if byte == part::UNPLACED_BYTE { part::encode_place(place, &mut extension) } else { extension.push(byte) }
        }
        Self::extended(self.base, &extension)
    }

    /// The lowest label that the entry at `place` can have in the tail in which this one lies.
    pub fn tail_at(&self, place: Place) -> Self {
        let mut extension = self.extension();
        let Some(at) = extension.iter().position(|&byte| byte == part::UNPLACED_BYTE) else { return self.clone() };
        extension.truncate(at);
        Part::Placed(place.round, place.sum, place.origin, 0).encode(&mut extension);
        Self::extended(self.base, &extension)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appends_sort_by_place_and_leave_room_between_and_after_them() {
        let inserted = Label::stem_between(&Label::loaded(7), &Label::loaded(8)).unwrap();
        for (start, end) in [(Label::loaded(7), Label::loaded(8)), (inserted.ordinal(1), inserted.ordinal(2))] {
            let mut last = start;
            for (round, sum, origin) in [(0, 1, 2), (0, 127, 1), (0, 127, 900), (0, 128, 1), (1, 0, 1), (1 << 50, 9, 1)]
            {
                for step in [0, 1, 200] {
                    let unplaced = end.tail_stem(step).unwrap().ordinal(2);
                    let appended = unplaced.placed(Place { round, sum, origin, sequence: 1 });
                    assert!(last < appended && appended < unplaced && unplaced < end && !appended.is_unplaced());
                    let between = Label::stem_between(&last, &appended).unwrap().ordinal(9);
                    assert!(last < between && between < appended);
                    last = Label::stem_between(&appended, &end).unwrap().ordinal(9);
                    assert!(appended < last);
                }
            }
        }
    }
}
