//! A long sequence that has grown at its ends. It shares its pieces with the sequence that it grew from, so that a fold
//! or a recursion that adds to a sequence takes linear time.

use super::known::Known;
use super::member::Member;
use super::{Buffer, Item, Sequence};
use crate::model::{Budget, Charge};
use crate::{Result, steps};
use imbl::GenericVector;
use imbl::shared_ptr::RcK;
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

/// Neighbouring pieces become one while they have no more items than this.
const PIECE_ITEMS: usize = 16;

/// What a version counts for, with the levels of the tree that it does not share.
const VERSION_BYTES: usize = 1024;

/// Items that lie side by side in memory.
#[derive(Debug)]
struct Piece {
    /// Where its first item stands. Items that were added in front stand below 0.
    offset: i64,
    member: Member,
}

impl Piece {
    fn new(offset: i64, items: Sequence, budget: &Budget) -> Result<Rc<Self>> {
        Ok(Rc::new(Self { offset, member: Member::beside_others(items, budget)? }))
    }

    fn span(&self) -> Range<i64> {
        self.offset..self.offset + self.member.value.len() as i64
    }
}

#[derive(Debug)]
pub(super) struct Rope {
    /// Never empty.
    pieces: GenericVector<Rc<Piece>, RcK>,
    /// The piece that was read last.
    hint: Cell<usize>,
    pub depth: usize,
    pub known: Known,
    _charge: Charge,
}

impl Rope {
    fn new(pieces: GenericVector<Rc<Piece>, RcK>, depth: usize, known: Known, budget: &Budget) -> Result<Self> {
        let mut charge = budget.charge();
        charge.add(VERSION_BYTES)?;
        Ok(Self { pieces, hint: Cell::new(0), depth, known, _charge: charge })
    }

    pub fn of(piece: Sequence, known: Known, budget: &Budget) -> Result<Self> {
        let depth = piece.depth();
        Self::new(GenericVector::unit(Piece::new(0, piece, budget)?), depth, known, budget)
    }

    pub fn len(&self) -> usize {
        (self.pieces[self.pieces.len() - 1].span().end - self.pieces[0].offset) as usize
    }

    pub fn item(&self, index: usize) -> Item {
        let (piece, index) = self.locate(index);
        piece.get(index).expect("the piece spans the index")
    }

    /// The piece with the item at `index`, and where it has that.
    pub fn locate(&self, index: usize) -> (&Sequence, usize) {
        let offset = self.pieces[0].offset + index as i64;
        let has_it = |place: &usize| self.pieces.get(*place).is_some_and(|piece| piece.span().contains(&offset));
        let place = [self.hint.get(), self.hint.get() + 1].into_iter().find(has_it).unwrap_or_else(|| {
            self.pieces.binary_search_by(|piece| piece.offset.cmp(&offset)).unwrap_or_else(|after| after - 1)
        });
        self.hint.set(place);
        (&self.pieces[place].member.value, (offset - self.pieces[place].offset) as usize)
    }

    /// A version with only these items, of which there is at least one.
    pub fn part(&self, kept: Range<usize>, budget: &Budget) -> Result<Self> {
        let [start, end] = [kept.start, kept.end].map(|index| self.pieces[0].offset + index as i64);
        let mut pieces = self.pieces.clone();
        while pieces[0].span().end <= start {
            steps::take(2).map(|()| pieces.pop_front())?;
        }
        while pieces[pieces.len() - 1].offset >= end {
            steps::take(2).map(|()| pieces.pop_back())?;
        }
        for place in [0, pieces.len() - 1] {
            let piece = pieces[place].clone();
            let wanted = start.max(piece.offset)..end.min(piece.span().end);
            if wanted != piece.span() {
                let (skip, take) = ((wanted.start - piece.offset) as usize, (wanted.end - wanted.start) as usize);
                pieces.set(place, Piece::new(wanted.start, piece.member.value.clone().slice(skip, take), budget)?);
            }
        }
        Self::new(pieces, self.depth, self.known.clone(), budget)
    }

    /// `items` lie side by side.
    pub fn push_back(&mut self, mut items: Sequence, budget: &Budget) -> Result<()> {
        self.note(&items)?;
        let last = self.pieces[self.pieces.len() - 1].clone();
        let mut offset = last.span().end;
        if let Some(both) = short_join(&last.member.value, &items, budget)? {
            (offset, items) = (last.offset, both);
            self.pieces.pop_back();
        }
        Piece::new(offset, items, budget).map(|piece| self.pieces.push_back(piece))
    }

    /// `items` lie side by side.
    pub fn push_front(&mut self, mut items: Sequence, budget: &Budget) -> Result<()> {
        self.note(&items)?;
        let first = self.pieces[0].clone();
        let offset = first.offset - items.len() as i64;
        if let Some(both) = short_join(&items, &first.member.value, budget)? {
            items = both;
            self.pieces.pop_front();
        }
        Piece::new(offset, items, budget).map(|piece| self.pieces.push_front(piece))
    }

    fn note(&mut self, added: &Sequence) -> Result<()> {
        self.depth = self.depth.max(added.depth());
        self.known.add_items(added)
    }
}

fn short_join(front: &Sequence, back: &Sequence, budget: &Budget) -> Result<Option<Sequence>> {
    if front.len() + back.len() > PIECE_ITEMS {
        return Ok(None);
    }
    Buffer::of_all([front.clone(), back.clone()], budget).map(Some)
}
