//! The changed stretches of an element's children, with enough context to find them again.

use super::align::{common, hunks};
use super::tokens::{Item, Token};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The context on each side of a change.
const CONTEXT_TOKENS: usize = 12;
const CONTEXT_BYTES: usize = 400;

/// How far beyond its expected ends a window is looked for.
const SLACK_TOKENS: usize = 8;

/// So many words in a row are an anchor, if they occur once.
const ANCHOR_WORDS: usize = 3;

/// Stored by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Window {
    pub old: Vec<Token>,
    pub new: Vec<Token>,
    /// The offsets in `old` at which something starts that the base has only once.
    anchors: Vec<u32>,
}

pub(super) fn items(tokens: &[Token]) -> Vec<&Item> {
    tokens.iter().map(|token| &token.item).collect()
}

/// What may be unique at an offset: an element, an end of the sequence, or some words.
fn anchor_at<'a>(items: &'a [&'a Item], at: usize) -> Option<&'a [&'a Item]> {
    let is_unique = matches!(items.get(at)?, Item::Element(_) | Item::Start | Item::End);
    items.get(at..at + if is_unique { 1 } else { ANCHOR_WORDS })
}

/// Where each anchor is, or `None` if it occurs more than once.
fn positions<'a>(items: &'a [&'a Item]) -> HashMap<&'a [&'a Item], Option<usize>> {
    let mut positions = HashMap::default();
    for (at, anchor) in (0..items.len()).filter_map(|at| Some((at, anchor_at(items, at)?))) {
        positions.entry(anchor).and_modify(|position| *position = None).or_insert(Some(at));
    }
    positions
}

/// How many of these tokens a window takes as context.
fn context<'a>(tokens: impl Iterator<Item = &'a Token>) -> usize {
    let mut bytes = 0;
    let fits = |token: &&Token| {
        bytes += token.space.len() + token.item.bytes();
        bytes <= CONTEXT_BYTES
    };
    // The nearest is needed in any case, for the white space before it.
    tokens.take(CONTEXT_TOKENS).take_while(fits).count().max(1)
}

impl Window {
    /// Those that turn one whole sequence into another.
    pub fn between(old: &[Token], new: &[Token]) -> Vec<Self> {
        let old_items = items(old);
        let (mut spans, mut from) = (Vec::<[Range<usize>; 2]>::new(), (0, 0));
        for (in_old, in_new) in common(&old_items, &items(new)) {
            if (in_old, in_new) != from || old[in_old].space != new[in_new].space {
                let (before, after) = (context(old[..from.0].iter().rev()), context(old[in_old..].iter()));
                match spans.last_mut() {
                    Some([last, _]) if last.end + before > from.0 => {}
                    _ => spans.push([from.0 - before..0, from.1 - before..0]),
                }
                let [last_old, last_new] = spans.last_mut().expect("one has been pushed");
                (last_old.end, last_new.end) = (in_old + after, in_new + after);
            }
            from = (in_old + 1, in_new + 1);
        }
        if spans.is_empty() {
            return Vec::new();
        }
        let positions = positions(&old_items);
        let window = |[in_old, in_new]: [Range<usize>; 2]| {
            let inside = &old_items[in_old.clone()];
            let is_anchor = |&at: &usize| anchor_at(inside, at).is_some_and(|anchor| positions[anchor].is_some());
            let anchors = (0..inside.len()).filter(is_anchor).map(|at| at as u32).collect();
            Self { old: old[in_old].to_vec(), new: new[in_new].to_vec(), anchors }
        };
        let windows: Vec<Self> = spans.into_iter().map(window).collect();
        // In text that repeats itself, only the whole tells where a change is.
        if windows.iter().any(|window| window.anchors.is_empty()) {
            vec![window([0..old.len(), 0..new.len()])]
        } else {
            windows
        }
    }

    pub fn changes_items(&self) -> bool {
        items(&self.old) != items(&self.new)
    }

    /// The runs of tokens that it adds.
    pub fn added(&self) -> impl Iterator<Item = &[Token]> {
        let hunks = hunks(&items(&self.old), &items(&self.new)).into_iter();
        hunks.filter(|hunk| !hunk.new.is_empty()).map(|hunk| &self.new[hunk.new])
    }

    /// The stretch of `current` that each window stands for, if it is still there. They are apart and in order.
    pub fn locate(windows: &[Self], current: &[Token]) -> Vec<Option<Range<usize>>> {
        if let [Self { old, .. }] = windows
            && let [Token { item: Item::Start, .. }, .., Token { item: Item::End, .. }] = &old[..]
        {
            return vec![Some(0..current.len())];
        }
        let (current, old) = (items(current), windows.iter().map(|window| items(&window.old)).collect::<Vec<_>>());
        let (positions, mut found) = (positions(&current), Vec::new());
        for (number, window) in windows.iter().enumerate() {
            let position = |at: usize| Some((number, at, (*positions.get(anchor_at(&old[number], at)?)?)?));
            found.extend(window.anchors.iter().filter_map(|&at| position(at as usize)));
        }
        // Anchors that another write has moved past the others are no guide.
        let in_base: Vec<usize> = found.iter().map(|&(.., position)| position).collect();
        let mut in_order = in_base.clone();
        in_order.sort_unstable();
        in_order.dedup();
        let found: Vec<_> = common(&in_base, &in_order).into_iter().map(|(index, _)| found[index]).collect();

        let (mut regions, mut passed) = (vec![None; windows.len()], 0);
        let groups: Vec<_> = found.chunk_by(|one, next| one.0 == next.0).collect();
        for (index, group) in groups.iter().enumerate() {
            let ((number, first_offset, first), (_, last_offset, last)) = (group[0], group[group.len() - 1]);
            let limit = groups.get(index + 1).map_or(current.len(), |next| next[0].2);
            let (before, after) = (first_offset, old[number].len() - last_offset);
            let is_intact_before = current[..first].ends_with(&old[number][..first_offset]);
            let is_intact_after = current[last..].starts_with(&old[number][last_offset..]);
            let start = first.saturating_sub(before + if is_intact_before { 0 } else { SLACK_TOKENS }).max(passed);
            passed = (last + after + if is_intact_after { 0 } else { SLACK_TOKENS }).min(limit);
            regions[number] = Some(start..passed);
        }
        regions
    }
}
