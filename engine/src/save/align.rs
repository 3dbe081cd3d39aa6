//! Aligning two sequences. The result is part of the language, so the crate that finds it is pinned.

use crate::interrupt;
use foldhash::HashMap;
use imara_diff::{Algorithm, Diff, Token};
use std::hash::Hash;
use std::ops::Range;

/// Myers' algorithm is quadratic at worst and cannot be cancelled, so it gets no more tokens than this at a time.
const LONGEST_PIECE: usize = 1024;

/// How far ahead a shifted stretch may come back into line, and be taken for changes in place.
const LONGEST_SHIFT: usize = 64;

type Pair = (usize, usize);

pub(super) struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

/// The positions of a long common subsequence.
pub(super) fn common<T: Eq + Hash>(old: &[T], new: &[T]) -> Vec<Pair> {
    let mut numbers = HashMap::<&T, u32>::default();
    let mut number = |item| {
        interrupt::poll();
        let next = numbers.len() as u32;
        *numbers.entry(item).or_insert(next)
    };
    let (old, new): (Vec<u32>, Vec<u32>) =
        (old.iter().map(&mut number).collect(), new.iter().map(&mut number).collect());
    // For each token, how often each side has it, and where it is in the new one.
    let mut uses = vec![(0u32, 0u32, 0); numbers.len()];
    old.iter().for_each(|&token| uses[token as usize].0 += 1);
    new.iter()
        .enumerate()
        .for_each(|(at, &token)| uses[token as usize] = (uses[token as usize].0, uses[token as usize].1 + 1, at));

    let is_long = old.len().max(new.len()) > LONGEST_PIECE;
    let unique = old.iter().enumerate().filter(|_| is_long).filter_map(|(at, &token)| match uses[token as usize] {
        (1, 1, in_new) => Some((at, in_new)),
        _ => None,
    });
    let (mut pairs, mut from) = (Vec::new(), (0, 0));
    for to in increasing(&unique.collect::<Vec<_>>()).into_iter().chain([(old.len(), new.len())]) {
        align(&old[..to.0], &new[..to.1], from, &mut pairs);
        pairs.push(to);
        from = (to.0 + 1, to.1 + 1);
    }
    straighten(&old, &new, &pairs, |token| uses[token as usize].0 > 1)
}

/// The longest chain of pairs whose second parts rise. Their first parts are in order.
fn increasing(pairs: &[Pair]) -> Vec<Pair> {
    let (mut ends, mut previous) = (Vec::<usize>::new(), Vec::with_capacity(pairs.len()));
    for (index, pair) in pairs.iter().enumerate() {
        let length = ends.partition_point(|&end| pairs[end].1 < pair.1);
        previous.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if length == ends.len() { ends.push(index) } else { ends[length] = index }
    }
    let mut chain: Vec<Pair> =
        std::iter::successors(ends.last().copied(), |&index| previous[index]).map(|index| pairs[index]).collect();
    chain.reverse();
    chain
}

/// Adds the pairs from a position on, piece by piece.
fn align(old: &[u32], new: &[u32], mut from: Pair, pairs: &mut Vec<Pair>) {
    let shared_end =
        old[from.0..].iter().rev().zip(new[from.1..].iter().rev()).take_while(|(old, new)| old == new).count();
    let shared_start = old[from.0..].iter().zip(&new[from.1..]).take_while(|(old, new)| old == new).count();
    let shared_end = shared_end.min((old.len() - from.0).min(new.len() - from.1) - shared_start);
    let end = (old.len() - shared_end, new.len() - shared_end);
    pairs.extend((0..shared_start).map(|offset| (from.0 + offset, from.1 + offset)));
    from = (from.0 + shared_start, from.1 + shared_start);
    while from.0 < end.0 && from.1 < end.1 {
        interrupt::poll();
        let to = (end.0.min(from.0 + LONGEST_PIECE), end.1.min(from.1 + LONGEST_PIECE));
        let mut found = myers(&old[from.0..to.0], &new[from.1..to.1]);
        // The end of a piece is aligned again with what follows it.
        found.truncate(if to == end { usize::MAX } else { found.len().div_ceil(2) });
        pairs.extend(found.iter().map(|pair| (from.0 + pair.0, from.1 + pair.1)));
        let passed = found.last().map(|last| (from.0 + last.0 + 1, from.1 + last.1 + 1));
        from = passed.filter(|_| to != end && found.len() >= LONGEST_PIECE / 64).unwrap_or(to);
    }
    pairs.extend((0..shared_end).map(|offset| (end.0 + offset, end.1 + offset)));
}

fn myers(old: &[u32], new: &[u32]) -> Vec<Pair> {
    // The crate has tables as long as the highest number.
    let mut numbers = HashMap::<u32, u32>::default();
    let mut number = |token: &u32| {
        let next = numbers.len() as u32;
        Token(*numbers.entry(*token).or_insert(next))
    };
    let (before, after): (Vec<_>, Vec<_>) =
        (old.iter().map(&mut number).collect(), new.iter().map(&mut number).collect());
    let mut diff = Diff::default();
    diff.compute_with(Algorithm::Myers, &before, &after, numbers.len() as u32);
    let kept = (0..old.len()).filter(|&at| !diff.is_removed(at as u32));
    kept.zip((0..new.len()).filter(|&at| !diff.is_added(at as u32))).collect()
}

/// Among tokens that repeat, `0 0 0` to `1 0 2` is two changes in place, and not an insert and a shift. So a shifted
/// stretch is aligned by position if that takes no more changes. The last pair is the end of both, and is left out.
fn straighten(old: &[u32], new: &[u32], pairs: &[Pair], repeats: impl Fn(u32) -> bool) -> Vec<Pair> {
    let (mut straight, mut from, mut next) = (Vec::with_capacity(pairs.len()), (0, 0), 0);
    let mut may_take_all = old.len() == new.len();
    while next < pairs.len() {
        let is_in_line = |&(in_old, in_new): &Pair| in_old - from.0 == in_new - from.1;
        let reach =
            if !is_in_line(&pairs[next]) && std::mem::take(&mut may_take_all) { usize::MAX } else { LONGEST_SHIFT };
        if let Some(shifted) = pairs[next..].iter().take(reach).position(is_in_line).filter(|&shifted| shifted > 0) {
            let (to, stretch) = (pairs[next + shifted], &pairs[next..next + shifted]);
            let changes: usize = gaps(from, stretch, to).map(|hunk| hunk.old.len().max(hunk.new.len())).sum();
            let in_place: Vec<Pair> =
                (from.0..to.0).zip(from.1..).filter(|&(in_old, in_new)| old[in_old] == new[in_new]).collect();
            if to.0 - from.0 - in_place.len() <= changes && old[from.0..to.0].iter().any(|&token| repeats(token)) {
                straight.extend(in_place);
                next += shifted;
            }
        }
        straight.push(pairs[next]);
        (from, next) = ((pairs[next].0 + 1, pairs[next].1 + 1), next + 1);
    }
    straight.pop();
    straight
}

/// What lies between the pairs, from one position up to another.
pub(super) fn gaps(mut from: Pair, pairs: &[Pair], to: Pair) -> impl Iterator<Item = Hunk> {
    pairs.iter().copied().chain([to]).filter_map(move |pair| {
        let start = std::mem::replace(&mut from, (pair.0 + 1, pair.1 + 1));
        (start != pair).then_some(Hunk { old: start.0..pair.0, new: start.1..pair.1 })
    })
}

pub(super) fn hunks<T: Eq + Hash>(old: &[T], new: &[T]) -> Vec<Hunk> {
    gaps((0, 0), &common(old, new), (old.len(), new.len())).collect()
}
