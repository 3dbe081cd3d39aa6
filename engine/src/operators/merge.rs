//! Document order without sorting: merging streams that are each in order, and the set operators.

use super::{Scope, stream};
use crate::expr::Expr;
use crate::item::{Buffer, Focus, Item, Items, Node};
use crate::{Error, Result, steps};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What it means to meet a value where only nodes may be.
pub(super) type Refusal = fn() -> Error;

pub(super) fn not_a_step_input() -> Error {
    Error::xquery("XPTY0019", "a path goes on from a value; only nodes can be left of a \"/\"")
        .with_hint("Use ! after values, and ? to look into a map or an array.")
}

fn not_a_set_operand() -> Error {
    Error::xquery("XPTY0004", "union, intersect and except take nodes, not values")
}

#[inline]
pub(super) fn as_node(item: Item, refusal: Refusal) -> Result<Node> {
    match item {
        Item::Node(node) => Ok(node),
        _ => Err(refusal()),
    }
}

#[inline]
pub(super) fn next_node(nodes: &mut Items) -> Result<Option<Node>> {
    nodes.next().map(|item| as_node(item?, not_a_step_input)).transpose()
}

/// Streams of nodes, each in document order, as one.
#[derive(Default)]
struct Merge {
    /// The next node of each stream, and where the rest of it is.
    heads: BinaryHeap<Reverse<(Node, usize)>>,
    streams: Vec<Items>,
    vacant: Vec<usize>,
    /// The node given last. Its stream goes on only when another is asked for.
    last: Option<(Node, usize)>,
}

impl Merge {
    fn add(&mut self, nodes: Items) -> Result<()> {
        let index = self.vacant.pop().unwrap_or(self.streams.len());
        self.streams.resize_with(self.streams.len().max(index + 1), Items::empty);
        self.streams[index] = nodes;
        self.refill(index)
    }

    fn refill(&mut self, index: usize) -> Result<()> {
        steps::take(3 + 2 * self.heads.len().max(1).ilog2() as usize)?;
        match next_node(&mut self.streams[index])? {
            Some(head) => self.heads.push(Reverse((head, index))),
            None => self.close(index),
        }
        Ok(())
    }

    fn close(&mut self, index: usize) {
        self.streams[index] = Items::empty();
        self.vacant.push(index);
    }

    /// `top_up` may add streams before each choice. If streams `converge`, two that meet stay equal.
    fn next(&mut self, converge: bool, mut top_up: impl FnMut(&mut Self) -> Result<()>) -> Result<Option<Item>> {
        let last = self.last.take().map(|(node, index)| self.refill(index).map(|()| node)).transpose()?;
        loop {
            top_up(self)?;
            match self.heads.pop() {
                None => return Ok(None),
                Some(Reverse((node, index))) if last.as_ref() != Some(&node) => {
                    self.last = Some((node.clone(), index));
                    return Ok(Some(node.into()));
                }
                Some(Reverse((_, index))) if converge => self.close(index),
                Some(Reverse((_, index))) => self.refill(index)?,
            }
        }
    }
}

/// Merges what `open` gives for each of the `starts`, which are in order. It must give no node before
/// its start, so a stream is opened only when its turn may have come, and few are open at once.
pub(super) fn merge_forward(
    mut starts: Items,
    converge: bool,
    mut open: impl FnMut(&Node) -> Result<Items> + 'static,
) -> Result<Items> {
    let (mut merge, mut upcoming) = (Merge::default(), next_node(&mut starts)?);
    Ok(Items::lazy(stream(move || {
        merge.next(converge, |merge| {
            while let Some(start) = upcoming.take_if(|start| merge.heads.peek().is_none_or(|head| *start <= head.0.0)) {
                merge.add(open(&start)?)?;
                upcoming = next_node(&mut starts)?;
            }
            Ok(())
        })
    })))
}

/// Puts nodes into document order, each once.
pub(super) fn sorted(mut nodes: Buffer) -> Result<Items> {
    fn node(item: &Item) -> Option<&Node> {
        crate::interrupt::poll();
        if let Item::Node(node) = item { Some(node) } else { None }
    }
    steps::sort(nodes.items_mut().len(), 0)?;
    nodes.items_mut().sort_unstable_by(|left, right| node(left).cmp(&node(right)));
    nodes.items_mut().dedup_by(|left, right| node(left) == node(right));
    Ok(nodes.finish().into())
}

impl Scope {
    /// The nodes of an expression in document order, each once.
    pub(super) fn ordered(&self, expr: &Expr, focus: Option<&Focus>, refusal: Refusal) -> Result<Items> {
        let items = self.evaluate(expr, focus)?;
        if expr.facts().is_ordered {
            return Ok(items);
        }
        let held = items.hold(self.budget())?.contiguous(self.budget())?;
        steps::take(held.as_slice().map_or(0, |slice| 2 * slice.len()))?;
        let slice = held.as_slice().filter(|slice| slice.iter().all(|item| matches!(item, Item::Node(_))));
        let precedes = |left: &Item, right: &Item| matches!((left, right), (Item::Node(a), Item::Node(b)) if a < b);
        if slice.ok_or_else(refusal)?.is_sorted_by(precedes) {
            return Ok(held.into());
        }
        let mut nodes = Buffer::new(self.budget());
        nodes.extend(held.into())?;
        sorted(nodes)
    }

    pub(super) fn union(&self, operands: &[Expr], focus: Option<&Focus>) -> Result<Items> {
        let mut merge = Merge::default();
        for operand in operands {
            merge.add(self.ordered(operand, focus, not_a_set_operand)?)?;
        }
        Ok(Items::lazy(stream(move || merge.next(false, |_| Ok(())))))
    }

    /// The nodes on the left that are on the right too, or those that are not.
    pub(super) fn sift(&self, left: &Expr, right: &Expr, keeps_common: bool, focus: Option<&Focus>) -> Result<Items> {
        let mut left = self.ordered(left, focus, not_a_set_operand)?;
        let mut right = self.ordered(right, focus, not_a_set_operand)?;
        let mut other = next_node(&mut right)?;
        Ok(Items::lazy(stream(move || {
            while let Some(node) = next_node(&mut left)? {
                while other.as_ref().is_some_and(|other| *other < node) {
                    other = next_node(&mut right)?;
                }
                if (other.as_ref() == Some(&node)) == keeps_common {
                    return Ok(Some(node.into()));
                }
            }
            Ok(None)
        })))
    }
}
