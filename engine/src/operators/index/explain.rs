//! A plan in words.

use super::lookup;
use crate::Result;
use crate::expr::Step;
use crate::expr::plan::{Level, Lookup, Plan};
use crate::model::{Axis, NodeKind, NodeTest};
use crate::operators::Scope;
use crate::store::StoredNode;

pub(super) fn counted(count: usize) -> String {
    format!("{count} posting{}", if count == 1 { "" } else { "s" })
}

fn size(level: &Level, start: &StoredNode) -> Result<String> {
    level.below(start, true).try_fold(0, |count, node| node.map(|_| count + 1)).map(counted)
}

fn bare(level: &Level) -> Step {
    let axis = if level.axis == Axis::Attribute { Axis::Attribute } else { Axis::Child };
    Step { axis, test: level.test.clone(), predicates: Vec::new() }
}

pub(super) fn path_of(levels: &[Level]) -> String {
    let text = |level: &Level| {
        let predicates = level.conditions.iter().map(|condition| &condition.predicate).chain(&level.by_position);
        format!(
            "{}{}",
            if level.is_deep { "//" } else { "/" },
            Step { predicates: predicates.cloned().collect(), ..bare(level) }
        )
    };
    levels.iter().map(text).collect()
}

pub(super) fn walked(steps: &[Step]) -> Option<String> {
    let texts: Vec<_> = steps.iter().map(Step::to_string).collect();
    (!steps.is_empty()).then(|| format!("step by step: {}", texts.join("/")))
}

impl Plan {
    /// What [`Plan::run`] does from `start`, with the sizes of its lists there.
    pub fn explain(&self, start: &StoredNode, scope: &Scope) -> Result<Vec<String>> {
        let mut lines = Vec::from_iter(walked(&self.steps[..self.lead]));
        let (on_words, searched) = self.explain_words(start.document_name(), scope.is_updating(), scope)?;
        lines.extend(on_words);
        if let Some(level) = searched {
            let is_all = level == 0 && self.levels[0].conditions.len() == 1;
            lines.extend(
                (!is_all).then(|| format!("join with the nodes around, and check {}", path_of(&self.levels[..=level]))),
            );
            lines.extend(walked(&self.steps[self.levels[level].next_step..]));
            return Ok(lines);
        }
        // A value that a loop supplies is not known yet.
        let is_known = |lookup: &Lookup| lookup.keys.iter().all(|key| key.probe.facts().variables.is_empty());
        let level = if let Some(lookup) = self.lookups.first().filter(|_| !self.lookups.iter().all(is_known)) {
            lines.extend(lookup.keys.iter().map(|key| format!("value list {} = {}", bare(key.leaf()), key.probe)));
            Some(lookup.level)
        } else if let Some(found) = lookup::choose(&self.lookups, start, scope)? {
            for (key, candidates) in found.lookup.keys.iter().zip(&found.candidates) {
                lines.push(format!("value list {} = {}: {}", bare(key.leaf()), key.probe, counted(candidates.len())));
            }
            Some(found.lookup.level)
        } else {
            None
        };

        let taken = match level {
            Some(level) => {
                lines.push(format!("climb from each, and check {}", path_of(&self.levels[..=level])));
                level + 1
            }
            None if self.wildcards > 0 => {
                let (path, level) = (path_of(&self.levels[..=self.wildcards]), &self.levels[self.wildcards]);
                lines.push(format!("scan {path} on name list {}: {}", bare(level), size(level, start)?));
                self.wildcards + 1
            }
            None if start.is_tracked() => 0,
            None => {
                for (index, level) in self.levels[..self.joined].iter().enumerate() {
                    let (verb, step) =
                        (if index == 0 { "scan" } else { "State-Join" }, path_of(&self.levels[index..=index]));
                    lines.push(format!("{verb} {step} on name list {}: {}", bare(level), size(level, start)?));
                }
                self.joined
            }
        };
        lines.extend(walked(&self.steps[self.levels[..taken].last().map_or(self.lead, |level| level.next_step)..]));
        Ok(lines)
    }
}

/// Points out each name in `steps` that the document has only in other namespaces.
pub fn namespace_hints(document: &StoredNode, steps: &[Step]) -> Result<Vec<String>> {
    let mut hints = Vec::new();
    for step in steps {
        let NodeTest {
            kind: Some(kind @ (NodeKind::Element | NodeKind::Attribute)),
            uri: Some(uri),
            local: Some(local),
        } = &step.test
        else {
            continue;
        };
        let namespaces = document.namespaces_of(*kind, local)?;
        let Some(other) = namespaces.first().filter(|_| namespaces.iter().all(|other| **other != **uri)) else {
            continue;
        };
        let place =
            |uri: &str| if uri.is_empty() { "no namespace".to_owned() } else { format!("the namespace \"{uri}\"") };
        let (what, at) = if *kind == NodeKind::Element { ("element", "") } else { ("attribute", "@") };
        let remedy = match kind {
            NodeKind::Element => format!("declare default element namespace \"{other}\"; or write *:{local}"),
            _ => format!("write @*:{local}"),
        };
        hints.push(format!(
            "hint: the {what} {at}{local} exists in {}, and this path asks for {}: {remedy}",
            place(other),
            place(uri)
        ));
    }
    Ok(hints)
}
