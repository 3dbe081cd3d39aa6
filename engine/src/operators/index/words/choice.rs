//! Which search of a path the text index answers, in which documents, or why it answers none.

use crate::Result;
use crate::expr::plan::{Level, Plan, TextKey, TextLookup};
use crate::expr::{Expr, Kind};
use crate::model::{NodeKind, NodeTest};
use crate::operators::Scope;
use crate::operators::search::{Prepared, Served, Serving, Unserved, of_kind, rarest};
use crate::plan;
use crate::steps;
use crate::store::search::{DocumentSet, Unused};
use std::rc::Rc;

/// A key that an index serves.
pub(super) struct Chosen {
    pub key: TextKey,
    pub prepared: Rc<Prepared>,
    pub served: Rc<Served>,
    /// Of the elements or attributes whose words are looked up.
    pub test: NodeTest,
}

/// One of a plan's lookups, by number, and its keys.
pub(super) struct Choice {
    pub lookup: usize,
    pub keys: Vec<Chosen>,
}

impl Choice {
    /// The documents in which one of the keys may be found.
    pub fn documents(&self, collection: &str) -> Result<Option<DocumentSet>> {
        let each = self.keys.iter().map(|key| key.served.documents(collection)).collect::<Result<Option<Vec<_>>>>()?;
        Ok(each.and_then(|sets| sets.into_iter().reduce(DocumentSet::or)))
    }
}

fn with_rarest(mut choices: Vec<Choice>) -> Result<Option<Choice>> {
    Ok(rarest(&choices, |choice| &choice.keys[0].served.anchors)?.map(|index| choices.swap_remove(index)))
}

/// `parent` is the level above the keys' first, and `name` that of a document or a collection.
fn serve(keys: &[TextKey], parent: Option<&Level>, name: &str, scope: &Scope) -> Result<Serving<Vec<Chosen>>> {
    let mut chosen = Vec::new();
    for key in keys {
        let Kind::Search(search) = key.search.kind() else { return Ok(Err(Unserved::MayFail)) };
        let parent = parent.filter(|_| key.path.first().is_some_and(|first| !first.is_deep));
        let test = match key.searched().0.last().or(parent) {
            Some(level) if matches!(level.test.kind, Some(NodeKind::Element | NodeKind::Attribute)) => {
                level.test.clone()
            }
            _ => of_kind(NodeKind::Element),
        };
        let prepared = scope.prepared(&key.search, search, None)?;
        match scope.served(&prepared, name, &test)? {
            Ok(served) => chosen.push(Chosen { key: key.clone(), prepared, served, test }),
            Err(reason) => return Ok(Err(reason)),
        }
    }
    Ok(Ok(chosen))
}

impl Plan {
    /// The lookups that skip no node on which the path could fail, whichever plan it takes without them.
    fn safe_lookups(&self, scope: &Scope) -> Result<Vec<usize>> {
        if scope.steps_cannot_fail(&self.steps)? {
            return Ok((0..self.texts.len()).collect());
        }
        let first = self.texts[0].level;
        let step = self.levels[first].next_step - 1;
        let mut safe = 0;
        if self.lookups.is_empty() && scope.steps_cannot_fail(&self.steps[..step])? {
            let conditions = &self.levels[first].conditions;
            while safe < conditions.len() && scope.cannot_fail(&conditions[safe].predicate)? {
                safe += 1;
            }
            // Counting positions looks ahead, and not by the same distance in each plan.
            safe *= usize::from(safe == conditions.len() || self.levels[first].by_position.is_empty());
        }
        Ok((0..self.texts.len())
            .filter(|&at| self.texts[at].level == first && self.texts[at].condition < safe)
            .collect())
    }

    /// The lookup whose words are the rarest. There must be one in the plan.
    pub(super) fn choose_words(&self, name: &str, scope: &Scope) -> Result<Serving<Choice>> {
        let (mut choices, mut reason) = (Vec::new(), None);
        for lookup in self.safe_lookups(scope)? {
            let TextLookup { keys, level, .. } = &self.texts[lookup];
            match serve(keys, self.levels[..*level].last(), name, scope)? {
                Ok(keys) => choices.push(Choice { lookup, keys }),
                Err(unserved) => reason = reason.or(Some(unserved)),
            }
        }
        Ok(with_rarest(choices)?.ok_or(reason.unwrap_or(Unserved::MayFail)))
    }

    /// Among them are all documents of a collection in which the path finds something or fails.
    pub fn documents_with_words(&self, collection: &str, scope: &Scope) -> Result<Option<DocumentSet>> {
        if self.texts.is_empty() || steps::meter().is_some() {
            return Ok(None);
        }
        self.choose_words(collection, scope)?.map_or(Ok(None), |choice| choice.documents(collection))
    }

    /// How the text index is used in a document, and for how many levels, or why it is not.
    pub(in crate::operators::index) fn explain_words(
        &self,
        name: &str,
        is_update: bool,
        scope: &Scope,
    ) -> Result<(Vec<String>, Option<usize>)> {
        let choice = match () {
            _ if self.texts.is_empty() => return Ok((Vec::new(), None)),
            _ if is_update => Err(Unserved::Index(Unused::Tracked)),
            _ if self
                .texts
                .iter()
                .flat_map(|lookup| &lookup.keys)
                .any(|key| !key.search.facts().variables.is_empty()) =>
            {
                return Ok((
                    vec!["from a text index, if one serves the words that the variables then have".into()],
                    None,
                ));
            }
            _ => self.choose_words(name, scope)?,
        };
        let (lookup, keys) = match choice {
            Ok(Choice { lookup, keys }) => (&self.texts[lookup], keys),
            Err(reason) => return Ok((vec![format!("not from a text index: {reason}")], None)),
        };
        let line = |Chosen { key, served, .. }: &Chosen| {
            let count = served.anchors.count()?.map_or("very many postings".into(), super::super::explain::counted);
            let check = if served.is_exact() && lookup.is_exact { "" } else { ", then checked in the text" };
            Ok(format!("{} for {}: {count}{check}", served.index.spec, key.search))
        };
        Ok((keys.iter().map(line).collect::<Result<_>>()?, Some(lookup.level)))
    }
}

impl Scope {
    /// The same as [`Plan::documents_with_words`], for a predicate on the documents themselves.
    pub fn documents_with_words(&self, collection: &str, predicate: &Expr) -> Result<Option<DocumentSet>> {
        let sets = if steps::meter().is_none() { plan::text_keys_of_predicate(predicate) } else { Vec::new() };
        if sets.is_empty() || !self.cannot_fail(predicate)? {
            return Ok(None);
        }
        let served = sets.iter().map(|keys| serve(keys, None, collection, self)).collect::<Result<Vec<_>>>()?;
        let choices = served.into_iter().flatten().enumerate().map(|(lookup, keys)| Choice { lookup, keys });
        with_rarest(choices.collect())?.map_or(Ok(None), |choice| choice.documents(collection))
    }
}
