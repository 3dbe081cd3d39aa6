//! A path whose nodes have a key in a range index, which suggests bounds for `order by`, `min` and `max`.

use super::{collection_levels, range_plan};
use crate::expr::{Expr, Kind, Route, Step};
use crate::functions::Intrinsic;
use crate::item::{Focus, Item, Items, Node};
use crate::model::NodeKind;
use crate::operators::Scope;
use crate::plan::operand::{self, Conversion, Operand};
use crate::store::StoredNode;
use crate::store::search::{Index, IndexKind, Scale, Values};
use crate::value::{Atomic, Comparison};
use crate::{Result, plan};
use std::rc::Rc;

/// The nodes of a path, and a key of theirs that a range index has.
pub struct Ranked {
    pub scope: Scope,
    pub focus: Option<Focus>,
    start: Expr,
    steps: Vec<Step>,
    pub operand: Operand,
    pub index: Rc<Index>,
    values: Values,
    scale: Scale,
    /// The document or the collection, and the node that the path starts from.
    name: Rc<str>,
    origin: Option<StoredNode>,
}

impl Ranked {
    /// `untyped` is the order of a key that is not converted.
    pub fn new(
        scope: &Scope,
        source: &Expr,
        operand: Operand,
        untyped: Scale,
        focus: Option<&Focus>,
    ) -> Result<Option<Self>> {
        let Kind::Path(start, route) = source.kind() else { return Ok(None) };
        let is_named = |call: &[Expr]| call.iter().all(|name| !name.facts().is_costly);
        let is_cheap = matches!(start.kind(), Kind::Root | Kind::ContextItem | Kind::Local(..) | Kind::Global(..))
            || [Intrinsic::Doc, Intrinsic::Collection]
                .into_iter()
                .any(|function| start.as_call(function).is_some_and(is_named));
        if !is_cheap || !scope.has_range_index()? {
            return Ok(None);
        }
        let (name, origin) = match scope.collection_of(start, focus)? {
            Some(collection) => (collection, None),
            None => match scope.hold(start, focus)?.as_slice() {
                Some([Item::Node(Node::Stored(node))]) if !node.is_small() => {
                    (node.document_name().into(), Some(node.clone()))
                }
                _ => return Ok(None),
            },
        };
        let is_text = |step: &&Step| step.test.kind == Some(NodeKind::Text);
        let leaf = route.steps.iter().chain(&operand.steps).rev().find(|step| !is_text(step));
        let (Some(indexes), Some(leaf)) = (scope.range_indexes(&name)?, leaf) else { return Ok(None) };
        // A lookup by value leaves few nodes, or the same work for each bound.
        if plan::of(route).is_some_and(|plan| !plan.lookups.is_empty()) {
            return Ok(None);
        }
        let Ok(index) = indexes.find(IndexKind::Range, &name, &leaf.test)? else { return Ok(None) };
        let (values, scale) = (Values::of(&leaf.test), operand.conversion.domain().map_or(untyped, |(scale, _)| scale));
        let (scope, focus, start, steps) = (scope.clone(), focus.cloned(), start.clone(), route.steps.clone());
        Ok(Some(Self { scope, focus, start, steps, operand, index, values, scale, name, origin }))
    }

    pub fn bound(&self, descending: bool, rank: usize) -> Result<Option<Atomic>> {
        Ok(self.index.value_at(&self.values, self.scale, descending, rank)?.and_then(|key| key.value()))
    }

    /// Whether all keys that equal a bound equal each other.
    pub fn is_exact_at(&self, bound: &Atomic) -> bool {
        self.scale != Scale::Number || bound.as_f64().is_some_and(|bound| self.operand.conversion.is_exact_at(bound))
    }

    /// Untyped text is a number where the scale says so, and else a string.
    pub fn compared(&self, comparison: Comparison, bound: &Atomic) -> Expr {
        let is_general = self.scale != Scale::Text && matches!(self.operand.conversion, Conversion::Untyped);
        let kind = if is_general { Kind::General } else { Kind::Value };
        kind(comparison, self.operand.to_expr(), Kind::Literal(bound.clone()).into()).into()
    }

    fn route(&self, predicates: Vec<Expr>) -> Route {
        let mut steps = self.steps.clone();
        steps.last_mut().into_iter().for_each(|last| last.predicates.extend(predicates.iter().cloned()));
        // The index has the element, and not its text.
        if let [.., parent, text] = &mut steps[..]
            && operand::levels_of(std::slice::from_ref(text))
                .is_some_and(|levels| levels.iter().all(operand::is_text_child))
        {
            parent.predicates.push(Kind::Path(Kind::ContextItem.into(), Route::new(vec![text.clone()])).into());
        }
        Route::new(steps)
    }

    /// The path's nodes that pass the predicates.
    pub fn nodes(&self, predicates: Vec<Expr>) -> Result<Items> {
        self.scope.evaluate(&Kind::Path(self.start.clone(), self.route(predicates)).into(), self.focus.as_ref())
    }

    /// Whether an index can find those that pass a predicate.
    pub fn serves(&self, predicate: &Expr) -> Result<bool> {
        let route = self.route(vec![predicate.clone()]);
        let levels = match self.origin {
            Some(_) => range_plan(&route).map(|plan| plan.levels.clone()),
            None => collection_levels(&route),
        };
        let (Some(indexes), Some(levels)) = (self.scope.range_indexes(&self.name)?, levels) else { return Ok(false) };
        let own = predicate.to_string();
        for (_, choice) in self.scope.choices(&levels, self.origin.as_ref())? {
            if choice.predicates.iter().any(|chosen| chosen.to_string() == own)
                && choice.is_served(indexes, &self.name)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the key of each node is at most one value, as a comparison with any bound shows.
    pub fn never_fails(&self) -> Result<bool> {
        let Some(predicate) = self.bound(false, 0)?.map(|least| self.compared(Comparison::Lt, &least)) else {
            return Ok(false);
        };
        if !self.serves(&predicate)? {
            return Ok(false);
        }
        Ok(self.scope.unless_failing(self.nodes(vec![predicate]).and_then(Items::length))?.is_some())
    }
}
