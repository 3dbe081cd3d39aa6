//! The nodes of one level of a plan.

use crate::expr::plan::Level;
use crate::model::{Axis, NodeKind};
use crate::operators::Scope;
use crate::store::{StoredAxis, StoredNode};
use crate::{Result, steps};

impl Level {
    /// The nodes below `node` that pass the test: at any depth, or at the next.
    #[inline]
    pub(super) fn below(&self, node: &StoredNode, is_deep: bool) -> StoredAxis {
        if is_deep {
            node.below(None, self.axis == Axis::Attribute, &self.test)
        } else {
            node.axis(self.axis, &self.test)
        }
    }

    pub(super) fn passes_test(&self, node: &StoredNode) -> bool {
        (self.axis == Axis::Attribute) == (node.kind() == NodeKind::Attribute) && node.passes(&self.test)
    }

    #[inline]
    pub(super) fn accepts(&self, node: &StoredNode, scope: &Scope) -> Result<bool> {
        steps::take(2)?;
        for condition in &self.conditions {
            if !condition.holds(node, scope)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
