//! What the language's own syntax calls. No statement can name these.

use super::call::{Call, Text};
use crate::error::excerpt;
use crate::item::{Array, Item, Items, Map, Node, Sequence};
use crate::model::{NodeKind, QName, TreeBuilder};
use crate::value::{Atomic, AtomicType, Comparison, collapse_space};
use crate::xml::chars::{is_ncname, is_space};
use crate::xml::is_reserved_binding;
use crate::{Error, Result, steps};

library! {
    "map {}" _, no_focus => map,
    "[]" _, no_focus => |call| {
        let budget = call.budget();
        Array::of((0..call.arity()).map(|index| call.held(index)), budget)
    },
    "array {}" 1 => |call| Array::of(call.items(0)?.map(|item| item.map(Sequence::from)), call.budget()),
    "?" 1 | 2, is(Lookup) => look_up,
    "``[]``" _, non_numbers => string,
    "namespace {}" 2, creative, nodes => namespace,
    // The comparisons under a default collation.
    "=" 2, non_numbers => |call| general(call, Comparison::Eq),
    "!=" 2, non_numbers => |call| general(call, Comparison::Ne),
    "<" 2, non_numbers => |call| general(call, Comparison::Lt),
    "<=" 2, non_numbers => |call| general(call, Comparison::Le),
    ">" 2, non_numbers => |call| general(call, Comparison::Gt),
    ">=" 2, non_numbers => |call| general(call, Comparison::Ge),
    "eq" 2, non_numbers => |call| value(call, Comparison::Eq),
    "ne" 2, non_numbers => |call| value(call, Comparison::Ne),
    "lt" 2, non_numbers => |call| value(call, Comparison::Lt),
    "le" 2, non_numbers => |call| value(call, Comparison::Le),
    "gt" 2, non_numbers => |call| value(call, Comparison::Gt),
    "ge" 2, non_numbers => |call| value(call, Comparison::Ge),
}

/// Its arguments are keys and values in turn.
fn map(call: &mut Call) -> Result<Map> {
    let mut map = Map::new(call.budget())?;
    for index in (0..call.arity()).step_by(2) {
        let key = call.items(index)?.optional_atomic()?;
        let key = key.ok_or_else(|| Error::xquery("XPTY0004", "the key of a map's entry is an empty sequence"))?;
        if !map.put(key.clone(), call.held(index + 1)?, call.budget())? {
            return Err(Error::xquery("XQDY0137", format!("the map has the key {} twice", excerpt(&key.to_text()))));
        }
    }
    Ok(map)
}

/// What one map or array has at the keys, or without keys all that it has.
fn values(item: &Item, keys: Option<&Sequence>) -> Result<Items> {
    let at = |item: &Item, key: Atomic| match item {
        Item::Array(array) => array.at(key),
        Item::Map(map) => Ok(map.get(&key).cloned().unwrap_or_default()),
        _ => Ok(Sequence::empty()),
    };
    match (item, keys) {
        (Item::Node(_) | Item::Atomic(_) | Item::Function(_), _) => {
            Err(Error::xquery("XPTY0004", format!("\"?\" looks into maps and arrays, not into {}", item.described())))
        }
        (_, Some(keys)) if let Some([Item::Atomic(key)]) = keys.as_slice() => at(item, key.clone()).map(Items::from),
        (_, Some(keys)) => {
            let item = item.clone();
            Ok(Items::chained(keys.items().atomized().map(move |key| at(&item, key?).map(Items::from))))
        }
        (Item::Map(map), None) => Ok(Items::chained(map.entries()?.into_iter().map(|entry| Ok(entry.value().items())))),
        (Item::Array(array), None) => Ok(Items::chained(array.members().map(|member| Ok(member.into())))),
    }
}

fn look_up(call: &mut Call) -> Result<Items> {
    let (input, keys) = (call.items(0)?, (call.arity() > 1).then(|| call.held(1)).transpose()?);
    match input.as_held().and_then(Sequence::as_slice) {
        Some([only]) => values(only, keys.as_ref()),
        _ => Ok(Items::chained(input.map(move |item| values(&item?, keys.as_ref())))),
    }
}

fn string<'a>(call: &mut Call<'a>) -> Result<Text<'a>> {
    let mut text = call.new_text();
    for part in 0..call.arity() {
        for (index, value) in call.atomics(part)?.enumerate() {
            text.push(if index > 0 { " " } else { "" })?;
            text.push(&value?.to_text())?;
        }
    }
    Ok(text)
}

/// The node has its prefix as its name, and the namespace as its value.
fn namespace(call: &mut Call) -> Result<Node> {
    let (prefix, uri) = (call.text(0)?, collapse_space(&call.one(1, AtomicType::AnyAtomic)?.to_text()));
    let prefix = prefix.trim_matches(is_space);
    if !prefix.is_empty() && !is_ncname(prefix) {
        return Err(Error::xquery("XQDY0074", format!("{} is not a prefix", excerpt(prefix))));
    }
    if uri.is_empty() || is_reserved_binding(prefix, &uri) {
        let message = format!("the prefix {} cannot be bound to {}", excerpt(prefix), excerpt(&uri));
        return Err(Error::xquery("XQDY0101", message));
    }
    let mut builder = TreeBuilder::fragment().charged_to(call.budget());
    builder.leaf(NodeKind::Namespace, (!prefix.is_empty()).then(|| QName::plain(prefix)), &uri)?;
    Ok(Node::Tree(builder.finish()))
}

fn general(call: &mut Call, comparison: Comparison) -> Result<bool> {
    let (collation, rights) = (&call.context.statics.collation, call.held(1)?);
    for left in call.atomics(0)? {
        let left = left?;
        for right in rights.items().atomized() {
            steps::take(4)?;
            let holds = match (left.as_str(), &right?) {
                (Some(left), Atomic::Text(right, _)) => comparison.accepts(Some(collation.compare(left, right))),
                (_, right) => comparison.general(&left, right)?,
            };
            if holds {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn value(call: &mut Call, comparison: Comparison) -> Result<Option<bool>> {
    let collation = &call.context.statics.collation;
    let operands = call.optional(0, AtomicType::AnyAtomic)?.zip(call.optional(1, AtomicType::AnyAtomic)?);
    operands
        .map(|(left, right)| comparison.value(&collation.comparable(left), &collation.comparable(right)))
        .transpose()
}
