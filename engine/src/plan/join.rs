//! State-Join, Algorithm 5 of "Lock-Free Consistency Control for Web 2.0 Applications".
//!
//! Each level is the list of a name, from which the store has already removed what is not valid at the
//! reader's place. A level is joined with the one above by Stack-Tree-Desc: both are read once, in label
//! order, with a stack of the ancestors that are still open. Where none is, the lower list skips ahead.

use super::Plan;
use super::level::Level;
use crate::Result;
use crate::label::Label;
use crate::query::Scope;
use crate::store::{StoredAxis, StoredNode};
use std::rc::Rc;

/// How many levels to join. It is 0 where the evaluator would read the one list as fast.
pub(super) fn reach(levels: &[Level]) -> usize {
    match levels.iter().take_while(|level| level.has_list() && level.by_position.is_empty()).count() {
        1 if !levels[0].conditions.iter().any(|condition| condition.is_direct()) => 0,
        count => count,
    }
}

/// What is needed of an ancestor.
struct Span {
    start: Label,
    end: Label,
    depth: u16,
}

struct Ancestors {
    join: Join,
    /// The next one, if it has been read.
    upcoming: Option<Span>,
    open: Vec<Span>,
}

impl Ancestors {
    #[inline]
    fn peek(&mut self) -> Result<Option<&Span>> {
        if self.upcoming.is_none() {
            self.upcoming =
                self.join.advance()?.map(|node| Span { start: node.start(), end: node.end(), depth: node.depth() });
        }
        Ok(self.upcoming.as_ref())
    }

    /// The depth of the innermost one around a label. Labels must be asked for in order.
    #[inline]
    fn around(&mut self, label: &Label) -> Result<Option<u16>> {
        while self.open.pop_if(|open| open.end < *label).is_some() {}
        while self.peek()?.is_some_and(|next| next.start < *label) {
            self.open.extend(self.upcoming.take().filter(|passed| passed.end > *label));
        }
        Ok(self.open.last().map(|open| open.depth))
    }
}

struct Join {
    plan: Rc<Plan>,
    level: usize,
    scope: Scope,
    list: StoredAxis,
    /// The first level has only the start above it.
    above: Option<Box<Ancestors>>,
    is_done: bool,
}

impl Join {
    fn advance(&mut self) -> Result<Option<StoredNode>> {
        let level = &self.plan.levels[self.level];
        while !self.is_done {
            if let Some(above) = self.above.as_mut().filter(|above| above.open.is_empty()) {
                let Some(next) = above.peek()? else { break };
                self.list.skip_to(&next.start)?;
            }
            let Some(node) = self.list.next().transpose()? else { break };
            let is_below = match &mut self.above {
                Some(above) => {
                    above.around(&node.start())?.is_some_and(|depth| level.is_deep || depth + 1 == node.depth())
                }
                None => true,
            };
            if is_below && level.accepts(&node, &self.scope)? {
                return Ok(Some(node));
            }
        }
        self.is_done = true;
        Ok(None)
    }
}

/// The nodes of the last level that is joined.
pub(super) fn run(
    plan: &Rc<Plan>,
    start: &StoredNode,
    scope: &Scope,
) -> impl Iterator<Item = Result<StoredNode>> + use<> {
    let join = |level: usize, above: Option<Join>| Join {
        plan: plan.clone(),
        level,
        scope: scope.clone(),
        list: plan.levels[level].below(start, level > 0 || plan.levels[level].is_deep),
        above: above.map(|join| Box::new(Ancestors { join, upcoming: None, open: Vec::new() })),
        is_done: false,
    };
    let mut last = (1..plan.joined).fold(join(0, None), |above, level| join(level, Some(above)));
    std::iter::from_fn(move || last.advance().transpose())
}
