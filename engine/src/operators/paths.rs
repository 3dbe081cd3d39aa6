//! Paths, step by step. This is the plain twin of the index plans, and on trees the oracle.
//!
//! Each step takes nodes in document order and gives nodes in document order:
//!
//! | Axis | When no input contains another | Otherwise |
//! |---|---|---|
//! | child, descendant, attribute, self | one input after the other | merged |
//! | following, following-sibling | merged | merged |
//! | the reverse axes | gathered and sorted | gathered and sorted |

use super::dispatch::flatten;
use super::merge::{as_node, merge_forward, next_node, not_a_step_input, sorted};
use super::{Scope, stream};
use crate::expr::{Expr, Kind, Route, Step};
use crate::functions::Intrinsic;
use crate::item::{Buffer, Focus, Item, Items, Node, Sequence};
use crate::model::{Axis, NodeKind};
use crate::{Error, Result, plan, steps};
use foldhash::HashSet;

fn not_a_context_node() -> Error {
    Error::xquery("XPTY0020", "a step needs a node as the context item, not a value")
}

fn mixed_result() -> Error {
    Error::xquery("XPTY0018", "the last step of a path gives both nodes and values")
}

fn stays_inside(axis: Axis) -> bool {
    matches!(axis, Axis::Child | Axis::Descendant | Axis::DescendantOrSelf | Axis::Attribute | Axis::Itself)
}

/// The node of a stream that is known to have just one.
fn lone_node(nodes: &Items) -> Option<&Node> {
    match nodes.as_held().and_then(Sequence::as_slice) {
        Some([Item::Node(node)]) => Some(node),
        _ => None,
    }
}

impl Scope {
    pub(super) fn path(&self, path: &Expr, start: &Expr, route: &Route, focus: Option<&Focus>) -> Result<Items> {
        if let Kind::ContextItem = start.kind() {
            return match &Focus::require(focus)?.item {
                Item::Node(node) => self.route_from(node, route),
                _ => Err(if route.is_bare { not_a_context_node() } else { not_a_step_input() }),
            };
        }
        if let Some(nodes) = self.search_collection(start, route, focus)? {
            return Ok(nodes);
        }
        if let Some(members) = self.members(start, focus, |scope, name| scope.needs_of_route(name, route))? {
            return Ok(self.route_from_each(members, path));
        }
        let starts = self.ordered(start, focus, not_a_step_input)?;
        if let Some(node) = lone_node(&starts) {
            return self.route_from(node, route);
        }
        if !self.run().index_plans
            || !route.steps.iter().all(|step| stays_inside(step.axis))
            || plan::of(route).is_none()
        {
            return self.walk(starts, &route.steps);
        }
        let (scope, path) = (self.clone(), path.clone());
        merge_forward(starts, false, move |node| match path.kind() {
            Kind::Path(_, route) => scope.route_from(node, route),
            _ => Ok(Items::empty()),
        })
    }

    /// No step leaves a document, so the documents are taken one after the other.
    fn route_from_each(&self, mut documents: Items, path: &Expr) -> Items {
        let (scope, path) = (self.clone(), path.clone());
        flatten(move || match (path.kind(), next_node(&mut documents)?) {
            (Kind::Path(_, route), Some(document)) => scope.route_from(&document, route).map(Some),
            _ => Ok(None),
        })
    }

    pub(super) fn route_from(&self, node: &Node, route: &Route) -> Result<Items> {
        self.planned(node, route)?.map_or_else(|| self.walk(node.clone().into(), &route.steps), Ok)
    }

    /// The one place where index plans take over.
    pub(super) fn planned(&self, node: &Node, route: &Route) -> Result<Option<Items>> {
        match node {
            Node::Stored(stored) if self.run().index_plans => match self.by_range(stored, route)? {
                None => plan::of(route).map_or(Ok(None), |plan| plan.run(stored, self)),
                found => Ok(found),
            },
            _ => Ok(None),
        }
    }

    /// Takes `steps` from `nodes`, which are in document order, without any plan.
    pub fn walk(&self, mut nodes: Items, steps: &[Step]) -> Result<Items> {
        // No node of `nodes` contains another.
        let mut are_apart = false;
        for step in steps {
            steps::take(8 + step.predicates.len())?;
            let is_lone = lone_node(&nodes).is_some();
            nodes = match lone_node(&nodes) {
                Some(node) => self.step_in_order(node, step)?,
                None if nodes.as_held().is_some_and(Sequence::is_empty) => break,
                None => self.step_from_many(nodes, are_apart, step)?,
            };
            are_apart = match step.axis {
                Axis::Attribute => true,
                Axis::Child | Axis::Itself => are_apart || is_lone,
                Axis::FollowingSibling | Axis::PrecedingSibling => is_lone,
                _ => false,
            };
        }
        Ok(nodes)
    }

    /// One step from one node, nearest first.
    pub(super) fn step(&self, node: &Node, step: &Step) -> Result<Items> {
        steps::take(8)?;
        if let (Node::Stored(stored), Axis::Child) = (node, step.axis) {
            if stored.kind() == NodeKind::Document && step.test.kind == Some(NodeKind::Element) {
                return self.filter_all(stored.root_element(&step.test)?.map(Node::Stored).into(), step);
            }
            if step.predicates.first().is_some_and(|predicate| predicate.as_call(Intrinsic::Last).is_some()) {
                return self.filter_all(stored.last_child(&step.test)?.map(Node::Stored).into(), step);
            }
        }
        let mut axis = node.axis(step.axis, &step.test);
        let nodes = if step.has_one_node() {
            axis.next().transpose()?.into()
        } else {
            Items::lazy(axis.map(|node| node.map(Item::Node)))
        };
        self.filter_all(nodes, step)
    }

    fn filter_all(&self, nodes: Items, step: &Step) -> Result<Items> {
        step.predicates.iter().try_fold(nodes, |nodes, predicate| self.filter(nodes, predicate))
    }

    fn step_in_order(&self, node: &Node, step: &Step) -> Result<Items> {
        let nodes = self.step(node, step)?;
        if !step.axis.is_reverse() || lone_node(&nodes).is_some() {
            return Ok(nodes);
        }
        let mut reversed = Buffer::new(self.budget());
        reversed.extend(nodes)?;
        reversed.items_mut().reverse();
        Ok(reversed.finish().into())
    }

    fn step_from_many(&self, mut nodes: Items, mut are_apart: bool, step: &Step) -> Result<Items> {
        if step.axis.is_reverse() {
            return self.step_back(nodes, step);
        }
        if matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf) && !are_apart && !step.is_positional() {
            nodes = outermost(nodes, step.axis == Axis::DescendantOrSelf);
            are_apart = step.axis == Axis::Descendant;
        }
        let (scope, step) = (self.clone(), step.clone());
        if matches!(step.axis, Axis::Attribute | Axis::Itself) || (are_apart && stays_inside(step.axis)) {
            return Ok(flatten(move || next_node(&mut nodes)?.map(|node| scope.step(&node, &step)).transpose()));
        }
        let converge = !stays_inside(step.axis) && !step.is_positional();
        merge_forward(nodes, converge, move |node| scope.step(node, &step))
    }

    fn step_back(&self, mut nodes: Items, step: &Step) -> Result<Items> {
        let is_positional = step.is_positional();
        let bare = Step { predicates: Vec::new(), ..step.clone() };
        let (mut seen, mut found) = (HashSet::default(), Buffer::new(self.budget()));
        let mut upcoming = next_node(&mut nodes)?;
        while let Some(node) = upcoming.take() {
            upcoming = next_node(&mut nodes)?;
            // What precedes a node precedes all later ones in its tree.
            if let (Axis::Preceding, false, Some(later)) = (step.axis, is_positional, &upcoming)
                && later.root()? == node.root()?
            {
                continue;
            }
            let mut reached = self.step(&node, if is_positional { step } else { &bare })?;
            while let Some(node) = next_node(&mut reached)? {
                steps::take(6)?;
                if seen.insert(node.clone()) {
                    found.push(node.into())?;
                } else if !is_positional {
                    // The rest of this axis was seen with that node.
                    break;
                }
            }
        }
        if is_positional { sorted(found) } else { self.filter_all(sorted(found)?, step) }
    }

    /// `input/step`, where the step is any expression.
    pub(super) fn apply(&self, input: &Expr, step: &Expr, focus: Option<&Focus>) -> Result<Items> {
        let nodes = match self.evaluate(input, focus)? {
            nodes if input.facts().is_ordered => nodes,
            items => Items::lazy(items.map(|item| as_node(item?, not_a_step_input).map(Item::Node))),
        };
        let mut results = self.map(nodes, step)?;
        if !step.facts().may_be_node() {
            return Ok(results);
        }
        let Some(first) = results.next().transpose()? else { return Ok(Items::empty()) };
        if !matches!(first, Item::Node(_)) {
            let values = results.map(|item| {
                item.and_then(|item| if let Item::Node(_) = item { Err(mixed_result()) } else { Ok(item) })
            });
            return Ok(Items::lazy([Ok(first)].into_iter().chain(values)));
        }
        let (mut seen, mut found) = (HashSet::default(), Buffer::new(self.budget()));
        for item in [Ok(first)].into_iter().chain(results) {
            let node = as_node(item?, mixed_result)?;
            steps::take(6)?;
            if seen.insert(node.clone()) {
                found.push(node.into())?;
            }
        }
        sorted(found)
    }
}

/// Leaves out the nodes that lie inside an earlier one. An attribute is no descendant, and may be kept.
fn outermost(mut nodes: Items, keeps_attributes: bool) -> Items {
    let mut covering: Option<Node> = None;
    Items::lazy(stream(move || {
        while let Some(node) = next_node(&mut nodes)? {
            if !covering.as_ref().is_some_and(|covering| covering.is_ancestor_of(&node)) {
                covering = Some(node.clone());
            } else if !keeps_attributes || node.kind() != NodeKind::Attribute {
                continue;
            }
            return Ok(Some(node.into()));
        }
        Ok(None)
    }))
}
