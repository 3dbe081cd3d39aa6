//! The use of a range index in words, or the reason against it.

use super::source::{self, Chosen, Reason};
use super::{collection_levels, has_range, range_plan};
use crate::Result;
use crate::expr::Route;
use crate::item::{Item, Node};
use crate::operators::Scope;
use crate::operators::index::explain::{path_of, walked};
use crate::store::StoredNode;
use crate::store::search::{IndexKind, Unused};

fn used(Chosen { spec, predicates }: &Chosen, count: usize, what: &str) -> String {
    let predicates: Vec<_> = predicates.iter().map(ToString::to_string).collect();
    format!("{spec} for {}: {count} {what}{}", predicates.join(", "), if count == 1 { "" } else { "s" })
}

fn unused(reason: impl std::fmt::Display) -> String {
    format!("range index not used: {reason}")
}

/// Lines, and whether they are the whole plan.
pub type Explained = (Vec<String>, bool);

impl Scope {
    /// What can be said without looking at the path's values. `None` if there is more to say.
    fn explain_in_general(&self, name: &str, route: &Route) -> Result<Option<Vec<String>>> {
        let indexes = self.run().environment.documents.indexes().filter(|_| has_range(route) && self.run().index_plans);
        let mut predicates = route.steps.iter().flat_map(|step| &step.predicates);
        Ok(match indexes {
            Some(indexes) if indexes.has(IndexKind::Range, name)? => match indexes.is_tracked() || self.is_updating() {
                true => Some(vec![unused(Unused::Tracked)]),
                false => predicates
                    .any(|predicate| !predicate.facts().variables.is_empty())
                    .then(|| vec!["range index, for each value that leaves few candidates".to_owned()]),
            },
            _ => Some(Vec::new()),
        })
    }

    /// For a path from `start`.
    pub fn explain_range(&self, start: &StoredNode, route: &Route) -> Result<Explained> {
        if let Some(lines) = self.explain_in_general(start.document_name(), route)? {
            return Ok((lines, false));
        }
        let Some(plan) = range_plan(route) else { return Ok((vec![unused(Reason::Form)], false)) };
        if self.prefers_lookup(start, route, &plan)? {
            return Ok((vec![unused("a lookup by value comes first")], false));
        }
        let first =
            self.walk(Node::Stored(start.clone()).into(), &plan.steps[..plan.lead]).map(|mut starts| starts.next());
        let Ok(Some(Ok(Item::Node(Node::Stored(start))))) = first else { return Ok((Vec::new(), false)) };
        let sieved = match self.sieve(&plan, &start)? {
            Ok(sieved) => sieved,
            Err(reason) => return Ok((vec![unused(reason)], false)),
        };
        let (levels, mut lines) = (&plan.levels[..=sieved.level], Vec::from_iter(walked(&plan.steps[..plan.lead])));
        lines.push(used(&sieved.chosen, sieved.anchors.len(), "candidate"));
        lines.push(format!("climb from each, and check {}", path_of(levels)));
        lines.extend(walked(&plan.steps[levels[sieved.level].next_step..]));
        Ok((lines, true))
    }

    /// For a path from each document of a collection.
    pub fn explain_range_in(&self, collection: &str, route: &Route) -> Result<Vec<String>> {
        if let Some(lines) = self.explain_in_general(collection, route)? {
            return Ok(lines);
        }
        let (Some(indexes), Some(levels)) = (self.range_indexes(collection)?, collection_levels(route)) else {
            return Ok(vec![unused(Reason::Form)]);
        };
        let found = source::in_collection(indexes, self.choices(&levels, None)?, collection)?;
        Ok(vec![found.map_or_else(unused, |(chosen, documents)| used(&chosen, documents.len(), "document"))])
    }
}
