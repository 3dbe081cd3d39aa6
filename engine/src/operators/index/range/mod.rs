//! Starting from a range index: the few nodes that could pass `[year < 1970]`.
//!
//! It only narrows the search, and it skips a node only where the predicates are sure to be false without an error.
//! The *hazards*, such as the years that are no numbers, are tried first. If one fails, the path is scanned after all.

mod comparison;
mod document;
mod explain;
mod extreme;
mod keys;
mod narrowing;
mod order;
mod ranked;
mod source;
#[cfg(test)]
mod tests;

use super::{concatenate, lookup, spine};
use crate::Result;
use crate::expr::plan::{Level, Plan};
use crate::expr::{Expr, Route, Step};
use crate::item::{Item, Items, Node};
use crate::model::{Axis, NodeTest};
use crate::operators::Scope;
use crate::plan::{self, operand};
use crate::store::search::{IndexKind, Indexes};
use crate::store::{Need, StoredNode};
use document::Sieved;
use narrowing::{Choice, Narrower};
use source::{Outcome, Reason};
use std::rc::Rc;

/// In a collection, a smaller document is scanned once the index has named it.
const FEW_LABELS: usize = 4096;

/// A level, and the choices for finding its nodes.
type Choices = Vec<(usize, Choice)>;

fn has_range(route: &Route) -> bool {
    route.steps.iter().flat_map(|step| &step.predicates).any(operand::has_range)
}

impl Scope {
    /// The statement's indexes, if it may use them.
    fn usable_indexes(&self) -> Option<&Indexes> {
        let indexes = self.run().environment.documents.indexes();
        indexes.filter(|indexes| self.run().index_plans && !indexes.is_tracked() && !self.is_updating())
    }

    fn has_range_index(&self) -> Result<bool> {
        self.usable_indexes().map_or(Ok(false), |indexes| indexes.has_any(IndexKind::Range))
    }

    /// The same indexes, if there is a range index for a document or a collection.
    fn range_indexes(&self, name: &str) -> Result<Option<&Indexes>> {
        let Some(indexes) = self.usable_indexes() else { return Ok(None) };
        Ok(indexes.has(IndexKind::Range, name)?.then_some(indexes))
    }

    /// The path's nodes from `start`. `None` leaves them to the other plans.
    pub(in crate::operators) fn by_range(&self, start: &StoredNode, route: &Route) -> Result<Option<Items>> {
        if !has_range(route)
            || start.is_small()
            || (self.run().has_collection.get() && start.loaded_labels() < FEW_LABELS)
            || self.range_indexes(start.document_name())?.is_none()
        {
            return Ok(None);
        }
        let Some(plan) = range_plan(route) else { return Ok(None) };
        if self.prefers_lookup(start, route, &plan)? {
            return Ok(None);
        }
        if plan.lead == 0 {
            return self.run_range(&plan, start);
        }
        let (starts, scope) = (self.walk(Node::Stored(start.clone()).into(), &plan.steps[..plan.lead])?, self.clone());
        Ok(Some(concatenate(starts.map(move |start| {
            let start = start?;
            let found = match &start {
                Item::Node(Node::Stored(start)) if !start.is_small() => scope.run_range(&plan, start)?,
                _ => None,
            };
            found.map_or_else(|| scope.walk(start.into(), &plan.steps[plan.lead..]), Ok)
        }))))
    }

    /// A lookup by value skips the errors of other nodes, so it is taken wherever it would be without a range index.
    fn prefers_lookup(&self, start: &StoredNode, route: &Route, own: &Plan) -> Result<bool> {
        let Some(plan) = plan::of(route).filter(|plan| !plan.lookups.is_empty()) else { return Ok(false) };
        let mut starts = self.walk(Node::Stored(start.clone()).into(), &plan.steps[..plan.lead])?;
        let is_plain = own.lead == 0 && plan.steps[..plan.lead].iter().all(|step| step.predicates.is_empty());
        match is_plain.then(|| [starts.next(), starts.next()]) {
            Some([Some(Ok(Item::Node(Node::Stored(only)))), None]) => {
                Ok(lookup::choose(&plan.lookups, &only, self)?.is_some())
            }
            _ => Ok(true),
        }
    }

    fn run_range(&self, plan: &Rc<Plan>, start: &StoredNode) -> Result<Option<Items>> {
        let Ok(Sieved { level, anchors, unsure, .. }) = self.sieve(plan, start)? else { return Ok(None) };
        let mut bare = plan.levels[..=level].to_vec();
        bare[level].conditions.clear();
        let (scope, own, goes_on) =
            (self.clone(), plan.levels[level].clone(), bare[level].next_step < plan.steps.len());
        let accepted = move |node: StoredNode| {
            let is_sure = unsure.binary_search(&node).is_err();
            // In the node list, all that is asked of a node is in one block.
            let node = if is_sure && !goes_on { node } else { node.node_at(&node.start())? };
            Ok((is_sure || own.accepts(&node, &scope)?).then_some(node))
        };
        let reached = spine::matches(Rc::new(Plan::of_levels(&[], 0, bare)), level, start, anchors, self);
        plan.finish(reached.filter_map(move |node| node.and_then(&accepted).transpose()), level, self).map(Some)
    }

    fn choices(&self, levels: &[Level], start: Option<&StoredNode>) -> Result<Choices> {
        let depth_of = |index: usize| {
            let is_known = levels[..=index].iter().all(|level| !level.is_deep);
            is_known.then(|| start.map_or(0, StoredNode::depth) + index as u16 + 1)
        };
        let (mut choices, mut above) = (Choices::new(), Vec::new());
        for (index, level) in levels.iter().enumerate() {
            let narrower = Narrower { scope: self, start, depth: depth_of(index) };
            let mut narrowing = narrower.conditions(&levels[index..=index], &level.conditions)?;
            choices
                .extend(narrowing.choices.into_iter().map(|choice| (index, Choice { above: above.clone(), ..choice })));
            if !narrowing.is_safe {
                break;
            }
            above.append(&mut narrowing.hazards);
        }
        Ok(choices)
    }

    fn sieve(&self, plan: &Rc<Plan>, start: &StoredNode) -> Result<Outcome<Sieved>> {
        let Some(indexes) = self.range_indexes(start.document_name())? else { return Ok(Err(Reason::Form)) };
        let sieved = document::sieve(indexes, self.choices(&plan.levels, Some(start))?, &plan.levels, start)?;
        let Ok(Sieved { level, hazards, .. }) = &sieved else { return Ok(sieved) };
        match spine::matches(plan.clone(), *level, start, hazards.clone(), self).try_for_each(|node| node.map(drop)) {
            Err(error) if self.may_ignore(&error) => Ok(Err(Reason::Hazard(error))),
            tried => tried.map(|()| sieved),
        }
    }

    /// The documents of a collection in which a path can find something, or fail.
    pub(in crate::operators) fn range_need(&self, collection: &str, route: &Route) -> Result<Option<Need>> {
        let indexes = if has_range(route) { self.range_indexes(collection)? } else { None };
        let Some((indexes, levels)) = indexes.and_then(|indexes| Some((indexes, collection_levels(route)?))) else {
            return Ok(None);
        };
        Ok(source::in_collection(indexes, self.choices(&levels, None)?, collection)?
            .ok()
            .map(|(_, found)| Need::among(found)))
    }
}

/// A predicate on the documents of a collection, as a path from each.
pub fn route_of_predicate(predicate: &Expr) -> Route {
    Route::new(vec![Step { axis: Axis::Itself, test: NodeTest::default(), predicates: vec![predicate.clone()] }])
}

/// A document is taken as one more level if it has the predicates.
fn collection_levels(route: &Route) -> Option<Vec<Level>> {
    match &route.steps[..] {
        [own] if own.axis == Axis::Itself && own.test == NodeTest::default() => {
            operand::levels_of(&[Step { axis: Axis::Child, ..own.clone() }])
        }
        steps => operand::ranged_levels(steps).filter(|(lead, _)| *lead == 0).map(|(_, levels)| levels),
    }
}

fn range_plan(route: &Route) -> Option<Rc<Plan>> {
    operand::ranged_levels(&route.steps).map(|(lead, levels)| Rc::new(Plan::of_levels(&route.steps, lead, levels)))
}
