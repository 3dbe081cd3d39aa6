//! Checks from below whether a path leads to a node.
//!
//! The node's ancestors are taken from the top, and each notes the levels that it is a node of. They
//! stay on a stack, so the ancestors that several nodes share are tested once.

use crate::expr::plan::Plan;
use crate::operators::Scope;
use crate::store::StoredNode;
use crate::{Result, steps};
use std::rc::Rc;

/// Bit 0 is for the start, and bit `i + 1` for level `i`.
struct Ancestor {
    node: StoredNode,
    /// The levels that it is a node of.
    own: u64,
    /// Those and all of its ancestors'.
    inherited: u64,
}

struct Spine {
    plan: Rc<Plan>,
    scope: Scope,
    ancestors: Vec<Ancestor>,
}

impl Spine {
    fn innermost(&self) -> &Ancestor {
        &self.ancestors[self.ancestors.len() - 1]
    }

    /// Whether a child of the innermost ancestor is a node of a level.
    fn is_of_level(&self, node: &StoredNode, index: usize) -> Result<bool> {
        let (parent, level) = (self.innermost(), &self.plan.levels[index]);
        let above = if level.is_deep { parent.inherited } else { parent.own };
        Ok(above & 1 << index != 0 && level.passes_test(node) && level.accepts(node, &self.scope)?)
    }

    fn leads_to(&mut self, node: &StoredNode, level: usize) -> Result<bool> {
        while self.ancestors.len() > 1 && self.ancestors.pop_if(|last| !last.node.is_ancestor_of(node)).is_some() {}
        if level == 0 {
            return Ok((self.plan.levels[0].is_deep || node.depth() == self.innermost().node.depth() + 1)
                && self.is_of_level(node, 0)?);
        }
        let mut missing = Vec::new();
        while missing.last().unwrap_or(node).depth() > self.innermost().node.depth() + 1 {
            let Some(parent) = missing.last().unwrap_or(node).parent()? else { break };
            missing.push(parent);
        }
        for node in missing.into_iter().rev() {
            steps::take(2 + level)?;
            let mut own = 0;
            for index in 0..level {
                own |= u64::from(self.is_of_level(&node, index)?) << (index + 1);
            }
            self.ancestors.push(Ancestor { node, own, inherited: self.innermost().inherited | own });
        }
        self.is_of_level(node, level)
    }
}

/// Those of `nodes`, which lie below `start` in document order, that are nodes of a level.
pub(super) fn matches(
    plan: Rc<Plan>,
    level: usize,
    start: &StoredNode,
    nodes: Vec<StoredNode>,
    scope: &Scope,
) -> impl Iterator<Item = Result<StoredNode>> + use<> {
    let ancestors = vec![Ancestor { node: start.clone(), own: 1, inherited: 1 }];
    let mut spine = Spine { plan, scope: scope.clone(), ancestors };
    nodes
        .into_iter()
        .filter_map(move |node| spine.leads_to(&node, level).map(|is_led_to| is_led_to.then_some(node)).transpose())
}
