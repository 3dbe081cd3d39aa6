//! Which element of a new version is which of an old one.
//!
//! It goes down from the roots. Children that are equal, or equal but for white space, anchor the others, which are
//! paired by likeness in their order. What is left over on both sides and equal has been moved.

use super::align::common;
use super::similarity::{Sketch, is_key};
use super::source::{Source, hash_text, mix};
use crate::interrupt;
use foldhash::HashMap;
use std::cell::OnceCell;

const NONE: u32 = u32::MAX;

/// Elements with children are the same from this likeness on, and elements with different names from that one.
const ALIKE: f32 = 0.3;
const RENAMED: f32 = 0.6;
/// Elements with different keys are from this one.
const REKEYED: f32 = 0.85;

/// So many children are compared to tell whether an element wraps another.
const MOST_WRAPPED: usize = 16;

/// From this many words on, two equal subtrees are no coincidence.
const WEIGHTY_WORDS: usize = 5;

/// Longer runs of changed siblings are paired piece by piece.
const LONGEST_RUN: usize = 100;

pub(super) struct Matching {
    /// For each node of the old version its partner in the new one, and the other way round.
    forward: Vec<u32>,
    backward: Vec<u32>,
}

impl Matching {
    /// With `keeps_root` the root elements are the same, whatever they hold.
    pub fn of(old: &Source, new: &Source, keeps_root: bool) -> Self {
        let matching = Self { forward: vec![NONE; old.len() as usize], backward: vec![NONE; new.len() as usize] };
        let mut matcher =
            Matcher { old, new, matching, pending: Vec::new(), twins: OnceCell::new(), has_leftovers: false };
        matcher.pair(0, 0);
        if let (false, [old_root], [new_root]) =
            (old.is_same(0, new, 0), &old.child_elements(0)[..], &new.child_elements(0)[..])
        {
            matcher.pending.clear();
            matcher.has_leftovers = !keeps_root && matcher.is_wrapped_or_unwrapped(*old_root, *new_root);
            if !matcher.has_leftovers {
                matcher.pair(*old_root, *new_root);
            }
        }
        matcher.descend();
        if matcher.has_leftovers {
            matcher.pair_moved();
        }
        matcher.matching
    }

    pub fn new_of(&self, old: u32) -> Option<u32> {
        Some(self.forward[old as usize]).filter(|&new| new != NONE)
    }

    pub fn old_of(&self, new: u32) -> Option<u32> {
        Some(self.backward[new as usize]).filter(|&old| old != NONE)
    }

    pub fn unpair(&mut self, old: u32) {
        if let Some(new) = self.new_of(old) {
            (self.forward[old as usize], self.backward[new as usize]) = (NONE, NONE);
        }
    }
}

struct Matcher<'a> {
    old: &'a Source,
    new: &'a Source,
    matching: Matching,
    /// The pairs whose children are still to be paired.
    pending: Vec<(u32, u32)>,
    /// For each loose hash, how many elements of each version have it, and the last that does.
    twins: OnceCell<HashMap<u64, [(u32, u32); 2]>>,
    has_leftovers: bool,
}

/// An element that has no equal in its place.
struct Candidate {
    index: u32,
    name: u64,
    key: Option<u64>,
    sketch: Sketch,
    child_elements: usize,
    /// No sibling has its name.
    is_alone: bool,
}

fn name_hash(source: &Source, index: u32) -> u64 {
    source.node(index).name_ref().map_or(0, |name| hash_text(name.local()))
}

/// A hash of its name and its attribute `id` or `xml:id`.
fn key(source: &Source, index: u32) -> Option<u64> {
    let id = source.attributes(index).find(is_key)?;
    Some(mix(name_hash(source, index), hash_text(&id.text())))
}

impl Candidate {
    fn all(source: &Source, run: &[u32], names: &HashMap<u64, u32>) -> Vec<Self> {
        let candidate = |&index: &u32| {
            let (name, sketch) = (name_hash(source, index), Sketch::of(&source.node(index)));
            let child_elements = source.child_elements(index).len();
            Self { index, name, key: key(source, index), sketch, child_elements, is_alone: names[&name] == 1 }
        };
        run.iter().map(candidate).collect()
    }

    /// 0 if the two are not the same element.
    fn score(&self, other: &Self) -> f32 {
        let likeness = self.sketch.likeness(&other.sketch);
        let (is_alone, are_leaves) = (self.is_alone && other.is_alone, self.child_elements + other.child_elements == 0);
        match (self.key, other.key) {
            (Some(own), Some(its)) if own == its => 3.0,
            (Some(_), Some(_)) if self.name == other.name && likeness < REKEYED && !(is_alone && are_leaves) => 0.0,
            _ if self.name != other.name && likeness >= RENAMED => likeness / 2.0,
            _ if self.name != other.name => 0.0,
            _ if is_alone => 1.0 + likeness,
            _ if likeness >= ALIKE || are_leaves || self.sketch.len() + other.sketch.len() == 0 => 0.05 + likeness,
            _ => 0.0,
        }
    }
}

/// The one of some elements of another version that has an element's name and key, and is most like it.
fn alike_among(source: &Source, index: u32, other: &Source, candidates: Vec<u32>) -> Option<u32> {
    let (sketch, identity) = (Sketch::of(&source.node(index)), (name_hash(source, index), key(source, index)));
    let namesakes = candidates.into_iter().filter(|&its| (name_hash(other, its), key(other, its)) == identity);
    let scored = namesakes.take(MOST_WRAPPED).map(|its| (sketch.likeness(&Sketch::of(&other.node(its))), its));
    scored
        .filter(|(likeness, _)| *likeness >= RENAMED)
        .max_by(|one, other| one.0.total_cmp(&other.0))
        .map(|(_, its)| its)
}

/// The runs between anchors, on both sides.
fn runs<'a>([old, new]: [&'a [u32]; 2], anchors: &[(usize, usize)]) -> Vec<[&'a [u32]; 2]> {
    let (mut runs, mut from) = (Vec::new(), (0, 0));
    for &(in_old, in_new) in anchors.iter().chain(&[(old.len(), new.len())]) {
        runs.push([&old[from.0..in_old], &new[from.1..in_new]]);
        from = (in_old + 1, in_new + 1);
    }
    runs.retain(|run| !run[0].is_empty() || !run[1].is_empty());
    runs
}

/// The pairs in order that have the highest sum of scores.
fn best_pairs(old: &[Candidate], new: &[Candidate]) -> Vec<(u32, u32)> {
    let width = new.len() + 1;
    let mut best = vec![0f32; (old.len() + 1) * width];
    for (row, own) in old.iter().enumerate().rev() {
        interrupt::poll();
        for (column, other) in new.iter().enumerate().rev() {
            let at = row * width + column;
            best[at] = (best[at + width + 1] + own.score(other)).max(best[at + width]).max(best[at + 1]);
        }
    }
    let (mut pairs, mut row, mut column) = (Vec::new(), 0, 0);
    while row < old.len() && column < new.len() {
        let (at, score) = (row * width + column, old[row].score(&new[column]));
        if score > 0.0 && best[at] == best[at + width + 1] + score {
            pairs.push((old[row].index, new[column].index));
            (row, column) = (row + 1, column + 1);
        } else if best[at] == best[at + width] {
            row += 1;
        } else {
            column += 1;
        }
    }
    pairs
}

impl Matcher<'_> {
    fn pair(&mut self, old: u32, new: u32) {
        let Matching { forward, backward } = &mut self.matching;
        let is_same = self.old.is_same(old, self.new, new);
        for offset in 0..if is_same { self.old.node(old).end() - old } else { 1 } {
            (forward[(old + offset) as usize], backward[(new + offset) as usize]) = (new + offset, old + offset);
        }
        self.pending.extend((!is_same).then_some((old, new)));
    }

    fn descend(&mut self) {
        while let Some((old, new)) = self.pending.pop() {
            interrupt::poll();
            let children = [self.old.child_elements(old), self.new.child_elements(new)];
            let names = &[(self.old, &children[0]), (self.new, &children[1])].map(|(source, children)| {
                let mut names = HashMap::default();
                children.iter().for_each(|&child| *names.entry(name_hash(source, child)).or_default() += 1);
                names
            });
            for run in self.anchor([&children[0], &children[1]], |source, index| Some(source.exact(index))) {
                self.pair_changed(run, names);
            }
            self.has_leftovers |= children[0].iter().any(|&child| self.matching.new_of(child).is_none());
        }
    }

    /// Pairs the elements that have the same hash in the same order, and gives the runs between them.
    fn anchor<'r>(&mut self, run: [&'r [u32]; 2], hash: fn(&Source, u32) -> Option<u64>) -> Vec<[&'r [u32]; 2]> {
        if run[0].is_empty() || run[1].is_empty() {
            return Vec::new();
        }
        let hashes = |side: usize, source| {
            run[side].iter().map(move |&index| hash(source, index).ok_or((side, index))).collect::<Vec<_>>()
        };
        let anchors = common(&hashes(0, self.old), &hashes(1, self.new));
        anchors.iter().for_each(|&(old, new)| self.pair(run[0][old], run[1][new]));
        runs(run, &anchors)
    }

    fn pair_changed(&mut self, run: [&[u32]; 2], names: &[HashMap<u64, u32>; 2]) {
        // One changed element in its place is the usual case, and needs no further hashes.
        if let [[_], [_]] = run {
            let [old, new] =
                [(self.old, 0), (self.new, 1)].map(|(source, side)| Candidate::all(source, run[side], &names[side]));
            let (old, new) = (&old[0], &new[0]);
            let is_close = old.key == new.key && old.sketch.likeness(&new.sketch) >= RENAMED;
            if old.name == new.name && old.child_elements == new.child_elements && is_close {
                return self.pair(old.index, new.index);
            }
        }
        for run in self.anchor(run, |source, index| Some(source.loose(index))) {
            for [old, new] in self.anchor(run, key) {
                let pieces = old.len().max(new.len()).div_ceil(LONGEST_RUN).min(old.len().min(new.len()).max(1));
                let piece = |run: &[u32], number: usize| number * run.len() / pieces..(number + 1) * run.len() / pieces;
                for number in (0..pieces).filter(|_| !old.is_empty() && !new.is_empty()) {
                    self.pair_alike([&old[piece(old, number)], &new[piece(new, number)]], names);
                }
            }
        }
    }

    fn pair_alike(&mut self, run: [&[u32]; 2], names: &[HashMap<u64, u32>; 2]) {
        let sources = [self.old, self.new];
        let [old, new] = [0, 1].map(|side| {
            let mut candidates = Candidate::all(sources[side], run[side], &names[side]);
            let other_parent = sources[1 - side].node(sources[1 - side].parent(run[1 - side][0]));
            // One that has its equal elsewhere has been moved.
            candidates.retain(|candidate| {
                self.twin(side, candidate.index).is_none_or(|twin| {
                    candidate.sketch.len() < WEIGHTY_WORDS
                        && !(other_parent.index()..other_parent.end()).contains(&twin)
                })
            });
            candidates
        });
        for (old, new) in best_pairs(&old, &new) {
            if !self.is_wrapped_or_unwrapped(old, new) {
                self.pair(old, new);
            }
        }
    }

    /// Whether one of two elements with different names is the other inside a wrapper, and not the other renamed.
    fn is_wrapped_or_unwrapped(&self, old: u32, new: u32) -> bool {
        name_hash(self.old, old) != name_hash(self.new, new)
            && (alike_among(self.old, old, self.new, self.new.child_elements(new)).is_some()
                || alike_among(self.new, new, self.old, self.old.child_elements(old)).is_some())
    }

    /// The partner of a changed element that has gained or lost a wrapper.
    fn across_wrapper(&self, old: u32) -> Option<u32> {
        let unpaired =
            |parent| self.new.child_elements(parent).into_iter().filter(|&child| self.matching.old_of(child).is_none());
        let candidates: Vec<u32> = match self.matching.new_of(self.old.parent(old)) {
            Some(parent) => unpaired(parent).take(MOST_WRAPPED).flat_map(unpaired).collect(),
            None => unpaired(self.matching.new_of(self.old.parent(self.old.parent(old)))?).collect(),
        };
        alike_among(self.old, old, self.new, candidates)
    }

    /// The other version's element that is equal to this one but for white space, if each is the only such.
    fn twin(&self, side: usize, index: u32) -> Option<u32> {
        let sources = [self.old, self.new];
        let twins = self.twins.get_or_init(|| {
            let mut twins = HashMap::<u64, [(u32, u32); 2]>::default();
            for (side, source) in sources.into_iter().enumerate() {
                for index in (0..source.len()).filter(|&index| source.is_element(index)) {
                    let seen = &mut twins.entry(source.loose(index)).or_default()[side];
                    *seen = (seen.0 + 1, index);
                }
            }
            twins
        });
        let found = twins[&sources[side].loose(index)];
        (found[0].0 == 1 && found[1].0 == 1).then_some(found[1 - side].1)
    }

    fn pair_moved(&mut self) {
        let (old, new) = (self.old, self.new);
        let (mut by_hash, mut by_key) =
            (HashMap::<(u64, u32), Vec<u32>>::default(), HashMap::<u64, Vec<u32>>::default());
        for index in
            (0..new.len()).rev().filter(|&index| new.is_element(index) && self.matching.old_of(index).is_none())
        {
            by_hash.entry((new.loose(index), new.parent(index))).or_default().push(index);
            key(new, index).into_iter().for_each(|key| by_key.entry(key).or_default().push(index));
        }
        let mut effort = 64 * u64::from(new.len());
        for index in (0..old.len()).filter(|&index| old.is_element(index)) {
            interrupt::poll();
            if self.matching.new_of(index).is_some() {
                continue;
            }
            let [parent, grandparent] =
                [old.parent(index), old.parent(old.parent(index))].map(|old| self.matching.new_of(old));
            // A small part of a deleted element is like a part of a new one by chance.
            let is_telling = || parent.is_some() || Sketch::of(&old.node(index)).len() >= WEIGHTY_WORDS;
            let found = (self.twin(0, index).filter(|_| is_telling()))
                .or_else(|| by_hash.get_mut(&(old.loose(index), parent.or(grandparent)?))?.pop())
                .or_else(|| by_key.get(&key(old, index)?).filter(|found| found.len() == 1).map(|found| found[0]))
                .or_else(|| {
                    // A try may go through all of a parent, so there are few in a large one.
                    effort = effort
                        .checked_sub(parent.or(grandparent).map(|parent| new.node(parent).end() - parent)?.into())?;
                    self.across_wrapper(index)
                });
            let is_free =
                |&found: &u32| (found..new.node(found).end()).all(|inner| self.matching.old_of(inner).is_none());
            if let Some(found) = found.filter(is_free) {
                self.pair(index, found);
                self.descend();
            }
        }
    }
}
