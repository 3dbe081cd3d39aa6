//! Choosing a stem between two labels.
//!
//! Halving the gap costs a bit for each insert at one spot. Counting costs the logarithm of their
//! number, so each level of a path is a set of counters. The first step of a level is 0. Later ones to
//! its right count up from `FAR`, and those to its left down from `-FAR`. The room between 0 and `FAR`
//! fills from both ends in turn, which serves inserts that always go to the middle. Only when two
//! neighbours are adjacent does the path grow by a level.

use super::part::{FAR, Part};
use super::{Label, MAX_EXTENSION_BYTES};
use crate::{Class, Error, Result};

impl Label {
    /// A stem whose ordinals all lie between `left` and `right`.
    pub fn stem_between(left: &Self, right: &Self) -> Result<Self> {
        let disorder = || Error::corrupt("neighbouring labels are out of order");
        let mut path = Part::decode_all(&left.extension()).filter(|_| left < right).ok_or_else(disorder)?;
        let bound = if left.base == right.base { Part::decode_all(&right.extension()) } else { Some(Vec::new()) };
        let bound = bound.ok_or_else(disorder)?;

        let mut level = path.iter().zip(&bound).take_while(|(left, right)| left == right).count();
        let mut above = bound.get(level).copied();
        let step = loop {
            if let Some(step) = step_between(path.get(level).copied(), above) {
                break step;
            }
            if level == path.len() {
                return Err(disorder());
            }
            // Below `left`'s own part, everything is less than `right`.
            (level, above) = (level + 1, None);
        };
        path.truncate(level);
        path.push(Part::Step(step));

        let stem = Self::of_parts(left.base, &path);
        if stem.placed_length() > MAX_EXTENSION_BYTES {
            return Err(Error::new(Class::Limit, "there is no room for another node at this position")
                .with_detail(format!("Its label would be longer than {MAX_EXTENSION_BYTES} bytes."))
                .with_hint("Replace an enclosing element with a copy of itself, which gets short labels."));
        }
        Ok(stem)
    }
}

fn step_between(below: Option<Part>, above: Option<Part>) -> Option<i64> {
    match (below, above) {
        // Later appends must stay above whatever follows an append, so that goes a level down.
        (_, Some(Part::Ordinal(_))) | (Some(Part::Placed(..) | Part::Unplaced(_)), _) => None,
        (_, Some(Part::Placed(..) | Part::Unplaced(_))) => step_between(below, None),
        (Some(Part::Step(low)), Some(Part::Step(high))) => (high - low > 1).then(|| inside(low, high)),
        (Some(Part::Step(low)), None) => Some(beyond(low)),
        (_, Some(Part::Step(high))) => Some(-beyond(-high)),
        (_, None) => Some(0),
    }
}

fn beyond(low: i64) -> i64 {
    [0, FAR].into_iter().find(|&anchor| anchor > low).unwrap_or(low + 1)
}

fn inside(low: i64, high: i64) -> i64 {
    match [0, FAR, -FAR].into_iter().find(|&anchor| low < anchor && anchor < high) {
        Some(anchor) => anchor,
        None if high <= 0 => -inside(-high, -low),
        None if low >= FAR || low <= FAR - high => low + 1,
        None => high - 1,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Inserts `count` elements, each into the gap left or right of the one before it. Returns the
    /// length of the longest key.
    fn longest_key(count: usize, mut goes_right: impl FnMut(usize) -> bool) -> Result<usize> {
        let key = |label: &Label| {
            let mut key = Vec::new();
            label.write_key(&mut key);
            key
        };
        let (mut left, mut right, mut longest) = (Label::loaded(7), Label::loaded(8), 0);
        for turn in 0..count {
            let stem = Label::stem_between(&left, &right)?;
            let (start, end) = (stem.ordinal(1), stem.ordinal(2));
            assert!(left.ordinal(u32::MAX) < start && start.successor() < end && end.successor() < right);
            assert!(key(&left) < key(&start) && key(&end) < key(&right));
            assert_eq!((Label::from_key(&key(&end))?, end.stem()), (end.clone(), Some(stem)));
            longest = longest.max(key(&end).len());
            if goes_right(turn) { left = end } else { right = start }
        }
        Ok(longest)
    }

    #[test]
    fn labels_stay_short_at_one_spot() {
        let patterns: [fn(usize) -> bool; 6] =
            [|_| true, |_| false, |turn| turn % 2 == 0, |turn| turn % 2 == 1, |turn| turn < 100, |turn| turn > 100];
        for pattern in patterns {
            assert!(longest_key(100_000, pattern).unwrap() <= 14);
        }
    }

    #[test]
    fn a_label_that_outgrows_a_key_is_refused() {
        let scattered = |turn: usize| (turn * turn / 7).count_ones().is_multiple_of(2);
        assert!(longest_key(1000, scattered).is_ok());
        assert_eq!(longest_key(100_000, scattered).unwrap_err().class, Class::Limit);
    }

    #[test]
    fn parts_sort_as_their_bytes_do() {
        let offsets = [-20_000, -129, -128, -127, -1, 0, 1, 127, 128, 20_000];
        let steps = [-FAR, 0, FAR].into_iter().flat_map(|anchor| offsets.map(|offset| Part::Step(anchor + offset)));
        let mut previous = Vec::new();
        for part in [0, 1, 128, u32::MAX.into()].map(Part::Ordinal).into_iter().chain(steps) {
            let mut bytes = Vec::new();
            part.encode(&mut bytes);
            assert!(previous < bytes && !bytes.contains(&0), "{part}");
            assert_eq!(Part::decode_all(&bytes), Some(vec![part]));
            previous = bytes;
        }
    }
}
