//! A predicate on one stored node. The commonest forms are decided without the evaluator.

use crate::expr::plan::{Condition, Form, Level};
use crate::item::Node;
use crate::model::NodeKind;
use crate::operators::Scope;
use crate::store::StoredNode;
use crate::value::Atomic;
use crate::{Result, steps};

fn any_along(node: &StoredNode, levels: &[Level], holds: &impl Fn(&StoredNode) -> Result<bool>) -> Result<bool> {
    let Some((level, rest)) = levels.split_first() else { return holds(node) };
    for next in level.below(node, level.is_deep) {
        steps::take(2)?;
        if any_along(&next?, rest, holds)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Condition {
    #[inline]
    pub(super) fn holds(&self, node: &StoredNode, scope: &Scope) -> Result<bool> {
        match &self.form {
            Form::Exists(levels) => any_along(node, levels, &|_| Ok(true)),
            // The value of a comment or of a processing instruction is not untyped.
            Form::Compares(levels, comparison, value)
                if !matches!(node.kind(), NodeKind::Comment | NodeKind::ProcessingInstruction) =>
            {
                any_along(node, levels, &|node| match value.as_str() {
                    Some(value) => Ok(comparison.accepts(Some((*node.text()?).cmp(value)))),
                    None => comparison.general(&Atomic::untyped(node.string_value()?), value),
                })
            }
            Form::Contains(finder) => {
                let text = node.text()?;
                steps::take(text.len() / (2 * steps::SCANNED_BYTES)).map(|()| finder.find(text.as_bytes()).is_some())
            }
            _ => scope.test(&self.predicate, &Node::Stored(node.clone())),
        }
    }
}
