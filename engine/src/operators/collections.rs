//! Starting from a collection, with only those of its documents in which a path can find something.
//!
//! As the standard allows, an error that only another document would raise is not raised.

use super::{Scope, route_of_predicate};
use crate::expr::plan::Key;
use crate::expr::program::Global;
use crate::expr::{Expr, Kind, Route};
use crate::functions::{self, Intrinsic};
use crate::item::{Focus, Item, Items};
use crate::store::Need;
use crate::{Result, plan};
use std::rc::Rc;

/// Each name costs a look into every document that the index lets through.
const MOST_NAMES: usize = 2;

fn is_literal(expr: &Expr) -> bool {
    matches!(expr.kind(), Kind::Literal(_))
}

impl Scope {
    /// The documents of `source`, if that is a collection. `needs` says what they must have, given its name.
    pub fn members(
        &self,
        source: &Expr,
        focus: Option<&Focus>,
        needs: impl FnOnce(&Self, &str) -> Result<Vec<Need>>,
    ) -> Result<Option<Items>> {
        let Some(collection) = self.collection_of(source, focus)? else { return Ok(None) };
        self.run().has_collection.set(true);
        let needs = if self.run().index_plans { needs(self, &collection)? } else { Vec::new() };
        if needs.is_empty() && matches!(source.kind(), Kind::Invariant { .. } | Kind::Global(..)) {
            return Ok(None);
        }
        self.run().environment.documents.clone().members(&collection, needs).map(Some)
    }

    pub fn collection_of(&self, source: &Expr, focus: Option<&Focus>) -> Result<Option<Rc<str>>> {
        let environment = &self.run().environment;
        match source.kind() {
            Kind::Root if !matches!(focus, Some(Focus { item: Item::Node(_), .. })) => {
                Ok(environment.collection.clone())
            }
            Kind::Call(function, arguments) if function.is(Intrinsic::Collection) => {
                let name = arguments.first().map(|name| self.atomic(name, focus)).transpose()?.flatten();
                functions::collection_named(environment, name)
            }
            // A kept value has all documents, so a search starts from what it was made of.
            Kind::Invariant { value, .. } => self.collection_of(value, focus),
            Kind::Global(number, _) => match self.declaration_of(*number) {
                Global { is_external: false, declared: None, value: Some(body), .. }
                    if body
                        .expr
                        .as_call(Intrinsic::Collection)
                        .is_some_and(|arguments| arguments.iter().all(is_literal)) =>
                {
                    self.collection_of(&body.expr, None)
                }
                _ => Ok(None),
            },
            _ => Ok(None),
        }
    }

    /// Values come first, as they rule out more. The last names of a path are the rarest.
    pub fn needs_of_route(&self, collection: &str, route: &Route) -> Result<Vec<Need>> {
        let by_words = plan::of(route).map_or(Ok(None), |plan| plan.documents_with_words(collection, self))?;
        // Other needs cost a look into each document, and now matter only for the errors that they hide.
        if by_words.is_some() && self.steps_cannot_fail(&route.steps)? {
            return Ok(Vec::from_iter(by_words.map(Need::among)));
        }
        let lookups = plan::of(route).map_or(&[][..], |plan| &plan.lookups);
        let mut needs = self.needs_of_keys(lookups.iter().map(|lookup| &lookup.keys[..]))?;
        if needs.is_empty() {
            needs.extend(plan::required_names(&route.steps).filter_map(Need::name).take(MOST_NAMES));
        }
        needs.extend(by_words.map(Need::among));
        needs.extend(self.range_need(collection, route)?);
        Ok(needs)
    }

    /// The same for a predicate on the documents themselves.
    pub fn needs_of_predicate(&self, collection: &str, predicate: &Expr) -> Result<Vec<Need>> {
        if predicate.facts().is_positional() {
            return Ok(Vec::new());
        }
        if let Some(documents) = self.documents_with_words(collection, predicate)? {
            return Ok(vec![Need::among(documents)]);
        }
        let mut needs = self.needs_of_keys(plan::keys_of_predicate(predicate).iter().map(Vec::as_slice))?;
        if needs.is_empty() {
            needs.extend(plan::names_in_predicate(predicate).filter_map(Need::name).take(MOST_NAMES));
        }
        needs.extend(self.range_need(collection, &route_of_predicate(predicate))?);
        Ok(needs)
    }

    /// A document must have one key of each set.
    fn needs_of_keys<'a>(&self, sets: impl Iterator<Item = &'a [Key]>) -> Result<Vec<Need>> {
        let need = |key: &Key| Ok(key.values(None, self)?.and_then(|values| Need::values(&key.leaf().test, &values)));
        let mut needs = Vec::new();
        for keys in sets.filter(|keys| keys.iter().all(|key| !key.probe.facts().uses_focus())) {
            needs.extend(keys.iter().map(need).collect::<Result<Option<Vec<_>>>>()?.map(Need::any_of));
        }
        Ok(needs)
    }
}
