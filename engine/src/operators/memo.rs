//! Values that are kept from one turn of a loop to the next.
//!
//! An invariant is not moved out of its loop. It stays where it was written and remembers its
//! value, with the stamp of the variables and the node that it came from. So it is never computed
//! if the loop is empty, and is computed again when an outer loop turns.

use super::Scope;
use super::join::Table;
use crate::expr::Expr;
use crate::expr::facts::Facts;
use crate::item::{Focus, Item, Items, Node, Sequence};
use crate::stack::LEVELS_PER_CALL;
use crate::{Class, Error, Result};
use std::cell::RefMut;
use std::rc::Rc;

/// A longer sequence is computed again each time, so that keeping it cannot exhaust the budget.
pub(super) const MOST_KEPT_ITEMS: usize = 2_000_000;

/// What a key in a table counts for against the budget, beside its text.
pub(super) const KEY_BYTES: usize = 64;

#[derive(Clone, Default)]
pub(super) enum Kept {
    #[default]
    Nothing,
    /// The value is too long, or fails before its end.
    Refused,
    Value(Sequence),
    Table(Rc<Table>),
}

/// All that a kept value depends on.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Basis {
    stamp: u64,
    node: Option<Node>,
}

#[derive(Default)]
pub(super) struct Memo {
    basis: Basis,
    turns: usize,
    /// For a join: its turns and the items that they gave without a table, and how many call for one.
    lookups: usize,
    table_due: usize,
    kept: Kept,
}

impl Scope {
    /// Whether an error in work done ahead of need may be ignored. A real one comes again with the need.
    ///
    /// One from deep in a recursion may not: each level would try twice, in exponential time.
    pub fn may_ignore(&self, error: &Error) -> bool {
        const NEAR_LEVELS: usize = 4 * LEVELS_PER_CALL;
        matches!(error.class, Class::Static | Class::Dynamic | Class::Undefined | Class::Limit)
            && self.run().deepest_failure.get() <= self.run().depth.get() + NEAR_LEVELS
    }

    pub(super) fn tentative<T>(&self, outcome: Result<Option<T>>) -> Result<Option<T>> {
        outcome.or_else(|error| if self.may_ignore(&error) { Ok(None) } else { Err(error) })
    }

    /// Nothing if the expression depends on a context item that is no node.
    pub(super) fn basis(&self, facts: &Facts, stamp: u64, focus: Option<&Focus>) -> Result<Option<Basis>> {
        let node = match focus.map(|focus| &focus.item) {
            _ if !facts.uses_focus() => None,
            Some(Item::Node(node)) if facts.uses_item => Some(node.clone()),
            Some(Item::Node(node)) => Some(node.root()?),
            // With no node as the context, `/` is the collection.
            _ if self.run().environment.collection.is_some() && !facts.uses_item => None,
            _ => return Ok(None),
        };
        Ok(Some(Basis { stamp: stamp.max(self.stamp(&facts.variables)), node }))
    }

    fn memo(&self, number: usize) -> RefMut<'_, Memo> {
        RefMut::map(self.state().memos.borrow_mut(), |memos| {
            memos.resize_with(memos.len().max(number + 1), Memo::default);
            &mut memos[number]
        })
    }

    /// Counts a turn. Gives how many there have been on this basis, and what is kept for it.
    pub(super) fn recall(&self, memo: usize, basis: &Basis) -> (usize, Kept) {
        let memo = &mut *self.memo(memo);
        if memo.basis != *basis {
            *memo = Memo { basis: basis.clone(), ..Memo::default() };
        }
        memo.turns += 1;
        (memo.turns, memo.kept.clone())
    }

    pub(super) fn keep(&self, memo: usize, basis: Basis, kept: Kept) {
        let memo = &mut *self.memo(memo);
        (memo.basis, memo.kept) = (basis, kept);
    }

    pub(super) fn count_lookup(&self, memo: usize) {
        self.memo(memo).lookups += 1;
    }

    /// The lookups so far, each time that they have grown fourfold.
    pub(super) fn lookups_if_due(&self, memo: usize) -> Option<usize> {
        const FIRST_DUE: usize = 16;
        let memo = &mut *self.memo(memo);
        (memo.lookups >= memo.table_due.max(FIRST_DUE)).then(|| {
            memo.table_due = 4 * memo.lookups;
            memo.lookups
        })
    }

    /// The whole value, unless it has more than `most` items.
    pub(super) fn hold_at_most(&self, expr: &Expr, most: usize, focus: Option<&Focus>) -> Result<Option<Sequence>> {
        let value = self.evaluate(expr, focus)?.slice(0, most + 1).hold(self.budget())?;
        Ok(Some(value).filter(|value| value.len() <= most))
    }

    pub(super) fn invariant(&self, value: &Expr, memo: usize, focus: Option<&Focus>) -> Result<Items> {
        let Some(basis) = self.basis(value.facts(), 0, focus)? else { return self.evaluate(value, focus) };
        // An id that `generate-id` gives a new node is new on each turn.
        let ids = || self.run().environment.numbered_trees.borrow().len();
        let ids_before = ids();
        match self.recall(memo, &basis) {
            (_, Kept::Value(kept)) => Ok(kept.into()),
            // The first turn may be the only one, so it streams.
            (1, _) => {
                let items = self.evaluate(value, focus)?;
                if let Some(held) = items.as_held().filter(|_| ids() == ids_before) {
                    self.keep(memo, basis, Kept::Value(held.clone()));
                }
                Ok(items)
            }
            (_, Kept::Nothing) => {
                let held = self.tentative(self.hold_at_most(value, MOST_KEPT_ITEMS, focus))?;
                self.keep(memo, basis, held.clone().filter(|_| ids() == ids_before).map_or(Kept::Refused, Kept::Value));
                held.map_or_else(|| self.evaluate(value, focus), |held| Ok(held.into()))
            }
            _ => self.evaluate(value, focus),
        }
    }
}
