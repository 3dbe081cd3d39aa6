//! The steps of the `regex` crate's work, worked out from the pattern alone.
//!
//! The crate does not say what a search took, and that depends on its caches. So these are upper estimates.

use regex_syntax::hir::{Class, Hir, HirKind};

/// With no more choices than this, the lazy DFA has few states and takes a byte in constant time.
const FEW_CHOICES: usize = 12;

/// The size of a pattern whose repetitions are written out.
#[derive(Clone, Copy, Default)]
pub struct Size {
    /// Bytes of literals, classes, groups and branches.
    positions: usize,
    /// The positions that let a match be in several states at once.
    choices: usize,
    /// The ranges of all classes.
    ranges: usize,
}

impl Size {
    const BRANCH: Self = Self { positions: 1, choices: 1, ranges: 0 };

    pub fn of(tree: &Hir) -> Self {
        let plain = |positions| Self { positions, ..Self::default() };
        match tree.kind() {
            HirKind::Literal(literal) => plain(literal.0.len()),
            HirKind::Class(Class::Unicode(class)) => {
                let letters = class.iter().flat_map(|range| range.start()..=range.end());
                let mut folded = letters.map(|letter| letter.to_uppercase().next());
                let first = folded.next().flatten();
                let is_one_letter = folded.all(|letter| letter == first);
                Self { positions: 1, choices: usize::from(!is_one_letter), ranges: class.ranges().len() }
            }
            HirKind::Capture(capture) => plain(2).plus(Self::of(&capture.sub), 1),
            HirKind::Concat(parts) => parts.iter().fold(plain(0), |sum, part| sum.plus(Self::of(part), 1)),
            // A choice of plain words makes a DFA no larger than their text.
            HirKind::Alternation(words) if tree.properties().is_alternation_literal() => {
                words.iter().fold(Self::BRANCH, |sum, word| sum.plus(Self::of(word), 1))
            }
            HirKind::Alternation(branches) => {
                branches.iter().fold(Self::BRANCH, |sum, branch| sum.plus(Self::of(branch), 1))
            }
            HirKind::Repetition(repetition) => {
                let copies = repetition.max.unwrap_or(repetition.min).max(1);
                let optional = repetition.max.map_or(0, |max| max - repetition.min);
                plain(1).plus(Self::of(&repetition.sub), copies).plus(Self::BRANCH, optional)
            }
            HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => plain(1),
        }
    }

    fn plus(self, other: Self, times: u32) -> Self {
        /// Larger patterns do not compile.
        const MOST: usize = 1 << 20;
        let add = |own: usize, other: usize| MOST.min(own + other * times as usize);
        Self {
            positions: add(self.positions, other.positions),
            choices: add(self.choices, other.choices),
            ranges: add(self.ranges, other.ranges),
        }
    }

    pub fn steps_to_compile(self) -> usize {
        /// The crate gives up at its limit on size.
        const MOST: usize = 20_000_000;
        MOST.min(5000 + 100 * (self.positions + self.ranges))
    }

    pub fn steps_to_search(self, bytes: usize) -> usize {
        if self.choices <= FEW_CHOICES { bytes / 2 } else { bytes * self.positions }
    }

    /// Finding what the groups matched simulates the automaton, with a slot for each group in each state.
    pub fn steps_to_capture(self, bytes: usize, groups: usize) -> usize {
        (bytes + 1).saturating_mul(self.positions * (1 + groups / 8))
    }
}
