//! State-Join, Algorithm 5 of "Lock-Free Consistency Control for Web 2.0 Applications".
//!
//! Each level is the list of a name, from which the store has already removed what is not valid at the
//! reader's place. A level is joined with the one above by Stack-Tree-Desc: both are read once, in label
//! order, with a stack of the ancestors that are still open. Where none is, the lower list skips ahead.

use crate::expr::plan::{Condition, Plan};
use crate::label::Label;
use crate::operators::Scope;
use crate::store::{StoredAxis, StoredNode};
use crate::{Result, steps};
use std::rc::Rc;

/// What is needed of an ancestor.
struct Span {
    start: Label,
    end: Label,
    depth: u16,
}

struct Ancestors {
    join: Join,
    /// The next one. After the last it starts above all labels.
    upcoming: Span,
    open: Vec<Span>,
}

impl Ancestors {
    /// It has not been read from yet.
    fn of(join: Join) -> Self {
        Self { join, upcoming: Span { start: Label::FIRST, end: Label::FIRST, depth: 0 }, open: Vec::new() }
    }

    fn read_next(&mut self) -> Result<Span> {
        let next = match self.join.advance()? {
            Some(node) => Span { start: node.start(), end: node.end(), depth: node.depth() },
            None => Span { start: Label::LAST, end: Label::LAST, depth: 0 },
        };
        Ok(std::mem::replace(&mut self.upcoming, next))
    }

    /// The depth of the innermost one around a label. Labels must be asked for in order.
    #[inline(always)]
    fn around(&mut self, label: &Label) -> Result<Option<u16>> {
        while self.open.last().is_some_and(|open| open.end < *label) {
            self.open.truncate(self.open.len() - 1);
        }
        while self.upcoming.start < *label {
            let passed = self.read_next()?;
            if passed.end > *label {
                self.open.push(passed);
            }
        }
        Ok(self.open.last().map(|open| open.depth))
    }
}

struct Join {
    plan: Rc<Plan>,
    level: usize,
    scope: Scope,
    list: StoredAxis,
    /// For each condition that asks for a name below the node, that name's list. It is merged alongside.
    required: Vec<Option<StoredAxis>>,
    /// The first level has only the start above it.
    above: Option<Box<Ancestors>>,
}

impl Join {
    #[inline(always)]
    fn accepts(&mut self, node: &StoredNode) -> Result<bool> {
        steps::take(2)?;
        for (condition, list) in self.plan.levels[self.level].conditions.iter().zip(&mut self.required) {
            let is_met = match list.as_mut().map(|list| list.first_depth_below(node)).transpose()? {
                Some(None) => false,
                Some(Some(depth)) if depth == node.depth() + 1 => true,
                _ => condition.holds(node, &self.scope)?,
            };
            if !is_met {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn advance(&mut self) -> Result<Option<StoredNode>> {
        let is_deep = self.plan.levels[self.level].is_deep;
        loop {
            if let Some(above) = self.above.as_mut().filter(|above| above.open.is_empty()) {
                if above.upcoming.start == Label::FIRST {
                    above.read_next()?;
                }
                if above.upcoming.start == Label::LAST {
                    return Ok(None);
                }
                self.list.skip_to(&above.upcoming.start)?;
            }
            let Some(node) = self.list.next().transpose()? else { return Ok(None) };
            let is_below = match &mut self.above {
                Some(above) => above.around(&node.start())?.is_some_and(|depth| is_deep || depth + 1 == node.depth()),
                None => true,
            };
            if is_below && self.accepts(&node)? {
                return Ok(Some(node));
            }
        }
    }
}

/// The nodes of the last level that is joined.
pub(super) fn run(
    plan: &Rc<Plan>,
    start: &StoredNode,
    scope: &Scope,
) -> impl Iterator<Item = Result<StoredNode>> + use<> {
    let required_list =
        |condition: &Condition| Some(condition.required_name()?.below(start, true)).filter(StoredAxis::is_on_name_list);
    let join = |level: usize, above: Option<Join>| Join {
        plan: plan.clone(),
        level,
        scope: scope.clone(),
        list: plan.levels[level].below(start, level > 0 || plan.levels[level].is_deep),
        required: plan.levels[level].conditions.iter().map(required_list).collect(),
        above: above.map(|join| Box::new(Ancestors::of(join))),
    };
    let mut last = (1..plan.joined).fold(join(0, None), |above, level| join(level, Some(above)));
    std::iter::from_fn(move || last.advance().transpose())
}
