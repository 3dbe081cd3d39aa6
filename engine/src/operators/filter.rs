//! Predicates, and the other expressions that set the focus.

use super::dispatch::flatten;
use super::{Scope, stream};
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use crate::item::{Focus, Item, Items, Sequence};
use crate::value::{Atomic, Comparison};
use crate::{Result, steps};
use std::ops::Range;

/// What a predicate's value asks for.
enum Selection {
    Position(Option<usize>),
    Truth(bool),
}

/// Makes each item of a stream the focus in turn.
struct Focusing {
    items: Items,
    position: usize,
    size: usize,
}

impl Focusing {
    fn new(items: Items, on: &Expr, scope: &Scope) -> Result<Self> {
        let items = if on.facts().uses_size { items.hold(scope.budget())?.into() } else { items };
        Ok(Self { size: items.as_held().map_or(0, Sequence::len), items, position: 0 })
    }

    #[inline]
    fn next(&mut self) -> Result<Option<Focus>> {
        steps::take(2)?;
        self.position += 1;
        Ok(self.items.next().transpose()?.map(|item| Focus { item, position: self.position, size: self.size }))
    }
}

impl Scope {
    pub(super) fn map(&self, items: Items, mapping: &Expr) -> Result<Items> {
        let (scope, mapping, mut input) = (self.clone(), mapping.clone(), Focusing::new(items, mapping, self)?);
        Ok(flatten(move || input.next()?.map(|focus| scope.evaluate(&mapping, Some(&focus))).transpose()))
    }

    pub fn filter(&self, items: Items, predicate: &Expr) -> Result<Items> {
        steps::take(6)?;
        if predicate.as_call(Intrinsic::Last).is_some() {
            return items.final_item().map(Items::from);
        }
        let facts = predicate.facts();
        let mut input = Focusing::new(items, predicate, self)?;
        if !facts.uses_item && !facts.uses_root {
            // The predicate asks for nothing but the size, so any item will do as the focus.
            let focus = Focus { item: Atomic::Boolean(false).into(), position: 0, size: input.size };
            match self.positions(predicate, &focus) {
                Ok(Some(kept)) => return Ok(input.items.slice(kept.start - 1, kept.len())),
                Ok(None) => {}
                Err(error) => return input.next()?.map_or(Ok(Items::empty()), |_| Err(error)),
            }
        }
        let (scope, predicate) = (self.clone(), predicate.clone());
        Ok(Items::lazy(stream(move || {
            while let Some(focus) = input.next()? {
                let is_kept = match scope.selection(&predicate, &focus)? {
                    Selection::Position(position) => position == Some(focus.position),
                    Selection::Truth(truth) => truth,
                };
                if is_kept {
                    return Ok(Some(focus.item));
                }
            }
            Ok(None)
        })))
    }

    #[inline]
    fn selection(&self, predicate: &Expr, focus: &Focus) -> Result<Selection> {
        if !predicate.facts().may_be_number() {
            return self.truth(predicate, Some(focus)).map(Selection::Truth);
        }
        let mut items = self.evaluate(predicate, Some(focus))?;
        let value = match items.next().transpose()? {
            None => return Ok(Selection::Truth(false)),
            Some(Item::Node(_)) => return Ok(Selection::Truth(true)),
            Some(Item::Atomic(value)) => value,
            Some(other) => return Items::from(other).effective_boolean().map(Selection::Truth),
        };
        if items.next().transpose()?.is_some() {
            return Sequence::range(1, 2).items().effective_boolean().map(Selection::Truth);
        }
        let whole = match (&value, value.as_decimal(), value.as_f64()) {
            (Atomic::Integer(whole, _), ..) => Some(*whole),
            (_, Some(exact), _) => i64::try_from(exact.whole()).ok().filter(|_| exact.is_integer()),
            (_, _, Some(number)) => (number.fract() == 0.0).then_some(number as i64),
            _ => return value.effective_boolean().map(Selection::Truth),
        };
        Ok(Selection::Position(whole.and_then(|whole| whole.try_into().ok()).filter(|&position| position > 0)))
    }

    /// The positions that a predicate keeps, if they are a run that is known before any item is seen.
    fn positions(&self, predicate: &Expr, focus: &Focus) -> Result<Option<Range<usize>>> {
        steps::take(1)?;
        if !predicate.facts().uses_position {
            return Ok(Some(match self.selection(predicate, focus)? {
                Selection::Position(Some(position)) => position..position + 1,
                Selection::Truth(true) => 1..usize::MAX,
                Selection::Position(None) | Selection::Truth(false) => 1..1,
            }));
        }
        match predicate.kind() {
            Kind::And(operands) if operands.iter().all(|operand| !operand.facts().may_be_number()) => {
                let mut common = 1..usize::MAX;
                for operand in operands {
                    let Some(run) = self.positions(operand, focus)? else { return Ok(None) };
                    common = common.start.max(run.start)..common.end.min(run.end);
                }
                Ok(Some(common))
            }
            Kind::General(comparison, left, right) | Kind::Value(comparison, left, right)
                if left.as_call(Intrinsic::Position).is_some() && !right.facts().uses_position =>
            {
                let bound = self.hold(right, Some(focus))?;
                let (low, high) = match (bound.as_range(), bound.as_slice()) {
                    (Some(range), _) if matches!(predicate.kind(), Kind::General(..)) => range,
                    (_, Some([Item::Atomic(Atomic::Integer(only, _))])) => (*only, *only),
                    _ => return Ok(None),
                };
                let (at, after) = (|bound: i64| bound.max(1) as usize, |bound: i64| bound.max(0) as usize + 1);
                Ok(match comparison {
                    Comparison::Eq => Some(at(low)..after(high)),
                    Comparison::Lt => Some(1..at(high)),
                    Comparison::Le => Some(1..after(high)),
                    Comparison::Gt => Some(after(low)..usize::MAX),
                    Comparison::Ge => Some(at(low)..usize::MAX),
                    Comparison::Ne => None,
                })
            }
            _ => Ok(None),
        }
    }
}
