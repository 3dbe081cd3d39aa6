//! Running a plan: the operators that read the inverted lists.

mod condition;
mod explain;
mod join;
mod level;
mod lookup;
mod range;
mod spine;
#[cfg(test)]
mod tests;
mod words;

pub use explain::namespace_hints;
pub use range::route_of_predicate;

use crate::Result;
use crate::expr::Expr;
use crate::expr::plan::Plan;
use crate::item::{Item, Items, Node};
use crate::model::Axis;
use crate::operators::Scope;
use crate::store::StoredNode;
use std::rc::Rc;

impl Plan {
    /// The path's nodes from `start`, in document order. `None` leaves them to the evaluator.
    pub fn run(self: &Rc<Self>, start: &StoredNode, scope: &Scope) -> Result<Option<Items>> {
        if self.lead == 0 {
            return self.run_levels(start, scope);
        }
        let (plan, scope) = (self.clone(), scope.clone());
        let starts = scope.walk(Node::Stored(start.clone()).into(), &self.steps[..self.lead])?;
        Ok(Some(concatenate(starts.map(move |start| {
            let start = start?;
            let planned =
                if let Item::Node(Node::Stored(start)) = &start { plan.run_levels(start, &scope)? } else { None };
            planned.map_or_else(|| scope.walk(start.into(), &plan.steps[plan.lead..]), Ok)
        }))))
    }

    fn run_levels(self: &Rc<Self>, start: &StoredNode, scope: &Scope) -> Result<Option<Items>> {
        if let Some(nodes) = self.run_on_words(start, scope)? {
            return Ok(Some(nodes));
        }
        if !self.lookups.is_empty()
            && start.is_worth_a_lookup()
            && let Some(found) = lookup::choose(&self.lookups, start, scope)?
        {
            let nodes = spine::matches(self.clone(), found.lookup.level, start, found.anchors(start)?, scope);
            return self.finish(nodes, found.lookup.level, scope).map(Some);
        }
        if self.wildcards > 0 {
            let (plan, index, filter_scope) = (self.clone(), self.wildcards, scope.clone());
            let accepted =
                move |node: StoredNode| Ok(plan.levels[index].accepts(&node, &filter_scope)?.then_some(node));
            let nodes = start.below(
                Some(index as u16 + 1),
                self.levels[index].axis == Axis::Attribute,
                &self.levels[index].test,
            );
            return self
                .finish(nodes.filter_map(move |node| node.and_then(&accepted).transpose()), index, scope)
                .map(Some);
        }
        // A join reads each list over the whole range, which would make for a wide footprint.
        if self.joined == 0 || start.is_tracked() || start.is_small() {
            return Ok(None);
        }
        self.finish(join::run(self, start, scope), self.joined - 1, scope).map(Some)
    }

    /// Takes the nodes of a level through the rest of the path.
    fn finish(
        &self,
        nodes: impl Iterator<Item = Result<StoredNode>> + 'static,
        level: usize,
        scope: &Scope,
    ) -> Result<Items> {
        let level = &self.levels[level];
        let nodes = if level.by_position.is_empty() {
            Items::lazy(nodes.map(|node| node.map(|node| Item::Node(Node::Stored(node)))))
        } else {
            by_position(nodes, level.axis == Axis::Child, level.by_position.clone(), scope.clone())
        };
        scope.walk(nodes, &self.steps[level.next_step..])
    }
}

fn concatenate(parts: impl Iterator<Item = Result<Items>> + 'static) -> Items {
    Items::lazy(parts.flat_map(|part| part.unwrap_or_else(|error| Items::lazy(std::iter::once(Err(error))))))
}

/// Applies predicates that count positions: among siblings, or else among all the nodes.
fn by_position(
    nodes: impl Iterator<Item = Result<StoredNode>> + 'static,
    are_children: bool,
    predicates: Vec<Expr>,
    scope: Scope,
) -> Items {
    let mut nodes = nodes.peekable();
    concatenate(std::iter::from_fn(move || {
        let first = nodes.next()?;
        Some(first.and_then(|first| {
            let parent = if are_children { first.parent()? } else { None };
            let is_in_group = |next: &Result<StoredNode>| {
                parent.as_ref().zip(next.as_ref().ok()).is_none_or(|(parent, next)| parent.is_ancestor_of(next))
            };
            let mut group = vec![Ok(first)];
            // A stream must not be asked again after an error.
            while group.last().is_some_and(Result::is_ok)
                && let Some(next) = nodes.next_if(is_in_group)
            {
                group.push(next);
            }
            let group = Items::lazy(group.into_iter().map(|node| node.map(|node| Item::Node(Node::Stored(node)))));
            predicates.iter().try_fold(group, |group, predicate| scope.filter(group, predicate))
        }))
    }))
}
