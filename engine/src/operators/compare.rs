//! Comparisons.

use super::Scope;
use super::memo::{KEY_BYTES, MOST_KEPT_ITEMS};
use crate::expr::{Expr, Kind};
use crate::item::{Focus, Item, Items, Node, Sequence};
use crate::model::{Budget, Charge};
use crate::value::{Atomic, Comparison, Key};
use crate::{Error, Result, steps};
use foldhash::HashSet;
use std::cmp::Ordering;
use std::collections::VecDeque;

/// A shorter sequence is searched item by item.
const HASHED_FROM: usize = 16;

const MOST_LOOKUPS: usize = 4;

struct Lookup {
    sequence: Sequence,
    /// Built at the second search. `Some(None)` if the items are not all text or all integers.
    keys: Option<Option<HashSet<Key>>>,
    charge: Charge,
}

/// The long sequences that `=` has searched lately, so that `//a[@id = $ids]` is not quadratic.
#[derive(Default)]
pub(super) struct Lookups(VecDeque<Lookup>);

impl Lookups {
    /// Nothing if the sequence has to be gone through.
    fn contains(&mut self, sequence: &Sequence, value: &Atomic, budget: &Budget) -> Result<Option<bool>> {
        let Some(lookup) = self.0.iter_mut().find(|lookup| lookup.sequence.is_same(sequence)) else {
            self.0.truncate(MOST_LOOKUPS - 1);
            self.0.push_front(Lookup { sequence: sequence.clone(), keys: None, charge: budget.charge() });
            return Ok(None);
        };
        if lookup.keys.is_none() {
            let mut counted = |value: Atomic| lookup.charge.add(KEY_BYTES + value.heap_bytes()).map(|()| value);
            let values: Vec<_> =
                sequence.items().atomized().map(|value| value.and_then(&mut counted)).collect::<Result<_>>()?;
            let is_uniform = values.iter().all(|value| value.as_str().is_some())
                || values.iter().all(|value| value.as_i64().is_some());
            lookup.keys = Some(is_uniform.then(|| values.iter().map(Atomic::key).collect()));
        }
        let Some(Some(keys)) = &lookup.keys else { return Ok(None) };
        let holds_text = matches!(keys.iter().next(), Some(Key::Text(_)));
        let is_alike = if holds_text { value.as_str().is_some() } else { value.as_i64().is_some() };
        Ok(is_alike.then(|| keys.contains(&value.key())))
    }
}

/// One pair of a general comparison. A node's text is compared with text where it lies.
#[inline]
fn compares(item: Item, comparison: Comparison, value: &Atomic) -> Result<bool> {
    match (&item, value.as_str()) {
        (Item::Node(node), Some(text)) => Ok(comparison.accepts(Some((*node.text()?).cmp(text)))),
        (Item::Array(_), _) => {
            for member in Items::from(item).atomized() {
                if comparison.general(&member?, value)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
        _ => comparison.general(&item.atomize()?, value),
    }
}

impl Scope {
    pub(super) fn compare_general(
        &self,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        focus: Option<&Focus>,
    ) -> Result<bool> {
        let right = self.evaluate(right, focus)?;
        if let (Kind::Path(..), Some([Item::Atomic(value)])) =
            (left.kind(), right.as_held().and_then(Sequence::as_slice))
        {
            return self.any(left, focus, &mut |item| compares(item, comparison, value));
        }
        let left = self.evaluate(left, focus)?;
        let length = |items: &Items| items.as_held().map_or(1, Sequence::len);
        if length(&left) > length(&right) {
            self.any_pair(right, comparison.flipped(), left)
        } else {
            self.any_pair(left, comparison, right)
        }
    }

    fn any_pair(&self, left: Items, comparison: Comparison, right: Items) -> Result<bool> {
        let mut left = left.atomized().peekable();
        let Some(first) = left.next().transpose()? else { return Ok(false) };
        let _first = self.waiting(Some(&first))?;
        let right = match right.as_held() {
            Some(held) => held.clone(),
            None if left.peek().is_none() => return self.any_compares(&first, comparison, right),
            None => self.hold_atomized(right.atomized())?,
        };
        for value in [Ok(first)].into_iter().chain(left) {
            if self.any_held_compares(&value?, comparison, &right)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn any_held_compares(&self, value: &Atomic, comparison: Comparison, others: &Sequence) -> Result<bool> {
        steps::take(2)?;
        if let Some((first, last)) = others.as_range() {
            let holds = |comparison: Comparison, bound| comparison.general(value, &Atomic::integer(bound));
            return Ok(match comparison {
                Comparison::Eq => {
                    let is_whole = |number: &Atomic| match number.as_decimal() {
                        Some(exact) => exact.is_integer(),
                        None => number.as_f64().is_some_and(|number| number.fract() == 0.0),
                    };
                    holds(Comparison::Ge, first)?
                        && holds(Comparison::Le, last)?
                        && is_whole(&*value.untyped_as_double()?)
                }
                _ => holds(comparison, first)? || holds(comparison, last)?,
            });
        }
        if comparison == Comparison::Eq
            && (HASHED_FROM..=MOST_KEPT_ITEMS).contains(&others.len())
            && let Some(found) = self.run().lookups.borrow_mut().contains(others, value, self.budget())?
        {
            return Ok(found);
        }
        self.any_compares(value, comparison, others.items())
    }

    fn any_compares(&self, value: &Atomic, comparison: Comparison, others: Items) -> Result<bool> {
        for other in others {
            steps::take(4)?;
            if compares(other?, comparison.flipped(), value)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn compare_values(
        &self,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        focus: Option<&Focus>,
    ) -> Result<Option<Atomic>> {
        let left = self.atomic(left, focus)?;
        let _left = self.waiting(left.as_ref())?;
        steps::take(2)?;
        let operands = left.zip(self.atomic(right, focus)?);
        operands.map(|(left, right)| comparison.value(&left, &right).map(Atomic::Boolean)).transpose()
    }

    pub(super) fn compare_nodes(
        &self,
        wanted: Ordering,
        left: &Expr,
        right: &Expr,
        focus: Option<&Focus>,
    ) -> Result<Option<Atomic>> {
        steps::take(2)?;
        let node = |operand| -> Result<Option<Node>> {
            match self.evaluate(operand, focus)?.optional()? {
                Some(Item::Node(node)) => Ok(Some(node)),
                Some(_) => Err(Error::xquery("XPTY0004", "\"is\", \"<<\" and \">>\" compare nodes, not values")),
                None => Ok(None),
            }
        };
        Ok(node(left)?.zip(node(right)?).map(|(left, right)| Atomic::Boolean(left.cmp(&right) == wanted)))
    }
}
