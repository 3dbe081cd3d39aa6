//! Starting from the text index: from the nodes that match a search to those of the path.
//!
//! Unlike a lookup by value, this depends on an index that a mirror may lack. So it is chosen only where skipping
//! nodes can hide no error.

mod choice;
mod nesting;
#[cfg(test)]
mod tests;

use super::concatenate;
use crate::expr::plan::{Level, Plan, TextKey};
use crate::expr::{Expr, Kind, Route};
use crate::item::{Focus, Item, Items};
use crate::label::Label;
use crate::model::{Axis, NodeKind};
use crate::operators::Scope;
use crate::operators::search::{Reach, View, of_kind};
use crate::store::search::DocumentSet;
use crate::store::{Need, StoredNode};
use crate::{Result, plan, steps};
use choice::{Choice, Chosen};
use nesting::{Holders, Top, above, union};
use std::rc::Rc;

impl TextKey {
    /// The levels down to the element or attribute whose words are looked up, and which of its text is searched.
    fn searched(&self) -> (&[Level], Reach) {
        let (levels, reach) = match self.path.split_last() {
            Some((last, above)) if last.test.kind == Some(NodeKind::Text) && last.axis != Axis::Attribute => {
                (above, Reach::Texts(if last.is_deep { Axis::Descendant } else { Axis::Child }))
            }
            _ => (&self.path[..], Reach::Whole),
        };
        let ignores = matches!(self.search.kind(), Kind::Search(search) if search.ignored.is_some());
        (levels, if ignores { Reach::Unknown } else { reach })
    }
}

impl Plan {
    /// `None` if the text index does not answer the path from `start`.
    pub(super) fn run_on_words(self: &Rc<Self>, start: &StoredNode, scope: &Scope) -> Result<Option<Items>> {
        if self.texts.is_empty() || start.is_tracked() || start.is_small() {
            return Ok(None);
        }
        let Ok(choice) = self.choose_words(start.document_name(), scope)? else { return Ok(None) };
        self.run_choice(&choice, &Top::of(start), scope)
    }

    fn run_choice(self: &Rc<Self>, choice: &Choice, top: &Top<'_>, scope: &Scope) -> Result<Option<Items>> {
        let (mut nodes, mut views, lookup) = (Vec::new(), Vec::new(), &self.texts[choice.lookup]);
        for chosen in &choice.keys {
            let Some(view) = View::open(chosen.served.clone(), top.document, top.name)? else { return Ok(None) };
            let Some(found) = chosen.nodes(&view, top)? else { return Ok(None) };
            nodes = if nodes.is_empty() { found } else { union(nodes, found) };
            views.push(view);
        }
        let are_in_attributes = choice.keys.iter().any(Chosen::is_of_attributes);
        let (holders, mut reached) = (Holders { views: &views, top, are_in_attributes }, None);
        for level in &self.levels[..lookup.level] {
            let around = above(holders.of(&level.test, &nodes)?, &nodes, true);
            let led_to = top.below(reached.as_deref(), around, level.is_deep).into_iter();
            let accepted = led_to.map(|node| Ok(level.accepts(&node, scope)?.then_some(node)));
            reached = Some(accepted.filter_map(Result::transpose).collect::<Result<Vec<_>>>()?);
        }
        let (level, known) = (lookup.level, lookup.is_exact.then_some(lookup.condition));
        let nodes = top.below(reached.as_deref(), nodes, self.levels[level].is_deep).into_iter();
        if known.is_some() && self.levels[level].conditions.len() == 1 {
            return self.finish(nodes.map(Ok), level, scope).map(Some);
        }
        let (plan, own_scope) = (self.clone(), scope.clone());
        let accepted = move |node: StoredNode| {
            for (index, condition) in plan.levels[level].conditions.iter().enumerate() {
                if Some(index) != known && !condition.holds(&node, &own_scope)? {
                    return Ok(None);
                }
            }
            Ok(Some(node))
        };
        self.finish(nodes.map(accepted).filter_map(Result::transpose), level, scope).map(Some)
    }
}

impl Scope {
    /// A path from a collection, without opening the documents that the text index answers for.
    pub(in crate::operators) fn search_collection(
        &self,
        start: &Expr,
        route: &Route,
        focus: Option<&Focus>,
    ) -> Result<Option<Items>> {
        let is_from_collection =
            !matches!(start.kind(), Kind::Local(..)) && self.run().index_plans && steps::meter().is_none();
        let plan = is_from_collection.then(|| plan::of(route)).flatten();
        let Some(plan) = plan.filter(|plan| plan.lead == 0 && !plan.texts.is_empty()).cloned() else { return Ok(None) };
        let Some(collection) = self.collection_of(start, focus)? else { return Ok(None) };
        let Ok(choice) = plan.choose_words(&collection, self)? else { return Ok(None) };
        // Otherwise the names that a document lacks decide too which errors are raised.
        if !self.steps_cannot_fail(&plan.steps)? {
            return Ok(None);
        }
        let Some(documents) = choice.documents(&collection)? else { return Ok(None) };
        self.run().has_collection.set(true);
        let (scope, route) = (self.clone(), route.clone());
        let documents: Vec<_> = documents.iter().map(|(name, id)| (name.to_owned(), id)).collect();
        Ok(Some(concatenate(documents.into_iter().map(move |(name, document)| {
            let top = Top { document, name: &name, range: [Label::FIRST, Label::LAST], depth: 0 };
            if let Some(nodes) = plan.run_choice(&choice, &top, &scope)? {
                return Ok(nodes);
            }
            let only = vec![Need::among(DocumentSet::one(name, document))];
            match scope.run().environment.documents.clone().members(&collection, only)?.next().transpose()? {
                Some(Item::Node(root)) => scope.route_from(&root, &route),
                _ => Ok(Items::empty()),
            }
        }))))
    }
}

impl Chosen {
    fn is_of_attributes(&self) -> bool {
        self.test.kind == Some(NodeKind::Attribute)
    }

    /// The nodes of the key's first level from which names alone lead to a match, in document order.
    fn nodes(&self, view: &Rc<View>, top: &Top<'_>) -> Result<Option<Vec<StoredNode>>> {
        let (levels, reach) = self.key.searched();
        if levels.is_empty() {
            return self.text_nodes(view, top, reach);
        }
        let Some(mut nodes) = self.prepared.hits(view, &top.range, &self.test, reach)? else { return Ok(None) };
        let holders = Holders { views: std::slice::from_ref(view), top, are_in_attributes: self.is_of_attributes() };
        for pair in levels.windows(2).rev() {
            nodes = above(holders.of(&pair[0].test, &nodes)?, &nodes, pair[1].is_deep);
        }
        Ok(Some(nodes))
    }

    /// For `text()[. contains text ..]`.
    fn text_nodes(&self, view: &Rc<View>, top: &Top<'_>, reach: Reach) -> Result<Option<Vec<StoredNode>>> {
        let reach = if reach == Reach::Unknown { reach } else { Reach::Texts(Axis::Child) };
        let Some(parents) = self.prepared.hits(view, &top.range, &self.test, reach)? else { return Ok(None) };
        let mut texts = Vec::new();
        for parent in parents {
            for text in parent.axis(Axis::Child, &of_kind(NodeKind::Text)) {
                let text = text?;
                if reach == Reach::Unknown || self.prepared.reads_as_match(&text)? {
                    texts.push(text);
                }
            }
        }
        texts.sort();
        Ok(Some(texts))
    }
}
