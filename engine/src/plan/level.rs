//! Reading a path's steps as levels.

use crate::expr::plan::{Condition, Level};
use crate::expr::{Expr, Kind, Step};
use crate::model::{Axis, NodeKind, NodeTest};

/// The levels that a node has reached are the bits of a word.
pub(super) const MOST_LEVELS: usize = 32;

impl Level {
    /// As many levels as the steps from `first` on make.
    pub(super) fn read(steps: &[Step], first: usize) -> Vec<Self> {
        let (mut levels, mut index) = (Vec::<Self>::new(), first);
        while levels.len() < MOST_LEVELS && levels.last().is_none_or(|last| last.by_position.is_empty()) {
            let is_everything = |step: &Step| step.test == NodeTest::default() && step.predicates.is_empty();
            let (step, is_deep) = match &steps[index..] {
                [all, step, ..] if all.axis == Axis::DescendantOrSelf && is_everything(all) => (step, true),
                [step, ..] => (step, step.axis == Axis::Descendant),
                [] => break,
            };
            index += 1 + usize::from(steps[index].axis == Axis::DescendantOrSelf);
            let plain = step.predicates.iter().take_while(|predicate| !predicate.facts().is_positional()).count();
            // Positions are counted in runs of nodes, so the nodes of one origin must follow each other.
            let is_in_runs = match step.axis {
                Axis::Child => !is_deep && levels.iter().all(|level| !level.is_deep),
                _ => step.axis == Axis::Descendant && index == first + 1,
            };
            if !matches!(step.axis, Axis::Child | Axis::Descendant | Axis::Attribute)
                || !(is_in_runs || plain == step.predicates.len())
            {
                break;
            }
            levels.push(Self {
                axis: step.axis,
                is_deep,
                test: step.test.clone(),
                conditions: step.predicates[..plain].iter().map(Condition::new).collect(),
                by_position: step.predicates[plain..].to_vec(),
                next_step: index,
            });
        }
        levels
    }

    /// The levels of a path from the context item, and whether they are all of it. `.` has none.
    pub(super) fn of_relative(path: &Expr) -> Option<(Vec<Self>, bool)> {
        match path.kind() {
            Kind::ContextItem => Some((Vec::new(), true)),
            Kind::Path(start, route) if matches!(start.kind(), Kind::ContextItem) => {
                let levels = Self::read(&route.steps, 0);
                let is_whole = levels.last().is_some_and(|last| last.next_step == route.steps.len());
                Some((levels, is_whole))
            }
            _ => None,
        }
    }

    /// How many levels at the start are a bare `*`, if a name's list can be read in their place.
    pub(super) fn wildcards(levels: &[Self]) -> usize {
        let any = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
        let is_plain = |level: &Self| !level.is_deep && level.by_position.is_empty();
        let count = levels
            .iter()
            .take_while(|level| is_plain(level) && level.test == any && level.conditions.is_empty())
            .count();
        if levels.get(count).is_some_and(|next| is_plain(next) && next.has_list()) { count } else { 0 }
    }
}
