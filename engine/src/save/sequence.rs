//! The three-way merge of a sequence of tokens.
//!
//! Changes that do not overlap are both made, even next to each other. Where they overlap and differ, ours wins.
//! White space follows the tokens around it, and is never a clash.

use super::align::{Hunk, common, gaps};
use super::relocate::Run;
use super::tokens::{Item, Token, stands_alone};
use super::window::items;
use crate::{Result, interrupt};
use std::collections::VecDeque;
use std::ops::Range;

/// How a new element of ours stands to a stored one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kinship {
    None,
    /// One seems to have grown out of the other, as when a file is saved twice from one base.
    Version,
    Copy,
}

/// A token of the result, by its positions in the three versions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pick {
    base: Option<usize>,
    pub ours: Option<usize>,
    pub theirs: Option<usize>,
}

/// What both made of the same tokens.
pub(super) struct Overlap {
    pub ours: Vec<usize>,
    pub theirs: Vec<usize>,
}

pub(super) struct Sequences<'a> {
    pub base: &'a [Token],
    pub ours: &'a [Token],
    pub theirs: &'a [Token],
    pub kinship: &'a dyn Fn(u32, &Item) -> Result<Kinship>,
}

/// One side's changes.
pub(super) struct Side {
    hunks: VecDeque<Hunk>,
    /// Where each token of the base is on this side.
    kept: Vec<Option<usize>>,
}

impl Side {
    fn of(base: &[Token], changed: &[Token]) -> Self {
        let (common, mut kept) = (common(&items(base), &items(changed)), vec![None; base.len()]);
        common.iter().for_each(|&(in_base, in_changed)| kept[in_base] = Some(in_changed));
        Self { hunks: gaps((0, 0), &common, (base.len(), changed.len())).collect(), kept }
    }

    pub fn is_unchanged(&self) -> bool {
        self.hunks.is_empty()
    }

    /// What this side has for a stretch of the base, given its hunks there.
    fn version(&self, span: &Range<usize>, hunks: &[Hunk]) -> Vec<usize> {
        let mut version: Vec<usize> = hunks.iter().flat_map(|hunk| hunk.new.clone()).collect();
        version.extend(self.kept[span.clone()].iter().flatten());
        version.sort_unstable();
        version
    }
}

/// An insert at the edge of another change is next to it.
fn overlap(one: &Range<usize>, other: &Range<usize>) -> bool {
    one == other || (one.start < other.end && other.start < one.end)
}

impl<'a> Sequences<'a> {
    /// Ours, and theirs.
    pub fn sides(&self) -> [Side; 2] {
        [Side::of(self.base, self.ours), Side::of(self.base, self.theirs)]
    }

    /// Offers each run that one side has removed and the other has changed. If `relocate` takes it, the other side's
    /// changes there are done with.
    pub fn relocate(&self, sides: &mut [Side; 2], mut relocate: impl FnMut(Run<'a>) -> Result<bool>) -> Result<()> {
        for (remover, other) in [(0, 1), (1, 0)] {
            let (tokens, mut left, mut index) = ([self.ours, self.theirs], VecDeque::new(), 0);
            while let Some(Hunk { old, new }) =
                sides[remover].hunks.get(index).filter(|_| !sides[other].hunks.is_empty())
            {
                let (run, added) = (old.clone(), new.clone());
                index += 1;
                // An insert at an end of the element goes with the text at that end.
                let is_at = |at: Option<usize>, end: Item| {
                    at.and_then(|at| self.base.get(at)).is_some_and(|token| token.item == end)
                };
                let (takes_first, takes_last) =
                    (is_at(run.start.checked_sub(1), Item::Start), is_at(Some(run.end), Item::End));
                let meets = |hunk: &mut Hunk| {
                    overlap(&hunk.old, &run)
                        || (takes_first && hunk.old == (run.start..run.start))
                        || (takes_last && hunk.old == (run.end..run.end))
                };
                left.extend(std::iter::from_fn(|| {
                    sides[other].hunks.pop_front_if(|hunk| hunk.old.end <= run.start && !meets(hunk))
                }));
                let met: Vec<Hunk> = std::iter::from_fn(|| sides[other].hunks.pop_front_if(meets)).collect();
                let is_inside = |hunk: &Hunk| run.start <= hunk.old.start && hunk.old.end <= run.end;
                let version = if met.is_empty() { Vec::new() } else { sides[other].version(&run, &met) };
                let replacement = Vec::from_iter(added.clone());
                let [ours, theirs] = if remover == 0 { [&replacement, &version] } else { [&version, &replacement] };
                let is_offered = !met.is_empty()
                    && !run.is_empty()
                    && met.iter().all(is_inside)
                    && (added.is_empty() || !self.are_same(ours, theirs)?);
                let offer = || {
                    let mut kept =
                        run.clone().filter_map(|at| Some((sides[other].kept[at]?, at - run.start))).peekable();
                    let changed = version
                        .iter()
                        .map(|&at| (&tokens[other][at], kept.next_if(|kept| kept.0 == at).map(|kept| kept.1)));
                    Run {
                        base: &self.base[run.clone()],
                        changed: changed.collect(),
                        their_tokens: (remover == 1).then(|| &self.theirs[added.clone()]),
                    }
                };
                if !(is_offered && relocate(offer())?) {
                    left.extend(met);
                }
            }
            left.append(&mut sides[other].hunks);
            sides[other].hunks = left;
        }
        Ok(())
    }

    pub fn merge(&self, mut sides: [Side; 2]) -> Result<(Vec<Pick>, Vec<Overlap>)> {
        let (all_ours, all_theirs) = (Vec::from_iter(0..self.ours.len()), Vec::from_iter(0..self.theirs.len()));
        let (mut picks, mut clashes) = (Vec::new(), Vec::new());
        if self.are_same(&all_ours, &all_theirs)? {
            let mut base = vec![None; self.ours.len()];
            sides[0].kept.iter().enumerate().for_each(|(at, kept)| kept.iter().for_each(|&kept| base[kept] = Some(at)));
            return Ok((
                (0..).zip(base).map(|(at, base)| Pick { base, ours: Some(at), theirs: Some(at) }).collect(),
                clashes,
            ));
        }
        let mut passed = 0;
        loop {
            interrupt::poll();
            let next =
                sides.iter().filter_map(|side| side.hunks.front().map(|hunk| (hunk.old.start, hunk.old.end))).min();
            let (start, end) = next.unwrap_or((self.base.len(), self.base.len()));
            picks.extend((passed..start).map(|at| Pick {
                base: Some(at),
                ours: sides[0].kept[at],
                theirs: sides[1].kept[at],
            }));
            if next.is_none() {
                return Ok((picks, clashes));
            }
            let (mut span, mut hunks) = (start..end, [Vec::new(), Vec::new()]);
            while let Some((side, hunk)) =
                (0..2).find_map(|side| Some((side, sides[side].hunks.pop_front_if(|hunk| overlap(&hunk.old, &span))?)))
            {
                span.end = span.end.max(hunk.old.end);
                hunks[side].push(hunk);
            }
            passed = span.end;
            clashes.extend(self.merge_span(&sides, &span, &hunks, &mut picks)?);
        }
    }

    fn merge_span(
        &self,
        sides: &[Side; 2],
        span: &Range<usize>,
        hunks: &[Vec<Hunk>; 2],
        picks: &mut Vec<Pick>,
    ) -> Result<Option<Overlap>> {
        let [added_ours, added_theirs] =
            hunks.each_ref().map(|hunks| Vec::from_iter(hunks.iter().flat_map(|hunk| hunk.new.clone())));
        let of_ours = |&at: &usize| Pick { ours: Some(at), ..Pick::default() };
        let of_theirs = |&at: &usize| Pick { theirs: Some(at), ..Pick::default() };
        if hunks.iter().any(Vec::is_empty) || (added_ours.is_empty() && added_theirs.is_empty()) {
            picks.extend(added_theirs.iter().map(of_theirs).chain(added_ours.iter().map(of_ours)));
            return Ok(None);
        }
        let [ours, theirs] = [0, 1].map(|side| sides[side].version(span, &hunks[side]));
        if self.are_same(&ours, &theirs)? {
            picks.extend(ours.iter().zip(&theirs).map(|(&ours, &theirs)| Pick {
                base: None,
                ours: Some(ours),
                theirs: Some(theirs),
            }));
            return Ok(None);
        }
        let mut involved = (self.base[span.clone()].iter())
            .chain(added_ours.iter().map(|&at| &self.ours[at]))
            .chain(added_theirs.iter().map(|&at| &self.theirs[at]));
        let is_removed_by_both = span.clone().any(|at| sides.iter().all(|side| side.kept[at].is_none()));
        if !is_removed_by_both && !involved.any(|token| token.item.is_word()) {
            // Nodes that both have inserted at one place are all kept, in the order of the writes.
            let [own, others] = self.without_copies(&added_ours, &added_theirs)?;
            let kinship = own.first().zip(others.first()).map(|(&own, &other)| self.kinship(own, other)).transpose()?;
            if kinship != Some(Kinship::Version) {
                picks.extend(added_theirs.iter().map(of_theirs).chain(own.iter().map(of_ours)));
                return Ok(None);
            }
        }
        // An element of the base that they have removed is not there to be brought back.
        let is_at_hand =
            |at: &&usize| added_ours.binary_search(at).is_ok() || !matches!(self.ours[**at].item, Item::Element(_));
        picks.extend(ours.iter().filter(is_at_hand).map(of_ours));
        Ok(Some(Overlap { ours, theirs }))
    }

    fn kinship(&self, ours: usize, theirs: usize) -> Result<Kinship> {
        match (&self.ours[ours].item, &self.theirs[theirs].item) {
            (Item::New(number), stored) => (self.kinship)(*number, stored),
            (ours, theirs) => Ok(if ours == theirs { Kinship::Copy } else { Kinship::None }),
        }
    }

    fn is_same(&self, ours: usize, theirs: usize) -> Result<bool> {
        Ok(self.kinship(ours, theirs)? == Kinship::Copy)
    }

    fn are_same(&self, ours: &[usize], theirs: &[usize]) -> Result<bool> {
        let mut pairs = ours.iter().zip(theirs);
        let is_different = |(&ours, &theirs)| self.is_same(ours, theirs).map(|same| (!same).then_some(())).transpose();
        Ok(ours.len() == theirs.len() && pairs.find_map(is_different).transpose()?.is_none())
    }

    /// Both without what both have inserted, at the start or at the end.
    fn without_copies<'o>(&self, mut ours: &'o [usize], mut theirs: &'o [usize]) -> Result<[&'o [usize]; 2]> {
        while let ([own, rest @ ..], [other, others @ ..]) = (ours, theirs)
            && self.is_same(*own, *other)?
        {
            (ours, theirs) = (rest, others);
        }
        while let ([rest @ .., own], [others @ .., other]) = (ours, theirs)
            && self.is_same(*own, *other)?
        {
            (ours, theirs) = (rest, others);
        }
        Ok([ours, theirs])
    }

    pub fn item(&self, pick: Pick) -> &Item {
        let ours = || pick.ours.map(|at| &self.ours[at]);
        &pick.theirs.map(|at| &self.theirs[at]).or_else(ours).expect("a pick is from a side").item
    }

    /// The white space between two tokens of the result.
    pub fn space(&self, left: Option<Pick>, right: Pick) -> &str {
        let spaces = |pick: Pick, offset: usize| {
            [(self.base, pick.base), (self.ours, pick.ours), (self.theirs, pick.theirs)]
                .map(|(tokens, at)| Some(tokens.get(at? + offset)?.space.as_str()))
        };
        let choose = |[base, ours, theirs]: [Option<_>; 3]| {
            ours.filter(|_| ours != base).or(theirs).or(ours).unwrap_or_default()
        };
        let before = spaces(right, 0);
        let Some(left) = left else { return before[2].unwrap_or(choose(before)) };
        let is_adjacent = |left: Option<usize>, right| left.is_some_and(|left| Some(left + 1) == right);
        match (is_adjacent(left.ours, right.ours), is_adjacent(left.theirs, right.theirs)) {
            (true, true) if is_adjacent(left.base, right.base) => choose(before),
            (true, _) => before[1].unwrap_or_default(),
            (false, true) => before[2].unwrap_or_default(),
            (false, false) => match (self.item(left), self.item(right), choose(before)) {
                (Item::Start, ..) => choose(spaces(left, 1)),
                (Item::Word(one), Item::Word(other), "")
                    if !one.ends_with(stands_alone) && !other.starts_with(stands_alone) =>
                {
                    " "
                }
                (_, _, space) => space,
            },
        }
    }
}
