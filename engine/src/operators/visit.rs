//! Going through a value on the spot, for callers that need no stream.
//!
//! Most paths in a loop are short, like `$book/title`. Visiting their nodes depth first takes no
//! allocation, where a stream takes two for each step.

use super::Scope;
use crate::expr::{Expr, Kind, Step};
use crate::item::{Buffer, Focus, Item, Items, Node, Sequence};
use crate::model::Axis;
use crate::{Language, Result, steps};

/// Takes an item, and says whether it is the one that was looked for.
type Finder<'a> = &'a mut dyn FnMut(Item) -> Result<bool>;

/// Whether depth first is document order for a step, and it counts no positions.
fn is_short(step: &Step) -> bool {
    matches!(step.axis, Axis::Child | Axis::Attribute) && !step.is_positional()
}

fn any_of(items: Items, found: Finder<'_>) -> Result<bool> {
    for item in items {
        if found(item?)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Scope {
    /// Gives each item to `found`, until that says yes.
    pub(super) fn any(&self, expr: &Expr, focus: Option<&Focus>, found: Finder<'_>) -> Result<bool> {
        if let Kind::Path(start, route) = expr.kind()
            && route.steps.iter().all(is_short)
        {
            steps::take(route.steps.len())?;
            let variable = if let Kind::Local(slot, _) = start.kind() { self.get(*slot) } else { Sequence::empty() };
            let item = match (start.kind(), variable.as_slice()) {
                (Kind::ContextItem, _) => focus.map(|focus| &focus.item),
                (_, Some([only])) => Some(only),
                _ => None,
            };
            if let Some(Item::Node(node)) = item {
                return match self.planned(node, route)? {
                    Some(nodes) => any_of(nodes, found),
                    None => self.any_below(node, &route.steps, found),
                };
            }
        }
        any_of(self.evaluate(expr, focus)?, found)
    }

    /// Whether there is an item. A reverse axis is read from its near end, and only up to the first.
    pub(super) fn exists(&self, expr: &Expr, focus: Option<&Focus>) -> Result<bool> {
        if let Kind::Path(start, route) = expr.kind()
            && let [first, rest @ ..] = &route.steps[..]
            && first.axis.is_reverse()
            && rest.iter().all(is_short)
            && matches!(start.kind(), Kind::ContextItem | Kind::Local(..))
            // In language 1 a predicate may fail at a farther node.
            && Language::active() != Language::V1
            && let Some([Item::Node(node)]) = self.hold(start, focus)?.as_slice()
        {
            return any_of(self.step(node, first)?, &mut |reached| match reached {
                Item::Node(node) if !rest.is_empty() => self.any_below(&node, rest, &mut |_| Ok(true)),
                _ => Ok(true),
            });
        }
        self.any(expr, focus, &mut |_| Ok(true))
    }

    fn any_below(&self, node: &Node, steps: &[Step], found: Finder<'_>) -> Result<bool> {
        steps::take(3)?;
        let (step, rest) = (&steps[0], &steps[1..]);
        for next in node.axis(step.axis, &step.test) {
            let next = next?;
            steps::take(2)?;
            let passes = step.predicates.iter().try_fold(true, |passes, test| Ok(passes && self.test(test, &next)?));
            if passes? && if rest.is_empty() { found(next.into())? } else { self.any_below(&next, rest, found)? } {
                return Ok(true);
            }
            if step.has_one_node() {
                break;
            }
        }
        Ok(false)
    }

    pub(super) fn each(
        &self,
        expr: &Expr,
        focus: Option<&Focus>,
        mut visit: impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        self.any(expr, focus, &mut |item| visit(item).map(|()| false)).map(drop)
    }

    /// The same, with the members of an array in its place.
    pub(super) fn each_flattened(
        &self,
        expr: &Expr,
        focus: Option<&Focus>,
        mut visit: impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        self.each(expr, focus, |item| match item {
            Item::Array(_) => Items::from(item).flattened().try_for_each(|member| visit(member?)),
            _ => visit(item),
        })
    }

    /// The whole value, in memory.
    pub(super) fn hold(&self, expr: &Expr, focus: Option<&Focus>) -> Result<Sequence> {
        if !matches!(expr.kind(), Kind::Path(..)) {
            return self.evaluate(expr, focus)?.hold(self.budget());
        }
        let (mut last, mut earlier) = (None, None);
        self.each(expr, focus, |node| match last.replace(node) {
            Some(node) => earlier.get_or_insert_with(|| Buffer::new(self.budget())).push(node),
            None => Ok(()),
        })?;
        match (earlier, last) {
            (Some(mut nodes), Some(last)) => nodes.push(last).map(|()| nodes.finish()),
            (_, only) => Ok(only.map(Sequence::from).unwrap_or_default()),
        }
    }
}
