//! The `map` namespace.

use super::call::Call;
use super::options::Options;
use crate::error::excerpt;
use crate::item::{Array, Item, Items, Map, Sequence, one_level_down};
use crate::model::Budget;
use crate::value::{Atomic, AtomicType};
use crate::{Error, Result};

library! {
    "size" 1, values => |call| Ok(call.map(0)?.size()),
    "keys" 1, values => |call| Ok(Items::lazy(call.map(0)?.entries()?.into_iter().map(|entry| Ok(entry.key().clone().into())))),
    "contains" 2, non_numbers => |call| Ok(call.map(0)?.get(&key(call, 1)?).is_some()),
    "get" 2 => |call| Ok(call.map(0)?.get(&key(call, 1)?).cloned()),
    "find" 2, costly => find,
    "entry" 2 => |call| put(call, Map::new(call.budget())?, 0),
    "put" 3, is(Extend) => |call| call.map(0).and_then(|map| put(call, map, 1)),
    "remove" 2, is(Extend) => remove,
    "merge" 1 | 2, costly, is(Extend) => merge,
    "for-each" 2, costly, creative => for_each,
}

fn key(call: &mut Call, index: usize) -> Result<Atomic> {
    call.one(index, AtomicType::AnyAtomic)
}

/// The key is the argument at `index`, and the value the next.
fn put(call: &mut Call, mut map: Map, index: usize) -> Result<Map> {
    map.put(key(call, index)?, call.held(index + 1)?, call.budget()).map(|_| map)
}

fn remove(call: &mut Call) -> Result<Map> {
    let mut map = call.map(0)?;
    call.atomics(1)?.try_for_each(|key| map.remove(&key?, call.budget())).map(|()| map)
}

/// The first map is extended, so that adding to a large one costs only what is added.
fn merge(call: &mut Call) -> Result<Map> {
    let choices = ["use-first", "use-last", "use-any", "combine", "reject"];
    let (duplicates, budget) = (Options::of(call, 1)?.choice("duplicates", &choices)?, call.budget());
    let maps = call.items(0)?;
    // A held argument would keep the first map from changing in place.
    let is_few = maps.as_held().is_some_and(|held| held.len() <= 8);
    let mut maps = if is_few { Items::lazy(maps.collect::<Vec<_>>().into_iter()) } else { maps };
    let Some(first) = maps.next() else { return Map::new(budget) };
    let mut merged = call.as_map(0, first?)?;
    let resolved = |key: &Atomic, earlier: &Sequence, later: &Sequence| match duplicates {
        "combine" => Items::chained([earlier.items(), later.items()].into_iter().map(Ok)).hold(budget),
        "reject" => {
            Err(Error::xquery("FOJS0003", format!("several of the maps have the key {}", excerpt(&key.to_text()))))
        }
        _ => Ok(later.clone()),
    };
    let keeps_earlier = matches!(duplicates, "use-first" | "use-any");
    for map in maps {
        let later = call.as_map(0, map?)?;
        // The smaller map's entries go into the larger.
        if later.size() > 2 * merged.size() {
            for entry in std::mem::replace(&mut merged, later).entries()?.iter().rev() {
                let (key, value) = match merged.entry(entry.key()) {
                    Some(later) if !keeps_earlier => {
                        (later.key(), resolved(entry.key(), entry.value(), later.value())?)
                    }
                    _ => (entry.key(), entry.value().clone()),
                };
                merged.put_first(key.clone(), value, budget)?;
            }
            continue;
        }
        for entry in later.entries()? {
            let value = match merged.get(entry.key()) {
                None => entry.value().clone(),
                Some(_) if keeps_earlier => continue,
                Some(earlier) => resolved(entry.key(), earlier, entry.value())?,
            };
            merged.put(entry.key().clone(), value, budget)?;
        }
    }
    Ok(merged)
}

fn find(call: &mut Call) -> Result<Array> {
    fn search(items: Items, key: &Atomic, found: &mut Array, budget: &Budget) -> Result<()> {
        for item in items.flattened() {
            let Item::Map(map) = item? else { continue };
            map.get(key).map(|value| found.push(value.clone(), budget)).transpose()?;
            for entry in map.entries()?.iter().filter(|entry| entry.value().may_nest()) {
                one_level_down(|| search(entry.value().items(), key, found, budget))?;
            }
        }
        Ok(())
    }
    let mut found = Array::new(call.budget())?;
    search(call.items(0)?, &key(call, 1)?, &mut found, call.budget()).map(|()| found)
}

fn for_each(call: &mut Call) -> Result<Items> {
    let (entries, action) = (call.map(0)?.entries()?, call.function(1, 2)?);
    Ok(Items::chained(
        entries.into_iter().map(move |entry| {
            action.call([Sequence::from(entry.key().clone()), entry.value().clone()]).map(Items::from)
        }),
    ))
}
