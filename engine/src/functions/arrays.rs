//! The `array` namespace.

use super::call::Call;
use super::higher_order::{fold_left, fold_right};
use super::sorting::sorted;
use crate::item::{Array, Item, Items, Sequence};
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result};
use std::collections::BTreeSet;

library! {
    "size" 1, values => |call| Ok(call.array(0)?.size()),
    "get" 2 => |call| call.array(0)?.at(call.one(1, AtomicType::Integer)?),
    "head" 1 => |call| call.array(0)?.at(Atomic::integer(1)),
    "tail" 1 => tail,
    "put" 3, is(Extend) => put,
    "append" 2, is(Extend) => append,
    "subarray" 2 | 3 => subarray,
    "remove" 2 => remove,
    "insert-before" 3 => insert_before,
    "reverse" 1 => |call| Array::of(call.array(0)?.members().rev().map(Ok), call.budget()),
    "join" 1, costly, is(Extend) => join,
    "flatten" 1 => |call| Ok(Items::lazy(call.items(0)?.flattened())),
    "for-each" 2, costly, creative => for_each,
    "for-each-pair" 3, costly, creative => for_each_pair,
    "filter" 2, costly => filter,
    "fold-left" 3, costly, creative => |call| call.array(0).and_then(|array| fold_left(call, array.members().map(Ok))),
    "fold-right" 3, costly, creative => |call| call.array(0).and_then(|array| fold_right(call, array.members().rev())),
    "sort" 1..=3, costly => sort,
}

/// The index of the position that is the second argument.
fn index(call: &mut Call, array: &Array, beyond: usize) -> Result<usize> {
    array.index(call.one(1, AtomicType::Integer)?, beyond)
}

fn tail(call: &mut Call) -> Result<Array> {
    let array = call.array(0)?;
    let kept = array.index(Atomic::integer(1), 0)? + 1..array.size();
    array.slice(kept, call.budget())
}

fn put(call: &mut Call) -> Result<Array> {
    let mut array = call.array(0)?;
    array.set(index(call, &array, 0)?, call.held(2)?, call.budget()).map(|()| array)
}

fn append(call: &mut Call) -> Result<Array> {
    let mut array = call.array(0)?;
    array.push(call.held(1)?, call.budget()).map(|()| array)
}

fn subarray(call: &mut Call) -> Result<Array> {
    let array = call.array(0)?;
    let (start, mut end) = (index(call, &array, 1)?, array.size());
    if call.arity() > 2 {
        let length = call.integer(2)?;
        if length < 0 {
            return Err(Error::xquery("FOAY0002", "the length of a subarray is negative"));
        }
        end = array.index(Atomic::integer(length.saturating_add(start as i64 + 1)), 1)?;
    }
    array.slice(start..end, call.budget())
}

fn remove(call: &mut Call) -> Result<Array> {
    let (array, mut removed) = (call.array(0)?, BTreeSet::new());
    for position in call.atomics(1)? {
        removed.insert(array.index(position?, 0)?);
    }
    let (mut kept, mut start, budget) = (Array::new(call.budget())?, 0, call.budget());
    for end in removed.into_iter().chain([array.size()]) {
        kept.append(&array.clone().slice(start..end, budget)?, budget)?;
        start = end + 1;
    }
    Ok(kept)
}

fn insert_before(call: &mut Call) -> Result<Array> {
    let (array, budget) = (call.array(0)?, call.budget());
    let index = index(call, &array, 1)?;
    let (after, mut whole) = (array.clone().slice(index..array.size(), budget)?, array.slice(0..index, budget)?);
    whole.push(call.held(2)?, budget)?;
    whole.append(&after, budget).map(|()| whole)
}

fn join(call: &mut Call) -> Result<Array> {
    let mut arrays = call.items(0)?;
    let Some(first) = arrays.next() else { return Array::new(call.budget()) };
    let mut joined = call.as_array(0, first?)?;
    arrays.try_for_each(|array: Result<Item>| joined.append(&call.as_array(0, array?)?, call.budget()))?;
    Ok(joined)
}

fn for_each(call: &mut Call) -> Result<Array> {
    let (array, action) = (call.array(0)?, call.function(1, 1)?);
    Array::of(array.members().map(|member| action.call([member])), call.budget())
}

fn for_each_pair(call: &mut Call) -> Result<Array> {
    let (lefts, rights, action) = (call.array(0)?, call.array(1)?, call.function(2, 2)?);
    Array::of(lefts.members().zip(rights.members()).map(|pair| action.call(<[Sequence; 2]>::from(pair))), call.budget())
}

fn filter(call: &mut Call) -> Result<Array> {
    let (array, test) = (call.array(0)?, call.function(1, 1)?);
    let kept =
        array.members().filter_map(|member| test.holds(member.clone()).map(|is| is.then_some(member)).transpose());
    Array::of(kept, call.budget())
}

fn sort(call: &mut Call) -> Result<Array> {
    let members = call.array(0)?.members().map(Ok);
    Array::of(sorted(call, members)?.into_iter().map(Ok), call.budget())
}
