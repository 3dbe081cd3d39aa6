//! `contains text`, and its score.
//!
//! A node's text comes from the text index where that pays, and else from reading the node. Both give the same
//! [`Text`], so the index changes neither a match nor a score.

mod corpus;
mod hits;
mod prepared;
mod probe;
mod safety;
mod served;
mod survey;
mod view;

pub(super) use hits::{Reach, of_kind};
pub(super) use prepared::{Prepared, Searches};
pub(super) use served::{Served, Serving, Unserved, rarest};
pub(super) use view::{Candidates, View};

use super::Scope;
use super::merge::sorted;
use crate::expr::search::Search;
use crate::expr::{Expr, Kind, Step};
use crate::item::{Buffer, Focus, Item, Node, Sequence};
use crate::model::{Axis, NodeKind};
use crate::search::{Corpus, Text};
use crate::{Error, Result};
use probe::Probe;

/// Takes a searched item and its text, and gives true to end the search.
type Visit<'a> = &'a mut dyn FnMut(&Item, &Text<'_>) -> Result<bool>;

impl Scope {
    /// `expr` is the search itself.
    pub(super) fn contains_text(&self, expr: &Expr, search: &Search, focus: Option<&Focus>) -> Result<bool> {
        let prepared = self.prepared(expr, search, focus)?;
        self.any_text(&prepared, search, focus, &mut |_, text| prepared.query.matches(text))
    }

    /// The best score among the searched items, or 0 if none matches.
    pub(super) fn score(&self, expr: &Expr, search: &Search, focus: Option<&Focus>) -> Result<f64> {
        let prepared = self.prepared(expr, search, focus)?;
        let (query, mut best, mut frequencies) = (&prepared.query, 0.0f64, Vec::new());
        self.any_text(&prepared, search, focus, &mut |item, text| {
            if query.matches(text)? {
                frequencies.clear();
                query.frequencies(text, &mut frequencies)?;
                let corpus = self.corpus(&prepared, item)?.unwrap_or_else(|| Corpus::alone(query, &frequencies).into());
                best = best.max(corpus.score(text.words.len() as u32, &frequencies));
            }
            Ok(false)
        })?;
        Ok(best)
    }

    /// Visits the searched items, but for some that cannot match.
    fn any_text(&self, prepared: &Prepared, search: &Search, focus: Option<&Focus>, visit: Visit<'_>) -> Result<bool> {
        let ignored = self.ignored(search, focus)?;
        let ignored = nodes_of(&ignored);
        if let Some(parent) = self.parent_of_texts(&search.input, focus).filter(|_| ignored.is_empty())
            && let Item::Node(Node::Stored(element)) = &parent
        {
            match self.probe(prepared, element)? {
                Probe::Absent => return Ok(false),
                // Its one text node has the same words, and is scored among the same nodes.
                Probe::Indexed(view, extent) if extent.is_simple => {
                    return view.with_text(&extent, |text| visit(&parent, text));
                }
                _ => {}
            }
        }
        let mut each = |item: &Item| {
            let probe =
                if let Item::Node(Node::Stored(node)) = item { self.probe(prepared, node)? } else { Probe::Unknown };
            match probe {
                Probe::Absent => Ok(false),
                Probe::Indexed(view, extent) if ignored.is_empty() => view.with_text(&extent, |text| visit(item, text)),
                _ => prepared.reader.borrow_mut().read(item, &ignored, |text| visit(item, text)),
            }
        };
        match search.input.kind() {
            Kind::ContextItem => each(&Focus::require(focus)?.item),
            _ => self.any(&search.input, focus, &mut |item| each(&item)),
        }
    }

    /// The one element from which `text()` or `$element/text()` starts.
    fn parent_of_texts(&self, input: &Expr, focus: Option<&Focus>) -> Option<Item> {
        let Kind::Path(start, route) = input.kind() else { return None };
        let [Step { axis: Axis::Child | Axis::Descendant, test, predicates }] = &route.steps[..] else { return None };
        let parent = match start.kind() {
            _ if test.kind != Some(NodeKind::Text) || !predicates.is_empty() => return None,
            Kind::ContextItem => focus?.item.clone(),
            Kind::Local(slot, _) => Some(self.get(*slot)).filter(|value| value.len() == 1)?.get(0)?,
            _ => return None,
        };
        matches!(&parent, Item::Node(node) if node.kind() == NodeKind::Element).then_some(parent)
    }

    /// The nodes of `without content`, in document order.
    fn ignored(&self, search: &Search, focus: Option<&Focus>) -> Result<Sequence> {
        let Some(ignored) = &search.ignored else { return Ok(Sequence::empty()) };
        let mut nodes = Buffer::new(self.budget());
        self.each(ignored, focus, |item| match item {
            Item::Node(_) => nodes.push(item),
            _ => Err(Error::xquery("XPTY0004", "\"without content\" takes nodes, not values")),
        })?;
        sorted(nodes)?.hold(self.budget())
    }
}

fn nodes_of(sequence: &Sequence) -> Vec<Node> {
    let items = (0..sequence.len()).filter_map(|index| sequence.get(index));
    items.filter_map(|item| if let Item::Node(node) = item { Some(node) } else { None }).collect()
}
