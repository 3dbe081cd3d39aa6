//! Functions that take function items, or tell about them.

use super::call::Call;
use crate::item::{Evaluator, Item, Items, Sequence};
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result};
use std::rc::Rc;

library! {
    "function-lookup" 2, since_2, reads_focus => lookup_function,
    "function-name" 1, since_2, non_numbers => |call| Ok(match call.any_function(0)? {
        Item::Function(function) => function.name().cloned(),
        _ => None,
    }),
    "function-arity" 1, since_2, values => |call| Ok(call.any_function(0)?.arity()),
    "for-each" 2, since_2, costly, creative => for_each,
    "for-each-pair" 3, since_2, costly, creative => for_each_pair,
    "filter" 2, since_2, costly, subset => filter,
    "fold-left" 3, since_2, costly, creative => |call| {
        call.items(0).and_then(|items| fold_left(call, items.map(|item| item.map(Sequence::from))))
    },
    "fold-right" 3, since_2, costly, creative => |call| {
        let held = call.held(0)?;
        fold_right(call, (0..held.len()).rev().filter_map(|index| held.get(index)).map(Sequence::from))
    },
    "apply" 2, since_2, costly, creative => apply,
}

/// An argument that can be called, also by a stream that outlives the call.
pub struct Callee {
    function: Item,
    evaluator: Rc<dyn Evaluator>,
}

impl Callee {
    pub fn call(&self, arguments: impl Into<Vec<Sequence>>) -> Result<Sequence> {
        self.evaluator.call(&self.function, arguments.into())
    }

    /// Calls one that must give a single value of a type.
    pub fn value(&self, argument: Sequence, of: AtomicType) -> Result<Atomic> {
        let value = self.call([argument])?.items().optional_atomic()?;
        value
            .ok_or_else(|| Error::xquery("XPTY0004", format!("the function must give {of}, but gives nothing")))?
            .convert(of)
    }

    pub fn holds(&self, argument: Sequence) -> Result<bool> {
        self.value(argument, AtomicType::Boolean)?.effective_boolean()
    }
}

impl Call<'_> {
    /// `function(*)`.
    fn any_function(&mut self, index: usize) -> Result<Item> {
        let item = self.item(index)?;
        match self.required(index, item)? {
            item if item.arity().is_some() => Ok(item),
            item => Err(self.mismatch(index, &format!("expected a function, found {}", item.described()))),
        }
    }

    /// One with so many parameters.
    pub fn function(&mut self, index: usize, arity: usize) -> Result<Callee> {
        let function = self.any_function(index)?;
        self.as_function(index, function, arity)
    }

    pub fn as_function(&self, index: usize, function: Item, arity: usize) -> Result<Callee> {
        if function.arity() != Some(arity) {
            return Err(
                self.mismatch(index, &format!("expected a function of arity {arity}, found {}", function.described()))
            );
        }
        Ok(Callee { function, evaluator: self.context.evaluator.share() })
    }
}

fn lookup_function(call: &mut Call) -> Result<Option<Item>> {
    let name = call.qname(0)?;
    let (name, Ok(arity)) = (call.required(0, name)?, u32::try_from(call.integer(1)?)) else { return Ok(None) };
    call.context.evaluator.function_named(&name, arity as usize, call.context.focus)
}

fn for_each(call: &mut Call) -> Result<Items> {
    let action = call.function(1, 1)?;
    Ok(Items::chained(call.items(0)?.map(move |item| action.call([item?.into()]).map(Items::from))))
}

fn for_each_pair(call: &mut Call) -> Result<Items> {
    let (pairs, action) = (call.items(0)?.zip(call.items(1)?), call.function(2, 2)?);
    Ok(Items::chained(pairs.map(move |(left, right)| action.call([left?.into(), right?.into()]).map(Items::from))))
}

fn filter(call: &mut Call) -> Result<Items> {
    let test = call.function(1, 1)?;
    let kept = move |item: Item| Ok(test.holds(item.clone().into())?.then_some(item));
    Ok(Items::lazy(call.items(0)?.filter_map(move |item| item.and_then(&kept).transpose())))
}

/// The start and the function are the second and third arguments.
pub(super) fn fold_left(call: &mut Call, mut values: impl Iterator<Item = Result<Sequence>>) -> Result<Sequence> {
    let (start, step) = (call.held(1)?, call.function(2, 2)?);
    values.try_fold(start, |total, value| step.call([total, value?]))
}

/// The same from the right, for values that come last first.
pub(super) fn fold_right(call: &mut Call, mut values: impl Iterator<Item = Sequence>) -> Result<Sequence> {
    let (start, step) = (call.held(1)?, call.function(2, 2)?);
    values.try_fold(start, |total, value| step.call([value, total]))
}

fn apply(call: &mut Call) -> Result<Sequence> {
    let (function, arguments) = (call.any_function(0)?, call.array(1)?);
    if function.arity() != Some(arguments.size()) {
        let message = format!("{} is applied to an array of size {}", function.described(), arguments.size());
        return Err(Error::xquery("FOAP0001", message));
    }
    call.context.evaluator.call(&function, arguments.members().collect())
}
