//! The planner: how to answer a path from the inverted lists.
//!
//! ```text
//! /dblp/article[author = "Knuth"]/title    lookup: from the value list up to the articles, then down
//! //inproceedings[booktitle]//author       State-Join of the two name lists
//! /dblp/*/title                            the list of titles, at the depth that the wildcard leads to
//! ```
//!
//! A plan covers the first steps of a path and leaves the rest to the evaluator, which is also its
//! slow twin. It may evaluate a predicate on fewer nodes than the evaluator would, and never on others.
//! When reads are recorded, each choice rests on recorded reads alone, so all mirrors make the same.

mod condition;
mod level;
mod lookup;
mod names;
pub mod operand;
mod words;

pub use lookup::keys_of_predicate;
pub use names::{names_in_predicate, required_names};
pub use words::text_keys_of_predicate;

use crate::expr::plan::{Level, Lookup, Plan, TextLookup};
use crate::expr::{Route, Step};
use crate::model::Axis;
use std::rc::Rc;

/// How to run the steps on the inverted lists. It is worked out once, when it is first asked for.
///
/// That takes no steps, as a cached module may have its plans on one mirror and not on another.
pub fn of(route: &Route) -> Option<&Rc<Plan>> {
    route.plan.get_or_init(|| crate::steps::uncounted(|| Plan::compile(&route.steps)).map(Rc::new)).as_ref()
}

impl Plan {
    /// One that only checks nodes of its levels, which a range index finds.
    pub fn of_levels(steps: &[Step], lead: usize, levels: Vec<Level>) -> Self {
        Self { steps: steps.to_vec(), lead, levels, lookups: Vec::new(), texts: Vec::new(), wildcards: 0, joined: 0 }
    }

    /// `None` if the steps are best walked.
    fn compile(steps: &[Step]) -> Option<Self> {
        let children = steps.iter().take_while(|step| step.axis == Axis::Child).take(level::MOST_LEVELS).count();
        let is_lead = |&lead: &usize| {
            lead == 0
                || steps[lead - 1].is_positional()
                || steps.get(lead).is_some_and(|step| step.test.local.is_none())
        };
        let plans = (0..=children).filter(is_lead).map(|lead| {
            let levels = Level::read(steps, lead);
            let (lookups, wildcards, joined) = (Lookup::all(&levels), Level::wildcards(&levels), reach(&levels));
            let texts = TextLookup::all(&levels);
            // What follows a search is walked, with the text index or without, and so meets the same errors.
            let joined = texts.first().map_or(joined, |first| joined.min(first.level + 1));
            Self { steps: Vec::new(), lead, levels, lookups, texts, wildcards, joined }
        });
        let best = plans.min_by_key(|plan| {
            (plan.lookups.is_empty(), plan.texts.is_empty(), plan.lookups.is_empty() && plan.wildcards == 0)
        })?;
        (!best.lookups.is_empty() || !best.texts.is_empty() || best.wildcards + best.joined > 0)
            .then(|| Self { steps: steps.to_vec(), ..best })
    }
}

/// How many levels to join. It is 0 where the evaluator would read the one list as fast.
fn reach(levels: &[Level]) -> usize {
    match levels.iter().take_while(|level| level.has_list() && level.by_position.is_empty()).count() {
        1 if !levels[0].conditions.iter().any(|condition| condition.is_direct()) => 0,
        count => count,
    }
}
