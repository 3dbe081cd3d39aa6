//! Finding the comparisons in a path's predicates that the value lists can narrow down.

use crate::expr::plan::{Key, Level, Lookup};
use crate::expr::{Expr, Kind};
use crate::functions::Intrinsic;
use crate::model::{Axis, NodeKind};
use crate::steps;
use crate::value::Comparison;

const MOST_LOOKUPS: usize = 8;
const MOST_NESTING: usize = 4;

/// Sets of keys, one of each of which a node at the end of `path` needs if it is to pass `predicate`.
fn needed_keys(path: &[Level], predicate: &Expr, nesting: usize) -> Vec<Vec<Key>> {
    steps::count(20 * path.len());
    let mut needed = Vec::new();
    match predicate.kind() {
        _ if nesting == MOST_NESTING => {}
        Kind::General(Comparison::Eq, operand, probe) | Kind::Value(Comparison::Eq, operand, probe) => {
            let is_general = matches!(predicate.kind(), Kind::General(..));
            needed.extend(Key::new(path, operand, probe, is_general).map(|key| vec![key]));
        }
        Kind::And(operands) => {
            needed.extend(operands.iter().flat_map(|operand| needed_keys(path, operand, nesting + 1)))
        }
        Kind::Or(operands) => {
            let each = operands.iter().map(|operand| needed_keys(path, operand, nesting + 1).into_iter().next());
            needed.extend(each.collect::<Option<Vec<_>>>().map(|keys| keys.concat()));
        }
        Kind::Path(..) => {
            let mut path = path.to_vec();
            for level in Level::of_relative(predicate).map(|(levels, _)| levels).unwrap_or_default() {
                path.push(level.clone());
                needed.extend(
                    level.conditions.iter().flat_map(|inner| needed_keys(&path, &inner.predicate, nesting + 1)),
                );
            }
        }
        _ => {}
    }
    needed
}

/// The same for a predicate on any node.
pub fn keys_of_predicate(predicate: &Expr) -> Vec<Vec<Key>> {
    needed_keys(&[], predicate, 0).into_iter().take(MOST_LOOKUPS).collect()
}

impl Key {
    fn new(path: &[Level], operand: &Expr, probe: &Expr, is_general: bool) -> Option<Self> {
        let (levels, is_whole) =
            Level::of_relative(operand.as_call(Intrinsic::Data).and_then(<[Expr]>::first).unwrap_or(operand))?;
        let mut path = [path, &levels].concat();
        // An element with such a text node has that value, or else is checked in any case.
        if !levels.is_empty() {
            path.pop_if(|last| last.test.kind == Some(NodeKind::Text) && !last.is_deep);
        }
        let facts = probe.facts();
        let is_fixed = !(facts.uses_item || facts.uses_position || facts.uses_size);
        (is_whole && is_fixed && path.last()?.has_list()).then(|| Self { path, probe: probe.clone(), is_general })
    }
}

impl Lookup {
    /// Those on attributes come first, which are keys more often, and then those of the deeper levels.
    pub(super) fn all(levels: &[Level]) -> Vec<Self> {
        let mut lookups = Vec::new();
        for (index, level) in levels.iter().enumerate().rev() {
            let needed = level
                .conditions
                .iter()
                .flat_map(|condition| needed_keys(&levels[index..=index], &condition.predicate, 0));
            lookups.extend(needed.take(MOST_LOOKUPS).map(|keys| Self { level: index, keys }));
        }
        lookups.sort_by_key(|lookup| lookup.keys.iter().any(|key| key.leaf().axis != Axis::Attribute));
        lookups.truncate(MOST_LOOKUPS);
        lookups
    }
}
