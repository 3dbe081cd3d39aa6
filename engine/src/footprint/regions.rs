//! Sets of label ranges, by document, topic and depth.

use super::Topic;
use super::outline::Stretch;
use crate::document::DocumentId;
use crate::label::Label;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// Past these, one transaction's set is made coarser. Unions of several are not.
const MOST_RANGES: usize = 2048;
const MOST_TOPICS: usize = 8192;

const MOST_SUMMARY_RANGES: usize = 3;
const MOST_SUMMARY_TOPICS: usize = 16;

const MOST_COARSE_DOCUMENTS: usize = 16;

/// Its topics meet those of any document.
pub(super) const ALL_DOCUMENTS: DocumentId = DocumentId(u64::MAX);

/// Disjoint closed ranges: where each starts, and where it ends.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Ranges(BTreeMap<Label, Label>);

impl Ranges {
    /// The last range that overlaps the given one.
    fn overlap(&self, from: &Label, to: &Label) -> Option<(&Label, &Label)> {
        self.0.range(..=to).next_back().filter(|(_, end)| *end >= from)
    }

    fn add(&mut self, from: &Label, to: &Label) {
        let (mut from, mut to) = (from.clone(), to.clone());
        while let Some((start, end)) = self.overlap(&from, &to) {
            if *start <= from && to <= *end {
                return;
            }
            let start = start.clone();
            to = to.max(end.clone());
            self.0.remove(&start);
            from = from.min(start);
        }
        self.0.insert(from, to);
    }

    fn meets(&self, other: &Self) -> bool {
        let (few, many) = if self.0.len() <= other.0.len() { (self, other) } else { (other, self) };
        few.0.iter().any(|(from, to)| many.overlap(from, to).is_some())
    }

    /// Whole bases, with all but the widest gaps closed.
    fn summarized(&self) -> Self {
        let spans: Vec<[u32; 2]> = self.0.iter().map(|(from, to)| [from.base(), to.base()]).collect();
        let mut cuts: Vec<usize> = (1..spans.len()).collect();
        cuts.sort_by_key(|&cut| Reverse(spans[cut][0] - spans[cut - 1][1]));
        cuts.truncate(MOST_SUMMARY_RANGES - 1);
        cuts.extend([0, spans.len()]);
        cuts.sort_unstable();
        let mut summary = Self::default();
        for run in cuts.windows(2).map(|cut| &spans[cut[0]..cut[1]]).filter(|run| !run.is_empty()) {
            summary.add(&Label::loaded(run[0][0]), &Label::loaded(run[run.len() - 1][1] + 1).min(Label::LAST));
        }
        summary
    }

    fn width(&self) -> u32 {
        self.0.iter().map(|(from, to)| to.base() - from.base()).sum()
    }

    fn join_pairs(&mut self) {
        let mut ranges = std::mem::take(&mut self.0).into_iter();
        while let Some((from, to)) = ranges.next() {
            self.0.insert(from, ranges.next().map_or(to, |(_, to)| to));
        }
    }
}

/// The depth 0 stands for all depths.
type Topics = BTreeMap<(Topic, u16), Ranges>;

fn at_all_depths(topics: &Topics, topic: Topic) -> impl Iterator<Item = (u16, &Ranges)> {
    topics.range((topic, 0)..=(topic, u16::MAX)).map(|((_, depth), ranges)| (*depth, ranges))
}

/// The widest topics stay apart, as they would meet most if they stood for everything.
fn summarized(topics: &Topics) -> Topics {
    let mut by_width: Vec<_> = topics.iter().collect();
    by_width.sort_by_cached_key(|(_, ranges)| Reverse(ranges.width()));
    let (mut summary, mut rest) = (Topics::new(), Ranges::default());
    for (index, (key, ranges)) in by_width.into_iter().enumerate() {
        if index < MOST_SUMMARY_TOPICS && key.0 != Topic::EVERYTHING {
            summary.insert(*key, ranges.summarized());
        } else {
            ranges.0.iter().for_each(|(from, to)| rest.add(from, to));
        }
    }
    summary.extend((!rest.0.is_empty()).then(|| ((Topic::EVERYTHING, 0), rest.summarized())));
    summary
}

fn topics_meet(one: &Topics, other: &Topics) -> bool {
    let (few, many) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    let everything = many.get(&(Topic::EVERYTHING, 0));
    few.iter().any(|(&(topic, depth), ranges)| {
        let at = |depth| many.get(&(topic, depth)).is_some_and(|theirs| theirs.meets(ranges));
        everything.is_some_and(|theirs| theirs.meets(ranges))
            || match (topic, depth) {
                (Topic::EVERYTHING, _) => many.values().any(|theirs| theirs.meets(ranges)),
                (_, 0) => at_all_depths(many, topic).any(|(_, theirs)| theirs.meets(ranges)),
                _ => at(depth) || at(0),
            }
    })
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Regions {
    documents: BTreeMap<DocumentId, Topics>,
    /// It holds all of every document.
    is_universal: bool,
}

impl Regions {
    pub fn is_empty(&self) -> bool {
        self.documents.is_empty() && !self.is_universal
    }

    pub fn add(&mut self, document: DocumentId, topic: Topic, depth: u16, from: &Label, to: &Label) {
        let topics = self.documents.entry(document).or_default();
        let ranges = topics.entry((topic, depth)).or_default();
        ranges.add(from, to);
        if ranges.0.len() > MOST_RANGES {
            ranges.join_pairs();
        }
        if topics.len() > MOST_TOPICS {
            let mut all = Ranges::default();
            topics.values().flat_map(|ranges| &ranges.0).for_each(|(from, to)| all.add(from, to));
            while all.0.len() > MOST_RANGES {
                all.join_pairs();
            }
            *topics = Topics::from([((Topic::EVERYTHING, 0), all)]);
        }
    }

    /// The parts of a topic's ranges from one label up to another.
    pub fn within(&self, document: DocumentId, topic: Topic, [from, to]: [&Label; 2]) -> Vec<[Label; 2]> {
        let Some(ranges) = self.documents.get(&document).and_then(|topics| topics.get(&(topic, 0))) else {
            return Vec::new();
        };
        let overlapping = ranges.0.range(..to).rev().take_while(|(_, end)| *end >= from);
        overlapping.map(|(start, end)| [start.max(from).clone(), end.min(to).clone()]).collect()
    }

    pub fn mapped(&self, map: impl Fn([&Label; 2]) -> [Label; 2]) -> Self {
        let mut mapped = self.clone();
        for ranges in mapped.documents.values_mut().flat_map(Topics::values_mut) {
            if ranges.0.values().chain(ranges.0.keys()).any(Label::is_unplaced) {
                for [from, to] in std::mem::take(&mut ranges.0).iter().map(|range| map(range.into())) {
                    ranges.add(&from, &to);
                }
            }
        }
        mapped
    }

    pub fn universal() -> Self {
        Self { documents: BTreeMap::new(), is_universal: true }
    }

    /// A superset of a few hundred bytes for each document.
    pub fn summarized(&self) -> Self {
        Self { documents: self.documents.iter().map(|(id, topics)| (*id, summarized(topics))).collect(), ..*self }
    }

    /// A superset of a few hundred bytes.
    pub fn coarsened(&self) -> Self {
        if self.documents.len() > MOST_COARSE_DOCUMENTS {
            return Self::universal();
        }
        let whole = Topics::from([((Topic::EVERYTHING, 0), Ranges([(Label::FIRST, Label::LAST)].into()))]);
        Self { documents: self.documents.keys().map(|document| (*document, whole.clone())).collect(), ..*self }
    }

    /// Takes time in proportion to `other` alone.
    pub fn merge(&mut self, other: &Self) {
        self.is_universal |= other.is_universal;
        for (document, theirs) in &other.documents {
            let topics = self.documents.entry(*document).or_default();
            for (key, added) in theirs {
                let ranges = topics.entry(*key).or_default();
                added.0.iter().for_each(|(from, to)| ranges.add(from, to));
            }
        }
    }

    /// `None` if it reaches into all documents.
    pub fn stretches(&self) -> Option<impl Iterator<Item = Stretch>> {
        let topics = self.documents.iter().flat_map(|(id, topics)| topics.iter().map(|topic| (id.0 as u16, topic)));
        let stretches = topics.flat_map(|(document, (&(topic, _), ranges))| {
            ranges.0.iter().map(move |(from, to)| Stretch { document, topic, bases: [from.base(), to.base()] })
        });
        (!self.is_universal && !self.documents.contains_key(&ALL_DOCUMENTS)).then_some(stretches)
    }

    fn meets_in_all(&self, other: &Self) -> bool {
        let meets = |own| other.documents.values().any(|theirs| topics_meet(own, theirs));
        self.documents.get(&ALL_DOCUMENTS).is_some_and(meets)
    }

    /// Takes time in proportion to the smaller side, unless that reaches into all documents.
    pub fn meets(&self, other: &Self) -> bool {
        if self.is_universal || other.is_universal {
            return !self.is_empty() && !other.is_empty();
        }
        if self.meets_in_all(other) || other.meets_in_all(self) {
            return true;
        }
        let (few, many) = if self.documents.len() <= other.documents.len() { (self, other) } else { (other, self) };
        few.documents
            .iter()
            .any(|(document, topics)| many.documents.get(document).is_some_and(|theirs| topics_meet(topics, theirs)))
    }
}
