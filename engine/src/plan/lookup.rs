//! Starting from a value: the few nodes that could satisfy `[a/@b = $x]`, found on the value lists.
//!
//! A lookup only narrows the search. Each node that it finds still has to pass all its predicates.

use super::level::Level;
use crate::item::{Focus, Node};
use crate::label::Label;
use crate::model::{Axis, NodeKind};
use crate::query::Scope;
use crate::query::expr::{Expr, Kind};
use crate::store::{Sought, StoredNode};
use crate::value::Comparison;
use crate::{Result, steps};

/// Each lookup in turn may find this many candidates, then each again that many. With more, a join
/// of the name lists is faster than fetching their blocks.
const MOST_CANDIDATES: [usize; 3] = [16, 512, 8192];

const MOST_VALUES: usize = 4096;
const MOST_LOOKUPS: usize = 8;
const MOST_NESTING: usize = 4;

/// The nodes at the end of `path` that have one of the values of `probe`.
#[derive(Clone, Debug)]
pub(super) struct Key {
    /// It starts with the level that has the predicate, and ends with one that has a list.
    pub path: Vec<Level>,
    pub probe: Expr,
    /// `=` takes several values, and numbers. `eq` raises errors for those, which the evaluator reports.
    is_general: bool,
}

/// A node of the level must have at least one of the keys.
#[derive(Debug)]
pub(super) struct Lookup {
    pub level: usize,
    pub keys: Vec<Key>,
}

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

impl Key {
    fn new(path: &[Level], operand: &Expr, probe: &Expr, is_general: bool) -> Option<Self> {
        let (levels, is_whole) =
            Level::of_relative(operand.as_call("data").and_then(<[Expr]>::first).unwrap_or(operand))?;
        let mut path = [path, &levels].concat();
        // An element with such a text node has that value, or else is checked in any case.
        if !levels.is_empty() {
            path.pop_if(|last| last.test.kind == Some(NodeKind::Text) && !last.is_deep);
        }
        let facts = probe.facts();
        let is_fixed = !(facts.uses_item || facts.uses_position || facts.uses_size);
        (is_whole && is_fixed && path.last()?.has_list()).then(|| Self { path, probe: probe.clone(), is_general })
    }

    pub fn leaf(&self) -> &Level {
        &self.path[self.path.len() - 1]
    }

    /// `None` if the lists cannot stand in for the comparison.
    pub fn values(&self, start: &StoredNode, scope: &Scope) -> Result<Option<Vec<Sought>>> {
        let items = scope.evaluate(&self.probe, Some(&Focus::on(Node::Stored(start.clone()))));
        let values = items.and_then(|items| items.atomized().take(MOST_VALUES + 1).collect::<Result<Vec<_>>>());
        let values = match values {
            Ok(values) if values.len() <= if self.is_general { MOST_VALUES } else { 1 } => values,
            // The evaluator raises the error if it gets as far as this predicate.
            Err(error) if !scope.may_ignore(&error) => return Err(error),
            _ => return Ok(None),
        };
        let sought = values.iter().map(|value| match value.as_str() {
            Some(text) => Some(Sought::text(text)),
            None => value.as_f64().filter(|_| self.is_general && value.is_numeric()).and_then(Sought::number),
        });
        Ok(sought.collect())
    }

    /// The nodes of the path's first level from which it leads to `leaf`, if names alone count.
    fn climb(&self, leaf: StoredNode, start: &StoredNode) -> Result<Vec<StoredNode>> {
        let mut nodes = vec![leaf];
        for pair in self.path.windows(2).rev() {
            let (upper, lower) = (&pair[0], &pair[1]);
            // The first is the deepest, so its ancestors include those of the others.
            nodes.truncate(if lower.is_deep { 1 } else { usize::MAX });
            for mut node in std::mem::take(&mut nodes) {
                while let Some(parent) = node.parent()?.filter(|parent| parent.depth() > start.depth()) {
                    steps::take(2)?;
                    nodes.extend(upper.passes_test(&parent).then(|| parent.clone()));
                    if !lower.is_deep {
                        break;
                    }
                    node = parent;
                }
            }
        }
        Ok(nodes)
    }
}

impl Lookup {
    /// Those on attributes come first, which are keys more often, and then those of the deeper levels.
    pub fn all(levels: &[Level]) -> Vec<Self> {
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

/// A lookup, with where the candidates for each of its keys start.
pub(super) struct Found<'a> {
    pub lookup: &'a Lookup,
    pub candidates: Vec<Vec<Label>>,
}

/// The first lookup that is selective enough, if any is.
pub(super) fn choose<'a>(lookups: &'a [Lookup], start: &StoredNode, scope: &Scope) -> Result<Option<Found<'a>>> {
    let mut values = vec![None; lookups.len()];
    for most in &MOST_CANDIDATES[if lookups.len() == 1 { MOST_CANDIDATES.len() - 1 } else { 0 }..] {
        for (lookup, values) in lookups.iter().zip(&mut values) {
            if values.is_none() {
                *values =
                    Some(lookup.keys.iter().map(|key| key.values(start, scope)).collect::<Result<Option<Vec<_>>>>()?);
            }
            let Some(Some(values)) = values else { continue };
            let each =
                lookup.keys.iter().zip(values).map(|(key, values)| start.candidates(&key.leaf().test, values, *most));
            if let Some(candidates) = each.collect::<Result<_>>()? {
                return Ok(Some(Found { lookup, candidates }));
            }
        }
    }
    Ok(None)
}

impl Found<'_> {
    /// The nodes that may be those of the lookup's level, in document order.
    pub fn anchors(&self, start: &StoredNode) -> Result<Vec<StoredNode>> {
        let mut anchors = Vec::new();
        for (key, labels) in self.lookup.keys.iter().zip(&self.candidates) {
            for label in labels {
                anchors.extend(key.climb(start.node_at(label)?, start)?);
            }
        }
        steps::sort(anchors.len(), 0)?;
        anchors.sort();
        anchors.dedup();
        Ok(anchors)
    }
}
