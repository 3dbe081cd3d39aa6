//! Starting from a value: the few nodes that could satisfy `[a/@b = $x]`, found on the value lists.
//!
//! A lookup only narrows the search. Each node that it finds still has to pass all its predicates.

use crate::expr::plan::{Key, Lookup};
use crate::item::{Focus, Node};
use crate::label::Label;
use crate::operators::Scope;
use crate::store::{Sought, StoredNode};
use crate::{Result, steps};

/// Each lookup in turn may find this many candidates, then each again that many. With more, a join
/// of the name lists is faster than fetching their blocks.
const MOST_CANDIDATES: [usize; 3] = [16, 512, 8192];

const MOST_VALUES: usize = 4096;
const MOST_VALUES_IN_COLLECTION: usize = 256;

/// Walking so many labels takes about as long as looking up one value.
const LABELS_PER_VALUE: usize = 64;

impl Key {
    /// `None` if the lists cannot stand in for the comparison.
    pub fn values(&self, start: Option<&StoredNode>, scope: &Scope) -> Result<Option<Vec<Sought>>> {
        let items = scope.evaluate(&self.probe, start.map(|start| Focus::on(Node::Stored(start.clone()))).as_ref());
        // Each of a collection's documents would look up every value, however few nodes it has.
        let most = match start {
            None => MOST_VALUES_IN_COLLECTION,
            Some(start) if scope.run().has_collection.get() => {
                (start.loaded_labels() / LABELS_PER_VALUE).clamp(MOST_CANDIDATES[0], MOST_VALUES)
            }
            Some(_) => MOST_VALUES,
        };
        let values = items.and_then(|items| items.atomized().take(most + 1).collect::<Result<Vec<_>>>());
        let values = match values {
            Ok(values) if values.len() <= if self.is_general { most } else { 1 } => values,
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
                *values = Some(
                    lookup.keys.iter().map(|key| key.values(Some(start), scope)).collect::<Result<Option<Vec<_>>>>()?,
                );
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
