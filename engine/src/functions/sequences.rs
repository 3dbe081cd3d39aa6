//! Functions on sequences. All but `reverse` stream.

use super::call::Call;
use crate::item::{Item, Items};
use crate::value::{Atomic, AtomicType, Distinct, Rounding};
use crate::{Error, Result};

library! {
    "position" 0, reads_position, values, is(Position) => |call| call.context.position(),
    "last" 0, reads_size, values, is(Last) => |call| call.context.size(),
    "true" 0, no_focus, non_numbers => |_| Ok(true),
    "false" 0, no_focus, non_numbers => |_| Ok(false),
    "boolean" 1, non_numbers, is(Boolean) => |call| call.items(0)?.effective_boolean(),
    "not" 1, non_numbers, is(Not) => |call| Ok(!call.items(0)?.effective_boolean()?),
    "empty" 1, non_numbers, is(Empty) => |call| Ok(first(call)?.is_none()),
    "exists" 1, non_numbers, is(Exists) => |call| Ok(first(call)?.is_some()),
    "head" 1, subset => first,
    "tail" 1, subset => |call| Ok(call.items(0)?.slice(1, usize::MAX)),
    "subsequence" 2 | 3, subset => subsequence,
    "data" 0 | 1, values, is(Data) => |call| Ok(Items::lazy(call.atomics(0)?.map(|value| value.map(Item::from)))),
    "unordered" 1 => |call| call.items(0),
    "distinct-values" 1 | 2, collated, costly, values => distinct_values,
    "index-of" 2 | 3, collated, values => index_of,
    "insert-before" 3 => insert_before,
    "remove" 2, subset => remove,
    "reverse" 1, subset => reverse,
    "zero-or-one" 1, subset => |call| at_most_one(call, "FORG0003", "zero-or-one() was given several items"),
    "exactly-one" 1, subset => exactly_one,
    "one-or-more" 1, subset => one_or_more,
}

fn first(call: &mut Call) -> Result<Option<Item>> {
    call.items(0)?.next().transpose()
}

/// How many members to skip and to take, given the start and the length of `substring` or `subsequence`.
pub(super) fn window(call: &mut Call) -> Result<(usize, usize)> {
    let start = Rounding::HalfUp.whole(call.double(1)?);
    let end = if call.arity() > 2 { start + Rounding::HalfUp.whole(call.double(2)?) } else { f64::INFINITY };
    let first = start.max(1.0);
    Ok(if start < end { ((first - 1.0) as usize, (end - first) as usize) } else { (0, 0) })
}

fn subsequence(call: &mut Call) -> Result<Items> {
    let (skip, take) = window(call)?;
    Ok(call.items(0)?.slice(skip, take))
}

fn distinct_values(call: &mut Call) -> Result<Items> {
    let collation = call.collation(1)?;
    let (mut seen, mut charge) = (Distinct::default(), call.budget().charge());
    Ok(Items::lazy(call.atomics(0)?.filter_map(move |value| match value {
        Ok(value) if !seen.insert(&collation.comparable(value.clone())) => None,
        other => Some(other.map(Item::from).and_then(|item| charge.add(2 * item.weight()).map(|()| item))),
    })))
}

fn index_of(call: &mut Call) -> Result<Items> {
    let collation = call.collation(2)?;
    let wanted = collation.comparable(call.one(1, AtomicType::AnyAtomic)?);
    Ok(Items::lazy(call.atomics(0)?.zip(1..).filter_map(move |(value, position)| {
        value
            .map(|value| collation.comparable(value).equals(&wanted).then(|| Atomic::integer(position).into()))
            .transpose()
    })))
}

fn insert_before(call: &mut Call) -> Result<Items> {
    let (mut target, mut ahead, mut inserts) = (call.items(0)?, call.integer(1)?, call.items(2)?.fuse());
    let mut has_ended = false;
    Ok(Items::lazy(std::iter::from_fn(move || {
        if ahead > 1 && !has_ended {
            ahead -= 1;
            match target.next() {
                None => has_ended = true,
                item => return item,
            }
        }
        inserts.next().or_else(|| if has_ended { None } else { target.next() })
    })))
}

fn remove(call: &mut Call) -> Result<Items> {
    let removed = call.integer(1)?;
    let kept = call.items(0)?.zip(1..).filter(move |(item, position)| *position != removed || item.is_err());
    Ok(Items::lazy(kept.map(|(item, _)| item)))
}

fn reverse(call: &mut Call) -> Result<Items> {
    let held = call.items(0)?.hold(call.budget())?;
    // Walking forwards alongside keeps the limit on the length of a range.
    let pairs = held.items().zip((0..held.len()).rev());
    Ok(Items::lazy(pairs.filter_map(move |(walked, index)| walked.map(|_| held.get(index)).transpose())))
}

fn at_most_one(call: &mut Call, code: &str, message: &str) -> Result<Option<Item>> {
    let mut items = call.items(0)?;
    let Some(first) = items.next().transpose()? else { return Ok(None) };
    match items.next().transpose()? {
        None => Ok(Some(first)),
        Some(_) => Err(Error::xquery(code, message)),
    }
}

fn exactly_one(call: &mut Call) -> Result<Item> {
    at_most_one(call, "FORG0005", "exactly-one() was given several items")?
        .ok_or_else(|| Error::xquery("FORG0005", "exactly-one() was given no item"))
}

fn one_or_more(call: &mut Call) -> Result<Items> {
    let mut items = call.items(0)?;
    let first = items.next().ok_or_else(|| Error::xquery("FORG0004", "one-or-more() was given no item"))??;
    Ok(Items::lazy(std::iter::once(Ok(first)).chain(items)))
}
